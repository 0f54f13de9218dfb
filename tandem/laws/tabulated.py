"""A law that is a table made from a density, and what an answer may lose by that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..results import Doubt, Kind, scientific
from .base import Law
from .mixtures import BoundedMixture

__all__: list[str] = []

_LOG_DRAWS = math.log(1e15)  # more times than any run draws
_HARMLESS = 1e-4  # a relative error that no simulation would notice
# The bins' relative error, over fineness² × (1 + depth). See `histogram` for those words.
_SHARP = 1 / 20  # in the chance of passing a fixed threshold, whose leading term is 1/24
_SMOOTH = 1 / 2000  # in an answer exp(-depth) with no such threshold; M/G/1 queues show 1/8000


class Remainder(NamedTuple):
    """What a table leaves out: masses, as logarithms, each between two times."""

    log_masses: Floats
    lows: Floats
    highs: Floats


class Tabulated(Law):
    """A SciPy law as a table, which leaves out tails of less than about 1e-295.

    ``low``, ``high``, ``tilt_limit`` and `log_mgf` are those of the table, since that is what is
    drawn from. So ``high`` is finite and every tilt is allowed, whatever the law that was given.

    Attributes
    ----------
    fineness
        How wide the bins are, as `histogram` defines it; 0 if the table has none.
    remainder
        What was left out.
    """

    fineness: float
    remainder: Remainder

    def __init__(
        self, mixture: BoundedMixture, text: str, fineness: float, remainder: Remainder
    ) -> None:
        super().__init__(mixture, text, fineness=fineness, remainder=remainder)

    def log_left_out(self, tilt: float = 0.0) -> float:
        """Return log E[exp(θX - Λ(θ)); X is left out], or a little more, for θ = ``tilt``.

        While that is very negative, Λ(θ) is as good as if nothing had been left out.
        """
        log_masses, lows, highs = self.remainder
        logs = log_masses + tilt * (highs if tilt > 0 else lows)
        return float(np.logaddexp.reduce(logs, initial=-math.inf)) - self.log_mgf(tilt)

    def depth_reached(self, tilt: float) -> float:
        """Return -log of the chance of the tail that holds a hundredth of the tilted law."""
        order = slice(None, None, -1 if tilt > 0 else 1)
        logs = np.log(self.mixture.weights)[order]
        tilted = np.exp(logs + self.mixture.log_mgfs(tilt)[order] - self.log_mgf(tilt))
        return -float(np.logaddexp.reduce(logs[: np.searchsorted(np.cumsum(tilted), 0.01) + 1]))


def table_doubt(
    laws: Sequence[Law], log: float, error: float = 0.0, *, tilt: float = 0.0, climb: int = 0
) -> Doubt | None:
    """Return a warning if an answer may depend on how a law was tabulated, and otherwise None.

    A run on the table is a run on the true law until it draws a time that was left out. So the two
    answers differ by at most the number of draws times the mass that was left out, and nothing
    above 1e-275 is in doubt. For a smaller answer, Chernoff's bound does better. Under a tilt θ up
    to the critical one, a run that climbs by n jobs on d nodes has a weight of at most about
    exp((n - d - 1) Λ_A(-θ)), and that multiplies the tilted mass that was left out.

    The width of the bins matters only if it could move the answer by more than its stated error.

    Parameters
    ----------
    laws
        The arrival law and then the service laws, as in ``network.laws``.
    log, error
        The logarithm of the answer, ``-inf`` for an exact 0, and its stated relative error.
    tilt, climb
        The line's critical tilt θ*, and the level less the jobs at the start. Without them, every
        answer below 1e-275 is in doubt if a tail was left out.
    """
    tilt = tilt if math.isfinite(tilt) else 0.0
    decay = -laws[0].log_mgf(-tilt)
    log_weight = -decay * max(climb - len(laws), 0)
    for place, law in enumerate(laws):
        if not isinstance(law, Tabulated):
            continue
        if log == -math.inf:
            # Longer gaps between arrivals cannot make an overflow possible.
            if (law.remainder.lows < (math.inf if place else law.low)).any():
                return _cut_off(law, "The answer is not exactly 0, only too small to find")
            continue
        own_tilt = tilt if place else -tilt
        plain = law.log_left_out()
        tilted = log_weight + max(law.log_left_out(own_tilt), plain)
        if min(plain, tilted) + _LOG_DRAWS > log + math.log(_HARMLESS):
            return _cut_off(law, "The answer may be too low")
        bound = law.fineness**2 * _SMOOTH * (1 - log)
        if _is_sharp(law, laws[:1] if place else laws[1:]):
            # One time comes from the tilted law, or does the work of the last few arrivals.
            depth = max(law.depth_reached(own_tilt), decay * len(laws)) if tilt else math.inf
            bound += law.fineness**2 * _SHARP * (1 + min(depth, -log))
        if bound > max(error, _HARMLESS):
            return Doubt(
                Kind.APPROXIMATION,
                f"{law} is held as a histogram, which may move an answer this small by up to "
                f"{bound:.2%}. The stated error does not include that.",
            )
    return None


def _is_sharp(law: Tabulated, rivals: Sequence[Law]) -> bool:
    """Whether a time that the law races against has an atom or an edge, or hardly varies."""
    return any(x.low > 0 or x.has_atom(0) or x.variance < law.variance / 4 for x in rivals)


def _cut_off(law: Tabulated, verdict: str) -> Doubt:
    chance = scientific(law.log_left_out(), 1)
    return Doubt(
        Kind.APPROXIMATION,
        f"{verdict}: {law} is tabulated from {law.low:.4g} to {law.high:.4g}, and this event may "
        f"need the times that are left out, whose chance is about {chance}. Gamma and "
        "HyperExponential laws have no such limit.",
    )
