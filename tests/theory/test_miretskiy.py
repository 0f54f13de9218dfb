import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tandem import LastOverflow, Network, exact
from tandem.theory import miretskiy as theory
from tandem.theory.subsolution import hamiltonian

SECOND, FIRST = (0.1, 0.55, 0.35), (0.1, 0.35, 0.55)
LINES = [SECOND, FIRST, (1, 2, 2), (1, 1.05, 1.06), (1, 1.06, 1.05), (3, 900, 4), (3, 4, 900)]
POINTS = np.random.default_rng(1).random((400, 2)) * [3, 1] * np.linspace(0.01, 1, 400)[:, None]
lines = pytest.mark.parametrize("rates", LINES, ids=str)


@pytest.mark.parametrize("rates", [*LINES, (1, 1 + 1e-6, 1 + 2e-6), (1e-6, 1, 2e-6)], ids=str)
@pytest.mark.parametrize("y", [(0, 0), (0.3, 0.2), (0.5, 0.5), (40, 0.9)], ids=str)
def test_system_11_against_newton_in_high_precision(rates, y):
    new = theory.straight_rates(rates, y)
    with mpmath.workdps(50):
        truth = mpmath.findroot(
            lambda a, b, c: (
                (b - a) * (1 - mpmath.mpf(y[1])) - y[0] * (b - c),
                a + b + c - mpmath.fsum(rates),
                a * b * c / mpmath.fprod(rates) - 1,
            ),
            tuple(new),
        )
    assert_allclose(new, [float(x) for x in truth], rtol=1e-9)
    assert new[0] <= new[1] * (1 + 1e-12) and new[2] < new[1]


@lines
def test_cubic_root_solves_20_with_the_factor_2(rates):
    (lam, mu1, mu2), z = rates, theory.cubic_root(rates)
    assert 0 < z < 1
    assert lam + mu1 + mu2 * (1 - z) == pytest.approx(2 * np.sqrt(lam * mu1 / z), rel=1e-12)


@lines
def test_paths_follow_their_drifts_and_cost_what_the_formula_says(rates):
    for y in [(0, 0), (0, 0.5), (0.01, 0.001), *POINTS[::4]]:
        corners, measures = theory.optimal_path(rates, y)
        total = 0
        for start, end, new in zip(corners, corners[1:], measures):
            # An empty queue passes on no more than it is given.
            through = min(new[:2]) if start[0] == end[0] == 0 else new[1]
            out = min(through, new[2]) if start[1] == end[1] == 0 else new[2]
            drift = np.array([new[0] - through, through - out])
            time = (end - start) @ drift / (drift @ drift)
            assert time > 0
            assert_allclose(start + time * drift, end, atol=1e-9)
            total += time * theory.running_cost(rates, new)
        assert corners[-1, 1] == 1 and corners.min() >= 0
        assert total == pytest.approx(theory.decay_rate(rates, y), abs=1e-9)


@pytest.mark.parametrize(
    ("rates", "y", "region"),
    [
        (SECOND, (0.1, 0.2), 1),
        (SECOND, (0.8, 0.1), 2),
        (SECOND, (2.0, 0.5), 3),
        (FIRST, (0.1, 0.0), 1),
        (FIRST, (1.2, 0.0), 2),  # in B1 as printed, with a cost of 0.201
        (FIRST, (2.0, 0.5), 3),
        ((1, 2, 2), (0.5, 0.1), 2),
    ],
)
def test_decay_rate_is_the_slope_of_the_exact_solution(rates, y, region):
    network = Network.jackson(rates[0], rates[1:])
    low, high = (
        exact(network, LastOverflow(n, start=np.rint(n * np.array(y)))).log for n in (40, 80)
    )
    assert theory.region(rates, y) == region
    assert theory.decay_rate(rates, y) == pytest.approx((low - high) / 40, abs=0.02)


