"""The laws that have a name and a few parameters."""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import _checks
from .base import Law
from .mixtures import BoundedMixture, GammaMixture

__all__ = ["Deterministic", "Erlang", "Exponential", "Gamma", "HyperExponential", "Uniform"]


class _Phased(Law):
    """A gamma law, scaled by a rate or by a mean. They are easily mixed up, so both are named."""

    shape: float
    rate: float

    def __new__(cls, *unnamed: Any, **named: Any) -> Self:
        if unnamed:
            first = {"Gamma": "shape=..., ", "Erlang": "k=..., "}.get(cls.__name__, "")
            raise TypeError(
                f"{cls.__name__} got {', '.join(map(repr, unnamed))} without a name. Write "
                f"{cls.__name__}({first}rate=...) or {cls.__name__}({first}mean=...)."
            )
        return super().__new__(cls)

    def _build(self, shape: float, rate: Any, mean: Any, /, **named: float) -> None:
        name = type(self).__name__
        if (rate is None) == (mean is None):
            raise TypeError(f"{name} needs either rate or mean, not rate={rate}, mean={mean}.")
        if rate is None:
            given = {"mean": _checks.positive(mean, "mean")}
            rate = _checks.positive(shape / given["mean"], f"the rate for mean={mean}")
        else:
            rate = _checks.positive(rate, "rate")
            given = {"rate": rate}
        text = ", ".join(f"{key}={value}" for key, value in (named | given).items())
        mixture = GammaMixture(np.ones(1), np.array([float(shape)]), np.array([rate]), 0.0)
        super().__init__(mixture, f"{name}({text})", **named | {"shape": shape, "rate": rate})


class Exponential(_Phased):
    """The memoryless law, given its ``rate`` or its ``mean``: Λ(θ) = -log(1 - θ/rate)."""

    def __init__(self, *, rate: float | None = None, mean: float | None = None) -> None:
        self._build(1.0, rate, mean)


class Gamma(_Phased):
    """The gamma law: Λ(θ) = -shape log(1 - θ/rate). Give ``rate``, or ``mean`` = shape/rate."""

    def __init__(
        self, *, shape: float, rate: float | None = None, mean: float | None = None
    ) -> None:
        shape = _checks.positive(shape, "shape")
        self._build(shape, rate, mean, shape=shape)


class Erlang(_Phased):
    """The sum of ``k`` exponential phases. Give the ``rate`` of one phase, or the ``mean``."""

    k: int

    def __init__(self, *, k: int, rate: float | None = None, mean: float | None = None) -> None:
        k = _checks.whole(k, "k", minimum=1)
        self._build(float(k), rate, mean, k=k)


class HyperExponential(Law):
    """With probability ``weights[i]``, an exponential time of rate ``rates[i]``."""

    weights: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, *, weights: Iterable[float], rates: Iterable[float]) -> None:
        if not (np.iterable(weights) and np.iterable(rates)):
            raise TypeError(f"weights and rates must be lists, not {weights!r} and {rates!r}.")
        p = tuple(_checks.real(weight, "each of weights") for weight in weights)
        mu = tuple(_checks.positive(rate, "each of rates") for rate in rates)
        if len(p) != len(mu):
            raise ValueError(f"weights={p} and rates={mu} must have the same length.")
        if not (abs(sum(p) - 1) < 1e-6 and min(p) >= 0):
            raise ValueError(f"weights must be probabilities that add up to 1, not {p}.")
        used = np.array(p) > 0
        chances = np.array(p)[used] / math.fsum(p)
        mixture = GammaMixture(chances, np.ones(used.sum()), np.array(mu)[used], 0.0)
        text = f"HyperExponential(weights={list(p)}, rates={list(mu)})"
        super().__init__(mixture, text, weights=p, rates=mu)


class Deterministic(Law):
    """A time that always equals ``value``: Λ(θ) = θ value."""

    value: float

    def __init__(self, value: float) -> None:
        value = _checks.positive(value, "value")
        mixture = BoundedMixture(np.ones(1), np.array([value]), np.array([value]))
        super().__init__(mixture, f"Deterministic({value})", value=value)


class Uniform(Law):
    """A time spread evenly between ``low`` and ``high``."""

    def __init__(self, low: float, high: float) -> None:
        low, high = _checks.real(low, "low") + 0.0, _checks.real(high, "high")
        if not 0 <= low < high < math.inf:
            raise ValueError(
                f"Uniform needs 0 <= low < high < inf, not low={low}, high={high}. "
                "For a time that never varies, use Deterministic."
            )
        mixture = BoundedMixture(np.ones(1), np.array([low]), np.array([high]))
        super().__init__(mixture, f"Uniform({low}, {high})")
