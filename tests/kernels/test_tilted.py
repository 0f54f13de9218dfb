"""The kernel for tilted laws against exact solves, queueing formulas and Lindley's recursion."""

import numpy as np
import pytest
from scipy import stats

from tandem import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    LastOverflow,
    LastTail,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    exact,
    schemes,
    simulate,
)
from tandem.theory.buijsrogge import critical_tilt, widest_tilts

NAIVE = schemes.Naive()
PHASES = Network(Erlang(k=2, rate=2), [Erlang(k=2, rate=5), Erlang(k=3, rate=5)])
TABLE_8 = Network(Exponential(rate=0.5), [Uniform(0, 3), Uniform(0, 2)])


@pytest.mark.parametrize(
    ("network", "event", "scheme"),
    [
        (PHASES, TotalOverflow(5), NAIVE),
        (Network(PHASES.arrival, PHASES.services, 2), TotalOverflow(6, (2, 1)), NAIVE),
        (
            Network(PHASES.arrival, [Erlang(k=2, rate=40), PHASES.services[1]]),
            TotalOverflow(12),
            schemes.ParekhWalrand(),
        ),
        (Network(PHASES.arrival, PHASES.services[1:]), TotalOverflow(50), schemes.Buijsrogge()),
        (PHASES, TotalOverflow(8), schemes.Buijsrogge(epsilon=0.12, delta=0.2)),
        (Network.jackson(1, [3, 4, 2]), TotalOverflow(8), schemes.Buijsrogge(epsilon=0.12)),
    ],
)
def test_agrees_with_the_exact_solve(network, event, scheme, agree):
    agree(simulate(network, event, scheme, runs=200_000, rng=1), exact(network, event))


def test_buijsrogge_hits_as_often_as_in_the_papers_table_8():
    estimate = simulate(TABLE_8, TotalOverflow(20), schemes.Buijsrogge(), runs=200_000, rng=1)
    printed = 0.2498
    assert abs(estimate.hits / 2e5 - printed) < 4 * np.sqrt(printed * 0.75 * (1 / 2e5 + 1 / 1e6))


def test_the_family_of_slopes(agree):
    theta, (_, widest) = critical_tilt(TABLE_8), widest_tilts(TABLE_8)
    member = schemes.Buijsrogge(slopes=((widest - theta, -widest), (-theta, 0)))
    agree(simulate(TABLE_8, TotalOverflow(20), member, runs=50_000, rng=1), 3.3042e-4)
    with pytest.raises(ValueError, match="outside the family"):
        simulate(TABLE_8, TotalOverflow(20), schemes.Buijsrogge(slopes=((0, theta), (theta, 0))))


def lindley(gaps, firsts, seconds):
    """Return each job's arrival time and its departure times from the two nodes."""
    arrivals, out = np.cumsum(gaps), []
    for services in (firsts, seconds):
        done = np.cumsum(services)
        out.append(done + np.maximum.accumulate((out[-1] if out else arrivals) - done + services))
    return arrivals, *out


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 7e-9])
@pytest.mark.parametrize("scheme", [NAIVE, schemes.Guided()])
def test_ties_survive_rounding(unit, scheme):
    times = [[0, 2, 3, 6], [0, 1, 2, 3], [1, 1, 3]]
    rng = np.random.default_rng(1)
    arrivals, _, departures = lindley(*(rng.choice(values, 400_000) for values in times))
    earlier = np.arange(len(arrivals))
    found = earlier - np.minimum(np.searchsorted(departures, arrivals, side="right"), earlier)
    hit = np.maximum.reduceat(found, np.flatnonzero(found == 0)) + 1 >= 5
    arrival, *services = (Empirical(np.array(values) * unit) for values in times)
    estimate = simulate(Network(arrival, services), TotalOverflow(5), scheme, runs=60_000, rng=1)
    error = np.hypot(stats.sem(hit), estimate.value * estimate.relative_error)
    assert abs(estimate.value - hit.mean()) < 4 * error


def test_the_last_queue_by_plain_simulation(agree):
    nearly = Network(stats.expon(loc=1e-12), [Exponential(rate=2), Exponential(rate=1.5)])
    for event in (LastOverflow(4), LastOverflow(4, (2, 0), until="queue"), LastTail(3)):
        truth = exact(Network.jackson(1, [2, 1.5]), event)
        agree(simulate(nearly, event, NAIVE, runs=100_000, rng=1), truth)


@pytest.mark.parametrize("level", [1, 2, 25])
def test_the_tail_of_m_d_1(level, agree):
    load, more = 0.7, stats.poisson(0.7).sf
    chances = [1 - load]  # crossings up and down balance, in the chain seen at departures
    for n in range(1, 120):
        up = chances[0] * more(n - 1) + np.dot(chances[1:], more(n - np.arange(1, n)))
        chances.append(up / np.exp(-load))
    line = Network(Exponential(rate=load), [Deterministic(1)])
    agree(simulate(line, TotalTail(level), rng=1), sum(chances[level:]))
