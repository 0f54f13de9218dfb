"""Gauss-Seidel sweeps, which beat elimination by far when the loads are light.

Take the states in an order in which arrivals and transfers lead to states already done. Starting
from zero, sweep k then adds the paths with k - 1 departures, and a lightly loaded line overflows
with few of those. Nothing is subtracted. If a sweep raises *every* unknown by a fraction of at most
ε, what is still missing is at most ε times the mean number of departures on the way to overflow.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._types import Floats, Integers
from ..kernels._compile import kernel

__all__: list[str] = []

Indices = NDArray[np.uint32]


@kernel
def _sweep(
    starts: Indices, columns: Indices, steps: Floats, source: Floats, x: Floats, first: int
) -> None:
    for row in range(np.uint64(first), np.uint64(len(x))):
        total = source[row]
        for entry in range(starts[row], starts[row + np.uint64(1)]):
            total += steps[entry] * x[columns[entry]]
        x[row] = total


def sweep(steps: sparse.coo_array, source: Floats, places: Integers, most: int) -> Floats | None:
    """Return the x with x = steps @ x + source, or None if ``most`` sweeps do not find it."""
    progress = places @ np.arange(1, places.shape[1] + 1)
    order = np.argsort(progress, kind="stable")[::-1]
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order))
    ordered = sparse.csr_array((steps.data, (rank[steps.row], rank[steps.col])), steps.shape)
    x = np.zeros(len(order))
    first = 0
    indices = ordered.indptr.astype(np.uint32), ordered.indices.astype(np.uint32)
    arguments = *indices, ordered.data, source[order], x
    for _ in range(most // 20):
        for _ in range(19):  # the states before the first one that still moves can wait
            _sweep(*arguments, first)
        before = x.copy()
        _sweep(*arguments, 0)
        moving = x * (1 - 2e-14) > before + 1e-290
        if not moving.any():
            return x[rank]
        first = int(moving.argmax())
    return None
