"""``scipy.stats`` laws, as mixtures.

Gamma and uniform laws, mixtures of gamma laws, histograms and tables of values carry over exactly.
Any other law with a light tail becomes a `Tabulated` law: its atoms, or a histogram of under 5,000
uniform pieces, out to where less than 1e-295 of either tail is left.

Against closed forms, a histogram's mean is right to 1e-7 and its Λ(θ) to 1e-5, both relative, at
every tilt under which less than 1e-6 of the law is left out. That is all negative tilts in
practice, and positive ones up to 80% of the way to an exponential tail's pole or further. Beyond
them Λ is the table's own, and finite. An answer above 1e-275 still cannot depend on what is left
out, and `table_doubt` says when a smaller one may.
"""

import math
import numbers
import warnings
from typing import Any

import numpy as np

from . import families, histogram, tails
from .base import Law
from .quadrature import DEEPEST, Cells, fine_cells
from .source import Source, Unusable, describe, is_frozen, is_new_style, read
from .tabulated import Remainder, Tabulated

__all__ = ["as_law"]

_MOST_ATOMS = 10**7


def as_law(law: Any, name: str = "law") -> Law:
    """Return a `Law` unchanged, or convert a ``scipy.stats`` law. Errors use ``name``.

    The law may be a frozen one, such as ``scipy.stats.weibull_min(2)`` or an instance of your own
    subclass of ``rv_continuous``, or of the newer kind, such as ``scipy.stats.Uniform(a=0, b=2)``.

    Raises
    ------
    ValueError
        If the time can be negative, or its tail is heavier than any exponential.

    Examples
    --------
    >>> from scipy import stats
    >>> as_law(stats.expon(scale=0.5))
    Exponential(rate=2.0)
    >>> round(as_law(stats.poisson(2)).log_mgf(math.log(3)), 9)  # 2 (3 - 1)
    4.0
    """
    if isinstance(law, Law):
        return law
    law = _one_scipy_law(law, name)
    text = describe(law)
    try:
        # SciPy is asked about times far beyond its usual range, where its formulas overflow.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return families.exact_law(law, text) or _from_density(read(law), text)
    except Unusable as reason:
        raise ValueError(f"{name} is {text}, which {reason}") from None


def _one_scipy_law(law: Any, name: str) -> Any:
    """Return a frozen or a new-style law, and refuse anything else."""
    if isinstance(law, numbers.Real):
        raise TypeError(
            f"{name} must be a law, not the number {law}. Write Exponential(rate={law}), "
            f"Exponential(mean={law}) or Deterministic({law}); Network.jackson takes plain rates."
        )
    if isinstance(law, type) and (is_new_style(law) or hasattr(law, "freeze")):
        raise TypeError(
            f"{name} is the family {law.__name__}, not one law. Call it with its parameters, as in "
            "scipy.stats.Uniform(a=0, b=2)."
        )
    if hasattr(law, "freeze"):
        from scipy import stats

        if law.numargs or getattr(stats, str(law.name), None) is law:
            raise TypeError(
                f"{name} is the family scipy.stats.{law.name}, not one law. Call it with its "
                "parameters, as in scipy.stats.gamma(2, scale=0.5)."
            )
        return law.freeze()  # a histogram or a table of values has no parameters to give
    if not (is_frozen(law) or is_new_style(law)):
        raise TypeError(
            f"{name} must be a law, such as Exponential(mean=2) or the frozen "
            f"scipy.stats.gamma(2, scale=0.5), not {law!r:.60}. Wrap measured times in Empirical."
        )
    return law


def _from_density(source: Source, text: str) -> Law:
    """Return the law that has this density, or these probabilities."""
    end = source.high
    log_beyond = -math.inf
    if end == math.inf:
        end, log_beyond = tails.light_tail(source)
    if gamma := families.disguised_gamma(source, text):
        return gamma
    cells = _unit_cells(source, end) if source.discrete else fine_cells(source, end)
    cells = cells.take(cells.log_masses > -math.inf)
    total = np.exp(cells.log_masses).sum()
    if not abs(total - 1) < 1e-5:
        raise Unusable(
            f"has probabilities that add up to {total:.6g}, not 1. Check its density and its "
            "support. If it has a spike too narrow to find, pass a large sample to Empirical."
        )
    kept = (cells.depths() < DEEPEST) & (cells.log_masses > -DEEPEST - 20)
    remainder = _remainder(cells.take(~kept), end, log_beyond)
    cells = cells.take(kept)
    if not source.discrete:
        bins = histogram.merge(cells)
        return Tabulated(histogram.pieces(cells, bins), text, bins.fineness, remainder)
    weights = np.exp(cells.log_masses)
    fineness = 0.0
    if source.high == math.inf and len(weights) > 2 * histogram.MOST_BINS:
        bins = histogram.merge(cells)
        weights = histogram.stepped_weights(cells, bins)
        fineness = bins.fineness
    return Tabulated(families.atoms(cells.means, weights), text, fineness, remainder)


def _unit_cells(source: Source, end: float) -> Cells:
    """Return a cell for each value of a discrete law, and wider ones where next to none is left."""
    far = tails.probes(source)
    far = np.r_[far[far < end], end]
    logs = source.log_density(far)
    # The probabilities fall from there on, so the first of each stretch bounds the others.
    stretches = np.diff(far, append=end + 1)
    bounds = logs + np.log(stretches)
    alive = np.flatnonzero(bounds > -DEEPEST - 5)
    cut = len(far) - 1 if source.high < math.inf else min(alive.max(initial=0) + 1, len(far) - 1)
    if far[cut] - source.low >= _MOST_ATOMS:
        raise Unusable(
            f"has over {_MOST_ATOMS:,} values. Use a continuous law, or Empirical(law.rvs(10**6))."
        )
    steps = np.arange(round(far[cut] - source.low))
    own = source.log_density(source.low + steps)
    lows = np.r_[steps, np.round(far[cut:] - source.low)]
    log_masses = np.r_[own, bounds[cut:]]
    slopes = np.nan_to_num(np.abs(np.diff(log_masses, append=log_masses[-1])), posinf=0.0)
    edges = source.low + np.r_[lows, lows[-1] + 1]
    return Cells(edges[:-1], edges[1:], log_masses, edges[:-1], slopes)


def _remainder(cells: Cells, end: float, log_beyond: float) -> Remainder:
    """Return the cells that are left out, with the mass beyond ``end``, where they stop."""
    log_masses = np.r_[cells.log_masses, log_beyond]
    used = log_masses > -math.inf
    return Remainder(log_masses[used], np.r_[cells.lows, end][used], np.r_[cells.highs, end][used])
