"""The saved reruns of Buijsrogge et al.'s tables are complete, current and the paper's scheme."""

import importlib
import math
from pathlib import Path

import numpy as np
import pytest

import tandem
from tandem import TotalOverflow, schemes


@pytest.fixture(scope="module")
def tables():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
        return importlib.import_module("buijsrogge_tables")


def test_all_78_rows_are_there(tables):
    rerun = tables.read("rerun")
    assert len(rerun) == 78, "run `make tables` to finish them"
    assert rerun.keys() == tables.read("printed").keys()
    assert {int(row["runs"]) for row in rerun.values()} == {10**6}


def test_no_row_is_stale(tables):
    stale = [k for k, row in tables.read("rerun").items() if int(row["probe"]) != tables.probe(*k)]
    assert not stale, "run `make tables` to redo them"


def test_hit_counts_are_the_printed_ones(tables):
    printed = tables.read("printed")
    for key, row in tables.read("rerun").items():
        runs, share = int(row["runs"]), int(printed[key]["hits"]) / 1e6
        error = math.sqrt(share * (1 - share) * (1 / runs + 1e-6))
        assert abs(int(row["hits"]) / runs - share) < 4 * error, key


@pytest.mark.parametrize(
    ("table", "level", "expected"),
    [
        (4, 20, 2.338e-3),
        (4, 60, 2.147e-14),
        (4, 100, 9.22e-26),
        (5, 20, 2.379e-3),
        (5, 60, 5.92e-15),
        (6, 20, 8.298e-5),
        (6, 60, 2.062e-16),
    ],
)
def test_saved_grid_values_match_a_solve_on_other_grids(tables, table, level, expected):
    """The expected values come from a separate program, with steps 0.1, 0.05 and 0.025."""
    assert float(tables.read("grid")[table, level]["value"]) == pytest.approx(expected, 3e-3, 0)


@pytest.mark.filterwarnings("ignore::tandem.AccuracyWarning")
@pytest.mark.parametrize(("table", "level"), [(4, 60), (5, 20), (6, 60)])
def test_the_vector_loop_runs_the_scheme_of_the_package(tables, table, level):
    (network, scale), event, runs = tables.TABLES[table], TotalOverflow(level), 3000
    scheme = schemes.Buijsrogge(scale=scale)
    batches = [tables._lockstep.weights(network, event, scheme, 500, seed) for seed in range(40)]
    ours = np.array([[np.mean(scores > 0), steps / 500] for scores, steps in batches])
    theirs = tandem.simulate(network, event, scheme, runs=runs, rng=1, progress=False)
    error = ours.std(axis=0, ddof=1) * math.sqrt(1 / 40 + 500 / runs)
    assert (abs(ours.mean(axis=0) - np.array([theirs.hits, theirs.steps]) / runs) < 4 * error).all()


@pytest.mark.parametrize("table", [4, 5, 6])
def test_the_vector_loop_is_unbiased_where_cycles_are_short(tables, table):
    value, error, _, _ = tables.simulate(table, 5, 100_000)
    truth = tandem.grid_solve(tables.TABLES[table][0], TotalOverflow(5))
    assert value == pytest.approx(truth.value, rel=4 * error)
