"""`closed_form`: the paper's numbers, its warning against the exact solve, and its refusals."""

import itertools
import math
import re
import warnings

import numpy as np
import pytest

import tandem
from tandem import AccuracyWarning, LastOverflow, Network, TotalOverflow, closed_form

LINE = Network.jackson(0.1, [0.4, 0.5])


def quietly(network, level, start):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return closed_form(network, TotalOverflow(level, start))


@pytest.mark.parametrize("first, printed", [(1, 1.2037e-35), (2, 4.8148e-35), (9, 7.8885e-31)])
def test_the_values_of_section_5(first, printed):
    assert quietly(LINE, 60, (first, 0)).value == pytest.approx(printed, rel=3e-5, abs=0)


@pytest.mark.filterwarnings("error")
def test_a_good_answer_is_silent_but_called_an_approximation():
    result = closed_form(Network.jackson(1, [2.5, 3, 3.5]), TotalOverflow(30, (10, 0, 0)))
    assert result.value == pytest.approx(1.0573e-7, rel=5e-5, abs=0)
    assert result.warnings == ()
    assert "approximation" in repr(result)


@pytest.mark.filterwarnings("error")
def test_far_below_the_range_of_a_double():
    result = closed_form(LINE, TotalOverflow(10**6, (1000, 0)))
    assert result.value == 0
    assert result.log10 == pytest.approx(math.log10(4) * (1 - 999_000), abs=3e-10, rel=0)
    assert not result.note
    assert "logarithm" in repr(closed_form(LINE, TotalOverflow(10**12, (1000, 0))))


def test_an_empty_first_queue_warns_in_all_three_places():
    with pytest.warns(AccuracyWarning, match="first queue starts empty") as caught:
        result = closed_form(Network.jackson(0.1, [0.2, 0.7]), TotalOverflow(60, (0, 30)))
    assert caught[0].filename == __file__
    assert result.warnings == (str(caught[0].message),)
    assert result.warnings[0] in repr(result)


def test_default_and_empty_starts_mean_one_job():
    assert quietly(LINE, 60, None) == quietly(LINE, 60, (0, 0)) == quietly(LINE, 60, (1, 0))


@pytest.mark.parametrize(
    "services, level",
    [
        ((2,), 30),
        ((1.02,), 200),
        ((2, 7), 60),
        ((7, 2), 60),
        ((4, 4), 60),
        ((50, 60), 20),
        ((1.1, 1.2), 120),
        ((1.1, 1.1), 120),
        ((1.001, 1.002), 30),
        ((4, 5), 2),
        ((2.5, 3, 3.5), 24),
        ((1.5, 1.5, 1.5), 24),
        ((5, 1.5, 3), 24),
        ((3, 3, 3, 3), 12),
    ],
)
def test_large_errors_always_warn_and_small_ones_seldom(services, level):
    line, rng = Network.jackson(1, services), np.random.default_rng(1)
    firsts = {0, 1, 2, 3, 5, level // 4, level // 2, 3 * level // 4, level - 1}
    solution, errors, warned = tandem.exact_solution(line, TotalOverflow(level)), [], []
    for first, share in itertools.product(sorted(x for x in firsts if x < level), (0, 0.3, 0.8)):
        rest = rng.multinomial(int(share * (level - first)), np.ones(line.nodes) / line.nodes)
        start = TotalOverflow(level, (first, *rest[1:])).start_in(line)
        result = quietly(line, level, start)
        errors.append(abs(math.expm1(result.log - solution[start].log)))
        warned.append(bool(result.warnings))
        for text in result.warnings:  # the range is printed to two digits
            low, high = map(float, re.search(r"about (\S+) to (\S+)\. ", text).groups())
            assert 0.95 * low <= solution[start].value <= 1.05 * high
    errors, warned = np.array(errors), np.array(warned)
    assert np.all(warned[errors > 0.05])
    assert np.sum(warned & (errors < 0.001)) <= 0.1 * len(errors)


def test_a_long_line_warns_because_it_hardly_ever_empties():
    line, start = Network.jackson(1, [2] * 20), [0] * 19
    assert quietly(line, 200, [10, *start]).warnings
    assert not quietly(line, 200, [60, *start]).warnings


@pytest.mark.parametrize("services", [[1 + 1e-12] * 50, [1e200, 1e250], [1 + 1e-13]])
def test_extreme_loads_give_a_probability(services):
    result = quietly(Network.jackson(1, services), 5, None)
    assert -math.inf < result.log <= 0
    assert "nan" not in repr(result)


def test_a_start_at_the_level_is_certain():
    assert closed_form(LINE, TotalOverflow(5, (3, 2))).value == 1


@pytest.mark.parametrize(
    "network, event, message",
    [
        (LINE, LastOverflow(10), "TotalOverflow only.*exact"),
        (LINE, tandem.TotalTail(10), "TotalOverflow only.*exact"),
        (Network.jackson(1, [2, 3], first_capacity=4), TotalOverflow(10), "first_capacity=4"),
        (Network(tandem.Uniform(0, 4), [tandem.Uniform(0, 1)]), TotalOverflow(10), "simulate"),
        (LINE, TotalOverflow(10, (1, 2, 3)), "length 3"),
    ],
)
def test_refusals_name_what_applies(network, event, message):
    with pytest.raises(ValueError, match=message):
        closed_form(network, event)
