"""Decay rates against the slope of the exact solution."""

import math

import pytest
from scipy import stats

from tandem import (
    AccuracyWarning,
    Deterministic,
    Erlang,
    Exponential,
    LastOverflow,
    LastTail,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    decay_rate,
    exact,
)

FIRST, SECOND = Network.jackson(1, [2, 3]), Network.jackson(1, [4, 2])
FINITE = Network.jackson(1, [2, 3], first_capacity=4)
PHASES = Network(Erlang(k=2, rate=2), [Erlang(k=2, rate=3)])


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (FIRST, TotalOverflow),
        (FIRST, TotalTail),
        (FIRST, LastTail),
        (FIRST, LastOverflow),
        (FIRST, lambda n: LastOverflow(n, until="queue")),
        (FIRST, lambda n: LastOverflow(n, (0, n // 2), until="queue")),
        (FIRST, lambda n: LastOverflow(n, (n // 6, 1), until="queue")),
        (SECOND, lambda n: LastOverflow(n, (n // 4, 1), until="queue")),
        (FIRST, lambda n: LastOverflow(n, (n, 0))),
        (FIRST, lambda n: TotalOverflow(n, (n // 4, n // 4))),
        (SECOND, lambda n: LastOverflow(n, (n // 4, n // 4))),
        (FINITE, TotalOverflow),
        (FINITE, LastTail),
        (FINITE, lambda n: LastOverflow(n, (2, n // 2))),
        (Network.jackson(1, [2]), lambda n: LastOverflow(n, (n // 4,))),
        (PHASES, TotalOverflow),
    ],
)
def test_matches_the_exact_slope(network, event):
    slope = (exact(network, event(60)).log - exact(network, event(120)).log) / 60
    prefactor = 1.5 * math.log(2) / 60  # the most that a factor n^(-3/2) adds to the slope
    assert decay_rate(network, event(120)) == pytest.approx(slope, abs=prefactor)


def test_settled_questions():
    assert decay_rate(FIRST, TotalOverflow(5, (9, 0))) == 0
    assert decay_rate(Network(Deterministic(1), [Uniform(0, 1)]), TotalOverflow(9)) == math.inf


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (FIRST, LastOverflow(20, (5, 0), until="queue")),
        (Network.jackson(1, [2, 3, 4]), LastOverflow(20, until="queue")),
        (Network.jackson(1, [2, 3, 4]), TotalOverflow(20, (5, 0, 0))),
        (Network(Deterministic(1.1), [Uniform(0, 2)] * 2), TotalOverflow(20, (5, 0))),
    ],
)
def test_refuses_where_there_is_no_formula(network, event):
    with pytest.raises(ValueError, match="no decay rate"):
        decay_rate(network, event)


@pytest.mark.parametrize("start", [None, (3,)])
@pytest.mark.parametrize(
    ("arrival", "service"),
    [
        (Exponential(rate=0.002), stats.invgauss(0.5)),
        (Deterministic(100), stats.halfnorm()),
        (stats.truncnorm(-100, 100, loc=100), Exponential(rate=60)),
        (stats.truncnorm(-100, 100, loc=100), Deterministic(1)),
    ],
)
def test_a_rate_that_rests_on_the_end_of_a_table_warns(arrival, service, start):
    with pytest.warns(AccuracyWarning, match="may be too high") as caught:
        decay_rate(Network(arrival, [service]), TotalOverflow(9, start))
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_a_table_that_is_long_enough_does_not_warn():
    rate = decay_rate(Network(Exponential(rate=1.2), [stats.invgauss(0.5)]), TotalOverflow(9))
    theta = 1.2 * math.expm1(rate)
    assert 2 - 2 * math.sqrt(1 - theta / 2) == pytest.approx(rate, rel=1e-5)  # Λ(θ*) = γ
    assert decay_rate(Network(Deterministic(2), [stats.beta(2, 5)]), TotalOverflow(9)) == math.inf
