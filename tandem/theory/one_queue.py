"""The decay rate of any one queue, in a line with any laws and no limits.

Queue j fills when jobs reach it faster than it serves them. Arrivals may run fast for that, and so
may each node before it, if it has a backlog to work off. Let Λ_0 be the log moment generating
function of the gaps, and Λ_k that of a service at node k divided by the number of its servers. For
tilts θ_i ≥ 0, with s_k = θ_0 + ... + θ_(k-1), put

    α_k = -Λ_0(-θ_0) - ... - Λ_(k-1)(-θ_(k-1)).

The rate is the largest α_j for which Λ_k(s_k) ≤ α_k at every k ≤ j. Results of this kind are
credited to Ganesh and Anantharam, and to Bertsimas, Paschalidis and Tsitsiklis, whom we have not
read. Here the formula is checked against exact solves, and is not proved.

**How it is solved.** The best α_k for a given s_k is concave, so it is the lowest of its tangents
α = m s + B_k(m). The slope m is a time between jobs, and B_k(m) is the cost of delivering them to
node k that fast. Costs add along the line: B_(k+1) = B_k + b_k, where b_k(m) is the cost for node k
to work at that pace. But the constraint at node k ends the curve at a corner (s_k, α_k). For a
faster pace than the corner's, a backlog is built there first, and B_k(m) becomes α_k - m s_k.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import minimize_scalar

from ..laws import Law
from ..network import Network
from .buijsrogge import crossing

__all__: list[str] = []

#: Tilts and paces are sought within a factor of e^30 of their natural scale.
_LOG_RANGE = 30.0


class _Stage(NamedTuple):
    """The arrivals or a node, by the time between the jobs that it sends while it is busy."""

    law: Law
    servers: int

    def log_mgf(self, tilt: float) -> float:
        return self.law.log_mgf(tilt / self.servers)

    def cost(self, pace: float) -> float:
        """Return b(m), the largest -Λ(-θ) - m θ over θ ≥ 0."""
        mean = self.law.mean / self.servers
        if pace >= mean:
            return 0.0

        def loss(log_tilt: float) -> float:
            tilt = math.exp(log_tilt) / mean
            return self.log_mgf(-tilt) + pace * tilt

        # Walk up from a mild tilt, since a huge one would drown the cost in rounding.
        log_tilt = -1.0
        highest = _LOG_RANGE + math.log(mean / pace)
        while log_tilt < highest and loss(log_tilt + 1) < loss(log_tilt) - 1e-12:
            log_tilt += 1
        return max(
            -_least(loss, log_tilt - 1 if log_tilt > -1 else -_LOG_RANGE, log_tilt + 1)[1], 0
        )


class _Corner(NamedTuple):
    """A queue's likeliest overflow: the time between the jobs that it gets, s and α."""

    pace: float
    tilt: float
    rate: float


def rate_and_tilt(network: Network, node: int) -> tuple[float, float]:
    """Return α and s for a node's queue. Both are ``inf`` if no backlog can grow there."""
    if all(law.exponential_rate is not None for law in network.laws[: node + 1]):
        load = network.loads[node - 1]  # the queue's tail is geometric
        return -math.log(load), (1 / load - 1) / network.arrival.mean
    stages = list(map(_Stage, network.laws, (1, *network.servers)))
    corners = [_Corner(0.0, math.inf, math.inf)]  # the arrivals have no backlog to work off
    for k in range(1, node + 1):
        corners.append(_corner(stages[k], stages[:k], corners))
    return corners[-1].rate, corners[-1].tilt


def _corner(own: _Stage, before: list[_Stage], corners: list[_Corner]) -> _Corner:
    """Return the lowest point at which a node's Λ crosses a tangent."""

    def delivery_cost(pace: float) -> float:
        cost = 0.0
        for stage, corner in zip(reversed(before), reversed(corners)):
            cost += stage.cost(pace)
            if corner.tilt < math.inf and pace < corner.pace:
                return cost + corner.rate - pace * corner.tilt
        return cost

    def crossed(pace: float) -> _Corner:
        cost = delivery_cost(pace)
        limit = own.law.tilt_limit * own.servers
        tilt = crossing(lambda s: (own.log_mgf(s) - cost) / (s * pace) - 1, 1 / pace, limit)
        return _Corner(pace, tilt, pace * tilt + cost)

    # No pace is faster than the shortest times, back to the nearest node that can hold a backlog.
    fastest = 0.0
    for stage, corner in zip(before, corners):
        shortest = stage.law.low / stage.servers
        fastest = shortest if corner.tilt < math.inf else max(fastest, shortest)
    slowest = min(own.law.high / own.servers, before[0].law.mean)
    if own.law.high / own.servers <= fastest * (1 + 1e-9):  # equal times may differ by rounding
        return _Corner(0.0, math.inf, math.inf)
    if slowest <= fastest:  # constant gaps
        return crossed(fastest)
    low = math.log(fastest or min(slowest, own.law.mean / own.servers) * math.exp(-_LOG_RANGE))
    log_pace, _ = _least(lambda x: crossed(math.exp(x)).rate, low, math.log(slowest))
    candidates = [math.exp(log_pace), *filter(None, [fastest])]
    return min(map(crossed, candidates), key=lambda corner: corner.rate)


def _least(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """Return where a function with one valley is least, and its value there."""
    found = minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9})
    return float(found.x), float(found.fun)
