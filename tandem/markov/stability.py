"""Whether every queue without a limit keeps up with the jobs that reach it.

Such a queue grows without end unless jobs come in more slowly than they would leave if it were
never empty. Losses upstream lower the first rate, and blocking downstream lowers the second. Both
are measured in jobs for each arrival at the line. Bounds settle most lines, and a solve the rest.
"""

import math

from ..events import Loss
from ..network import FULL_LOAD, Network, last_to_matter, section
from .chain import phase_shapes, time_unit
from .general import log_probability
from .product import line_of
from .returns import log_mean

__all__: list[str] = []

_MOST_SOLVED = 20  # no longer group of nodes is within the size limit
_SOLVED = 1 - 1e-9  # a solved ratio above this cannot be told from 1


def check_stable(network: Network) -> None:
    """Refuse a line in which a queue would grow without end, and name that queue."""
    loads = network.loads
    upstream_load = 1.0  # the highest so far, which bounds what can come in
    for node, capacity in enumerate(network.capacities, 1):
        if capacity is None:
            group = range(node, last_to_matter(network, node) + 1)
            # Even one job at a time would get through the group in this many gaps.
            passage = sum(network.services[j - 1].mean for j in group) / network.arrival.mean
            most_work = passage if len(group) > 1 else loads[node - 1]
            if most_work >= FULL_LOAD * upstream_load:
                _check_queue(network, group, upstream_load)
        upstream_load = max(upstream_load, loads[node - 1])


def _check_queue(network: Network, group: range, upstream_load: float) -> None:
    """Check the queue at the head of some nodes, of which each blocks the one before."""
    node = group[0]
    loads = network.loads
    slowest = max(group, key=lambda j: loads[j - 1])
    load = loads[slowest - 1]
    cause = f"node {slowest} has load {load:.6g}"
    can_lose = any(loser < node for loser in Loss().counted_in(network))
    share = _share_that_passes(section(network, 1, node - 1)) if can_lose else 1.0
    if share is None:
        if load >= FULL_LOAD * upstream_load:
            raise ValueError(
                f"{cause}, so the queue at node {node} may grow without end. Whether the nodes "
                "before it lose enough jobs cannot be solved for this line. Serve faster, or give "
                f"node {node} a capacity."
            )
        return
    if can_lose and len(group) == 1 and load * FULL_LOAD <= upstream_load:
        return  # the bound is not attained, since exponential phases sometimes lose and idle
    limit = _SOLVED if can_lose else FULL_LOAD
    if load * share < limit and len(group) > 1:
        # If the whole group cannot be solved, a part of it still gives a lower bound.
        parts = (section(network, node, last) for last in reversed(group[1:_MOST_SOLVED]))
        load = next(filter(None, map(_blocked_load, parts)), load)
        limit = _SOLVED
        cause = f"node {node} has load {load:.6g} or more, counting the time that it is blocked"
    if load * share >= limit:
        reach = f", and {share:.1%} of the jobs get that far" if can_lose else ""
        raise ValueError(
            f"{cause}{reach}, so the queue at node {node} cannot keep up with the arrivals, and "
            f"would grow without end. Serve faster, let jobs arrive less often, or give node "
            f"{node} a capacity."
        )


def _share_that_passes(before: Network) -> float | None:
    """Return the share of the arrivals that a line does not lose, or None if it is unknown."""
    if not all(map(phase_shapes, before.laws)):
        return None
    try:
        share = -math.expm1(log_probability(before, Loss()))
    except ValueError:  # past the solver's limits
        return None
    return share if share > 1e-6 else None  # less is drowned in the rounding of the loss


def _blocked_load(group: Network) -> float | None:
    """Return the mean time between departures, in gaps, if the first queue never runs dry."""
    if not all(map(phase_shapes, group.services)):
        return None
    rooms = [group.servers[0], *filter(None, group.capacities)]
    start = [rooms[0]] + [0] * (group.nodes - 1)
    try:
        line = line_of(group, rooms, start, saturated=True)
        throughput = math.exp(log_mean(line.chain, line.finishing(group.nodes)))
    except ValueError:  # past the solver's limits
        return None
    return time_unit(group) / throughput / group.arrival.mean
