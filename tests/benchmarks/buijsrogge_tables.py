"""Rerun Tables 4 to 9 of Buijsrogge et al. at 10^6 runs a row, and solve first rows on a grid.

    python tests/benchmarks/buijsrogge_tables.py [runs | grid] [--workers N]

Tables 7 to 9 go through ``tandem.simulate``, and the far longer Tables 4 to 6 through the vector
loop in _lockstep.py. The whole job takes about an hour and a half of one core.

A first pass gives every row 10^5 runs. Each row is saved at once, so a stopped job resumes. A row's
``probe`` is the number of events in a short simulation with its seed. If the random streams or the
scheme change, the probe changes too: the row is then redone here, and the tests fail until it is.
"""

import argparse
import csv
import math
import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import _lockstep
import numpy as np
from _report import DATA, TABLES

import tandem
from tandem import TotalOverflow, schemes

RUNS, BLOCK = 10**6, 25_000
ROWS = [(table, level) for table in TABLES for level in range(20, 501, 40)]
GRID_CELLS = {(4, 20): 8, (5, 20): 12, (6, 20): 8, (4, 60): 4, (5, 60): 5, (6, 60): 5, (4, 100): 3}


def seed(table, level):
    return 1000 * table + level


def simulate(table, level, runs, workers=1):
    """Return the estimate, its relative error, the hits and the events."""
    (network, scale), event = TABLES[table], TotalOverflow(level)
    scheme, rng = schemes.Buijsrogge(scale=scale), seed(table, level)
    if network.arrival.exponential_rate:
        with warnings.catch_warnings(action="ignore", category=tandem.AccuracyWarning):
            result = tandem.simulate(
                network, event, scheme, runs=runs, rng=rng, workers=workers, progress=False
            )
        return result.value, result.relative_error, result.hits, result.steps

    def block(first):
        return _lockstep.weights(network, event, scheme, min(BLOCK, runs - first), [rng, first])

    with ThreadPoolExecutor(workers) as pool:
        parts, steps = zip(*pool.map(block, range(0, runs, BLOCK)))
    scores = np.concatenate(parts)
    error = (scores / scores.mean()).std(ddof=1) / math.sqrt(runs) if scores.any() else math.inf
    return scores.mean(), error, np.count_nonzero(scores), sum(steps)


def probe(table, level):
    return simulate(table, level, 50)[-1]


def rerun_row(table, level, runs, workers):
    value, error, hits, steps = simulate(table, level, runs, workers)
    return {
        "runs": runs,
        "seed": seed(table, level),
        "value": f"{value:.6e}",
        "relative_error": f"{error:.6f}",
        "efficiency": f"{2 + math.log1p(error**2 * (runs - 1)) / math.log(value):.4f}",
        "hits": hits,
        "steps": steps,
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


def save(name, key, row):
    """Add or replace one row. The file changes in one step, so it is never half written."""
    rows = read(name) | {key: {"table": key[0], "level": key[1]} | row}
    draft = DATA / f"buijsrogge_{name}.tmp"
    with draft.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[key], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[key] for key in sorted(rows))
    draft.replace(draft.with_suffix(".csv"))
    print(name, *rows[key].values(), flush=True)


def rerun(keys, workers):
    """Bring every row up to a tenth of the runs, and then up to all, the cheapest first."""
    for key in keys:
        row = read("rerun").get(key)
        if row is None or int(row["probe"]) != probe(*key):
            save("rerun", key, rerun_row(*key, RUNS // 10, workers))
    rows = read("rerun")
    for key in sorted(keys, key=lambda key: (key != (5, 20), int(rows[key]["steps"]))):
        if int(rows[key]["runs"]) < RUNS:
            save("rerun", key, rerun_row(*key, RUNS, workers))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("only", nargs="?", choices=["runs", "grid"])
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if arguments.only != "runs":
        for key in [key for key in GRID_CELLS if key not in read("grid")]:
            save("grid", key, grid_row(*key))
    if arguments.only != "grid":
        rerun(ROWS, arguments.workers)
