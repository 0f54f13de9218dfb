"""`Guided` against every kind of independent truth, and the coverage of its interval."""

import math

import numpy as np
import pytest
from scipy import stats

from tandem import (
    AccuracyWarning,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    LastOverflow,
    Network,
    TotalOverflow,
    Uniform,
    closed_form,
    exact,
    grid_solve,
    schemes,
    simulate,
)

WIDE, NARROW, CLOCK = Uniform(0, 2), Uniform(0.5, 1.5), Deterministic(1.1)
TABLE_4, TABLE_5, TABLE_6 = (
    Network(CLOCK, pair) for pair in ([WIDE, WIDE], [WIDE, NARROW], [NARROW, WIDE])
)
ERLANG = Network(Erlang(k=2, rate=2), [Erlang(k=2, rate=3), Erlang(k=3, rate=4)])
BURSTS = HyperExponential(weights=[0.9, 0.1], rates=[3, 0.5])
HYPER = Network(Exponential(rate=1), [BURSTS, Erlang(k=2, rate=3)])
jackson = Network.jackson


@pytest.mark.parametrize(
    ("network", "level", "truth"),  # from fine grids, for Tables 4 to 6 of Buijsrogge et al.
    [
        (TABLE_4, 20, 2.338e-3),
        (TABLE_4, 60, 2.147e-14),
        (TABLE_4, 100, 9.22e-26),
        (TABLE_5, 20, 2.379e-3),
        (TABLE_5, 60, 5.92e-15),
        (TABLE_6, 20, 8.298e-5),
        (TABLE_6, 60, 2.062e-16),
        (Network(Deterministic(2), [Empirical([1, 1, 1, 2, 4])]), 20, 7.18052258e-6),
    ],
)
def test_deterministic_arrivals(network, level, truth, agree):
    agree(simulate(network, TotalOverflow(level), rtol=0.04, rng=1), truth)


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (jackson(0.1, [0.45, 0.45]), TotalOverflow(20)),
        (jackson(0.1, [0.45, 0.45]), TotalOverflow(100)),
        (jackson(0.1, [0.4, 0.5]), TotalOverflow(60)),
        (jackson(0.1, [0.4, 0.5]), TotalOverflow(60, (2, 0))),
        (jackson(0.1, [0.4, 0.5]), TotalOverflow(60, (9, 0))),
        (jackson(1, [2, 5]), TotalOverflow(60, (0, 40))),
        (jackson(1, [1.1, 1.2]), TotalOverflow(120)),
        (jackson(0.95, [1, 1]), TotalOverflow(150)),
        (jackson(1, [1000, 500]), TotalOverflow(200)),
        (jackson(1, [2]), TotalOverflow(16, (14,))),
        (jackson(1, [2]), LastOverflow(30)),
        (jackson(1, [1.5, 1.5, 1.5]), TotalOverflow(30)),
        (jackson(1, [3, 1.5, 4, 2]), TotalOverflow(16)),
        (jackson(1, [6] * 10), TotalOverflow(5)),
        (jackson(1, [2, 3], 9), TotalOverflow(40)),
        (jackson(1, [1.3, 1.4], 1), TotalOverflow(20)),
        (jackson(1, [4, 3, 2], 3), TotalOverflow(25)),
        (ERLANG, TotalOverflow(20)),
        (ERLANG, TotalOverflow(60)),
        (HYPER, TotalOverflow(20)),
        (HYPER, TotalOverflow(60)),
        (Network(BURSTS, [Erlang(k=2, mean=0.2), Erlang(k=2, mean=0.3)], 4), TotalOverflow(30)),
    ],
)
def test_markov_lines(network, event, agree):
    estimate = simulate(network, event, rtol=0.04, rng=1)
    agree(estimate, exact(network, event))
    assert not estimate.warnings


def test_far_below_the_range_of_a_double():
    estimate = simulate(jackson(0.1, [0.4, 0.5]), TotalOverflow(1000), rng=1)
    assert abs(estimate.log10 + 600.8839001) * math.log(10) < 4 * estimate.relative_error
    assert "e-601" in repr(estimate)


def test_ten_nodes(agree):
    network, event = jackson(1, [5, 4, 6, 3, 7, 4, 5, 2, 8, 6]), TotalOverflow(70, (25,) + (0,) * 9)
    agree(simulate(network, event, rtol=0.03, rng=1), closed_form(network, event))


@pytest.mark.parametrize("pair", [(1.3, 1.0), (1.0, 1.3)])
def test_nearly_deterministic_lines(pair, agree):
    network = Network(Deterministic(1), [Uniform(0, high) for high in pair])
    event = TotalOverflow(6)
    agree(simulate(network, event, rtol=0.03, rng=1), grid_solve(network, event))


@pytest.mark.parametrize(
    ("network", "level"),
    [
        (Network(Deterministic(1), [Uniform(0, 1.01), Uniform(0, 0.9), Uniform(0, 0.9)]), 3),
        (Network(Deterministic(1), [Uniform(0, 0.9)] * 3), 3),
        (Network(Gamma(shape=0.2, mean=1), [stats.beta(2, 2), Deterministic(0.3)]), 25),
        (Network(Deterministic(1), [Uniform(0, 1.8), Uniform(0, 1.7)], 2), 6),
    ],
)
def test_against_plain_simulation(network, level, agree):
    event = TotalOverflow(level)
    plain = simulate(network, event, schemes.Naive(), rtol=0.02, rng=2)
    agree(simulate(network, event, rtol=0.02, rng=1), plain)


@pytest.mark.parametrize(
    ("network", "truth", "seeds"), [(TABLE_5, 2.379e-3, 20), (HYPER, 2.59102860e-3, 100)]
)
def test_the_interval_covers(network, truth, seeds):
    results = [simulate(network, TotalOverflow(20), rtol=0.08, rng=seed) for seed in range(seeds)]
    low, high = np.transpose([result.interval() for result in results])
    covered = np.sum((low <= truth) & (truth <= high))
    assert covered >= stats.binom.ppf(0.001, seeds, 0.95)
    assert sum(bool(result.warnings) for result in results) <= 0.05 * seeds


def test_the_papers_scheme_draws_a_warning_on_table_5():
    with pytest.warns(AccuracyWarning, match="few runs carry"):
        estimate = simulate(
            TABLE_5, TotalOverflow(20), schemes.Buijsrogge(scale=0.07), runs=5000, rng=1
        )
    assert estimate.warnings[0] in repr(estimate)


def test_the_pilot_counts_in_the_steps_but_not_in_the_runs():
    few, more = (simulate(ERLANG, TotalOverflow(20), runs=n, rng=1) for n in (300, 600))
    assert (few.runs, more.runs) == (300, 600) and few.steps > 0.6 * more.steps
