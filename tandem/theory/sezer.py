"""Sezer's formula for the chance that the total number of jobs reaches a level n.

Seen from the corner (n, 0) of the exit line, in the coordinates z = (n - x1, x2), the wall x1 = 0
recedes as n grows. What is left is a walk whose first queue never runs dry, and for that walk the
probability h of ever reaching the exit line can be found exactly:

1. Each point (β, α) at which `characteristic` is 1 makes β^(z1 - z2) α^z2 harmonic where z2 > 0.
2. Two `conjugate_points`, which share a β, combine into a function that is `harmonic` on the wall
   z2 = 0 as well.
3. One such function, plus ρ1^z1, can be made equal to 1 on the exit line. That is `log_formula`.

>>> import math
>>> f"{math.exp(log_formula([0.1, 0.4, 0.5], 60, [2, 0])):.4e}"
'4.8148e-35'

Throughout, ``rates`` is (λ, μ1, ..., μd) in any time unit, and ρ_j = λ/μ_j. Equation numbers are
those of "Approximation of excessive backlog probabilities of two tandem queues".
"""

import math
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._types import Floats

__all__ = ["characteristic", "conjugate_points", "decay_rate", "harmonic", "log_formula"]

Numbers = NDArray[np.inexact[Any]]

#: The limits of `log_formula`: on the nodes, and on its predicted time.
MOST_NODES = 1_000
MOST_SECONDS = 20.0


def characteristic(
    rates: ArrayLike, beta: ArrayLike, alpha: ArrayLike, *, on_wall: bool = False
) -> Numbers:
    """Return the factor by which one step multiplies the mean of β^(z1 - z2) α^z2.

    With the rates scaled to sum to 1, it is p(β, α) = λ/β + μ1 α + μ2 β/α, equation (26). The
    characteristic surface (28) is the set on which it equals 1.

    Parameters
    ----------
    rates
        (λ, μ1, μ2).
    beta, alpha
        Real or complex numbers other than 0, or arrays of them.
    on_wall
        Whether the step starts with the second queue empty. Then the last term is μ2: (35).
    """
    lam, mu1, mu2 = _step_probabilities(rates)
    beta, alpha = _nonzero(beta, "beta"), _nonzero(alpha, "alpha")
    return lam / beta + mu1 * alpha + mu2 * (1 if on_wall else beta / alpha)


def conjugate_points(rates: ArrayLike, beta: ArrayLike) -> tuple[Numbers, Numbers]:
    """Return the two α that put (β, α) on the characteristic surface, the larger in modulus first.

    They solve μ1 α² - (1 - λ/β) α + μ2 β = 0, so their product is β μ2/μ1: equation (29). They are
    complex where the discriminant is negative, and coincide where it is 0.
    """
    lam, mu1, mu2 = _step_probabilities(rates)
    beta = _nonzero(beta, "beta")
    middle = 1 - lam / beta
    root = np.emath.sqrt(middle**2 - 4 * mu1 * mu2 * beta)
    # Take the sign that does not cancel; the product then gives the other root just as accurately.
    larger = (middle + np.where((np.conj(middle) * root).real < 0, -root, root)) / (2 * mu1)
    return larger, mu2 * beta / (mu1 * larger)


def harmonic(rates: ArrayLike, beta: ArrayLike, z: ArrayLike) -> Numbers:
    """Return the harmonic function h_β of Proposition 3.3, at the corner coordinates ``z``.

    h_β(z) = β^(z1 - z2) (C(β, α2) α1^z2 - C(β, α1) α2^z2), equation (42), where α1 and α2 are the
    `conjugate_points` of β, and C(β, α) = μ2 (1 - β/α) with the rates scaled to sum to 1. It
    vanishes where α1 = α2. The last axis of ``z`` holds (z1, z2); the others broadcast with β.
    """
    mu2 = _step_probabilities(rates)[2]
    beta, z = _nonzero(beta, "beta"), np.asarray(z)
    if z.shape[-1:] != (2,):
        raise ValueError(f"z must hold pairs (z1, z2) along its last axis, not shape {z.shape}.")
    first, second = conjugate_points(rates, beta)
    distance, height = z[..., 0] - z[..., 1], z[..., 1]
    pair = (1 - beta / second) * first**height - (1 - beta / first) * second**height
    return mu2 * beta**distance * pair


