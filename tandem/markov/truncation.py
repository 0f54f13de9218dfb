"""How large a table of states a question needs, what that costs, and how much is too much.

A queue without a limit is cut off a *margin* beyond the states that matter, and the margin grows
until the answer stops moving. Elimination joins up all the states on a cut through the table, so
its cost grows as the cube of that cut: like n³ for two nodes, n⁶ for three and n⁹ for four.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..events import Event, Overflow, Tail, TotalOverflow
from ..network import Network
from .chain import has_product_form, phase_shapes
from .dissection import Floats
from .states import Lattice, lattice, limits, size

__all__ = ["cost"]

#: The size limit: no solve has more states, or is predicted to take longer. Both mean about 4 GB.
MOST_STATES, MOST_SECONDS = 4_000_000, 40.0


class Truncation(NamedTuple):
    """The arguments of `lattice`."""

    network: Network
    event: Overflow
    edges: Sequence[int]
    total: int

    @property
    def unknowns(self) -> int:
        """The number of states, phases included."""
        return size(*self) * math.prod(sum(phase_shapes(law)) for law in self.network.laws)

    def _seconds(self) -> tuple[float, float]:
        """Predict the time of sparse and of dense elimination, by a fit to measured times."""
        count, clocks = self.unknowns, [phase_shapes(law) for law in self.network.laws]
        if count > MOST_STATES:
            return math.inf, math.inf
        queues = [min(edge, self.total) + 1 for edge in limits(*self[:3])]
        width, length = sorted(queues + [max(shapes) for shapes in clocks])[-2:]
        # Only a clock's first and last phases lead to other queue lengths, which thins the cut.
        thinning = np.mean([len(shapes) / sum(shapes) for shapes in clocks]) ** 0.6
        work = (1.5 * thinning * count / length) ** 3 * length / width
        work *= min(3.5 / self.network.nodes, 1) ** 1.5
        listing = 1.5e-6 * count * sum(map(len, clocks))
        few_phases = math.prod(map(sum, clocks)) <= 256
        return (
            listing + 5e-9 * work,
            listing + 4e-5 * count + 1e-9 * work if few_phases else math.inf,
        )

    @property
    def seconds(self) -> float:
        """The predicted time of one solve, or inf past the size limit."""
        seconds = float(min(self._seconds()))
        return seconds if seconds <= MOST_SECONDS else math.inf

    @property
    def dense(self) -> bool:
        """Whether nested dissection should beat the sparse solver."""
        return bool(np.argmin(self._seconds()))


class TooLarge(ValueError):
    """A question is past the size limit."""


def truncate(network: Network, event: Event, corner: Sequence[int], margin: int) -> Truncation:
    """Return the truncation that lies ``margin`` jobs beyond the level and the state ``corner``.

    The likely ways to overflow never hold many more jobs in all than the level or the start. A
    cut at fewer could miss one of them whole, and the answer would seem to have stopped moving.
    """
    total = max(event.level, sum(corner)) + margin
    edges = [total] * network.nodes
    if network.is_jackson and not event.counts_total:
        for j, jobs in enumerate(itertools.accumulate(corner)):
            if network.loads[j] < network.loads[-1]:  # no backlog builds up at a faster node
                edges[j] = jobs + margin
    bound = event if isinstance(event, Overflow) else TotalOverflow(total + 2)
    return Truncation(network, bound, edges, total)


def reach(network: Network, event: Event) -> float:
    """Return roughly the number of jobs over which the tail of a truncated queue falls by e."""
    spread = max(1 / (law.tilt_limit * law.mean) for law in network.laws)  # slow phases
    reaches = [max(spread, 1) / -math.log(max(load, 1e-9)) for load in network.loads]
    reaches[0] = min(reaches[0], network.first_capacity or math.inf)
    return max(reaches if isinstance(event, Tail) else reaches[:-1], default=0)


def first_margin(network: Network, event: Event) -> int:
    """Return a margin that suffices for light loads, and is a cheap start for heavy ones."""
    return min(4 + math.ceil(25 * reach(network, event)), 32 + event.level // 4)


def truncations(
    network: Network, event: Event, corner: Sequence[int], margin: int
) -> Iterator[tuple[Truncation, int]]:
    """Yield ever larger truncations with their margins, and end once nothing is cut off.

    It takes two to see that an answer has stopped moving, so both must fit before either is given.
    """
    now, fresh = truncate(network, event, corner, margin), True
    while True:
        step = max(margin // (2 * max(network.nodes - 1, 1)), 2)
        after = truncate(network, event, corner, margin + step)
        complete = after.unknowns == now.unknowns
        if math.isinf((needed := after if fresh else now).seconds):
            count = needed.unknowns
            raise TooLarge(
                f"An exact solve for {event} on this line needs {'' if complete else 'at least '}"
                f"{f'{count:,}' if count < 10**12 else f'10^{int(math.log10(count))}'} states, "
                f"which is past the size limit: {MOST_STATES:,} states, and fewer the more nodes "
                "there are (for the total, a level of about 2,300 with two nodes, 110 with three, "
                "35 with four). Use simulate, which has no such limit."
            )
        yield now, margin
        if complete:
            return
        now, margin, fresh = after, margin + step, False


def converge(
    network: Network, event: Event, corner: Sequence[int], logs: Callable[[Lattice, bool], Floats]
) -> tuple[Floats, Lattice]:
    """Grow the table until ``logs(table, dense)`` stops moving. Return its value and the table."""
    before, last = None, 0
    for truncation, margin in truncations(network, event, corner, first_margin(network, event)):
        table = lattice(*truncation)
        now = logs(table, truncation.dense)
        if before is not None:
            moved = (np.abs(now - before) - 1e-15 * (10 - now)).max()  # beyond rounding
            # Allow for the steps still to come, which are many if the queue's tail is long.
            if moved * max(reach(network, event), last / 2) / (margin - last) < 1e-10:
                break
        before, last = now, margin
    return now, table


def cost(network: Network, event: Event) -> float:
    """Return roughly how many seconds `exact` takes, or inf where it does not apply.

    The prediction uses sizes alone, and is the same on every machine.
    """
    if not all(map(phase_shapes, network.laws)):
        return math.inf
    if has_product_form(network, event):
        return 1e-3 + 1e-8 * network.nodes**3 * event.level.bit_length()
    seconds, first = 1e-3, first_margin(network, event)
    try:
        for truncation, margin in truncations(network, event, event.start_in(network), first):
            seconds += truncation.seconds * (2 if isinstance(event, Tail) else 1)
            if margin > max(first, 30 * reach(network, event)):
                break
    except TooLarge:
        return math.inf
    return seconds
