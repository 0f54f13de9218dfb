"""The most likely path to overflow of the second of two queues, and the functions built on it.

The mathematics of Miretskiy, Scheinhardt and Mandjes's report, with its equation numbers.
``rates`` is (λ, μ1, μ2) in any time unit, and new rates come back in the same unit. ``y`` is a
state divided by the level, or an array of such points with the two coordinates on the last axis.

>>> rates = (0.1, 0.55, 0.35)
>>> int(region(rates, (0.6, 0))), optimal_rates(rates, (0.6, 0)).round(3).tolist()
(2, [0.301, 0.591, 0.108])
>>> round(decay_rate(rates, (0.6, 0)), 3)
0.512

Everything rests on one measure, `climbing_rates`, under which the second queue rises in a straight
line. When the first server is the bottleneck there is a rival, the detour, which fills the first
queue along the axis before it climbs.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import kl_div, logsumexp

from .._types import Floats
from .subsolution import mixing_weights

__all__ = [
    "Path",
    "Pieces",
    "alpha",
    "climbing_cost",
    "climbing_rates",
    "cost",
    "cubic_root",
    "decay_rate",
    "detour_excess",
    "optimal_path",
    "optimal_rates",
    "pieces",
    "region",
    "running_cost",
    "straight_rates",
]


def _checked(rates: ArrayLike) -> Floats:
    r = np.asarray(rates, dtype=float)
    if r.shape != (3,) or not (np.isfinite(r).all() and 0 < r[0] < r[1:].min()):
        raise ValueError(f"rates must be (λ, μ1, μ2) with 0 < λ < min(μ1, μ2), not {rates!r}.")
    return r


def _gaps(y: ArrayLike) -> tuple[Floats, Floats]:
    """Return how far the corner (0, 1) is to the left of ``y``, and how far above it."""
    points = np.asarray(y, dtype=float)
    if points.shape[-1:] != (2,) or not (np.isfinite(points) & (points >= 0)).all():
        raise ValueError(f"y must hold pairs (x1/n, x2/n), finite and not negative, not {y!r}.")
    return points[..., 0], np.maximum(1 - points[..., 1], 0)


def alpha(rates: ArrayLike) -> float:
    """Return α1 of (13) or α2 of (17), whichever applies: ``|μ1 - μ2| / (max(μ1, μ2) - λ)``."""
    lam, mu1, mu2 = _checked(rates)
    return float(abs(mu1 - mu2) / (max(mu1, mu2) - lam))


def running_cost(rates: ArrayLike, new_rates: ArrayLike) -> Floats:
    """Return the cost of ``new_rates`` per unit of time, Σ r - r̃ + r̃ log(r̃/r): (7) and (9)."""
    return kl_div(new_rates, _checked(rates)).sum(axis=-1)


def straight_rates(rates: ArrayLike, y: ArrayLike) -> Floats:
    """Solve system (11): keep the sum and product of the rates, and drift from y towards (0, 1).

    Scale the rates to sum to 1, and write the drift as c·(-a, b) with a + b = 1. The linear
    equations make the new rates (1 + c·u)/3 with u = (1 - 3a, 1, 1 - 3b). The product then gives a
    cubic in 1/c with no square term, and its largest root has a closed form.
    """
    rates = _checked(rates)
    r, (left, up) = rates / rates.sum(), _gaps(y)
    b = up / np.where(up > 0, left + up, 1)
    spread = ((np.roll(rates, 1) - np.roll(rates, 2)) / rates.sum()) ** 2
    lead = spread @ (0.5 + 3 * r)  # 1 - 27 λ μ1 μ2, without the cancellation
    e3 = (3 * b - 2) * (1 - 3 * b)
    radius = np.sqrt((1 - e3) / (3 * lead))
    angle = np.arccos(np.clip(-e3 / (2 * lead * radius**3), -1, 1))
    c = 1 / (2 * radius * np.cos(angle / 3))
    # The outer rates come from their product and difference, so a tiny one keeps its digits.
    middle, difference = (1 + c) / 3, c * (2 * b - 1)
    product = r.prod() / middle
    large = (np.abs(difference) + np.sqrt(difference**2 + 4 * product)) / 2
    first = np.where(difference > 0, large, product / large)
    return rates.sum() * np.stack([first, middle, product / first], axis=-1)


def cubic_root(rates: ArrayLike) -> float:
    """Return the root z in (0, 1) of λ + μ1 + μ2(1 - z) = 2 √(λ μ1 / z).

    This is (20), with the factor 2 that the short paper's (18) has. A vertical climb through the
    interior costs -log z.
    """
    return float(straight_rates(rates, (0, 0))[2] / _checked(rates)[2])


def climbing_rates(rates: ArrayLike, y: ArrayLike) -> Floats:
    """Return the cheapest measure that takes y to overflow without using the axis y2 = 0.

    This is (12) when μ2 < μ1. Otherwise it is the measure behind V1 in section 5.2: the solution of
    (11) on B1 and B2, and (λ, μ2, μ1) on B3.
    """
    (lam, mu1, mu2), (left, up), a = _checked(rates), _gaps(y), alpha(rates)
    new = straight_rates(rates, y)
    if mu2 < mu1:
        new[left <= a * up] = mu2, mu1, lam
    new[a * left >= up] = lam, max(mu1, mu2), min(mu1, mu2)
    return new


def _plane(rates: Floats, new: Floats, y: ArrayLike) -> tuple[Floats, Floats]:
    """Return -y1 log(λ̃/λ) - (1 - y2) log(μ̃2/μ2), and its gradient for fixed new rates."""
    left, up = _gaps(y)
    d1, d2 = np.log(rates[0] / new[..., 0]), np.log(new[..., 2] / rates[2])
    return left * d1 - up * d2, np.stack([d1, d2], axis=-1)


def climbing_cost(rates: ArrayLike, y: ArrayLike) -> Floats:
    """Return the cost of the path that `climbing_rates` follows. It is (15) when μ2 < μ1."""
    return np.maximum(_plane(_checked(rates), climbing_rates(rates, y), y)[0], 0) + 0.0


def _detour_cost(rates: ArrayLike, y: ArrayLike) -> Floats:
    lam, mu1, mu2 = _checked(rates)
    return np.log(mu2 / lam) - _gaps(y)[0] * np.log(mu1 / lam)


def detour_excess(rates: ArrayLike, y: ArrayLike) -> Floats:
    """Return f of (17): the first line of (19) less the cost of going straight to (0, 1)."""
    return _detour_cost(rates, y) - _plane(_checked(rates), straight_rates(rates, y), y)[0]


def region(rates: ArrayLike, y: ArrayLike) -> NDArray[np.int64]:
    """Return 1, 2 or 3: the index of A_i in (13) when μ2 < μ1, and otherwise of B_i in (17).

    B1 has a condition that (17) lacks, y1 ≤ α2(1 - y2). Beyond that line f turns negative again,
    but there is no detour to take.
    """
    (_, mu1, mu2), (left, up), a = _checked(rates), _gaps(y), alpha(rates)
    first = left <= a * up
    if mu1 <= mu2:
        first &= detour_excess(rates, y) <= 1e-14  # the border belongs to B1, rounding or not
    return np.where(a * left >= up, 3, np.where(first, 1, 2))


def _takes_detour(rates: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
    _, mu1, mu2 = _checked(rates)
    return region(rates, y) == 1 if mu1 <= mu2 else np.zeros(np.shape(y)[:-1], dtype=bool)


def optimal_rates(rates: ArrayLike, y: ArrayLike) -> Floats:
    """Return the measure with which the most likely path leaves y: (12) or (16)."""
    new = climbing_rates(rates, y)
    new[_takes_detour(rates, y)] = _checked(rates)[[1, 0, 2]]
    return new


def cost(rates: ArrayLike, y: ArrayLike) -> Floats:
    """Return γ(y), the cost of the most likely path from each point: (15) or (19)."""
    return np.where(_takes_detour(rates, y), _detour_cost(rates, y), climbing_cost(rates, y))


def _point(y: ArrayLike) -> Floats:
    if np.shape(y) != (2,):
        raise ValueError(f"y must be one point (x1/n, x2/n), not {y!r}.")
    return np.asarray(y, dtype=float)


def decay_rate(rates: ArrayLike, x: ArrayLike) -> float:
    """Return the limit of -log(p)/n from the scaled start ``x``, which is its cost: Theorem 4.5."""
    return float(cost(rates, _point(x)))


class Path(NamedTuple):
    """A broken line: ``rates[i]`` is the measure from ``corners[i]`` to ``corners[i + 1]``."""

    corners: Floats
    rates: Floats


def optimal_path(rates: ArrayLike, y: ArrayLike) -> Path:
    """Return the most likely path from one point: (14) or (18), without legs of no length.

    The corners follow from the drifts, and differ from the printed ones. In A3 and B3, y1 falls by
    (1 - y2)/α. On the first leg in B1 it rises by y2/α3, where 1/α3 = 1 - α2.
    """
    (lam, mu1, mu2), a, (y1, y2) = _checked(rates), alpha(rates), _point(y)
    new, where = optimal_rates(rates, y), region(rates, y)
    legs: list[tuple[tuple[float, float], ArrayLike]]
    if y2 >= 1:
        legs = []
    elif where == 3:
        legs = [((max(y1 - (1 - y2) / a, 0), 1), new)]
    elif where == 2:
        legs = [((0, 1), new)]
    elif mu2 < mu1:
        legs = [((0, y2 + y1 / a), new), ((0, 1), new)]
    else:
        legs = [((y1 + (1 - a) * y2, 0), new), ((a, 0), new), ((0, 1), (mu1, mu2, lam))]
    corners = np.array([(y1, y2), *(end for end, _ in legs)], dtype=float)
    moved = np.abs(np.diff(corners, axis=0)).sum(axis=1) > 1e-14
    measures = np.array([measure for _, measure in legs], dtype=float).reshape(-1, 3)
    return Path(corners[np.r_[True, moved]], measures[moved])


class Pieces(NamedTuple):
    """The three pieces: ``values`` has shape (..., 3) and ``gradients`` has shape (..., 3, 2)."""

    values: Floats
    gradients: Floats

    def smoothed(self, epsilon: float) -> tuple[Floats, Floats]:
        """Return W = -ε log Σ exp(-W_k/ε) and its gradient Σ π_k DW_k: (26) and (30)."""
        weights = mixing_weights(self.values, epsilon)
        value = -epsilon * logsumexp(-self.values / epsilon, axis=-1)
        return value, np.einsum("...k,...kj->...j", weights, self.gradients)


def pieces(
    rates: ArrayLike,
    y: ArrayLike,
    delta: float | tuple[float, float],
    *,
    repaired: bool = False,
    climb: Callable[[Floats], Floats] | None = None,
) -> Pieces:
    """Return W1, W2, W3 of (25), or V1, V2, V3 of section 5.2, and their gradients.

    The first piece is twice the climbing cost, less δ. The second, 2γ(y1, δ/2γ) - δ, protects the
    axis y2 = 0, and the third, 2γ - 3δ, protects the origin. The gradients are Proposition 5.1's.

    Parameters
    ----------
    delta
        The paper's δ. A pair sets the two gaps apart: the second piece lies the first gap below the
        first on the axis, and the third lies the second gap below the second at the origin.
    repaired
        Take the second piece from the axis itself, 2γ(y1, 0) - 2δ. As printed, V2 has a kink, and
        beside it the Hamiltonian is negative. The repaired piece has neither fault.
    climb
        A stand-in for `climbing_rates` as a function of y alone, for section 6's simplifications.
    """
    rates, y = _checked(rates), np.asarray(y, dtype=float)
    climb = climb or partial(climbing_rates, rates)
    (lam, mu1, mu2), (gap, origin_gap) = rates, np.broadcast_to(delta, 2)
    height = 0 if repaired else gap / (2 * np.log(mu2 / lam))

    def along_axis(y1: Floats, height: float) -> tuple[Floats, Floats]:
        points = np.stack([y1, np.full_like(y1, height)], axis=-1)
        new = climb(points)
        value, gradient = _plane(rates, new, points)
        detour = _takes_detour(rates, points) if height else new[..., 0] > mu1
        slope = np.where(detour, np.log(lam / mu1), gradient[..., 0])
        return np.where(detour, _detour_cost(rates, points), value), slope

    first, gradient = _plane(rates, climb(y), y)
    second, slope = along_axis(y[..., 0], height)
    third = np.full_like(first, along_axis(np.zeros(1), 0)[0][0])
    lowered = gap * np.array([1, 1 + repaired, 2]) + [0, 0, origin_gap]
    gradients = np.zeros((*first.shape, 3, 2))
    gradients[..., 0, :], gradients[..., 1, 0] = 2 * gradient, 2 * slope
    return Pieces(2 * np.stack([first, second, third], axis=-1) - lowered, gradients)
