"""The simulation loop for Jackson networks.

A scheme arrives as a table with one row for each state. A step draws one 64-bit integer, counts
the thresholds below it to get the move, and looks up the next row and the log likelihood ratio.
There is no branch to mispredict, and eight runs take turns, so that one run's wait for memory
overlaps the others' work. A run that leaves the table finishes in a slower loop, on explicit queue
lengths, with the rates at the table's edge.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ..dynamics import Rules
from ..markov.states import EMPTY, OUTSIDE, OVERFLOW
from ._compile import SMALLEST_BUDGET, is_set, kernel

LANES = 8
CUT = -4
U = np.uint64
Stream = tuple[Any, Any, Any, Any]


class Table(NamedTuple):
    """A Jackson scheme for one event. The first three arrays are flat, row after row."""

    thresholds: NDArray[np.uint64]  # d a row: the cumulative probabilities times 2^63
    successors: NDArray[np.int32]  # d + 1 a row
    log_ratios: NDArray[np.float64]  # d + 1 a row
    keys: NDArray[np.int64]
    strides: NDArray[np.int64]
    edges: Any  # from `per_node`
    start: NDArray[np.int64]
    rates: NDArray[np.float64]
    tail: bool  # score the time spent at or above the level, not just reaching it
    rules: Rules = None  # type: ignore[assignment]
    capacity: int = 0
    level: int = 0
    counts_total: bool = False
    ends_with_queue: bool = False


@numba.njit(inline="always")
def _draw(stream: Stream) -> tuple[Any, Stream]:
    """Return 63 random bits and the next state of NumPy's SFC64 generator, held in registers."""
    a, b, c, counter = stream
    bits = a + b + counter
    rotated = (c << U(24)) | (c >> U(40))
    return bits >> U(1), (b ^ (b >> U(11)), c + (c << U(3)), rotated + bits, counter + U(1))


@numba.njit(inline="always")
def _move(x: NDArray[np.int64], move: int, capacity: int) -> None:
    if move == 0:
        x[0] += x[0] < capacity
    elif x[move - 1] > 0:
        x[move - 1] -= 1
        if move < len(x):
            x[move] += 1


@numba.njit(inline="always")
def _row(keys: NDArray[np.int64], key: int) -> int:
    low, size = 0, len(keys)
    while size > 1:
        low, size = low + size // 2 * (keys[low + size // 2] <= key), size - size // 2
    return low


@kernel
def _finish(t: Table, x: Any, stream: Stream, budget: int, stop: Any) -> tuple[Any, ...]:
    """Run on from ``x``, inside the table or not. Return outcome, log weight, steps and stream."""
    d, log_weight, key, row = len(t.edges), 0.0, -1, 0
    for step in range(budget):
        if (x.sum() if t.counts_total else x[d - 1]) >= t.level:
            return OVERFLOW, log_weight, step, stream
        if is_set(stop):
            break
        previous, key = key, 0
        for j in range(d):
            key += min(x[j], t.edges[j]) * t.strides[j]
        if key != previous:
            row = _row(t.keys, key)
        bits, stream = _draw(stream)
        move = 0
        for j in range(d):
            move += bits >= t.thresholds[row * d + j]
        log_weight += t.log_ratios[row * (d + 1) + move]
        if move == d and x[d - 1] == 1 and (t.ends_with_queue or x.sum() == 1):
            return EMPTY, log_weight, step + 1, stream
        _move(x, move, t.capacity)
    return CUT, log_weight, budget, stream


@kernel
def _time_above(t: Table, x: Any, stream: Stream, budget: int, stop: Any) -> tuple[Any, ...]:
    """Run at the true rates until the line is empty; add up the mean holding times at the level."""
    d, total = len(t.edges), x.sum()
    time = (t.level == 0) / t.rates[0]  # at level 0 the wait for the next cycle counts too
    for step in range(budget):
        if total == 0:
            return OVERFLOW, time, step, stream
        if is_set(stop):
            break
        speed = t.rates[0]
        for j in range(d):
            speed += t.rates[j + 1] * (x[j] > 0)
        time += ((total if t.counts_total else x[d - 1]) >= t.level) / speed
        bits, stream = _draw(stream)
        left, move = bits * 2.0**-63 * speed - t.rates[0], 0
        for j in range(d):
            move += left >= 0
            left -= t.rates[j + 1] * (x[j] > 0)
        _move(x, move, t.capacity)
        total = x.sum()
    return CUT, time, budget, stream


