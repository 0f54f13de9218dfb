"""The table of states against a plain enumeration."""

import itertools

import pytest

from tandem import LastOverflow, Network, TotalOverflow
from tandem.dynamics import EMPTY, OVERFLOW
from tandem.markov.states import OUTSIDE, Region
from tandem.questions import rules_of


@pytest.mark.parametrize("total", [None, 4])
@pytest.mark.parametrize("capacity", [None, 2])
@pytest.mark.parametrize(
    "event", [TotalOverflow(6), LastOverflow(3), LastOverflow(3, until="queue")], ids=str
)
def test_states_and_successors(event, capacity, total):
    network, edges = Network.jackson(1, [2, 3, 4], capacity), [4, 3, 9]
    region = Region(rules_of(network, event), edges, total)
    table = region.lattice()
    box = itertools.product(range((capacity or 4) + 1), range(4), range(10))
    states = [x for x in box if event.count(x) < event.level and sum(x) <= (total or 99)]
    assert list(map(tuple, table.states)) == states
    assert region.size() == len(states)
    for row, x in enumerate(states):
        for j in range(4):
            y = tuple(jobs + (k == j) - (k == j - 1) for k, jobs in enumerate(x))
            if min(y) < 0 or y[0] > (capacity or 99):
                expected = row
            elif event.count(y) >= event.level:
                expected = OVERFLOW
            elif j == 3 and not any(y[-1:] if event.ends_with_queue else y):
                expected = EMPTY
            else:
                expected = states.index(y) if y in states else OUTSIDE
            assert table.successors[row, j] == expected
