"""`size_buffer`: the smallest level whose overflow probability meets a target."""

import html
import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from . import _checks
from .decay import decay_rate
from .events import Event, TotalOverflow
from .losses import loss_doubt
from .markov import cost
from .network import Network
from .progress import Progress, bar
from .questions import checked_plain, resolve
from .results import AccuracyWarning, Doubt, Estimate, Kind, Probability
from .simulation.defaults import has_default
from .simulation.driver import seed_of, simulate
from .solving import exact

__all__ = ["Sizing", "size_buffer"]

Result = Probability | Estimate
DEFAULT_SECONDS = 60.0  # the budget of a whole call
LOSS_SECONDS = 2.0  # the most that is spent on counting the jobs that the first node loses
CHEAP_SECONDS = 2.0  # an exact solve predicted to take longer gives way to simulation
ROUGH = 0.04  # the relative error while searching
FINEST = 0.0025  # and the least that is ever aimed at
MARGIN = 3.0  # standard errors between a result and the target that count as decided
MOST_TRIES = 100
HIGHEST = 10**7
BEYOND_TABLES = 1e-275  # an event that needs times which a law's table leaves out is rarer


@dataclass(frozen=True, repr=False)
class Sizing:
    """The answer of `size_buffer`.

    Attributes
    ----------
    level
        The smallest level whose probability is at most ``target``.
    result, below
        The probability at that level, and at one less. One that the budget did not reach is
        extrapolated, and its ``.method`` says so.
    decided
        Whether both are exact, or at least three standard errors from the target with no warning.
        If not, the answer may be a neighbouring level, or further off if the budget ran out.
    warnings
        What else must be known: that the budget ran out, or that the line loses jobs anyway.
    """

    level: int
    target: float
    result: Result
    below: Result
    decided: bool
    warnings: tuple[Doubt, ...] = ()

    def _verdict(self) -> str:
        kinds = {doubt.kind for doubt in self.warnings}
        if self.decided:
            verdict = f"it meets the target {self.target:g}, and {self.level - 1} does not"
        elif Kind.SHORT_OF_AIM in kinds:
            verdict = f"undecided: the best so far for the target {self.target:g}"
        else:
            verdict = (
                f"undecided: at the target {self.target:g} it cannot be told apart from a neighbour"
            )
        return (
            f"jobs lost at the first node aside, {verdict}" if Kind.JOBS_LOST in kinds else verdict
        )

    def __repr__(self) -> str:
        lines = [
            f"Sizing(level {self.level}; {self._verdict()})",
            f"  at {self.level}: {self.result}",
            f"  at {self.level - 1}: {self.below}",
            *(f"  Warning: {doubt}" for doubt in self.warnings),
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        levels = "".join(
            f"<div>At level {self.level - less}:</div>{result._repr_html_()}"
            for less, result in enumerate((self.result, self.below))
        )
        doubts = "".join(f"<div><em>Warning: {html.escape(x)}</em></div>" for x in self.warnings)
        verdict = f"<strong>Level {self.level}</strong>: {html.escape(self._verdict())}"
        return f'<div class="tandem-result">{verdict}{levels}{doubts}</div>'


def size_buffer(
    network: Network,
    target: float,
    event: Callable[[int], Event] = TotalOverflow,
    *,
    rng: Any = None,
    workers: int | None = None,
    executor: Executor | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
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
    max_seconds
        The budget of the whole call, 60 by default. When it ends, the answer is undecided, and is
        the lowest level that was seen to meet the target, or else an extrapolation. Compiling,
        building tables and an exact solve are not broken off, and so may overrun it.
    rng, workers, executor, progress
        As for `simulate`.

    Warns
    -----
    AccuracyWarning
        When the budget ran out, when a result that the answer rests on has a warning, and when
        the line has a ``first_capacity`` and so loses jobs at any level. It then says how many.

    Examples
    --------
    >>> from tandem import Network, size_buffer
    >>> size_buffer(Network.jackson(1, [2]), 1e-9).level  # 1 / (2**30 - 1) is just below 1e-9
    30
    """
    target = _checks.fraction(target, "target")
    if not callable(event):
        raise TypeError(
            f"event must be a function from a level to an event, such as TotalOverflow itself or "
            f"lambda n: LastOverflow(n, start=(5, 0)), not {event!r}."
        )
    checked_plain(network, event(20))
    budget = (
        DEFAULT_SECONDS if max_seconds is None else _checks.positive(max_seconds, "max_seconds")
    )
    workers = None if workers is None else _checks.whole(workers, "workers", minimum=1)
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}. "
            "For Dask, pass client.get_executor()."
        )
    seed = seed_of(rng)
    solver = _Solver(np.random.default_rng(seed), workers, executor, budget)
    with bar(progress) as shown:
        aside = replace(solver, rng=np.random.default_rng([seed, 1]))
        solve = partial(aside.solve, rtol=ROUGH, seconds=min(LOSS_SECONDS, budget / 10))
        lost = loss_doubt(network, solve, aside.rng)
        sizing = _Search(network, event, target, solver, _slope(network, event)).run(shown)
    if lost is not None:
        sizing = replace(sizing, warnings=(lost, *sizing.warnings))
    for text in dict.fromkeys([*sizing.warnings, *sizing.result.warnings, *sizing.below.warnings]):
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return sizing


@dataclass(frozen=True)
class _Solver:
    """Finds one probability after another, each by the cheapest means, on one budget."""

    rng: np.random.Generator
    workers: int | None
    executor: Executor | None
    budget: float
    began: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float:
        return self.budget - (time.monotonic() - self.began)

    def can_afford(self, network: Network, event: Event) -> bool:
        """Whether time is left, and enough for the exact solve if there is no other way."""
        if has_default(network, event):
            return self.seconds_left > 0
        seconds = cost(network, event)
        return self.seconds_left > (seconds if seconds < math.inf else 0)

    def solve(self, network: Network, event: Event, rtol: float, seconds: float) -> Result:
        if (answer := resolve(network, event).answer()) is not None:
            return answer
        needed = cost(network, event)
        cheap = needed <= min(CHEAP_SECONDS, seconds)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            if cheap or (needed < math.inf and not has_default(network, event)):
                return exact(network, event)
            found = simulate(
                network,
                event,
                rtol=rtol,
                max_seconds=seconds,
                rng=self.rng,
                workers=self.workers,
                executor=self.executor,
                progress=False,
            )
        # The aim was ours, not the user's, and the error that was reached is stated anyway.
        ours = [x for x in found.warnings if isinstance(x, Doubt) and x.kind is Kind.SHORT_OF_AIM]
        if not ours:
            return found
        kept = tuple(doubt for doubt in found.warnings if doubt not in ours)
        return replace(found, warnings=kept, note="the clock stopped it")


@dataclass
class _Search:
    """Narrows the levels down to two neighbours, and then tells each apart from the target.

    Attributes
    ----------
    slope
        The fall of log p for each further job, until two results give a better one.
    results, aims
        For each level that was tried, its probability and the relative error that was asked for.
    """

    network: Network
    event: Callable[[int], Event]
    target: float
    solver: _Solver
    slope: float
    results: dict[int, Result] = field(default_factory=dict)
    aims: dict[int, float] = field(default_factory=dict)

    @property
    def goal(self) -> float:
        return math.log(self.target)

    def run(self, shown: Progress) -> Sizing:
        level = min(max(math.ceil(-self.goal / self.slope), 2), HIGHEST)
        for _ in range(MOST_TRIES):
            spent = 1 - self.solver.seconds_left / self.solver.budget
            shown.show(spent, f"of at most {self.solver.budget:g} s, trying level {level:,}")
            if not self.try_level(level):
                return self.best_so_far(level)
            fails, meets = self.bracket()
            if fails == HIGHEST:
                break
            if meets - fails > 1:
                level = min(max(self.guess(level), fails + 1), meets - 1)
            elif close := [n for n in (meets, fails) if self.needs_more_runs(n)]:
                level = close[0]
            elif self.is_clear(meets) and self.is_clear(fails):
                return self.answer(meets, decided=True)
            elif self.was_stopped(meets) or self.was_stopped(fails):
                return self.best_so_far(meets)
            else:
                return self.answer(meets, decided=False)
        raise ValueError(
            f"No level was found that meets target={self.target:g}; at {level} the result is "
            f"{self.results.get(level, 'unknown')}. Check that the event's probability falls as "
            "its level rises."
        )

    def try_level(self, level: int) -> bool:
        """Find the probability at a level, or a finer one. Return False if the budget ended."""
        event = self.event(level)
        if not self.solver.can_afford(self.network, event):
            return False
        aim = min(max(self.slope / 4, 0.01), ROUGH)  # a quarter of the step between two levels
        if level in self.aims:
            aim = max(self.aims[level] / 4, FINEST)
        # Half of what is left is kept for the next level, until that would be too little to use.
        left = max(self.solver.seconds_left, 1e-3)
        seconds = min(max(left / 2, self.solver.budget / 8), left)
        found = self.solver.solve(self.network, event, aim, seconds)
        if _error(found) == math.inf and self.solver.seconds_left <= 0:
            return False
        self.aims[level] = aim
        if level not in self.results or _error(found) < _error(self.results[level]):
            self.results[level] = found
        return True

    def bracket(self) -> tuple[int, int]:
        """Return the lowest level that meets the target, after the highest below it that fails."""
        meeting = [n for n, result in self.results.items() if result.log <= self.goal]
        meets = min(meeting, default=HIGHEST + 1)
        return max((n for n in self.results if n < meets), default=-1), meets

    def is_clear(self, level: int) -> bool:
        """Whether it is certain on which side of the target a level lies."""
        result = self.results[level]
        if isinstance(result, Probability) and result.log == -math.inf:
            return self.target > BEYOND_TABLES or not result.warnings
        return abs(result.log - self.goal) >= MARGIN * _error(result) and not result.warnings

    def was_stopped(self, level: int) -> bool:
        """Whether a level is unclear, and the clock stopped its simulation short of the aim."""
        return not self.is_clear(level) and _error(self.results[level]) > self.aims[level]

    def needs_more_runs(self, level: int) -> bool:
        """Whether they would help. They cannot if the last simulation used up its time."""
        if self.is_clear(level) or self.was_stopped(level):
            return False
        return _error(self.results[level]) > 0 and self.aims[level] > FINEST

    def slope_at(self, level: int) -> float:
        """Return the slope of log p from a level to the nearest that differs enough from it."""
        log = self.results[level].log
        far = [n for n, other in self.results.items() if 0.5 < abs(other.log - log) < math.inf]
        if not far:
            return self.slope
        other = min(far, key=lambda n: abs(n - level))
        return abs((self.results[other].log - log) / (other - level))

    def guess(self, level: int) -> int:
        """Return where the line through a level's result meets the target."""
        log = self.results[level].log
        if log == -math.inf:
            return level // 2
        step = math.ceil((log - self.goal) / self.slope_at(level))
        return level + (max(step, level // 2) if log > -0.01 else min(step, 4 * level))

    def result_at(self, level: int) -> Result:
        """Return the result at a level, or else an extrapolation from the nearest."""
        if level in self.results:
            return self.results[level]
        known = [n for n, result in self.results.items() if result.log > -math.inf]
        if not known:
            return Probability(-self.slope * level, "extrapolated from the decay rate alone")
        near = min(known, key=lambda n: abs(n - level))
        log = self.results[near].log - self.slope_at(near) * (level - near)
        return Probability(min(log, 0.0), f"extrapolated from level {near}")

    def answer(self, level: int, *doubts: Doubt, decided: bool) -> Sizing:
        below = self.result_at(level - 1)
        return Sizing(level, self.target, self.result_at(level), below, decided, doubts)

    def best_so_far(self, next_level: int) -> Sizing:
        """Return the lowest level that was seen to meet the target, or else the next to try."""
        fails, meets = self.bracket()
        if meets > HIGHEST or _error(self.results[meets]) == math.inf:
            level = max(next_level, fails + 1)
            state = f"No level was seen to meet the target, so {level} is only a guess"
        elif meets - fails > 1:
            level = meets
            state = f"A level below {level} may meet the target too"
        else:
            level = meets
            state = f"Level {level} or {level - 1} is still too close to call"
        text = (
            f"The budget of {self.solver.budget:g} seconds was not enough (max_seconds sets it). "
            f"{state}."
        )
        return self.answer(level, Doubt(Kind.SHORT_OF_AIM, text), decided=False)


def _error(result: Result) -> float:
    return result.relative_error if isinstance(result, Estimate) else 0.0


def _slope(network: Network, event: Callable[[int], Event]) -> float:
    """Return the decay rate, or a stand-in where there is no formula or no finite one."""
    # It only steers the search, so a doubt about it is no doubt about the answer.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        try:
            rate = decay_rate(network, event(10**4))
        except ValueError:
            rate = decay_rate(Network(network.arrival, network.services), TotalOverflow(10**4))
    return rate if 0 < rate < math.inf else 5.0
