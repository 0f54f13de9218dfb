"""When to stop, and what to say about the result."""

import math
from dataclasses import dataclass

from .. import _checks
from ..results import Estimate
from ..schemes.base import Scheme
from ..schemes.simple import Custom, Naive
from .blocks import Sums

DEFAULT_RTOL = 0.01
DEFAULT_SECONDS = 30.0  # with no stopping rule, or with only rtol and no hit yet
RTOL_SECONDS = 600.0  # with only rtol
FEWEST_HITS = 200  # below this the estimated error is itself too uncertain to stop on


def relative_error(sums: Sums) -> float:
    """Return that of a mean, or by the delta method of a ratio of two independent means."""
    return math.hypot(*(part.relative_error for part in sums))


@dataclass(frozen=True)
class Rule:
    """Stop at whichever limit comes first."""

    runs: int | None
    rtol: float | None
    seconds: float
    seconds_without_hit: float

    @classmethod
    def of(cls, runs: int | None, rtol: float | None, max_seconds: float | None) -> "Rule":
        """Check the user's limits, and fill in the budget."""
        runs = None if runs is None else _checks.whole(runs, "runs", minimum=1)
        rtol = None if rtol is None else _checks.fraction(rtol, "rtol")
        if max_seconds is not None:
            return cls(runs, rtol, _checks.positive(max_seconds, "max_seconds"), math.inf)
        if runs is not None:
            return cls(runs, rtol, math.inf, math.inf)
        seconds = DEFAULT_SECONDS if rtol is None else RTOL_SECONDS
        return cls(None, rtol or DEFAULT_RTOL, seconds, DEFAULT_SECONDS)

    def converged(self, sums: Sums) -> bool:
        """Whether the relative error is known well enough, and small enough."""
        enough = sums[0].hits >= FEWEST_HITS
        return self.rtol is not None and enough and relative_error(sums) <= self.rtol

    def exhausted(self, sums: Sums, seconds: float) -> str | None:
        """Return the budget that has run out, if one has."""
        limit = min(self.seconds, math.inf if sums[0].hits else self.seconds_without_hit)
        if seconds >= limit:
            return f"the budget of {limit:g} seconds ran out (max_seconds sets it)"
        cuts = sum(part.cuts for part in sums)
        if cuts >= 64 and 10 * cuts > sums[0].runs:
            return "too many runs were cut off to go on"
        return None

    def fraction_done(self, sums: Sums, seconds: float) -> float:
        """Return a guess of the share of the work that is done, for the progress bar."""
        by_runs = sums[0].runs / (self.runs or math.inf)
        by_error = ((self.rtol or 0) / max(relative_error(sums), 1e-12)) ** 2
        return min(max(by_runs, by_error, seconds / self.seconds), 1.0)


def conclude(sums: Sums, rule: Rule, scheme: Scheme, pilot: int, cause: str | None) -> Estimate:
    """Return the estimate, with every reason to doubt it. ``cause`` is what ended it early."""
    main, cuts = sums[0], sum(part.cuts for part in sums)
    warnings = [doubt for part in sums if (doubt := part.doubt())][:1]
    bounded = isinstance(scheme, Naive) and len(sums) == 1 and main.runs > 0 and not cuts
    if not main.runs:
        warnings.append(f"No block of runs was finished, so there is no estimate: {cause}.")
    elif not main.hits:
        advice = "Use importance sampling." if bounded else "Give it more runs, or another scheme."
        warnings.append(f"No hit in {main.runs:,} runs, which does not mean that p is 0. {advice}")
    if cuts:
        warnings.append(
            f"The step budget cut off {cuts:,} of {main.runs:,} runs, so the estimate may be too "
            "low. The line's busy cycles, or this scheme's runs, are extremely long."
        )
    if rule.rtol is not None and not rule.converged(sums):
        if cause or relative_error(sums) > rule.rtol:
            cause = cause or f"the budget of {rule.runs:,} runs ran out"
            warnings.append(f"Stopped short of rtol={rule.rtol:g}: {cause}.")
    elif cause and rule.runs is not None and main.runs < rule.runs and not rule.converged(sums):
        warnings.append(f"Stopped short of runs={rule.runs:,}: {cause}.")
    no_hit = bounded and not main.hits
    # Nearly equal scores may hide a rare miss, which would move the mean by 1/runs. Only a reader's
    # own rates can be exact, and then rounding is left.
    floor = 1e-12 if isinstance(scheme, Custom) else 1 / max(main.runs, 1)
    return Estimate(
        log=main.log - sum(part.log for part in sums[1:]) if main.hits else -math.inf,
        relative_error=max(relative_error(sums), floor),
        runs=main.runs,
        hits=main.hits,
        steps=pilot + sum(part.steps for part in sums),
        scheme=scheme,
        tail_shape=main.tail()[0],
        log_bound=math.log(-math.expm1(math.log(0.05) / main.runs)) if no_hit else 0.0,
        warnings=tuple(warnings),
    )
