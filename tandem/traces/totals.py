"""Rows that sum up the jobs, and must not be taken for one."""

import re

import numpy as np

from .._types import Floats
from .columns import Column

_WORDS = (
    "(?:grand |sub-? ?)?total[se]?|totaal|(?:gesamt|zwischen)?summe|(?:ins)?gesamt|sum|summa|suma|"
    "somme|soma|razem|итого|всего|合計|合计|总计|σ|∑|overall|summary|"
    "average|avg|mean|median|mittelwert|moyenne|max|maximum|min|minimum|std|stdev"
)
_LABEL = re.compile(rf"\W*(?:{_WORDS})(?: *[:(].*| [\w ]*)?\W*|.+ (?:sub)?total\W*", re.IGNORECASE)
_FOOT = 8  # a summary is among so many last rows, or is the first
_FEW = 8  # with fewer jobs, one of them may well be the sum of the rest
_MANY = 20  # with so many, even a sum that is right only to 1% is no accident
_ADVICE = "Delete the row, so that it is not read as a job."


def refuse_labelled(column: Column) -> None:
    """Refuse a row at either end that is called Total, Mean or the like, and is the only one."""
    rows = column.rows
    for k in sorted({0, *range(max(len(rows) - _FOOT, 0), len(rows))}):
        for j, cell in enumerate(rows[k]):
            if _is_label(column, j, cell) and sum(row[j] == cell for row in rows) == 1:
                text = f"{cell.strip()!r} marks a row of totals or averages. {_ADVICE}"
                raise column.fault(k, f"{text} If it is a job, rename it.")


def refuse_sums(column: Column, values: Floats, fewest: int = 3) -> None:
    """Refuse a row whose value is the sum of others, of which `fewest` must be above zero."""
    top = int(values.argmax())
    at_foot = top >= len(values) - (_FOOT if len(values) > _MANY else 1)
    others = values[1:] if top == 0 else values[:top] if at_foot else values[:0]
    if _is_sum(values[top], others, fewest) and (len(others) >= _FEW or not _is_job(column, top)):
        raise _total(column, top, f"the sum of the rows {'above' if top else 'below'}")
    start = 0
    marked = _marked_rows(column)
    for k in marked:
        # In a long table with many such rows, one will match by chance.
        if k in (marked[0], len(values) - 1) and _is_sum(values[k], values[start:k], 2):
            raise _total(column, k, "the sum of the rows above")
        start = k + 1
    if marked == [len(values) - 1] and np.ptp(values) > 0.1 * values[-1]:
        if _is_sum(values[-1] * (len(values) - 1), values[:-1], fewest):
            raise _total(column, marked[0], "the mean of the rows above")


def _total(column: Column, row: int, what: str) -> ValueError:
    text = f"{column.cells[row]!r} is {what}, so this looks like a row of totals."
    return column.fault(row, f"{text} {_ADVICE} If it is a job, add a row after it, or move it.")


def _is_label(column: Column, place: int, cell: str) -> bool:
    """Whether a cell is a label. Only the first two columns, or the wanted one, can hold one."""
    return (place < 2 or place == column.place) and bool(_LABEL.fullmatch(cell))


def _is_sum(value: float, parts: Floats, fewest: int) -> bool:
    tolerance = 1e-2 if len(parts) >= _MANY else 1e-3  # the parts and the sum may be rounded
    is_close = abs(value - parts.sum()) <= tolerance * value
    return bool(is_close and np.count_nonzero(parts) >= fewest)


def _is_job(column: Column, row: int) -> bool:
    """Whether another column shows that a row is no sum, by a number that is too small for one."""
    for j in set(range(len(column.header.names))) - {column.place}:
        try:
            numbers = [float(cells[j].replace(",", ".")) for cells in column.rows]
        except ValueError:
            continue
        if numbers[row] < 0.99 * (sum(numbers) - numbers[row]):
            return True
    return False


def _marked_rows(column: Column) -> list[int]:
    """Return the few rows that stand out, by a label or by a blank where the rest have none."""
    marked: set[int] = set()
    for j in set(range(min(len(column.header.names), 2))) - {column.place}:
        cells = [row[j] for row in column.rows]
        worded = {cell for cell in cells if not cell[:1].isdigit()}
        marks = {cell for cell in worded if not cell.strip() or _LABEL.fullmatch(cell)}
        rows = [k for k, cell in enumerate(cells) if cell in marks] if marks else []
        if 3 * len(rows) <= len(cells):
            marked.update(rows)
    return sorted(marked)
