"""The simulation loops for Jackson networks.

A run follows the jump chain with the scheme's probabilities q in place of the true ones p. Its
weight is the product of p/q over its moves, and its score is that weight if it reaches the level
and 0 if not. For a tail the run then goes on at the true rates until the line is empty, and the
score is the weight times the time spent at or above the level. Scores are kept as logarithms.

A scheme arrives as a table with one row for each state, and `run` has two stages.

1. `_run_on_table` does nearly all the work. A step draws one integer, counts the thresholds below
   it to get the move, and looks up the next row and log(p/q). There is no branch to mispredict.
   Several runs take turns, each in its own *lane*, so that one run's wait for memory overlaps the
   others' work.
2. `_finish_runs` takes the runs that left the table, or that have a tail to measure. It is slower,
   since it moves the jobs themselves, by the rules of `tandem.dynamics`.

The first stage indexes with unsigned integers, which spares Numba's test for negative indices.
Numba makes a float of the sum of a signed and an unsigned integer, hence the many casts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from .. import dynamics
from .._types import Flag, Floats, Integers
from ..dynamics import EMPTY, OVERFLOW, RUNNING, Rules
from ..markov.states import OUTSIDE
from ._compile import SMALLEST_BUDGET, inline, is_set, kernel
from .stream import Words, next_bits, words_of

#: The runs that take turns: about as many loads from memory as a core can wait for at once.
LANES = 8
#: The most turns between two looks at the stop flag and the step budget.
TURNS = 1024
#: The outcome of a run that the step budget or the stop flag ended.
CUT_OFF = -4
#: Stands for the last entry of a run that has made no move on the table.
AT_START = -1

Stream = tuple[Any, Any, Any, Any]  # the four words of an SFC64 generator, held in registers


class Table(NamedTuple):
    """A Jackson scheme for one question, on a line of d nodes.

    An *entry* is a state and a move, and has the index ``row * (d + 1) + move``.

    Attributes
    ----------
    thresholds
        For each row, the first d cumulative probabilities of the moves, times 2^63.
    successors
        For each entry, the next row, or EMPTY, OVERFLOW or OUTSIDE.
    log_ratios
        For each entry, log(p/q).
    keys, strides
        The key of a state x is ``x @ strides``. The rows are in the order of their keys.
    edges
        The longest queue at each node that has a row. Longer ones use the rates at the edge.
    start
        The jobs at each node when a run starts.
    rates
        The true rates (λ, μ1, ..., μd).
    tail
        Whether to score the time spent at or above the level, and not just reaching it.
    rules
        What moves a job and what ends a run.
    """

    thresholds: Words
    successors: NDArray[np.int32]
    log_ratios: Floats
    keys: Integers
    strides: Integers
    edges: Integers
    start: Integers
    rates: Floats
    tail: bool
    rules: Rules


class _Runs(NamedTuple):
    """For each run: its outcome so far, the last entry that it used, and its log score."""

    outcomes: NDArray[np.int8]
    entries: NDArray[np.int32]
    log_scores: Floats


class _Lanes(NamedTuple):
    """For each run in progress: its row, its log weight, and the turn on which it began."""

    rows: Words
    log_weights: Floats
    first_turns: Integers


def run(
    table: Table, bits: np.random.SFC64, budget: int, stop: Flag, scores: Floats
) -> tuple[int, int]:
    """Fill ``scores`` with the log score of one run each, and advance ``bits``.

    Parameters
    ----------
    budget
        The most steps of one run in each stage.
    stop
        If another thread sets it, the call returns at once, and the scores mean nothing.

    Returns
    -------
    steps, runs_cut_off
    """
    passed = dynamics.passed_of(table.start)
    below_level = not dynamics.has_overflowed(table.rules, passed)
    starts_on_table = below_level and (table.start <= table.edges).all()
    scores[:] = -np.inf if starts_on_table else 0.0
    runs = _Runs(
        outcomes=np.full(len(scores), RUNNING if starts_on_table else OUTSIDE, dtype=np.int8),
        entries=np.full(len(scores), AT_START, dtype=np.int32),
        log_scores=scores,
    )
    steps = 0
    with words_of(bits) as words:
        if starts_on_table:
            first_row = uint64(np.searchsorted(table.keys, table.start @ table.strides))
            lanes = _Lanes(
                rows=np.full(LANES, first_row),
                log_weights=np.zeros(LANES),
                first_turns=np.zeros(LANES, dtype=np.int64),
            )
            steps += _run_on_table(table, lanes, runs, words, budget, stop)
        if table.tail or not starts_on_table or (runs.outcomes == OUTSIDE).any():
            steps += _finish_runs(table, passed, runs, words, budget, stop)
    return int(steps), int(np.count_nonzero(runs.outcomes == CUT_OFF))


# Steps that both stages use.


@inline
def _draw(stream: Stream) -> tuple[Any, Stream]:
    """Return 63 random bits, so that a threshold of probability 1 fits, and the next stream."""
    bits, stream = next_bits(stream)
    return bits >> uint64(1), stream


@inline
def _load(words: Words) -> Stream:
    """Take up the generator where it was left."""
    return words[0], words[1], words[2], words[3]


@inline
def _save(stream: Stream, words: Words) -> None:
    """Leave the generator for the next user."""
    words[0], words[1], words[2], words[3] = stream


@inline
def _choose_move(thresholds: Words, nodes: Any, row: Any, bits: Any) -> Any:
    """Return how many of a row's thresholds the random bits reach, which is a move drawn from q.

    The first and the last are taken outside the loop, whose set-up costs more than a comparison.
    """
    first = row * nodes
    last = first + nodes - uint64(1)
    move = uint64(bits >= thresholds[first])
    if nodes > uint64(1):
        move += uint64(bits >= thresholds[last])
        for between in range(first + uint64(1), last):
            move += uint64(bits >= thresholds[between])
    return move


# The first stage.


@kernel
def _run_on_table(
    table: Table, lanes: _Lanes, runs: _Runs, words: Words, budget: int, stop: Flag
) -> int:
    """Follow each run until it ends or leaves the table, and record it. Return the steps."""
    stream = _load(words)
    first_row = lanes.rows[0]
    wanted = len(runs.outcomes)
    active = min(LANES, wanted)
    done = 0
    turn = 0
    steps = 0
    while active > 0 and not is_set(stop):
        lane, entry, turns, stream = _take_turns(table, lanes, active, stream)
        turn += turns
        steps += (turns - 1) * active + lane + 1
        outcome = table.successors[entry]
        if outcome >= 0:
            lane = _oldest_lane(lanes, active)
            if turn - lanes.first_turns[lane] < budget:
                continue
            outcome = CUT_OFF
            lanes.log_weights[lane] = -np.inf
            budget = max(budget // 2, SMALLEST_BUDGET)

        runs.outcomes[done] = outcome
        runs.entries[done] = entry
        runs.log_scores[done] = -np.inf if outcome == EMPTY else lanes.log_weights[lane]
        done += 1

        if done + active <= wanted:  # begin another run in this lane
            lanes.rows[lane] = first_row
            lanes.log_weights[lane] = 0.0
            lanes.first_turns[lane] = turn
        else:  # close the last lane, and move its run here
            active -= 1
            lanes.rows[lane] = lanes.rows[active]
            lanes.log_weights[lane] = lanes.log_weights[active]
            lanes.first_turns[lane] = lanes.first_turns[active]
    _save(stream, words)
    return steps


@inline
def _take_turns(
    table: Table, lanes: _Lanes, active: int, stream: Stream
) -> tuple[int, Any, int, Stream]:
    """Step the lanes in turn until a run has no next row, or for `TURNS` turns.

    Return the lane and the entry of the last step, the turns begun, and the generator.
    """
    nodes = uint64(len(table.edges))
    entry = uint64(0)
    for turn in range(TURNS):
        for lane in range(active):
            row = lanes.rows[uint64(lane)]
            bits, stream = _draw(stream)
            entry = row * (nodes + uint64(1)) + _choose_move(table.thresholds, nodes, row, bits)
            lanes.log_weights[uint64(lane)] += table.log_ratios[entry]
            successor = table.successors[entry]
            if successor < 0:
                return lane, entry, turn + 1, stream
            lanes.rows[uint64(lane)] = successor
    return active - 1, entry, TURNS, stream


@inline
def _oldest_lane(lanes: _Lanes, active: int) -> int:
    """Return the lane whose run began first."""
    oldest = 0
    for lane in range(active):
        if lanes.first_turns[lane] < lanes.first_turns[oldest]:
            oldest = lane
    return oldest


# The second stage.


@kernel
def _finish_runs(
    table: Table, passed: Integers, runs: _Runs, words: Words, budget: int, stop: Flag
) -> int:
    """Carry on the runs that the first stage left open, and record them. Return the steps."""
    steps = 0
    for index in range(len(runs.outcomes)):
        outcome = runs.outcomes[index]
        if not (outcome == OUTSIDE or (outcome == OVERFLOW and table.tail)):
            continue
        _restore(table, runs.entries[index], passed)
        outcome, log_weight, steps_to_level = _run_off_table(table, passed, words, budget, stop)
        steps += steps_to_level
        if outcome == OVERFLOW and table.tail:
            outcome, time, steps_to_empty = _time_at_level(table, passed, words, budget, stop)
            steps += steps_to_empty
            log_weight += np.log(time)
        if outcome == CUT_OFF:
            budget = max(budget // 2, SMALLEST_BUDGET)
        runs.outcomes[index] = outcome
        runs.log_scores[index] += log_weight
    return steps


@inline
def _restore(table: Table, entry: int, passed: Integers) -> None:
    """Set ``passed`` to the state that an entry leads to, or to the start."""
    nodes = len(table.edges)
    passed[0] = 0  # only the differences matter
    if entry == AT_START:
        for node in range(nodes):
            passed[node + 1] = passed[node] - table.start[node]
        return
    key = table.keys[entry // (nodes + 1)]
    for node in range(nodes):
        passed[node + 1] = passed[node] - key // table.strides[node]
        key %= table.strides[node]
    dynamics.make_move(table.rules, passed, entry % (nodes + 1))


@inline
def _nearest_key(table: Table, passed: Integers) -> int:
    """Return the key of the state, with each queue cut down to the table's edge."""
    key = 0
    for node in range(len(table.edges)):
        key += min(dynamics.queue(passed, node + 1), table.edges[node]) * table.strides[node]
    return key


