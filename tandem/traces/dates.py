"""From dates and times of day to nanoseconds, in each way that a column can be read.

Left to guess, pandas reads 01/02/2025 and 13/02/2025 in different orders, and takes a stamp with no
time zone to be in UTC. So the clock and the zone are cut off here, and pandas is given each order
of day, month and year in turn.
"""

import datetime
import re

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
_ORDERS = {
    "day first": ["%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y"],
    "month first": ["%m %d %Y", "%m %d %y", "%b %d %Y"],
    "year first": ["%Y %m %d", "%y %m %d", "%Y %b %d"],
}
_YEARS = {"in a common year": 2023, "in a leap year": 2024}  # for dates such as Mar 31
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b")
_DOTTED = re.compile(r"\d\d?\. ?\d\d?\. ?(?:\d\d){1,2}")  # always with the day first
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
    days = {way: dict(zip(distinct, numbers)) for way, numbers in _days(distinct).items()}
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


def _days(dates: list[str]) -> dict[str, list[int]]:
    """Return the number of each date's day, in each way of reading. It is 0 where none fits."""
    if dates == [""]:
        return {"times of day": [1]}
    words = (re.findall(r"\d+|[a-z]+", _WEEKDAY.sub("", date.lower())) for date in dates)
    texts = [" ".join(x if x.isdigit() else x[:3] for x in parts) for parts in words]
    days = {way: _ordinals(texts, formats) for way, formats in _ORDERS.items()}
    if all(map(_DOTTED.fullmatch, dates)):
        return {"day first": days["day first"]}
    for way, year in _YEARS.items():
        days[way] = _ordinals([f"{text} {year}" for text in texts], ["%b %d %Y", "%d %b %Y"])
    return days


def _ordinals(texts: list[str], formats: list[str]) -> list[int]:
    import pandas as pd

    # pandas reads the word "now" as a date in any format.
    dates = [text if " " in text else "" for text in texts]
    tries = [pd.to_datetime(dates, format=form, errors="coerce") for form in formats]
    return [max(0 if day is pd.NaT else day.toordinal() for day in days) for days in zip(*tries)]
