"""From a file to one of its columns, as text, with the line that each cell came from."""

import csv
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from .decoding import read_lines
from .header import COMMENT, Header, find_header, reader, split
from .units import seconds_in

Row = tuple[str, ...]

_EXTRA = {"pandas": "pandas", "charset_normalizer": "charset-normalizer"}
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:N/?A\b|NV\b|[A-Z/0]+[!?]|#{3,}\s*(?:[,;\t|]|$))")
_RULE = re.compile(r"[\s|+:,;]*(?:[-=]{3,}[\s|+:,;]*)+")
_ROW_COUNT = re.compile(r"\(\d+ rows?(?: affected)?\)")


@dataclass(frozen=True)
class Column:
    """A column of a table, with the whole rows for the checks that need them."""

    path: Path
    header: Header
    place: int
    rows: list[Row]
    lines: list[int]

    @property
    def name(self) -> str:
        """The column's name, as the file writes it."""
        return self.header.names[self.place]

    @cached_property
    def cells(self) -> list[str]:
        """The column's text, with plain spaces, digits and signs."""
        cells = [row[self.place].strip() for row in self.rows]
        return [cell if cell.isascii() else _plain(cell) for cell in cells]

    def fault(self, row: int, text: str) -> ValueError:
        """Return the error for a row, counted from 0."""
        return _fault(self.path, self.name, self.lines[row], text)

    def bad_cell(self, cell: str, text: str) -> ValueError:
        """Return the error for the first cell with this text."""
        return self.fault(self.cells.index(cell), f"{cell!r:.80} {text}")

    def require_filled(self) -> None:
        """Refuse an empty cell."""
        if "" in self.cells:
            raise self.fault(
                self.cells.index(""),
                f"the cell is empty ({self.cells.count('')} of {len(self.cells)} are). Fill it in, "
                "or delete the row. Find out why first: a job that timed out matters most.",
            )


