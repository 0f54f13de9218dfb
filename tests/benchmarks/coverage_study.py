"""How often does the 95% interval hold the truth, and how often is there a warning?

Each case is run with the seeds 0 to 199. Nothing here is timed. About fifteen CPU minutes.
"""

import warnings

import numpy as np
from _report import TABLES, save

from tandem import (
    AccuracyWarning,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    HyperExponential,
    LastOverflow,
    Network,
    TotalOverflow,
    TotalTail,
    exact,
    grid_solve,
    schemes,
    simulate,
)

SEEDS = 200
jackson, GUIDED = Network.jackson, (schemes.Guided(), {"rtol": 0.05})
BURSTS = HyperExponential(weights=[0.9, 0.1], rates=[3, 0.5])
PAPER = schemes.Buijsrogge(scale=0.07)

CASES = {
    "Table 5, paper's scheme, 10,000 runs": (
        TABLES[5][0],
        TotalOverflow(20),
        PAPER,
        {"runs": 10**4},
    ),
    "Table 5": (TABLES[5][0], TotalOverflow(20), *GUIDED),
    "Table 4, equal bottlenecks": (TABLES[4][0], TotalOverflow(20), *GUIDED),
    "Table 6": (TABLES[6][0], TotalOverflow(20), *GUIDED),
    "Five measured times, one node": (
        Network(Deterministic(2), [Empirical([1, 1, 1, 2, 4])]),
        TotalOverflow(20),
        *GUIDED,
    ),
    "Hyperexponential and Erlang": (
        Network(Exponential(rate=1), [BURSTS, Erlang(k=2, rate=3)]),
        TotalOverflow(60),
        *GUIDED,
    ),
    "Exponential, equal rates": (jackson(0.1, [0.45, 0.45]), TotalOverflow(100), *GUIDED),
    "Loads 0.95 and 0.9": (jackson(1, [1 / 0.95, 1 / 0.9]), TotalOverflow(120), *GUIDED),
    "Three equal nodes": (jackson(1, [1.5] * 3), TotalOverflow(40), *GUIDED),
    "Four nodes": (jackson(1, [3, 1.5, 4, 2]), TotalOverflow(24), *GUIDED),
    "First buffer of 9": (jackson(1, [2, 3], 9), TotalOverflow(40), *GUIDED),
    "Long-run tail": (jackson(1, [2, 3]), TotalTail(40), *GUIDED),
    "Last queue, Miretskiy": (
        jackson(0.1, [0.55, 0.35]),
        LastOverflow(50, (30, 0)),
        schemes.Miretskiy(),
        {"runs": 10**5},
    ),
    "Last queue, Kroese and Nicola": (
        jackson(1, [2, 3], 9),
        LastOverflow(25, (1, 1), "queue"),
        schemes.KroeseNicola(),
        {"runs": 10**5},
    ),
}


def study(name, network, event, scheme, rule):
    truth = (grid_solve if isinstance(network.arrival, Deterministic) else exact)(
        network, event
    ).value
    results = [
        simulate(network, event, scheme, rng=seed, progress=False, **rule) for seed in range(SEEDS)
    ]
    low, high = np.transpose([result.interval() for result in results])
    covered, warned = (
        (low <= truth) & (truth <= high),
        np.array([bool(r.warnings) for r in results]),
    )
    row = {
        "name": name,
        "scheme": type(scheme).__name__,
        "level": event.level,
        "truth": truth,
        "covered": int(covered.sum()),
        "warned": int(warned.sum()),
        "missed_unwarned": int((~covered & ~warned).sum()),
    }
    print(row, flush=True)
    if network is TABLES[5][0]:  # the book draws these
        row["estimates"] = [float(f"{result.value:.5g}") for result in results]
        row["errors"] = [round(result.relative_error, 5) for result in results]
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", AccuracyWarning)
    cases = [study(name, *case) for name, case in reversed(CASES.items())][::-1]
    save("coverage_study", {"seeds": SEEDS, "rtol": GUIDED[1]["rtol"], "cases": cases})
