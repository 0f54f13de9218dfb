"""Checks on arguments. Each error names the argument, its value and what to pass."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np


def real(value: Any, name: str) -> float:
    """Return a real number as a float; refuse text, truth values and time deltas."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a plain number, not {value!r}.")
    try:
        return float(value)
    except OverflowError:
        exponent = math.log10(abs(math.trunc(value)))
        raise ValueError(
            f"{name} is about 1e{exponent:.0f} in size, but the limit is 1e308. Give a smaller one."
        ) from None


def positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    number = real(value, name)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}.")
    return number


def fraction(value: Any, name: str) -> float:
    """Return a number strictly between 0 and 1."""
    number = real(value, name)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}.")
    return number


def whole(value: Any, name: str, minimum: int = 0) -> int:
    """Return a whole number as an int. ``60.0`` and NumPy integers are fine."""
    number = real(value, name)
    if not number.is_integer() or number < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more, not {value}.")
    return int(value)


def node(value: Any, nodes: float = math.inf) -> int:
    """Return the number of a node, in a line of so many."""
    number = real(value, "node")
    if not (number.is_integer() and 1 <= number <= nodes):
        end = f", and this line has {nodes}" if nodes < math.inf else ""
        raise ValueError(f"node={value} is not in the line: nodes count from 1{end}.")
    return int(number)


def nodes_at_most(nodes: int, limit: int, function: str) -> None:
    """Refuse a line that is longer than a function can serve."""
    if nodes > limit:
        raise ValueError(
            f"network has {nodes:,} nodes, but the limit of {function} is {limit:,}. Leave out the "
            "nodes that take next to no time, or use decay_rate, which has no such limit."
        )


def sequence(value: Any, name: str, example: str) -> list[Any]:
    """Return the items of an ordered collection."""
    scalar = isinstance(value, np.ndarray) and value.ndim == 0
    if scalar or isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable):
        raise TypeError(f"{name} needs one entry for each node, such as {example}, not {value!r}.")
    return list(value)
