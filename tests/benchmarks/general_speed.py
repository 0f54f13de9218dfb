"""Time the general kernel: `Guided` beside the paper's scheme, beside Ciw, and on many samples.

All times are CPU seconds on one thread, with set-up and pilot. `Guided` is run to 1%. The paper's
scheme would take days to get there, so only its time a step is measured here; the book multiplies
that by the steps that book/data/buijsrogge_rerun.csv says it needs. About three minutes.
"""

import csv
import time
import warnings

import ciw
import numpy as np
from _report import DATA, TABLES, save, timed

from tandem import AccuracyWarning, Empirical, Network, TotalOverflow, schemes, simulate


def cpu(network, level, scheme, repeats=1, **rule):
    def call():
        return simulate(
            network, TotalOverflow(level), scheme, rng=1, workers=1, progress=False, **rule
        )

    return timed(call, repeats, time.process_time)


def to_one_percent():
    with open(DATA / "buijsrogge_rerun.csv") as file:
        rows = [row for row in csv.DictReader(file) if int(row["level"]) in (60, 100, 300)]
    for row in rows:
        table, level, runs, steps = (int(row[key]) for key in ("table", "level", "runs", "steps"))
        network, scale = TABLES[table]
        sample, seconds = cpu(
            network, level, schemes.Buijsrogge(scale=scale), runs=2 * 10**7 * runs // steps
        )
        per_step = seconds / sample.steps
        result, guided = cpu(network, level, schemes.Guided(), rtol=0.01)
        yield {
            "table": table,
            "level": level,
            "paper_seconds_per_step": per_step,
            "guided": guided,
            "value": result.value,
        }


def ciw_events_a_second():
    ciw.seed(1)
    line = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.5), None],
        service_distributions=[ciw.dists.Uniform(0, 3), ciw.dists.Uniform(0, 3)],
        number_of_servers=[1, 1],
        routing=[[0.0, 1.0], [0.0, 0.0]],
    )
    model = ciw.Simulation(line)
    _, seconds = timed(lambda: model.simulate_until_max_time(40_000), clock=time.process_time)
    return (model.nodes[0].number_of_individuals + len(model.get_all_records())) / seconds


def events_a_second(network, scheme, runs):
    result, seconds = cpu(network, 100, scheme, 3, runs=runs)
    return result.steps / seconds


def stepping(size):
    """Return nanoseconds a step with so many samples, and the seconds of set-up apart."""
    samples = 3 * (np.arange(size) + 0.5) / size
    network = Network(TABLES[7][0].arrival, [Empirical(samples)] * 2)
    (short, first), (long, second) = (
        cpu(network, 100, None, 3, runs=n) for n in (10**3, 3 * 10**5)
    )
    step = (second - first) / (long.steps - short.steps)
    return {"ns_per_step": 1e9 * step, "set_up_seconds": first - step * short.steps}


def main():
    warnings.simplefilter("ignore", AccuracyWarning)
    line = TABLES[7][0]
    speeds = {
        "Naive": events_a_second(line, schemes.Naive(), 10**6),
        "Buijsrogge": events_a_second(line, schemes.Buijsrogge(), 10**5),
        "Guided": events_a_second(line, schemes.Guided(), 10**5),
        "Ciw": max(ciw_events_a_second() for _ in range(3)),
    }
    figures = {
        "seed": 1,
        "ciw": ciw.__version__,
        "events_a_second": speeds,
        "samples": {size: stepping(size) for size in (100, 10**6)},
        "to_one_percent": list(to_one_percent()),
    }
    print(speeds, figures["samples"])
    save("general_speed", figures)


if __name__ == "__main__":
    main()