@inline
def _row_of(keys: Integers, key: int) -> int:
    """Find a key by bisection."""
    row = 0
    candidates = len(keys)
    while candidates > 1:
        half = candidates // 2
        row += half * (keys[row + half] <= key)
        candidates -= half
    return row


@inline
def _run_off_table(
    table: Table, passed: Integers, words: Words, budget: int, stop: Flag
) -> tuple[int, float, int]:
    """Run with the rates of the nearest row. Return the outcome, the log weight and the steps."""
    stream = _load(words)
    nodes = len(table.edges)
    outcome = OVERFLOW if dynamics.has_overflowed(table.rules, passed) else RUNNING
    log_weight = 0.0
    steps = 0
    row = 0
    row_key = 0
    while outcome == RUNNING:
        key = _nearest_key(table, passed)
        if key != row_key:
            row_key = key
            row = _row_of(table.keys, key)
        bits, stream = _draw(stream)
        move = np.int64(_choose_move(table.thresholds, uint64(nodes), uint64(row), bits))
        log_weight += table.log_ratios[row * (nodes + 1) + move]
        moved = dynamics.make_move(table.rules, passed, int(move))
        steps += 1
        if dynamics.has_overflowed(table.rules, passed):
            outcome = OVERFLOW
        elif moved & dynamics.has_emptied(table.rules, passed, int(move)):
            outcome = EMPTY
            log_weight = -np.inf
        elif steps >= budget or is_set(stop):
            outcome = CUT_OFF
            log_weight = -np.inf
    _save(stream, words)
    return outcome, log_weight, steps


