"""How quickly a finite first node can let jobs in.

Let T_n be the time of the n-th admission. It is at least the sum of n gaps between arrivals. It is
also at least the sum of node 1's services, since a job needs the one K places ahead to have left.
So it is at least any weighted mean of the two sums, and for each share f of node 1

    (1/n) log E exp(-θ T_n)  ≤  Λ_0(-(1 - f)θ) + Λ_1(-fθ).

For a large capacity K the best f makes this an equality. A small buffer wastes time: it loses
arrivals when it is full, and its server idles when it is empty. `waste` measures the gap δ(θ) that
this leaves, by simulating the first node alone.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from .._types import Floats, Integers
from ..laws import Law
from ..theory.buijsrogge import crossing, node_tilt

__all__: list[str] = []

#: The shares f that are tried: close together in the middle, and reaching almost to 1.
SHARES = np.append(0.0, expit(np.sinh(np.linspace(-2.1, 3.0, 16))))
#: δ is measured at these tilts, in units of one over the mean gap, and interpolated between them.
MEASURED_AT = np.append(0.0, 2.5 ** np.arange(-4, 8))
PARTICLES, JOBS, DRAWS = 256, 40, 4096  # for each tilt; δ then comes out within a few percent
#: A job that fewer particles than this get through cannot be measured, and counts as this many.
FEWEST_SURVIVORS = 8
#: δ is of the order of 1/K², and past this capacity it is left to the window.
LARGEST_MEASURED = 64


class Supply(NamedTuple):
    """One bound on how quickly jobs are let in. By default it is that of the arrivals alone.

    Attributes
    ----------
    share
        The share f of the tilt that falls on the first node's services.
    waste
        δ at the tilts `MEASURED_AT`, if the first node is finite.
    """

    arrival: Law
    first: Law
    share: float = 0.0
    waste: Floats | None = None

    @property
    def is_limited(self) -> bool:
        """Whether the bound rests on departures from the first node."""
        return self.waste is not None

    def log_mgfs(self, tilts: Any) -> tuple[Any, Any]:
        """Return the bound's logarithm for each gap, and for each departure from the first node."""
        gap = self.arrival.log_mgf(-(1 - self.share) * tilts)
        if self.waste is None:
            return gap, 0 * gap
        wasted = np.interp(tilts * self.arrival.mean, MEASURED_AT, self.waste)
        return gap, self.first.log_mgf(-self.share * tilts) - wasted

    def root(self, service: Law) -> float:
        """Return the largest tilt at which a node's backlog does not grow in the mean of exp."""
        if self.waste is None:
            return node_tilt(self.arrival, service)
        spacing = (1 - self.share) * self.arrival.low + self.share * self.first.low
        if service.high <= spacing + 1e-9 * service.mean:
            return math.inf

        def slope(tilt: float) -> float:
            """Divide out the root at zero."""
            return (service.log_mgf(tilt) + sum(self.log_mgfs(tilt))) / (tilt * self.arrival.mean)

        if slope(1e-9 * min(1 / self.arrival.mean, service.tilt_limit)) >= 0:
            return 0.0
        return crossing(slope, 1 / service.mean, service.tilt_limit)


def limited_supplies(arrival: Law, first: Law, capacity: int) -> list[Supply]:
    """Return a supply for each share of a finite first node."""
    wasted = waste(arrival, first, capacity)
    return [Supply(arrival, first, share, wasted) for share in SHARES]


@functools.lru_cache(maxsize=8)
def waste(arrival: Law, first: Law, capacity: int) -> Floats:
    """Measure δ(θ). The seed is fixed, so the same node always gives the same guide.

    T_n is the sum of all gaps, lost ones included, and also that of the services and idle times.
    Under the tilts -θ_0 = -(1 - f)θ and -θ_1 = -fθ of the best share, all that is left of the
    weight is exp(-θ_1 · idle time) and exp Λ_0(-θ_0) for each lost arrival. δ is the rate at which
    its mean decays, job by job, in a population of particles that is resampled after each job.
    """
    if capacity > LARGEST_MEASURED:
        return np.zeros(len(MEASURED_AT))
    rng = np.random.default_rng(0)
    tilts = MEASURED_AT / arrival.mean
    tried = tilts[:, None] * SHARES
    best = (arrival.log_mgf(tried - tilts[:, None]) + first.log_mgf(-tried)).argmin(axis=1)
    first_tilts = tilts * SHARES[best]
    gaps = np.array([arrival.sample(DRAWS, tilt=t, rng=rng) for t in first_tilts - tilts])
    services = np.array([first.sample(DRAWS, tilt=-t, rng=rng) for t in first_tilts])
    log_loss = arrival.log_mgf(first_tilts - tilts)[:, None]
    each_tilt = np.arange(len(tilts))[:, None]

    def drawn(times: Floats) -> Floats:
        return times[each_tilt, rng.integers(DRAWS, size=PARTICLES)]

    # When each of the last K jobs leaves, oldest first, counted from the latest admission.
    leaves = np.zeros((len(tilts), PARTICLES, capacity))
    decays = []
    for _ in range(JOBS + 4 * capacity):
        wait = drawn(gaps)
        log_weight = np.zeros_like(wait)
        room = leaves[..., 0] - 1e-9 * first.mean  # at a tie, the departure comes first
        for _ in range(PARTICLES):  # so many losses in a row are as good as any more
            lost = wait < room
            if not lost.any():
                break
            wait += lost * drawn(gaps)
            log_weight += lost * log_loss
        leaves -= wait[..., None]
        idle = np.maximum(-leaves[..., -1], 0)
        newest = leaves[..., -1] + idle + drawn(services)
        leaves = np.concatenate([leaves[..., 1:], newest[..., None]], axis=-1)
        weight = np.exp(np.maximum(log_weight - first_tilts[:, None] * idle, -700))
        decays.append(-np.log(np.maximum(weight.mean(axis=1), FEWEST_SURVIVORS / PARTICLES)))
        leaves = leaves[each_tilt, _resample(weight, rng)]
    return np.mean(decays[2 * capacity :], axis=0)


def _resample(weight: Floats, rng: np.random.Generator) -> Integers:
    """Return, for each row, as many evenly spaced picks as it has entries, by their weights."""
    reach = weight.cumsum(axis=1)
    picks = (np.arange(PARTICLES) + rng.random()) / PARTICLES
    return np.array([np.searchsorted(row, picks * row[-1]) for row in reach])
