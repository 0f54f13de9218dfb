"""The loop of `schemes.Guided`.

A run alternates between checkpoints and stretches of events:

1. weigh the guide's terms in the present state (`guide.weigh_terms`);
2. split the run or play roulette, if its weight has left the window (`window.apply_window`);
3. pick a term (`guide.choose_term`), and make a stretch of moves under its tilts (`stretch`);
4. multiply the weight by that of the stretch (`guide.log_stretch_weight`), and score.

A checkpoint falls between a move and the draws that it calls for, so that the choice of term is up
to date and copies draw their own times. A run and all its copies, explored depth first, are one
sample.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .._types import Flag, Floats, Records
from ..dynamics import EMPTY, OVERFLOW, RUNNING
from ._compile import SMALLEST_BUDGET, inline, is_set, kernel
from .draws import Laws, Stock, draw
from .guide import (
    Guide,
    Mixture,
    choose_term,
    forget_clocks,
    log_stretch_weight,
    stretch_length,
    weigh_terms,
)
from .line import DUE, Line, Setting, advance, last_wait, outcome_of, restart
from .stream import words_of
from .window import DEPTH, Stack, apply_window, learn, log_add, pop, push, stage_of


class Table(NamedTuple):
    """All that the loop needs.

    With ``learning`` it updates the ``stages`` as it goes, and writes the logarithm of the guide at
    the start into ``log_start``, which has one entry.
    """

    setting: Setting
    laws: Laws
    guide: Guide
    stages: Records
    log_start: Floats
    learning: bool = False


def run(
    table: Table, bits: np.random.SFC64, budget: int, stop: Flag, scores: Floats
) -> tuple[int, int]:
    """Fill ``scores`` with one log score a run. Return the steps, and how many runs were cut."""
    line = Line.blank(table.setting)
    with words_of(bits) as words:
        room = line, Stock.empty(table.laws, words), Mixture.blank(table.guide), Stack.blank(line)
        return _run(table, *room, budget, stop, scores)


@inline
def wind(laws: Laws, stock: Stock, accounts: Records, line: Line, law: int) -> None:
    """Draw a time for a clock, and enter it in its law's account."""
    account = accounts[uint64(law)]
    time = draw(laws, stock, account.row)
    line.clocks[uint64(law)] = time
    account.total += time
    account.draws += 1


@inline
def stretch(
    setting: Setting, laws: Laws, stock: Stock, accounts: Records, line: Line, events: int
) -> tuple[int, int, float]:
    """Make up to so many moves. Return the outcome, the moves made and the time at the level."""
    for law in range(len(line.clocks)):
        if line.clocks[uint64(law)] == DUE:
            wind(laws, stock, accounts, line, law)
    made = 0
    time_at_level = 0.0
    while True:
        step = advance(setting, line)
        made += 1
        time_at_level += step.time_at_level
        outcome = outcome_of(setting, line, step.move)
        if outcome != RUNNING or made == events:
            return outcome, made, time_at_level
        if step.goes_on:
            wind(laws, stock, accounts, line, step.move)
        if step.starts:
            wind(laws, stock, accounts, line, step.move + 1)


@kernel
def _run(
    table: Table,
    line: Line,
    stock: Stock,
    mixture: Mixture,
    stack: Stack,
    budget: int,
    stop: Flag,
    scores: Floats,
) -> tuple[int, int]:
    setting, laws, guide, stages, log_start, learning = table
    all_steps = 0
    cuts = 0
    for sample in range(len(scores)):
        restart(setting, line)
        log_score = -np.inf
        log_weight = 0.0
        log_origin = np.nan  # the guide at the start
        highest = 0  # stage that this copy has reached
        depth = 0
        steps = 0
        while True:
            if is_set(stop):
                return all_steps, cuts
            if steps >= budget or depth == DEPTH:
                cuts += 1
                budget = max(budget // 2, SMALLEST_BUDGET)
                break

            log_guide = weigh_terms(guide, mixture, line, line.passed[0] > setting.start[1])
            if steps == 0:
                log_origin = log_guide
            stage = stage_of(stages, log_guide, log_origin)
            if learning:
                log_start[0] = log_origin
                learn(stages, highest, stage, log_weight + log_guide - log_origin)
                highest = max(highest, stage)
            log_aim = stages[uint64(stage)].log_centre + log_origin - log_guide
            copies, log_weight = apply_window(log_weight, log_aim, stock.words)
            if copies > 1:
                push(stack, depth, line, copies - 1, highest, log_weight)
                depth += 1

            outcome = EMPTY
            if copies > 0:
                events = stretch_length(guide, mixture, log_guide)
                choose_term(guide, mixture, stock.words)
                outcome, made, time = stretch(setting, laws, stock, mixture.accounts, line, events)
                steps += made
                if learning:
                    stages[uint64(highest)].steps += made
                if outcome == EMPTY:
                    time += last_wait(setting, line)
                if outcome != EMPTY or time > 0:
                    forget_clocks(guide, mixture, line)
                    log_weight += log_stretch_weight(guide, mixture)
                if outcome == OVERFLOW:
                    log_score = log_add(log_score, log_weight)
                    if learning:  # at the level, the guide is 1
                        learn(stages, highest, len(stages) - 1, log_weight - log_origin)
                elif time > 0:
                    log_score = log_add(log_score, log_weight + np.log(time))

            if outcome != RUNNING:
                if depth == 0:
                    break
                depth, highest, log_weight = pop(stack, depth, line)
        scores[sample] = log_score
        all_steps += steps
    return all_steps, cuts