@inline
def _time_at_level(
    table: Table, passed: Integers, words: Words, budget: int, stop: Flag
) -> tuple[int, float, int]:
    """Run at the true rates until the line is empty. Return the outcome, the time and the steps.

    Each visit to a state at or above the level adds its mean holding time, 1 / (the rate of all the
    clocks that run). That has the same mean as a drawn holding time, and less variance.
    """
    stream = _load(words)
    rates = table.rates
    time = 1 / rates[0] if table.rules.level == 0 else 0.0  # the wait for the next cycle
    outcome = RUNNING
    steps = 0
    while outcome == RUNNING:
        total_rate = 0.0
        for clock in range(len(rates)):
            total_rate += rates[clock] * dynamics.has_job(passed, clock)
        time += dynamics.has_overflowed(table.rules, passed) / total_rate

        bits, stream = _draw(stream)
        point = bits * 2.0**-63 * total_rate
        move = 0
        for clock in range(len(rates) - 1):
            point -= rates[clock] * dynamics.has_job(passed, clock)
            move += point >= 0
        moved = dynamics.make_move(table.rules, passed, move)
        steps += 1
        if moved & dynamics.has_emptied(table.rules, passed, move):
            outcome = OVERFLOW
        elif steps >= budget or is_set(stop):
            outcome = CUT_OFF
    _save(stream, words)
    return outcome, time, steps
