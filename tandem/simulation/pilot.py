"""The pilot of `Guided`, which measures what theory leaves open. Its runs are then thrown away.

1. Plain cycles show how many chances to overflow a cycle holds. That sets the guide's constant.
2. Guided runs learn the window's centres, as `tandem.kernels.window` describes.
3. Plain runs of the question itself are compared with the guided ones, and the faster kind is kept.

Each part stops after a number of steps, not of seconds, so a seed fixes its result.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Flag, Records
from ..kernels import guided
from ..questions import Question
from ..schemes.bounds import Term, later_terms, log_fresh_value
from .plans import PILOT, Plan, step_budget, stream
from .tally import Tally
from .tilts import guided_table

__all__: list[str] = []

PLAIN_STEPS = 2**18  # for each of the two plain parts
GUIDED_STEPS = 2**23  # at most
#: Enough hits to know a centre, or which kind of run is faster, to within a few tens of percent.
HITS = 100
#: A guided step, with its share of a checkpoint, takes about as long as so many plain ones.
GUIDED_STEP_COST = 3


class Fitted(NamedTuple):
    """The plan that a pilot chose, and the steps that it made."""

    plan: Plan
    steps: int


def plain_plan(question: Question) -> Plan:
    """Return a plan for plain runs on the guided kernel: a guide that is 1 in every state."""
    zero = np.zeros((1, 1))
    table = guided_table(question, [Term(question.network.nodes, *[zero] * 6)])
    never = np.zeros_like(table.guide.memoryless)
    table = table._replace(guide=table.guide._replace(memoryless=never))
    return Plan(guided.run, table, step_budget(question))


def fit(question: Question, terms: list[Term], plain: Plan, seed: int, stop: Flag) -> Fitted:
    """Return the plan for a guide with these terms, or ``plain`` if that is faster."""
    setting = plain.table.setting
    setting = setting._replace(rules=setting.rules._replace(level=0), tail=True)
    cycles = replace(plain, table=plain.table._replace(setting=setting))
    lengths = _sample(cycles, stream(seed, PILOT, 0), stop, PLAIN_STEPS)
    log_later = log_fresh_value(question.network, terms[0]) + math.log(_chances(question, lengths))
    table = guided_table(question, terms + later_terms(question, min(log_later, 0.0)))

    learner = Plan(guided.run, table._replace(learning=True), plain.budget)
    steered = _sample(learner, stream(seed, PILOT, 1), stop, GUIDED_STEPS, _enough_hits)
    _extend_centres(table.stages)
    unsteered = _sample(plain, stream(seed, PILOT, 2), stop, PLAIN_STEPS)

    plan = replace(learner, table=table)
    if _enough_hits(unsteered) and _work(unsteered) < GUIDED_STEP_COST * _work(steered):
        plan = plain
    steps = lengths.steps + steered.steps + unsteered.steps
    return Fitted(replace(plan, cycles=cycles if question.is_tail else None), steps)


def _enough_hits(tally: Tally) -> bool:
    return tally.effective_hits >= HITS


def _sample(
    plan: Plan,
    bits: np.random.SFC64,
    stop: Flag,
    steps: int,
    enough: Callable[[Tally], bool] = lambda tally: False,
) -> Tally:
    """Make runs, in batches that double, until there are enough or the steps are spent."""
    plan = replace(plan, budget=steps)
    tally = Tally()
    while tally.steps < steps and not enough(tally) and not stop[0]:
        affordable = (steps - tally.steps) * tally.runs // (tally.steps + 1)
        tally += plan.tally(max(min(tally.runs, affordable), 16), bits, stop)
    return tally


def _work(tally: Tally) -> float:
    """Return the steps that a relative error of 100% would take."""
    return tally.steps * tally.relative_error**2 if tally.hits else math.inf


def _chances(question: Question, lengths: Tally) -> float:
    """Return the number of chances to overflow that are left, at a typical moment of a cycle.

    If cycles have length T, the time left is E T²/(2 E T) on average. A chance lasts as long as the
    busiest node takes to forget its backlog, which is about variance/drift² jobs, and at least one.
    """
    if not lengths.hits:
        return 1.0
    network = question.network
    gap = network.arrival
    second_moment = 1 + lengths.relative_error**2 * lengths.runs
    jobs_left = math.exp(lengths.log) * second_moment / 2 / gap.mean
    memory = max((gap.variance + x.variance) / (gap.mean - x.mean) ** 2 for x in network.services)
    return jobs_left / (1 + memory / 2)


def _extend_centres(stages: Records) -> None:
    """Give the stages that the pilot never reached the centre of the highest one that it did."""
    reached = np.count_nonzero(stages.copies)
    stages.log_centre[reached + 1 :] = stages.log_centre[reached]
