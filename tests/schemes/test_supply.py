"""The supply of jobs through a finite first node, against that node's birth and death chain."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from tandem import Deterministic, Erlang, Exponential, Uniform
from tandem.schemes import supply
from tandem.schemes.supply import MEASURED_AT, SHARES, Supply, limited_supplies, waste

ARRIVAL = Exponential(rate=1)
NODES = [(1.1, 1), (1.1, 4), (2, 2), (2, 6), (10, 1)]  # the service rate and the capacity
each_node = pytest.mark.parametrize(("rate", "capacity"), NODES)


def log_admission_mgf(tilt, rate, capacity):
    """Return the limit of log E exp(-θ T_n) / n, for arrivals at rate 1.

    Split the chain's generator into the admissions A and the rest B. Then (θ - B)⁻¹ A holds
    E exp(-θ · the time to the next admission) from state to state, and we want its Perron root.
    """
    admissions = np.eye(capacity + 1, k=1)
    rest = rate * np.eye(capacity + 1, k=-1)
    rest -= np.diag((admissions + rest).sum(axis=1))
    one_job = np.linalg.solve(tilt * np.eye(capacity + 1) - rest, admissions)
    return math.log(np.linalg.eigvals(one_job).real.max())


def exact_waste(rate, capacity):
    """Return the gap between the best share's bound and the truth, at each measured tilt."""
    tilts = MEASURED_AT[:, None]
    bounds = -np.log1p((1 - SHARES) * tilts) - np.log1p(SHARES * tilts / rate)
    return bounds.min(axis=1) - [log_admission_mgf(tilt, rate, capacity) for tilt in MEASURED_AT]


@pytest.mark.parametrize(("rate", "capacity"), [(1.1, 4), (2, 2), (10, 1)])
def test_the_measured_waste_is_the_chains(rate, capacity, monkeypatch):
    first = Exponential(rate=rate)
    measured = waste(ARRIVAL, first, capacity)
    rng = np.random.default_rng(1)
    monkeypatch.setattr(np.random, "default_rng", lambda seed: rng)
    repeats = [waste.__wrapped__(ARRIVAL, first, capacity) for _ in range(25)]
    error = np.std(repeats, axis=0, ddof=1)
    truth = exact_waste(rate, capacity)
    assert measured[0] == 0
    assert (np.abs(measured - truth) < 4 * error)[1:].all()
    assert (error < 0.1 * truth)[truth > 0.01].all()  # or the line above would say little


def test_the_waste_is_the_same_every_time_and_in_any_unit():
    first = waste(ARRIVAL, Erlang(k=2, mean=0.5), 2)
    assert waste.__wrapped__(ARRIVAL, Erlang(k=2, mean=0.5), 2).tolist() == first.tolist()
    assert waste(Exponential(mean=1024), Erlang(k=2, mean=512), 2) == pytest.approx(first)


def test_a_node_that_never_loses_an_arrival_wastes_nothing():
    # Each job leaves just as the next arrives, and at a tie the departure comes first.
    assert waste(Deterministic(0.3), Deterministic(0.1 * 3), 1) == pytest.approx(0, abs=1e-9)


def test_a_large_buffer_is_not_measured():
    first = Exponential(rate=1.1)
    assert not waste(ARRIVAL, first, supply.LARGEST_MEASURED + 1).any()


@each_node
def test_with_the_exact_waste_the_best_share_gives_the_chains_rate(rate, capacity):
    gap_mean = 4.0
    arrival = Exponential(mean=gap_mean)
    first = Exponential(mean=gap_mean / rate)
    supplies = [Supply(arrival, first, share, exact_waste(rate, capacity)) for share in SHARES]
    bounds = [sum(one.log_mgfs(MEASURED_AT / gap_mean)) for one in supplies]
    truth = [log_admission_mgf(tilt, rate, capacity) for tilt in MEASURED_AT]
    assert np.min(bounds, axis=0) == pytest.approx(truth, abs=1e-12)


@each_node
@pytest.mark.parametrize("tilt", MEASURED_AT[[3, 5, 7]].tolist())
def test_the_best_root_is_where_the_chain_and_the_service_balance(rate, capacity, tilt):
    # The second node's rate is chosen so that they balance at this tilt.
    second = Exponential(rate=tilt / -math.expm1(log_admission_mgf(tilt, rate, capacity)))
    wasted = exact_waste(rate, capacity)
    roots = [Supply(ARRIVAL, Exponential(rate=rate), f, wasted).root(second) for f in SHARES]
    assert max(roots) == pytest.approx(tilt, rel=1e-6)


def test_the_arrivals_alone_give_lundbergs_root():
    alone = Supply(ARRIVAL, Exponential(rate=5))
    root = brentq(lambda tilt: 0.5 * tilt - math.log1p(tilt), 0.1, 10)
    assert not alone.is_limited
    assert alone.log_mgfs(3.0) == pytest.approx((-math.log(4), 0))
    assert alone.root(Exponential(rate=3)) == pytest.approx(2)
    assert alone.root(Deterministic(0.5)) == pytest.approx(root)


def test_a_share_that_cannot_outpace_the_node_or_always_does():
    limited = Supply(ARRIVAL, Deterministic(0.5), 0.9, np.zeros(len(MEASURED_AT)))
    assert limited.root(Uniform(0, 0.45)) == math.inf  # jobs come at least 0.45 apart
    assert 0 < limited.root(Uniform(0, 0.5)) < math.inf
    assert limited.root(Exponential(mean=0.6)) == 0  # and 0.55 apart on average


def test_there_is_a_limited_supply_for_each_share():
    first = Exponential(rate=2)
    supplies = limited_supplies(ARRIVAL, first, 2)
    assert [one.share for one in supplies] == SHARES.tolist()
    assert all(one.is_limited for one in supplies)
    assert all(np.array_equal(one.waste, waste(ARRIVAL, first, 2)) for one in supplies)
