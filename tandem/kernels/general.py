"""The simulation loop for general laws, with any number of nodes.

The state is the queue lengths and the clocks: the time left until the next arrival (clock 0) and
until each service ends. A scheme arrives as a sum of exponential terms, each with its own tilt of
every law. The loop stops at *checkpoints* to weigh the terms, and there it does one of two things.

* Blend: tilt each law by the terms' average tilt. Every event is a checkpoint.
* Mix: pick one term, keep its tilts until the next checkpoint, and weigh that stretch against the
  mixture of all the terms. Then split the run, or play roulette with it, if weight times guide has
  left its window. A run and its copies, explored depth first, are one sample.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._compile import SMALLEST_BUDGET, is_set, kernel
from .draws import Rows, fill

Floats = NDArray[np.float64]
BATCH = 32  # draws made at a time
DEPTH, MOST_COPIES = 512, 32  # a full stack stops the splitting, which costs no bias
SPLIT, ROULETTE = np.log(2.0), np.log(0.3)  # the window, around its centre
RUNNING, EMPTY, OVERFLOW = 0, 1, 2
U = np.uint64


class Table(NamedTuple):
    """A scheme for one event. Term k is exp(offsets[total, k] + slopes[k]·x + clocks[k]·r)."""

    offsets: Floats  # the last row serves all larger totals
    slopes: Floats
    clocks: Floats
    rows: NDArray[np.int64]  # [k, i]: the row of `Rows` that is term k's tilt of law i
    plain: NDArray[np.int64]  # [i]: the row that is law i itself
    grid: Floats  # for blending only. [i]: the row of law i's lowest tilt, and rows per unit tilt
    pace: float  # events between checkpoints, per unit of lead of the largest log term
    start: Any  # from `per_node`
    capacity: int
    level: int
    counts_total: bool
    ends_with_queue: bool
    tail: bool  # score the time spent at or above the level, not just reaching it
    tolerance: float  # clocks this close ring together: downstream first, the arrival last


def run(
    t: Table, laws: Rows, window: Floats, rng: Any, budget: int, stop: Any, scores: Floats
) -> tuple[int, int]:
    """Fill ``scores`` with one log score a run. Return the steps, and how many runs were cut.

    ``window[0, u]`` is the log of the window's centre on rung u, where the guide is about e^(u + 1)
    times its value at the start.
    A pilot passes two more rows, and learns the centres as it goes: they add up the weight times
    guide that first reaches each rung, and the runs that bring it.
    """
    size, terms, rows = len(t.start) + 1, len(t.slopes), len(laws.tilts)
    state = np.zeros(size, np.int64), np.zeros(size), np.zeros(size, np.uint64)
    stretch = np.zeros(size), np.zeros(size), np.zeros(terms), np.zeros(terms)
    drawn = np.empty((rows, BATCH)), np.zeros(rows, np.uint64)
    stack = np.empty((DEPTH, size + 2), np.int64), np.empty((DEPTH, size + 1))
    return _run(t, laws, window, rng, budget, stop, scores, (*state, *stretch, *drawn, *stack))


@kernel
def _run(
    t: Table,
    laws: Rows,
    window: Floats,
    rng: Any,
    budget: int,
    stop: Any,
    scores: Floats,
    room: Any,
) -> tuple[int, int]:
    d, terms, rungs = len(t.start), len(t.slopes), window.shape[1]
    offsets, slopes, clocks, rows, grid = t.offsets, t.slopes, t.clocks, t.rows, t.grid
    tilts, log_mgfs, tolerance = laws.tilts, laws.log_mgfs, t.tolerance
    blend, learning, windowed = len(grid) > 0, len(window) > 1, rungs > 0
    # x[j] is the queue at node j, and r[i] a clock, which is inf while idle. Law i is now drawn from
    # row current[i]; sums[i] and counts[i] cover its draws since the last checkpoint.
    x, r, current, sums, counts, shares, work, buffers, left, stack_x, stack_r = room
    steps, cuts = 0, 0

    def draw(i: Any) -> float:
        row = current[i]
        if left[row] == 0:
            fill(laws, row, rng, buffers)
            left[row] = BATCH
        left[row] -= U(1)
        value = buffers[row, left[row]]
        sums[i] += value
        counts[i] += 1
        return value

    for sample in range(len(scores)):
        total, score, weight, origin, guide = 0, -np.inf, 0.0, 0.0, 0.0
        for j in range(d):
            x[j + 1], r[j + 1], total = t.start[j], np.inf, total + t.start[j]
        r[0] = np.inf
        fresh, resumed, reached, time, last_mass = True, False, False, 0.0, 0.0
        depth, rung, best_rung, first_step = 0, 0, 0, steps

        while True:
            outcome, stretch = RUNNING, 4096
            reached |= (total if t.counts_total else x[d]) >= t.level

            # ---- Checkpoint: weigh the terms, and choose the tilts.
            if reached or terms == 1:
                for i in range(d + 1):
                    current[i] = t.plain[i] if reached else rows[0, i]
            else:
                top, second, size = -np.inf, -np.inf, 0.0
                for k in range(terms):
                    value = offsets[min(total, len(offsets) - 1), k]
                    for j in range(d):
                        value += slopes[k, j] * x[j + 1]
                    for i in range(d + 1):
                        value += clocks[k, i] * (r[i] if r[i] < np.inf else 0.0)
                        if fresh and not blend and (i == 0 or x[i] > 0):
                            value += log_mgfs[rows[k, i]]
                    shares[k], second, top = value, max(second, min(top, value)), max(top, value)
                for k in range(terms):
                    shares[k] -= top
                    work[k] = np.exp(shares[k]) if shares[k] < 0 else 1.0
                    size += work[k]
                if blend:
                    stretch = 0 if fresh else 1
                    for i in range(d + 1):
                        tilt = 0.0
                        for k in range(terms):
                            tilt += work[k] * tilts[rows[k, i]]
                        lowest = int(grid[i, 0])
                        current[i] = lowest + int((tilt / size - tilts[lowest]) * grid[i, 1] + 0.5)
                else:
                    stretch = d + 1 + int(min(t.pace * (top - second), 64.0 * (d + 1)))
                    u, chosen = rng.random() * size, 0
                    for k in range(terms - 1):
                        u -= work[k]
                        chosen += u >= 0
                    size = np.log(size)
                    for k in range(terms):
                        shares[k] -= size
                    for i in range(d + 1):
                        current[i] = rows[chosen, i]
                    guide = min(top + size, 0.0)
                    if fresh:
                        origin = guide

                    # ---- The window.
                    if windowed and not fresh and not resumed:
                        mass = weight + guide - origin
                        here = min(max(int(guide - origin - 0.5), 0), rungs - 1)
                        while learning and rung < here:
                            rung += 1
                            window[1, rung] = np.logaddexp(window[1, rung], mass)
                            window[2, rung] += rung > best_rung
                            window[0, rung] = window[1, rung] - window[1, 1]
                            best_rung = max(best_rung, rung)
                        mass -= window[0, here]
                        if mass < ROULETTE:
                            if rng.random() < np.exp(mass):
                                weight -= mass
                            else:
                                outcome = EMPTY
                        elif mass > SPLIT and depth < DEPTH:
                            copies = int(min(np.exp(mass) + 0.5, MOST_COPIES))
                            weight -= np.log(copies)
                            for i in range(d + 1):
                                stack_x[depth, i], stack_r[depth, i] = x[i], r[i]
                            stack_x[depth, d + 1], stack_x[depth, d + 2] = copies - 1, rung
                            stack_r[depth, d + 1], depth = weight, depth + 1

            # ---- A stretch of events under fixed tilts.
            for i in range(d + 1):
                sums[i] = counts[i] = 0.0
                if fresh and (i == 0 or x[i] > 0):
                    r[i] = draw(i)
            fresh, resumed = False, False
            last_mass = last_mass if reached else weight + guide - origin
            pending = U(d + 1)
            for _ in range(stretch if outcome == RUNNING else 0):
                steps += 1
                ring, gap = U(d), r[d]
                for i in range(d - 1, -1, -1):
                    sooner = r[i] < gap - tolerance
                    ring, gap = (U(i) if sooner else ring), (r[i] if sooner else gap)
                for i in range(d + 1):
                    r[i] -= gap
                if reached and (total if t.counts_total else x[d]) >= t.level:
                    time += gap
                joins = ring + U(1)
                if ring == 0:
                    if x[1] >= t.capacity:
                        r[0] = draw(ring)
                        continue
                    total += 1
                else:
                    x[ring] -= 1
                if ring < d:
                    x[joins] += 1
                    if not reached and (total if t.counts_total else x[d]) >= t.level:
                        outcome, pending = OVERFLOW, ring
                        break
                    if x[joins] == 1:
                        r[joins] = draw(joins)
                else:
                    total -= 1
                    if (x[d] if t.ends_with_queue else total) == 0:
                        outcome = EMPTY
                        break
                r[ring] = draw(ring) if ring == 0 or x[ring] > 0 else np.inf

            # ---- The stretch's likelihood ratio.
            if not reached and outcome != EMPTY:
                if blend or terms == 1:
                    for i in range(d + 1):
                        weight -= tilts[current[i]] * sums[i] - log_mgfs[current[i]] * counts[i]
                else:
                    top, size = -np.inf, 0.0
                    for k in range(terms):
                        value = shares[k]
                        for i in range(d + 1):
                            value += tilts[rows[k, i]] * sums[i] - log_mgfs[rows[k, i]] * counts[i]
                        work[k], top = value, max(top, value)
                    for k in range(terms):
                        size += np.exp(work[k] - top) if work[k] < top else 1.0
                    weight -= top + np.log(size)

            if outcome == OVERFLOW and t.tail:  # restart the clocks that the last event left
                for i in range(d + 1):
                    current[i] = t.plain[i]
                joins = pending + U(1)
                if x[joins] == 1:
                    r[joins] = draw(joins)
                r[pending] = draw(pending) if pending == 0 or x[pending] > 0 else np.inf
                outcome = RUNNING
            cut = outcome == RUNNING and steps - first_step >= budget
            if is_set(stop):
                return steps, cuts
            if outcome == RUNNING and not cut:
                continue

            # ---- This copy is done: score it, and take up the next.
            if reached:  # at level 0 the wait for the next cycle counts too
                time += r[0] if t.level == 0 else 0.0
                score = np.logaddexp(score, weight + np.log(time)) if time > 0 else score
            elif outcome == OVERFLOW:
                score = np.logaddexp(score, weight)
            while learning and (reached or outcome == OVERFLOW) and rung < rungs - 1:
                rung += 1  # a hit keeps its last mass on the rungs that it skips
                window[1, rung] = np.logaddexp(window[1, rung], last_mass)
                window[2, rung] += rung > best_rung
                best_rung = max(best_rung, rung)
            if cut:
                cuts, budget = cuts + 1, max(budget // 2, SMALLEST_BUDGET)
            if cut or depth == 0:
                break
            total, resumed, reached, time = 0, True, False, 0.0
            for i in range(d + 1):
                x[i], r[i] = stack_x[depth - 1, i], stack_r[depth - 1, i]
                total += x[i]
            weight, rung = stack_r[depth - 1, d + 1], stack_x[depth - 1, d + 2]
            stack_x[depth - 1, d + 1] -= 1
            depth -= stack_x[depth - 1, d + 1] == 0
        scores[sample] = score
    return steps, cuts
