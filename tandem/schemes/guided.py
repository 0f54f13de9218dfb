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
from ..theory.kroese_nicola import decay_rate as eta_rate
from .base import Floats, require_total
from .tilting import Terms, TiltingScheme

__all__ = ["Guided"]

PATIENCE = 0.25  # how much a lesser log term may grow between checkpoints, per unit that it trails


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
        widest = _widest(network, thetas[int(capacity < n) :].min(), n, capacity < n)
        hurry *= widest / np.clip(thetas, widest, 1e300)
        thetas = np.minimum(thetas, widest)
        by_arrivals = -arrival.log_mgf(hurry - thetas)
        gammas = by_arrivals - network.services[0].log_mgf(-hurry)
        if capacity < n:  # a small buffer is often full or empty, which exponential laws can price
            for j in range(1, d):
                rates = 1 / np.array([1, network.loads[0], network.loads[j]])
                gammas[j] *= eta_rate(rates, capacity) / eta_rate(rates, None)
                thetas[j], grown = tilt_for(network.services[j], gammas[j]), thetas[j]
                hurry[j] *= thetas[j] / grown
            by_arrivals = -arrival.log_mgf(hurry - thetas)

        offsets, leans, tilts = np.zeros((n, d + 1)), np.zeros(d + 1), np.zeros((d + 1, d + 1))
        offsets[:, :d] = _log_shares(gammas, _busy(network, thetas, gammas), n)
        for j in reversed(range(d)):
            b = j + int(np.argmin(gammas[j:]))  # the bottleneck from here on sets the pace
            tilts[j, :2] = hurry[b] - thetas[b], -hurry[b]
            tilts[j, j + 1] = tilt_for(network.services[j], gammas[b])
            if b == j:  # a node held below its own tilt grows more slowly than its term assumes
                offsets[:, j] += network.services[j].log_mgf(thetas[j]) - gammas[j]
            leans[j] = by_arrivals[b] - gammas[b]
            offsets[:, j] -= leans[j] * capacity
        if capacity < n:  # term 1 only fills the first buffer, and then hands over
            rate = min(by_arrivals[0], by_arrivals[1 + np.argmin(gammas[1:])])
            full = np.logaddexp.reduce(offsets[capacity, 1:d] + leans[1:d] * capacity)
            offsets[:, 0], leans[0] = full - rate * capacity, rate
            tilts[0, :2] = tilt_for(arrival, -rate), tilt_for(network.services[0], rate)

        # Cycles are longer, and so hold more chances, the more rarely the other nodes are idle.
        chances = np.expm1(-np.log1p(-np.sort(network.loads)[:-1]).sum()) + 0.02
        one_job = np.logaddexp.reduce(offsets[min(1, n - 1), :d] + leans[:d])
        offsets[:, d] = min(one_job + math.log(chances), 0.0)
        growth = -tilts[:d, 0] * (1 - np.array(network.loads))
        patience = np.append(PATIENCE / growth, np.inf)
        jobs = 64 if capacity == n else min(1 + 1 / gammas[1:].min(), 64)  # lost jobs spoil a guide
        return Terms(offsets, tilts, leans, patience=patience, stretch=int(jobs * (d + 1)))


def _widest(network: Network, smallest: float, level: int, finite: bool) -> float:
    """Return the largest tilt of the arrivals that any term gets, given the bottleneck's.

    At a low level, overflow may take no backlog at all, just one job that is slow at every node.
    If Chernoff's bound on that is best at a milder tilt, the bottleneck's would overshoot. In any
    case, terms that decay much faster than the bottleneck's add nothing but wild swings.
    """
    arrival = network.arrival
    upper = smallest if smallest < math.inf else 100 / arrival.mean

    def bound(part: float) -> float:
        slow = sum(law.log_mgf(part * upper) for law in network.services[int(finite) :])
        return slow + (level - 1) * arrival.log_mgf(-part * upper)

    lowest = min(0.5, 0.1 / (upper * arrival.mean))
    if bound(0.5) < bound(0.6) or smallest == math.inf:
        return upper * minimize_scalar(bound, bounds=(lowest, 1), options={"xatol": lowest}).x
    return min(4 * upper, -tilt_for(arrival, arrival.log_mgf(-upper) - 2))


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
    """Return the log size of term j + 1 in column j, for m = level, ..., 1 jobs still to come.

    Let T_j be G_j + ... + G_d, for independent geometric G_j with ratios exp(-γ_j). The size is
    P(T_(j+1) < m <= T_j), times constants that account for ``busy`` and are 1 for exponential laws.
    """
    jobs, slowest = np.arange(level), np.minimum.accumulate(gammas[::-1])[::-1]
    shares, mass = np.empty((level, len(gammas))), np.where(jobs == 0, 0.0, -np.inf)
    for j, gamma in reversed(list(enumerate(gammas))):
        convolved = np.logaddexp.accumulate(mass + gamma * jobs) - gamma * jobs
        mass, g, later = convolved + np.log(-np.expm1(-gamma)), slowest[j], slice(j + 1, None)
        # How much more each later node adds to E exp(g T_j) than a geometric one would.
        held = np.log(busy[later]) + g + np.log(-np.expm1(-g))
        added = np.logaddexp(held, np.log(1e-300 - np.expm1(g - gammas[later])))
        shares[::-1, j] = (
            convolved + np.log(busy[j]) + np.sum(added - np.log(-np.expm1(-gammas[later])))
        )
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
