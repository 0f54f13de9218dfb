"""Frozen ``scipy.stats`` laws, as mixtures.

Exponential, gamma, uniform and bounded discrete laws carry over exactly. Any other bounded law
becomes a fine histogram, a few thousand uniform pieces at most. On the tested laws, among them
singular densities and long thin supports, its mean is right to 1e-7 and its Λ(θ) to 1e-5, both
relative. Mass too small for a double, below 1e-300, is dropped.
"""

import math
import numbers
from typing import Any

import numpy as np

from .base import Law
from .mixtures import BoundedMixture, Floats, GammaMixture
from .named import Exponential, Gamma, Uniform

__all__ = ["as_law"]

_MOST_ATOMS = 10**7
_HEAVY = set(
    "lognorm gibrat pareto lomax burr burr12 fisk betaprime f invgamma invweibull levy mielke "
    "halfcauchy foldcauchy powerlognorm alpha kappa3 dpareto_lognorm zipf yulesimon".split()
)


def as_law(law: Any, name: str = "law") -> Law:
    """Return a `Law` unchanged, or convert a frozen ``scipy.stats`` law. Errors use ``name``."""
    if isinstance(law, Law):
        return law
    if isinstance(law, numbers.Real):
        raise TypeError(
            f"{name} must be a law, not the number {law}. Write Exponential(rate={law}), "
            f"Exponential(mean={law}) or Deterministic({law}); Network.jackson takes plain rates."
        )
    if hasattr(law, "freeze"):
        if law.numargs or type(law).__name__.endswith("_gen"):  # SciPy's own families
            raise TypeError(
                f"{name} is the family scipy.stats.{law.name}, not one law. Call it with its "
                "parameters, as in scipy.stats.gamma(2, scale=0.5)."
            )
        law = law.freeze()  # a histogram or a table of values has no parameters to give
    if not hasattr(getattr(law, "dist", None), "freeze"):
        raise TypeError(
            f"{name} must be a law, such as Exponential(mean=2) or the frozen "
            f"scipy.stats.gamma(2, scale=0.5), not {law!r:.60}. Wrap measured times in Empirical."
        )
    given = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    text = f"scipy.stats.{law.dist.name}({', '.join(given)})"
    return _convert(law, text, f"{name} is {text}, which")


def _convert(law: Any, text: str, subject: str) -> Law:
    family = law.dist.name
    if np.ndim(law.support()[0]) or np.isnan(law.support()).any():
        raise ValueError(f"{subject} is not one valid law. Check its parameters.")
    low, high = map(float, law.support())
    if low < 0:
        raise ValueError(
            f"{subject} can be negative, and a time cannot. Shift it with loc, or cut it off at "
            "both ends, as scipy.stats.truncnorm does."
        )
    shapes = (law.dist.shapes or "").replace(",", " ").split()
    values = {"scale": 1.0} | dict(zip([*shapes, "loc", "scale"], law.args)) | law.kwds
    if family in ("weibull_min", "genpareto") and values["c"] == (family == "weibull_min"):
        family, shapes = "expon", []  # these are exponential at c = 1 and at c = 0
    if family in ("expon", "gamma", "erlang", "chi2"):
        shape, rate = float(values[shapes[0]]) if shapes else 1.0, 1 / float(values["scale"])
        if family == "chi2":
            shape, rate = shape / 2, rate / 2
        plain = Exponential(rate=rate) if shape == 1 else Gamma(shape=shape, rate=rate)
        shifted = GammaMixture(np.ones(1), np.array([shape]), np.array([rate]), low)
        return Law(shifted, text) if low else plain
    if high == math.inf:
        stretched = family == "weibull_min" and values["c"] < 1
        if family in _HEAVY or stretched or (family == "genpareto" and values["c"] > 0):
            reason = (
                "has a heavy tail and so no moment generating function: overflow then comes from "
                "one huge time, and no exponential tilt describes it"
            )
        else:
            reason = "has no upper bound, and of such laws only the gamma family can be tilted here"
        raise ValueError(
            f"{subject} {reason}. If real times have a limit, such as a timeout, cap them: "
            "Empirical(np.minimum(law.rvs(10**6), limit)). The answer may depend strongly on the "
            "limit. Or pass the measured times to Empirical, or fit a Gamma or HyperExponential."
        )
    if family == "uniform":
        return Uniform(low, high)
    if not hasattr(law.dist, "pmf"):
        return Law(_histogram(law, low, high), text)
    if hasattr(law.dist, "xk"):
        atoms, weights = law.dist.xk + float(values.get("loc", 0)), law.dist.pk
    elif high - low < _MOST_ATOMS:
        steps = np.arange(round(high - low) + 1)
        own = [values[shape] for shape in shapes]
        atoms, weights = low + steps, law.dist.pmf(law.dist.support(*own)[0] + steps, *own)
    else:
        raise ValueError(
            f"{subject} has over {_MOST_ATOMS:,} values. Use Empirical(law.rvs(10**6))."
        )
    atoms, weights = atoms[weights > 0], weights[weights > 0]
    if not atoms.any():
        raise ValueError(f"{subject} is always zero. Leave out a node that takes no time.")
    return Law(BoundedMixture(weights / weights.sum(), atoms, atoms), text)


def _masses(law: Any, edges: Floats) -> Floats:
    """Return the mass between edges, from the density where the distribution function is flat."""
    cdf = law.cdf(edges)
    masses = np.diff(cdf)
    faint = np.flatnonzero(cdf[:-1] > 1 - 1e-7)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[faint] / 2
    density = law.pdf(edges[faint, None] + half[:, None] * (1 + nodes))
    masses[faint] = half * (np.nan_to_num(density, posinf=0) @ weights)
    return np.maximum(masses, 0)


def _histogram(law: Any, low: float, high: float) -> BoundedMixture:
    """Halve cells until the density is nearly flat on each; return two uniform pieces a cell."""
    cuts = np.linspace(low, high, 129)
    for _ in range(200):
        edges = np.sort(np.r_[cuts, (cuts[:-1] + cuts[1:]) / 2])
        left, right = _masses(law, edges).reshape(-1, 2).T
        mass, skew, width, middle = left + right, right - left, np.diff(cuts), edges[1::2]
        mean = mass @ middle
        spread = math.sqrt(mass @ (middle - mean) ** 2)
        coarse = (mass > 1 / 128) | (np.abs(skew) * width > 1e-7 * spread)
        coarse |= (np.abs(skew) > mass / 16) & (width > spread / 8) & (mass > 1e-100)  # far tails
        coarse &= width > 1e-13 * np.maximum(middle, mean)
        if not coarse.any() or len(cuts) > 4096:
            break
        cuts = np.union1d(cuts, middle[coarse])
    # Two flat halves carry 3/4 of a sloping density's shift in the mean. Put the rest back.
    extra = np.clip(skew / 6, -right / 2, left / 2)
    weights = np.column_stack([left - extra, right + extra]).ravel()
    used = (weights > 1e-300) & (np.diff(edges) > 0)
    return BoundedMixture(weights[used] / weights[used].sum(), edges[:-1][used], edges[1:][used])
