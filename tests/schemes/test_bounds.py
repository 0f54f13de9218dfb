"""The guide's terms against exact solves, Lundberg's bound and the decay rates."""

import math

import numpy as np
import pytest
import sweep_lines
from scipy.optimize import brentq, minimize_scalar
from scipy.special import logsumexp

from tandem import (
    Deterministic,
    Erlang,
    Exponential,
    Network,
    TotalOverflow,
    Uniform,
    decay_rate,
    exact_solution,
)
from tandem.questions import resolve
from tandem.schemes.bounds import later_terms, overflow_terms


def log_term(network, term, states, clocks=None):
    """Return a term's least bound in each state. Without ``clocks``, they are all fresh."""
    states = np.atleast_2d(states)
    jobs = states[:, : term.node].sum(axis=1, keepdims=True)
    first_jobs = states[:, :1]
    least = np.full(len(states), term.families[0].log_size[0])
    for family in term.families:
        logs = family.log_size + family.per_job * jobs + family.per_first_job * first_jobs
        tilted = [(0, family.arrival_tilt), (1, family.first_tilt), (term.node, family.own_tilt)]
        for law, tilts in tilted:
            logs += network.laws[law].log_mgf(tilts) if clocks is None else tilts * clocks[law]
        holds = (jobs < family.jobs_below) & (jobs - first_jobs < family.past_first_below)
        least = np.minimum(least, np.where(holds, logs, np.inf).min(axis=1))
    return np.where(jobs[:, 0] > 0, least, -np.inf)


def terms_of(network, level, start=None, chances=1.0):
    question = resolve(network, TotalOverflow(level, start))
    terms = overflow_terms(question)
    return terms + later_terms(question, terms[0], chances)


def log_guide(network, level, starts):
    """Return the guide in each start. The first node is busy in all of them, or idle in all."""
    terms = terms_of(network, level, tuple(starts[0]))
    busy = starts[0][0] > 0
    counted = [x for x in terms if (x.after_first_arrival if busy else x.before_first_arrival)]
    logs = [log_term(network, term, starts) for term in counted]
    return logsumexp(logs, axis=0)


def short_erlang(rng, mean):
    return Erlang(k=int(rng.integers(1, 4)), mean=mean)


def solvable_line(seed, kind, finite):
    """Return a random line, and a level at which it is quick to solve."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2 if finite else 1, 4))
    level = int(rng.integers(4, {1: 40, 2: 20, 3: 9}[nodes]))
    return sweep_lines.draw_line(rng, [kind], [[kind]] * nodes, finite), level


def log_ratios(network, level):
    """Return the logarithm of the guide over the true chance, from every start."""
    solution = exact_solution(network, TotalOverflow(level))
    busy = solution.states[:, 0] > 0
    groups = [group for group in (busy, ~busy) if group.any()]
    ratios = [log_guide(network, level, solution.states[g]) - solution.log[g] for g in groups]
    return np.concatenate(ratios)


@pytest.mark.parametrize("finite", [False, True])
@pytest.mark.parametrize("kind", [sweep_lines.exponential, short_erlang])
@pytest.mark.parametrize("seed", range(10))
def test_with_one_later_chance_the_guide_is_above_the_truth_from_every_start(seed, kind, finite):
    assert log_ratios(*solvable_line(seed, kind, finite)).min() > 0


ONE_NODE = {  # with the logarithms of E exp(-θ · gap) and E exp(θ · service)
    "M/M/1": (Network.jackson(1, [2]), lambda t: -np.log1p(t), lambda t: -np.log1p(-t / 2)),
    "M/D/1": (
        Network(Exponential(rate=1), [Deterministic(0.7)]),
        lambda t: -np.log1p(t),
        lambda t: 0.7 * t,
    ),
    "D/E2/1": (
        Network(Deterministic(1), [Erlang(k=2, rate=2.5)]),
        lambda t: -t,
        lambda t: -2 * np.log1p(-t / 2.5),
    ),
}


@pytest.mark.parametrize("name", ONE_NODE)
@pytest.mark.parametrize("jobs", [1, 10, 25])
def test_for_one_node_the_term_is_lundbergs_bound(name, jobs):
    network, log_gap, log_service = ONE_NODE[name]
    level = 30
    root = brentq(lambda tilt: log_gap(tilt) + log_service(tilt), 0.01, 1.99)
    (term,) = overflow_terms(resolve(network, TotalOverflow(level)))
    lundberg = root * (0.6 - 0.2) + (level - jobs - 1) * log_gap(root)
    assert log_term(network, term, [jobs], clocks=[0.2, 0.6]) == pytest.approx(lundberg, rel=1e-9)


def test_a_long_service_is_bounded_at_a_milder_tilt():
    network = Network.jackson(1, [2])
    (term,) = overflow_terms(resolve(network, TotalOverflow(30)))
    # Chernoff's bound on 24 gaps that add up to less than 16 is least at the tilt 1/2.
    chernoff = 16 * 0.5 - 24 * math.log(1.5)
    assert 0 <= log_term(network, term, [5], clocks=[1, 17])[0] - chernoff < 0.05
    assert log_term(network, term, [5], clocks=[1, 26]) == pytest.approx(0)


@pytest.mark.parametrize("rates", [(2, 3, 4), (4, 2, 3), (4, 3, 2), (2, 2, 2)])
@pytest.mark.parametrize("node", [1, 2, 3])
def test_a_term_is_within_a_few_percent_of_the_least_over_all_tilts(rates, node):
    network = Network.jackson(1, rates)
    level = 20
    state = [2, 1, 3]
    clocks = [0.4, 0.3, 0.9, 0.1]
    roots = np.sort(rates[node - 1 :]) - 1.0

    def log_bound(tilt):
        gaps = (level - sum(state[:node]) - 1) * -np.log1p(tilt)
        services = -np.log1p(-tilt / np.array(rates[node:])).sum()
        waits = -np.log1p(-tilt / roots[1:]).sum()
        return tilt * (clocks[node] - clocks[0]) + gaps + services + waits

    least = minimize_scalar(log_bound, bounds=(0, roots[0]), options={"xatol": 1e-12}).fun
    term = overflow_terms(resolve(network, TotalOverflow(level)))[node - 1]
    assert -1e-6 < log_term(network, term, state, clocks)[0] - least < 0.05


def slope(network, level):
    """Return by how much the guide's logarithm falls for each job, from a level to its double."""
    start = np.eye(1, network.nodes, dtype=int)
    return (log_guide(network, level, start) - log_guide(network, 2 * level, start))[0] / level


