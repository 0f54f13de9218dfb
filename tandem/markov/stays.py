"""The chain of `tandem.markov.grid` on one grid: from one job's times in the line to the next's."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import gammaincc

from .._types import Floats, Integers
from ..laws import GammaMixture, Law
from ..network import Network

__all__: list[str] = []

_LARGEST_EXPONENT = 650  # a double ends at exp(709)


class Solved(NamedTuple):
    """The chain's solution on one grid.

    Attributes
    ----------
    log
        The logarithm of the overflow probability.
    cells, top
        The steps in a gap and in (level - 1) gaps. The line empties after a stay of up to
        ``cells`` steps, and overflows at one of more than ``top``.
    step, tilt
        The length h of a step, and θh.
    stays
        The expected number of jobs in a run that stay s steps, times exp(θhs), for s up to
        ``top + cells``.
    """

    log: float
    cells: int
    top: int
    step: float
    tilt: float
    stays: Floats


def on_grid(law: Law, step: float, top: int, tilt: float) -> Floats:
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


def _needs_larger_exponents(masses: Floats, tilt: float) -> bool:
    """Whether over 1e-12 of the tilted law lies where exp(tilt × steps) has to be capped."""
    places = np.flatnonzero(masses > 0)
    logs = np.log(masses[places]) + tilt * places
    return bool((logs[tilt * places > _LARGEST_EXPONENT] > logs.max() + math.log(1e-12)).any())


def solve(network: Network, level: int, cells: int, theta: float, tie: float) -> Solved:
    """Solve on one grid. A stay that equals a threshold passes it with chance ``tie``.

    Every mass is multiplied by exp(θs), so the far states count as much as the near ones and a tiny
    answer keeps its digits. No choice of θ changes the limit as the grid is refined.
    """
    top = (level - 1) * cells
    step = network.arrival.low / cells
    tilt = theta * step
    s = np.arange(top + 1)
    *first, last = (on_grid(law, step, top, tilt) for law in network.services)
    if any(_needs_larger_exponents(masses, tilt) for masses in (*first, last)):
        raise ValueError(
            f"A backlog is too unlikely on {network} for the grid's numbers to stay within the "
            "range of a double. Use simulate."
        )
    t = s if first else s[:1]  # a single node is a second node behind one that takes no time

    def grow(steps: Integers) -> Floats:
        return np.exp(np.minimum(tilt * steps, _LARGEST_EXPONENT))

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
    begun = begin(visits).sum(axis=0)
    scaled = begun @ ((overshoot(last) + tie * last[top::-1]) * grow(top - s))
    if first:
        scaled += overshoot(first[0]) @ visits @ grow(top - s)
    if failed or not 0 < scaled < math.inf:
        raise ValueError(f"The grid solve does not converge on {network}. Use simulate.")

    # The stays go on for one gap past the top, where the chain itself has no states.
    size = top + cells + 1
    *longer_first, longer_last = (
        on_grid(law, step, size - 1, tilt)[:-1] * grow(np.arange(size)) for law in network.services
    )
    if first:
        found = (visits * grow(np.minimum(t[:, None] - s, 0))).sum(axis=1)
        begun = np.r_[begun, np.convolve(found, longer_first[0])[top + 1 : size]]
    stays = np.convolve(begun, longer_last)[:size]
    return Solved(math.log(scaled) - tilt * top, cells, top, step, tilt, stays)
