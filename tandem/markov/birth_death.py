"""Closed forms for exponential nodes with Poisson arrivals: M/M/c/K, and the product form.

With a = λ/μ, a node with c servers holds k jobs with a chance in proportion to a^k/k! up to k = c,
and each further job multiplies that by the load a/c. All is done in logarithms.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from .._types import Floats
from ..network import Network
from .linear import TooLarge

__all__: list[str] = []

MOST_SERVERS = 10**6
#: The most terms in the sum for a total, which is the nodes times the square of the level.
MOST_TERMS = 10**9


class _Queue(NamedTuple):
    """A node's offered work a, its servers, and its capacity, which may be inf."""

    work: float
    servers: int
    capacity: float

    def log_weights(self, jobs: Floats) -> Floats:
        """Return the log chance of so many jobs, up to a constant.

        An overloaded node is measured from its full state, so that the top loses no digit.
        """
        busy = np.minimum(jobs, self.servers)
        log_load = math.log(self.work / self.servers)
        reference = self.capacity if log_load > 0 else self.servers
        fewer = (busy - self.servers) * math.log(self.work)
        fewer += gammaln(self.servers + 1) - gammaln(busy + 1)
        return fewer + (np.maximum(jobs, self.servers) - reference) * log_load

    def log_weight_from(self, level: int) -> float:
        """Return the log of the weights' sum from a level up. Past the servers it is geometric."""
        lowest = max(level, self.servers)
        log_load = math.log(self.work / self.servers)
        terms = self.capacity - lowest + 1
        slope = -abs(log_load)
        geometric = math.expm1(terms * slope) / math.expm1(slope) if slope else terms
        largest = self.capacity if log_load > 0 else lowest
        weights = self.log_weights(np.append(np.arange(level, lowest), float(largest)))
        weights[-1] += math.log(geometric)
        return float(logsumexp(weights))

    def log_tail(self, level: int) -> float:
        return self.log_weight_from(level) - self.log_weight_from(0)


def log_tail(network: Network, level: int) -> float:
    """Return the log long-run chance of a total of ``level`` or more.

    The line is one node, or has no limits, and then its queues are independent (Jackson). With X
    the jobs at one more node and S those so far, P(S + X ≥ n) is P(X ≥ n) plus the sum over k < n
    of P(X = k) P(S ≥ n - k).
    """
    seconds(network, level)
    arrival, *services = network.rates
    queues = [
        _Queue(arrival / service, servers, math.inf if capacity is None else capacity)
        for service, servers, capacity in zip(services, network.servers, network.capacities)
    ]
    if len(queues) == 1:
        return queues[0].log_tail(level)
    tails = np.full(level, -math.inf)  # P(S ≥ n), for n from 1 to the level
    for queue in queues:
        chances = queue.log_weights(np.arange(float(level))) - queue.log_weight_from(0)
        own = np.logaddexp.accumulate(np.append(queue.log_tail(level), chances[:0:-1]))[::-1]
        mixed = [np.logaddexp.reduce(chances[:n] + tails[n - 1 :: -1]) for n in range(1, level + 1)]
        tails = np.logaddexp(own, mixed)
    return float(tails[-1])


def seconds(network: Network, level: int) -> float:
    """Predict the time of `log_tail`, or raise TooLarge."""
    terms = network.nodes * level**2 if network.nodes > 1 else 0
    if max(network.servers) > MOST_SERVERS or terms > MOST_TERMS:
        raise TooLarge(
            f"The formula for this line is past its limits: {MOST_SERVERS:,} servers at a node, "
            f"and for a total, {MOST_TERMS:,} for the nodes times the square of the level."
        )
    return 1e-3 + 1e-8 * terms + 1e-7 * sum(network.servers)
