"""The guide inside a kernel, against brute force and against densities from SciPy."""

import functools

import numpy as np
import pytest
import sweep_lines
from scipy import stats
from scipy.special import logsumexp, softmax

from tandem import Erlang, Exponential, Gamma, Network, TotalOverflow, Uniform
from tandem.dynamics import passed_of, queues_of
from tandem.kernels import guide as steps
from tandem.kernels.draws import Stock
from tandem.kernels.guide import Mixture
from tandem.kernels.guided import stretch
from tandem.kernels.line import DUE, IDLE, Line
from tandem.kernels.stream import words_of
from tandem.questions import resolve
from tandem.schemes.bounds import constant_term, later_terms, overflow_terms
from tandem.simulation.tilts import guided_table

LEVEL = 12
GAMMAS = (
    Exponential(rate=1),
    [Gamma(shape=0.7, mean=0.6), Exponential(mean=0.7), Erlang(k=3, rate=5)],
)
each_capacity = pytest.mark.parametrize("capacity", [None, 3])


@functools.cache
def guide_of(network):
    """Return the terms and their table. The first node starts idle, so every kind is there."""
    start = (0,) * (network.nodes - 1) + (1,)
    question = resolve(network, TotalOverflow(LEVEL, start))
    terms = overflow_terms(question)
    terms += later_terms(question, terms[0], 2.0)
    return terms, guided_table(question, terms)


def random_network(seed, finite):
    rng = np.random.default_rng(seed)
    nodes = rng.integers(2 if finite else 1, 5)
    return sweep_lines.draw_line(rng, sweep_lines.ANY_LAW, [sweep_lines.ANY_LAW] * nodes, finite)


def random_state(rng, network):
    """Return a line that is not empty and may be past the level, with some of its clocks due."""
    queues = rng.multinomial(rng.integers(1, LEVEL + 3), rng.dirichlet(np.full(network.nodes, 0.5)))
    queues[0] = min(queues[0], network.first_capacity or queues[0])
    clocks = np.array([law.sample(1, rng=rng)[0] * rng.random() for law in network.laws])
    clocks[rng.random(len(clocks)) < 0.3] = DUE
    clocks[1:][queues == 0] = IDLE
    return Line(passed_of(queues) + rng.integers(100), clocks)


def tilts_of(family, node):
    return [(0, family.arrival_tilt), (1, family.first_tilt), (node, family.own_tilt)]


def log_bounds(network, term, line):
    """Return the logarithm of every bound of a term, or inf for those that no longer hold."""
    queues = queues_of(line.passed)
    jobs = queues[: term.node].sum()
    families = []
    for family in term.families:
        logs = family.log_size + family.per_job * jobs + family.per_first_job * queues[0]
        for law, tilts in tilts_of(family, term.node):
            left = line.clocks[law]
            logs += tilts * left if np.isfinite(left) else network.laws[law].log_mgf(tilts)
        holds = jobs < family.jobs_below and jobs - queues[0] < family.past_first_below
        families.append(np.where(holds, logs, np.inf))
    return np.concatenate(families)


def log_terms(network, line, arrived):
    """Return the logarithm of each term, by looking at all of its bounds."""
    logs = []
    for term in guide_of(network)[0]:
        counts = term.after_first_arrival if arrived else term.before_first_arrival
        has_job = queues_of(line.passed)[: term.node].any()
        least = min(log_bounds(network, term, line).min(), term.families[0].log_size[0])
        logs.append(least if counts and (arrived or has_job) else -np.inf)
    return np.array(logs)


def weighed(network, line, arrived=True):
    guide = guide_of(network)[1].guide
    mixture = Mixture.blank(guide)
    return guide, mixture, steps.weigh_terms(guide, mixture, line, arrived)


