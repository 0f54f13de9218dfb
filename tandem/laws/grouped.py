"""Many atoms in few groups, so that E exp(θX) takes microseconds for a million samples.

In a group that starts at a and has width h, with u = (X - a)/h between 0 and 1,

    E exp(θX) = exp(θa) Σ_k E[u^k] (θh)^k / k!.

For |θh| ≤ 1 the terms after the 18th are below rounding. A group that is wider than that is summed
atom by atom, unless it is too light to count.
"""

import math

import numpy as np

from .._types import Floats
from .mixtures import BoundedMixture

__all__: list[str] = []

FEWEST_ATOMS = 10_000  # below this, summing them all is as quick
_CUTS = 512  # of each kind: at equal distances, and at equal counts
_TERMS = 18  # 1/19! is 8e-18
_LOG_UNSEEN = math.log(1e-20)  # a thousand groups with this share of the sum are lost in rounding


class GroupedAtoms:
    """The atoms of a mixture in groups, whose ``weights`` make a coarser mixture."""

    def __init__(self, mixture: BoundedMixture) -> None:
        values = mixture.lows
        even = np.searchsorted(values, np.linspace(values[0], values[-1], _CUTS))
        self.mixture = mixture
        self.starts = np.union1d(even, np.arange(0, len(values), len(values) // _CUTS))
        self.stops = np.append(self.starts[1:], len(values))
        self.weights = np.add.reduceat(mixture.weights, self.starts)
        self.lows = values[self.starts]
        self.widths = values[self.stops - 1] - self.lows
        sizes = self.stops - self.starts
        scales = np.where(self.widths > 0, self.widths, 1.0)
        u = (values - np.repeat(self.lows, sizes)) / np.repeat(scales, sizes)
        term = mixture.weights / np.repeat(self.weights, sizes)
        self.coefficients = np.empty((_TERMS, len(sizes)))  # E[u^k]/k!, from k = 1
        for k in range(1, _TERMS + 1):
            term *= u
            self.coefficients[k - 1] = np.add.reduceat(term, self.starts) / math.factorial(k)

    def log_mgfs(self, tilts: Floats) -> Floats:
        """Return each group's Λ(θ), in a row for each of a column of tilts."""
        reach = tilts * self.widths
        z = np.clip(reach, -1, 1)
        series = np.zeros_like(z)
        for coefficient in self.coefficients[::-1]:
            series += coefficient
            series *= z
        logs = tilts * self.lows + np.log1p(series)
        log_terms = np.log(self.weights) + tilts * self.lows
        surely = (log_terms + np.minimum(reach, 0)).max(axis=1, keepdims=True)
        counts = log_terms + np.maximum(reach, 0) > surely + _LOG_UNSEEN
        for row, group in np.argwhere((z != reach) & counts):
            logs[row, group] = self._summed(group, tilts[row, 0])
        return logs

    def _summed(self, group: int, tilt: float) -> float:
        members = slice(self.starts[group], self.stops[group])
        exponents = tilt * self.mixture.lows[members]
        top = exponents.max()
        total = self.mixture.weights[members] @ np.exp(exponents - top)
        return float(top + math.log(total / self.weights[group]))
