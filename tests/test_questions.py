"""Questions that are settled without computing, and lines that have no busy cycles."""

import pytest

from tandem import (
    Deterministic,
    Empirical,
    Exponential,
    LastOverflow,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    exact,
    schemes,
    simulate,
)

JACKSON = Network.jackson(1, [2, 3])
SMOOTH = Network(Deterministic(1), [Uniform(0, 0.9), Uniform(0, 0.9)])


@pytest.mark.parametrize("answer", [exact, simulate])
@pytest.mark.parametrize(
    ("network", "event", "value"),
    [
        (JACKSON, TotalOverflow(5, (3, 2)), 1),
        (JACKSON, LastOverflow(5, (0, 9)), 1),
        (JACKSON, LastOverflow(1), 1),
        (JACKSON, TotalTail(0), 1),
        (Network.jackson(1, [2], first_capacity=4), TotalOverflow(5), 0),
        (SMOOTH, TotalOverflow(3), 0),
        (SMOOTH, TotalTail(3), 0),
        (Network(Exponential(rate=1), [Deterministic(0.5), Uniform(0, 0.5)]), LastOverflow(2), 0),
        (Network(Exponential(rate=1), [Deterministic(0.5)] * 2, 3), TotalOverflow(5), 0),
    ],
)
def test_certain_and_impossible(answer, network, event, value):
    result = answer(network, event)
    assert result.value == value and result.note in repr(result) and result.note


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (SMOOTH, TotalOverflow(2)),
        (SMOOTH, TotalOverflow(5, (4, 0))),
        (Network(Exponential(rate=1), [Deterministic(0.5)] * 2, 3), TotalOverflow(4)),
    ],
)
def test_the_highest_possible_level_is_reached(network, event):
    assert simulate(network, event, schemes.Naive(), runs=20_000, rng=1).hits > 100


@pytest.mark.parametrize("second", [Deterministic(0.8), Uniform(0.5, 0.9)])
def test_a_line_that_can_never_empty(second):
    with pytest.raises(ValueError, match="never empty"):
        simulate(Network(Deterministic(1), [Uniform(0.5, 1.2), second]), TotalOverflow(9))


def test_a_tie_is_enough_to_empty():
    network = Network(Deterministic(0.3), [Empirical([0.1, 0.1, 0.4]), Deterministic(0.2)])
    assert 0 < simulate(network, TotalOverflow(4), runs=5000, rng=1).value < 1
