"""How large a table of states a question needs, what it costs, and when it is large enough.

A queue without a limit is cut off a *margin* beyond the states that matter, and the margin grows
by half until the answer stops moving.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..events import Event, Overflow, TotalOverflow
from ..network import Network
from .chain import phase_count
from .linear import Floats
from .states import OUTSIDE, Lattice, lattice, limits, size

__all__ = ["cost"]

#: The size limit: no solve has more unknowns, or is predicted to take longer.
MOST_STATES, MOST_SECONDS = 3_000_000, 150.0


class Cut(NamedTuple):
    """The arguments of `lattice`, and whether they leave out any state of the chain."""

    network: Network
    event: Overflow
    edges: Sequence[int]
    total: int

    @property
    def unknowns(self) -> int:
        """The number of states, phases included."""
        return size(*self) * math.prod(map(phase_count, self.network.laws))

    @property
    def seconds(self) -> float:
        """The predicted time of one solve, or inf past the size limit."""
        if self.unknowns > MOST_STATES:
            return math.inf
        extents = sorted(min(edge, self.total) + 1 for edge in limits(*self[:3]))
        cut, width = self.unknowns / extents[-1], ([1] + extents)[-2]
        seconds = 3e-6 * self.unknowns + 1.2e-8 * cut**3 * extents[-1] / width
        return seconds if seconds <= MOST_SECONDS else math.inf

    def build(self) -> Lattice:
        """Return the table, or refuse before allocating it."""
        if math.isinf(self.seconds):
            raise ValueError("too large: use simulate")
        return lattice(*self)


def cut_at(network: Network, event: Event, corner: Sequence[int], margin: int) -> Cut:
    """Return the truncation that lies ``margin`` jobs beyond the level and the state ``corner``."""
    total = max(event.level, sum(corner)) + margin
    edges = [total] * network.nodes
    if network.is_jackson and not event.counts_total:
        for j, jobs in enumerate(itertools.accumulate(corner)):
            if network.loads[j] < network.loads[-1]:
                edges[j] = jobs + margin
    return Cut(
        network, event if isinstance(event, Overflow) else TotalOverflow(total + 2), edges, total
    )


def _reach(network: Network) -> float:
    return -1 / math.log(max(network.loads))


def margins(first: int) -> Iterator[int]:
    while True:
        yield first
        first += first // 2


def first_margin(network: Network, event: Event) -> int:
    return min(4 + math.ceil(25 * _reach(network)), 32 + event.level // 4)


def converge(
    network: Network, event: Event, corner: Sequence[int], logs: Callable[[Lattice], Floats]
) -> tuple[Floats, Lattice]:
    before = None
    for margin in margins(first_margin(network, event)):
        table = cut_at(network, event, corner, margin).build()
        now = logs(table)
        if not (table.successors == OUTSIDE).any():
            break
        if before is not None:
            moved = (np.abs(now - before) - 1e-15 * (10 - now)).max()
            if moved * max(1, 3 * _reach(network) / margin) < 1e-10:
                break
        before = now
    return now, table


def cost(network: Network, event: Event) -> float:
    if not all(map(phase_count, network.laws)):
        return math.inf
    if not isinstance(event, Overflow) and network.is_jackson and not network.first_capacity:
        return 1e-3
    return cut_at(network, event, event.start_in(network), math.ceil(40 * _reach(network))).seconds
