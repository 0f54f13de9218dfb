"""One node as a small Markov chain, with a matrix for each thing that can happen to it.

A node's state is its number of jobs, how many of them are blocked, and how many of its working
servers are in each phase. The servers are alike, so it does not matter which is which.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._types import Booleans, Integers
from .chain import Clock

__all__: list[str] = []


class Shape(NamedTuple):
    """A node's most jobs, its servers, its phases, and whether a served job may have to stay."""

    room: int
    servers: int
    phases: int
    blocks: bool

    def size(self) -> int:
        """Return the number of states, without listing them.

        m busy servers are spread over the phases, and being blocked, in C(m + k, k) ways, where k
        is one less than the number of those places. The sum over m is C(m + k + 1, k + 1).
        """
        busy = min(self.servers, self.room)
        k = self.phases - 1 + self.blocks
        return math.comb(busy + k + 1, k + 1) + (self.room - busy) * math.comb(busy + k, k)


class Node(NamedTuple):
    """A node's states, the empty one first, and its changes.

    The first three matrices hold rates. The last two hold probabilities, since they are set off by
    a neighbour. Whenever a server is free and a job waits, its service starts at once.

    Attributes
    ----------
    jobs, has_blocked, is_full
        What holds in each state.
    stages
        Coordinates for each state's phases, along which the solver can cut the chain.
    advance
        A service moves on to its next phase.
    finish, hold
        A service ends, and the job leaves, or stays blocked.
    release
        A blocked job leaves.
    admit
        A job comes in. The rows of full states are zero.
    """

    jobs: Integers
    has_blocked: Booleans
    is_full: Booleans
    stages: Integers
    advance: sparse.csr_array
    finish: sparse.csr_array
    hold: sparse.csr_array
    release: sparse.csr_array
    admit: sparse.csr_array


class _State(NamedTuple):
    jobs: int
    blocked: int
    phases: tuple[int, ...]  # of the working servers, sorted


def node_of(shape: Shape, clock: Clock) -> Node:
    """List a node's states and changes."""
    rows = {state: row for row, state in enumerate(_states(shape))}
    firsts = [(int(phase), clock.first[phase]) for phase in np.flatnonzero(clock.first)]
    entries = defaultdict(list)
    for state, row in rows.items():
        for kind, amount, (jobs, blocked, phases) in _changes(state, shape, clock):
            can_start = len(phases) + blocked < min(jobs, shape.servers)
            endings = [((*phases, p), chance) for p, chance in firsts] if can_start else []
            for working, chance in endings or [(phases, 1.0)]:
                after = _State(jobs, blocked, tuple(sorted(working)))
                entries[kind].append((amount * chance, row, rows[after]))

    def matrix(kind: str) -> sparse.csr_array:
        amounts, origins, targets = np.reshape(entries[kind], (-1, 3)).T
        places = origins.astype(int), targets.astype(int)
        return sparse.csr_array((amounts, places), shape=(len(rows), len(rows)))

    lengths = np.array([state.jobs for state in rows])
    has_blocked = np.array([state.blocked > 0 for state in rows])
    kinds = "advance", "finish", "hold", "release", "admit"
    if shape.servers == 1:
        stages = np.array([[sum(state.phases)] for state in rows])
    else:  # the servers that are past each phase, a number that any change moves by at most 1
        stages = np.array([[x.phases.count(p) for p in range(shape.phases)] for x in rows])
        stages = stages[:, :0:-1].cumsum(axis=1)
    return Node(lengths, has_blocked, lengths == shape.room, stages, *map(matrix, kinds))


def arrivals_of(clock: Clock) -> Node:
    """Return the arrivals as a node whose one server gets a new job as soon as it finishes."""
    phases = len(clock.first)
    nothing = sparse.csr_array((phases, phases))
    never = np.zeros(phases, dtype=bool)
    rows = np.flatnonzero(clock.onward)
    advance = sparse.csr_array((clock.onward[rows], (rows, rows + 1)), shape=(phases, phases))
    finish = sparse.csr_array(clock.rings[:, None]) @ sparse.csr_array(clock.first[None, :])
    no_jobs = np.zeros(phases, dtype=int)
    stages = np.arange(phases)[:, None]
    return Node(no_jobs, never, never, stages, advance, finish, *[nothing] * 3)


def endless_backlog() -> Node:
    """Return a source that always has a blocked job, so that the next node is always full."""
    nothing = sparse.csr_array((1, 1))
    always = np.ones(1, dtype=bool)
    release = sparse.csr_array([[1.0]])
    no_jobs = np.zeros(1, dtype=int)
    stages = no_jobs[:, None]
    return Node(no_jobs, always, always, stages, nothing, nothing, nothing, release, nothing)


def _states(shape: Shape) -> Iterator[_State]:
    for jobs in range(shape.room + 1):
        busy = min(jobs, shape.servers)
        for blocked in range(busy + 1 if shape.blocks else 1):
            spreads = itertools.combinations_with_replacement(range(shape.phases), busy - blocked)
            for phases in spreads:
                yield _State(jobs, blocked, phases)


def _changes(state: _State, shape: Shape, clock: Clock) -> Iterator[tuple[str, float, _State]]:
    """Yield each change with its rate or probability, and the state before any service starts."""
    jobs, blocked, phases = state
    for phase in set(phases):
        servers = phases.count(phase)
        place = phases.index(phase)
        others = phases[:place] + phases[place + 1 :]
        if clock.onward[phase]:
            moved_on = _State(jobs, blocked, (*others, phase + 1))
            yield "advance", servers * clock.onward[phase], moved_on
        if clock.rings[phase]:
            yield "finish", servers * clock.rings[phase], _State(jobs - 1, blocked, others)
        if clock.rings[phase] and shape.blocks:
            yield "hold", servers * clock.rings[phase], _State(jobs, blocked + 1, others)
    if blocked:
        yield "release", 1.0, _State(jobs - 1, blocked - 1, phases)
    if jobs < shape.room:
        yield "admit", 1.0, _State(jobs + 1, blocked, phases)
