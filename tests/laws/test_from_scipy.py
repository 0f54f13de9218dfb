"""Converted scipy.stats laws, against their own moments and closed-form generating functions."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from tandem import Empirical, Exponential, Gamma, Uniform
from tandem.laws import as_law


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (stats.expon(scale=0.5), Exponential(rate=2)),
        (stats.expon(0, 4), Exponential(mean=4)),
        (stats.gamma(2.5, scale=0.5), Gamma(shape=2.5, rate=2)),
        (stats.erlang(a=3), Gamma(shape=3, rate=1)),
        (stats.chi2(3, 0, 2), Gamma(shape=1.5, rate=0.25)),
        (stats.weibull_min(1, scale=2), Exponential(mean=2)),
        (stats.uniform(1, 2), Uniform(1, 3)),
        (stats.randint(1, 5), Empirical([1, 2, 3, 4])),
        (stats.rv_discrete(values=([0.5, 2], [0.75, 0.25])), Empirical([0.5, 0.5, 0.5, 2])),
    ],
)
def test_exact_conversions(frozen, law):
    assert as_law(frozen) == law and as_law(law) is law


@pytest.mark.parametrize(
    "frozen", [stats.expon(1, 2), stats.gamma(2, loc=3), stats.binom(9, 0.3, loc=0.1)]
)
def test_shifted_laws(frozen):
    law = as_law(frozen)
    assert (law.mean, law.variance) == pytest.approx(frozen.stats(), rel=1e-12)
    assert (law.low, law.high) == frozen.support() and law.exponential_rate is None


def beta(a, b, scale=1):
    return stats.beta(a, b, scale=scale), lambda t: mpmath.hyp1f1(a, a + b, t * scale)


def cut_exponential(end):
    return stats.truncexpon(
        end
    ), lambda t: mpmath.expm1((t - 1) * end) / (t - 1) / -math.expm1(-end)


def histogram_mgf(t):
    edges = [mpmath.exp(t * x) for x in (0, 0.3, 1.1, 1.7)]
    return ((edges[1] - edges[0]) / 0.3 + 3 * (edges[3] - edges[2]) / 0.6) / (4 * t)


@pytest.mark.parametrize(
    ("frozen", "mgf"),
    [
        beta(2, 5),
        beta(0.5, 0.5),
        beta(0.1, 3, 1e-9),
        beta(3, 0.2, 1e9),
        beta(2, 2000),
        cut_exponential(30),
        cut_exponential(1e6),
        (stats.triang(0.5, scale=2), lambda t: (mpmath.expm1(t) / t) ** 2),
        (stats.truncnorm(-1e3, 1e3, loc=1e3), lambda t: mpmath.exp(1e3 * t + t * t / 2)),
        (stats.rv_histogram(([1, 0, 3], [0, 0.3, 1.1, 1.7]), density=False), histogram_mgf),
    ],
)
def test_bounded_laws_meet_the_stated_error(frozen, mgf):
    law = as_law(frozen)
    assert law.mean == pytest.approx(frozen.mean(), rel=1e-7, abs=0)
    for tilt in np.array([-3, -0.1, 0.1, 0.6]) / frozen.std():
        exact = float(mpmath.log(mgf(mpmath.mpf(tilt))))
        assert law.log_mgf(tilt) == pytest.approx(exact, rel=1e-5)
    weights, lows, highs = law.mixture
    assert (weights > 0).all() and (lows < highs).all() and (highs[:-1] <= lows[1:]).all()
    assert len(weights) < 5000


@pytest.mark.parametrize("frozen", [stats.truncpareto(1.5, 1e6), stats.loguniform(1e-6, 1e3)])
def test_cut_heavy_tails_keep_their_far_end(frozen):
    law, (low, high) = as_law(frozen), frozen.support()
    assert law.mean == pytest.approx(frozen.mean(), rel=1e-7) and law.high == high
    x = np.geomspace(low, high, 200_001)
    excess = np.trapezoid(np.expm1(20 * x / high) * frozen.pdf(x), x)
    assert law.log_mgf(20 / high) == pytest.approx(math.log1p(excess), rel=1e-4)


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        (stats.lognorm(1), ValueError, "no moment generating function.*Empirical"),
        (stats.pareto(3), ValueError, "no moment generating function.*Empirical"),
        (stats.weibull_min(0.5), ValueError, "heavy tail"),
        (stats.weibull_min(2), ValueError, "no upper bound.*Empirical"),
        (stats.poisson(2), ValueError, "no upper bound"),
        (stats.norm(5, 1), ValueError, "negative.*truncnorm"),
        (stats.uniform(-1, 3), ValueError, "negative"),
        (stats.gamma(-1), ValueError, "not one valid law"),
        (stats.expon(scale=[1, 2]), ValueError, "not one valid law"),
        (stats.bernoulli(0), ValueError, "always zero"),
        (stats.expon, TypeError, "family.*Call it"),
        (stats.gamma, TypeError, "family.*Call it"),
        (2.0, TypeError, r"Exponential\(rate=2.0\).*Deterministic"),
        ([1, 2], TypeError, "Empirical"),
    ],
)
def test_refusals(given, error, words):
    with pytest.raises(error, match=f"^arrival .*{words}"):
        as_law(given, "arrival")
