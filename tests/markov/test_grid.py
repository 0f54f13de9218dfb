"""The grid solve, against chains and simulations that work on queue lengths or on raw samples."""

import math
from collections import Counter

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

from tandem import (
    AccuracyWarning,
    Deterministic,
    Empirical,
    Exponential,
    Gamma,
    LastOverflow,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    grid_solve,
)
from tandem.markov import grid

WIDE, NARROW = Uniform(0, 2), Uniform(0.5, 1.5)


def embedded_chain(rates, level):
    """Exponential service, one arrival a time unit: solve on the queue lengths after arrivals."""
    states = [x for x in np.ndindex(*[level] * len(rates)) if sum(x) < level]
    index = {x: i for i, x in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for x, i in index.items():
        for j in np.flatnonzero(x):
            y = [*x, 0]
            y[j], y[j + 1] = y[j] - 1, y[j + 1] + 1
            generator[i, index[tuple(y[:-1])]] += rates[j]
            generator[i, i] -= rates[j]
    shift = sum(rates)  # uniformised, so that small entries keep their digits
    step = np.linalg.matrix_power(linalg.expm((generator + shift * np.eye(len(states))) / 64), 64)
    step *= math.exp(-shift)
    arrive = np.zeros((len(states), len(states) + 1))
    for x in states[1:]:
        arrive[index[x], index.get((x[0] + 1, *x[1:]), -1)] = 1
    absorbing = np.vstack([step @ arrive, np.eye(len(states) + 1)[-1]])
    return np.linalg.matrix_power(absorbing, 2**20)[index[(1, 0)[: len(rates)]], -1]


def cycles(network, level, runs):
    """Plain simulation of the stays, which never rounds a time to a grid."""
    rng, gap, hits = np.random.default_rng(1), network.arrival.mean, 0
    t = s = np.zeros(runs)
    while len(s):
        t = np.maximum(t - gap, 0) + network.services[0].sample(len(s), rng=rng)
        s = np.maximum(t, s - gap) + network.services[1].sample(len(s), rng=rng)
        hits += (s > (level - 1) * gap + 1e-9).sum()
        t, s = np.array([t, s])[:, (gap + 1e-9 < s) & (s <= (level - 1) * gap + 1e-9)]
    return hits / runs


def whole_stays(gap, samples, level):
    """Whole-number times: follow the chance of every (t, s) in integers, so that ties are exact."""
    first, second = ([(x, n / len(xs)) for x, n in Counter(xs).items()] for xs in samples)
    found, total = {(0, 0): 1.0}, 0.0
    while sum(found.values()) > 1e-9 * total:
        begun = Counter()
        for (t, s), chance in found.items():
            for time, share in first:
                begun[t + time, max(t + time, s)] += chance * share
        found = Counter()
        for (t, s), chance in begun.items():
            for time, share in second:
                if s + time > (level - 1) * gap:
                    total += chance * share
                elif s + time > gap:
                    found[max(t - gap, 0), s + time - gap] += chance * share
    return total


@pytest.mark.parametrize(
    ("services", "expected"),
    [([WIDE, WIDE], 2.338e-3), ([WIDE, NARROW], 2.379e-3), ([NARROW, WIDE], 8.298e-5)],
)
def test_first_rows_of_tables_4_to_6(services, expected):
    result = grid_solve(Network(Deterministic(1.1), services), TotalOverflow(20), cells=4)
    assert result.value == pytest.approx(expected, rel=3e-3)
    assert 0 < result.error < 0.05


@pytest.mark.parametrize("unit", [1, 0.1, 1e-9, 7e6])
def test_lattice_times_are_solved_exactly_in_any_unit(unit):
    line = Network(Deterministic(2 * unit), [Empirical(np.array([1, 1, 1, 2, 4]) * unit)])
    result = grid_solve(line, TotalOverflow(20))
    assert result.value == pytest.approx(7.18052258e-6, rel=1e-8)
    assert result.error == 0


def test_gamblers_ruin_far_below_the_range_of_a_double():
    line = Network(Deterministic(1), [Empirical([0] * 9 + [2])])  # the work moves by ±1
    assert grid_solve(line, TotalOverflow(500)).log == pytest.approx(
        float(mpmath.log(8 / (mpmath.mpf(9) ** 499 - 1) / 10)), abs=1e-7
    )


@pytest.mark.parametrize(
    ("rates", "level"),
    [([1.5], 2), ([1.02], 100), ([3], 60), ([8], 10), ([2, 3], 2), ([3, 2], 10), ([12, 12], 4)],
)
def test_exponential_service_within_the_stated_error(rates, level):
    line = Network(Deterministic(1), [Exponential(rate=rate) for rate in rates])
    result = grid_solve(line, TotalOverflow(level))
    assert abs(result.value / embedded_chain(rates, level) - 1) < result.error < 0.02


@pytest.mark.parametrize(
    "services",
    [
        [Empirical([0.1, 0.2, 0.6]), Empirical([0, 0.1, 0.5])],
        [Deterministic(0.1), Uniform(0, 0.6)],
        [Gamma(shape=0.5, mean=0.2), stats.beta(2, 3, scale=0.6)],
        [Empirical(np.random.default_rng(1).gamma(2, 0.1, 2000)), Deterministic(0.1 * math.pi)],
    ],
)
def test_agrees_with_plain_simulation(services):
    line, runs = Network(Deterministic(0.4), services), 200_000
    result, plain = grid_solve(line, TotalOverflow(4)), cycles(line, 4, runs)
    assert abs(result.value - plain) < 4 * math.sqrt(plain / runs) + result.error * plain


def test_a_line_without_backlog_can_still_reach_a_low_level():
    line = Network(Deterministic(1), [Uniform(0, 1), Uniform(0, 1)])
    assert grid_solve(line, TotalOverflow(2)).value == pytest.approx(0.5, rel=1e-4)
    assert grid_solve(line, TotalOverflow(3)).value == 0
    assert grid_solve(line, TotalOverflow(1)).value == 1


def test_the_limit_does_not_depend_on_the_scaling(monkeypatch):
    line, event = Network(Deterministic(1.1), [WIDE, WIDE]), TotalOverflow(6)
    scaled = grid_solve(line, event, cells=8)
    monkeypatch.setattr(grid, "critical_tilt", lambda network: 0.0)
    assert grid_solve(line, event, cells=8).value == pytest.approx(scaled.value, rel=scaled.error)


def test_a_coarse_grid_warns():
    with pytest.warns(AccuracyWarning, match="too coarse"):
        result = grid_solve(Network(Deterministic(1.1), [WIDE, NARROW]), TotalOverflow(20), cells=1)
    assert result.warnings


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (Network.jackson(1, [2, 3]), TotalOverflow(5)),
        (Network(Deterministic(1.5), [WIDE] * 3), TotalOverflow(5)),
        (Network(Deterministic(1.5), [WIDE] * 2, first_capacity=3), TotalOverflow(5)),
        (Network(Deterministic(1.5), [WIDE] * 2), LastOverflow(5)),
        (Network(Deterministic(1.5), [WIDE] * 2), TotalTail(5)),
        (Network(Deterministic(1.5), [WIDE] * 2), TotalOverflow(5, start=(2, 0))),
        (Network(Deterministic(1.5), [WIDE] * 2), TotalOverflow(10**6)),
    ],
)
def test_refusals_point_to_simulate(network, event):
    with pytest.raises(ValueError, match="simulate"):
        grid_solve(network, event)


