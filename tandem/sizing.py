"""`size_buffer`: the smallest level whose overflow probability meets a target."""

import html
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _checks
from .decay import decay_rate
from .events import Event, TotalOverflow
from .markov import cost
from .network import Network
from .questions import check_types, settled
from .results import AccuracyWarning, Estimate, Probability
from .simulation.defaults import has_default
from .simulation.driver import seed_of, simulate
from .solving import exact

__all__ = ["Sizing", "size_buffer"]

Result = Probability | Estimate
CHEAP_SECONDS = 2.0  # an exact solve predicted to take longer gives way to simulation
ROUGH, FINEST = 0.04, 0.0025  # relative errors: while searching, and the most that is spent
SECONDS = 30.0  # the budget of each simulation
MARGIN = 3.0  # standard errors between a result and the target that count as decided
MOST_TRIES, HIGHEST = 100, 10**7


@dataclass(frozen=True, repr=False)
class Sizing:
    """The answer of `size_buffer`.

    Attributes
    ----------
    level
        The smallest level whose probability is at most ``target``.
    result, below
        The probability at that level, and at one less.
    decided
        Whether both are exact, or at least three standard errors from the target with no warning.
        If not, the answer may be a neighbouring level.
    """

    level: int
    target: float
    result: Result
    below: Result
    decided: bool

    def _verdict(self) -> str:
        if self.decided:
            return f"it meets the target {self.target:g}, and {self.level - 1} does not"
        return f"undecided: at the target {self.target:g} it cannot be told apart from a neighbour"

    def __repr__(self) -> str:
        return (
            f"Sizing(level {self.level}; {self._verdict()})\n"
            f"  at {self.level}: {self.result}\n  at {self.level - 1}: {self.below}"
        )

    def _repr_html_(self) -> str:
        levels = "".join(
            f"<div>At level {self.level - less}:</div>{result._repr_html_()}"
            for less, result in enumerate((self.result, self.below))
        )
        verdict = f"<strong>Level {self.level}</strong>: {html.escape(self._verdict())}"
        return f'<div class="tandem-result">{verdict}{levels}</div>'


def size_buffer(
    network: Network,
    target: float,
    event: Callable[[int], Event] = TotalOverflow,
    *,
    rng: Any = None,
) -> Sizing:
    """Find the smallest level whose probability is at most ``target``.

    The search starts where the decay rate points. Each level is solved exactly if that is cheap,
    and otherwise simulated: roughly at first, and to 0.25% if it is too close to call.

    The level is a threshold in a line whose queues have no limit. A real buffer with room for
    ``level - 1`` jobs behaves exactly like that line until the count first reaches ``level``. So
    an overflow probability is the chance that this buffer loses a job in a busy cycle, and room
    for ``level - 1`` meets the target. A tail only approximates the time that a real buffer is
    full, because a line that loses jobs recovers sooner.

    Parameters
    ----------
    event
        Any function from a level to an event whose probability falls as the level rises, such as
        `TotalTail` or ``lambda n: LastOverflow(n, start=(5, 0))``.
    rng
        As for `simulate`.

    Examples
    --------
    >>> from tandem import Network, size_buffer
    >>> size_buffer(Network.jackson(1, [2]), 1e-9).level  # 1 / (2**30 - 1) is just below 1e-9
    30
    """
    goal = math.log(_checks.fraction(target, "target"))
    if not callable(event):
        raise TypeError(
            f"event must be a function from a level to an event, such as TotalOverflow itself or "
            f"lambda n: LastOverflow(n, start=(5, 0)), not {event!r}."
        )
    check_types(network, event(20))
    generator, slope = np.random.default_rng(seed_of(rng)), _slope(network, event)
    rough = min(max(slope / 4, 0.01), ROUGH)
    results: dict[int, Result] = {}
    aims: dict[int, float] = {}

    def clear(level: int) -> bool:
        result = results[level]
        return not isinstance(result, Estimate) or (
            abs(result.log - goal) >= MARGIN * result.relative_error and not result.warnings
        )

    level = min(max(math.ceil(-goal / slope), 2), HIGHEST)
    for _ in range(MOST_TRIES):
        aims[level] = max(aims[level] / 4, FINEST) if level in aims else rough
        results[level] = _probability(network, event(level), aims[level], generator)
        meets = min((n for n in results if results[n].log <= goal), default=HIGHEST + 1)
        fails = max((n for n in results if n < meets), default=-1)
        if fails == HIGHEST:
            break
        if meets - fails > 1:
            level = min(max(_guess(results, level, goal, slope), fails + 1), meets - 1)
            continue
        close = [n for n in (meets, fails) if not clear(n)]
        # More runs cannot help a result that has already used up its budget.
        close = [n for n in close if getattr(results[n], "relative_error", 0) <= aims[n] > FINEST]
        if not close:
            for text in {*results[meets].warnings, *results[fails].warnings}:
                warnings.warn(text, AccuracyWarning, stacklevel=2)
            decided = clear(meets) and clear(fails)
            return Sizing(meets, target, results[meets], results[fails], decided)
        level = close[0]
    raise ValueError(
        f"No level was found that meets target={target:g}; at {level} the result is "
        f"{results[level]}. Check that the event's probability falls as its level rises."
    )


def _slope(network: Network, event: Callable[[int], Event]) -> float:
    """Return the decay rate, or a stand-in where there is no formula or no finite one."""
    try:
        rate = decay_rate(network, event(10**4))
    except ValueError:
        rate = decay_rate(Network(network.arrival, network.services), TotalOverflow(10**4))
    return rate if 0 < rate < math.inf else 5.0


def _guess(results: dict[int, Result], level: int, goal: float, slope: float) -> int:
    """Return where the line through the latest result meets the goal."""
    log = results[level].log
    if log == -math.inf:
        return level // 2
    far = [n for n in results if 0.5 < abs(results[n].log - log) < math.inf]
    if far:
        other = min(far, key=lambda n: abs(n - level))
        slope = abs((results[other].log - log) / (other - level))
    step = math.ceil((log - goal) / slope)
    return level + (max(step, level // 2) if log > -0.01 else min(step, 4 * level))


def _probability(network: Network, event: Event, rtol: float, rng: np.random.Generator) -> Result:
    if (answer := settled(network, event)) is not None:
        return answer
    seconds = cost(network, event)
    if seconds <= CHEAP_SECONDS or (seconds < math.inf and not has_default(network, event)):
        return exact(network, event)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        found = simulate(network, event, rtol=rtol, max_seconds=SECONDS, rng=rng, progress=False)
    # The aim was ours, not the user's, and the error that was reached is stated anyway.
    return replace(found, warnings=tuple(w for w in found.warnings if "short of rtol" not in w))
