"""The sparse solver, nested dissection and sweeps give the same answer in every state."""

import numpy as np
import pytest

from tandem import Erlang, HyperExponential, LastOverflow, Network, TotalOverflow
from tandem.markov.chain import log_overflow
from tandem.markov.linear import Method
from tandem.markov.states import Region
from tandem.questions import resolve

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
def test_the_three_methods_agree(network, event):
    question = resolve(network, event)
    table = Region(question.rules, [20] * network.nodes).lattice()
    rows = np.arange(1, len(table.states))
    sparse = log_overflow(question, table, rows, Method(0, False))
    for method in Method(0, True), Method(30_000, None):
        logs = log_overflow(question, table, rows, method)
        np.testing.assert_allclose(logs, sparse, rtol=0, atol=2e-11)


def test_unfinished_sweeps_are_never_returned():
    question = resolve(Network.jackson(1, [1.01]), TotalOverflow(200))
    table = Region(question.rules, [200]).lattice()
    rows = np.array([1])
    log = log_overflow(question, table, rows, Method(1000, False))
    assert np.exp(log[0]) == pytest.approx(0.01 / (1.01**200 - 1), rel=1e-12)
    with pytest.raises(ValueError, match="simulate"):
        log_overflow(question, table, rows, Method(1000, None))
