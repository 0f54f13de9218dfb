"""The Jackson kernel against exact probabilities and exact variances."""

import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest

from tandem import (
    LastOverflow,
    LastTail,
    Network,
    TotalOverflow,
    TotalTail,
    exact,
    relative_variance,
    sample_path,
    schemes,
    simulate,
)
from tandem.kernels import jackson
from tandem.questions import resolve
from tandem.simulation.tables import jackson_table

TWO = Network.jackson(1, [4, 2])
NAIVE, SWAP, DSW = schemes.Naive(), schemes.ParekhWalrand(), schemes.DupuisSezerWang()


def test_the_inlined_generator_is_numpys():
    bits = np.random.SFC64(1)
    stream = tuple(bits.state["state"]["state"])
    with np.errstate(over="ignore"):
        for wanted in bits.random_raw(50):
            value, stream = jackson._draw(stream)
            assert value == wanted >> np.uint64(1)


@pytest.mark.parametrize(
    ("network", "event", "scheme"),
    [
        (Network.jackson(1, [2]), TotalOverflow(2000), SWAP),
        (TWO, TotalOverflow(40), SWAP),
        (TWO, LastOverflow(40, (3, 0), until="queue"), SWAP),
        (Network.jackson(1, [2, 3], 2), LastOverflow(3), NAIVE),
        (Network.jackson(1, [2, 3], 2), TotalTail(4), NAIVE),
        (Network.jackson(1, [2, 3, 2]), LastTail(3), NAIVE),
        (Network.jackson(1, [2, 3, 1.5]), LastOverflow(5, (2, 0, 1)), NAIVE),
        (Network.jackson(1, [2, 2, 3]), TotalOverflow(20), DSW),
        (Network.jackson(0.1, [0.4, 0.5]), TotalOverflow(60, (9, 0)), DSW),
        (Network.jackson(1, [5] * 14), TotalOverflow(4), NAIVE),
    ],
)
def test_agrees_with_the_exact_solve(network, event, scheme, agree):
    agree(simulate(network, event, scheme, rtol=0.01, rng=1), exact(network, event))


@pytest.mark.parametrize("scheme", [SWAP, DSW])
def test_sample_variance_is_the_exact_one(scheme):
    event = TotalOverflow(12)
    seen = [simulate(TWO, event, scheme, runs=20_000, rng=seed) for seed in range(20)]
    variances = np.array([estimate.relative_variance for estimate in seen])
    error = variances.std(ddof=1) / np.sqrt(len(seen))
    assert abs(variances.mean() - relative_variance(TWO, event, scheme)) < 4 * error


@dataclasses.dataclass(frozen=True)
class SmallTable(schemes.DupuisSezerWang):
    def edges(self, network, event):
        return [2, 5]


@pytest.mark.parametrize("event", [TotalOverflow(14), TotalOverflow(14, (6, 1)), TotalTail(14)])
def test_runs_carry_on_past_the_edge_of_the_table(event, agree):
    agree(simulate(TWO, event, SmallTable(), rtol=0.01, rng=1), exact(TWO, event))


def scores_of(event, scheme, bits, runs, budget=10**6):
    """Call the kernel on its own, and return its scores, steps and runs cut off."""
    table = jackson_table(resolve(TWO, event), scheme)
    scores = np.empty(runs)
    return scores, *jackson.run(table, bits, budget, np.zeros(1, np.uint8), scores)


@pytest.mark.parametrize("event", [TotalOverflow(14), TotalOverflow(14, (6, 1)), TotalTail(14)])
def test_the_generator_advances_by_one_draw_a_step(event):
    bits = np.random.SFC64(1)
    _, steps, _ = scores_of(event, SmallTable(), bits, runs=100)
    assert bits.random_raw() == np.random.SFC64(1).random_raw(steps + 1)[-1]


@pytest.mark.parametrize("scheme", [NAIVE, SmallTable()], ids=["on the table", "off it"])
def test_a_run_past_its_budget_is_counted_and_scores_nothing(scheme):
    event = LastOverflow(10_000, start=(0, 5000))  # 5,000 steps from either end
    scores, _, cut_off = scores_of(event, scheme, np.random.SFC64(1), runs=1, budget=100)
    assert cut_off == 1
    assert scores[0] == -np.inf


def test_it_gives_the_same_scores_uncompiled():
    code = """
import numpy as np
from tandem import Network, TotalTail, schemes
from tandem.kernels import jackson
from tandem.questions import resolve
from tandem.simulation.tables import jackson_table

class Small(schemes.ParekhWalrand):
    def edges(self, network, event):
        return [2, 2, 3]

table = jackson_table(resolve(Network.jackson(1, [4, 3, 2], 3), TotalTail(6)), Small())
scores = np.empty(40)
steps, _ = jackson.run(table, np.random.SFC64(1), 10**6, np.zeros(1, np.uint8), scores)
print(int(hasattr(jackson._run_on_table, "py_func")), steps, *scores)
"""

    def output(disabled):
        command = [sys.executable, "-W", "error", "-c", code]
        text = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": disabled})
        return np.array(text.split(), dtype=float)

    compiled = output("0")
    uncompiled = output("1")
    assert (compiled[0], uncompiled[0]) == (1, 0)
    assert np.isfinite(compiled[2:]).any()
    np.testing.assert_allclose(uncompiled[1:], compiled[1:], rtol=1e-12)


def test_the_zero_variance_scheme_of_a_single_queue():
    def perfect(states):
        chance = 2.0 ** (states + [1, -1]) - 1
        return np.maximum(chance, 0) * [1, 2]

    line, event = Network.jackson(1, [2]), TotalOverflow(30)
    estimate = simulate(line, event, schemes.Custom(perfect), runs=500, rng=1)
    assert estimate.hits == 500 and estimate.relative_error < 1e-9
    assert estimate.value == pytest.approx(1 / (2**30 - 1), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (lambda states: np.ones((3, 3)), r"shape \(3, 3\)"),
        ([2, 4], "has 2 numbers, but this line needs 3"),
        (
            lambda states: np.tile([1.0, 0, 1], (len(states), 1)),
            r"0.0 for move 1 in state \(1, 0\)",
        ),
        (lambda states: np.full((len(states), 3), np.nan), "nan for move 0"),
    ],
)
def test_bad_custom_rates(rates, message):
    with pytest.raises(ValueError, match=message):
        simulate(TWO, TotalOverflow(5), schemes.Custom(rates))


def test_sampled_paths_carry_the_right_weights():
    event = LastOverflow(4)
    paths = [sample_path(TWO, event, SWAP, rng=seed) for seed in range(400)]
    assert all(p.states[-1, 1] == 4 if p.hit else not p.states[-1].any() for p in paths)
    scores = np.array([p.hit * np.exp(p.log_weight) for p in paths])
    assert abs(scores.mean() - exact(TWO, event).value) < 4 * scores.std() / 20
