"""From dates and times of day to nanoseconds, in each way that a column can be read."""

import datetime
import re
import warnings
from collections.abc import Callable
from functools import partial

from . import extra
from .columns import Column

_TIME = re.compile(
    r"(?:T|(?<=\d{4}):|(?<![\d:]))(?P<h>\d\d?):(?P<m>[0-5]\d)"
    r"(?::(?P<s>[0-5]\d)(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{3}))?)?(?![\d:])"
    r" *(?:(?P<half>[AaPp])\.?[Mm]\b\.?)? *(?P<zone>[A-Z]{1,5}\b)?"
    r" *(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?\b)?"
    r"(?: *\[[\w/+-]+\]| +\([\w ]+\)| [A-Z]{3,5}\b)?"
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _-]?(\d\d)(\d\d)(?:(\d\d)[.,]?(\d*))?(.*))?"
)
_NUMERIC = re.compile(r"(?:[A-Za-z]{3,9},? +)?(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
#: Hours east of Greenwich. CST and IST are left out, because each names several zones.
_ZONES = {"Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
_ZONES |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_UNREADABLE = "is not a time stamp such as 2025-03-31 14:05:09.25. Correct it, or delete the row."
_SECOND = 10**9


def is_compact(cell: str) -> bool:
    """Whether digits spell a date, as in 20250331140509."""
    found = _COMPACT.fullmatch(cell)
    if not found or found[8] or (cell.isdigit() and len(cell) not in (8, 12, 14, 17)):
        return False
    try:
        datetime.datetime(*(int(part or 0) for part in found.groups()[:6]))  # type: ignore[arg-type]
    except ValueError:
        return False
    return True


def readings(column: Column) -> dict[str, list[int]]:
    """Return the stamps in nanoseconds, for each order of day, month and year that fits."""
    dates, clocks, zones = zip(*(_split(column, cell) for cell in column.cells))
    shifts = _shifts(column, zones)
    distinct = list(dict.fromkeys(dates))
    if "" in distinct and len(distinct) > 1:
        raise column.fault(dates.index(""), "the stamp has no date, though others do. Add it.")
    days = {way: {date: day(date) for date in distinct} for way, day in _ways(distinct).items()}
    found = {
        way: [
            (day[x] * 86400 - shifts[zone]) * _SECOND + t
            for x, t, zone in zip(dates, clocks, zones)
        ]
        for way, day in days.items()
        if all(day.values())
    }
    if not found:
        best = max(days.values(), key=lambda day: sum(map(bool, day.values())))
        raise column.bad_cell(column.cells[[best[x] for x in dates].index(0)], _UNREADABLE)
    return found


def _split(column: Column, cell: str) -> tuple[str, int, int | str]:
    """Return a stamp's date as text, its time of day, and its zone as seconds or as a name."""
    text = cell
    if compact := _COMPACT.fullmatch(cell):
        text = "{}-{}-{} {}:{}:{}.{}0{}".format(
            *(x or "00" for x in compact.groups()[:7]), compact[8] or ""
        )
    time = _TIME.search(text)
    if time is None:
        return text, 0, ""
    hour = int(time["h"])
    if hour > (12 if time["half"] else 23):
        raise column.bad_cell(cell, _UNREADABLE)
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] in "Pp")
    seconds = 3600 * hour + 60 * int(time["m"]) + int(time["s"] or 0)
    nanoseconds = int((time["fraction"] or time["milli"] or "").ljust(9, "0")[:9])
    zone: int | str = time["zone"] or ""
    if time["sign"]:
        zone = int(f"{time['sign']}1") * (
            3600 * int(time["hours"]) + 60 * int(time["minutes"] or 0)
        )
    elif time["zone"] in _ZONES:
        zone = 3600 * _ZONES[time["zone"]]
    date = f"{text[: time.start()]} {text[time.end() :]}".strip(" ,[]_").removesuffix(" at")
    return date, seconds * _SECOND + nanoseconds, zone


def _shifts(column: Column, zones: tuple[int | str, ...]) -> dict[int | str, int]:
    """Return each zone's offset. An unknown zone does no harm if it is the only one."""
    distinct = list(dict.fromkeys(zones))
    for zone in distinct:
        if isinstance(zone, str) and len(distinct) > 1:
            raise column.bad_cell(
                column.cells[zones.index(zone)],
                "has no time zone that can be compared with those of the other stamps. Give them "
                "all an offset, such as +01:00.",
            )
    return {zone: 0 if isinstance(zone, str) else zone for zone in distinct}


def _ways(dates: list[str]) -> dict[str, Callable[[str], int]]:
    """Return each way to turn a date into a day's number, which is 0 where it does not fit."""
    if dates == [""]:
        return {"times of day": lambda date: 1}
    ways: dict[str, Callable[[str], int]] = {
        "day first": partial(_day, order="dmy", year=2023),
        "month first": partial(_day, order="mdy", year=2023),
        "year first": partial(_day, order="ymd", year=2023),
        "in a leap year": partial(_day, order="", year=2024),
    }
    dotted = all(re.fullmatch(r"\d\d?\. ?\d\d?\. ?(?:\d\d){1,2}", date) for date in dates)
    if dotted and all(map(ways["day first"], dates)):
        return {"day first": ways["day first"]}
    return ways


def _day(date: str, order: str, year: int) -> int:
    """Return a date's ordinal or 0, given its numbers' order and a year in case it has none."""
    try:
        if numeric := _NUMERIC.fullmatch(date):
            parts = dict(zip("ymd" if len(numeric[1]) == 4 else order, numeric.group(1, 3, 4)))
            if len(parts.get("y", "")) not in (2, 4):
                return 0
            full_year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2)
            return datetime.date(full_year, int(parts["m"]), int(parts["d"])).toordinal()
        numbers = re.findall(r"\d+", date)
        if not _MONTH.search(date) or not any(len(number) <= 2 for number in numbers):
            return 0
        with warnings.catch_warnings(action="ignore"):
            text = date if len(numbers) > 1 else f"{date} {year}"
            return int(extra.load("pandas").to_datetime(text, dayfirst=True).toordinal())
    except (ValueError, OverflowError):
        return 0