@kernel
def _end(t: Table, outcome: int, x: Any, stream: Stream, budget: int, stop: Any) -> tuple[Any, ...]:
    """Finish a run that is off the table. Return its log score, steps, cut flag and stream."""
    score, steps = 0.0, 0
    if outcome == OUTSIDE:
        outcome, score, steps, stream = _finish(t, x, stream, budget, stop)
    if outcome == OVERFLOW and t.tail:
        outcome, time, more, stream = _time_above(t, x, stream, budget, stop)
        return score + np.log(time), steps + more, outcome == CUT, stream
    return (score if outcome == OVERFLOW else -np.inf), steps, outcome == CUT, stream


def run(
    table: Table, bits: np.random.SFC64, budget: int, stop: Any, scores: Any
) -> tuple[int, int]:
    """Fill ``scores`` with one log score a run. Return the steps, and how many runs were cut."""
    lanes = np.zeros(LANES, np.uint64), np.zeros(LANES), np.zeros(LANES, np.int64)
    if (rules := table.rules) is not None:
        table = table._replace(
            capacity=rules.capacity,
            level=rules.level,
            counts_total=rules.counted_from == 0,
            ends_with_queue=rules.watched_from > 0,
        )
    state = bits.state
    counts = _run(table, state["state"]["state"], budget, stop, scores, table.start.copy(), *lanes)
    bits.state = state
    return counts


@kernel
def _run(
    t: Table,
    seed: Any,
    budget: int,
    stop: Any,
    scores: Any,
    x: Any,
    rows: Any,
    weights: Any,
    born: Any,
) -> tuple[int, int]:
    d, runs = len(t.edges), len(scores)
    stream = (seed[0], seed[1], seed[2], seed[3])
    thresholds, successors, log_ratios = t.thresholds, t.successors, t.log_ratios
    steps, cuts, done = 0, 0, 0

    on_table, key = (t.start.sum() if t.counts_total else t.start[d - 1]) < t.level, 0
    for j in range(d):
        on_table, key = on_table and t.start[j] <= t.edges[j], key + t.start[j] * t.strides[j]
    if not on_table:
        for done in range(runs):
            for j in range(d):
                x[j] = t.start[j]
            scores[done], more, cut, stream = _end(t, OUTSIDE, x, stream, budget, stop)
            steps, cuts, budget = steps + more, cuts + cut, max(budget >> cut, SMALLEST_BUDGET)
        seed[0], seed[1], seed[2], seed[3] = stream
        return steps, cuts

    first = U(_row(t.keys, key))
    for lane in range(LANES):
        rows[lane] = first
    active, sweep = min(LANES, runs), 0
    while active and not is_set(stop):
        # The hot loop: step every lane until one of them finishes. Unsigned indices spare Numba's
        # test for negative ones.
        lane, entry, outcome = 0, U(0), 0
        for _ in range(1024):
            for lane in range(active):
                row = rows[U(lane)]
                bits, stream = _draw(stream)
                entry = row * U(d + 1)
                for j in range(d):
                    entry += U(bits >= thresholds[row * U(d) + U(j)])
                weights[U(lane)] += log_ratios[entry]
                outcome = successors[entry]
                if outcome < 0:
                    break
                rows[U(lane)] = outcome
            steps, sweep = steps + lane + 1, sweep + 1
            if outcome < 0:
                break

        score, cut = -np.inf, False
        if outcome >= 0:
            for other in range(active):
                lane = other if born[other] < born[lane] else lane
            if sweep - born[lane] < budget:
                continue
            cut = True
        elif outcome == OVERFLOW and not t.tail:
            score = weights[lane]
        elif outcome != EMPTY:
            key = t.keys[rows[lane]]
            for j in range(d):
                x[j], key = divmod(key, t.strides[j])
            _move(x, int(entry - rows[lane] * U(d + 1)), t.capacity)
            score, more, cut, stream = _end(t, outcome, x, stream, budget, stop)
            score, steps = score + weights[lane], steps + more
        scores[done] = score
        done, cuts, budget = done + 1, cuts + cut, max(budget >> cut, SMALLEST_BUDGET)
        if done + active <= runs:
            rows[lane], weights[lane], born[lane] = first, 0.0, sweep
        else:
            active -= 1
            rows[lane], weights[lane], born[lane] = rows[active], weights[active], born[active]
    seed[0], seed[1], seed[2], seed[3] = stream
    return steps, cuts
