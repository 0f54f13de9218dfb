"""The two families behind every law. Both are closed under exponential tilting.

Tilting by θ multiplies a density by exp(θx - Λ(θ)), where Λ(θ) = log E exp(θX). A mixture stays a
mixture of the same parts, each tilted, and its weights grow with the parts' own E exp(θX).

``log_mgfs`` takes one tilt, or a column of tilts, and then returns a row for each.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Integers

__all__ = ["BoundedMixture", "GammaMixture"]


class GammaMixture(NamedTuple):
    """With probability ``weights[i]``, a gamma time of ``shapes[i]`` and ``rates[i]``, shifted."""

    weights: Floats
    shapes: Floats
    rates: Floats
    shift: float

    def support(self) -> tuple[float, float]:
        """Return the shortest and the longest time."""
        return self.shift, np.inf

    def moments(self) -> tuple[Floats, Floats]:
        """Return each part's mean and variance."""
        return self.shift + self.shapes / self.rates, self.shapes / self.rates / self.rates

    def log_mgfs(self, tilt: float | Floats) -> Floats:
        """Return each part's Λ(θ) = θ shift - shape log(1 - θ/rate), for θ below every rate."""
        ratio = np.abs(tilt) / (self.rates - np.maximum(tilt, 0))  # accurate up to the limit itself
        return tilt * self.shift + np.sign(tilt) * self.shapes * np.log1p(ratio)

    def draw(self, parts: Integers, tilt: float, rng: np.random.Generator) -> Floats:
        """Draw one tilted time from each of the listed parts."""
        return self.shift + rng.standard_gamma(self.shapes[parts]) / (self.rates[parts] - tilt)


class BoundedMixture(NamedTuple):
    """With probability ``weights[i]``, a time uniform between ``lows[i]`` and ``highs[i]``.

    The parts are sorted and do not overlap. Either all are atoms, with ``lows == highs``, or none.
    """

    weights: Floats
    lows: Floats
    highs: Floats

    def support(self) -> tuple[float, float]:
        """Return the shortest and the longest time."""
        return float(self.lows[0]), float(self.highs[-1])

    def moments(self) -> tuple[Floats, Floats]:
        """Return each part's mean and variance."""
        return (self.lows + self.highs) / 2, (self.highs - self.lows) ** 2 / 12

    def log_mgfs(self, tilt: float | Floats) -> Floats:
        """Return each part's Λ(θ) = θ midpoint + log(sinh(z)/z), with z = |θ| width/2."""
        if self.lows[0] == self.highs[0]:
            return tilt * self.lows
        z = np.abs(tilt) * (self.highs - self.lows) / 2
        square = np.minimum(z, 0.25) ** 2
        series = np.zeros_like(square)  # sinh(z)/z - 1, whose direct form cancels for small z
        for power in range(13, 1, -2):
            series += 1 / math.factorial(power)
            series *= square
        logs = tilt * (self.lows + self.highs) / 2 + np.log1p(series)
        far = z >= 0.25
        if far.any():
            likeliest = tilt * np.where(np.greater(tilt, 0), self.highs, self.lows)
            twice = 2 * z[far]
            logs[far] = likeliest[far] + np.log(-np.expm1(-twice) / twice)
        return logs

    def draw(self, parts: Integers, tilt: float, rng: np.random.Generator) -> Floats:
        """Draw one tilted time from each of the listed parts, by inversion."""
        low = self.lows[parts]
        high = self.highs[parts]
        u = rng.random(np.shape(parts))
        if tilt == 0:
            return low + u * (high - low)
        shortfall = np.log1p(u * np.expm1(-abs(tilt) * (high - low))) / tilt
        return np.clip((high if tilt > 0 else low) + shortfall, low, high)
