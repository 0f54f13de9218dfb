"""Gaussian elimination by nested dissection, for chains in three or more dimensions.

Cut the states in two along a plane, eliminate each half in the same way, and then the cut itself.
Eliminating a set of states leaves the chain as seen from outside that set. The blocks are large and
dense, so nearly all the work is matrix products, several times faster than in a sparse solver.
Every product is of nonnegative matrices.
"""

import numpy as np
from scipy import sparse

from .._types import Floats, Integers

__all__: list[str] = []


def _visits(steps: Floats) -> Floats:
    """Return I + Q + Q² + ... = (I - Q)⁻¹ for the matrix Q of steps, without row exchanges."""
    if len(steps) <= 48:
        paths = steps.copy()
        for k in range(len(paths)):
            paths += paths[:, k, None] * (paths[k] / (1 - paths[k, k]))
        return paths + np.eye(len(paths))
    k = len(steps) // 2
    first = _visits(steps[:k, :k])
    out = first @ steps[:k, k:]
    back = steps[k:, :k] @ first
    second = _visits(steps[k:, k:] + steps[k:, :k] @ out)
    out = out @ second
    return np.block([[first + out @ back, out], [second @ back, second]])


class Dissection:
    """The factors of I - steps. ``places`` has the queue lengths in each state."""

    def __init__(self, steps: sparse.coo_array, places: Integers) -> None:
        # A move changes a sum of neighbouring queues by at most 1, so each gives a thin cut.
        sums = [places, places.cumsum(axis=1)[:, 1:], places[:, ::-1].cumsum(axis=1)[:, 1:-1]]
        self._places = np.ascontiguousarray(np.hstack(sums).T, dtype=np.int32)
        self._forward = steps.tocsr()
        self._backward = steps.T.tocsr()
        self._links = (self._forward + self._backward).astype(bool)
        self._left = np.ones(steps.shape[0], dtype=bool)
        self._slots = np.zeros(steps.shape[0], dtype=np.int64)
        self._blocks: list[tuple[Integers, Integers, Floats, Floats, Floats]] = []
        self._eliminate(np.arange(steps.shape[0]))

    def _split(self, rows: Integers) -> tuple[Integers, list[Integers]]:
        """Return a thin cut through the middle of some states, and the halves that it separates."""
        places = self._places[:, rows]
        if len(rows) <= 200 or not np.ptp(places, axis=1).any():
            return rows, []
        places = places[np.ptp(places, axis=1) > 0]
        middle = np.partition(places, len(rows) // 2, axis=1)[:, len(rows) // 2]
        middle = np.minimum(middle, places.max(axis=1) - 1)[:, None]
        beyond = places > middle
        balance = np.minimum(beyond.sum(axis=1), len(rows) - beyond.sum(axis=1))
        far = beyond[((places == middle).sum(axis=1) / balance).argmin()]
        cut = ~far & np.isin(rows, self._links[rows[far]].indices, kind="table")
        return rows[cut], [rows[~far & ~cut], rows[far]]

    def _eliminate(self, rows: Integers) -> tuple[Integers, Floats]:
        """Eliminate some states. Return their neighbours, and the new steps between those."""
        cut, halves = self._split(rows)
        parts = [self._eliminate(half) for half in halves]
        near = np.unique(np.concatenate([self._links[cut].indices, *(part[0] for part in parts)]))
        outward = self._forward[cut].tocoo()
        inward = self._backward[cut].tocoo()
        new = self._left[outward.col]
        self._left[cut] = False
        rim = near[self._left[near]]
        entering = self._left[inward.col]
        k = len(cut)
        size = k + len(rim)
        slots = self._slots
        slots[cut] = np.arange(k)
        slots[rim] = np.arange(k, size)
        front = np.zeros((size, size))
        front[outward.row[new], slots[outward.col[new]]] = outward.data[new]
        front[slots[inward.col[entering]], inward.row[entering]] = inward.data[entering]
        while parts:
            states, through = parts.pop()
            cells = np.add.outer(slots[states] * size, slots[states])
            np.add.at(front.ravel(), cells.ravel(), through.ravel())
        visits = _visits(front[:k, :k])
        entries = front[k:, :k].copy()
        exits = visits @ front[:k, k:]
        self._blocks.append((cut, rim, visits, entries, exits))
        through = entries @ exits
        through += front[k:, k:]
        return rim, through

    def solve(self, source: Floats) -> Floats:
        """Return the x with x = steps @ x + source."""
        x = source.copy()
        for cut, rim, visits, entries, _ in self._blocks:
            x[cut] = visits @ x[cut]
            x[rim] += entries @ x[cut]
        for cut, rim, _, _, exits in reversed(self._blocks):
            x[cut] += exits @ x[rim]
        return x
