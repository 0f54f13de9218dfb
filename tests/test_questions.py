"""Questions that are settled without computing, and lines that have no busy cycles."""

import math

import pytest
from scipy import stats

from tandem import (
    AccuracyWarning,
    Deterministic,
    Empirical,
    Exponential,
    LastOverflow,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    closed_form,
    exact,
    schemes,
    simulate,
)
from tandem.questions import resolve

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


def test_a_zero_is_in_doubt_only_if_it_rests_on_the_end_of_a_table():
    def answer(service, capacity=None):
        return resolve(Network(Deterministic(100), [service], capacity), TotalOverflow(3)).answer()

    cut = answer(stats.halfnorm())
    assert cut.log == -math.inf and "not exactly 0" in cut.warnings[0]
    for sure in (answer(stats.halfnorm(), 2), answer(stats.beta(2, 5)), answer(Uniform(0, 1))):
        assert sure.log == -math.inf and not sure.warnings


def test_doubts_follow_the_answer_its_error_and_the_climb():
    def doubts(service, level, log, error):
        line = Network(Exponential(rate=0.002), [service])
        return resolve(line, TotalOverflow(level)).doubts(log, error)

    assert doubts(Exponential(rate=1), 700, -4000, 0) == ()
    assert doubts(stats.invgauss(0.5), 10, -60, 0.01) == ()
    assert "may be too low" in doubts(stats.invgauss(0.5), 700, -4800, 0.01)[0]
    assert doubts(stats.halfnorm(), 150, -1200, 0.01) == ()  # Chernoff's bound clears it
    edge = resolve(Network(Deterministic(20), [stats.weibull_min(2)]), TotalOverflow(2))
    assert "histogram" in edge.doubts(-400, 0)[0]
    assert edge.doubts(-400, 1) == ()


@pytest.mark.parametrize("answer", [exact, closed_form])
def test_a_doubtful_zero_is_warned_of(answer):
    with pytest.warns(AccuracyWarning, match="not exactly 0") as caught:
        result = answer(Network(Deterministic(100), [stats.halfnorm()]), TotalOverflow(3))
    assert result.warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__
