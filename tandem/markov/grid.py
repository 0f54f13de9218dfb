"""The total's overflow without simulation, when jobs arrive exactly A time units apart.

The total then reaches n exactly when some job stays longer than (n - 1)A, and the line empties when
one stays at most A. With service times B1 and B2, a job's time t at node 1 and its whole stay s
follow from its predecessor's::

    t' = max(t - A, 0) + B1,    s' = max(t', s - A) + B2.

We put this chain on a grid of step h and solve for its expected visits. The error in log p is of
order h², so we solve on three grids and extrapolate to h = 0.

>>> from tandem.events import TotalOverflow
>>> from tandem.laws import Deterministic, Empirical
>>> line = Network(Deterministic(2), [Empirical([1, 1, 1, 2, 4])])
>>> print(f"{grid_solve(line, TotalOverflow(20)).value:.8e}")
7.18052258e-06
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._types import Floats
from ..events import Event
from ..network import Network
from ..questions import Question, resolve
from ..results import AccuracyWarning, Doubt, Kind, Probability
from ..theory.buijsrogge import critical_tilt
from .lumps import lump_error
from .stays import Solved, on_grid, solve

__all__ = ["GridProbability", "grid_solve"]

_MOST_POINTS = {1: 6000, 2: 1200}  # along one axis, by the number of nodes
_SPIKE = 0.2  # a density that puts more on one grid point acts like an atom


@dataclass(frozen=True, repr=False)
class GridProbability(Probability):
    """A `Probability` whose ``.error`` estimates its relative discretisation error."""

    error: float = 0.0


def grid_solve(network: Network, event: Event, *, cells: int | None = None) -> GridProbability:
    """Solve for the total's overflow from the default start, on one or two nodes.

    Arrivals must be deterministic. If every service time is a multiple of one step that is not too
    fine, the answer is exact. Two nodes take seconds at level 20 and minutes at level 100.

    Parameters
    ----------
    cells
        The cells in one gap between arrivals, on the coarsest of three grids; the others have twice
        and four times as many. By default a cell is below the spread of every service time.

    Returns
    -------
    GridProbability
        Its ``.error`` is the gap between the extrapolations from the coarser and the finer pair of
        grids: an estimate, usually a generous one, and not a bound. Unless the answer is exact,
        atoms add what the grid may put on the wrong side of a tie with an arrival.

    Warns
    -----
    AccuracyWarning
        If that error is above 5%, or the answer may depend on how a SciPy law was tabulated.

    Raises
    ------
    ValueError
        If the finest grid, of 4 × cells × (level - 1) points an axis, would pass 6,000 points for
        one node or 1,200 for two; or if a law is unbounded and the answer is below about 1e-260;
        or if a service so barely or rarely outlasts a gap that each further job costs that much.
    """
    cells = None if cells is None else _checks.whole(cells, "cells", minimum=1)
    result = _answer(resolve(network, event), cells)
    for doubt in result.warnings:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return result


def _answer(question: Question, cells: int | None) -> GridProbability:
    if (known := question.answer()) is not None:
        return GridProbability(known.log, known.method, known.note, known.warnings)
    _check_domain(question)
    network = question.network
    level = question.event.level
    gap = network.arrival.low
    longest_service = max(law.high for law in network.services)
    theta = critical_tilt(network) if longest_service > gap * (1 + 1e-9) else 0.0
    most_cells = _MOST_POINTS[network.nodes] // (level - 1)
    atom_cells = _cells_for_atoms(network, most_cells)
    discrete = all(law.has_atom(law.low) for law in network.services)
    if discrete and atom_cells and cells is None:
        log = solve(network, level, atom_cells, theta, 0.0).log
        return GridProbability(log, "grid solve", "exact", question.doubts(log, 0.0))

    if cells is None:
        cells = _default_cells(network, theta, atom_cells, most_cells)
    underflows = theta * gap * level > 600 and longest_service == math.inf
    if 4 * cells > most_cells or underflows:
        raise ValueError(
            f"level={level} with cells={cells} is past the grid's limits: "
            f"{_MOST_POINTS[network.nodes]} points an axis, and 1e-260 for unbounded laws. "
            "Lower one of them, or use simulate."
        )
    aligned = atom_cells is not None and cells % atom_cells == 0
    tie = 0.0 if discrete and aligned else 0.5
    grids = [solve(network, level, k * cells, theta, tie) for k in (1, 2, 4)]
    log, log_error = _extrapolate([solved.log for solved in grids], aligned)
    if _splits_lumps(network, grids[-1], aligned):
        log_error += lump_error(network, grids[-1])
    error = math.expm1(min(log_error, 700))
    doubts = question.doubts(log, error)
    if error > 0.05:
        text = f"The grid is too coarse for these laws: cells={cells}."
        doubts = (Doubt(Kind.APPROXIMATION, text), *doubts)
    note = f"relative discretisation error about {error:.0e}"
    return GridProbability(min(log, 0.0), "grid solve", note, doubts, error)


def _check_domain(question: Question) -> None:
    network = question.network
    if (
        network.arrival.high > network.arrival.low
        or question.start not in [(1,), (1, 0)]
        or question.rules.fills_below_level
        or question.is_tail
        or not question.counts_all
    ):
        raise ValueError(
            "grid_solve needs deterministic arrivals, one or two unbounded queues and "
            f"TotalOverflow from its default start, not {question.event} on {network}. "
            "Use exact or simulate."
        )


def _cells_for_atoms(network: Network, most_cells: int) -> int | None:
    """Return the fewest cells in a gap that put every atom of a service law on a grid point."""
    gap = network.arrival.low
    atoms = [law.mixture.moments()[0] / gap for law in network.services if law.has_atom(law.low)]
    for cells in range(1, most_cells + 1):
        # The first few atoms rule out most candidates cheaply.
        if all(_whole(cells * times[:9]) and _whole(cells * times) for times in atoms):
            return cells
    return None


def _default_cells(network: Network, theta: float, atom_cells: int | None, most_cells: int) -> int:
    """Return cells that resolve each service time's spread and the decay length 1/θ, if they fit.

    They are a multiple of ``atom_cells`` where that fits too. If not, they are 8 times as fine.
    """
    gap = network.arrival.low
    spreads = [math.sqrt(law.variance) for law in network.services if law.high > law.low]
    wanted = math.ceil(max(1.5 * gap / min(spreads, default=gap), 2 * gap * theta, 3))
    if atom_cells and 4 * atom_cells <= most_cells:
        unit = atom_cells
    else:
        unit = 1
        wanted *= 8
    return unit * max(min(math.ceil(wanted / unit), most_cells // 4 // unit), 1)


def _splits_lumps(network: Network, finest: Solved, aligned: bool) -> bool:
    """Whether there are atoms, and they lie off the grid or a density is too narrow for it."""
    densities = [law for law in network.services if not law.has_atom(law.low)]
    if len(densities) == network.nodes:
        return False
    if not aligned:
        return True
    return any(on_grid(law, finest.step, finest.top, 0.0)[:-1].max() > _SPIKE for law in densities)


def _extrapolate(logs: list[float], aligned: bool) -> tuple[float, float]:
    """Return log p at step 0 and its error, from log p at the steps h, h/2 and h/4.

    This is Richardson's extrapolation. An error of order h² is removed by L(h/2) + (L(h/2) -
    L(h))/3, and then one of order h⁴ in the same way, with 15 for the 3.
    """
    coarse, middle, fine = logs
    rough = middle + (middle - coarse) / 3
    good = fine + (fine - middle) / 3
    log = good + (good - rough) / 15
    error = abs(good - rough)
    if not aligned:  # atoms between grid points converge erratically
        error = max(error, abs(log - middle), abs(log - coarse) / 4)
    return log, error


def _whole(values: Floats) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-9)