def read_column(path: str | os.PathLike[str], name: str) -> Column:
    """Return the column with this name, without the lines that are not jobs."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not {path!r:.60}.")
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"column must be the name of one column, such as 'parse_ms', not {name!r}.")
    _require_extra()
    file = Path(path).expanduser()
    lines = read_lines(file, name)
    header = find_header(file, lines, name)
    column = Column(file, header, header.places(name)[0], [], [])
    for number, row in _records(column, _without_comments(column, lines)):
        column.lines.append(number)
        column.rows.append(row)
    _drop_trimmings(column, lines)
    if not column.rows:
        raise _fault(file, name, header.line, "there are no rows below the header. Add the jobs.")
    _square(column)
    return column


def _require_extra() -> None:
    """Refuse at once if a package is missing, whether or not this file would have needed it."""
    if missing := [package for name, package in _EXTRA.items() if find_spec(name) is None]:
        raise ModuleNotFoundError(
            f"Reading a trace needs {' and '.join(missing)}. Run: pip install {' '.join(missing)}"
            ' (or, in the folder of the project: pip install ".[traces]").'
        )


def _fault(path: Path, name: str, line: int, text: str) -> ValueError:
    return ValueError(f"{path}, column {name!r}, line {line}: {text}")


def _plain(cell: str) -> str:
    # NFKC would turn 10³ into 103.
    letters = (
        x if unicodedata.category(x) == "No" else unicodedata.normalize("NFKC", x) for x in cell
    )
    return "".join(letters).replace("−", "-").replace("’", "'").strip()


def _without_comments(column: Column, lines: list[str]) -> list[str]:
    """Return the lines below the header, with comments and rules made blank."""
    header = column.header
    body = lines[header.line :]
    marked = [
        k for k, line in enumerate(body) if line.lstrip()[:1] in ("#", "/", "-", "=", "|", "+")
    ]
    comments = [k for k in marked if COMMENT.match(body[k])]
    numbered = 2 * len(comments) > sum(map(bool, body))  # jobs may be called #1, #2 and so on
    for k in comments:
        if _SPREADSHEET_ERROR.match(body[k]):
            continue
        cells = split(body[k], header.separator)
        is_whole = len(cells) == len(header.names) > 1
        if is_whole and re.match(r"[#/]*\d", cells[column.place]):
            if numbered:
                continue
            if not re.match(r"\s*(?:#+|//)\s", body[k]):
                text = (
                    f"{body[k]!r:.80} could be a comment or a job. Delete the line, or its first "
                    "character, or put a space after that to make it a comment."
                )
                raise _fault(column.path, column.name, header.line + k + 1, text)
        body[k] = ""
    for k in marked:
        # Further down, a row of dashes in every column may be a job with no times.
        if _RULE.fullmatch(body[k]) and (k == 0 or len(split(body[k], header.separator)) == 1):
            body[k] = "" if k == 0 or len(header.names) > 1 else body[k]
    return body


def _records(column: Column, body: list[str]) -> Iterator[tuple[int, Row]]:
    """Yield each row that is neither blank nor the header again, after its line number."""
    header = column.header
    rows = reader(body, header.separator)
    name = column.name
    number = header.line + 1
    try:
        for row in rows:
            following = header.line + rows.line_num + 1  # type: ignore[attr-defined]
            if following > number + 1 and _swallows_rows(row, header):
                raise csv.Error
            filled = (
                "".join(row).strip() or body[number - header.line - 1] == '""' * len(row) == '""'
            )
            if filled and not (name in row and [x.strip() for x in row] == header.names):
                yield number, tuple(row)
            number = following
    except csv.Error:
        text = (
            'a quotation mark (") opens here, and runs on into the next rows. Close or delete it.'
        )
        raise _fault(column.path, name, number, text) from None


def _swallows_rows(row: list[str], header: Header) -> bool:
    """Whether a cell of several lines holds what looks like a whole row."""
    later = [line for cell in row for line in cell.split("\n")[1:] if re.search(r"\d", line)]
    return any(line.count(header.separator) >= len(header.names) - 1 for line in later)


def _drop_trimmings(column: Column, lines: list[str]) -> None:
    """Drop a row of units under the header, and notes that stand apart below the table."""
    rows = column.rows
    # The first column may hold the jobs' names, and a job may be called "s".
    first = rows[0][min(column.place, 1) :] if rows else ()
    if any(seconds_in(x.strip(" ()[]")) for x in first) and not re.search(r"\d", "".join(rows[0])):
        del rows[0], column.lines[0]
    for k in reversed(range(len(rows))):
        text = rows[k][0].strip()
        if "".join(rows[k][1:]).strip() or not re.match(r"\(\d+ rows?|[^\W\d]\S* +\S", text):
            break
        is_apart = not lines[column.lines[k] - 2].strip(f" {column.header.separator}")
        if _ROW_COUNT.fullmatch(text) or (is_apart and len(column.header.names) > 1):
            del rows[k:], column.lines[k:]


def _square(column: Column) -> None:
    """Make each row as wide as the header, or refuse one whose cells may have slipped."""
    rows = column.rows
    width = len(column.header.names)
    odd = [k for k, row in enumerate(rows) if len(row) != width]
    if not odd:
        return
    whole = [row for row in rows if len(row) >= width]
    # Only remarks may be left off the end of a row. A missing number may have been any of them.
    needed = max(
        (
            j + 1
            for j in range(width)
            if whole and all(row[j].strip()[:1].isdigit() for row in whole)
        ),
        default=0,
    )
    if column.header.separator == " " or not whole:
        needed = len("\t".join(column.header.names).rstrip("\t").split("\t"))
    may_trail = len(odd) == len(rows) or all(row[width - 1].strip() for row in whole)
    for k in odd:
        row = rows[k]
        too_long = len(row) > width and (not may_trail or "".join(row[width:]).strip())
        if too_long or len(row) < max(needed, column.place + 1):
            advice = (
                "Put quotes around a cell that holds the separator, as a decimal comma may."
                if too_long
                else "Fill in what is missing, or delete the line if it is not a job."
            )
            text = f"the row {list(row)!r:.120} has {len(row)} cell(s), and the header {width}."
            raise column.fault(k, f"{text} {advice}")
        rows[k] = (*row, *[""] * width)[:width]
