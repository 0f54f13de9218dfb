"""Which line is the header, and what separates its names."""

import csv
import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .units import seconds_in

SEPARATORS = ",;\t| "
COMMENT = re.compile(r"\s*(?:#+|//)\s*")
_LONGEST_PREAMBLE = 2000  # lines above the header
_LOOK_AHEAD = 50  # rows from which a separator is judged


class Header(NamedTuple):
    """A line that may be the header, with its number counted from 1, split at a separator."""

    line: int
    separator: str
    names: list[str]

    def places(self, wanted: str) -> list[int]:
        """Return where a name stands: as it is written, or else in another case or spacing."""
        exact = [k for k, name in enumerate(self.names) if name == wanted]
        return exact or [k for k, name in enumerate(self.names) if _key(name) == _key(wanted)]


def reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Split lines into cells. A space as the separator stands for any run of white space."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" ") for line in lines)
    return csv.reader((f"{x}\n" for x in lines), delimiter=separator, skipinitialspace=True)


def split(line: str, separator: str) -> list[str]:
    """Split one line into its cells."""
    return [cell.strip() for cell in next(reader([line[: csv.field_size_limit() - 1]], separator))]


def find_header(path: Path, lines: list[str], wanted: str) -> Header:
    """Return the line that names the wanted column, split so that the rows below it fit best."""
    top = lines[:_LONGEST_PREAMBLE]
    if hint := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
        top[0] = ""
    separators = hint[1] if hint else SEPARATORS
    found = [header for x in separators if (header := _naming(top, x, wanted))]
    usual = _usual_header(top, separators)
    if found:
        header = max(found, key=lambda header: _rank(header, lines))
        if header.separator != " " or _is_spaced(header, usual, lines):
            if len(header.places(wanted)) == 1:
                return header
            raise ValueError(
                f"{path}, line {header.line}: more than one column is called {wanted!r}. "
                f"The columns are {header.names}. Rename one."
            )
    if usual is None:
        raise ValueError(f"{path} is empty. It needs a header with {wanted!r}, and a row a job.")
    where = f"{path}, line {usual.line}: there is no column {wanted!r}."
    if all(re.match(r"[-+.]?\d", name) for name in usual.names if name):
        raise ValueError(f"{where} The table seems to have no header. Add a line of names.")
    close = difflib.get_close_matches(wanted, usual.names, n=1)
    advice = f"Did you mean {close[0]!r}?" if close else "Give one of those."
    raise ValueError(f"{where} The columns are {usual.names}. {advice}")


def _key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).casefold().replace("μ", "u")
    return re.sub(r"[\W_]+", "", plain) or plain


def _naming(top: list[str], separator: str, wanted: str) -> Header | None:
    """Return the last line with the wanted name, before the first number under that name."""
    header = None
    key = _key(wanted)
    for number, line in enumerate(top, 1):
        comment = COMMENT.match(line)
        if header and not comment:
            cells = split(line, separator)[header.places(wanted)[0] :]
            if cells and re.match(r"[-+.]?\d", cells[0]):
                break
        if key in _key(line):
            # NumPy writes its header as a comment, but "#" may also be the name of a column.
            bare = line[comment.end() :] if comment else line
            names = split(line if comment and bare.startswith(separator) else bare, separator)
            candidate = Header(number, separator, names)
            if candidate.places(wanted) and not (comment and header and not _hidden(header, top)):
                header = candidate
    return header


def _hidden(header: Header, lines: list[str]) -> bool:
    return bool(COMMENT.match(lines[header.line - 1]))


def _rows(lines: Iterable[str], separator: str) -> list[list[str]]:
    filled = (line for line in lines if line.strip() and not COMMENT.match(line))
    return [split(line, separator) for line in islice(filled, _LOOK_AHEAD)]


def _fits(header: Header, lines: list[str]) -> bool:
    """Whether most of the rows below a header are as wide as it is."""
    rows = _rows(islice(lines, header.line, None), header.separator)
    width = len(header.names)
    fitting = sum(len(row) >= width and not any(row[width:]) for row in rows)
    return 2 * fitting > len(rows)


def _rank(header: Header, lines: list[str]) -> tuple[int, ...]:
    """Prefer a header that fits and has several names. Spaces are the last resort among those."""
    width = len(header.names)
    shown = not _hidden(header, lines)
    return _fits(header, lines), shown, width > 1, header.separator != " ", width


def _is_spaced(header: Header, usual: Header | None, lines: list[str]) -> bool:
    """Whether spaces separate the columns, and not just the words of a title, name or time."""
    rows = _rows(islice(lines, header.line, None), " ")
    if rows and all(len(row) == 2 and seconds_in(row[1]) for row in rows):
        return False
    return not usual or usual.separator == " " or (len(usual.names) == 1 and _fits(header, lines))


def _usual_header(top: list[str], separators: str) -> Header | None:
    """Return the first line that is as wide as most, to list the columns in a message."""
    headers = []
    for separator in separators:
        if widths := Counter(sum(map(bool, row)) for row in _rows(top, separator) if any(row)):
            width = max(widths, key=lambda width: (widths[width], width))
            for number, line in enumerate(top, 1):
                names = split(line, separator)
                if sum(map(bool, names)) >= width and not COMMENT.match(line):
                    headers.append(Header(number, separator, names))
                    break

    def rank(header: Header) -> tuple[bool, ...]:
        worded = not any(name[:1].isdigit() for name in header.names)
        return worded, _fits(header, top), len(header.names) > 1

    return max(headers, key=rank, default=None)
