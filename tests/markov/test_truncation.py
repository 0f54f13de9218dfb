"""The predicted cost of an exact solve, and the size limit that the documentation states."""

import math

import pytest

from tandem import Exponential, LastOverflow, LastTail, Network, TotalOverflow, TotalTail, Uniform
from tandem.markov import cost


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.9, 0.9999])
@pytest.mark.parametrize(("nodes", "level"), [(2, 2300), (3, 105), (4, 35), (6, 15), (10, 8)])
def test_the_stated_limits(nodes, level, load):
    network = Network.jackson(load, [1] * nodes)
    assert cost(network, TotalOverflow(level // 2)) < cost(network, TotalOverflow(level)) < math.inf
    assert cost(network, TotalOverflow(4 * level)) == math.inf


def test_cost_follows_the_truncation():
    event = LastOverflow(30)
    light, heavy = Network.jackson(1, [2, 3]), Network.jackson(1, [1.01, 3])
    capped = Network.jackson(1, [1.00001, 3], first_capacity=5)
    assert cost(capped, event) < cost(light, event) < cost(heavy, event) / 10
    assert cost(capped, LastTail(30)) < 0.1


def test_product_form_is_free_and_other_laws_have_no_solve():
    assert cost(Network.jackson(1, [2] * 10), TotalTail(10**9)) < 0.01
    assert cost(Network(Exponential(rate=1), [Uniform(0, 1)]), TotalOverflow(3)) == math.inf