def log_formula(rates: ArrayLike, level: int, start: ArrayLike) -> float:
    """Return log h(x): the total ever reaches ``level`` if the first queue never runs dry.

    For two nodes h is the paper's W, equation (4); section 7.3 gives three nodes. With
    m = n - Σ x_j and c(i, q) = (μq - λ)/(μq - μi), it is Σ_i A_i ρ_i^m for any number. Node q
    multiplies each earlier A_i by c(i, q) ρ_i^x_q, and takes as its own A_q what brings their sum
    back to 1. That costs d² operations, where the same sum written out has 2^d - 1 terms.

    Parameters
    ----------
    rates
        (λ, μ1, ..., μd). Equal service rates give the limit of the formula, as in section 7.1.
    level, start
        n, and the jobs x at each node. An empty start is taken as it stands.

    Notes
    -----
    The terms alternate in sign, and are huge when rates are close. Both troubles are met with
    extra bits, counted in advance, so that h has 18 digits before its logarithm is rounded. A sum
    that is predicted to take over 20 seconds is refused: that is about 750 nodes with distinct
    rates or 300 with equal ones, and fewer if all their queues start long.
    """
    lam, *services = _checked(rates)
    level = _checks.whole(level, "level")
    jobs = [_checks.whole(x, "start") for x in _per_node(start, "start", len(services))]
    if sum(jobs) >= level:
        return 0.0
    _checks.nodes_at_most(len(jobs), MOST_NODES, "the closed form")
    mp = mpmath.MPContext()  # a precision of our own, whatever other threads do with mpmath
    # Scaling one rate by 1 + η moves log h by at most nη. So this parts equal rates, unnoticed.
    guard = 64 + (level * len(jobs) ** 2).bit_length()
    mp.prec = guard + 64
    mu = [rate * (1 + mp.ldexp(j, -guard)) for j, rate in enumerate(services)]
    # No term exceeds h, nor 1/(1 - h), by more than a factor 4 μq/gap for each node q.
    gaps = [min(abs(rate - other) for other in [lam, *mu[:q]]) for q, rate in enumerate(mu)]
    mp.prec += sum(2 + mp.mag(rate / gap) for rate, gap in zip(mu, gaps))
    _check_time(jobs, mp.prec)
    rho = [lam / rate for rate in mu]
    terms: list[Any] = []
    for rate, x in zip(mu, jobs):
        terms = [
            a * r**x * (rate - lam) / (rate - earlier) for a, r, earlier in zip(terms, rho, mu)
        ]
        terms.append(1 - mp.fsum(terms))
    return float(mp.log(mp.fdot(terms, [r ** (level - sum(jobs)) for r in rho])))


def _check_time(jobs: list[int], bits: int) -> None:
    """Refuse a sum that would take too long. The constants are fitted to measured times."""
    # Node q updates q earlier terms, each with a power that takes a squaring for each bit of x_q.
    products = sum(q * (2 + x.bit_length()) for q, x in enumerate(jobs))
    length = bits / 5000
    seconds = 4e-6 * products * (1 + length + length**2)
    if seconds > MOST_SECONDS:
        raise ValueError(
            f"With {len(jobs):,} nodes and these rates, the closed form needs {bits:,} bits and "
            f"about {seconds:,.0f} seconds; the limit is {MOST_SECONDS:.0f}. Equal rates cost the "
            "most. Leave out the nodes that take next to no time, or use simulate or decay_rate."
        )


def decay_rate(rates: ArrayLike, x: ArrayLike) -> float:
    """Return the limit of -log p_n(nx)/n for the total in two nodes: Proposition 4.4.

    With γ_j = log(μ_j/λ), it is the cheaper of filling the first queue and filling the second:
    min(γ1 (1 - x1), γ2 (1 - x1 - x2)). The paper writes the first as γ1 - min(γ1, γ2) x1, which
    gives the same minimum.

    Parameters
    ----------
    rates
        (λ, μ1, μ2), with the service rates in either order or equal.
    x
        The start divided by the level. On and beyond the line x1 + x2 = 1 the rate is 0.
    """
    lam, mu1, mu2 = _checked(rates, nodes=2)
    x1, x2 = (_checks.real(share, "x") for share in _per_node(x, "x", 2))
    if not (0 <= x1 < math.inf and 0 <= x2 < math.inf):
        raise ValueError(f"x must be two finite numbers, 0 or more, not ({x1}, {x2}).")
    first, second = math.log1p((mu1 - lam) / lam), math.log1p((mu2 - lam) / lam)
    return max(0.0, min(first * (1 - x1), second * (1 - (x1 + x2))))


def _checked(rates: ArrayLike, nodes: int | None = None) -> list[float]:
    listed = [_checks.positive(r, "rates") for r in _checks.sequence(rates, "rates", "(1, 4, 5)")]
    if len(listed) < 2 or nodes not in (None, len(listed) - 1):
        wanted = "(λ, μ1, μ2)" if nodes else "(λ, μ1, ..., μd)"
        raise ValueError(f"rates must be {wanted}, not {listed}.")
    if listed[0] >= min(listed[1:]):
        raise ValueError(f"rates={listed} is unstable: λ, the first, must be below all the others.")
    return listed


def _step_probabilities(rates: ArrayLike) -> Floats:
    listed = _checked(rates, nodes=2)
    return np.array(listed) / sum(listed)


def _per_node(values: ArrayLike, name: str, nodes: int) -> list[Any]:
    listed = _checks.sequence(values, name, str((0,) * nodes))
    if len(listed) != nodes:
        raise ValueError(f"{name} needs one entry for each of {nodes} node(s), not {values!r}.")
    return listed


def _nonzero(value: ArrayLike, name: str) -> Numbers:
    array = np.asarray(value)
    if not np.all(np.isfinite(array) & (array != 0)):
        raise ValueError(f"{name} must be finite and other than 0, not {value!r}.")
    return array.astype(np.result_type(array, float))
