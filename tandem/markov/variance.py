"""The exact variance of an importance-sampling run, from the second-moment equations."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..events import Overflow
from ..network import Network
from .chain import log_overflow
from .linear import Diverges, Equations, Floats, solve
from .states import EMPTY, OUTSIDE, OVERFLOW, Integers, Lattice
from .truncation import cut_at, margins

__all__: list[str] = []

Jumps = Callable[[Integers], tuple[Floats, Floats]]


def _log_on_table(network: Network, event: Overflow, table: Lattice, jumps: Jumps) -> float:
    after = np.where(table.successors == OUTSIDE, EMPTY, table.successors)
    size = len(after)
    rows, moves = np.nonzero(after >= 0)
    graph = sparse.csr_array((np.ones(len(rows)), (rows, after[rows, moves])), (size, size))
    start = int(table.index(event.start_in(network)))
    reached = breadth_first_order(graph, start, return_predecessors=False)
    log_h = log_overflow(network, event, table._replace(successors=after), reached)
    p, q = jumps(table.states[reached])
    renumber = np.arange(size)
    renumber[reached] = np.arange(len(reached))
    after = after[reached]
    after = np.where(after >= 0, renumber[np.maximum(after, 0)], after)
    log_next = np.where(
        after >= 0, log_h[np.maximum(after, 0)], np.where(after == OVERFLOW, 0, -np.inf)
    )
    with np.errstate(all="ignore"):
        best = np.exp(np.log(p) + log_next - log_h[:, None])
        ratio = np.where(q > 0, best / q, 0)
    rows, moves = np.nonzero((after >= 0) & (q > 0))
    weights = (best * ratio)[rows, moves]
    rates = sparse.coo_array((weights, (rows, after[rows, moves])), (len(after),) * 2)
    leak = 1 - np.bincount(rows, weights, len(after))
    source = (q * (ratio - 1) ** 2).sum(axis=1) + 1e-40
    try:
        return solve(Equations(rates, leak, source), 0 * leak, slice(None))[0]
    except (Diverges, OverflowError):
        return math.inf


def log_relative_variance(network: Network, event: Overflow, jumps: Jumps) -> float:
    before = math.inf
    for margin in margins(2 * event.level + 40):
        table = cut_at(network, event, event.start_in(network), margin).build()
        now = _log_on_table(network, event, table, jumps)
        if now == math.inf or not (table.successors == OUTSIDE).any():
            break
        if abs(np.logaddexp(now, -9) - np.logaddexp(before, -9)) < 1e-9:
            break
        before = now
    return now
