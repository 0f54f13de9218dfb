"""On Table 5's line, how often does the 95% interval hold the truth, and how often does it warn?

The paper's scheme and `Guided` are each run with the seeds 0 to 199. Nothing here is timed. About
five CPU minutes. random_sweep.py asks the same of many lines, with one seed each.
"""

import warnings

import numpy as np
from _report import TABLES, save

from tandem import AccuracyWarning, TotalOverflow, grid_solve, schemes, simulate

SEEDS, RUNS, RTOL = 200, 10**4, 0.05
LINE, EVENT = TABLES[5][0], TotalOverflow(20)


def study(scheme: schemes.Scheme, truth: float, **rule: float) -> dict:
    results = [
        simulate(LINE, EVENT, scheme, rng=seed, progress=False, **rule) for seed in range(SEEDS)
    ]
    low, high = np.transpose([result.interval() for result in results])
    return {
        "scheme": type(scheme).__name__,
        "covered": int(np.sum((low <= truth) & (truth <= high))),
        "warned": sum(bool(result.warnings) for result in results),
        "estimates": [float(f"{result.value:.5g}") for result in results],
        "errors": [round(result.relative_error, 5) for result in results],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", AccuracyWarning)
    truth = grid_solve(LINE, EVENT).value
    cases = [
        study(schemes.Buijsrogge(scale=0.07), truth, runs=RUNS),
        study(schemes.Guided(), truth, rtol=RTOL),
    ]
    save("coverage_study", {"seeds": SEEDS, "rtol": RTOL, "cases": cases})
