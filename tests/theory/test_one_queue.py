"""The decay rate of one queue, against exact slopes and a direct solve of its optimisation."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from tandem import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    LastTail,
    Network,
    QueueOverflow,
    QueueTail,
    TotalTail,
    Uniform,
    decay_rate,
    exact,
)

POISSON = Exponential(rate=1)
BURSTY = HyperExponential(weights=[0.8, 0.2], rates=[8, 1])


def rate(line, node=None):
    return decay_rate(line, QueueTail(100, node=node or line.nodes))


@pytest.mark.parametrize(
    ("line", "value"),
    [
        (Network(Erlang(k=2, mean=1), [Exponential(rate=1.5), Exponential(mean=0.4)]), 1.0642),
        (Network(POISSON, [Erlang(k=3, mean=0.4), Erlang(k=2, mean=0.7)]), 0.4665),
        (Network(POISSON, [Erlang(k=3, mean=0.7), Erlang(k=2, mean=0.5)]), 1.2450),
    ],
)
def test_values_from_another_solver(line, value):
    assert rate(line) == pytest.approx(value, abs=5e-5)


@pytest.mark.parametrize(
    "line",
    [
        Network(Erlang(k=2, mean=1), [Exponential(rate=2), Exponential(mean=0.3)]),
        Network(POISSON, [Erlang(k=2, mean=0.2), Erlang(k=2, mean=0.5)]),
        Network(POISSON, [BURSTY], servers=[2]),
        Network(Erlang(k=2, mean=1), [Erlang(k=2, mean=1.5)], servers=[3]),
        Network(POISSON, [Erlang(k=2, mean=0.9), Exponential(mean=0.3)], servers=[2, 1]),
        Network(Erlang(k=2, mean=1), [Exponential(mean=0.5), Exponential(mean=1)], servers=[1, 3]),
    ],
    ids=str,
)
def test_it_is_the_slope_of_the_exact_tail(line):
    logs = [exact(line, LastTail(level)).log for level in (20, 21, 40, 41)]
    near, far = logs[0] - logs[1], logs[2] - logs[3]
    # Where the backlog is built upstream, its size is uncertain by about √level. So allow the slope
    # to settle as slowly as 1/√level: each doubling then removes a share 1 - 1/√2 of the error.
    assert abs(far - rate(line)) <= abs(far - near) / (math.sqrt(2) - 1) + 1e-7
    assert abs(far - near) < 0.03 * far


def random_law(rng, mean):
    spread = rng.uniform(0.1, 1)
    return [
        Gamma(shape=10 ** rng.uniform(-0.7, 1), mean=mean),
        Uniform(mean * (1 - spread), mean * (1 + spread)),
        Deterministic(mean),
    ][rng.choice(3, p=[0.6, 0.25, 0.15])]


@pytest.mark.parametrize("seed", range(20))
def test_random_lines_against_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    means = [1, *rng.uniform(0.3, 0.9, rng.integers(1, 4))]
    last = Gamma(shape=10 ** rng.uniform(-0.5, 0.7), mean=rng.uniform(0.3, 0.9))
    laws = [*(random_law(rng, mean) for mean in means), last]

    def rates(tilts):
        return -np.cumsum([law.log_mgf(-tilt) for law, tilt in zip(laws, tilts)])

    def slack(tilts):
        """Return Λ_k(s_k) ≤ α_k, for a gamma law in a form that has no pole."""
        return [
            law.tilt_limit * -math.expm1(-rate / (law.tilt_limit * law.mean)) - tilt
            if law.tilt_limit < math.inf
            else rate - law.log_mgf(tilt)
            for law, rate, tilt in zip(laws[1:], rates(tilts), np.cumsum(tilts))
        ]

    best = minimize(
        lambda tilts: -rates(tilts)[-1],
        np.full(len(means), 0.3),
        bounds=[(0, None)] * len(means),
        constraints={"type": "ineq", "fun": slack},
        tol=1e-12,
    )
    assert min(slack(best.x)) > -1e-7
    assert rate(Network(laws[0], laws[1:])) == pytest.approx(-best.fun, rel=1e-5)


@pytest.mark.parametrize("arrival", [Deterministic(1), Uniform(0, 2), BURSTY])
@pytest.mark.parametrize("mean", [1e-3, 0.2, 0.2999])
def test_the_first_queue_is_a_line_of_its_own(arrival, mean):
    first = Erlang(k=2, mean=mean)
    line = Network(arrival, [first, Uniform(0, 0.1)])
    alone = decay_rate(Network(arrival, [first]), TotalTail(100))
    assert decay_rate(line, QueueOverflow(100, node=1)) == pytest.approx(alone, rel=1e-6)


def test_a_queue_behind_a_slower_steady_node_cannot_grow():
    line = Network(POISSON, [Deterministic(0.5), Uniform(0, 0.5), Exponential(mean=0.25)])
    assert rate(line, 2) == math.inf and rate(line, 3) < math.inf


def test_an_exponential_queue_has_a_geometric_tail():
    line = Network.jackson(1, [2, 1.5, 4], servers=[1, 2, 1])
    assert [rate(line, node) for node in (1, 2, 3)] == pytest.approx(np.log([2, 3, 4]))


@pytest.mark.parametrize("service_rate", [1e3, 1e14, 1e40])
def test_a_node_that_takes_no_time_changes_nothing(service_rate):
    line = Network(POISSON, [Uniform(0, 1e-9 / service_rate), Exponential(rate=service_rate)])
    assert rate(line) == pytest.approx(math.log(service_rate), rel=1e-6)
