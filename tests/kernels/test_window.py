"""The weight window: it keeps the mean weight, loses no copy, and learns its centres."""

import math

import numpy as np
import pytest
from scipy import stats

from tandem.kernels import window
from tandem.kernels.line import DUE, IDLE, Line
from tandem.kernels.stream import words_of
from tandem.kernels.window import CEILING, DEPTH, HEAVIEST, LIGHTEST, Stack


def through_window(log_weights, log_aims):
    """Return the number of copies, and the weight of each, for every pair."""
    with words_of(np.random.SFC64(1)) as words:
        results = [window.apply_window(*pair, words) for pair in zip(log_weights, log_aims)]
    copies, logs = np.transpose(results)
    return copies, np.exp(logs)


@pytest.mark.parametrize(
    ("weight", "aim"),
    [(0.02, 1), (0.29, 1), (2.1, 1), (7.5, 1), (3.3e-200, 1e-200), (1, 1e9), (9, 100)],
)
def test_copies_times_weight_keeps_the_mean(weight, aim):
    size = 5000
    copies, weights = through_window([math.log(weight)] * size, [math.log(aim)] * size)
    shares = copies * weights / weight
    assert weights == pytest.approx(min(aim, CEILING), rel=1e-12, abs=0)
    assert np.ptp(copies) == 1  # no more noise than rounding needs
    assert abs(shares.mean() - 1) < 4 * stats.sem(shares)


def test_a_run_is_left_alone_only_inside_the_window():
    ratios = np.array([0.99 * LIGHTEST, 1.01 * LIGHTEST, 0.99 * HEAVIEST, 1.01 * HEAVIEST])
    copies, weights = through_window(np.log(0.01 * ratios), np.log([0.01] * 4))
    assert copies[1:3].tolist() == [1, 1]
    assert weights / 0.01 == pytest.approx([1, ratios[1], ratios[2], 1])


def test_no_copy_goes_on_with_a_heavy_weight():
    log_weights, log_aims = np.random.default_rng(1).normal(2, 4, (2, 5000))
    copies, weights = through_window(log_weights, log_aims)
    assert CEILING < weights[copies > 0].max() <= HEAVIEST * CEILING


def test_extreme_weights_give_a_count_that_fits_an_integer():
    copies, _ = through_window([0.0, -1e6, -np.inf], [-1e6, 0.0, 0.0])
    assert 2**50 < copies[0] < 2**63
    assert copies[1:].tolist() == [0, 0]


def test_the_stack_returns_every_copy_latest_first():
    rng = np.random.default_rng(1)
    line = Line(np.zeros(3, np.int64), np.zeros(3))
    stack = Stack.blank(line)
    depth = 0
    waiting = []
    for turn in range(1000):
        if turn < 300 and rng.random() < 0.5:
            line.passed[:] = rng.integers(100, size=3)
            line.clocks[:] = rng.permutation([rng.random(), DUE, IDLE])
            copies, stage = rng.integers(1, 5, size=2)
            log_weight = rng.normal()
            window.push(stack, depth, line, copies, stage, log_weight)
            depth += 1
            waiting += [(line.passed.tolist(), line.clocks.tolist(), stage, log_weight)] * copies
        elif waiting:
            depth, stage, log_weight = window.pop(stack, depth, line)
            assert (line.passed.tolist(), line.clocks.tolist(), stage, log_weight) == waiting.pop()
            assert (depth == 0) == (not waiting)
        line.passed[:] = -1  # the run goes on, and must not disturb the copies
        line.clocks[:] = -1
    assert depth == 0


def test_the_stack_has_room_for_its_whole_depth():
    line = Line(np.array([3, 1]), np.array([0.5, 2.0]))
    stack = Stack.blank(line)
    window.push(stack, DEPTH - 1, line, 1, 7, -2.0)
    assert window.pop(stack, DEPTH, line) == (DEPTH - 1, 7, -2.0)


@pytest.mark.parametrize(
    ("log_guide", "log_origin", "expected"),
    [
        (-100, -100, 0),
        (-500, -100, 0),
        (-91, -100, 0),
        (-89, -100, 1),
        (-45, -100, 5),
        (0, -100, 9),
        (3, -100, 9),
        (-0.5, -3, 2),  # a short climb uses only some of the stages
        (0, 0, 0),
        (2, 0.5, 1),
    ],
)
def test_ten_stages_divide_the_climb(log_guide, log_origin, expected):
    assert window.stage_of(window.new_stages(10), log_guide, log_origin) == expected


def test_a_centre_is_the_sum_at_its_stage_over_the_copies_at_the_first():
    stages = window.new_stages(6)
    window.learn(stages, 0, 1, math.log(2))
    window.learn(stages, 0, 2, math.log(3))
    window.learn(stages, 0, 1, math.log(7))
    window.learn(stages, 1, 4, math.log(6))
    window.learn(stages, 2, 3, math.log(9))
    assert stages.copies.tolist() == [0, 3, 2, 2, 1, 0]
    assert np.exp(stages.log_sum) == pytest.approx([0, 12, 9, 15, 6, 0])
    assert np.exp(stages.log_centre) == pytest.approx([1, 4, 3, 5, 2, 1])


@pytest.mark.parametrize("reached", [0, 2, 3])
def test_nothing_is_learnt_from_a_stage_that_the_copy_has_reached_before(reached):
    stages = window.new_stages(6)
    window.learn(stages, 3, reached, 1.0)
    assert stages.tolist() == window.new_stages(6).tolist()


@pytest.mark.parametrize("first", [-np.inf, -2000.0, -1.0, 0.0, 900.0])
@pytest.mark.parametrize("second", [-2001.0, 0.0, 900.0])
def test_log_add(first, second):
    assert window.log_add(first, second) == pytest.approx(np.logaddexp(first, second), rel=1e-14)
