"""The SciPy laws that are exactly one of our mixtures: gamma, uniform, histograms and tables.

A family is recognised by its type, never by its name, which anyone can set. A gamma law in another
guise, such as ``weibull_min(1)`` or ``2 * make_distribution(gamma)(a=3) + 1``, is recognised by
its density.
"""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from .._types import Floats
from .base import Law
from .mixtures import BoundedMixture, GammaMixture
from .named import Exponential, Gamma, Uniform
from .source import Source, Unusable, is_frozen, parameters, read, support

__all__: list[str] = []


def exact_law(law: Any, text: str) -> Law | None:
    """Return the law if its type shows it to be one of our mixtures, and otherwise None."""
    from scipy import stats

    low, high = support(law)
    if type(law) is getattr(stats, "Uniform", None):
        return Uniform(low, high)
    if type(law) is getattr(stats, "Mixture", None):
        return _gamma_mixture(law, text)
    if not is_frozen(law):
        return None

    def is_one_of(*families: Any) -> bool:
        own = (type(law.dist), law.dist.a, law.dist.b)
        return any(own == (type(family), family.a, family.b) for family in families)

    shapes, loc, scale = parameters(law)
    if is_one_of(stats.uniform):
        return Uniform(low, high)
    if is_one_of(stats.expon):
        return _gamma(1.0, 1 / scale, low, text)
    if is_one_of(stats.gamma, stats.erlang):
        return _gamma(float(shapes[0]), 1 / scale, low, text)
    if is_one_of(stats.chi2):
        return _gamma(shapes[0] / 2, 1 / scale / 2, low, text)
    if isinstance(law.dist, stats.rv_discrete) and hasattr(law.dist, "xk"):
        return Law(atoms(law.dist.xk + loc, law.dist.pk), text)
    if type(law.dist) is stats.rv_histogram and hasattr(law.dist, "_hbins"):
        own = np.asarray(law.dist._hbins, dtype=float)  # SciPy has no public name for the edges
        weights = np.diff(own) * law.dist.pdf((own[:-1] + own[1:]) / 2)
        edges = loc + scale * own
        used = weights > 0
        return Law(BoundedMixture(weights[used], edges[:-1][used], edges[1:][used]), text)
    return None


def disguised_gamma(source: Source, text: str) -> Law | None:
    """Return the gamma law that has this density, or None if there is none."""
    found = _gamma_parameters(source)
    return None if found is None else _gamma(*found, source.low, text)


def atoms(values: Floats, weights: Floats) -> BoundedMixture:
    """Return the mixture of sorted values with these weights."""
    used = weights > 0
    if not values[used].any():
        raise Unusable("is always zero. Leave out a node that takes no time.")
    return BoundedMixture(weights[used] / weights[used].sum(), values[used], values[used])


def _gamma(shape: float, rate: float, shift: float, text: str) -> Law:
    if shift:
        return Law(GammaMixture(np.ones(1), np.array([shape]), np.array([rate]), shift), text)
    return Exponential(rate=rate) if shape == 1 else Gamma(shape=shape, rate=rate)


def _gamma_mixture(law: Any, text: str) -> Law | None:
    """Return a ``Mixture`` whose parts are all gamma laws with one shift, or else None."""
    used = law.weights > 0
    sources = [read(part) for part, wanted in zip(law.components, used) if wanted]
    found = [_gamma_parameters(source) for source in sources]
    if None in found or len({source.low for source in sources}) > 1:
        return None
    shapes, rates = np.array(found).T.copy()
    weights = law.weights[used] / law.weights[used].sum()
    return Law(GammaMixture(weights, shapes, rates, sources[0].low), text)


def _gamma_parameters(source: Source) -> tuple[float, float] | None:
    """Return the shape k and the rate r if the density is r^k y^(k-1) exp(-ry)/Γ(k), else None.

    Here y is the time above the shortest. Three points give k and r, and a thousand more must
    agree to nine digits, wherever either density is above 1e-290.
    """
    if source.discrete or source.high < math.inf:
        return None
    unit = source.landmarks[-1] - source.low
    first, second, third = source.log_density(source.low + unit * np.array([0.25, 0.5, 1.0]))
    rate = 4 * (2 * second - first - third) / unit
    shape = 1 + (second - first + rate * unit / 4) / math.log(2)
    if not (0 < rate < math.inf and 0 < shape < math.inf):
        return None
    # Twelve digits undo the rounding, so that an exponential law has a shape of exactly 1.
    shape = float(f"{shape:.12g}")
    rate = float(f"{rate:.12g}")
    times = source.low + unit * np.geomspace(1e-4, 1e12, 1000)
    scaled = rate * (times - source.low)
    expected = math.log(rate) + (shape - 1) * np.log(scaled) - scaled - gammaln(shape)
    found = source.log_density(times)
    known = np.maximum(expected, found) > math.log(1e-290)
    return (shape, rate) if np.allclose(found[known], expected[known], 1e-9, 1e-9) else None
