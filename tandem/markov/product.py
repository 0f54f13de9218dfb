"""Any line of phase-type nodes as one Markov chain, the product of its nodes' chains.

A change of the line is a change of a few neighbouring nodes at one instant, so its rates are the
Kronecker product of their matrices. Node 0 is the source of the jobs. The plain line has a leaner
chain of its own, in `chain`.
"""

import functools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._types import Booleans, Floats, Integers
from ..network import Network, blocks
from .chain import clock_of, phase_shapes, time_unit
from .linear import Method, TooLarge
from .nodes import Node, Shape, arrivals_of, endless_backlog, node_of
from .returns import Chain, reachable
from .truncation import MOST_NODES, MOST_SECONDS, MOST_STATES, elimination

__all__: list[str] = []

#: What each of some neighbouring nodes does, by its number. The others stay as they are.
Change = dict[int, sparse.csr_array]

_FACTORISATIONS = 4  # the most that an answer takes
_SECONDS_A_NODE_STATE = 3e-5  # to list it and its changes


class Line(NamedTuple):
    """A line's chain, and what is needed to read it.

    Attributes
    ----------
    queues
        The jobs at each node, in each state of the chain.
    nodes
        The source, and then the nodes.
    own_states
        ``own_states[j]`` is the state of node j in each state of the chain.
    """

    chain: Chain
    queues: Integers
    nodes: list[Node]
    own_states: tuple[Integers, ...]

    def finishing(self, node: int) -> Floats:
        """Return the rate at which a node ends services in each state, or the source sends jobs."""
        return self.nodes[node].finish.sum(axis=1)[self.own_states[node]]

    def is_full(self, node: int) -> Booleans:
        """Return in which states a node is full."""
        return self.nodes[node].is_full[self.own_states[node]]


def plan(network: Network, rooms: Sequence[int]) -> tuple[float, Method]:
    """Predict the seconds of an answer with so much room at each node, and choose its method.

    Raises
    ------
    TooLarge
        Past the size limit.
    """
    clocks = [phase_shapes(law) or [1] for law in network.laws]  # unused arrivals may have any law
    shapes = _shapes(network, rooms)
    sizes = [shape.size() for shape in shapes]
    states = _possible_states(shapes) * sum(clocks[0])
    moves_a_state = sum(map(len, clocks))
    moves = states * moves_a_state
    built = math.prod(sizes) * sum(clocks[0]) * moves_a_state  # before the impossible ones go
    if built <= 3 * MOST_STATES and network.nodes <= MOST_NODES:
        # The work is the cube of a cut across the longest axis, for each such cut.
        axes = [room + 1 for room in rooms] + [max(clock) for clock in clocks]
        axes += [shape.servers for shape in shapes if shape.phases > 1]
        width, length = sorted(axes)[-2:]
        seconds, dense = elimination(states, moves, (states / length) ** 3 * length / width)
        # Listing a state takes longer the more servers it names.
        listed = sum(size * (1 + busy / 100) for size, busy in zip(sizes, network.servers))
        seconds = _FACTORISATIONS * seconds + _SECONDS_A_NODE_STATE * listed
        if seconds <= MOST_SECONDS:
            return seconds, Method(0, dense)
    written = f"{states:,}" if states < 10**12 else f"10^{int(math.log10(states))}"
    raise TooLarge(
        f"An exact solve on this line needs at least {written} states, which is past the size "
        f"limit of a few gigabytes or {MOST_SECONDS:.0f} seconds. Use fewer nodes or places."
    )


