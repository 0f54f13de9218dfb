"""Kroese and Nicola's eigenvector: how the second of two exponential queues climbs.

While the second queue is busy, the first queue's length k drives it: the pair is a Markov additive
process. Tilting the second queue by s gives a tridiagonal matrix G(s) with largest eigenvalue κ(s).
At the positive root of κ, with η = exp(-s) and eigenvector w, the function ``w[k] / η**x2`` is
harmonic. So overflow at level n has a probability of about ``η**n``, and sampling each move in
proportion to that function makes the likelihood ratio telescope.

Everywhere ``rates`` is (λ, μ1, μ2) in any time unit, and ``capacity`` is the most jobs at the first
node (the paper's N), or None for no limit. The paper's Example 2:

>>> round(eta((1, 2, 3), 9), 5), round(eta((1, 2, 3), None), 5)
(0.28898, 0.31194)
>>> conjugate_rates((1, 2, 3), 9, [0, 5, 9]).round(3).tolist()
[[3.133, 0.0, 0.867], [2.368, 2.766, 0.867], [0.0, 4.133, 0.867]]

The paper finds w by a recursion from k = 0, which can amplify rounding like ``(μ1/μ2)**k``, and w
itself overflows. Here the root comes from a closed form at a cost that does not depend on the
capacity, and each ratio w[k+1]/w[k] is taken from the end of the buffer at which it is stable.
"""

import functools
import math
from typing import Any, NamedTuple

import mpmath
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

from .. import _checks
from .._types import Floats

__all__ = ["conjugate_rates", "decay_rate", "eta", "generator", "kappa", "log_eigenvector"]

_MP = mpmath.MPContext()  # a context of our own, so that nobody else's precision changes
_MP.dps = 120
_LEAST_LOG_GAP = -170.0  # s is never put closer than exp(-170) to its limit


def generator(rates: ArrayLike, capacity: int, s: float) -> Floats:
    """Return the matrix G_N(s) of the paper's section 3.1, for a finite capacity.

    Entry (i, j) of its exponential at time t is the mean of exp(s × the second queue's net gain)
    over the paths on which the first queue goes from i to j.
    """
    diagonal, up, down = _bands(rates, capacity, s)
    return np.diag(diagonal) + up * np.eye(len(diagonal), k=1) + down * np.eye(len(diagonal), k=-1)


def kappa(rates: ArrayLike, capacity: int | None, s: float) -> float:
    """Return κ_N(s), the largest eigenvalue of `generator`, or its limit, (33) and (34)."""
    if capacity is not None:
        diagonal, up, down = _bands(rates, capacity, s)
        beside, last = np.ones(len(diagonal) - 1), len(diagonal) - 1
        unit = math.sqrt(up) * math.sqrt(down)  # a diagonal similarity makes G symmetric
        top = eigvalsh_tridiagonal(diagonal / unit, beside, select="i", select_range=(last, last))
        return float(top[0] * unit)
    (lam, mu1, mu2), s = _checked(rates, None)[:3], _checks.real(s, "s")
    if s < math.log(mu1 / lam):
        return lam * math.expm1(s) + mu2 * math.expm1(-s)
    return 2 * lam * math.sqrt(mu1 / lam) * math.exp(s / 2) - lam - mu1 + mu2 * math.expm1(-s)


def decay_rate(rates: ArrayLike, capacity: int | None) -> float:
    """Return s_N = -log η_N, the one positive root of `kappa`: the paper's (9) and Remark 4."""
    return _root(*_checked(rates, capacity)).s


def eta(rates: ArrayLike, capacity: int | None) -> float:
    """Return η_N. With no limit it is λ/μ2 if μ2 ≤ μ1, and otherwise the root of (21)."""
    return math.exp(-decay_rate(rates, capacity))


def conjugate_rates(rates: ArrayLike, capacity: int | None, lengths: ArrayLike) -> Floats:
    """Return the rates (4) to (6) at the root, one row for each length k of the first queue.

    They are ``λ·w[k+1]/w[k]``, ``μ1·w[k-1]/(η·w[k])`` and ``μ2·η``. The first is 0 at a full queue
    and the second at an empty one.
    """
    lam, mu1, mu2, capacity = _checked(rates, capacity)
    root, k = _root(lam, mu1, mu2, capacity), _lengths(lengths, capacity)
    last = math.inf if capacity is None else capacity - 1
    arrival = np.where(k <= last, root.g * _growth(root, capacity, np.minimum(k, last)), 0.0)
    service = np.where(k > 0, root.g / _growth(root, capacity, np.maximum(k - 1, 0)), 0.0)
    return np.stack([arrival, service, np.full(k.shape, mu2 * math.exp(-root.s))], axis=-1)


def log_eigenvector(rates: ArrayLike, capacity: int | None, lengths: ArrayLike) -> Floats:
    """Return log w[k] for each length k, where w[0] = 1 and G(s_N) w = 0: the paper's (18)."""
    lam, _, _, capacity = _checked(rates, capacity)
    k = _lengths(lengths, capacity).astype(np.int64)
    steps = np.log(conjugate_rates(rates, capacity, np.arange(k.max(initial=0)))[:, 0] / lam)
    return np.append(0.0, steps.cumsum())[k]


