"""Whether a law with no upper bound can be tilted, judged from its density far out.

E exp(θX) is finite for some θ > 0 if -log f(x) grows at least in proportion to x. So we fit

    -log f(x) = c + k log x + r x

through three points, each about twice as far out as the last, and again one doubling further. The
rate r settles for an exponential tail, and grows for a lighter one. For a power law it is nil, and
for a lognormal or a stretched exponential it falls by a fixed share at each doubling.

No finite look can prove a tail light. A mistake that way does no harm, though: the table is right
as far as it goes, and `table_doubt` speaks up if an answer depends on what lies beyond.
"""

import math

import numpy as np

from .._types import Floats
from .source import Source, Unusable

__all__: list[str] = []

_STEPS = 8  # probes in one doubling of the distance from the centre
_DOUBLINGS = 50  # out to 1e15 times the spread
_SUDDEN = 20.0  # a density that vanishes before it has fallen by exp(-20) ends there
_HEAVY = (
    "has a heavy tail and so no moment generating function: overflow then comes from one huge "
    "time, and no exponential tilt describes it. If real times have a limit, such as a timeout, "
    "cap them: Empirical(np.minimum(law.rvs(10**6), limit)). The answer may depend strongly on the "
    "limit. Or pass the measured times to Empirical, or fit a Gamma or HyperExponential."
)


def probes(source: Source) -> Floats:
    """Return times above the centre, at distances that grow geometrically."""
    powers = np.arange(-12 * _STEPS, _DOUBLINGS * _STEPS + 1) / _STEPS
    times = source.centre + source.spread * 2**powers
    return np.unique(source.low + np.ceil(times - source.low)) if source.discrete else times


def light_tail(source: Source) -> tuple[float, float]:
    """Refuse a heavy tail. Return how far a light one is known, and the log of the mass beyond.

    That mass is a generous guess: the last density that is known, times the distance to it.
    """
    times = probes(source)
    logs = source.log_density(times)
    known = np.flatnonzero(logs > -math.inf)
    if not known.size:
        return float(times[0]), -math.inf
    end = float(times[min(known[-1] + 1, len(times) - 1)])
    distances = times[known] - source.centre
    falls = logs.max() - logs[known]
    if falls[-1] < _SUDDEN and known[-1] < len(times) - 1:
        return end, -math.inf
    if _is_heavy(distances, falls):
        raise Unusable(_HEAVY)
    last = times[known[-1]]
    for _ in range(3):  # close in on the last time that has a density
        times = np.linspace(last, end, 33)
        times = source.low + np.round(times - source.low) if source.discrete else times
        logs = source.log_density(times)
        place = np.flatnonzero(logs > -math.inf)[-1]
        last = times[place]
        end = times[min(place + 1, 32)]
    return float(last), float(logs[place] + math.log(last - source.centre))


def _is_heavy(distances: Floats, falls: Floats) -> bool:
    """Whether the fall of log f, at these distances from the centre, is slower than linear."""
    last = np.unique(np.searchsorted(distances, distances[-1] / np.array([8, 4, 2, 1])))
    if len(last) < 4:  # it was over within a few steps
        return False
    x = distances[last] / distances[-1]
    y = falls[last] / falls[-1]
    terms = np.column_stack([np.ones(4), np.log(x), x])
    nearer = np.linalg.solve(terms[:3], y[:3])[2]
    further = np.linalg.solve(terms[1:], y[1:])[2]
    # A bounded term in log f, which the fit leaves out, moves the rate by the order of 1/fall.
    slack = max(4 / falls[-1], 1e-6)
    return bool(further < 0.1 or further < nearer * (1 - slack))
