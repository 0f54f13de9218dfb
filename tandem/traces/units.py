"""Units of time, as exact numbers of seconds."""

import re
from decimal import Decimal

_NAMES = {
    "1e-9": "ns nsec nsecs nanos nanosecond nanoseconds",
    "1e-6": "us µs μs usec usecs µsec μsec micros microsecond microseconds",
    "1e-3": "ms msec msecs millis millisecond milliseconds",
    "1": "s sec secs second seconds",
    "60": "min m mins minute minutes",
    "3600": "h hr hrs hour hours",
    "86400": "d day days",
}
_SECONDS = {name: Decimal(size) for size, names in _NAMES.items() for name in names.split()}


def seconds_in(unit: str) -> Decimal | None:
    """Return the length of a unit, or None if the word is not one."""
    return _SECONDS.get(unit.lower())


def checked_unit(unit: str) -> Decimal:
    """Return the length of the unit that the caller asked for."""
    if not isinstance(unit, str) or (seconds := seconds_in(unit)) is None:
        raise ValueError(f'unit is {unit!r}; give "ns", "us", "ms", "s", "min", "h" or "d".')
    return seconds


def named_unit(column: str) -> str | None:
    """Return the unit that ends a column's name, in a form that `read_times` takes, or None.

    Examples
    --------
    >>> named_unit("parse_us"), named_unit("Wait (minutes)"), named_unit("parse")
    ('us', 'min', None)
    """
    words = re.findall(r"[^\W\d_]+|\d", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column))
    last = words[-1].lower() if words else ""
    if last in ("m", "d"):  # more often a stage's letter than a unit
        return None
    return next((names.split()[0] for names in _NAMES.values() if last in names.split()), None)


def unit_of_name(column: str) -> Decimal | None:
    """Return the length of the unit that ends a column's name."""
    return seconds_in(named_unit(column) or "")
