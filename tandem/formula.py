"""The overflow probability of the total from a formula, with a warning where it is far off.

>>> from tandem import Network, TotalOverflow
>>> line = Network.jackson(arrival_rate=0.1, service_rates=[0.4, 0.5])
>>> f"{closed_form(line, TotalOverflow(60, start=(9, 0))).value:.3e}"
'7.889e-31'

The formula h is exact for a line whose first queue never runs dry. The real line differs from it in
two ways, which pull in opposite directions. It stops when it empties, where h still has h(0) to
give. And until it empties, each idle spell of the first server gives it a fresh chance to overflow.
Both effects are multiples of h(0), so they matter unless the start lifts h well above h(0).
"""

import math
import warnings

import mpmath

from .events import Event, TotalOverflow
from .network import Network
from .questions import Question, resolve
from .results import AccuracyWarning, Doubt, Kind, Probability, scientific
from .theory.sezer import log_formula

__all__ = ["closed_form"]

_TOLERANCE = 0.05


def closed_form(network: Network, event: Event) -> Probability:
    """Approximate the probability that the total overflows, by Sezer's formula.

    For two nodes it is his equation (4), with m = n - x1 - x2 and c = (μ2 - λ)/(μ2 - μ1):

        h(x) = ρ2^m + c ρ1^x2 (ρ1^m - ρ2^m).

    Its relative error falls exponentially in n when the first queue starts with a fixed share of
    the level (Proposition 4.1). It does not vanish from the default start of one job.

    Parameters
    ----------
    network
        A Jackson network with no limit on the first queue. Its rates may be distinct, equal or
        nearly equal. The work grows as a power of the number of nodes, and with the logarithm of
        the level and the start. The limit is about 750 nodes with distinct rates or 300 with equal
        ones, and fewer if all their queues start long.
    event
        A `TotalOverflow`.

    Returns
    -------
    Probability
        The formula's value, right to the rounding of ``.log``. That is nine digits or more down to
        about 1e-3000000. Below that a double cannot hold them, and the result's note says so.

    Warns
    -----
    AccuracyWarning
        If the formula may be more than 5% off, because the first queue starts empty or nearly so.
        Heavy traffic and long lines stretch "nearly". The text gives a range for the truth.
    """
    question = resolve(network, event)
    if (answer := question.answer()) is not None:
        for doubt in answer.warnings:
            warnings.warn(doubt, AccuracyWarning, stacklevel=2)
        return answer
    _check_domain(question)
    rates = network.rates.tolist()
    start = question.start
    log = log_formula(rates, event.level, start)
    low, high = _log_range(rates, event.level, start, log)
    doubts = []
    if max(log - low, high - log) > math.log1p(_TOLERANCE):
        text = (
            "The closed form can be far off here: the first queue starts empty or nearly so "
            f"(x1 = {start[0]}), for a line with these loads. The truth may be anywhere from "
            f"about {scientific(low, 2)} to {scientific(high, 2)}. Use exact or simulate."
        )
        doubts.append(Doubt(Kind.APPROXIMATION, text))
        warnings.warn(doubts[0], AccuracyWarning, stacklevel=2)
    note = "so small that only its logarithm has nine digits" if log < -7e6 else ""
    return Probability(log, "closed-form approximation", note, tuple(doubts))


def _check_domain(question: Question) -> None:
    network = question.network
    event = question.event
    if not network.is_jackson:
        raise ValueError(
            f"closed_form needs a Jackson network, with exponential laws only, not {network}. "
            "Use simulate, or exact for the total with Erlang and hyperexponential laws."
        )
    if not isinstance(event, TotalOverflow):
        raise ValueError(
            f"closed_form serves TotalOverflow only, not event={event}. Use exact or simulate."
        )
    if question.rules.has_capacity:
        raise ValueError(
            f"closed_form needs a first queue with no limit, not "
            f"first_capacity={question.rules.capacity}. Use exact or simulate."
        )


def _log_range(
    rates: list[float], level: int, start: tuple[int, ...], log: float
) -> tuple[float, float]:
    """Return the logarithms of a lower and an upper limit on the true probability p.

    The lower is proved: h is subharmonic for the real line, so p ≥ (h - h(0))/(1 - h(0)). The upper
    is a rule of thumb, calibrated against the exact solve. With ρ the largest load, fresh chances
    come at a rate of about (1 - ρ) h(0) for each job that the bottleneck has time to work off. They
    last for the jobs past node 1 and a few mean busy periods, more of them in heavy traffic. One
    h(0) of that is in h already, and the rest counts only if the first chance, h, has failed.
    """
    mp = mpmath.MPContext()  # its numbers neither overflow nor underflow
    log_empty = log_formula(rates, level, [0] * len(start))
    h = mp.exp(log)
    h_empty = mp.exp(log_empty)
    escapes = mp.expm1(log) / mp.expm1(log_empty) if log_empty else 1  # (1 - h)/(1 - h(0))
    low = max(h - h_empty * escapes, 0)
    loads = [mp.mpf(rates[0]) / rate for rate in rates[1:]]
    rho = max(loads)
    busy_period = (1 / rho - 1) * mp.expm1(-mp.fsum(mp.log1p(-load) for load in loads))
    chances = sum(start[1:]) + (2 - mp.log1p(-rho)) * busy_period
    high = min(h - mp.expm1(log) * h_empty * max((1 - rho) * chances - 1, 0), 1)
    return float(mp.log(low)), float(mp.log(high))
