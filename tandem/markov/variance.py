"""The exact variance of one importance-sampling run.

Let h be the overflow probability, and p_j and q_j the true and the changed probability of move
v_j. The scheme with no variance would use q*_j = p_j h(x + v_j) / h(x). Subtract h² from the
second-moment equations and divide by it. The relative variance u then solves

    u(x) = Σ_j (q*_j - q_j)² / q_j + Σ_j (q*_j² / q_j) u(x + v_j),

with u = 0 where the run ends. No term is negative, so a tiny u is as accurate as a huge one. The
matrix is no longer that of a chain, and the series that u stands for may diverge. It converges
exactly when the equations have a positive solution on the states that a run can reach.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .._types import Floats, Integers
from ..dynamics import EMPTY, OVERFLOW
from ..questions import Question
from .chain import log_overflow
from .linear import TINY, TooLarge, factorise
from .states import OUTSIDE
from .truncation import Truncation, check_nodes, first_margin, reach, truncate, truncations

__all__: list[str] = []

Jumps = Callable[[Integers], tuple[Floats, Floats]]


def _log_moments(best: Floats, q: Floats, after: Integers, states: Integers, dense: bool) -> Floats:
    """Return log u in every state, or inf. Move j leads from state i to ``after[i, j]``.

    If u overflows a double, it needs scaling by a guess. The logarithm of a moment of order 1 + t
    is nearly proportional to t, so lower moments supply the guess, in steps up to t = 1.
    """
    size = len(q)
    rows, moves = np.nonzero((after >= 0) & (q > 0))
    columns = after[rows, moves]
    log_q = np.log(np.where(q > 0, q, 1))
    log_ratios = np.log(best) - log_q
    log_errors = np.log(np.abs(best - q) + 1e-30 * q) - log_q
    done = 0.0
    step = 1.0
    slope = np.zeros(size)
    while step > 1e-4:
        t = min(done + step, 1.0)
        guess = t * slope
        weights = np.exp((log_q + (1 + t) * log_ratios)[rows, moves] + guess[columns] - guess[rows])
        source = np.exp(log_q + (1 + t) * log_errors - guess[:, None]).sum(axis=1)
        try:
            inverse = factorise(
                sparse.coo_array((weights, (rows, columns)), (size, size)), states, dense
            )
            y = inverse(source)
        except RuntimeError:  # the sparse solver met a pivot that is not a number
            y = np.full(size, math.nan)
        if (np.isfinite(y) & (y < 0)).any():
            break
        if not (TINY < y.min() and y.max() < 1 / TINY):
            step /= 2
        elif (inverse(y) > 1e14 * y).any():  # within rounding of diverging
            break
        elif t == 1:
            return np.log(y) + guess
        else:
            done = t
            step *= 2
            slope = np.maximum(np.log(y) + guess, 0) / t
    return np.full(size, math.inf)


def _on_table(truncation: Truncation, jumps: Jumps) -> tuple[Integers, Floats]:
    """Return the states that a run can reach, and log u if a run that leaves the table is lost."""
    question = truncation.question
    table = truncation.region.lattice()
    after = np.where(table.successors == OUTSIDE, EMPTY, table.successors)
    rows, moves = np.nonzero(after >= 0)
    graph = sparse.csr_array((np.ones(len(rows)), (rows, after[rows, moves])), (len(after),) * 2)
    start = int(table.index(question.start))
    reached = np.sort(breadth_first_order(graph, start, return_predecessors=False))
    states = table.states[reached]
    p, q = jumps(states)  # before the solve, since a scheme may refuse
    method = truncation.plan().method
    log_h = log_overflow(question, table._replace(successors=after), reached, method)
    after = after[reached]
    after = np.where(after >= 0, np.searchsorted(reached, after), after)
    log_next = np.select([after >= 0, after == OVERFLOW], [log_h[after.clip(0)], 0], -math.inf)
    with np.errstate(all="ignore"):
        best = np.exp(np.log(p) + log_next - log_h[:, None])
        return states, _log_moments(best, q, after, states, bool(method.dense))


def log_relative_variance(question: Question, jumps: Jumps) -> float:
    """Return log u at the start, growing the truncation until u settles or is seen to diverge.

    A scheme can go wrong where the true line hardly ever goes. So the first truncation is wide if
    that is cheap, and u must settle not only at the start but at every length of the last queue.
    """
    check_nodes(question)
    start = question.start
    margin = 2 * question.rules.level + 40
    while margin > first_margin(question):
        if truncate(question, start, margin).plan(may_sweep=False).seconds < 1:
            break
        margin = margin * 3 // 4
    tables = truncations(question, start, margin, may_sweep=False)
    before = None
    moved = math.inf
    rises = 0  # how many truncations in a row have raised u, without slowing down
    try:
        for truncation, margin in tables:
            states, logs = _on_table(truncation, jumps)
            answer = float(logs[(states == start).all(axis=1)][0])
            now = np.logaddexp(logs[states[:, :-1].sum(axis=1) <= sum(start[:-1])], -12)
            if answer == math.inf:
                break
            if before is not None:
                rises = rises + 1 if (now - before).max() > max(0.98 * moved, 0.1) else 0
                moved = np.abs(now - before).max()
                if moved * max(reach(question) / margin, 1) < 1e-8:
                    break
                # Every truncation may have a finite sum, while those sums grow without bound:
                # geometrically, or on the border of the finite cases, like a power.
                far = 30 * reach(question) + (0 if moved > 1 else 10_000)
                if rises >= 3 and margin > far:
                    return math.inf
            before = now
    except TooLarge:
        if rises < 3:
            raise
        return math.inf
    return answer