@pytest.mark.filterwarnings("ignore::tandem.AccuracyWarning")
def test_tiny_atoms_that_break_ties_are_within_the_stated_error():
    counts = (
        "00000000215214136643555474a55255377554943532342212121301322211111010001000100010100001001"
    )
    first = [128 * k for k, count in enumerate(counts) for _ in range(int(count, 16))]
    second = [10] * 7 + [11] * 175 + [12] * 17 + [334]
    truth = whole_stays(8192, [first, second], 5)
    assert math.log(truth) == pytest.approx(-37.6152777, abs=1e-7)
    line = Network(Deterministic(8192), [Empirical(first), Empirical(second)])
    result = grid_solve(line, TotalOverflow(5), cells=32)
    assert abs(truth / result.value - 1) < result.error


@pytest.mark.filterwarnings("ignore::tandem.AccuracyWarning")
@pytest.mark.parametrize("seed", range(12))
def test_random_atoms_off_the_grid_are_within_the_stated_error(seed):
    rng = np.random.default_rng(seed)
    gap, level = 8 * 10**6, int(rng.integers(2, 6))
    first = [10**6 * x for x in [*rng.integers(6, size=8).tolist(), int(rng.integers(9, 17))]]
    second = [1] if seed % 2 else (10**6 * rng.integers(1, 7, size=3)).tolist()
    line = Network(Deterministic(gap), [Empirical(first), Empirical(second)])
    result = grid_solve(line, TotalOverflow(level), cells=int(rng.choice([7, 9, 13])))
    assert abs(whole_stays(gap, [first, second], level) / result.value - 1) < result.error


@pytest.mark.parametrize(
    "services",
    [
        [Empirical([1e-7, 1e-7, 1e-7, 1 + 1e-7])],
        [Empirical([0, 0, 0, 1]), Deterministic(1e-7)],
        [Empirical([0, 0, 0, 1]), Exponential(mean=1e-7)],
    ],
)
def test_a_tie_that_is_broken_below_the_step_warns(services, monkeypatch):
    monkeypatch.setattr(grid, "critical_tilt", lambda network: 0.0)  # θ* would be refused
    with pytest.warns(AccuracyWarning, match="too coarse"):
        result = grid_solve(Network(Deterministic(1), services), TotalOverflow(2), cells=10)
    assert abs(0.25 / result.value - 1) < result.error  # the first job just outlasts the gap


@pytest.mark.parametrize("decimals", [3, 9])
def test_many_measured_times_keep_a_small_error(decimals):
    times = np.random.default_rng(1).gamma(3, 0.25, 2000).round(decimals)
    result = grid_solve(Network(Deterministic(1), [Empirical(times)]), TotalOverflow(20))
    assert result.error < 0.01 and not result.warnings


@pytest.mark.parametrize("service", [Empirical([0.5, 1.001]), Uniform(0, 1.005)])
def test_a_tilt_past_the_range_of_a_double_is_refused(service):
    with pytest.raises(ValueError, match="range of a double"):
        grid_solve(Network(Deterministic(1), [service]), TotalOverflow(2))


def test_a_tilt_just_within_the_range_of_a_double_is_solved():
    line = Network(Deterministic(1), [Empirical([0.5, 1.002])])
    assert grid_solve(line, TotalOverflow(2)).value == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("gap", "service", "level", "text"),
    [
        (100, stats.halfnorm(), 2, "not exactly 0"),
        (4, stats.geom(0.6), 200, "may be too low"),
        (10, stats.weibull_min(2), 2, "histogram"),
    ],
)
def test_doubts_about_a_table_are_passed_on(gap, service, level, text):
    with pytest.warns(AccuracyWarning, match=text) as caught:
        result = grid_solve(Network(Deterministic(gap), [service]), TotalOverflow(level))
    assert result.warnings == tuple(str(warning.message) for warning in caught)
