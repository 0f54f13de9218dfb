"""Converted scipy.stats laws, against their own moments and closed-form generating functions."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from tandem import Empirical, Exponential, Gamma, HyperExponential, Uniform
from tandem.laws import as_law

NewGamma = stats.make_distribution(stats.gamma)


def own(formula, method="_pdf", base=stats.rv_continuous, **options):
    """Return a law of a user's own class, which defines one method."""
    kind = type("own_gen", (base,), {method: lambda self, x: formula(x)})
    return kind(**{"a": 0} | options)


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (stats.expon(scale=0.5), Exponential(rate=2)),
        (stats.expon(0, 4), Exponential(mean=4)),
        (stats.gamma(2.5, scale=0.5), Gamma(shape=2.5, rate=2)),
        (stats.erlang(a=3), Gamma(shape=3, rate=1)),
        (stats.chi2(3, 0, 2), Gamma(shape=1.5, rate=0.25)),
        (stats.weibull_min(1, scale=2), Exponential(mean=2)),
        (stats.genpareto(0, scale=2), Exponential(mean=2)),
        (own(lambda x: 4 * x * np.exp(-2 * x), name="expon"), Gamma(shape=2, rate=2)),
        (type(stats.expon)(a=0.0, name="lognorm")(scale=2), Exponential(mean=2)),
        (4 * NewGamma(a=0.3), Gamma(shape=0.3, rate=0.25)),
        (
            stats.Mixture([NewGamma(a=1), 2 * NewGamma(a=1)], weights=[0.25, 0.75]),
            HyperExponential(weights=[0.25, 0.75], rates=[1, 0.5]),
        ),
        (stats.uniform(1, 2), Uniform(1, 3)),
        (stats.Uniform(a=1, b=3), Uniform(1, 3)),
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
        (stats.geom(1e-6), ValueError, "over 10,000,000 values"),
        (own(lambda x: 2 * np.exp(-x)), ValueError, "add up to 2, not 1"),
        (own(lambda x: -np.expm1(-x * x), "_cdf"), ValueError, "only a distribution function"),
        (own(lambda x: math.exp(-x)), ValueError, "fails on an array.*NumPy"),
        (stats.Normal(mu=5, sigma=1), ValueError, "negative.*truncate"),
        (stats.Uniform(a=[0, 1], b=2), ValueError, "not one valid law"),
        (stats.Uniform(a=2, b=1), ValueError, "not one valid law"),
        (stats.Uniform, TypeError, "family.*Call it"),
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


@pytest.mark.parametrize(
    "heavy",
    [
        stats.lognorm(0.01),
        stats.weibull_min(0.999),
        stats.genpareto(0.001),
        stats.pareto(500),
        stats.gengamma(3, -2),
        stats.fisk(30, scale=1e-6),
        stats.zipf(20),
        stats.exp(stats.Normal()),
        stats.Mixture([NewGamma(a=1), stats.exp(stats.Normal())], weights=[1 - 1e-9, 1e-9]),
        own(lambda x: 3 / (1 + x) ** 4, name="expon"),
        own(lambda x: 0.9 * x**-0.1 * np.exp(-(x**0.9)), name="gamma"),
        own(lambda k: 4 / ((k + 1.0) * (k + 2) * (k + 3)), "_pmf", stats.rv_discrete),
    ],
)
def test_heavy_tails_are_told_from_the_tail_itself(heavy):
    with pytest.raises(ValueError, match="heavy tail"):
        as_law(heavy)


def test_a_name_proves_nothing():
    law = as_law(own(lambda x: 2 * x, b=1, name="uniform"))
    assert law.mean == pytest.approx(2 / 3, rel=1e-7) and repr(law) == "own_gen()"


def rayleigh(x):
    return x * np.exp(-x * x / 2)


@pytest.mark.parametrize(
    ("given", "mean", "variance"),
    [
        (own(rayleigh, name="expon"), math.sqrt(math.pi / 2), 2 - math.pi / 2),
        (own(rayleigh)(loc=5, scale=1e-3), 5 + math.sqrt(math.pi / 2e6), (2 - math.pi / 2) / 1e6),
        (own(lambda x: x if x < 1 else 2 - x, b=2), 1, 1 / 6),
        (own(lambda x: np.where(x < 2, 0.5, 0.0)), 1, 1 / 3),
        (own(lambda x: x * x, "_cdf", b=1), 2 / 3, 1 / 18),
        (own(lambda x: 0.5 * np.exp(-x) + 0.05 * np.exp(-x / 10)), 5.5, 70.75),
        (own(lambda k: 0.5 ** (k + 1.0), "_pmf", stats.rv_discrete), 1, 2),
        (3 * stats.Uniform(a=0, b=1) + 1, 2.5, 0.75),
        (2 * NewGamma(a=3) + 1, 7, 12),
        (stats.abs(stats.Normal()), math.sqrt(2 / math.pi), 1 - 2 / math.pi),
        (stats.truncate(stats.Normal(mu=1, sigma=0.01), lb=0), 1, 1e-4),
        (stats.Binomial(n=10, p=0.3), 3, 2.1),
        (stats.make_distribution(stats.poisson)(mu=2), 2, 2),
        (stats.Mixture([NewGamma(a=1), NewGamma(a=0.5) + 2]), 1.75, 1.3125),
        (
            stats.Mixture(
                [stats.Uniform(a=0, b=1), stats.Uniform(a=1000, b=1000.001)],
                weights=[1 - 1e-6, 1e-6],
            ),
            0.5009995005,
            (1 - 1e-6) * (1 / 12 + 1e-6 * 999.5005**2),
        ),
        *(
            (frozen, *frozen.stats())
            for frozen in [
                stats.weibull_min(1.001),
                stats.weibull_min(50, scale=1e9),
                stats.gengamma(0.1, 2),
                stats.gompertz(0.5),
                stats.halflogistic(scale=1e-9),
                stats.chi(3),
                stats.nbinom(0.2, 0.1, loc=0.1),
                stats.poisson(1e-3),
            ]
        ),
    ],
)
def test_any_light_tailed_law_keeps_its_moments(given, mean, variance):
    law = as_law(given)
    assert law.mean == pytest.approx(mean, rel=1e-7, abs=0)
    assert law.variance == pytest.approx(variance, rel=1e-5, abs=0)
    assert len(np.unique(law.mixture.weights)) < 5000


@pytest.mark.parametrize("kind", [stats.rv_histogram, type("spiky", (stats.rv_histogram,), {})])
def test_lone_narrow_bins_are_not_missed(kind):
    times = np.r_[np.random.default_rng(1).gamma(2, size=10**6), 61.7, 100]
    given = kind(np.histogram(times, 20_000), density=False)(loc=1, scale=2)
    law = as_law(given)
    assert law.mean == pytest.approx(given.mean(), rel=1e-7)
    weights, lows, highs = law.mixture
    assert weights[(lows > 120) & (highs < 130)].sum() == pytest.approx(1 / len(times), rel=1e-3)
