"""How large a table of states a question needs, what that costs, and how much is too much.

A queue without a limit is cut off a *margin* beyond the states that matter, and the margin grows
until the answer stops moving. Elimination joins up all the states on a cut through the table, so
its cost grows as the cube of that cut: like n³ for two nodes, n⁶ for three and n⁹ for four. Sweeps
cost in proportion to the table, but heavy loads need very many. The constants in both predictions
are fitted to measured times.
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
from .linear import Method, TooLarge
from .states import Lattice, lattice, limits, size

__all__ = ["cost"]

#: The size limit, about 4 GB, for a two-node line. States with more moves count for more.
MOST_STATES = 4_000_000
#: Nor is a solve begun that is predicted to take longer than this.
MOST_SECONDS = 40.0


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

    def plan(self, may_sweep: bool = True) -> tuple[float, Method]:
        """Return the predicted seconds of one solve, or inf past the size limit, and its method."""
        count, clocks = self.unknowns, [phase_shapes(law) for law in self.network.laws]
        moves = count * sum(map(len, clocks))
        if moves > 3 * MOST_STATES:
            return math.inf, Method(0, None)
        queues = [min(edge, self.total) + 1 for edge in limits(*self[:3])]
        width, length = sorted(queues + [max(shapes) for shapes in clocks])[-2:]
        # Only a clock's first and last phases lead to other queue lengths, which thins the cut.
        thinning = float(np.mean([len(shapes) / sum(shapes) for shapes in clocks])) ** 0.6
        work = (1.5 * thinning * count / length) ** 3 * length / width
        work *= min(3.5 / self.network.nodes, 1) ** 1.5
        sparse = 1.5e-6 * moves + 5e-9 * work
        dense = 4e-5 * count + 1e-9 * work if math.prod(map(sum, clocks)) <= 256 else math.inf
        seconds, each, sweeps = min(sparse, dense), 1e-9 * moves + 3e-6, self._sweeps()
        fallback = dense < sparse if seconds <= MOST_SECONDS else None
        # The cap keeps the error of stopping, 2e-14 a departure, well below the ninth digit.
        allowed = int(min(min(seconds, 3 * MOST_SECONDS) / each, 30_000)) * may_sweep
        if 1.5 * sweeps < allowed:
            seconds = min(2e-7 * moves + each * sweeps, seconds)
        else:
            allowed = 0
        return seconds if seconds <= MOST_SECONDS else math.inf, Method(allowed, fallback)

    def _sweeps(self) -> float:
        """Predict the sweeps for the climb, for the last digits, and for cycles that linger."""
        top = self.event.level if self.event.counts_total else self.total
        reach = max(_reaches(self.network))
        shrink = 1 - (math.cos(math.pi / (top + 1)) / math.cosh(min(0.5 / reach, 9))) ** 2
        idle = math.prod(1 - load for load in self.network.loads)
        linger = 1 / max(idle, self.network.nodes / top**2)
        return top * min(reach, top) + 40 / shrink + 32 * linger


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


def _reaches(network: Network) -> list[float]:
    """Return, for each queue, roughly the number of jobs over which its tail falls by e."""
    spread = max(1 / (law.tilt_limit * law.mean) for law in network.laws)  # slow phases
    return [max(spread, 1) / -math.log(max(load, 1e-9)) for load in network.loads]


def reach(network: Network, event: Event) -> float:
    """Return the longest such reach among the queues that have to be truncated."""
    reaches = _reaches(network)
    reaches[0] = min(reaches[0], network.first_capacity or math.inf)
    return max(reaches if isinstance(event, Tail) else reaches[:-1], default=0)


def first_margin(network: Network, event: Event) -> int:
    """Return a margin that suffices for light loads, and is a cheap start for heavy ones."""
    return min(4 + math.ceil(25 * reach(network, event)), 32 + event.level // 4)


def truncations(
    network: Network, event: Event, corner: Sequence[int], margin: int, may_sweep: bool = True
) -> Iterator[tuple[Truncation, int]]:
    """Yield ever larger truncations with their margins, and end once nothing is cut off.

    It takes two to see that an answer has stopped moving, so both must fit before either is given.
    """
    now, fresh = truncate(network, event, corner, margin), True
    while True:
        step = max(margin // (2 * max(network.nodes - 1, 1)), 2)
        after = truncate(network, event, corner, margin + step)
        complete = after.unknowns == now.unknowns
        if math.isinf((needed := after if fresh else now).plan(may_sweep)[0]):
            count = needed.unknowns
            raise TooLarge(
                f"An exact solve for {event} on this line needs {'' if complete else 'at least '}"
                f"{f'{count:,}' if count < 10**12 else f'10^{int(math.log10(count))}'} states, "
                f"which is past the size limit: {MOST_STATES:,} states at most, and fewer with "
                "more nodes or heavier loads. Use simulate."
            )
        yield now, margin
        if complete:
            return
        now, margin, fresh = after, margin + step, False


def converge(
    network: Network, event: Event, corner: Sequence[int], logs: Callable[[Lattice, Method], Floats]
) -> tuple[Floats, Lattice]:
    """Grow the table until ``logs(table, method)`` stops moving. Return its value and the table."""
    before, last = None, 0
    for truncation, margin in truncations(network, event, corner, first_margin(network, event)):
        table = lattice(*truncation)
        now = logs(table, truncation.plan()[1])
        if before is not None:
            moved = (np.abs(now - before) - 1e-15 * (10 - now)).max()  # beyond rounding
            # Allow for the steps still to come, which are many if the queue's tail is long.
            if moved * max(reach(network, event), last / 2) / (margin - last) < 1e-10:
                break
        before, last = now, margin
    return now, table


def cost(network: Network, event: Event) -> float:
    """Return roughly how many seconds `exact` takes, or inf where it does not apply.

    The prediction uses sizes alone, and is the same on every machine. It allows for the longest
    truncation that the loads suggest, so near the size limit `exact` may succeed despite an inf.
    """
    if not all(map(phase_shapes, network.laws)):
        return math.inf
    if has_product_form(network, event):
        return 1e-3 + 1e-8 * network.nodes**3 * event.level.bit_length()
    seconds, first = 1e-3, first_margin(network, event)
    try:
        for truncation, margin in truncations(network, event, event.start_in(network), first):
            seconds += truncation.plan()[0] * (2 if isinstance(event, Tail) else 1)
            if margin > max(first, 30 * reach(network, event)):
                break
    except TooLarge:
        return math.inf
    return seconds
