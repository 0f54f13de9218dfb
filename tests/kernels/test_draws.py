"""The kernel's tilted draws against the laws' own distribution functions."""

import numba
import numpy as np
import pytest
from scipy import stats

from tandem import Deterministic, Empirical, Exponential, Gamma, HyperExponential, Uniform
from tandem.kernels import draws, rows
from tandem.kernels._compile import records
from tandem.kernels.stream import words_of
from tandem.laws import as_law

SKEWED = np.random.default_rng(1).lognormal(size=20_000) / 10
LAWS = {
    "exponential": Exponential(rate=2),
    "gamma": Gamma(shape=0.4, rate=2),
    "shifted": as_law(stats.gamma(3, loc=0.5, scale=0.5)),
    "hyper": HyperExponential(weights=[0.9, 0.1], rates=[9, 2]),
    "uniform": Uniform(0.5, 2),
    "beta": as_law(stats.beta(2, 5)),
    "few": Empirical([0, 1, 1, 2, 4]),
    "many": Empirical(SKEWED),
    "many with repeats": Empirical(SKEWED.round(4)),
}
FOUR_ERRORS = 2 * stats.norm.sf(4)  # as a p-value


@numba.njit  # tens of thousands of draws would take too long in plain Python
def compiled_fill(laws, row, words, times):
    draws.fill(laws, row, words, times)


def drawn(law, tilt, size, least=0.0, fill=compiled_fill):
    """Draw from a law that follows two others, so that none of its tables starts at 0."""
    catalogue = rows.tabulate([Deterministic(1), LAWS["many"], law], [np.array([tilt])] * 3, least)
    times = np.empty(size)
    with words_of(np.random.SFC64(1)) as words:
        fill(catalogue.laws, catalogue.rows(2, tilt), words, times)
    return times


@pytest.mark.parametrize("tilt", [-300, -2, 0, 1e-9, 1.5])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_same_distribution_as_the_numpy_sampler(law, tilt):
    theirs = law.sample(40_000, tilt=tilt, rng=2)
    test = stats.ks_2samp(drawn(law, tilt, 40_000), theirs, method="asymp")
    assert test.pvalue > FOUR_ERRORS


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_plain_python_draws_the_same_times(law):
    plain = drawn(law, -2, 100, fill=draws.fill)
    assert plain == pytest.approx(drawn(law, -2, 100), rel=1e-12)


def test_the_tilt_is_exact_inside_a_group_of_atoms():
    atoms = np.linspace(0, 1, 20_001)
    tilt = -2000.0  # the chance falls about fiftyfold across a group
    chances = np.exp(tilt * atoms) / np.exp(tilt * atoms).sum()
    times = drawn(Empirical(atoms), tilt, 40_000)
    assert np.isin(times, atoms).all()
    assert abs(times.mean() - chances @ atoms) < 4 * stats.sem(times)


def test_only_gamma_times_are_kept_above_the_least():
    free = drawn(LAWS["gamma"], 0, 1000)
    assert free.min() < 0.01
    assert drawn(LAWS["gamma"], 0, 1000, least=0.01).tolist() == np.maximum(free, 0.01).tolist()
    assert drawn(LAWS["few"], 0, 1000, least=0.01).min() == 0


def test_the_catalogue_finds_each_law_under_each_tilt():
    rates = [2, 5]
    tilts = [np.array([1.0, -3.0, 1.0]), np.array([4.0, 0.0, -1.0, 2.0])]
    catalogue = rows.tabulate([Exponential(rate=rate) for rate in rates], tilts)
    table = catalogue.laws.rows
    for law, rate in enumerate(rates):
        found = table[catalogue.rows(law, tilts[law])]
        assert found.tilt.tolist() == tilts[law].tolist()
        assert found.log_mgf == pytest.approx(np.log(rate / (rate - tilts[law])))
    assert catalogue.true_rows().tolist() == [1, 4]
    assert len(table) == 7


def test_the_stock_hands_out_each_time_once_and_from_its_own_row():
    laws = rows.tabulate([Uniform(0, 1), Uniform(1, 2)], [np.zeros(1)] * 2).laws
    asked = np.random.default_rng(1).integers(2, size=10 * draws.BATCH)
    with words_of(np.random.SFC64(1)) as words:
        stock = draws.Stock.empty(laws, words)
        times = [draws.draw(laws, stock, row) for row in asked]
    assert np.floor(times).tolist() == asked.tolist()
    assert len(set(times)) == len(times)


def test_alias_tables_hold_the_masses_exactly():
    masses = np.random.default_rng(1).random((20, 37)) ** 6
    masses /= masses.mean(axis=1, keepdims=True)
    picks = records(masses.shape, draws.PICK)
    picks.keep = 1.0
    rows.alias_tables(masses.copy(), picks)
    assert ((picks.keep >= 0) & (picks.keep <= 1)).all()
    for wanted, row in zip(masses, picks):
        held = row.keep + np.bincount(row.alias.astype(int), 1 - row.keep, minlength=37)
        assert held == pytest.approx(wanted, abs=1e-12)
