"""The kernel's tilted draws against the laws' own distribution functions."""

import numpy as np
import pytest
from scipy import stats

from tandem import Deterministic, Empirical, Exponential, Gamma, HyperExponential, Uniform
from tandem.kernels import draws
from tandem.laws import as_law

SKEWED = np.random.default_rng(1).lognormal(size=20_000) / 10
LAWS = {
    "exponential": Exponential(rate=2),
    "gamma": Gamma(shape=0.4, rate=2),
    "shifted": as_law(stats.gamma(3, loc=0.5, scale=0.5)),
    "hyper": HyperExponential(weights=[0.9, 0.1], rates=[9, 2]),
    "uniform": Uniform(0.5, 2),
    "beta": as_law(stats.beta(2, 5)),
    "few": Empirical([0, 1, 1, 2, 4]),
    "many": Empirical(SKEWED),
    "many with repeats": Empirical(SKEWED.round(4)),
}


def drawn(law, tilt, size):
    rows = draws.tabulate([Deterministic(1), LAWS["many"], law], [np.array([tilt])] * 3)
    buffers = np.empty((3, size))
    draws.fill(rows, np.uint64(2), np.random.default_rng(1), buffers)
    return buffers[2]


@pytest.mark.parametrize("tilt", [-300, -2, 0, 1e-9, 1.5])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_same_distribution_as_the_numpy_sampler(law, tilt):
    theirs = law.sample(40_000, tilt=tilt, rng=2)
    test = stats.ks_2samp(drawn(law, tilt, 40_000), theirs, method="asymp")
    assert test.pvalue > 2 * stats.norm.sf(4)


def test_alias_tables_hold_the_masses_exactly():
    mass = np.random.default_rng(1).random((20, 37)) ** 6
    mass /= mass.mean(axis=1, keepdims=True)
    picks = np.stack([np.ones_like(mass), np.zeros_like(mass), mass], axis=-1)
    draws._alias(mass.copy(), picks)
    for wanted, (keep, alias, _) in zip(mass, picks.transpose(0, 2, 1)):
        held = keep + np.bincount(alias.astype(int), 1 - keep, minlength=37)
        assert held == pytest.approx(wanted, abs=1e-12)