class _Root(NamedTuple):
    """With ``w[k] = (g/λ)**k · u[k]``, (18) reads u[k+1] + u[k-1] = 2 cos(φ) u[k]."""

    s: float
    g: float  # the square root of λ·μ1/η
    phi: complex  # imaginary where (20) has real roots
    bottom: float  # u[1]/u[0] - cos φ
    top: float  # u[N-1]/u[N] - cos φ


@functools.lru_cache(maxsize=256)
def _root(arrival: float, first: float, second: float, capacity: int | None) -> _Root:
    lam, mu1, mu2 = map(_MP.mpf, (arrival, first, second))
    total = lam + mu1 + mu2
    s = limit = _MP.log(mu2 / lam)
    if mu1 < mu2:  # (21) is a cubic in the square root of η, with three real roots
        angle = _MP.asin(_MP.sqrt(27 * lam * mu1 * mu2 / total**3)) / 3
        s = limit = -_MP.log(4 * total / (3 * mu2) * _MP.sin(angle) ** 2)

    def wave(s: Any) -> tuple[Any, Any]:
        g = _MP.sqrt(lam * mu1 * _MP.exp(s))
        return g, (total - mu2 * _MP.exp(-s)) / (2 * g)

    def surplus(log_gap: float) -> float:
        """Fit u to both ends of the buffer, and compare the capacity that this takes with ours."""
        g, cosine = wave(limit + _MP.exp(log_gap))
        z = cosine + _MP.sqrt(cosine**2 - 1)  # exp(iφ)
        up, down = (_MP.log(mu1 / g * x - 1) + _MP.log(1 - lam / g * x) for x in (z, 1 / z))
        return float(_MP.re((up - down) / (2 * _MP.log(z))) - 2 - capacity)

    if capacity is not None:
        log_gap = _LEAST_LOG_GAP
        if surplus(log_gap) > 0:
            most = float(_MP.log(_MP.log(2 * (lam + mu2) * (mu1 + mu2) / (lam * mu1)) - limit))
            log_gap = brentq(surplus, log_gap, most, xtol=1e-15, maxiter=500)
        s = limit + _MP.exp(log_gap)
    g, cosine = wave(s)
    phi = 0j if capacity is None and mu1 <= mu2 else complex(_MP.acos(cosine))
    if capacity is None and mu2 <= mu1:  # w is geometric, and the arrival rate is μ2
        return _Root(float(s), float(g), phi, float(mu2 / g), math.nan)
    return _Root(float(s), float(g), phi, float(cosine - mu1 / g), float(cosine - lam / g))


def _growth(root: _Root, capacity: int | None, k: Floats) -> Floats:
    """Return u[k+1]/u[k], stepping from an end of the buffer from which u rises."""

    def ratio(slope: float, steps: Floats) -> Floats:
        sine = np.sin(root.phi)
        tangent = np.tan(steps * root.phi) / sine if sine else steps
        return np.real(np.cos(root.phi) + (slope - sine**2 * tangent) / (1 + slope * tangent))

    if capacity is None:
        return np.full(k.shape, root.bottom) if math.isnan(root.top) else ratio(root.bottom, k)
    low = (root.bottom > 0) & (2 * k < capacity)
    return np.where(low, ratio(root.bottom, k * low), 1 / ratio(root.top, capacity - 1 - k))


def _bands(rates: ArrayLike, capacity: int, s: float) -> tuple[Floats, float, float]:
    capacity, s = _checks.whole(capacity, "capacity", minimum=1), _checks.real(s, "s")
    (lam, mu1, mu2), k = _checked(rates, capacity)[:3], np.arange(capacity + 1)
    return mu2 * math.expm1(-s) - lam * (k < capacity) - mu1 * (k > 0), lam, mu1 * math.exp(s)


def _checked(rates: Any, capacity: int | None) -> tuple[float, float, float, int | None]:
    listed = [
        _checks.positive(x, "each rate") for x in _checks.sequence(rates, "rates", "(1, 2, 3)")
    ]
    if len(listed) != 3 or listed[0] >= min(listed[1:]):
        raise ValueError(f"rates must be (λ, μ1, μ2) with λ the smallest, not {tuple(listed)}.")
    if capacity is not None:
        capacity = _checks.whole(capacity, "capacity", minimum=1)
    return listed[0], listed[1], listed[2], capacity


def _lengths(lengths: ArrayLike, capacity: int | None) -> Floats:
    k, most = np.asarray(lengths, dtype=float), capacity or math.inf
    bad = ~(np.isfinite(k) & (k >= 0) & (k <= most) & (k == np.floor(k)))
    if bad.any():
        raise ValueError(f"lengths must be whole numbers from 0 to {most}, not {k[bad][0]:g}.")
    return k
