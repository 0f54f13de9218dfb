"""`size_buffer`, against closed forms and exact solves."""

import math

import pytest

from tandem import (
    Deterministic,
    Erlang,
    Estimate,
    LastOverflow,
    LastTail,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    exact,
    size_buffer,
    sizing,
)

LINE = Network.jackson(1, [2, 3])
PHASES = Network(Erlang(k=2, rate=2), [Erlang(k=2, rate=3), Erlang(k=3, rate=4)])


@pytest.mark.parametrize("target", [0.9, 1e-3, 1e-30])
@pytest.mark.parametrize(
    "event",
    [
        TotalOverflow,
        TotalTail,
        LastTail,
        lambda n: LastOverflow(n, until="queue"),
        lambda n: TotalOverflow(n, start=(30, 0)),
        lambda n: LastOverflow(n, start=(n, 0)),
    ],
)
def test_exact_search(event, target):
    answer = size_buffer(LINE, target, event)
    assert exact(LINE, event(answer.level)).value <= target < answer.below.value
    assert answer.below == exact(LINE, event(answer.level - 1)) and answer.decided


def test_heavy_traffic_single_queue():
    level = math.ceil(math.log(1e-9) / math.log(0.999))
    assert size_buffer(Network.jackson(0.999, [1]), 1e-9, TotalTail).level == level


def test_a_bounded_line():
    line = Network(Deterministic(1), [Uniform(0, 0.9), Uniform(0, 0.9)])
    answer = size_buffer(line, 1e-9, rng=1)
    assert (answer.level, answer.result.value, answer.decided) == (3, 0, True)


@pytest.fixture
def simulated_levels(monkeypatch):
    """Make every exact solve look dear, and record the levels that are simulated instead."""
    levels, simulate = [], sizing.simulate
    monkeypatch.setattr(sizing, "CHEAP_SECONDS", -1)
    monkeypatch.setattr(sizing, "FINEST", 0.01)
    monkeypatch.setattr(
        sizing, "simulate", lambda n, e, **k: levels.append(e.level) or simulate(n, e, **k)
    )
    return levels


def test_simulation_visits_few_levels(simulated_levels):
    target = math.sqrt(math.prod(exact(PHASES, TotalOverflow(n)).value for n in (29, 30)))
    answer = size_buffer(PHASES, target, rng=1)
    assert (answer.level, answer.decided) == (30, True) and isinstance(answer.result, Estimate)
    assert len(simulated_levels) <= 5 and "29 does not" in repr(answer)


def test_a_spent_budget_does_not_spoil_a_clear_answer(simulated_levels, monkeypatch):
    monkeypatch.setattr(sizing, "ROUGH", 1e-6)
    monkeypatch.setattr(sizing, "SECONDS", 1.0)
    target = math.sqrt(math.prod(exact(PHASES, TotalOverflow(n)).value for n in (9, 10)))
    answer = size_buffer(PHASES, target, rng=1)
    assert (answer.level, answer.decided) == (10, True) and answer.result.relative_error > 1e-6


def test_too_close_to_call(simulated_levels):
    answer = size_buffer(PHASES, exact(PHASES, TotalOverflow(20)).value, rng=1)
    assert answer.level in (20, 21) and not answer.decided
    assert "cannot be told apart" in repr(answer) and "told apart" in answer._repr_html_()


@pytest.mark.parametrize(
    ("target", "event", "message"),
    [(0, TotalTail, "target"), (1.5, TotalTail, "target"), (0.1, TotalTail(5), "function")],
)
def test_bad_input(target, event, message):
    with pytest.raises((ValueError, TypeError), match=message):
        size_buffer(LINE, target, event)
