"""A Jackson scheme, written out as a table with one row for each state."""

from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..kernels import jackson
from ..markov.states import Lattice, Region
from ..questions import Question
from ..schemes.base import JacksonScheme

__all__: list[str] = []

#: The most states times moves in a table. It takes about 1 GB while it is built.
MOST_ENTRIES = 16_000_000
#: A state's key has 62 bits, and each node takes at least one of them.
MOST_NODES = 61
#: No table can be smaller than the states with at most one job at each node. So many of those, as
#: 19 nodes have at a high level, mean that no scheme's table will fit.
MOST_IN_SMALLEST_TABLE = 300_000


class Tabulated(NamedTuple):
    """The states up to a scheme's edges, with a row of d + 1 moves for each.

    Attributes
    ----------
    chances
        The probability q of each move under the scheme.
    log_ratios
        log(p/q), where p is the move's true probability.
    """

    grid: Lattice
    chances: Floats
    log_ratios: Floats


def tabulate(question: Question, scheme: JacksonScheme) -> Tabulated:
    """Work out a scheme's probabilities in every state up to its edges."""
    network = question.network
    event = question.overflow
    smallest = Region(question.rules, [1] * network.nodes)
    if network.nodes > MOST_NODES or smallest.size() > MOST_IN_SMALLEST_TABLE:
        raise _too_many_nodes(network.nodes)
    grid = Region(question.rules, _edges_that_fit(question, scheme)).lattice()
    if grid.keys.dtype == object:
        raise _too_many_nodes(network.nodes)
    true, chances = scheme.jump_probabilities(network, event, grid.states)
    ratios = np.divide(true, chances, out=np.ones_like(true), where=chances > 0)
    return Tabulated(grid, chances, np.log(ratios))


def _too_many_nodes(nodes: int) -> ValueError:
    return ValueError(
        f"network has {nodes:,} nodes, which are too many for a table: the limit is {MOST_NODES} "
        "at level 2, and 18 at high levels. Use simulate with Guided or Naive."
    )


def _edges_that_fit(question: Question, scheme: JacksonScheme) -> list[int]:
    """Return the scheme's edges, drawn in if need be, but never nearer than level plus start."""
    network = question.network
    event = question.overflow
    edges = scheme.edges(network, event)
    most_states = MOST_ENTRIES // (network.nodes + 1)
    nearest = event.level + sum(question.start)
    while (states := Region(question.rules, edges).size()) > most_states:
        if max(edges) <= nearest:
            raise ValueError(
                f"{type(scheme).__name__} would need a table of {states:,} states for {event}; the "
                f"limit is {most_states:,}. Lower the level, or for the total "
                "use Guided, which needs no table."
            )
        furthest = max(max(edges) * 7 // 8, nearest)
        edges = [min(edge, furthest) for edge in edges]
    return edges


def jackson_table(question: Question, scheme: JacksonScheme) -> jackson.Table:
    """Return what the Jackson kernel needs to answer a question with a scheme."""
    grid, chances, log_ratios = tabulate(question, scheme)
    cumulative = np.cumsum(chances, axis=1)
    # Dividing by the last sum shuts out a final rate of 0 exactly.
    thresholds = cumulative[:, :-1] / cumulative[:, -1:] * 2.0**63
    return jackson.Table(
        thresholds=thresholds.astype(np.uint64).ravel(),
        successors=grid.successors.astype(np.int32).ravel(),
        log_ratios=log_ratios.ravel(),
        keys=grid.keys,
        strides=grid.strides,
        edges=grid.states.max(axis=0),
        start=np.array(question.start, dtype=np.int64),
        rates=question.network.rates,
        rules=question.rules,
        tail=question.is_tail,
    )
