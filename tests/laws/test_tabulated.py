"""Tables of laws with no upper bound, against closed forms and the M/G/1 queue's own chain."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from tandem import Deterministic, Exponential, Network, TotalOverflow, TotalTail, simulate
from tandem.laws import as_law, table_doubt
from tandem.results import Kind
from tandem.theory.buijsrogge import critical_tilt

CUT_NORMAL = stats.truncnorm(-5, np.inf, 1, 0.2)


def geometric(p):
    q = 1 - mpmath.mpf(p)
    return stats.geom(p), lambda t: t + mpmath.log(p / (1 - q * mpmath.exp(t))), -math.log1p(-p)


@pytest.mark.parametrize(
    ("frozen", "log_mgf", "pole"),
    [
        (stats.halfnorm(), lambda t: t * t / 2 + mpmath.log(2 * mpmath.ncdf(t)), math.inf),
        (
            CUT_NORMAL,
            lambda t: t + t * t / 50 + mpmath.log(mpmath.ncdf(5 + t / 5) / mpmath.ncdf(5)),
            math.inf,
        ),
        (stats.invgauss(0.5), lambda t: 2 - 2 * mpmath.sqrt(1 - t / 2), 2),
        (stats.ncx2(0.5, 1), lambda t: t / (1 - 2 * t) - mpmath.log(1 - 2 * t) / 4, 0.5),
        (stats.beta(2, 5), lambda t: mpmath.log(mpmath.hyp1f1(2, 7, t)), math.inf),
        (stats.poisson(2), lambda t: 2 * mpmath.expm1(t), math.inf),
        geometric(0.3),
        geometric(0.01),
    ],
)
def test_the_generating_function_is_right_wherever_little_is_left_out(frozen, log_mgf, pole):
    law = as_law(frozen)
    sizes = np.geomspace(1e-3, 1e5, 60) / frozen.std()
    tilts = np.r_[-sizes, sizes, min(pole, 1e9) * np.array([0.8, 0.9, 0.99, 0.9999, 1.5])]
    trusted = tilts[[law.log_left_out(tilt) < math.log(1e-6) for tilt in tilts]]
    assert trusted.min() == tilts.min()
    assert min(0.8 * pole, 3 / frozen.std()) <= trusted.max() < pole
    with mpmath.workdps(40):
        truths = [float(log_mgf(mpmath.mpf(tilt))) for tilt in trusted]
    assert law.log_mgf(trusted) == pytest.approx(truths, rel=1e-5, abs=0)
    assert len(np.unique(law.mixture.weights)) < 5000


@pytest.mark.parametrize("frozen", [stats.weibull_min(2), stats.invgauss(0.5)])
def test_a_fixed_threshold_is_warned_of_when_its_error_shows(frozen):
    law = as_law(frozen)
    weights, lows, highs = law.mixture
    tails = np.cumsum(weights[::-1])[::-1]
    shown = 0
    for piece in np.flatnonzero((tails < 0.1) & (tails > 1e-250))[::15]:
        gap = (lows[piece] + highs[piece]) / 2
        found = tails[piece] - weights[piece] / 2  # P(S > gap) is TotalOverflow(2)
        error = abs(found / frozen.sf(gap) - 1)
        line = Network(Deterministic(gap), [law])
        hints = {"tilt": critical_tilt(line), "climb": 1}
        if error > 1e-4:
            shown += 1
            assert "histogram" in table_doubt(line.laws, math.log(found), error, **hints)
        if found > 1e-30:
            assert table_doubt(line.laws, math.log(found), 0.01, **hints) is None
    assert shown > 20


def gauss(lows, highs):
    """Return points and the logarithms of their weights, six for each interval."""
    points, weights = np.polynomial.legendre.leggauss(6)
    half = (highs - lows)[:, None] / 2
    return (lows[:, None] + half * (1 + points)).ravel(), np.log(half * weights).ravel()


def true_points(frozen, end):
    edges = np.linspace(0, 1, 2001) ** 2 * end
    times, logs = gauss(edges[:-1], edges[1:])
    return times, logs + frozen.logpdf(times)


def table_points(law):
    weights, lows, highs = law.mixture
    times, logs = gauss(lows, highs)
    return times, logs + np.repeat(np.log(weights / (highs - lows)), 6)


def log_queue_lengths(times, logs, rate, most):
    """Return log P(n jobs) in an M/G/1 queue for n up to ``most``, by level crossing.

    With A the arrivals in a service, π_n P(A = 0) = π_0 P(A ≥ n) + Σ_(0<i<n) π_i P(A > n - i).
    """
    counts = np.arange(most + 100)
    mean_counts = rate * times
    arrivals = [special.logsumexp(logs + k * np.log(mean_counts) - mean_counts) for k in counts]
    arrivals -= special.gammaln(counts + 1)
    more = np.logaddexp.accumulate(arrivals[::-1])[::-1][1:]
    lengths = np.array([math.log1p(-np.exp(logs) @ mean_counts)])
    for n in range(1, most + 1):
        ways = np.r_[lengths[0] + more[n - 1], lengths[1:] + more[n - 1 : 0 : -1]]
        lengths = np.append(lengths, special.logsumexp(ways) - arrivals[0])
    return lengths


@pytest.mark.parametrize(
    ("frozen", "rate", "level"),
    [
        (CUT_NORMAL, 0.5, 20),
        (stats.weibull_min(2), 0.1, 30),
        (stats.halfnorm(), 1.0, 60),
        (stats.invgauss(0.5), 1.2, 40),
    ],
)
def test_simulation_agrees_with_the_chain(frozen, rate, level, agree):
    points = true_points(frozen, 200)
    truth = np.exp(log_queue_lengths(*points, rate, level + 100)[level:]).sum()
    if frozen is CUT_NORMAL:
        assert truth == pytest.approx(5.864e-11, abs=5e-15)
    line = Network(Exponential(rate=rate), [frozen])
    agree(simulate(line, TotalTail(level), rtol=0.02, rng=1), truth)


def test_a_cut_at_zero_may_be_off_by_rounding():
    frozen = stats.truncnorm(-3, np.inf, 0.3, 0.1)
    assert frozen.support()[0] < 0 <= as_law(frozen).low
    assert as_law(frozen).mean == pytest.approx(frozen.mean())


def test_simulation_of_a_geometric_service(agree):
    # Two jobs meet exactly if the first one outlasts the gap.
    line = Network(Deterministic(8), [stats.geom(0.3)])
    agree(simulate(line, TotalOverflow(2), rtol=0.02, rng=1), 0.7**8)


@pytest.mark.parametrize(
    ("frozen", "cut_shows"), [(stats.invgauss(0.5), True), (stats.halfnorm(), False)]
)
def test_an_answer_is_right_or_in_doubt(frozen, cut_shows):
    line = Network(Exponential(rate=0.002), [frozen])
    (law,) = line.services
    most = 700 if cut_shows else 150
    found = log_queue_lengths(*table_points(law), 0.002, most)
    truths = log_queue_lengths(*true_points(frozen, 3 * law.high), 0.002, most)
    errors = np.abs(found - truths)
    tilt = critical_tilt(line)
    doubts = [table_doubt(line.laws, x, 1e-3, tilt=tilt, climb=n - 1) for n, x in enumerate(found)]
    warned = np.array([doubt is not None for doubt in doubts])
    assert errors[~warned].max() < 1e-4 and not warned[found > math.log(1e-275)].any()
    assert found[-1] < -400 * math.log(10) and (errors[-1] > 1) == warned[-1] == cut_shows


def test_a_zero_that_rests_on_the_cut_is_in_doubt():
    gap = Deterministic(100)
    doubt = table_doubt((gap, as_law(stats.halfnorm())), -math.inf)
    assert doubt.kind is Kind.APPROXIMATION and "not exactly 0" in doubt
    narrow = as_law(stats.truncnorm(-100, 100, loc=100))
    assert table_doubt((narrow, Deterministic(1)), -math.inf)
    assert table_doubt((gap, as_law(stats.beta(2, 5))), -math.inf) is None
    assert table_doubt((as_law(stats.halfnorm(loc=2)), Deterministic(1)), -math.inf) is None


def test_a_table_travels():
    law = as_law(stats.geom(0.01))
    value = law.log_mgf(0.005)
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law and copy.log_mgf(0.005) == value
    assert copy.log_left_out() == law.log_left_out() < -600
