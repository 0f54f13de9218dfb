"""A line with general laws, moved from one event to the next.

Its state is the jobs' progress, as in `tandem.dynamics`, and a *clock* for each law. Clock 0 holds
the time left until the next arrival, and clock j that until node j finishes its job. At one instant
the clocks ring from the last node to the first, and the arrival last.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .. import dynamics
from .._types import Floats, Integers
from ..dynamics import EMPTY, OVERFLOW, RUNNING, Rules
from ._compile import inline

IDLE = np.inf  # a clock that is not running
DUE = -np.inf  # a clock whose time is about to be drawn


class Setting(NamedTuple):
    """What is asked of the line.

    Attributes
    ----------
    start
        ``passed`` when a run starts.
    tail
        Whether a run goes on past the level, and scores its time at or above it.
    tolerance
        Clocks that are this close ring at the same instant.
    """

    rules: Rules
    start: Integers
    tail: bool
    tolerance: float


class Line(NamedTuple):
    """The state of the line."""

    passed: Integers
    clocks: Floats

    @classmethod
    def blank(cls, setting: Setting) -> "Line":
        """Return room for the state, for `restart` to fill."""
        return cls(np.zeros_like(setting.start), np.zeros(len(setting.start)))


class Step(NamedTuple):
    """What one event did.

    Attributes
    ----------
    goes_on, starts
        Whether the clock that rang is due again, and whether the one after it is.
    time_at_level
        The time before the event, if the count was at or above the level.
    """

    move: int
    goes_on: bool
    starts: bool
    time_at_level: float


@inline
def restart(setting: Setting, line: Line) -> None:
    """Put the line in its starting state, with fresh clocks."""
    for move in range(len(line.passed)):
        line.passed[move] = setting.start[move]
        line.clocks[move] = DUE if dynamics.has_job(setting.start, move) else IDLE


@inline
def next_move(clocks: Floats, tolerance: float) -> tuple[int, float]:
    """Return the clock that rings first, and the time until it does."""
    move = len(clocks) - 1
    wait = clocks[uint64(move)]
    for other in range(move - 1, -1, -1):
        left = clocks[uint64(other)]
        sooner = left < wait - tolerance
        move = other if sooner else move
        wait = left if sooner else wait
    return move, wait


@inline
def advance(setting: Setting, line: Line) -> Step:
    """Make the next move, and leave the clocks that it starts `DUE`."""
    passed = line.passed
    clocks = line.clocks
    move, wait = next_move(clocks, setting.tolerance)
    time_at_level = wait if dynamics.has_overflowed(setting.rules, passed) else 0.0
    goes_on = dynamics.has_next_job(passed, move)
    following = min(move + 1, len(clocks) - 1)  # the last node, which is busy, stands for the exit
    starts = dynamics.make_move(setting.rules, passed, move) & (clocks[uint64(following)] == IDLE)
    for clock in range(len(clocks)):
        clocks[uint64(clock)] -= wait
    clocks[uint64(move)] = DUE if goes_on else IDLE
    if starts:
        clocks[uint64(following)] = DUE
    return Step(move, goes_on, starts, time_at_level)


@inline
def outcome_of(setting: Setting, line: Line, move: int) -> int:
    """Return `RUNNING`, or how the move that was just made has ended the run."""
    if dynamics.has_emptied(setting.rules, line.passed, move):
        return EMPTY
    if dynamics.has_overflowed(setting.rules, line.passed) & (not setting.tail):
        return OVERFLOW
    return RUNNING


@inline
def last_wait(setting: Setting, line: Line) -> float:
    """Return the time at the level from the end of a run to the next: at level 0, all of it."""
    return max(line.clocks[0], 0.0) if setting.rules.level == 0 else 0.0
