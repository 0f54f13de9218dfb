"""Integrate a density over fine cells, in logarithms, so that far tails keep all their digits.

Each cell has five equally spaced points. Boole's rule gives its mass and its mean. The gap between
Simpson's rule on three points and on five tells whether to halve it (Davis and Rabinowitz, *Methods
of Numerical Integration*, on adaptive Simpson). The points include the cell's ends, so a jump in
the density is always seen.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Booleans, Floats
from .source import Source
from .tails import probes

__all__: list[str] = []

#: Tails are followed until exp(-DEEPEST), 5e-296, is left. Smaller weights would not fit a double.
DEEPEST = 680.0
_POINTS = np.linspace(0, 1, 5)
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_SIMPSON_GAP = np.array([1, -4, 6, -4, 1]) / 12
_FINENESS = 0.006  # a quarter of the histogram's, so that it can choose its own edges
_NARROWEST = 1e-10  # of a cell, over its time: below this, rounding moves the five points
_NEGLIGIBLE = 1e-9  # a share of the mass, or of the spread
_MOST_CELLS = 10**5


class Cells(NamedTuple):
    """Sorted intervals, and what a law does on each.

    Attributes
    ----------
    lows, highs
        The ends.
    log_masses, means
        The logarithm of the probability, and the mean time given the cell.
    variations
        The total variation of the log density across the cell.
    """

    lows: Floats
    highs: Floats
    log_masses: Floats
    means: Floats
    variations: Floats

    def take(self, chosen: Booleans) -> "Cells":
        """Return the chosen cells."""
        return Cells(*(column[chosen] for column in self))

    def depths(self) -> Floats:
        """Return -log of the mass from each cell to the nearer end, the cell's own included."""
        below = np.logaddexp.accumulate(self.log_masses)
        above = np.logaddexp.accumulate(self.log_masses[::-1])[::-1]
        return below[-1] - np.minimum(below, above)

    def shares(self, depths: Floats) -> Floats:
        """Return each cell's share of the tail that it begins."""
        logs = self.log_masses - np.logaddexp.reduce(self.log_masses) + depths
        return np.nan_to_num(np.exp(logs))


def fine_cells(source: Source, end: float) -> Cells:
    """Return cells from the shortest time to ``end``, on each of which the density is smooth."""
    edges = _first_edges(source, end)
    cells, errors = _integrate(source, edges[:-1], edges[1:])
    while len(errors) < _MOST_CELLS:
        halve = _too_coarse(source, cells, errors)
        if not halve.any():
            break
        middles = (cells.lows[halve] + cells.highs[halve]) / 2
        lows = np.r_[cells.lows[halve], middles]
        highs = np.r_[middles, cells.highs[halve]]
        halves, their_errors = _integrate(source, lows, highs)
        order = np.argsort(np.r_[cells.lows[~halve], lows], kind="stable")
        cells = Cells(*(np.r_[old[~halve], new][order] for old, new in zip(cells, halves)))
        errors = np.r_[errors[~halve], their_errors][order]
    return _mend_poles(source, cells)


def _first_edges(source: Source, end: float) -> Floats:
    """Return edges that are close together wherever mass could hide."""
    above = probes(source)
    marks = np.unique(np.r_[source.low, source.landmarks])
    between = np.linspace(marks[:-1], marks[1:], 33).ravel()
    near_low = source.low + (source.centre - source.low) * 2 ** -np.arange(0, 40, 0.25)
    even = np.linspace(source.low, end, 513)
    edges = np.unique(np.r_[above, 2 * source.centre - above, between, near_low, even])
    edges = edges[(edges > source.low) & (edges < end * (1 - _NARROWEST))]
    apart = np.diff(np.r_[source.low, edges]) > _NARROWEST * edges
    return np.r_[source.low, edges[apart], end]


def _integrate(source: Source, lows: Floats, highs: Floats) -> tuple[Cells, Floats]:
    """Return the cells, and an estimate of the relative error of each one's mass."""
    widths = highs - lows
    times = lows[:, None] + widths[:, None] * _POINTS
    times[:, -1] = highs
    # At an end of the support the density may be infinite, so look just inside.
    times[:, 0] += np.where(lows == source.low, widths / 64, 0)
    times[:, -1] -= np.where(highs == source.high, widths / 64, 0)
    logs = source.log_density(times.ravel()).reshape(times.shape)
    top = logs.max(axis=1)
    falls = np.nan_to_num(logs - top[:, None], nan=0.0, neginf=-100.0).clip(min=-100)
    heights = np.exp(falls)
    masses = heights @ _BOOLE
    cells = Cells(
        lows=lows,
        highs=highs,
        log_masses=top + np.log(masses) + np.log(widths),
        means=lows + widths * (heights @ (_BOOLE * _POINTS)) / masses,
        variations=np.abs(np.diff(falls)).sum(axis=1),
    )
    errors = np.abs(heights @ _SIMPSON_GAP) / masses
    if source.trusts_cdf:
        known = source.cdf(highs) - source.cdf(lows)
        spiked = known > 1.01 * np.exp(cells.log_masses) + _NEGLIGIBLE  # between the five points
        cells.log_masses[spiked] = np.log(known[spiked])
        errors[spiked] = 1.0
    return cells, errors


def _too_coarse(source: Source, cells: Cells, errors: Floats) -> Booleans:
    """Return which cells to halve. An error is weighed against the tail that it is part of."""
    depths = cells.depths()
    shares = cells.shares(depths)
    widths = cells.highs - cells.lows
    coarse = cells.variations * shares > _FINENESS**2 * (1 + depths)
    coarse |= errors * shares > 1e-10 * (1 + depths) ** 2.5  # for a smooth density, the same power
    coarse |= (cells.variations > 1) & (shares > _NEGLIGIBLE)
    coarse &= depths < DEEPEST + 5
    coarse &= widths > np.maximum(_NARROWEST * cells.highs, 1e-290)
    faint = cells.log_masses < math.log(_NEGLIGIBLE)
    return coarse & ~(faint & (cells.highs - source.low < _NEGLIGIBLE * source.spread))


def _mend_poles(source: Source, cells: Cells) -> Cells:
    """Take from the distribution function the mass of any cell that halving could not smooth."""
    narrow = cells.highs - cells.lows <= np.maximum(_NARROWEST * cells.highs, 1e-290)
    poles = np.flatnonzero(narrow & (cells.log_masses > math.log(_NEGLIGIBLE)))
    if poles.size:
        masses = source.cdf(cells.highs[poles]) - source.cdf(cells.lows[poles])
        cells.log_masses[poles[masses > 0]] = np.log(masses[masses > 0])
    return cells
