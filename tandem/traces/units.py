"""Units of time, as exact numbers of seconds."""

import re
from decimal import Decimal

_NAMES = {
    "1e-9": "ns nsec nsecs nanos nanosecond nanoseconds",
    "1e-6": "us µs μs usec usecs µsec μsec micros microsecond microseconds",
    "1e-3": "ms msec msecs millis millisecond milliseconds",
    "1": "s sec secs second seconds",
    "60": "m min mins minute minutes",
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


def unit_of_name(name: str) -> Decimal | None:
    """Return the unit that ends a column's name, as in ``parse_us`` or ``Parse (ms)``."""
    last = re.search(r"([^\W\d_]+)\W*$", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return seconds_in(last[1]) if last and last[1].lower() not in ("m", "d") else None
