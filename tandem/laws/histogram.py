"""Merge fine cells into a histogram that is right in its far tails as well as in its bulk.

Each bin becomes two flat halves, weighted so that it keeps its mass and its mean. Suppose that the
log density varies by v across a bin, and that the bin holds a share s of the tail that it begins.
Then a tail probability inside it is off by about vs/24 of itself, and E exp(θX) given the bin by
a term of fourth order in v and θ × width. So a bin grows for as long as

    v s ≤ fineness² × (1 + depth),    depth = -log(the tail probability).

Only an answer below exp(-depth) can rest on that bin. So the error in log p is a fixed small share
of log p, however rare the event.
"""

import bisect
from typing import NamedTuple

import numpy as np

from .._types import Floats, Integers
from .mixtures import BoundedMixture
from .quadrature import Cells

__all__: list[str] = []

MOST_BINS = 2400  # of two pieces each
_FINEST = 0.025  # one whole tail then takes 2 √680 / 0.025, about 2,100 bins
_STEEPEST = 1.5  # the most that the log density varies in a bin, unless it holds next to nothing


class Bins(NamedTuple):
    """Runs of cells: the first cell of each, its weight and its mean."""

    starts: Integers
    weights: Floats
    means: Floats
    fineness: float

    def stops(self, cells: Cells) -> Integers:
        """Return one past the last cell of each bin."""
        return np.append(self.starts[1:], len(cells.lows))


def merge(cells: Cells) -> Bins:
    """Return the finest bins of which there are at most `MOST_BINS`, or one for each gap."""
    depths = cells.depths()
    shares = np.r_[0, np.cumsum(cells.shares(depths))]
    variations = np.r_[0, np.cumsum(cells.variations)]
    gaps = np.r_[np.flatnonzero(cells.lows[1:] > cells.highs[:-1]) + 1, len(depths)]

    def starts_for(fineness: float) -> list[int]:
        def too_wide(last: int) -> bool:
            share = shares[last + 1] - shares[first]
            variation = variations[last + 1] - variations[first]
            allowed = fineness**2 * (1 + min(depths[first], depths[last]))
            steep = variation > _STEEPEST * fineness / _FINEST and share > 1e-9
            return bool(steep or variation * share > allowed)

        starts = []
        first = 0
        while first < len(depths):
            starts.append(first)
            gap = int(gaps[np.searchsorted(gaps, first, side="right")])
            first = bisect.bisect_left(range(gap), True, first + 1, gap, key=too_wide)
        return starts

    fineness = _FINEST
    while len(starts := starts_for(fineness)) > MOST_BINS + len(gaps):
        fineness *= 1.02 * len(starts) / MOST_BINS
    masses = np.exp(cells.log_masses)
    weights = np.add.reduceat(masses, starts)
    within = masses / np.repeat(weights, np.diff([*starts, len(masses)]))
    means = np.add.reduceat(within * cells.means, starts)
    return Bins(np.array(starts), weights / weights.sum(), means, fineness)


def pieces(cells: Cells, bins: Bins) -> BoundedMixture:
    """Return two uniform pieces for each bin."""
    lows = cells.lows[bins.starts]
    highs = cells.highs[bins.stops(cells) - 1]
    middles = (lows + highs) / 2
    weights = _halves(bins, (lows + middles) / 2, (middles + highs) / 2)
    return BoundedMixture(weights, _interleave(lows, middles), _interleave(middles, highs))


def stepped_weights(cells: Cells, bins: Bins) -> Floats:
    """Return weights for atoms one unit apart, the same all through each half of a bin.

    The simulator keeps one entry for a run of equal weights, however many atoms it has.
    """
    sizes = bins.stops(cells) - bins.starts
    lower = sizes // 2
    firsts = cells.means[bins.starts]
    weights = _halves(bins, firsts + (lower - 1) / 2, firsts + (lower + sizes - 1) / 2)
    weights[1::2] = np.where(lower == 0, bins.weights, weights[1::2])
    counts = _interleave(lower, sizes - lower).astype(np.int64)
    return np.repeat(weights / np.maximum(counts, 1), counts)


def _halves(bins: Bins, lower_means: Floats, upper_means: Floats) -> Floats:
    """Return the weights of the halves, in order, that give each bin its mean."""
    upper = np.clip((bins.means - lower_means) / (upper_means - lower_means), 0.001, 0.999)
    return _interleave(bins.weights * (1 - upper), bins.weights * upper)


def _interleave(first: Floats | Integers, second: Floats | Integers) -> Floats:
    return np.column_stack([first, second]).ravel().astype(float)
