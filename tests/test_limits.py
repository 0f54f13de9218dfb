"""Questions past a stated limit are refused before anything large is built."""

import math
import tracemalloc

import pytest

from tandem import (
    Deterministic,
    Erlang,
    LastOverflow,
    LastTail,
    Network,
    TotalOverflow,
    TotalTail,
    Uniform,
    closed_form,
    decay_rate,
    exact,
    exact_solution,
    grid_solve,
    relative_variance,
    sample_path,
    schemes,
)
from tandem.markov import cost
from tandem.questions import resolve
from tandem.simulation.limits import check_size

TWO = Network.jackson(1, [3, 2])
LONG = Network.jackson(1, [2] * 2000)
REGULAR = Network(Deterministic(1), [Uniform(0, 1.5)])
NAIVE = schemes.Naive()
PROTECTED = schemes.KroeseNicola(protected=True)


def check(network, event, scheme=None):
    check_size(resolve(network, event), scheme)


def whole_grid(network, event):
    return exact_solution(network, event).grid()


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (check, (TWO, TotalOverflow(10**8)), "level=100,000,000 .* 24,999,999"),
        (check, (TWO, TotalTail(10**8)), "level=100,000,000"),
        (check, (LONG, TotalOverflow(10**5)), "level=100,000 .* 24,999 on 2,000"),
        (check, (TWO, TotalOverflow(10**30), NAIVE), "level=1,000,000,"),
        (check, (TWO, LastOverflow(5, (10**30, 0)), NAIVE), "start holds .* 25,000,000"),
        (check, (Network.jackson(1, [2] * 5001), TotalOverflow(5)), "5,001 nodes.* 5,000"),
        (exact, (LONG, TotalOverflow(2)), "2,000 nodes.* 1,500"),
        (exact, (LONG, TotalTail(100)), "2,000 nodes.* about 829"),
        (exact_solution, (LONG, TotalOverflow(2)), "2,000 nodes"),
        (whole_grid, (Network.jackson(1, [9] * 30), TotalOverflow(3)), "cells.* 250,000,000"),
        (relative_variance, (LONG, TotalOverflow(2), NAIVE), "2,000 nodes"),
        (relative_variance, (TWO, LastOverflow(10**4), PROTECTED), "level=10000.* 50,000,000"),
        (closed_form, (LONG, TotalOverflow(100)), "2,000 nodes.* 1,000"),
        (closed_form, (Network.jackson(1, [2] * 400), TotalOverflow(100)), "400 nodes.* is 20"),
        (grid_solve, (REGULAR, TotalOverflow(10**9)), "level=1000000000 .* 6000"),
        (sample_path, (TWO, TotalOverflow(10**30), NAIVE), r"level=1,000,.* 1e\+18"),
        (sample_path, (LONG, TotalOverflow(50), NAIVE), "2,000 nodes.* 61"),
        (sample_path, (Network.jackson(1, [2] * 30), TotalOverflow(50), NAIVE), "30 nodes.* 18"),
        (TotalOverflow, (10**400,), "level is about 1e400.* 1e308"),
    ],
    ids=lambda value: value if isinstance(value, str) else getattr(value, "__name__", ""),
)
def test_refusals(function, arguments, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            function(*arguments)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10**8


def test_the_limit_of_simulate_is_where_it_is_stated():
    check(TWO, TotalOverflow(24_999_999))
    check(TWO, TotalOverflow(10**15), NAIVE)
    with pytest.raises(ValueError, match="level"):
        check(TWO, TotalOverflow(25_000_000))


def test_a_large_extent_is_named():
    with pytest.raises(ValueError, match="extent=1,000,000,000"):
        exact_solution(TWO, LastOverflow(5), extent=10**9)


def test_what_needs_no_limit_has_none():
    assert exact(LONG, LastTail(100)).log == pytest.approx(-100 * math.log(2))
    assert cost(LONG, LastTail(100)) < 1
    assert cost(LONG, TotalTail(100)) == math.inf
    assert decay_rate(LONG, TotalOverflow(10**30)) == pytest.approx(math.log(2))
    huge_buffer = Network.jackson(1, [3, 2], first_capacity=10**30)
    assert exact(huge_buffer, TotalOverflow(5)).log == exact(TWO, TotalOverflow(5)).log


def test_a_start_past_64_bits_is_counted_right():
    assert exact(TWO, TotalOverflow(5, (2**62, 2**62))).value == 1


def test_a_huge_start_is_settled_without_playing_it_out():
    line = Network(Deterministic(1), [Uniform(0, 0.9)] * 2)
    assert exact(line, TotalOverflow(10**9, (10**8, 0))).value == 0


def test_huge_erlang_shapes_are_refused_on_a_grid():
    line = Network(Deterministic(1), [Erlang(k=10**9, mean=0.9999)])
    with pytest.raises(ValueError, match="limits"):
        grid_solve(line, TotalOverflow(3))
