"""The line's moves, replayed on given times, against Lindley's recursion."""

from typing import NamedTuple

import numpy as np
import pytest

from tandem.dynamics import EMPTY, OVERFLOW, RUNNING, UNLIMITED, Rules, passed_of, queues_of
from tandem.kernels.line import (
    DUE,
    IDLE,
    Line,
    Setting,
    Step,
    advance,
    last_wait,
    next_move,
    outcome_of,
    restart,
)

JOBS = 150
KINDS = {
    "no ties": lambda rng, shape: rng.exponential(2, shape),
    "ties": lambda rng, shape: rng.integers(1, 4, shape).astype(float),
    "ties and zeros": lambda rng, shape: rng.integers(0, 4, shape).astype(float),
}
each_kind = pytest.mark.parametrize("kind", KINDS)
each_line = pytest.mark.parametrize(
    ("nodes", "capacity"), [(1, UNLIMITED), (1, 2), (2, 1), (3, UNLIMITED), (4, 3)]
)


class Event(NamedTuple):
    time: float
    step: Step
    moved: bool
    clocks: np.ndarray
    queues: np.ndarray


def setting_of(start, capacity=UNLIMITED, level=3, counted=0, watched=0, tail=False, tolerance=0.0):
    return Setting(Rules(capacity, level, counted, watched), passed_of(start), tail, tolerance)


def given_times(kind, nodes):
    """Return the gaps between arrivals in row 0, and node j's service times in row j."""
    return KINDS[kind](np.random.default_rng(nodes), (nodes + 1, JOBS))


def replay(setting, times):
    """Return the events until the line has drained. No arrival follows the last of the gaps."""
    unused = [iter(row) for row in times]
    line = Line.blank(setting)
    restart(setting, line)
    now = 0.0
    events = []
    while True:
        for law in np.flatnonzero(line.clocks == DUE):
            line.clocks[law] = next(unused[law], IDLE)
        if line.clocks.min() == IDLE:
            return events
        now += line.clocks.min()
        before = line.passed.sum()
        step = advance(setting, line)
        moved = line.passed.sum() > before
        events.append(Event(now, step, moved, line.clocks.copy(), queues_of(line.passed)))


def lindley(times, capacity):
    """Return when each job that is let in makes each move, in one row for each move."""
    free_at = np.zeros(len(times))
    jobs = []
    for arrival in np.cumsum(times[0]):
        if sum(job[1] > arrival for job in jobs) >= capacity:
            continue
        free_at[0] = arrival
        for node in range(1, len(times)):
            free_at[node] = max(free_at[node], free_at[node - 1]) + times[node, len(jobs)]
        jobs.append(free_at.copy())
    return np.transpose(jobs)


@each_kind
@each_line
def test_every_job_moves_when_lindleys_recursion_says(kind, nodes, capacity):
    times = given_times(kind, nodes)
    events = replay(setting_of([0] * nodes, capacity), times)
    for move, expected in enumerate(lindley(times, capacity)):
        made = [event.time for event in events if event.step.move == move and event.moved]
        assert made == pytest.approx(expected, rel=1e-12)
    assert any(not event.moved for event in events) == (capacity < UNLIMITED)


@each_line
def test_at_one_instant_the_last_node_is_first_and_the_arrival_last(nodes, capacity):
    events = replay(setting_of([0] * nodes, capacity), given_times("ties", nodes))
    order = [(event.time, -event.step.move) for event in events]
    assert len({event.time for event in events}) < len(events)
    assert order == sorted(order)


@each_line
@pytest.mark.parametrize("unit", [0.1, 1 / 3, 7e-9])
def test_the_tolerance_keeps_that_order_when_times_are_rounded(nodes, capacity, unit):
    times = given_times("ties and zeros", nodes)
    setting = setting_of([0] * nodes, capacity)
    whole = replay(setting, times)
    rounded = replay(setting._replace(tolerance=1e-9 * unit), times * unit)
    assert [event.step.move for event in rounded] == [event.step.move for event in whole]


@pytest.mark.parametrize(
    ("clocks", "tolerance", "expected"),
    [
        ([1, 1, 1], 0, (2, 1)),
        ([1, 1, IDLE], 0, (1, 1)),
        ([5, IDLE, IDLE], 0.1, (0, 5)),
        ([0.95, 2, 1], 0.1, (2, 1)),
        ([0.85, 2, 1], 0.1, (0, 0.85)),
    ],
)
def test_the_next_move(clocks, tolerance, expected):
    assert next_move(np.array(clocks, dtype=float), tolerance) == expected


@each_kind
@each_line
def test_the_flags_name_the_clocks_that_are_due(kind, nodes, capacity):
    for event in replay(setting_of([0] * nodes, capacity), given_times(kind, nodes)):
        step = event.step
        flagged = [step.move] * int(step.goes_on) + [step.move + 1] * int(step.starts)
        assert np.flatnonzero(event.clocks == DUE).tolist() == flagged
        assert (event.clocks[1:] == IDLE).tolist() == (event.queues == 0).tolist()


@each_kind
@each_line
@pytest.mark.parametrize(("level", "last_only"), [(0, False), (2, False), (1, True)])
def test_the_time_at_the_level(kind, nodes, capacity, level, last_only):
    times = given_times(kind, nodes)
    counted = nodes - 1 if last_only else 0
    moves = lindley(times, capacity)
    instants = np.union1d(0, moves)
    inside = (moves[counted] <= instants[:-1, None]) & (instants[:-1, None] < moves[-1])
    expected = np.diff(instants) @ (inside.sum(axis=1) >= level)
    events = replay(setting_of([0] * nodes, capacity, level, counted), times)
    assert expected > 0
    assert sum(event.step.time_at_level for event in events) == pytest.approx(expected)


def test_a_restart_leaves_nothing_of_the_last_run():
    line = Line(np.array([9, 7, 4, 2]), np.array([0.5, IDLE, 1.5, DUE]))
    restart(setting_of([2, 0, 1]), line)
    assert line.passed.tolist() == [3, 1, 1, 0]
    assert line.clocks.tolist() == [DUE, DUE, IDLE, DUE]


@pytest.mark.parametrize(
    ("queues", "move", "asked", "expected"),
    [
        ([1, 1], 0, {}, RUNNING),
        ([2, 1], 0, {}, OVERFLOW),
        ([2, 1], 0, {"tail": True}, RUNNING),
        ([0, 0], 2, {}, EMPTY),
        ([0, 0], 2, {"tail": True, "level": 0}, EMPTY),
        ([1, 0], 2, {}, RUNNING),
        ([2, 2], 1, {"counted": 1}, RUNNING),
        ([0, 3], 1, {"counted": 1}, OVERFLOW),
        ([1, 0], 2, {"counted": 1, "watched": 1}, EMPTY),
        ([2, 0], 0, {"counted": 1, "watched": 1}, RUNNING),
    ],
)
def test_how_a_move_ends_a_run(queues, move, asked, expected):
    line = Line(passed_of(queues) + 5, np.ones(3))
    assert outcome_of(setting_of([1, 0], **asked), line, move) == expected


@pytest.mark.parametrize(
    ("level", "left", "expected"), [(0, 2.5, 2.5), (0, -1e-12, 0), (1, 2.5, 0)]
)
def test_the_idle_time_after_a_run_counts_only_at_level_zero(level, left, expected):
    line = Line(passed_of([0]), np.array([left, IDLE]))
    assert last_wait(setting_of([1], level=level), line) == expected
