"""Buijsrogge, de Boer and Scheinhardt: the tilts and the decay rate of a line with any laws.

Work piles up at node j when gaps between arrivals run short and its services run long. The
likeliest way tilts the gaps by -θ and the services by θ, at the θ where the normalising constants
cancel: Λ_A(-θ) + Λ_j(θ) = 0. The node with the smallest such θ is the bottleneck. It need not be
the busiest one, since variability counts too.

>>> from tandem.laws import Deterministic, Uniform
>>> line = Network(Deterministic(1.1), [Uniform(0, 2), Uniform(0.5, 1.5)])
>>> node_tilts(line).round(4), bottlenecks(line), round(decay_rate(line), 4)
(array([0.6073, 2.5215]), (1,), 0.668)
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from .. import _checks
from ..laws import Law
from ..network import Network, beyond_plain

__all__ = ["bottlenecks", "critical_tilt", "decay_rate", "node_tilts", "tilt_for", "widest_tilts"]


def node_tilts(network: Network) -> NDArray[np.float64]:
    """Return θ_j = sup{θ : Λ_A(-θ) + Λ_j(θ) ≤ 0} for each node, the paper's (5).

    It is ``inf`` for a node whose service never outlasts a gap between arrivals.
    """
    if reason := beyond_plain(network):
        raise ValueError(f"These tilts do not hold for a line with {reason}. exact may serve it.")
    return np.array([node_tilt(network.arrival, law) for law in network.services])


def critical_tilt(network: Network) -> float:
    """Return θ*, the smallest of the `node_tilts`."""
    return float(node_tilts(network).min())


def bottlenecks(network: Network) -> tuple[int, ...]:
    """Return the nodes, counted from 1, whose θ_j is finite and equals θ* (Definition 1)."""
    thetas = node_tilts(network)
    tied = np.isfinite(thetas) & (thetas <= thetas.min() * (1 + 1e-10))
    return tuple((np.flatnonzero(tied) + 1).tolist())


def decay_rate(network: Network) -> float:
    """Return γ = -Λ_A(-θ*), the paper's (4), or ``inf`` if no backlog can grow."""
    theta = critical_tilt(network)
    return -network.arrival.log_mgf(-theta) if theta < math.inf else math.inf


def widest_tilts(network: Network) -> NDArray[np.float64]:
    """Return θ̃_j = sup{θ : Λ_j(θ) ≤ γ} for each node, as in the paper's Table 1.

    It is the most that node j can be tilted while the arrivals are tilted by -θ*. It lies between
    θ* and θ_j, and equals θ* at a bottleneck.
    """
    theta, gamma, tied = critical_tilt(network), decay_rate(network), bottlenecks(network)
    nodes = enumerate(network.services, 1)
    return np.array([theta if j in tied else max(theta, tilt_for(law, gamma)) for j, law in nodes])


def tilt_for(law: Law, value: float) -> float:
    """Return the tilt θ with Λ(θ) = ``value``, or ``inf`` with the sign of ``value`` if none has.

    A root that lies within rounding of ``law.tilt_limit`` comes back as the last double below it.
    """
    value = _checks.real(value, "value")
    if math.isnan(value):
        raise ValueError("value must be a number, not nan.")
    if value == 0:
        return 0.0
    if value == math.inf or value <= law.log_mgf(-math.inf):
        return math.copysign(math.inf, value)
    if value > 0:
        return crossing(lambda t: law.log_mgf(t) / value - 1, value / law.mean, law.tilt_limit)
    return -crossing(lambda t: law.log_mgf(-t) / value - 1, -value / law.mean, math.inf)


@lru_cache(maxsize=32)
def node_tilt(arrival: Law, service: Law) -> float:
    """Return the θ_j of one node."""
    if service.high <= arrival.low + 1e-9 * service.mean:  # equal times may differ by rounding
        return math.inf

    def slope(t: float) -> float:
        """Divide out the root at zero. What is left increases, because Λ is convex."""
        return (arrival.log_mgf(-t) + service.log_mgf(t)) / (t * arrival.mean)

    return crossing(slope, 1 / service.mean, service.tilt_limit)


def crossing(rising: Callable[[float], float], guess: float, limit: float) -> float:
    """Return where an increasing function on (0, limit) turns positive, to the last digit."""
    last = math.nextafter(limit, 0)
    low = high = min(guess, last)
    while rising(high) <= 0:
        if high == last:
            return last if limit < math.inf else math.inf
        low, high = high, min(4 * high, last)
    while rising(low) > 0:
        low, high = low / 4, low
    root = brentq(lambda s: rising(min(s * low, high)), 1, 4, xtol=1e-300, maxiter=500)
    return min(root * low, high)
