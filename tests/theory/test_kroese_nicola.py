"""The eigenvector theory, against the paper's own recursion run in high precision."""

import math

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

from tandem.theory import kroese_nicola as kn

RATES = [
    (1, 4, 2),
    (1, 2, 3),
    (1, 2, 2),
    (1, 2 + 1e-9, 2),
    (1, 2, 2 + 1e-9),
    (1, 2.1, 2),
    (1, 1.001, 1.002),
    (1, 1 + 2e-9, 1 + 1e-9),
    (1, 1 + 1e-9, 7),
    (1, 1e6, 3e6),
    (1, 2, 1e6),
]


def recursion(rates, capacity, eta):
    """Return the ratios w[k+1]/w[k] from (18), and the last row of G w (None if w < 0)."""
    lam, mu1, mu2 = map(mpmath.mpf, rates)
    spare, product = mu2 * (1 - eta), mu1 / eta
    ratios = [(lam + spare) / lam]
    for _ in range(capacity - 1):
        ratios.append((lam + mu1 + spare - product / ratios[-1]) / lam)
        if ratios[-1] <= 0:
            return ratios, None
    return ratios, product / ratios[-1] - mu1 - spare


@pytest.mark.parametrize("capacity", [1, 2, 9, 100, 1000])
@pytest.mark.parametrize("rates", RATES)
def test_root_and_rates_match_the_recursion_in_high_precision(rates, capacity):
    s = kn.decay_rate(rates, capacity)
    with mpmath.workdps(60 + int(capacity * max(math.log10(rates[1] / rates[2]), 0))):
        low, high = (mpmath.exp(-s * (1 + sign * mpmath.mpf(1e-14))) for sign in (1, -1))
        assert recursion(rates, capacity, high)[1] < 0  # w is positive, so κ < 0 here
        last_row = recursion(rates, capacity, low)[1]
        assert last_row is None or last_row > 0

        def determinant(eta):
            lam, mu1, mu2 = map(mpmath.mpf, rates)
            spare, product = mu2 * (1 - eta), mu1 / eta
            before, w = 1, (lam + spare) / lam
            for _ in range(capacity - 1):
                before, w = w, ((lam + mu1 + spare) * w - product * before) / lam
            return product * before - (mu1 + spare) * w

        eta = mpmath.findroot(determinant, (low, high), solver="secant", verify=False)
        ratios = np.array(recursion(rates, capacity, eta)[0], dtype=float)
    k = np.arange(capacity + 1)
    arrival, service, last = kn.conjugate_rates(rates, capacity, k).T
    np.testing.assert_allclose(arrival, np.append(rates[0] * ratios, 0), rtol=1e-13)
    np.testing.assert_allclose(service, np.append(0, rates[1] / float(eta) / ratios), rtol=1e-13)
    np.testing.assert_allclose(last, rates[2] * float(eta), rtol=1e-13)
    log_w = kn.log_eigenvector(rates, capacity, k)
    np.testing.assert_allclose(log_w[1:], np.log(ratios).cumsum(), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("capacity", [10**4, 10**6, 10**12, None])
@pytest.mark.parametrize("rates", RATES)
def test_huge_buffers_keep_the_total_rate_of_remark_3(rates, capacity):
    top = capacity or 10**12
    k = np.array([0, 1, 2, top // 2 - 1, top // 2, top // 2 + 1, top - 2, top - 1, top])
    true = np.column_stack([k != capacity, k > 0, k >= 0]) @ np.array(rates, dtype=float)
    np.testing.assert_allclose(kn.conjugate_rates(rates, capacity, k).sum(axis=1), true, rtol=1e-13)


@pytest.mark.parametrize("rates", RATES)
def test_eta_rises_to_the_limit_of_lemma_6(rates):
    decay = [kn.decay_rate(rates, capacity) for capacity in (1, 2, 5, 20, 10**3, 10**18, None)]
    assert decay[0] > decay[1] > decay[2] > decay[3] >= decay[4] >= decay[5] >= decay[6] > 0
    assert decay[-2] == pytest.approx(decay[-1], rel=1e-13, abs=0)
    with mpmath.workdps(60):
        lam, mu1, mu2 = map(mpmath.mpf, rates)
        limit = lam / mu2
        if mu1 < mu2:
            limit = mpmath.findroot(
                lambda u: lam + mu1 + mu2 * (1 - u) - 2 * mpmath.sqrt(lam * mu1 / u),
                (lam * mu1 / (lam + mu1 + mu2) ** 2, lam / mu2),
                solver="bisect",
                maxsteps=300,
            )
        assert decay[-1] == pytest.approx(float(-mpmath.log(limit)), rel=1e-14, abs=0)


@pytest.mark.parametrize("capacity", [1, 9, 1000, None])
@pytest.mark.parametrize("unit", [1e-200, 1e-9, 3600, 1e200])
@pytest.mark.parametrize("rates", RATES[:3])
def test_the_time_unit_changes_nothing(rates, unit, capacity):
    scaled = unit * np.array(rates)
    assert kn.eta(scaled, capacity) == pytest.approx(kn.eta(rates, capacity), rel=1e-14)
    assert kn.kappa(scaled, capacity, 2) / unit == pytest.approx(kn.kappa(rates, capacity, 2))
    new = kn.conjugate_rates(scaled, capacity, [0, 1]) / unit
    np.testing.assert_allclose(new, kn.conjugate_rates(rates, capacity, [0, 1]), rtol=1e-13)


@pytest.mark.parametrize("rates", RATES[:3])
def test_kappa_is_the_growth_rate_of_the_generator(rates):
    assert kn.generator(rates, 4, 0.0).sum(axis=1) == pytest.approx(0)
    for s in (-0.5, 0.3, 1.0, 2.0):
        radius = np.abs(np.linalg.eigvals(expm(kn.generator(rates, 6, s)))).max()
        assert kn.kappa(rates, 6, s) == pytest.approx(math.log(radius))
        assert kn.kappa(rates, 5000, s) == pytest.approx(kn.kappa(rates, None, s), abs=1e-5)
    for capacity in (1, 9, 1000, None):
        assert abs(kn.kappa(rates, capacity, kn.decay_rate(rates, capacity))) < 1e-13
    w = np.exp(kn.log_eigenvector(rates, 9, range(10)))
    assert np.abs(kn.generator(rates, 9, kn.decay_rate(rates, 9)) @ w / w).max() < 1e-13


def test_an_infinite_buffer_in_all_three_orders():
    k = np.arange(1, 50)
    np.testing.assert_allclose(kn.conjugate_rates((1, 4, 2), None, k), [[2, 4, 1]] * 49)
    np.testing.assert_allclose(kn.conjugate_rates((1, 2, 2), None, k), [[2, 2, 1]] * 49)
    printed = k * math.log(2.53209) + np.log1p(0.21014 * k)  # Example 2
    np.testing.assert_allclose(kn.log_eigenvector((1, 2, 3), None, k), printed, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kn.eta((2, 1, 3), 9), "λ the smallest"),
        (lambda: kn.eta((1, 2), 9), "rates must be"),
        (lambda: kn.eta((1, 2, math.nan), 9), "positive and finite"),
        (lambda: kn.eta((1, 2, 3), 0), "capacity"),
        (lambda: kn.generator((1, 2, 3), 2.5, 1.0), "capacity"),
        (lambda: kn.conjugate_rates((1, 2, 3), 9, [10]), "from 0 to 9, not 10"),
        (lambda: kn.log_eigenvector((1, 2, 3), None, [0.5]), "whole numbers"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