@lines
@pytest.mark.parametrize("unit", [1e-200, 60, 1e200])
def test_the_time_unit_changes_nothing(rates, unit):
    scaled = unit * np.array(rates)
    assert_allclose(theory.cost(scaled, POINTS), theory.cost(rates, POINTS), atol=1e-12)
    assert_allclose(
        theory.optimal_rates(scaled, POINTS) / unit, theory.optimal_rates(rates, POINTS)
    )


def test_the_cost_is_continuous_where_the_bottleneck_changes():
    equal = theory.cost((1, 2, 2), POINTS)
    for gap in (-1e-9, 1e-9):
        assert_allclose(theory.cost((1, 2, 2 + gap), POINTS), equal, atol=1e-8)


@lines
def test_nothing_is_left_to_pay_at_the_level(rates):
    assert not theory.cost(rates, [(0, 1), (2, 1), (0, 1.5)]).any()
    assert theory.optimal_path(rates, (0, 1)).rates.shape == (0, 3)


@lines
@pytest.mark.parametrize("repaired", [False, True])
def test_gradients_are_the_derivatives_of_the_values(rates, repaired):
    def at(y):
        pieces = theory.pieces(rates, y, 0.01, repaired=repaired)
        value, gradient = pieces.smoothed(0.05)
        return np.c_[pieces.values, value], np.hstack([pieces.gradients, gradient[:, None]])

    for j, step in enumerate(1e-7 * np.eye(2)):
        slopes = (at(POINTS + step)[0] - at(POINTS - step)[0]) / 2e-7
        assert_allclose(at(POINTS)[1][..., j], slopes, atol=1e-5)


@lines
def test_pieces_are_the_costs_that_define_them(rates):
    gamma, y1 = np.log(rates[2] / rates[0]), POINTS[:, :1]
    printed = theory.pieces(rates, POINTS, 0.02).values
    repaired = theory.pieces(rates, POINTS, (0.02, 0.05), repaired=True).values
    line = theory.cost(rates, y1 * [1, 0] + [0, 0.01 / gamma])
    assert_allclose(printed[:, 0], 2 * theory.climbing_cost(rates, POINTS) - 0.02, atol=1e-12)
    assert_allclose(printed[:, 1], 2 * line - 0.02, atol=1e-12)
    assert_allclose(printed[:, 2], 2 * gamma - 0.06)
    assert_allclose(repaired[:, 1], 2 * theory.cost(rates, y1 * [1, 0]) - 0.04, atol=1e-12)
    assert_allclose(repaired[:, 2], 2 * gamma - 0.09)


@lines
def test_lemma_5_3_holds_for_the_repaired_pieces(rates):
    H = hamiltonian(rates, theory.pieces(rates, POINTS, 0.15, repaired=True).gradients)
    assert_allclose(H[:, [0, 2]], 0, atol=1e-12)
    assert H[:, 1].min() > -1e-12


def test_lemma_5_3_fails_as_printed_only_for_a_first_bottleneck():
    axis = np.linspace(0, 3, 30001)[:, None] * [1, 0]
    second, first = (
        hamiltonian(rates, theory.pieces(rates, axis, -0.05 * np.log(0.05)).gradients).min()
        for rates in (SECOND, FIRST)
    )
    assert second > -1e-12
    assert first == pytest.approx(-0.155, abs=1e-3)


@pytest.mark.parametrize(
    ("rates", "y", "message"),
    [
        ((1, 1, 2), (0, 0), "rates"),
        ((1, 2), (0, 0), "rates"),
        ((1, 2, np.nan), (0, 0), "rates"),
        (FIRST, (-0.1, 0), "not negative"),
        (FIRST, (np.inf, 0), "finite"),
        (FIRST, (0, 0, 0), "one point"),
    ],
)
def test_bad_input(rates, y, message):
    with pytest.raises(ValueError, match=message):
        theory.decay_rate(rates, y)
