"""One view of SciPy's two kinds of law: the frozen ones, and the classes of SciPy 1.15 and later.

``scipy.stats`` is slow to import, so it is imported only once one of its laws has been passed in.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats

__all__: list[str] = []

Function = Callable[[Floats], Floats]
_SHARES = np.array([0.001, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.999])


class Unusable(ValueError):
    """Why a law cannot be used, in words that follow "arrival is such-and-such, which"."""


@dataclass(frozen=True)
class Source:
    """What is read from a SciPy law.

    Attributes
    ----------
    low, high
        The ends of the support. A discrete law lives on ``low``, ``low + 1`` and so on.
    log_density
        The logarithm of the density, or of a discrete law's probabilities. It is ``-inf`` where
        SciPy gives no number.
    cdf
        The distribution function. It may be slow, and is no use in the far tail.
    trusts_cdf
        Whether that is a formula on a bounded support, and so good for finding narrow spikes.
    landmarks
        Sorted times near which there is mass: quantiles, of each part if the law is a mixture.
    """

    low: float
    high: float
    discrete: bool
    log_density: Function
    cdf: Function
    trusts_cdf: bool
    landmarks: Floats

    @property
    def centre(self) -> float:
        """A typical time."""
        return float(np.median(self.landmarks))

    @property
    def spread(self) -> float:
        """The width of the bulk of the law."""
        return float(np.ptp(self.landmarks)) or 1.0


def is_frozen(law: Any) -> bool:
    """Whether it is a law such as ``scipy.stats.gamma(2)``."""
    return hasattr(getattr(law, "dist", None), "freeze")


def is_new_style(law: Any) -> bool:
    """Whether it is a law, or a class of laws, such as ``scipy.stats.Uniform(a=0, b=1)``."""
    return hasattr(law, "iccdf") and hasattr(law, "support")


def describe(law: Any) -> str:
    """Return the law as one line of text. Its ``name`` counts only if it is really that family."""
    from scipy import stats

    if not is_frozen(law):
        return " ".join(str(law).split())
    family = type(law.dist)
    genuine = type(getattr(stats, str(law.dist.name), None)) is family
    name = f"scipy.stats.{law.dist.name}" if genuine else family.__name__
    given = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    return f"{name}({', '.join(given)})"


def parameters(frozen: Any) -> tuple[list[float], float, float]:
    """Return a frozen law's shape parameters, its ``loc`` and its ``scale``."""
    names = (frozen.dist.shapes or "").replace(",", " ").split()
    values = {"loc": 0.0, "scale": 1.0} | dict(zip([*names, "loc", "scale"], frozen.args))
    values |= frozen.kwds
    return [values[name] for name in names], float(values["loc"]), float(values["scale"])


def support(law: Any) -> tuple[float, float]:
    """Return the shortest and the longest time, and refuse what is not the law of a time."""
    if np.ndim(law.support()[0]) or np.isnan(law.support()).any():
        raise Unusable("is not one valid law. Check its parameters.")
    low, high = map(float, law.support())
    if low < 0 and not -low < 1e-14 * law.median():  # a cut at zero may be off by rounding
        raise Unusable(
            "can be negative, and a time cannot. Shift it with loc, or cut it off at zero, as "
            "scipy.stats.truncnorm and scipy.stats.truncate do. A class of your own needs a=0."
        )
    return max(0.0, low), high


def read(law: Any) -> Source:
    """Return the view of a frozen or a new-style law."""
    low, high = support(law)
    if is_new_style(law):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
        log_density = law.logpmf if discrete else law.logpdf
        parts = getattr(law, "components", [law])
        landmarks = np.concatenate([_quantiles(part.icdf, low, high) for part in parts])
    else:
        discrete = hasattr(law.dist, "pmf")
        landmarks = _quantiles(law.ppf, low, high)
        log_density = _log_pmf(law, low) if discrete else _log_pdf(law, np.ptp(landmarks))
    return Source(
        low=low,
        high=high,
        discrete=discrete,
        log_density=_cleaned(log_density),
        cdf=_elementwise(law.cdf),
        trusts_cdf=high < math.inf and is_frozen(law) and _defines(law, "_cdf"),
        landmarks=np.sort(landmarks),
    )


def _defines(frozen: Any, method: str) -> bool:
    """Whether the law's class has a formula of its own in place of SciPy's generic method."""
    from scipy.stats import rv_continuous

    return getattr(type(frozen.dist), method) is not getattr(rv_continuous, method)


def _quantiles(inverse: Function, low: float, high: float) -> Floats:
    """Return some quantiles, or a guess if SciPy's search for them fails."""
    times = _elementwise(inverse)(_SHARES)
    times = times[np.isfinite(times)]
    return times if len(times) > 1 else np.array([low, min(low + 1, high)])


def _log_pmf(frozen: Any, low: float) -> Function:
    """Count whole steps from ``low``, since rounding would miss the values of a shifted law."""
    shapes = parameters(frozen)[0]
    first = frozen.dist.support(*shapes)[0]
    return lambda times: frozen.dist.logpmf(first + np.round(times - low), *shapes)


def _log_pdf(frozen: Any, spread: float) -> Function:
    """Return the law's own log density, or else that of differences of its ``cdf`` and ``sf``."""
    if _defines(frozen, "_pdf") or _defines(frozen, "_logpdf"):
        return frozen.logpdf
    low, high = frozen.support()
    if high == math.inf and not _defines(frozen, "_sf"):
        raise Unusable(
            "has only a distribution function, and that says nothing of a tail below 1e-16. "
            "Give its class a _pdf or a _logpdf."
        )

    def differenced(times: Floats) -> Floats:
        step = np.minimum(1e-4 * (times - low), 1e-6 * spread)
        before = times - step
        after = np.minimum(times + step, high)
        below = frozen.cdf(after)
        above = frozen.sf(before) - frozen.sf(after)
        return np.log(np.where(below < 0.5, below - frozen.cdf(before), above) / (after - before))

    return differenced


def _elementwise(function: Function) -> Function:
    """Make a function take arrays even if it was written for one number, and fail with NaN."""
    failures = (ArithmeticError, RuntimeError, ValueError)

    def one(time: float) -> float:
        try:
            return float(function(np.asarray(time)))
        except failures:
            return math.nan

    def many(times: Floats) -> Floats:
        try:
            return np.asarray(function(times), dtype=float)
        except failures:
            return np.vectorize(one, otypes=[float])(times)
        except TypeError as error:
            raise Unusable(
                f"fails on an array of times ({error}). Write its methods with NumPy, not math."
            ) from None

    return many


def _cleaned(log_density: Function) -> Function:
    function = _elementwise(log_density)
    return lambda times: np.nan_to_num(function(times), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
