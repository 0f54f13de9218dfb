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
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import gammaincc

from .. import _checks
from ..events import Event, Overflow
from ..laws import GammaMixture, Law
from ..network import Network
from ..questions import settled
from ..results import AccuracyWarning, Probability
from ..theory.buijsrogge import critical_tilt

__all__ = ["GridProbability", "grid_solve"]

Floats = NDArray[np.float64]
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
    """
    cells = None if cells is None else _checks.whole(cells, "cells", minimum=1)
    if (known := settled(network, event)) is not None:
        return GridProbability(known.log, known.method, known.note)
    gap, services, level = network.arrival.low, network.services, event.level
    if (
        network.arrival.high > gap
        or network.nodes > 2
        or (network.first_capacity or level) < level
        or not (isinstance(event, Overflow) and (event.counts_total or network.nodes == 1))
        or event.start_in(network) != (1, 0)[: network.nodes]
    ):
        raise ValueError(
            "grid_solve needs deterministic arrivals, one or two unbounded queues and "
            f"TotalOverflow from its default start, not {event} on {network}. "
            "Use exact or simulate."
        )
    theta = critical_tilt(network) if max(law.high for law in services) > gap * (1 + 1e-9) else 0.0
    most = _MOST_POINTS[network.nodes] // (level - 1)
    atoms = [law.mixture.moments()[0] / gap for law in services if law.has_atom(law.low)]
    fits = (
        m for m in range(1, most + 1) if all(_whole(m * x[:9]) and _whole(m * x) for x in atoms)
    )
    lattice, discrete = next(fits, None), len(atoms) == network.nodes
    if discrete and lattice and cells is None:
        return GridProbability(_solve(network, level, lattice, theta, 0.0), "grid solve", "exact")
    if cells is None:
        spreads = [math.sqrt(law.variance) for law in services if law.high > law.low]
        wanted = math.ceil(max(1.5 * gap / min(spreads, default=gap), 2 * gap * theta, 3))
        unit, wanted = (lattice, wanted) if lattice and 4 * lattice <= most else (1, 8 * wanted)
        cells = unit * max(min(math.ceil(wanted / unit), most // 4 // unit), 1)
    if 4 * cells > most or (
        theta * gap * level > 600 and max(x.high for x in services) == math.inf
    ):
        raise ValueError(
            f"level={level} with cells={cells} is past the grid's limits: "
            f"{_MOST_POINTS[network.nodes]} points an axis, and 1e-260 for unbounded laws. "
            "Lower one of them, or use simulate."
        )
    aligned = lattice is not None and cells % lattice == 0
    tie = 0.0 if discrete and aligned else 0.5
    coarse, middle, fine = (_solve(network, level, k * cells, theta, tie) for k in (1, 2, 4))
    rough, good = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
    log, error = good + (good - rough) / 15, abs(good - rough)
    if not aligned:  # atoms between grid points converge erratically
        error = max(error, abs(log - middle), abs(log - coarse) / 4)
    error = math.expm1(min(error, 700))
    doubts = (f"The grid is too coarse for these laws: cells={cells}.",) if error > 0.05 else ()
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    note = f"relative discretisation error about {error:.0e}"
    return GridProbability(min(log, 0.0), "grid solve", note, doubts, error)


def _whole(values: Floats) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-9)


def _on_grid(law: Law, step: float, top: int, tilt: float) -> Floats:
    """Return a law's masses at 0, 1, ..., top + 1 steps; the last point holds all beyond it.

    A time between two points is shared between them so that E exp(tilt × steps) is kept. The grid
    then has the true decay rate, and its error does not grow with the level.
    """
    parts, cuts = law.mixture, np.arange(32 * (top + 1) + 1) * (step / 32)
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
        times, masses, cuts = parts.lows, parts.weights, np.empty(0)
    if len(cuts):
        times, masses = np.r_[(cuts[:-1] + cuts[1:]) / 2, cuts[-1]], -np.diff(beyond, append=0)
    places = np.minimum(times / step, top + 1).round(9)
    below, share = places.astype(int), places % 1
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
    top, step = (level - 1) * cells, network.arrival.low / cells
    tilt, s = theta * step, np.arange(top + 1)
    *first, last = (_on_grid(law, step, top, tilt) for law in network.services)
    t = s if first else s[:1]  # a single node is a second node behind one that takes no time

    def grow(steps: NDArray[np.int64]) -> Floats:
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
    waits, lifted = np.triu(np.ones((len(t), top + 1)), 1), np.tril(grow(t[:, None] - s))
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
        done, found = (add_last @ begin(visits).T).T[:, cells:] * goes_on, np.zeros(inside.shape)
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
