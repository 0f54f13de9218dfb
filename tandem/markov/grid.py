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
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import gammaincc

from .. import _checks
from .._types import Floats, Integers
from ..events import Event
from ..laws import GammaMixture, Law
from ..network import Network
from ..questions import Question, resolve
from ..results import AccuracyWarning, Doubt, Kind, Probability
from ..theory.buijsrogge import critical_tilt

__all__ = ["GridProbability", "grid_solve"]

_MOST_POINTS = {1: 6000, 2: 1200}  # along one axis, by the number of nodes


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
        grids: an estimate, usually a generous one, and not a bound.

    Raises
    ------
    ValueError
        If the finest grid, of 4 × cells × (level - 1) points an axis, would pass 6,000 points for
        one node or 1,200 for two; or if a law is unbounded and the answer is below about 1e-260.
    """
    cells = None if cells is None else _checks.whole(cells, "cells", minimum=1)
    question = resolve(network, event)
    if (known := question.answer()) is not None:
        return GridProbability(known.log, known.method, known.note)
    _check_domain(question)
    level = event.level
    gap = network.arrival.low
    longest_service = max(law.high for law in network.services)
    theta = critical_tilt(network) if longest_service > gap * (1 + 1e-9) else 0.0
    most_cells = _MOST_POINTS[network.nodes] // (level - 1)
    atom_cells = _cells_for_atoms(network, most_cells)
    discrete = all(law.has_atom(law.low) for law in network.services)
    if discrete and atom_cells and cells is None:
        log = _solve(network, level, atom_cells, theta, 0.0)
        return GridProbability(log, "grid solve", "exact")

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
    logs = [_solve(network, level, k * cells, theta, tie) for k in (1, 2, 4)]
    log, error = _extrapolate(logs, aligned)
    doubts = []
    if error > 0.05:
        text = f"The grid is too coarse for these laws: cells={cells}."
        doubts.append(Doubt(Kind.APPROXIMATION, text))
        warnings.warn(doubts[0], AccuracyWarning, stacklevel=2)
    note = f"relative discretisation error about {error:.0e}"
    return GridProbability(min(log, 0.0), "grid solve", note, tuple(doubts), error)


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


def _extrapolate(logs: list[float], aligned: bool) -> tuple[float, float]:
    """Return log p at step 0 and its relative error, from log p at the steps h, h/2 and h/4.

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
    return log, math.expm1(min(error, 700))


def _whole(values: Floats) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-9)


def _on_grid(law: Law, step: float, top: int, tilt: float) -> Floats:
    """Return a law's masses at 0, 1, ..., top + 1 steps; the last point holds all beyond it.

    A time between two points is shared between them so that E exp(tilt × steps) is kept. The grid
    then has the true decay rate, and its error does not grow with the level.
    """
    parts = law.mixture
    cuts = np.arange(32 * (top + 1) + 1) * (step / 32)
    if isinstance(parts, GammaMixture):
        cuts = np.union1d(cuts, parts.shift)
        scaled = np.maximum(cuts - parts.shift, 0)[:, None] * parts.rates
        beyond = gammaincc(parts.shapes, scaled) @ parts.weights
    elif not law.has_atom(law.low):
        knots = np.union1d(parts.lows, parts.highs)
        tails = np.r_[parts.weights[::-1].cumsum()[::-1], 0][np.searchsorted(parts.lows, knots)]
        cuts = np.union1d(cuts, knots)
        beyond = np.interp(cuts, knots, tails)
    else:
        times = parts.lows
        masses = parts.weights
        cuts = np.empty(0)
    if len(cuts):
        times = np.r_[(cuts[:-1] + cuts[1:]) / 2, cuts[-1]]
        masses = -np.diff(beyond, append=0)
    places = np.minimum(times / step, top + 1).round(9)
    below = places.astype(int)
    share = places % 1
    if tilt:
        share = np.exp(tilt * (share - 1)) * np.expm1(-tilt * share) / np.expm1(-tilt)
    shared = np.bincount(
        np.r_[below, below + 1], np.r_[masses * (1 - share), masses * share], top + 3
    )
    return shared[:-1].astype(float)


