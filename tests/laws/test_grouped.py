"""Λ of many samples, from their groups, against the sum over every sample."""

import numpy as np
import pytest
from scipy.special import logsumexp

from tandem import Empirical

TIMES = np.random.default_rng(1).gamma(0.5, size=50_000)


@pytest.mark.parametrize(
    "samples", [TIMES, np.r_[TIMES, 1e5], np.r_[TIMES + 100, np.zeros(999)], TIMES.round(5)]
)
def test_groups_lose_nothing(samples):
    law = Empirical(samples)
    assert len(law._parts.weights) < 1100 < len(law.mixture.weights)
    sizes = np.geomspace(1e-12, 1e9, 64)
    tilts = np.r_[sizes, -sizes]
    truths = [
        np.log1p(np.expm1(tilt * samples).mean())
        if abs(tilt) * samples.max() < 1
        else logsumexp(tilt * samples, b=1 / len(samples))
        for tilt in tilts
    ]
    # The reference takes the logarithm of a sum near 1, which is good to a few times 1e-16.
    slack = np.where(np.abs(tilts) * samples.max() < 1, 0, 1e-14)
    found = law.log_mgf(tilts)
    assert (np.abs(found - truths) <= 1e-12 * np.abs(truths) + slack).all()
    assert found.tolist() == [law.log_mgf(tilt) for tilt in tilts]
