"""The simulation loop for general laws, with any number of nodes.

The state is the queue lengths and the clocks: the time left until the next arrival (clock 0) and
until each service ends. A scheme arrives as a sum of exponential terms, each with its own tilt of
every law. The loop weighs the terms, and does one of two things.

* Blend: before every event, tilt each law by the terms' average tilt.
* Mix: at a *checkpoint* pick one term, keep its tilts until the next checkpoint, and weigh that
  stretch against the mixture of all the terms. Then split the run, or play roulette with it, if
  weight times guide has left its window. A run and its copies, explored depth first, are one
  sample. Checkpoints fall between an event and the draws that it calls for, so that the
  choice of term is up to date and copies draw their own times.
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
IDLE, DUE = np.inf, -np.inf  # a clock that is not running, and one that is about to be drawn
RUNNING, EMPTY, OVERFLOW = 0, 1, 2
U = np.uint64
FINE = 128  # a blend looks exp(-u) up, for u rounded to 1/FINE
DECAY = np.exp(-np.arange(12 * FINE) / FINE)


class Table(NamedTuple):
    """A scheme for one event; see `schemes.base.Terms`. Index k is a term, and i a law."""

    offsets: Floats
    leans: Floats
    tilts: Floats
    sharpness: float
    patience: Floats
    stretch: int
    log_mgfs: Floats  # [k, i]: at the term's tilt
    rows: Floats  # [k, i]: where `Rows` has that tilt; a last k has the true laws
    memoryless: NDArray[np.bool_]  # [i]: whether clock i is forgotten at each checkpoint
    start: Any  # from `per_node`
    capacity: int
    level: int
    counts_total: bool
    ends_with_queue: bool
    tail: bool  # score the time spent at or above the level, not just reaching it
    tolerance: float  # clocks this close ring together: downstream first, the arrival last


def run(
    table: Table, laws: Rows, window: Any, rng: Any, budget: int, stop: Any, scores: Floats
) -> tuple[int, int]:
    """Fill ``scores`` with one log score a run. Return the steps, and how many runs were cut.

    With no ``window`` the terms are blended. Otherwise ``window[0, u]`` is the log of its centre on
    rung u, where the guide is about e^(u + 1) times its value at the start. A pilot passes two more
    rows, and learns the centres as it goes: they add up the weight times guide that first reaches
    each rung, and the runs that bring it.
    """
    size, rows = len(table.start) + 1, len(laws.tilts)
    state = np.zeros(size, np.int64), np.zeros(size), np.zeros(size, np.uint64)
    stretch = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    drawn = np.empty((rows, BATCH)), np.zeros(rows, np.uint64)
    stack = np.empty((DEPTH, size + 2), np.int64), np.empty((DEPTH, size + 1))
    room = (*state, *stretch, *drawn, *stack)
    return _run(table, laws, window, rng, budget, stop, scores, room)


@kernel
def _learn(window: Floats, rung: int, top: int, best: int, mass: float) -> None:
    """Credit the rungs after ``rung`` up to ``top``; those above ``best`` are new to this run."""
    for u in range(rung + 1, top + 1):
        window[1, u] = np.logaddexp(window[1, u], mass)
        window[2, u] += u > best
        window[0, u] = window[1, u] - window[1, 1]


@kernel
def _run(
    t: Table, laws: Rows, window: Any, rng: Any, budget: int, stop: Any, scores: Any, room: Any
) -> tuple[int, int]:
    # x[j] is the queue at node j >= 1, and r[i] is clock i. Law i is now drawn from row current[i].
    x, r, current, sums, counts, shares, work, buffers, left, stack_x, stack_r = room
    d, steps, cuts = len(t.start), 0, 0

    def draw(i: Any) -> float:
        """Draw from law i, and add the time and the draw to the stretch's sums and counts."""
        row = current[i]
        if left[row] == 0:
            fill(laws, row, rng, buffers)
            left[row] = BATCH
        left[row] -= U(1)
        value = buffers[row, left[row]]
        if window is None:  # there is no mixture to weigh against, so the log ratio will do
            sums[i] += laws.log_mgfs[row] - laws.tilts[row] * value
        else:
            sums[i], counts[i] = sums[i] + value, counts[i] + 1
        return value

    def exponent(k: int, times: Any) -> float:
        """Return term k's tilts times ``times``; in a mixture, less its log mgfs times counts."""
        value = 0.0
        for n in range(min(d + 1, 3)):  # the only three laws that term k may tilt
            i = U(n if n < 2 else min(max(k + 1, 2), d))
            value += t.tilts[k, i] * times[i]
            if window is not None:
                value -= t.log_mgfs[k, i] * counts[i]
        return value

    def weigh() -> float:
        """Put the log terms in ``shares``, and return the largest."""
        top, upstream = -np.inf, 0
        for i in range(d + 1):
            work[i] = t.sharpness * r[i] if abs(r[i]) < np.inf else 0.0
            if window is not None:  # a time not yet drawn counts with its mean growth
                counts[i] = 0.0 if abs(r[i]) < np.inf else -1.0
        for k in range(d + 1):
            upstream += x[k + 1] if k < d else 0
            value = t.offsets[U(upstream), k] + t.leans[k] * x[1] + exponent(k, work)
            shares[k], top = value, max(top, value)
        return top

    def blend() -> None:
        """Choose the rows nearest to the terms' average tilts."""
        top, size = weigh(), 0.0
        for k in range(d + 1):
            work[k] = DECAY[U(int(min((top - shares[k]) * FINE + 0.5, len(DECAY) - 1)))]
            size += work[k]
        size = 1 / size
        for i in range(d + 1):
            row = 0.0
            for k in range(d + 1):
                row += work[k] * t.rows[k, i]
            current[i] = U(int(row * size + 0.5))

    for sample in range(len(scores)):
        total, r[0] = 0, DUE
        for j in range(d):
            x[j + 1], r[j + 1], total = t.start[j], DUE if t.start[j] else IDLE, total + t.start[j]
        score, weight, origin, mass, time = -np.inf, 0.0, np.nan, 0.0, 0.0
        resumed, reached = False, False
        depth, rung, best, first_step = 0, 0, 0, steps

        while True:
            # ---- Checkpoint: weigh the terms, and choose one.
            reached |= (total if t.counts_total else x[d]) >= t.level
            outcome, patience, chosen = RUNNING, np.inf, len(t.leans) if reached else 0
            blending = window is None and len(t.leans) > 1 and not reached
            if window is not None and not reached:
                top, size = weigh(), 0.0
                for k in range(d + 1):
                    shares[k] -= top
                    work[k] = np.exp(shares[k]) if -30 < shares[k] < 0 else 1.0 * (shares[k] == 0)
                    size += work[k]
                u = rng.random() * size
                for k in range(d):
                    u -= work[k]
                    chosen += u >= 0
                size = np.log(size)
                for k in range(d + 1):
                    if shares[k] < 0:
                        patience = min(patience, t.patience[k] * (1 - shares[k]))
                    shares[k] = shares[k] - size if work[k] > 0 else -np.inf
                guide = top + size
                origin = guide if np.isnan(origin) else origin
                mass = weight + guide - origin

                # ---- The window.
                here = min(max(int(guide - origin - 0.5), 0), window.shape[1] - 1)
                if len(window) > 1 and here > rung:
                    _learn(window, rung, here, best, mass)
                    rung, best = here, max(best, here)
                excess = 0.0 if resumed else mass - window[0, here]
                if excess < ROULETTE:
                    weight, mass = weight - excess, mass - excess
                    outcome = RUNNING if rng.random() < np.exp(excess) else EMPTY
                elif excess > SPLIT and depth < DEPTH:
                    copies = int(min(np.exp(excess) + 0.5, MOST_COPIES))
                    weight, mass = weight - np.log(copies), mass - np.log(copies)
                    for i in range(d + 1):
                        stack_x[depth, i], stack_r[depth, i] = x[i], r[i]
                    stack_x[depth, d + 1], stack_x[depth, d + 2] = copies - 1, rung
                    stack_r[depth, d + 1], depth = weight, depth + 1

            # ---- A stretch of events.
            for i in range(d + 1):
                current[i] = U(t.rows[U(chosen), i])
            if blending and steps == first_step:
                blend()
            for i in range(d + 1):
                sums[i] = counts[i] = 0.0
                if r[i] == DUE:
                    r[i] = draw(i)
            events, resumed = t.stretch, False
            while events and outcome == RUNNING:
                if blending:
                    blend()
                steps, events = steps + 1, events - 1
                ring, gap = U(d), r[d]
                for i in range(d - 1, -1, -1):
                    sooner = r[i] < gap - t.tolerance
                    ring, gap = (U(i) if sooner else ring), (r[i] if sooner else gap)
                for i in range(d + 1):
                    r[i] -= gap
                patience -= gap
                if reached:
                    time += gap * ((total if t.counts_total else x[d]) >= t.level)
                # Bitwise logic, as a branch on which clock rang would be mispredicted.
                joins = min(ring + U(1), U(d))
                moves_on = (ring < d) & ((ring > 0) | (x[1] < t.capacity))
                x[ring] -= 1
                x[joins] += moves_on
                total += ((ring == 0) & moves_on) - (ring == d)
                starts, goes_on = moves_on & (x[joins] == 1), (ring == 0) | (x[ring] > 0)
                if (ring == d) & ((x[d] if t.ends_with_queue else total) == 0):
                    outcome = EMPTY
                elif (not reached) & ((total if t.counts_total else x[d]) >= t.level):
                    outcome = OVERFLOW
                if outcome != RUNNING or (window is not None and (patience < 0 or not events)):
                    r[ring] = DUE if goes_on else IDLE
                    if starts:
                        r[joins] = DUE
                    break
                r[ring] = draw(ring) if goes_on else IDLE
                if starts:
                    r[joins] = draw(joins)

            # ---- The stretch's likelihood ratio.
            if window is None:
                for i in range(d + 1):
                    weight += sums[i]
            elif not reached and outcome != EMPTY:
                top, size = -np.inf, 0.0
                for i in range(d + 1):  # of an exponential time, keep only the part that has passed
                    if t.memoryless[i] and abs(r[i]) < np.inf:
                        sums[i], counts[i], r[i] = sums[i] - r[i], counts[i] - 1, DUE
                for k in range(d + 1):
                    work[k] = shares[k] + exponent(k, sums)
                    top = max(top, work[k])
                for k in range(d + 1):
                    size += (
                        np.exp(work[k] - top) if -np.inf < work[k] < top else 1.0 * (work[k] == top)
                    )
                weight -= top + np.log(size)

            if is_set(stop):
                return steps, cuts
            going = outcome == RUNNING or (outcome == OVERFLOW and t.tail)
            cut = steps - first_step >= budget and (going or depth > 0)
            if going and not cut:
                continue

            # ---- This copy is done: score it, and take up the next.
            if reached:
                time += max(r[0], 0.0) if t.level == 0 else 0.0  # the wait for the next cycle
                score = np.logaddexp(score, weight + np.log(time)) if time > 0 else score
            elif outcome == OVERFLOW and not t.tail:
                score = np.logaddexp(score, weight)
                if (
                    window is not None and len(window) > 1
                ):  # a hit keeps its last mass on the rungs that it skips
                    _learn(window, rung, window.shape[1] - 1, best, mass)
                    best = window.shape[1] - 1
            if cut:
                cuts, budget = cuts + 1, max(budget // 2, SMALLEST_BUDGET)
            if cut or depth == 0:
                break
            total, resumed, reached, time = -stack_x[depth - 1, 0], True, False, 0.0
            for i in range(d + 1):
                x[i], r[i] = stack_x[depth - 1, i], stack_r[depth - 1, i]
                total += x[i]
            weight, rung = stack_r[depth - 1, d + 1], stack_x[depth - 1, d + 2]
            stack_x[depth - 1, d + 1] -= 1
            depth -= stack_x[depth - 1, d + 1] == 0
        scores[sample] = score
    return steps, cuts