def _solve(network: Network, level: int, cells: int, theta: float, tie: float) -> float:
    """Return log p on one grid. A stay that equals a threshold passes it with chance ``tie``.

    Every mass is multiplied by exp(θs), so the far states count as much as the near ones and a tiny
    answer keeps its digits. No choice of θ changes the limit as the grid is refined.
    """
    top = (level - 1) * cells
    step = network.arrival.low / cells
    tilt = theta * step
    s = np.arange(top + 1)
    *first, last = (_on_grid(law, step, top, tilt) for law in network.services)
    t = s if first else s[:1]  # a single node is a second node behind one that takes no time

    def grow(steps: Integers) -> Floats:
        return np.exp(np.minimum(tilt * steps, 650))  # capped only where it multiplies a zero

    def adder(masses: Floats, size: int) -> Any:
        """Return the matrix that adds an independent time to a distribution."""
        jumps = np.flatnonzero(masses[:size])
        matrix = sparse.diags(masses[jumps], -jumps, shape=(size, size), format="csr")
        return matrix.toarray() if len(jumps) > size / 8 else matrix

    def overshoot(masses: Floats) -> Floats:
        """Return, for each starting point, the chance that an added time passes the top."""
        return masses[::-1].cumsum()[:-1]

    add_first = adder(first[0], top + 1) if first else np.ones((1, 1))
    add_last = adder(last * grow(np.arange(top + 2)), top + 1)
    waits = np.triu(np.ones((len(t), top + 1)), 1)
    lifted = np.tril(grow(t[:, None] - s))
    goes_on = (s > cells) + tie * (s == cells) - tie * (s == top)
    goes_on = goes_on[cells:] * math.exp(-tilt * cells)
    inside = t[:, None] <= s

    def begin(visits: Floats) -> Floats:
        """From the work that a job finds, (t - A, s - A), to (t', max(t', s - A))."""
        moved = add_first @ visits
        begun = moved * waits
        begun[t, t] = np.einsum("ij,ij->i", moved, lifted)
        return begun

    def advance(visits: Floats) -> Floats:
        """From the work that one job finds to the work that the next one finds."""
        done = (add_last @ begin(visits).T).T[:, cells:] * goes_on
        found = np.zeros(inside.shape)
        found[0, :-cells] = done[: cells + 1].sum(axis=0)
        found[1 : max(len(t) - cells, 1), :-cells] = done[cells + 1 :]
        return found

    def unpack(vector: Floats) -> Floats:
        visits = np.zeros(inside.shape)
        visits[inside] = vector
        return visits

    # Solve (I - K^m) x = (I + K + ... + K^(m-1)) e. Taking m jobs at a time keeps GMRES short.
    jobs = max(level // 3, 8)

    def residual(vector: Floats) -> Floats:
        visits = unpack(vector)
        for _ in range(jobs):
            visits = advance(visits)
        return vector - visits[inside]

    early = np.zeros(inside.shape)
    for _ in range(jobs):
        early = advance(early)
        early[0, 0] += 1
    operator = LinearOperator((inside.sum(),) * 2, residual, dtype=float)
    solution, failed = gmres(operator, early[inside], rtol=1e-10, restart=80, maxiter=20)
    visits = unpack(solution)
    scaled = begin(visits).sum(axis=0) @ ((overshoot(last) + tie * last[top::-1]) * grow(top - s))
    if first:
        scaled += overshoot(first[0]) @ visits @ grow(top - s)
    if failed or not scaled > 0:
        raise ValueError(f"The grid solve does not converge on {network}. Use simulate.")
    return math.log(scaled) - tilt * top
