"""`read_times`: a column of durations."""

import os
import re
from decimal import Decimal
from statistics import median

import numpy as np

from .._types import Floats
from . import totals
from .columns import Column, read_column
from .numerals import NUMERAL, is_plain, plain_numerals
from .units import checked_unit, seconds_in, unit_of_name

#: A duration is a sum of numerals, each with its unit in seconds. A plain number has none.
Terms = list[tuple[str, Decimal | None]]

_NUMBER = re.compile(NUMERAL)
_TERM = re.compile(rf"({NUMERAL}) *([^\W\d_]+)\.?,? *")
_CLOCK = re.compile(r"(?:(\d+) days?,? +|(\d+)\.)?(?:(\d+):)?(\d+):([0-5]\d)(?:[.,](\d+))?")
_ISO = re.compile(r"P(?:(\d+D)|(?=T))T?((?:[\d.,]+[HMS])*)")
#: Units are a thousand apart, so a number this far from its neighbours is nearer in another unit.
_FAR = 30


def read_times(path: str | os.PathLike[str], column: str, *, unit: str = "s") -> Floats:
    """Return a column of durations as an array, in the order of the file.

    Parameters
    ----------
    path
        A table saved as text, such as a CSV file.
    column
        The name in its header. Case, spaces and punctuation need not match.
    unit
        ``"ns"``, ``"us"``, ``"ms"``, ``"s"``, ``"min"``, ``"h"`` or ``"d"``. Text such as
        ``833 us``, ``1m30s`` or ``0:00:01.5`` is converted to it. **Plain numbers come back as they
        are**, whatever the column is called.

    Raises
    ------
    ValueError
        For a missing column, a cell that is empty, negative or unreadable, a row of totals, or a
        number that reads two ways, such as a lone ``1,234``. The message names the file, the column
        and the line.

    Examples
    --------
    >>> from importlib.resources import files
    >>> read_times(files("tandem.data") / "pipeline_trace.csv", "parse_us")[:3].tolist()
    [833.0, 125.0, 66.0]
    """
    seconds = checked_unit(unit)
    found = read_column(path, column)
    totals.refuse_labelled(found)
    found.require_filled()
    numbers = found.cells if is_plain(found) else exact_values(found, seconds)[0]
    times = np.array(list(map(float, numbers)))
    if np.isinf(times).any():
        raise found.bad_cell(found.cells[times.argmax()], "is too large to be a time. Correct it.")
    totals.refuse_sums(found, times)
    return times


def is_duration(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or hours, minutes and seconds."""
    return bool(_terms(cell.lstrip("+-")))


def exact_values(column: Column, unit: Decimal) -> tuple[list[Decimal], bool]:
    """Return the cells with no rounding, and whether they are all plain numbers."""
    if is_plain(column):
        return list(map(Decimal, column.cells)), True
    terms = {cell: _checked_terms(column, cell) for cell in dict.fromkeys(column.cells)}
    # The fraction of a clock's second can only be a fraction, so it takes no part in the choice.
    written = {x: cell for cell in terms if ":" not in cell for x, _ in terms[cell]}
    plain = plain_numerals(column, written)
    values = {}
    for cell, parts in terms.items():
        numbers = (Decimal(x if ":" in cell else plain[x]) * (size or unit) for x, size in parts)
        values[cell] = sum(numbers, Decimal()) / unit
    bare = [cell for cell in terms if terms[cell][0][1] is None]
    if len(bare) < len(terms):
        _check_bare_numbers(column, values, bare, unit)
    return [values[cell] for cell in column.cells], len(bare) == len(terms)


def _terms(text: str) -> Terms:
    """Split an unsigned duration into its terms. There are none if it is not a duration."""
    if _NUMBER.fullmatch(text):
        return [(text, None)]
    if clock := _CLOCK.fullmatch(text):
        days, short_days, hours, minutes, seconds, fraction = clock.groups()
        if (hours and int(minutes) > 59) or (not hours and (days or short_days)):
            return []
        numbers = [days or short_days or "0", hours or "0", minutes, f"{seconds}.{fraction or 0}"]
        return list(zip(numbers, map(seconds_in, "dhms")))
    if iso := _ISO.fullmatch(text):
        text = (iso[1] or "") + iso[2]
    terms = [(numeral, seconds_in(word)) for numeral, word in _TERM.findall(text)]
    sizes = [size for _, size in terms if size]
    falling = len(sizes) == len(terms) and all(a > b for a, b in zip(sizes, sizes[1:]))
    return terms if falling and not _TERM.sub("", text) else []


def _checked_terms(column: Column, cell: str) -> Terms:
    text = cell.removeprefix("'")  # a spreadsheet's mark for a number that is kept as text
    negative = re.fullmatch(r"- *(.+)|\((.+)\)|(.+)-", text)
    terms = _terms(negative[negative.lastindex or 0] if negative else text.removeprefix("+"))
    if not terms:
        raise column.bad_cell(
            cell,
            "is not a number, or a time such as 833 us, 1.2 ms or 0:00:01.5. Correct it, or "
            "delete the row.",
        )
    if negative and any(re.match(r"[^eE]*[1-9]", numeral) for numeral, _ in terms):
        raise column.bad_cell(cell, "is negative, and a time cannot be. Correct or delete the row.")
    if re.fullmatch(r"\+?\d+:\d\d", text):
        raise column.bad_cell(
            cell,
            f"reads two ways: as hours and minutes, or as minutes and seconds. Write {text}:00 "
            f"or 0:{text:0>5}, and likewise in the other rows.",
        )
    return terms


def _check_bare_numbers(
    column: Column, values: dict[str, Decimal], bare: list[str], unit: Decimal
) -> None:
    """Refuse plain numbers among times with units, unless they seem to be in the caller's unit."""
    doubtful = [cell for cell in bare if values[cell]]
    named = unit_of_name(column.name)
    if not doubtful or named == unit:
        return
    plain = set(bare)
    known = [cell for cell in values if cell not in plain]
    sizes = [values[cell] for cell in known if values[cell]]
    typical = median(values[cell] for cell in doubtful)
    if named or (sizes and not min(sizes) / _FAR < typical < max(sizes) * _FAR):
        raise column.bad_cell(
            doubtful[0],
            f"has no unit, but {known[0]!r} on line {column.lines[column.cells.index(known[0])]} "
            "has one. Give every cell a unit, or none, or pass the plain numbers' unit as unit=.",
        )
