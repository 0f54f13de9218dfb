"""Measured times, in the forms in which people have them."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tandem import Empirical

TIMES = [3, 0, 1, 1]


@pytest.mark.parametrize(
    "samples",
    [
        tuple(TIMES),
        iter(TIMES),
        [3.0, -0.0, 1, np.int8(1)],
        [Decimal(t) for t in TIMES],
        np.array(TIMES, dtype=np.uint8),
        pd.Series(TIMES, index=list("wxyz")),
        pd.Series(TIMES, dtype="Int64"),
        pd.Series(TIMES, dtype="Float32"),
        pd.Series(TIMES, dtype="category"),
        pd.Series(TIMES, dtype=object),
    ],
)
def test_every_container_gives_the_same_law(samples):
    law = Empirical(samples)
    assert law == Empirical(sorted(TIMES)) and law.samples.tolist() == TIMES
    assert (law.mean, law.variance, law.low, law.high) == (1.25, np.var(TIMES), 0, 3)


def test_the_input_is_copied():
    times = np.array([1.0, 2.0])
    law = Empirical(times)
    times[0] = 9
    assert law.samples.tolist() == [1, 2]


def test_single_precision_keeps_its_ties():
    assert Empirical(np.array([0.1, 0.3], dtype=np.float32)) == Empirical([0.1, 0.3])


def test_a_million_samples():
    times = np.random.default_rng(1).exponential(1e-6, 10**6)
    law = Empirical(times)
    assert len(repr(law)) < 80
    assert law.log_mgf(2e5) == pytest.approx(np.log(np.exp(2e5 * times).mean()), rel=1e-12)


@pytest.mark.parametrize(
    ("samples", "error", "words"),
    [
        ([], ValueError, "empty"),
        (pd.Series([], dtype=object), ValueError, "empty"),
        ([1, -2, 3, -4], ValueError, "2 negative of its 4 values, the first at position 1"),
        (pd.Series([1, np.nan], index=[7, 8]), ValueError, "1 NaN .* position 1"),
        (pd.Series([1, 2, None], dtype="Int64"), ValueError, "1 NaN .* position 2"),
        ([1, None, pd.NA], ValueError, "2 NaN .* position 1"),
        (np.ma.array([1, 2], mask=[0, 1]), ValueError, "1 NaN .* position 1"),
        ([1, np.inf], ValueError, "1 infinite"),
        ([0, 0], ValueError, "all are zero"),
        ([[1, 2], [3, 4]], ValueError, "one column"),
        (pd.DataFrame({"time": TIMES}), ValueError, "one column"),
        (pd.Series(pd.to_timedelta(TIMES, unit="s")), TypeError, "time deltas.*total_seconds"),
        ([datetime.timedelta(seconds=1)], TypeError, "time deltas"),
        (np.array(TIMES, dtype="timedelta64[ns]"), TypeError, "time deltas"),
        (pd.Series(pd.to_datetime(TIMES, utc=True)), TypeError, "time stamps"),
        (pd.Series(["1.5", "2"]), TypeError, "text.*to_numeric"),
        ([1, "2"], TypeError, "text"),
        ("times.csv", TypeError, "text.*read_csv"),
        (np.array(TIMES) > 0, TypeError, "booleans"),
        ([1, 2j], TypeError, "complex"),
        ({1: 0.5, 2: 0.5}, TypeError, "list, array or Series"),
        (2.0, TypeError, "Deterministic"),
    ],
)
def test_bad_samples(samples, error, words):
    with pytest.raises(error, match=words):
        Empirical(samples)
