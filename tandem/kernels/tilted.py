"""The loop for schemes that tilt the laws and never split a run.

A scheme arrives as *pieces*, each with a tilt of every law; see `schemes.tilting.Terms`. Before
every event the loop weighs the pieces, and the times that the event calls for are drawn under their
average tilts. A time x drawn under the tilt t multiplies the weight by exp(Λ(t) - t x). For a tail,
the true laws take over once the level has been reached.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .. import dynamics
from .._types import Flag, Floats, Integers
from ..dynamics import OVERFLOW, RUNNING
from ._compile import SMALLEST_BUDGET, inline, is_set, kernel
from .draws import Laws, Stock, draw
from .line import DUE, Line, Setting, advance, last_wait, outcome_of, restart
from .stream import words_of

FINE = 128  # exp(-u) is looked up, for u rounded to 1/FINE; any shares would give a fair weight
DECAY = np.exp(-np.arange(12 * FINE) / FINE)


class Pieces(NamedTuple):
    """Piece k has the share exp(offsets[k] + slopes[k] · s_k + Σ_i sharp_tilts[k, i] · r_i).

    Here s_k counts the jobs at the first k + 1 nodes, and r_i is clock i, or 0 if it is idle.
    ``rows[k, i]`` is where the laws hold piece k's tilt of law i. The rows of a law are evenly
    spaced in the tilt, so that averaging rows averages tilts.
    """

    offsets: Floats
    slopes: Floats
    sharp_tilts: Floats
    rows: Floats
    true_rows: Integers


class Table(NamedTuple):
    """All that the loop needs."""

    setting: Setting
    laws: Laws
    pieces: Pieces


class Blend(NamedTuple):
    """The share of each piece in the present state, and the row that each law is drawn from."""

    shares: Floats
    rows: Integers


def run(
    table: Table, bits: np.random.SFC64, budget: int, stop: Flag, scores: Floats
) -> tuple[int, int]:
    """Fill ``scores`` with one log score a run. Return the steps, and how many runs were cut."""
    blend = Blend(np.empty(len(table.pieces.offsets)), table.pieces.true_rows.copy())
    with words_of(bits) as words:
        stock = Stock.empty(table.laws, words)
        return _run(table, Line.blank(table.setting), stock, blend, budget, stop, scores)


@inline
def weigh_pieces(pieces: Pieces, line: Line, shares: Floats) -> float:
    """Set the share of each piece in the line's present state, and return their sum."""
    last = len(line.clocks) - 1
    largest = -np.inf
    for k in range(len(shares)):
        jobs = line.passed[0] - line.passed[uint64(min(k + 1, last))]
        log_share = pieces.offsets[uint64(k)] + pieces.slopes[uint64(k)] * jobs
        for law in range(last + 1):
            left = line.clocks[uint64(law)]
            running = abs(left) < np.inf
            log_share += pieces.sharp_tilts[uint64(k), uint64(law)] * (left if running else 0.0)
        shares[uint64(k)] = log_share
        largest = max(largest, log_share)
    total = 0.0
    for k in range(len(shares)):
        place = min((largest - shares[uint64(k)]) * FINE + 0.5, len(DECAY) - 1.0)
        shares[uint64(k)] = DECAY[uint64(int(place))]
        total += shares[uint64(k)]
    return total


@inline
def blend_rows(pieces: Pieces, line: Line, blend: Blend) -> None:
    """Choose for each law the row that is nearest to the pieces' average tilt."""
    scale = 1 / weigh_pieces(pieces, line, blend.shares)
    for law in range(len(blend.rows)):
        row = 0.0
        for k in range(len(blend.shares)):
            row += blend.shares[uint64(k)] * pieces.rows[uint64(k), uint64(law)]
        blend.rows[uint64(law)] = int(row * scale + 0.5)


@inline
def wind(laws: Laws, stock: Stock, rows: Integers, line: Line, law: int) -> float:
    """Draw a time for a clock. Return the logarithm of its likelihood ratio."""
    number = uint64(rows[uint64(law)])
    time = draw(laws, stock, number)
    line.clocks[uint64(law)] = time
    row = laws.rows[number]
    return row.log_mgf - row.tilt * time


@kernel
def _run(
    table: Table, line: Line, stock: Stock, blend: Blend, budget: int, stop: Flag, scores: Floats
) -> tuple[int, int]:
    setting, laws, pieces = table
    all_steps = 0
    cuts = 0
    for sample in range(len(scores)):
        restart(setting, line)
        reached = dynamics.has_overflowed(setting.rules, line.passed)
        if not reached:
            blend_rows(pieces, line, blend)
        rows = pieces.true_rows if reached else blend.rows
        log_weight = 0.0
        for law in range(len(line.clocks)):
            if line.clocks[uint64(law)] == DUE:
                log_weight += wind(laws, stock, rows, line, law)
        time_at_level = 0.0
        outcome = RUNNING
        steps = 0
        while steps < budget:
            if is_set(stop):
                return all_steps, cuts
            if len(blend.shares) > 1 and not reached:
                blend_rows(pieces, line, blend)
            step = advance(setting, line)
            steps += 1
            time_at_level += step.time_at_level
            outcome = outcome_of(setting, line, step.move)
            if outcome != RUNNING:
                break
            if dynamics.has_overflowed(setting.rules, line.passed):
                reached = True
                rows = pieces.true_rows
            if step.goes_on:
                log_weight += wind(laws, stock, rows, line, step.move)
            if step.starts:
                log_weight += wind(laws, stock, rows, line, step.move + 1)
        if outcome == RUNNING:
            cuts += 1
            budget = max(budget // 2, SMALLEST_BUDGET)
        time_at_level += last_wait(setting, line)
        if outcome == OVERFLOW:
            scores[sample] = log_weight
        else:
            scores[sample] = log_weight + np.log(time_at_level)
        all_steps += steps
    return all_steps, cuts
