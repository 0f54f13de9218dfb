"""Whether a column's points and commas mark decimals or thousands.

The whole column must keep to one convention. Most columns settle it themselves, by a number such
as 0,5 that only one convention allows. A column of numbers such as 1,234 needs other evidence.
"""

import re
from collections.abc import Mapping

from .columns import Column

#: Anything that may be a number without a sign, in either convention.
NUMERAL = r"(?:\d(?:[\d.,'_]| (?=\d))*|[.,]\d+)(?:[eE][-+]?\d{1,3})?"
_OTHER = {".": ",", ",": "."}
_VALID = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{other} '_])(?:\d{{3}}\1)*\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"-?\d+([.,])\d+")
#: So many numbers of each of the kinds 833 and 1,234, with no other kind, are whole numbers.
_CONVINCING = 5
_WITNESSES = 200  # the rows in which other columns are consulted


def plain_numerals(column: Column, cells: Mapping[str, str]) -> dict[str, str]:
    """Return each numeral as Python writes it. ``cells`` gives a cell in which each one stands."""
    readable = {mark: set(filter(valid.fullmatch, cells)) for mark, valid in _VALID.items()}
    marks = [mark for mark in readable if len(readable[mark]) == len(cells)]
    if not marks:
        raise _mixed(column, cells, readable)
    doubtful = list(filter(_TWO_WAYS.fullmatch, cells))
    mark = marks[0]
    if doubtful:
        settled = _settle(column, cells, doubtful) if marks[1:] else _confirm(cells, doubtful, mark)
        if settled is None:
            odd = next((x for x in doubtful if marks[1:] or mark not in x), doubtful[0])
            whole, fraction = re.split("[.,]", odd)
            raise column.bad_cell(
                cells[odd],
                f"reads two ways: as {whole}{fraction}, or as {whole}.{fraction} with decimals. "
                f"Save the column with no thousands marks, or with a fourth decimal, as in {odd}0.",
            )
        mark = settled
    rewrite = str.maketrans(mark, ".", f"{_OTHER[mark]} '_")
    return {numeral: numeral.translate(rewrite) for numeral in cells}


def is_plain(column: Column) -> bool:
    """Whether every cell is surely a number as Python writes it, and needs no closer look."""
    cells = column.cells
    if not all(map(re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?").fullmatch, cells)):
        return False
    return not any(map(_TWO_WAYS.fullmatch, cells)) or any(
        "." in cell and not _TWO_WAYS.fullmatch(cell) and cell.count(".") == 1 for cell in cells
    )


def _mixed(column: Column, cells: Mapping[str, str], readable: dict[str, set[str]]) -> ValueError:
    usual = max(readable, key=lambda mark: len(readable[mark]))
    odd = next(numeral for numeral in cells if numeral not in readable[usual])
    if odd not in readable[_OTHER[usual]]:
        return column.bad_cell(cells[odd], "is not a number. Correct it, or delete the row.")
    other = next(numeral for numeral in cells if numeral not in readable[_OTHER[usual]])
    return column.bad_cell(
        cells[odd], f"does not go with {cells[other]!r}. Use one decimal mark in the whole column."
    )


def _confirm(cells: Mapping[str, str], doubtful: list[str], mark: str) -> str | None:
    """Return the only possible decimal mark, unless a 1,234 among fractions may be a slip."""
    if all(mark in numeral for numeral in doubtful):
        return mark
    grouped = any(_OTHER[mark] in x and not _TWO_WAYS.fullmatch(x) for x in cells)
    return mark if grouped or any(re.match(r"\d{3}", x) for x in cells) else None


def _settle(column: Column, cells: Mapping[str, str], doubtful: list[str]) -> str | None:
    """Return the decimal mark of a column that both conventions can read, if there is evidence."""
    used = {numeral[-4] for numeral in doubtful}
    if len(used) > 1:
        return None
    mark = used.pop()
    separator = column.header.separator if len(column.header.names) > 1 else None
    whole = [len(numeral) for numeral in cells if numeral.isdigit()]
    # A program that writes 1.500 for one and a half does not write a bare 2 for two.
    padded = any(numeral.endswith("0") for numeral in doubtful)
    like_thousands = bool(whole) and max(whole) <= 3 and (3 in whole or padded)
    likely = like_thousands and len(whole) >= _CONVINCING
    convincing = like_thousands and min(whole.count(3), len(doubtful)) >= _CONVINCING
    elsewhere = _marks_elsewhere(column)
    if mark == "." and separator != ";" and "," not in elsewhere:  # the usual kind of file
        return None if (likely if separator == "," else like_thousands) else "."
    if elsewhere == {mark}:
        return None if like_thousands else mark
    if (elsewhere == {_OTHER[mark]} and like_thousands) or (convincing and not elsewhere):
        return _OTHER[mark]
    return None


def _marks_elsewhere(column: Column) -> set[str]:
    """Return the marks that are surely decimal in the first rows of the whole table."""
    cells = (cell.strip() for row in column.rows[:_WITNESSES] for cell in row)
    sure = (cell for cell in cells if not _TWO_WAYS.fullmatch(cell.lstrip("-")))
    return {found[1] for found in map(_FRACTION.fullmatch, sure) if found}
