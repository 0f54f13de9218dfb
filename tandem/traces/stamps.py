"""`read_gaps`: the times between the stamps of a column."""

import os
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np

from .._types import Floats
from . import dates, totals
from .columns import Column, read_column
from .durations import exact_values, is_duration
from .units import checked_unit, unit_of_name

_EPOCH = (10**9, 22 * 10**8)  # Unix time from 2001 to 2039, in seconds
_EPOCH_UNITS = [Decimal(1).scaleb(-power) for power in (0, 3, 6, 9)]
_SPREADSHEET_DAYS = (36526, 51136)  # 2000 to 2039, as a spreadsheet counts
_ROUNDED = re.compile(r"\d(?:[.,]\d{0,5})?E\+\d+")  # how a spreadsheet shortens a long number


def read_gaps(path: str | os.PathLike[str], column: str, *, unit: str = "s") -> Floats:
    """Return the gaps between a column's time stamps: one fewer than there are rows.

    Stamps are subtracted before they are rounded, so nanoseconds survive. Equal stamps give a gap
    of zero.

    Parameters
    ----------
    path, column
        As for `read_times`.
    unit
        The unit of the gaps. Dates and times of day, with or without a time zone, are converted to
        it. So is Unix time from 2001 to 2039, in seconds, milliseconds, microseconds or
        nanoseconds, unless the column's name ends in a unit that says otherwise. **Other plain
        numbers are subtracted as they are.**

    Raises
    ------
    ValueError
        As for `read_times`, and for stamps out of order, or dates such as ``01/02/2025`` whose gaps
        depend on whether the day or the month comes first.
    """
    seconds = checked_unit(unit)
    found = read_column(path, column)
    totals.refuse_labelled(found)
    found.require_filled()
    if len(found.cells) < 2:
        raise found.fault(0, "there is only one stamp, and a gap needs two. Use a longer trace.")
    first = found.cells[0]
    is_count = is_duration(first) and not re.fullmatch(r"\d\d:\d\d|\d+\.\d\d?\.\d+", first)
    if is_count and not all(map(dates.is_compact, found.cells)):
        stamps, scale = _counts(found, seconds)
        gaps = _differences(stamps)
    else:
        gaps, scale = _dated_gaps(found), Decimal("1e-9") / seconds
    if min(gaps) < 0:
        raise _out_of_order(found, gaps)
    return np.array([float(gap * scale) for gap in gaps])


def _differences(stamps: Sequence[Any]) -> list[Any]:
    return [later - earlier for earlier, later in pairwise(stamps)]


def _counts(column: Column, unit: Decimal) -> tuple[list[Decimal], Decimal]:
    """Return stamps that count from some start, and the factor that turns them into the unit."""
    stamps, plain = exact_values(column, unit)
    low, high = min(stamps), max(stamps)
    if high > 1e300:
        raise column.bad_cell(column.cells[stamps.index(high)], "is too large. Correct it.")
    totals.refuse_sums(column, np.array(stamps, dtype=float), fewest=5)
    named = unit_of_name(column.name)
    if not plain:
        return stamps, Decimal(1)
    for size in [named] if named else _EPOCH_UNITS:
        inside = [_EPOCH[0] <= stamp * size < _EPOCH[1] for stamp in (stamps[0], low, high)]
        if all(inside):
            if all(map(_ROUNDED.fullmatch, column.cells)):
                text = "has lost its last digits, as in a spreadsheet. Export the stamps in full."
                raise column.bad_cell(column.cells[0], text)
            return stamps, size / unit
        if inside[0] and high > 100 * low > 0:
            text = "is a hundred times the first stamp or more. Give all the stamps one unit."
            raise column.bad_cell(column.cells[stamps.index(high)], text)
    if not named and _SPREADSHEET_DAYS[0] <= low and high < _SPREADSHEET_DAYS[1]:
        if (
            high - low < 2
            or "date" in column.name.lower()
            or any(x % Decimal("1e-6") for x in stamps)
        ):
            raise column.bad_cell(
                column.cells[0],
                "reads two ways: as a spreadsheet's date, in days, or as a plain count. Save dates "
                f"as 2025-03-31 14:05:09.25, or name a count's unit, as in '{column.name}_s'.",
            )
    return stamps, Decimal(1)


def _dated_gaps(column: Column) -> list[int]:
    """Return the gaps in nanoseconds, if all the readings that keep the stamps in order agree."""
    every = {way: _differences(stamps) for way, stamps in dates.readings(column).items()}
    ordered = {way: gaps for way, gaps in every.items() if min(gaps) >= 0}
    if not ordered:
        return min(every.values(), key=lambda gaps: sum(gap < 0 for gap in gaps))
    (way, gaps), *rest = ordered.items()
    for other_way, other in rest:
        if other != gaps:
            row = next(k for k, (a, b) in enumerate(zip(gaps, other), 1) if a != b)
            raise column.fault(
                row,
                f"{column.cells[row]!r} reads two ways, {way} or {other_way}, and the gap before "
                "it depends on which. Save the dates as year-month-day, such as 2025-03-31.",
            )
    return gaps


def _out_of_order(column: Column, gaps: list[Any]) -> ValueError:
    row = next(k for k, gap in enumerate(gaps, 1) if gap < 0)
    advice = (
        "The file seems to have the newest row first. Reverse its rows."
        if max(gaps) <= 0
        else "Sort the rows by this column. If midnight passed or the clocks changed, add the date "
        "and the time zone. If these are gaps already, use read_times."
    )
    return column.fault(
        row,
        f"the stamps are out of order: {column.cells[row]!r} is earlier than "
        f"{column.cells[row - 1]!r} on line {column.lines[row - 1]}. {advice}",
    )
