"""The jump chain of a line, as a table of states and their successors."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import dynamics
from .._types import Booleans, Integers
from ..dynamics import EMPTY, OVERFLOW, Rules

__all__: list[str] = []

#: The successor of a move that does not end the run, but leads to a state that is not in the table.
OUTSIDE = -3


class Lattice(NamedTuple):
    """States in lexicographic order, the empty one first, and where each move leads.

    Attributes
    ----------
    states
        The jobs at each node, in one row for each state.
    successors
        ``successors[s, j]`` is a row of ``states``, or EMPTY, OVERFLOW or OUTSIDE. A move that
        cannot happen (service at an empty queue, an arrival at a full one) leads back to ``s``.
    keys, strides
        ``keys`` is ``states @ strides``, and is sorted.
    """

    states: Integers
    successors: Integers
    keys: Integers
    strides: Integers

    def index(self, states: ArrayLike) -> Integers:  # type: ignore[override]
        """Return the rows of states that are in the table."""
        return np.searchsorted(self.keys, np.asarray(states) @ self.strides)


class Region(NamedTuple):
    """The states below the level that have at most ``edges[j]`` jobs at node j + 1.

    With ``total``, it holds only those that have at most so many jobs in all.
    """

    rules: Rules
    edges: Sequence[int]
    total: int | None = None

    def longest_queues(self) -> list[int]:
        """Return the edges, lowered to the most jobs that each node can hold before overflow."""
        longest = list(self.edges)
        for node in range(self.rules.counted_from, len(longest)):
            longest[node] = min(longest[node], self.rules.level - 1)
        if self.rules.has_capacity:
            longest[0] = min(longest[0], self.rules.capacity)
        return longest

    def most_jobs(self) -> int:
        """Return a bound on the jobs in any one state."""
        all_counted = self.rules.counted_from == 0
        bound = self.rules.level - 1 if all_counted else sum(self.longest_queues())
        return bound if self.total is None else min(bound, self.total)

    def size(self) -> int:
        """Return the number of states, without listing them.

        There are C(t + d, d) ways to put at most t jobs at d nodes. By inclusion and exclusion,
        each set of nodes that pass their edges, which takes k jobs, adds ±C(t - k + d, d).
        """
        nodes = len(self.edges)
        total = self.most_jobs()
        signs = Counter({0: 1})  # by k
        for edge in self.longest_queues():
            signs.subtract({k + edge + 1: sign for k, sign in signs.items() if k + edge < total})
        return sum(sign * math.comb(total - k + nodes, nodes) for k, sign in signs.items())

    def lattice(self) -> Lattice:
        """List the states, and where each move leads from each."""
        longest = self.longest_queues()
        total = self.most_jobs()
        states = _list_states(longest, total)
        strides = _strides(longest)
        keys = states @ strides

        nodes = len(longest)
        rows = np.arange(len(states))
        passed = dynamics.passed_of(states)
        successors = np.empty((len(states), nodes + 1), dtype=np.int64)
        for move, step in enumerate(dynamics.move_vectors(nodes)):
            after = np.searchsorted(keys, keys + step @ strides)
            moved = dynamics.make_move(self.rules, passed, move)
            after[passed[0] - passed[nodes] > total] = OUTSIDE
            if move < nodes:
                after[dynamics.queue(passed, move + 1) > longest[move]] = OUTSIDE
            after[dynamics.has_emptied(self.rules, passed, move)] = EMPTY
            after[dynamics.has_overflowed(self.rules, passed)] = OVERFLOW
            successors[:, move] = np.where(moved, after, rows)
            passed[move] -= moved  # take the move back, to try the next
        return Lattice(states, successors, keys, strides)


def _list_states(longest: Sequence[int], total: int) -> Integers:
    """List the states node by node: repeat each so far for every length that the next can have."""
    states = np.zeros((1, 0), dtype=np.int64)
    for edge in longest:
        choices = np.minimum(total - states.sum(axis=1), edge) + 1
        first_rows = choices.cumsum() - choices
        jobs = np.arange(choices.sum()) - np.repeat(first_rows, choices)
        states = np.column_stack([np.repeat(states, choices, axis=0), jobs])
    return states


def _strides(longest: Sequence[int]) -> Integers:
    """Return the place values that make the queue lengths the digits of one key."""
    bases = [edge + 1 for edge in longest]
    # The keys of a very long line need Python's unbounded integers.
    kind = np.int64 if math.prod(bases) < 2**62 else object
    return np.cumprod([1, *reversed(bases[1:])], dtype=kind)[::-1].copy()


def possible_moves(rules: Rules, states: Integers) -> Booleans:
    """Return which of the d + 1 moves can happen in each state."""
    passed = dynamics.passed_of(states)
    return np.column_stack([dynamics.can_move(rules, passed, move) for move in range(len(passed))])


def emptying_moves(rules: Rules, states: Integers) -> Booleans:
    """Return which of the d + 1 moves can happen in each state, and then end the run."""
    passed = dynamics.passed_of(states)
    empties = np.empty(passed.shape, dtype=bool)
    for move in range(len(passed)):
        moved = dynamics.make_move(rules, passed, move)
        empties[move] = moved & dynamics.has_emptied(rules, passed, move)
        passed[move] -= moved
    return empties.T