@pytest.mark.parametrize("seed", range(20))
def test_the_guide_falls_at_the_decay_rate(seed):
    rng = np.random.default_rng(seed)
    kinds = [sweep_lines.ANY_LAW] * rng.integers(1, 5)
    network = sweep_lines.draw_line(rng, sweep_lines.PHASE_TYPE, kinds)
    rate = decay_rate(network, TotalOverflow(10**6))
    assert slope(network, 10**6) == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("rates", [(4, 2), (2, 2), (1.5, 3), (1.2, 8)])
@pytest.mark.parametrize("capacity", [1, 3, 10])
def test_behind_a_finite_node_it_falls_within_a_few_percent_of_that_rate(rates, capacity):
    network = Network(Exponential(rate=1), [Exponential(rate=rate) for rate in rates], capacity)
    rate = decay_rate(network, TotalOverflow(10**6))
    assert slope(network, 10**6) == pytest.approx(rate, rel=0.05)


def test_the_constant_is_the_chances_times_a_fresh_jobs_term_and_at_most_one():
    network = Network.jackson(1, [2])
    for chances, expected in [(0.5, 0.5 * 2.0**-8), (6, 6 * 2.0**-8), (1e9, 1)]:
        _, constant = terms_of(network, 10, chances=chances)
        logs = log_term(network, constant, [[1], [7]], clocks=[0.3, 2.0])
        assert np.exp(logs) == pytest.approx(expected)


def test_with_the_first_node_idle_the_line_must_last_until_an_arrival():
    network = Network(Deterministic(10), [Exponential(rate=1), Uniform(0, 1)])
    _, _, constant, lasting = terms_of(network, 5, start=(0, 3))
    value = constant.families[0].log_size[0]
    assert (constant.before_first_arrival, constant.after_first_arrival) == (False, True)
    assert (lasting.before_first_arrival, lasting.after_first_arrival) == (True, False)
    # The two jobs that wait at node 2 take 1 on average, and at most 2.
    assert log_term(network, lasting, [0, 3], clocks=[1.4, 0, 0.5]) == pytest.approx(value)
    tail = 0.5**2 / 2  # the chance that they take over 1.5
    assert math.log(tail) < log_term(network, lasting, [0, 3], clocks=[2, 0, 0.5])[0] - value < 0
    assert log_term(network, lasting, [0, 3], clocks=[2.6, 0, 0.5])[0] - value < -100


@pytest.mark.parametrize("seed", range(80))
def test_every_bound_is_finite_on_any_line(seed):
    rng = np.random.default_rng(seed)
    question = None
    while question is None or not is_open(question):
        kinds = [sweep_lines.ANY_LAW] * rng.integers(1, 6)
        network = sweep_lines.draw_line(rng, sweep_lines.ANY_LAW, kinds, finite=0.3)
        network = sweep_lines.rescaled(network, sweep_lines.log_uniform(rng, 1e-9, 1e9))
        level = round(sweep_lines.log_uniform(rng, 2, 1e4))
        question = resolve(network, sweep_lines.draw_event(rng, network, level))
    with np.errstate(invalid="raise", divide="raise"):
        terms = overflow_terms(question)
        terms += later_terms(question, terms[0], sweep_lines.log_uniform(rng, 0.01, 1000))
    for term in terms:
        for family in term.families:
            tilts = np.array([family.arrival_tilt, family.first_tilt, family.own_tilt])
            assert np.isfinite([family.log_size, family.per_job, family.per_first_job]).all()
            assert np.isfinite(tilts).all()
            assert not tilts[:, 0].any()
            assert (np.diff(family.own_tilt) >= 0).all()
            assert np.isfinite(network.laws[term.node].log_mgf(family.own_tilt)).all()
            assert not np.isnan(family.divergence).any()
    assert [term.node for term in terms[: network.nodes]] == list(range(1, network.nodes + 1))


def is_open(question):
    """Return whether `simulate` would build a guide, and not answer or refuse at once."""
    try:
        return question.answer() is None
    except ValueError:
        return False
