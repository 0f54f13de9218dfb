"""Moments, log moment generating functions and tilted draws, against mpmath and scipy.stats."""

import copy
import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

from tandem import Deterministic, Empirical, Erlang, Exponential, Gamma, HyperExponential, Uniform

MGFS = {
    Exponential(mean=0.5): lambda t: 2 / (2 - t),
    Gamma(shape=0.25, rate=2): lambda t: (2 / (2 - t)) ** 0.25,
    Erlang(k=3, mean=1.5): lambda t: (2 / (2 - t)) ** 3,
    HyperExponential(weights=[0.75, 0.25], rates=[8, 2]): lambda t: 6 / (8 - t) + 0.5 / (2 - t),
    Deterministic(1.5): lambda t: mpmath.exp(1.5 * t),
    Uniform(0, 2): lambda t: mpmath.expm1(2 * t) / (2 * t),
    Uniform(100, 101): lambda t: mpmath.exp(100 * t) * mpmath.expm1(t) / t,
    Empirical([0, 1, 1, 4]): lambda t: (1 + 2 * mpmath.exp(t) + mpmath.exp(4 * t)) / 4,
}
each_law = pytest.mark.parametrize("law", MGFS, ids=repr)


def cumulant(law, tilt, order):
    with mpmath.workdps(60):
        return float(mpmath.diff(lambda t: mpmath.log(MGFS[law](t)), tilt, order, singular=True))


@each_law
def test_log_mgf_keeps_its_digits_near_zero_and_far_from_it(law):
    sizes = [1e-30, 1e-9, 1e-3, 0.24, 0.26, 0.51, 2 - 1e-12, 2, 50, 1e4, 1e200]
    tilts = np.array([sizes, np.negative(sizes)])
    with mpmath.workdps(100):
        expected = [
            float(mpmath.log(MGFS[law](mpmath.mpf(t)))) if t < law.tilt_limit else math.inf
            for t in tilts.ravel()
        ]
    assert law.log_mgf(tilts).shape == tilts.shape
    assert law.log_mgf(tilts).ravel() == pytest.approx(expected, rel=2e-14, abs=0)
    assert law.log_mgf(0) == 0 and type(law.log_mgf(0)) is float


@each_law
def test_moments(law):
    assert law.mean == pytest.approx(cumulant(law, 0, 1))
    assert law.variance == pytest.approx(cumulant(law, 0, 2))


@each_law
@pytest.mark.parametrize("tilt", [-1e4, -1, 0, 1e-18, 1.9])
def test_tilted_draws_have_the_tilted_mean(law, tilt):
    draws = law.sample(40_000, tilt=tilt, rng=1)
    error = math.sqrt(abs(cumulant(law, tilt, 2)) / len(draws))
    assert abs(draws.mean() - cumulant(law, tilt, 1)) <= 4 * error + 1e-15
    assert law.low <= draws.min() and draws.max() <= law.high


@pytest.mark.parametrize(
    ("law", "tilt", "tilted"),
    [
        (Uniform(1, 3), -2, stats.truncexpon(4, loc=1, scale=0.5)),
        (Gamma(shape=2.5, rate=3), 2, stats.gamma(2.5)),
    ],
)
def test_tilted_draws_have_the_tilted_distribution(law, tilt, tilted):
    assert stats.kstest(law.sample(20_000, tilt=tilt, rng=1), tilted.cdf).pvalue > 6e-5


@each_law
def test_laws_are_values(law):
    for twin in (pickle.loads(pickle.dumps(law)), copy.deepcopy(law)):
        assert twin == law and hash(twin) == hash(law) and repr(twin) == repr(law)
        with pytest.raises(ValueError, match="read-only"):
            twin.mixture.weights[0] = 0
    assert sum(law == other for other in MGFS) == 1
    with pytest.raises(AttributeError, match="cannot be changed"):
        law.mean = 1
    if not isinstance(law, Empirical):
        assert eval(repr(law)) == law


def test_exponential_however_written():
    twice = HyperExponential(weights=[0.5, 0.5, 0], rates=[2, 2, 1])
    for law in (Exponential(mean=0.5), Gamma(shape=1, rate=2), Erlang(k=1, mean=0.5), twice):
        assert law.exponential_rate == 2
    assert [law.exponential_rate for law in MGFS][1:] == [None] * 7


def test_atoms():
    assert Deterministic(2).has_atom(2) and Empirical([0, 3]).has_atom(0)
    assert not (Uniform(0, 2).has_atom(2) or Exponential(rate=1).has_atom(0))


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: Exponential(2), TypeError, r"rate=\.\.\.\) or Exponential\(mean="),
        (lambda: Exponential(), TypeError, "either rate or mean"),
        (lambda: Gamma(shape=2, rate=1, mean=2), TypeError, "either rate or mean"),
        (lambda: Exponential(rate=0), ValueError, "rate must be positive"),
        (lambda: Exponential(mean=math.nan), ValueError, "mean must be positive"),
        (lambda: Erlang(k=2.5, rate=1), ValueError, "k must be a whole number"),
        (lambda: HyperExponential(weights=[0.5, 0.6], rates=[1, 2]), ValueError, "add up to 1"),
        (lambda: HyperExponential(weights=[2, -1], rates=[1, 2]), ValueError, "probabilities"),
        (lambda: HyperExponential(weights=[1], rates=[1, 2]), ValueError, "same length"),
        (lambda: Deterministic("1"), TypeError, "plain number"),
        (lambda: Uniform(2, 2), ValueError, "Deterministic"),
        (lambda: Uniform(-1, 2), ValueError, "low=-1"),
        (lambda: Exponential(rate=1).sample(3, tilt=1), ValueError, "below 1.0"),
        (lambda: Uniform(0, 1).log_mgf(math.nan), ValueError, "tilt must be a number"),
    ],
)
def test_bad_input(build, error, words):
    with pytest.raises(error, match=words):
        build()