@pytest.mark.parametrize("finite", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_least_bound_from_any_start(seed, finite):
    network = random_network(seed, finite)
    terms, table = guide_of(network)
    guide = table.guide
    mixture = Mixture.blank(guide)
    rng = np.random.default_rng(seed)
    for _ in range(4):
        line = random_state(rng, network)
        arrived = rng.random() < 0.5
        mixture.best[:] = rng.integers(guide.families.first, guide.families.last + 1)
        log_guide = steps.weigh_terms(guide, mixture, line, arrived)
        expected = log_terms(network, line, arrived)
        assert mixture.weighed.log_value == pytest.approx(expected, rel=1e-14, abs=1e-9)
        assert log_guide == pytest.approx(logsumexp(expected), rel=1e-14, abs=1e-9)


@each_capacity
def test_each_term_notes_the_bound_that_gave_its_value(capacity):
    network = Network(*GAMMAS, capacity)
    line = Line(passed_of([2, 1, 2]), np.array([0.3, DUE, 0.9, 0.2]))
    guide, mixture, _ = weighed(network, line, arrived=False)
    for number, term in enumerate(guide_of(network)[0]):
        if term.before_first_arrival:
            first = guide.families.first[guide.terms.first_family[number]]
            assert mixture.weighed.bound[number] == first + log_bounds(network, term, line).argmin()


@each_capacity
def test_the_terms_share_what_the_true_laws_leave(capacity):
    network = Network(*GAMMAS, capacity)
    rng = np.random.default_rng(1)
    for _ in range(6):
        line = random_state(rng, network)
        guide, mixture, _ = weighed(network, line)
        expected = (1 - guide.true_share) * softmax(log_terms(network, line, True))
        assert mixture.weighed.chance.sum() == pytest.approx(1 - guide.true_share, rel=1e-12)
        assert mixture.weighed.chance == pytest.approx(expected, abs=1e-12)


def constant_guide(log_values, events):
    """Return a weighed guide of constant terms, each of which allows so many events."""
    question = resolve(Network.jackson(1, [2]), TotalOverflow(LEVEL))
    guide = guided_table(question, [constant_term(1, log, 0.0) for log in log_values]).guide
    guide.bounds.events = events
    mixture = Mixture.blank(guide)
    log_guide = steps.weigh_terms(guide, mixture, Line(passed_of([1]), np.ones(2)), True)
    return guide, mixture, log_guide


def test_terms_far_below_the_range_of_floats_keep_their_proportions():
    guide, mixture, log_guide = constant_guide([-5000, -5000 + np.log(3), -5040], 1)
    assert log_guide == pytest.approx(-5000 + np.log(4), abs=1e-9)
    assert mixture.weighed.chance / (1 - guide.true_share) == pytest.approx([0.25, 0.75, 0])
    assert mixture.weighed.chance[2] == 0


@pytest.mark.parametrize(
    ("log_values", "events", "expected"),
    [
        ([-3], [7.5], 7),
        ([-3], [0], 1),
        ([0, -9], [50, 2.05], 20),  # the second term trails by 9, so it waits ten times as long
        ([0, -9], [15.5, 2.05], 15),
    ],
)
def test_a_stretch_lasts_as_long_as_every_term_allows(log_values, events, expected):
    assert steps.stretch_length(*constant_guide(log_values, events)) == expected


def test_no_stretch_is_longer_than_the_longest():
    guide, mixture, log_guide = constant_guide([0], [1e12])
    assert steps.stretch_length(guide, mixture, log_guide) == guide.longest


def components(network, guide, mixture):
    """Return the chance of each part of the mixture, and its tilt of each law. Last is no tilt."""
    tilts = np.zeros((len(guide.terms) + 1, len(network.laws)))
    for number, node in enumerate(guide.terms.node):
        for law, tilt in tilts_of(guide.bounds[mixture.weighed.bound[number]], node):
            tilts[number, law] += tilt
    return np.append(mixture.weighed.chance, guide.true_share), tilts


@each_capacity
def test_terms_are_chosen_as_often_as_their_chances_say(capacity):
    network = Network(*GAMMAS, capacity)
    guide, mixture, _ = weighed(network, Line(passed_of([2, 1, 2]), np.array([0.3, 1, 0.9, 0.2])))
    chances, tilts = components(network, guide, mixture)
    size = 3000
    rows = []
    with words_of(np.random.SFC64(1)) as words:
        for _ in range(size):
            steps.choose_term(guide, mixture, words)
            rows.append(mixture.accounts.row.copy())
    chosen = guide_of(network)[1].laws.rows.tilt[np.array(rows)]
    distinct = np.unique(tilts[chances > 0], axis=0)
    counts = [(chosen == own).all(axis=1).sum() for own in distinct]
    expected = [size * chances[(tilts == own).all(axis=1)].sum() for own in distinct]
    assert len(distinct) == network.nodes + 1
    assert stats.chisquare(counts, expected).pvalue > 2 * stats.norm.sf(4)
    assert not mixture.accounts.total.any()
    assert not mixture.accounts.draws.any()


def test_the_true_laws_keep_their_share_of_the_choices():
    network = Network.jackson(1, [2])
    guide, mixture, _ = weighed(network, Line(passed_of([8]), np.ones(2)))
    chances, tilts = components(network, guide, mixture)
    expected = chances[~tilts.any(axis=1)].sum()
    untilted = 0
    with words_of(np.random.SFC64(1)) as words:
        for _ in range(3000):
            steps.choose_term(guide, mixture, words)
            untilted += (mixture.accounts.row == guide.true_rows).all()
    assert guide.true_share <= expected < 2 * guide.true_share
    assert stats.binomtest(int(untilted), 3000, expected).pvalue > 2 * stats.norm.sf(4)


def tilted_gamma(law, tilt):
    (shape,) = law.mixture.shapes
    return stats.gamma(shape, scale=1 / (shape / law.mean - tilt))


def log_density_ratio(network, guide, mixture, times, outlasted):
    """Return the log of the true density over the mixture's.

    Law i gave the times ``times[i]`` and, if ``outlasted`` has it, one more that is only known to
    be longer than ``outlasted[i]``.
    """
    chances, tilts = components(network, guide, mixture)
    logs = np.zeros(len(chances))
    for number, law in enumerate(network.laws):
        tilted = tilted_gamma(law, tilts[:, number])
        logs += tilted.logpdf(times[number][:, None]).sum(axis=0)
        if number in outlasted:
            logs += tilted.logsf(outlasted[number])
    return logs[-1] - logsumexp(logs, b=chances)


@each_capacity
@pytest.mark.parametrize("most_draws", [1, 5, 300])
def test_the_weight_of_a_stretch_is_the_ratio_of_densities(capacity, most_draws):
    network = Network(*GAMMAS, capacity)
    rng = np.random.default_rng(most_draws)
    for _ in range(5):
        guide, mixture, _ = weighed(network, random_state(rng, network), rng.random() < 0.5)
        _, tilts = components(network, guide, mixture)
        times = [
            tilted_gamma(law, tilt).rvs(rng.integers(most_draws + 1), random_state=rng)
            for law, tilt in zip(network.laws, rng.choice(tilts))
        ]
        mixture.accounts.total = [own.sum() for own in times]
        mixture.accounts.draws = [len(own) for own in times]
        expected = log_density_ratio(network, guide, mixture, times, {})
        assert steps.log_stretch_weight(guide, mixture) == pytest.approx(expected, abs=1e-9)


def test_the_weight_reaches_its_bound_when_no_term_explains_the_times():
    guide, mixture, _ = weighed(Network.jackson(1, [2]), Line(passed_of([6]), np.ones(2)), True)
    mixture.weighed.chance = [1 - guide.true_share, 0]  # leave out the constant, which has no tilt
    weights = []
    for gaps in (0.0, 10.0, 30.0, 1e6):
        mixture.accounts.total = [gaps, 10.0]
        mixture.accounts.draws = [10, 10]
        weights.append(np.exp(steps.log_stretch_weight(guide, mixture)))
    assert weights == sorted(weights)
    assert weights[0] < 1
    assert weights[-1] == pytest.approx(1 / guide.true_share, rel=1e-12)


def test_only_running_exponential_clocks_are_forgotten():
    exponential = Exponential(rate=3)
    network = Network(Exponential(rate=1), [Uniform(0, 1), exponential, exponential, exponential])
    guide = guide_of(network)[1].guide
    mixture = Mixture.blank(guide)
    mixture.accounts.total = 5.0
    mixture.accounts.draws = 3.0
    line = Line(passed_of([1, 0, 1, 1]), np.array([0.5, 0.75, IDLE, DUE, 2.0]))
    steps.forget_clocks(guide, mixture, line)
    assert line.clocks.tolist() == [DUE, 0.75, IDLE, DUE, DUE]
    assert mixture.accounts.total.tolist() == [4.5, 5, 5, 5, 3]
    assert mixture.accounts.draws.tolist() == [2, 3, 3, 3, 2]


@each_capacity
def test_a_forgotten_clock_is_weighed_by_its_chance_to_last_so_long(capacity):
    network = Network(*GAMMAS, capacity)
    line = Line(passed_of([2, 1, 2]), np.array([DUE, 0.4, DUE, 0.2]))
    guide, mixture, _ = weighed(network, line)
    times = [np.array(own) for own in ([0.2, 0.5], [0.9, 1.1], [0.8, 1.5], [0.3, 0.7])]
    mixture.accounts.total = [own.sum() for own in times]
    mixture.accounts.draws = 2
    line.clocks[:] = [0.1, 0.6, 1.2, 0.5]  # what is left of the last time of each law
    steps.forget_clocks(guide, mixture, line)
    known = [times[0][:1], times[1], times[2][:1], times[3]]
    expected = log_density_ratio(network, guide, mixture, known, {0: 0.5 - 0.1, 2: 1.5 - 1.2})
    assert steps.log_stretch_weight(guide, mixture) == pytest.approx(expected, abs=1e-9)


def test_the_steps_together_give_a_stretch_a_mean_weight_of_one():
    network = Network(*GAMMAS, 3)
    table = guide_of(network)[1]
    start = Line(passed_of([2, 1, 2]), np.array([DUE, 0.4, DUE, 0.2]))
    guide, mixture, _ = weighed(network, start)
    weights = []
    with words_of(np.random.SFC64(1)) as words:
        stock = Stock.empty(table.laws, words)
        for _ in range(1000):
            line = Line(start.passed.copy(), start.clocks.copy())
            steps.choose_term(guide, mixture, words)
            stretch(table.setting, table.laws, stock, mixture.accounts, line, 6)
            steps.forget_clocks(guide, mixture, line)
            weights.append(np.exp(steps.log_stretch_weight(guide, mixture)))
    assert max(weights) <= 1 / guide.true_share
    assert abs(np.mean(weights) - 1) < 4 * stats.sem(weights)
