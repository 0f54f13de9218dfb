"""`replay` agrees with a loop over the jobs in whole numbers, in any unit."""

import numpy as np
import pytest

from tandem.traces import replay


def by_loop(gaps, times):
    free, leaves, found = [0] * len(times[0]), [], []
    for now, services in zip(np.cumsum([0, *gaps]), times):
        found.append(sum(time > now for time in leaves))
        for node, service in enumerate(services):
            now = free[node] = max(now, free[node]) + service
        leaves.append(now)
    return found


@pytest.mark.parametrize("unit", [1, 0.1, 1e-9 / 3])
@pytest.mark.parametrize("nodes", [1, 2, 6])
def test_ties_and_zeros_in_any_unit(nodes, unit):
    rng = np.random.default_rng(nodes)
    gaps, times = rng.integers(0, 5, 399), rng.integers(0, 4, (400, nodes))
    assert replay(gaps * unit, times * unit).tolist() == by_loop(gaps, times)


def test_ties_survive_a_long_trace():
    assert replay(np.full(99_999, 0.3), np.full((100_000, 3), 0.1)).max() == 0


def test_one_node_needs_no_second_dimension():
    assert replay([1, 1], [5, 5, 5]).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("gaps", "times", "message"),
    [([1, 1], [1, 1], "one gap fewer"), ([-1], [1, 1], "gaps holds -1"), ([1], [1, None], "nan")],
)
def test_bad_input(gaps, times, message):
    with pytest.raises(ValueError, match=message):
        replay(gaps, times)
