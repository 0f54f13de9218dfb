"""The law of measured times."""

import datetime
import decimal
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from .._types import Floats
from .base import Law
from .mixtures import BoundedMixture

__all__ = ["Empirical"]

_ADVICE: list[tuple[Any, str]] = [
    (
        datetime.timedelta | np.timedelta64,
        "time deltas. Pass plain numbers in one unit: series.dt.total_seconds(), "
        "array / np.timedelta64(1, 's') or [t.total_seconds() for t in samples]",
    ),
    (
        datetime.date | datetime.time | np.datetime64,
        "time stamps. Pass the durations between them as plain numbers, such as "
        "series.diff().dropna().dt.total_seconds()",
    ),
    (
        str | bytes,
        "text. Pass numbers: load a file with np.loadtxt or pandas.read_csv, and convert text "
        "with pandas.to_numeric or float",
    ),
    (bool | np.bool_, "booleans. Pass the times themselves, such as times[mask], not the mask"),
]


class Empirical(Law):
    """Each of the measured times is equally likely, and no other time is possible.

    Parameters
    ----------
    samples
        A list, array or pandas Series of plain numbers in any one unit. Zeros and repeats are fine.
        They are copied, and kept as the array ``.samples``.
    """

    samples: Floats

    def __init__(self, samples: Iterable[float]) -> None:
        times = _numbers(samples)
        if not times.size:
            raise ValueError("samples is empty (0 values). Pass at least one measured time.")
        for fault, bad in [
            ("NaN or missing", np.isnan(times)),
            ("negative", times < 0),
            ("infinite", np.isinf(times)),
        ]:
            if bad.any():
                raise ValueError(
                    f"samples has {bad.sum()} {fault} of its {times.size} values, the first at "
                    f"position {bad.argmax()} ({times[bad.argmax()]}). Correct or drop them."
                )
        if not times.any():
            raise ValueError(
                f"samples has {times.size} values and all are zero. Measure with a finer clock, "
                "or leave out a node that takes no time."
            )
        values, counts = np.unique(times, return_counts=True)
        text = f"Empirical(<{times.size:,} samples, mean {times.mean():.4g}, max {values[-1]:.4g}>)"
        super().__init__(BoundedMixture(counts / times.size, values, values), text, samples=times)


def _numbers(samples: Any) -> Floats:
    """Return a fresh one-dimensional array of floats, with NaN for whatever is missing."""
    if isinstance(samples, str | bytes):
        samples = [samples]
    if isinstance(samples, Mapping | Set) or not np.iterable(samples):
        raise TypeError(
            f"samples must be a list, array or Series of times, not {samples!r:.60}. "
            "For a time that never varies, use Deterministic."
        )
    array = np.asarray(samples) if hasattr(samples, "shape") else np.array([*samples], dtype=object)
    if array.ndim != 1:
        raise ValueError(
            f"samples has shape {array.shape}. Pass one column of times, such as frame['time'] "
            "or array[:, 0]."
        )
    for kind in dict.fromkeys(map(type, array)) if array.dtype == object else [array.dtype.type]:
        for refused, advice in _ADVICE:
            if issubclass(kind, refused):
                raise TypeError(f"samples holds {advice}.")
        if kind.__name__ in ("NoneType", "NAType"):
            array = np.where([type(item) is kind for item in array], np.nan, array)
        elif not issubclass(kind, numbers.Real | decimal.Decimal):
            raise TypeError(f"samples holds a {kind.__name__}. Pass one real number for each time.")
    if array.dtype in (np.float16, np.float32):  # read 0.1 as the decimal, so that ties survive
        values, places = np.unique(array, return_inverse=True)
        array = values.astype(str).astype(float)[places]
    times = array.astype(float) + 0.0  # adding zero turns -0.0 into 0.0
    return np.where(samples.mask, np.nan, times) if np.ma.isMaskedArray(samples) else times
