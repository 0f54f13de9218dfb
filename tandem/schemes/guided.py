"""The default scheme for the total: sample in proportion to a guess of the answer.

The *guide* h(x, r) guesses the chance of overflow from queue lengths x and clocks r. It is a sum
of d + 1 positive terms, one for each way the story can go on:

* term j: the backlog builds up at node j next. It tilts the arrivals and node j. Its size is that
  of Sezer's formula in positive form, with each ρ_j replaced by exp(-γ_j), node j's own decay rate;
* a constant: nothing happens for now, and the overflow comes later in the cycle. It has no tilt.

Times are drawn from the mixture of these fixed tilts. If the guide were exact, weight times guide
would never change. It does change, and runs are split or rouletted to keep it inside a window.
So a poor guide costs time, but no run can carry a large weight unseen.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..events import Overflow
from ..network import Network
from ..theory.buijsrogge import node_tilts, tilt_for
from .base import Floats, Terms, TiltingScheme, require_total

__all__ = ["Guided"]

# A node far from being the bottleneck is given at most this multiple of the smallest tilt.
WIDEST = 4.0
PATIENCE = 0.25


@dataclass(frozen=True, kw_only=True)
class Guided(TiltingScheme):
    """Guided importance sampling with splitting, for the total on any network.

    There is nothing to tune. A short pilot fits the guide's constant and the centre of the
    window; its steps count in ``Estimate.steps``, and its runs stay out of the estimate.
    """

    def check(self, network: Network, event: Overflow) -> None:
        """Refuse an event about the last queue of several."""
        if network.nodes > 1:
            require_total(self, event)

    def terms(self, network: Network, event: Overflow) -> Terms:
        """Return the guide. The last term is the constant, at a first guess of its size."""
        n, d, arrival = event.level, network.nodes, network.arrival
        capacity = min(network.first_capacity or n, n)
        thetas = np.array(node_tilts(network))
        hurry = np.zeros(d)  # how much of each tilt a finite first node must bear itself
        if capacity < n:
            for j in range(1, d):
                thetas[j], hurry[j] = _behind_finite_buffer(network, j, thetas[j])
        smallest = thetas[int(capacity < n) :].min()
        widest = WIDEST * (smallest if smallest < math.inf else 1 / arrival.mean)
        hurry *= widest / np.clip(thetas, widest, 1e300)
        thetas = np.minimum(thetas, widest)
        by_arrivals = -arrival.log_mgf(hurry - thetas)
        gammas = by_arrivals - network.services[0].log_mgf(-hurry)

        offsets, leans, tilts = np.zeros((n, d + 1)), np.zeros(d + 1), np.zeros((d + 1, d + 1))
        offsets[:, :d] = _log_shares(gammas, _busy(network, thetas, gammas), n)
        for j in reversed(range(d)):
            b = j + int(np.argmin(gammas[j:]))  # the bottleneck from here on sets the pace
            tilts[j, :2] = hurry[b] - thetas[b], -hurry[b]
            tilts[j, j + 1] = tilt_for(network.services[j], gammas[b])
            leans[j] = by_arrivals[b] - gammas[b]
            offsets[:, j] -= leans[j] * capacity
        if capacity < n:  # term 1 only fills the first buffer, and then hands over
            rate = min(by_arrivals[0], by_arrivals[1 + np.argmin(gammas[1:])])
            full = np.logaddexp.reduce(offsets[capacity, 1:d] + leans[1:d] * capacity)
            offsets[:, 0], leans[0] = full - rate * capacity, rate
            tilts[0, :2] = tilt_for(arrival, -rate), tilt_for(network.services[0], rate)

        # Cycles are longer, and so hold more chances, the more rarely the other nodes are idle.
        chances = -np.log1p(-np.sort(network.loads)[:-1]).sum()
        offsets[:, d] = min(np.logaddexp.reduce(offsets[0, :d]) + chances, 0.0)
        growth = -tilts[:d, 0] * (1 - np.array(network.loads))
        patience = np.append(PATIENCE / growth, np.inf)
        jobs = 64 if capacity == n else min(1 + 1 / gammas[1:].min(), 64)  # lost jobs spoil a guide
        return Terms(offsets, tilts, leans, patience=patience, stretch=int(jobs * (d + 1)))


def _busy(network: Network, thetas: Floats, gammas: Floats) -> Floats:
    """Return b_j such that node j holds m or more jobs with a chance near b_j exp(-γ_j (m - 1)).

    Renewal theory gives one value, which is the load for exponential laws. It is lowered for a node
    too quick to delay a job by as much as that would imply, at the bottleneck's tilt.
    """
    busy, theta, gamma = [], thetas[gammas.argmin()], gammas.min()
    for law, t, g in zip(network.services, thetas, gammas, strict=True):
        renewal = -math.expm1(-g) * 1e-6 / (law.log_mgf(t) - law.log_mgf(t * (1 - 1e-6)))
        delay = min(law.log_mgf(theta), gamma)
        quick = math.exp(max(delay - gamma, -700)) * math.expm1(-delay) / math.expm1(-gamma)
        busy.append(min(renewal, quick, 0.999))
    return np.array(busy)


def _log_shares(gammas: Floats, busy: Floats, level: int) -> Floats:
    """Return log P(T_(j+1) < m <= T_j) in row level - m and column j - 1.

    T_j is G_j + ... + G_d, for independent G_j with P(G_j >= m) = busy[j] exp(-γ_j (m - 1)).
    """
    jobs = np.arange(level)
    shares, mass = np.empty((level, len(gammas))), np.where(jobs == 0, 0.0, -np.inf)
    for j, gamma in reversed(list(enumerate(gammas))):
        convolved = np.logaddexp.accumulate(mass + gamma * jobs) - gamma * jobs
        shares[::-1, j] = convolved = convolved + np.log(busy[j])
        more = np.append(-np.inf, convolved[:-1]) + np.log(-np.expm1(-gamma))
        mass = np.logaddexp(mass + np.log1p(-busy[j]), more)
    return shares


def _behind_finite_buffer(network: Network, j: int, theta: float) -> tuple[float, float]:
    """Return the tilt that grows queue j + 1 when the first queue cannot, and node 1's part in it.

    Jobs must then arrive faster *and* leave node 1 faster; the cheapest split between the two wins.
    """
    arrival, first, node = network.arrival, network.services[0], network.services[j]
    if math.isinf(theta) or node.high <= first.low * (1 + 1e-9):
        return math.inf, 0.0

    def split(tilt: float) -> tuple[float, float]:
        def supply(part: float) -> float:
            return float(arrival.log_mgf((part - 1) * tilt) + first.log_mgf(-part * tilt))

        best = minimize_scalar(supply, bounds=(0, 1), method="bounded")
        return best.x * tilt, min(best.fun + float(node.log_mgf(tilt)), 1.0)

    high = theta
    while split(high)[1] < 0:
        high *= 2
    theta = brentq(lambda tilt: split(tilt)[1], theta / 2, high, rtol=1e-6, xtol=1e-300)
    return theta, split(theta)[0]
