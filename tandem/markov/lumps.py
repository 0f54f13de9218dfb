"""The error that atoms add to a grid solve, which comparing grids does not reveal.

Sharing each time between two grid points adds noise to a stay, of standard deviation up to
σ = √m / 2 steps after m services. Where the stays have a smooth density, that is an error of order
h². But atoms add up to lumps, and a lump within σ of a threshold is split between its two sides,
though it belongs to one. Every grid splits it alike, so they agree with each other and are wrong.

A stay on the wrong side of the top changes p by at most its own chance. One on the wrong side of
the gap A changes p by its chance times p, since a line that just fails to empty starts afresh. So
the relative error is about the expected number of misplaced stays, divided by p at the top.
"""

import math

import numpy as np
from scipy import fft

from .._types import Floats
from ..network import Network
from .stays import Solved, on_grid

__all__: list[str] = []

_FINER = 32  # the laws are examined on a grid that is so many times as fine
_SAFETY = 2.0


def lump_error(network: Network, solved: Solved) -> float:
    """Return a generous estimate of how far lumps at the two thresholds can move log p."""
    if not np.isfinite(solved.stays).all():
        return math.inf
    cells = solved.cells
    top = solved.top
    tilt = solved.tilt
    counts = solved.stays * np.exp(-tilt * np.arange(len(solved.stays)))
    shares = solved.stays * math.exp(-solved.log - tilt * top)
    step = solved.step / _FINER
    plain = [on_grid(law, step, _FINER * (top + cells), 0.0)[:-1] for law in network.services]
    tilted = [_tilted(masses, tilt / _FINER) for masses in plain]
    most = _most_jobs(tilted, solved)
    # A node that never outlasts a gap builds no backlog: it adds one service to a stay.
    gains = {j: law.high / solved.step - cells for j, law in enumerate(network.services)}
    fewest = {j: max((top - 2 * cells) / gain, 1) for j, gain in gains.items() if gain > 0}
    # A row of lumps that is finer still goes unseen, but a density smooths it away.
    densities = [x for x, law in zip(plain, network.services) if not law.has_atom(law.low)]
    unseen = math.prod(min(4 * masses.max(), 1) for masses in densities) / _FINER
    at_gap = _misplaced(counts, cells, plain, dict.fromkeys(fewest, 1.0), most, unseen)
    at_top = _misplaced(shares, top, tilted, fewest, most, unseen)
    return _SAFETY * (at_gap + at_top)


def _tilted(masses: Floats, tilt: float) -> Floats:
    """Return the masses times exp(tilt × place), scaled to add up to 1."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(masses, 0)) + tilt * np.arange(len(masses))
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _most_jobs(tilted: list[Floats], solved: Solved) -> float:
    """Return twice the jobs that it takes a backlog to drift, or else to diffuse, to the top."""
    places = np.arange(len(tilted[0])) / _FINER
    masses = max(tilted, key=lambda masses: masses @ places)
    mean = float(masses @ places)
    variance = float(masses @ (places - mean) ** 2)
    speed = max(mean - solved.cells, variance / solved.top, 1 / solved.top)
    return 2 * solved.top / speed


def _misplaced(
    stays: Floats,
    threshold: int,
    laws: list[Floats],
    fewest: dict[int, float],
    most: float,
    unseen: float,
) -> float:
    """Return the mass of ``stays`` that may lie on the wrong side of a threshold.

    A backlog at node j takes from ``fewest[j]`` to ``most`` jobs; the worst number n counts. There
    are two parts. A single lump shows on the grid, as more mass within 2σ of the threshold than
    its surroundings have. A row of lumps may be blurred beyond sight, but shows in the services'
    characteristic functions: at the frequency ω the stays keep a ripple of relative height
    |φ_1 φ_2| |φ_j|^(n - 1). The grid loses the share 1 - exp(-σ²ω²/2) of it, or about its square
    after extrapolation, and that misplaces the mass in up to half a period, π/ω, or in at least
    ``unseen`` steps. A single lump is a ripple at every frequency, so its share of all stays is at
    most the mean height. That tells it from a bend in a smooth density.
    """
    size = fft.next_fast_len(4 * len(laws[0]), real=True)
    cycles = fft.rfftfreq(size)[1:]
    omega = 2 * np.pi * _FINER * cycles
    blur = np.sinc(cycles) ** 2  # what the finer grid itself takes off a ripple
    heights = [np.minimum(np.abs(fft.rfft(masses, size))[1:] / blur, 1) for masses in laws]
    once = np.prod(heights, axis=0)
    widest = (min(threshold, len(stays) - 1 - threshold) - 1) // 3
    worst = 0.0
    for node, jobs in (fewest or {0: 1.0}).items():
        last = max(most, jobs) if fewest else 1.0
        for n in np.geomspace(jobs, last, math.ceil(math.log(last / jobs, 3)) + 1):
            sigma = math.sqrt(n + len(laws) - 1) / 2
            lost = np.expm1(-((sigma * omega) ** 2) / 2) ** 2
            ripples = once * heights[node] ** (n - 1)
            width = max((ripples * lost * np.pi / omega).max(), unseen)
            reach = min(math.ceil(2 * sigma), widest)
            inner = _within(stays, threshold, reach)
            excess = abs(3 * inner - _within(stays, threshold, 3 * reach)) / 2
            band = (1 < sigma * omega) & (sigma * omega < 4)
            lump = min(excess, ripples[band].mean() * stays.sum())
            worst = max(worst, lump / 2 + width * inner / (2 * reach))
    return worst


def _within(stays: Floats, middle: int, reach: int) -> float:
    """Return the mass within so many steps of ``middle``. The two ends count half."""
    window = stays[middle - reach : middle + reach + 1]
    return float(window.sum() - (window[0] + window[-1]) / 2)
