"""Laws that must hold on every network, tried on random ones."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tandem import (
    Gamma,
    LastOverflow,
    LastTail,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    exact,
    simulate,
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)
units = st.floats(-6, 6).map(lambda power: 10**power)


@st.composite
def questions(draw):
    """Draw service rates, a capacity, a kind of overflow, a level and a non-empty start."""
    kind = draw(st.sampled_from([TotalOverflow, LastOverflow, queue_overflow]))
    nodes = draw(st.integers(1, 3 if kind is TotalOverflow else 2))
    rates = draw(st.lists(st.floats(1.3, 8), min_size=nodes, max_size=nodes))
    start = draw(st.lists(st.integers(0, 2), min_size=nodes, max_size=nodes))
    start[-1] += 1
    capacity = draw(st.none() | st.integers(3, 9)) if nodes > 1 else None
    return rates, capacity, kind, draw(st.integers(9, 18)), start


def queue_overflow(level, start):
    return LastOverflow(level, start, until="queue")


@seeded
@given(questions(), units)
def test_the_time_unit_changes_nothing(question, unit):
    rates, capacity, kind, level, start = question
    one, other = (
        exact(Network.jackson(u, [u * rate for rate in rates], capacity), kind(level, start))
        for u in (1, unit)
    )
    assert one.log == pytest.approx(other.log, abs=1e-9)


@settings(seeded, max_examples=8)
@given(units, st.floats(0.3, 0.8))
def test_the_time_unit_changes_nothing_in_simulation(unit, load):
    def estimate(u):
        line = Network(Gamma(shape=2, mean=u), [Uniform(0, 2 * load * u), Uniform(0, u)])
        return simulate(line, TotalOverflow(15), runs=2000, rng=1)

    assert estimate(unit).log == pytest.approx(estimate(1).log, abs=1e-5)


@seeded
@given(questions(), st.integers(0, 2))
def test_falls_with_the_level_and_rises_with_the_start(question, node):
    rates, capacity, kind, level, start = question
    network = Network.jackson(1, rates, capacity)
    base = exact(network, kind(level, start)).log
    assert exact(network, kind(level + 1, start)).log < base
    start[node % len(start)] += 1
    assert exact(network, kind(level, start)).log > base


@seeded
@given(questions())
def test_simulation_agrees_with_the_exact_solve(question):
    rates, capacity, kind, level, start = question
    network, event = Network.jackson(1, rates, capacity), kind(level, start)
    estimate = simulate(network, event, rtol=0.02, rng=1)
    assert abs(estimate.value / exact(network, event).value - 1) < 4 * estimate.relative_error


@settings(seeded, max_examples=15)
@given(questions())
def test_simulated_tails_agree_with_the_exact_solve(question):
    rates, capacity, kind, level, _ = question
    network = Network.jackson(1, rates, capacity)
    event = TotalTail(level) if kind is TotalOverflow else LastTail(level)
    estimate = simulate(network, event, rtol=0.03, rng=1)
    assert abs(estimate.value / exact(network, event).value - 1) < 4 * estimate.relative_error
