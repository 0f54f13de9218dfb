"""Rerun Tables 4 to 9 of Buijsrogge et al. at 10^6 runs a row, and solve first rows on a grid.

    python tests/benchmarks/buijsrogge_tables.py [runs | grid] [--workers N]

Each finished row is saved at once, cheap rows first, so a stopped job resumes where it was. A row's
``probe`` is the number of events in a short simulation with its seed. If the random streams or the
scheme change, the probe changes too: the row is then redone here, and the tests fail until it is.
"""

import argparse
import csv
import warnings
from pathlib import Path

import tandem
from tandem import Deterministic, Exponential, Network, TotalOverflow, Uniform, schemes

DATA = Path(__file__).resolve().parents[2] / "book" / "data"
RUNS = 10**6
CLOCK, POISSON = Deterministic(1.1), Exponential(rate=0.5)
TABLES = {  # the line, and the constant in ε; in order of cost
    9: (Network(POISSON, [Uniform(0, 2), Uniform(0, 3)]), 0.01),
    8: (Network(POISSON, [Uniform(0, 3), Uniform(0, 2)]), 0.025),
    7: (Network(POISSON, [Uniform(0, 3), Uniform(0, 3)]), 0.025),
    4: (Network(CLOCK, [Uniform(0, 2), Uniform(0, 2)]), 0.06),
    6: (Network(CLOCK, [Uniform(0.5, 1.5), Uniform(0, 2)]), 0.01),
    5: (Network(CLOCK, [Uniform(0, 2), Uniform(0.5, 1.5)]), 0.07),
}
ROWS = sorted(
    ((table, level) for table in TABLES for level in range(20, 501, 40)),
    key=lambda row: row[0] < 7 and row[1] > 100,
)
GRID_CELLS = {(4, 20): 8, (5, 20): 12, (6, 20): 8, (4, 60): 4, (5, 60): 5, (6, 60): 5, (4, 100): 3}


def seed(table, level):
    return 1000 * table + level


def simulate(table, level, runs, workers=1):
    network, scale = TABLES[table]
    scheme, rng = schemes.Buijsrogge(scale=scale), seed(table, level)
    with warnings.catch_warnings(action="ignore", category=tandem.AccuracyWarning):
        return tandem.simulate(
            network,
            TotalOverflow(level),
            scheme,
            runs=runs,
            rng=rng,
            workers=workers,
            progress=False,
        )


def probe(table, level):
    return simulate(table, level, 100).steps


def rerun_row(table, level, workers):
    result = simulate(table, level, RUNS, workers)
    return {
        "runs": result.runs,
        "seed": seed(table, level),
        "value": f"{result.value:.6e}",
        "relative_error": f"{result.relative_error:.6f}",
        "efficiency": f"{result.efficiency:.4f}",
        "hits": result.hits,
        "steps": result.steps,
        "tail_shape": f"{result.tail_shape:.3f}",
        "warned": int(bool(result.warnings)),
        "probe": probe(table, level),
    }


def grid_row(table, level):
    cells = GRID_CELLS[table, level]
    result = tandem.grid_solve(TABLES[table][0], TotalOverflow(level), cells=cells)
    return {"cells": cells, "value": f"{result.value:.6e}", "error": f"{result.error:.1e}"}


def read(name):
    """Return a saved table's rows by (table, level)."""
    path = DATA / f"buijsrogge_{name}.csv"
    rows = csv.DictReader(path.read_text().splitlines() if path.exists() else [])
    return {(int(row["table"]), int(row["level"])): row for row in rows}


def complete(name, keys, compute, is_current):
    """Compute the rows that are missing or stale, replacing the file in one step after each."""
    rows = {key: row for key, row in read(name).items() if key in keys and is_current(key, row)}
    for key in [key for key in keys if key not in rows]:
        rows[key] = {"table": key[0], "level": key[1]} | compute(*key)
        print(*rows[key].values(), flush=True)
        draft = DATA / f"buijsrogge_{name}.tmp"
        with draft.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[key], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows[key] for key in sorted(rows))
        draft.replace(draft.with_suffix(".csv"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("only", nargs="?", choices=["runs", "grid"])
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if arguments.only != "runs":
        complete(
            "grid", GRID_CELLS, grid_row, lambda key, row: int(row["cells"]) == GRID_CELLS[key]
        )
    if arguments.only != "grid":
        complete(
            "rerun",
            ROWS,
            lambda *key: rerun_row(*key, arguments.workers),
            lambda key, row: int(row["probe"]) == probe(*key),
        )
