"""The jump chain of a Jackson network, as a table of states and their successors."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..events import Overflow
from ..network import Network
from ..theory.subsolution import moves

__all__: list[str] = []

Integers = NDArray[np.int64]

# Successors that are not states of the table.
EMPTY, OVERFLOW, OUTSIDE = -1, -2, -3


class Lattice(NamedTuple):
    """States in lexicographic order, the empty one first, and where each move leads.

    ``successors[s, j]`` is a row of ``states``, or EMPTY, OVERFLOW or OUTSIDE. A move that cannot
    happen (service at an empty queue, an arrival at a full one) leads back to ``s``.
    ``keys`` is ``states @ strides``, and is sorted.
    """

    states: Integers
    successors: Integers
    keys: Integers
    strides: Integers

    def index(self, states: ArrayLike) -> Integers:  # type: ignore[override]
        """Return the rows of states that are in the table."""
        return np.searchsorted(self.keys, np.asarray(states) @ self.strides)


def limits(network: Network, event: Overflow, edges: Sequence[int]) -> list[int]:
    """Return the edges, lowered to the most jobs that each node can hold before overflow."""
    most = [min(edge, event.level - 1) if event.counts_total else edge for edge in edges]
    most[-1] = min(most[-1], event.level - 1)
    most[0] = min(most[0], network.first_capacity or most[0])
    return most


def _most_in_all(event: Overflow, most: Sequence[int], total: int | None) -> int:
    """Return the most jobs that a state of the table holds."""
    bound = event.level - 1 if event.counts_total else sum(most)
    return bound if total is None else min(bound, total)


def size(network: Network, event: Overflow, edges: Sequence[int], total: int | None = None) -> int:
    """Return the number of states of `lattice`, without building it."""
    most, d = limits(network, event, edges), network.nodes
    total = _most_in_all(event, most, total)
    # Inclusion and exclusion over the nodes that pass their edge, by the jobs that this takes.
    signs = Counter({0: 1})
    for edge in most:
        signs.subtract({k + edge + 1: sign for k, sign in signs.items() if k + edge < total})
    return sum(sign * math.comb(total - k + d, d) for k, sign in signs.items())


def lattice(
    network: Network, event: Overflow, edges: Sequence[int], total: int | None = None
) -> Lattice:
    """List the states below the level that have at most ``edges[j]`` jobs at node j + 1.

    With ``total``, list only those that have at most so many jobs in all.
    """
    most = limits(network, event, edges)
    total = _most_in_all(event, most, total)
    states = np.zeros((1, 0), dtype=np.int64)
    for edge in most:
        counts = np.minimum(total - states.sum(axis=1), edge) + 1
        jobs = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        states = np.column_stack([np.repeat(states, counts, axis=0), jobs])
    # The keys of a very long line need Python's unbounded integers.
    kind = np.int64 if math.prod(edge + 1 for edge in most) < 2**62 else object
    strides = np.cumprod([1] + [edge + 1 for edge in most[:0:-1]], dtype=kind)[::-1].copy()
    keys = states @ strides
    d, count, can_happen = network.nodes, event.count(states), possible(network, states)
    full, successors = states.sum(axis=1) == total, np.empty((len(states), d + 1), dtype=np.int64)
    for j, move in enumerate(moves(d)):
        after = np.searchsorted(keys, keys + move @ strides)
        if j < d:
            after[(states[:, j] == most[j]) | (full & (j == 0))] = OUTSIDE
        else:
            after[(states[:, -1] if event.ends_with_queue else states.sum(axis=1)) == 1] = EMPTY
        after[count + event.count(move) >= event.level] = OVERFLOW
        successors[:, j] = np.where(can_happen[:, j], after, np.arange(len(states)))
    return Lattice(states, successors, keys, strides)


def possible(network: Network, states: Integers) -> NDArray[np.bool_]:
    """Return which of the d + 1 moves can happen in each state."""
    room = states[:, 0] < (network.first_capacity or math.inf)
    return np.column_stack([room, states > 0])
