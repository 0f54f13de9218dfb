"""Networks, events and results: what they accept, what they refuse, and how they print."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from tandem import (
    Deterministic,
    Estimate,
    Exponential,
    Gamma,
    LastOverflow,
    Loss,
    Network,
    Probability,
    QueueOverflow,
    QueueTail,
    TotalOverflow,
    Uniform,
)

LINE = Network.jackson(1, [2, 3], first_capacity=4)
MILL = Network.jackson(2.5, [4, 2], capacities=[5, 3], servers=[2, 1], when_full="block")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Network.jackson(1, [2, 1]), "node 2 has load 1"),
        (lambda: Network.jackson(1, [0.5, 2]), "node 1 has load 2"),
        (lambda: Network(Deterministic(0.15), [Uniform(0.1, 0.2)]), "node 1 has load 1"),
        (lambda: Network.jackson(1, [2, 0]), "node 2 .* not 0"),
        (lambda: Network.jackson(1, [-2]), "node 1 .* not -2"),
        (lambda: Network.jackson(1, [2, math.inf]), "node 2 .* not inf"),
        (lambda: Network.jackson(math.nan, [2]), "arrival_rate .* not nan"),
        (lambda: Network.jackson("1", [2]), "arrival_rate .* not '1'"),
        (lambda: Network.jackson(1, 2), "service_rates needs one entry for each node"),
        (lambda: Network.jackson(1, []), "at least one node"),
        (lambda: Network.jackson(1, [2], first_capacity=0), "first_capacity .* not 0"),
        (lambda: Network(1, [Uniform(0, 1)]), "arrival must be a law"),
        (lambda: Network(Deterministic(2), [stats.lognorm(1)]), "node 1.*moment generating"),
        (lambda: TotalOverflow(10.5), "level .* not 10.5"),
        (lambda: TotalOverflow(True), "level .* not True"),
        (lambda: TotalOverflow(10, (1, -1)), "start at node 2 .* not -1"),
        (lambda: TotalOverflow(10, (0.5, 1)), "start at node 1 .* not 0.5"),
        (lambda: TotalOverflow(10, (1,)).start_in(LINE), r"start=\(1,\) has length 1"),
        (lambda: TotalOverflow(10, (5, 0)).start_in(LINE), "first_capacity=4"),
        (lambda: LastOverflow(10, until="empty"), "until .* not 'empty'"),
        (lambda: Network.jackson(1, [2, 3], capacities=[5]), "node 2 has none"),
        (lambda: Network.jackson(1, [2], servers=[1, 2]), "node 2 does not exist"),
        (lambda: Network.jackson(1, [2, 3], capacities=5), "capacities needs one entry"),
        (lambda: Network.jackson(1, [2, 3], capacities=[5, 0]), "capacities.* node 2 .* not 0"),
        (lambda: Network.jackson(1, [2, 3], servers=[1, 1.5]), "servers.* node 2 .* not 1.5"),
        (lambda: Network.jackson(1, [2], 2, servers=[3]), "node 1 3 servers, but its capacity"),
        (lambda: Network.jackson(1, [2], 2, capacities=[2]), "both give the capacity of node 1"),
        (lambda: Network.jackson(1, [2], when_full="drop"), "when_full .* not 'drop'"),
        (lambda: QueueTail(5, node=0), "node=0 .* count from 1"),
        (lambda: Loss(0), "node=0 .* count from 1"),
        (lambda: Loss(3).counted_in(LINE), "node=3 .* count from 1, and this line has 2"),
        (lambda: QueueOverflow(5, node=3).counted_in(LINE), "this line has 2"),
        (lambda: QueueOverflow(5, until="empty", node=1), "until .* not 'empty'"),
        (lambda: TotalOverflow(9, (0, 4)).start_in(MILL), "node 2 than its capacity of 3"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_whole_floats_and_numpy_integers_are_fine():
    assert LastOverflow(np.int32(100), np.array([60.0, 0.0])) == LastOverflow(100, (60, 0))


def test_default_and_empty_starts():
    assert TotalOverflow(9).start_in(LINE) == TotalOverflow(9, (0, 0)).start_in(LINE) == (1, 0)
    assert LastOverflow(9, until="queue").start_in(LINE) == (0, 1)
    assert LastOverflow(9, (0, 0), until="queue").start_in(LINE) == (1, 0)
    assert QueueOverflow(9, until="queue", node=1).start_in(LINE) == (1, 0)


def test_a_network_is_a_value():
    same = Network(stats.expon(), [Gamma(shape=1, rate=2), Exponential(rate=3)], 4)
    assert same == LINE == pickle.loads(pickle.dumps(LINE)) == eval(repr(LINE))
    assert hash(same) == hash(LINE)
    assert Network.jackson(1, [2, 3], capacities=[4, None], servers=[1, 1]) == LINE
    assert MILL == pickle.loads(pickle.dumps(MILL)) == eval(repr(MILL))
    with pytest.raises(dataclasses.FrozenInstanceError):
        LINE.first_capacity = 5


@pytest.mark.parametrize(
    ("log10", "text"), [(-600.8839001, "1.31e-601"), (-5.00001, "1.00e-05"), (-0.5, "0.316")]
)
def test_probabilities_print_at_any_size(log10, text):
    result = Probability(log10 * math.log(10), "exact", warnings=("a < b",))
    assert text in repr(result) and "a < b" in repr(result)
    assert text in result._repr_html_() and "a &lt; b" in result._repr_html_()
    assert result.log10 == pytest.approx(log10)


def test_interval():
    result = Estimate(log=math.log(1e-9), relative_error=0.01, runs=1000, hits=500, steps=1)
    assert result.interval() == pytest.approx(stats.norm.interval(0.95, 1e-9, 1e-11), 1e-12, 0)
    assert result.interval(0.5) == pytest.approx(stats.norm.interval(0.5, 1e-9, 1e-11), 1e-12, 0)
    with pytest.raises(ValueError, match="confidence .* not 95"):
        result.interval(95)