def line_of(
    network: Network, rooms: Sequence[int], start: Sequence[int], *, saturated: bool = False
) -> Line:
    """Return the chain on the states that can be reached from a start with fresh clocks.

    A node with no limit gets the room given, and loses the jobs beyond it. A ``saturated`` line
    has no arrivals, and its first node is kept full instead.
    """
    _, method = plan(network, rooms)
    unit = time_unit(network)
    arrival = None if saturated else clock_of(network.arrival, unit)
    source = arrivals_of(arrival) if arrival else endless_backlog()
    clocks = [clock_of(law, unit) for law in network.services]
    nodes = [source, *map(node_of, _shapes(network, rooms), clocks)]
    waits = [saturated, *(blocks(network, j) for j in range(1, network.nodes + 1))]
    sizes = [len(node.jobs) for node in nodes]
    parts = (_product(change, sizes) for change in _changes(nodes, waits))
    rates = functools.reduce(operator.add, parts)
    if not np.isfinite(rates.data).all():
        raise ValueError(
            "The rates of this line are too far apart for double precision. Leave out a node or "
            "phase that takes next to no time."
        )
    rates = sparse.csr_array(rates - sparse.diags_array(rates.diagonal()))
    rates.eliminate_zeros()

    first: Floats = arrival.first if arrival else np.ones(1)
    for node, jobs in zip(nodes[1:], start):
        first = np.outer(first, _filled(node, jobs)).ravel()
    kept = reachable(rates, first > 0)
    own_states = np.unravel_index(np.flatnonzero(kept), sizes)
    queues = np.column_stack([node.jobs[own] for node, own in zip(nodes[1:], own_states[1:])])
    places = np.hstack([queues, *(node.stages[own] for node, own in zip(nodes, own_states))])
    chain = Chain(rates[kept][:, kept], first[kept], places, method)
    return Line(chain, queues, nodes, own_states)


def _shapes(network: Network, rooms: Sequence[int]) -> list[Shape]:
    return [
        Shape(room, servers, sum(phase_shapes(law)), blocks(network, j))
        for j, (room, servers, law) in enumerate(zip(rooms, network.servers, network.services), 1)
    ]


def _possible_states(shapes: list[Shape]) -> int:
    """Count the nodes' joint states in which a job is blocked only before a full node."""
    total, with_first_full = 1, 0  # of the nodes after this one
    for shape in reversed(shapes):
        ways = []
        for room in (shape.room, shape.room - 1):
            any_way = shape._replace(room=room).size()
            unblocked = shape._replace(room=room, blocks=False).size()
            ways.append(unblocked * total + (any_way - unblocked) * with_first_full)
        total, with_first_full = ways[0], ways[0] - ways[1]
    return total


def _changes(nodes: list[Node], waits: list[bool]) -> Iterator[Change]:
    """Yield every way in which the line can change. ``waits[j]`` says whether node j blocks."""
    for j, node in enumerate(nodes):
        yield {j: node.advance}
        change = {j: node.finish}
        if j + 1 < len(nodes):
            following = nodes[j + 1]
            if waits[j]:
                yield {j: node.hold, j + 1: _only(following.is_full)}
                change[j + 1] = following.admit
            else:  # a full node stays as it is, and the job is lost
                change[j + 1] = following.admit + _only(following.is_full)
        # The place that comes free goes to a blocked job upstream, which frees a place in turn.
        freed = j
        while freed > 0 and waits[freed - 1]:
            upstream = nodes[freed - 1]
            yield change | {freed - 1: _only(~upstream.has_blocked)}
            refilled = change[freed] @ nodes[freed].admit
            change = change | {freed: refilled, freed - 1: upstream.release}
            freed -= 1
        yield change


def _only(states: Booleans) -> sparse.csr_array:
    """Return the matrix that leaves these states as they are, and rules out the others."""
    return sparse.csr_array(sparse.diags_array(states.astype(float)))


def _product(change: Change, sizes: list[int]) -> sparse.csr_array:
    before = sparse.eye_array(math.prod(sizes[: min(change)]))
    after = sparse.eye_array(math.prod(sizes[max(change) + 1 :]))
    factors = [before, *(change[j] for j in sorted(change)), after]
    return functools.reduce(functools.partial(sparse.kron, format="csr"), factors)


def _filled(node: Node, jobs: int) -> Floats:
    """Return the law of an empty node's state, just after so many jobs have come in."""
    law = sparse.csr_array(([1.0], ([0], [0])), shape=(1, len(node.jobs)))
    for _ in range(jobs):
        law = law @ node.admit
    return law.toarray()[0]
