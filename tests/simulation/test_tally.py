"""Merging moments, and the check on the tail of the weights."""

import numpy as np
import pytest
from scipy import stats

from tandem.simulation.tally import Tally


def merged(scores):
    return sum((Tally.of(part, 0, 0) for part in np.array_split(scores, 17)), Tally())


def test_merging_equals_one_pass_at_any_scale():
    weights = np.random.default_rng(1).lognormal(size=5000) * (np.arange(5000) > 700)
    with np.errstate(divide="ignore"):
        tally = merged(np.log(weights) - 5000)
    assert tally.log + 5000 == pytest.approx(np.log(weights.mean()), abs=1e-11)
    assert tally.relative_error == pytest.approx(stats.sem(weights) / weights.mean())
    assert tally.top + 5000 == pytest.approx(np.log(np.sort(weights)[-1000:]))


def test_a_tiny_spread_is_not_lost_to_cancellation():
    logs = 1e-10 * np.random.default_rng(1).normal(size=5000)
    assert merged(logs).relative_error == pytest.approx(stats.sem(logs), rel=1e-4, abs=0)


@pytest.mark.parametrize(("shape", "doubted"), [(0.1, False), (0.35, False), (0.8, True)])
def test_the_shape_of_a_pareto_tail(shape, doubted):
    tally = merged(shape * np.random.default_rng(1).exponential(size=200_000))
    estimate, count = tally.tail()
    assert abs(estimate - shape) < 4 * shape / np.sqrt(count)
    assert (tally.doubt() is not None) == doubted
