"""Nested dissection gives what the sparse solver gives, in every state."""

import numpy as np
import pytest

from tandem import Erlang, HyperExponential, LastOverflow, Network, TotalOverflow
from tandem.markov.chain import log_overflow
from tandem.markov.states import lattice

BURSTY = HyperExponential(weights=[0.9, 0.1], rates=[3, 0.5])


@pytest.mark.parametrize(
    ("network", "event"),
    [
        (Network.jackson(1, [1e30, 2, 1e10]), TotalOverflow(18)),
        (Network.jackson(1, [2, 1e40, 1e45], 3), LastOverflow(15, until="queue")),
        (Network.jackson(1, [1.001] * 6), TotalOverflow(7)),
        (Network(Erlang(k=3, mean=1), [BURSTY, Erlang(k=2, rate=9), BURSTY]), TotalOverflow(7)),
    ],
)
def test_both_eliminations_agree(network, event):
    table = lattice(network, event, [20] * network.nodes)
    rows = np.arange(1, len(table.states))
    dense, sparse = (log_overflow(network, event, table, rows, dense) for dense in (True, False))
    np.testing.assert_allclose(dense, sparse, rtol=0, atol=1e-11)
