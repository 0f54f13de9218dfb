"""Sezer's surface, harmonic functions, formula and decay rate, each against another route."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import nbinom

from tandem import Network, TotalOverflow, exact_solution
from tandem.theory import sezer

RATES = (0.1, 0.5, 0.4)


def subset_sum(rates, level, start):
    """The formula written out, with its 2^d - 1 terms, in rational arithmetic."""
    lam, *mu = map(Fraction, rates)
    total = Fraction(0)
    for size in range(1, len(mu) + 1):
        for chosen in itertools.combinations(range(len(mu)), size):
            term = (-1) ** (size - 1) * (lam / mu[chosen[-1]]) ** (level - sum(start))
            for i, end in zip(chosen, [*chosen[1:], len(mu) - 1]):
                for q in range(i + 1, end + 1):
                    term *= (mu[q] - lam) / (mu[q] - mu[i]) * (lam / mu[i]) ** start[q]
            total += term
    return total


def geometric_stack(rates, level, start):
    """P(S_d ≥ level) for S_j = max(S_(j-1), x_1 + ... + x_j) + G_j: positive terms only."""
    tail = np.zeros(level + 1)
    for floor, rate in zip(np.cumsum(start), rates[1:]):
        rho = rates[0] / rate
        tail[: floor + 1] = 1
        for k in range(1, level + 1):
            tail[k] = rho * tail[k - 1] + (1 - rho) * tail[k]
    return tail[level]


def log_of(fraction):
    with mpmath.workdps(60):
        return float(mpmath.log(mpmath.mpf(fraction.numerator) / fraction.denominator))


@pytest.mark.parametrize("beta", [0.25, 0.05, 0.12, -0.3, 0.2 + 0.1j, 1e-9, 3])
def test_conjugate_points_lie_on_the_surface(beta):
    first, second = sezer.conjugate_points(RATES, beta)
    assert abs(first) >= abs(second) * (1 - 1e-15)
    assert first * second == pytest.approx(beta * 0.4 / 0.5, rel=1e-13, abs=0)
    for alpha in (first, second):
        assert abs(sezer.characteristic(RATES, beta, alpha) - 1) < 1e-14 / min(abs(beta), 1)


def test_the_points_that_the_formula_uses():
    assert sezer.conjugate_points([2, 10, 8], 0.25) == pytest.approx((1, 0.2))
    assert sezer.characteristic(RATES, 0.2, 0.2, on_wall=True) == pytest.approx(1)
    assert sezer.characteristic(RATES, 0.25, 1, on_wall=True) == pytest.approx(1.3)


def test_harmonic_functions_equal_their_mean_after_one_step():
    betas = np.array([0.25, 0.12, -0.3, 0.2 + 0.1j])[:, None]
    z = np.array([(z1, z2) for z1 in range(-2, 6) for z2 in range(4)])
    served = z - np.outer(z[:, 1] > 0, (0, 1))
    h = [sezer.harmonic(RATES, betas, at) for at in (z, z + (-1, 0), z + (1, 1), served)]
    assert np.all(h[0] != 0)
    np.testing.assert_allclose(np.tensordot(RATES, h[1:], 1), h[0], rtol=1e-11)


def test_harmonic_has_the_scale_of_the_paper():
    expected = (0.4 - 0.5) * 0.25**3 - (0.4 - 0.1) * 0.25**3 * 0.2**2
    assert sezer.harmonic([1, 5, 4], 0.25, (5, 2)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "rates, level, start",
    [
        ((1, 3), 7, (2,)),
        ((0.1, 0.4, 0.5), 1000, (9, 0)),
        ((0.1, 0.5, 0.4), 2, (0, 1)),
        ((1, 2.5, 3, 3.5), 30, (10, 2, 3)),
        ((1, 2, 2 + 1e-15, 2 - 1e-15, 2 + 2e-15), 40, (3, 5, 0, 7)),
        ((1, 1 + 1e-13, 1 + 2e-13, 1 + 3e-13), 20, (4, 1, 2)),
        ((1, 7, 1.5, 1.5 + 1e-9, 1e6, 3, 1.25, 2), 25, (2, 0, 3, 1, 0, 4, 2)),
        ((1e-150, 1e150, 2e150), 5, (1, 1)),
    ],
)
def test_formula_against_the_sum_over_subsets(rates, level, start):
    expected = log_of(subset_sum(rates, level, start))
    assert sezer.log_formula(rates, level, start) == pytest.approx(expected, 1e-15, 1e-18)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([1.001, 1.5, 2, 2 + 4e-16, 2 + 1e-8, 9]), st.integers(0, 4)),
        min_size=1,
        max_size=20,
    ),
    st.integers(1, 150),
    st.sampled_from([1, 1e-9, 3600]),
)
def test_formula_against_geometric_variables(nodes, distance, unit):
    services, start = zip(*nodes)
    rates, level = unit * np.array([1, *services]), sum(start) + distance
    expected = math.log(geometric_stack(rates, level, start))
    assert sezer.log_formula(rates, level, start) == pytest.approx(expected, abs=1e-11)


def test_fifty_equal_nodes_give_a_negative_binomial_tail():
    log = sezer.log_formula([1] + [2] * 50, 400, [30] + [0] * 49)
    assert log == pytest.approx(nbinom.logsf(369, 50, 0.5), abs=1e-11)


@pytest.mark.parametrize("mu, level", [(4.5, 10**6), (1 + 1e-6, 10**7), (1 + 1e-12, 10**14)])
def test_equal_rates_at_high_levels_follow_section_7_1(mu, level):
    with mpmath.workdps(60):
        rho, m = 1 / mpmath.mpf(mu), level - 12
        expected = float(mpmath.log(rho**m + (1 - rho) * rho ** (level - 5) * m))
    assert sezer.log_formula([1, mu, mu], level, (5, 7)) == pytest.approx(expected, rel=1e-15)


def test_formula_is_one_on_the_exit_line_and_ignores_the_global_precision():
    assert sezer.log_formula(RATES, 10, (4, 6)) == 0
    expected = sezer.log_formula(RATES, 50, (4, 6))
    with mpmath.workdps(2):
        assert sezer.log_formula(RATES, 50, (4, 6)) == expected
        assert mpmath.mp.dps == 2


@pytest.mark.parametrize("services", [(2, 7), (7, 2), (4, 5), (5, 4), (3, 3)])
def test_decay_rate_is_the_slope_of_the_exact_solution(services):
    line = Network.jackson(1, services)
    low, high = (exact_solution(line, TotalOverflow(n)) for n in (60, 120))
    for x in np.array([(0, 0), (0.5, 0), (0, 0.1), (0, 0.5), (0, 0.9), (0.2, 0.7), (0.4, 0.1)]):
        near, far = (np.rint(n * x) if x.any() else (1, 0) for n in (60, 120))
        slope = (low[near].log - high[far].log) / 60
        # A factor a + b(n - 1) in front of the exponential grows by at most 119/59.
        assert sezer.decay_rate(line.rates, x) == pytest.approx(slope, abs=math.log(119 / 59) / 60)


def test_decay_rate_past_the_exit_line_and_in_another_time_unit():
    assert sezer.decay_rate(RATES, (0.5, 0.5)) == sezer.decay_rate(RATES, (2, 0)) == 0
    assert sezer.decay_rate([60, 300, 240], (0.1, 0.2)) == pytest.approx(0.7 * math.log(4))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: sezer.decay_rate((1, 2, 3, 4), (0, 0)), "rates must be"),
        (lambda: sezer.decay_rate((2, 2, 3), (0, 0)), "unstable"),
        (lambda: sezer.decay_rate(RATES, (-0.1, 0)), "0 or more"),
        (lambda: sezer.decay_rate(RATES, (math.nan, 0)), "finite"),
        (lambda: sezer.log_formula(RATES, 10, (1,)), "each of 2"),
        (lambda: sezer.log_formula(RATES, 10, (1.5, 0)), "start"),
        (lambda: sezer.conjugate_points(RATES, 0), "beta"),
        (lambda: sezer.harmonic(RATES, 0.2, (1, 2, 3)), "pairs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
