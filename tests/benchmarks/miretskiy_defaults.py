"""The exact variance of ``Miretskiy()`` on a grid of problems, and on random ones.

The rule for the default δ was set on rates like the grid's. The random problems played no part in
it. Nothing here is timed: work is counted in steps. It takes a few minutes, and writes
book/data/benchmarks/miretskiy_defaults.json.
"""

import itertools
import json
import warnings
from pathlib import Path

import numpy as np

import tandem
from tandem import LastOverflow, Network

OUTPUT = Path(__file__).parents[2] / "book/data/benchmarks/miretskiy_defaults.json"
SEED = 2


class AsSimulated(tandem.schemes.Miretskiy):
    """The default scheme, with the rates frozen past the edge of its table as in the kernel."""

    def rates(self, network, event, states):
        return super().rates(network, event, np.minimum(states, self.edges(network, event)))


def grid():
    loads = [*itertools.product([0.02, 0.3, 0.7, 0.95], repeat=2)]
    loads += [(0.9, 0.9), (0.9, 0.95), (0.95, 0.9), (0.5, 0.501), (0.501, 0.5)]
    for pair, n in itertools.product(loads, [2, 10, 50, 200]):
        starts = [(1, 0), (0, 1), (0, n // 2), (n, 0)] if n < 200 else [(1, 0)]
        for start in dict.fromkeys(starts):
            yield pair, LastOverflow(n, start=start)


def random(count, rng):
    def load():
        kinds = rng.uniform(0.05, 0.9), rng.uniform(0.85, 0.97), 10 ** rng.uniform(-4, -1)
        return rng.choice(kinds, p=[0.5, 0.3, 0.2])

    for _ in range(count):
        first, n = load(), int(2 * 40 ** rng.random())
        near = min(first * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -0.7)), 0.97)
        second = rng.choice([load(), first, near], p=[0.6, 0.1, 0.3])
        start = rng.integers(rng.choice([3, 2 * n, 300])), rng.integers(rng.choice([1, 2, n]))
        until = str(rng.choice(["system", "queue"], p=[0.8, 0.2]))
        yield (first, second), LastOverflow(n, start=start, until=until)


def measure(loads, event):
    """Return a problem, its relative variance, and the steps that a relative error of 1% takes."""
    network = Network.jackson(1, [1 / load for load in loads])
    variance = tandem.relative_variance(network, event, AsSimulated())
    with warnings.catch_warnings(action="ignore", category=tandem.AccuracyWarning):
        runs = int(np.clip(20 * variance, 1000, 100_000))
        short = tandem.simulate(network, event, runs=runs, rng=SEED, workers=1, progress=False)
    work = 1e4 * variance * short.steps / short.runs
    numbers = [float(f"{x:.6g}") for x in (*loads, variance, work)]
    return [*numbers[:2], event.level, *event.start_in(network), event.until, *numbers[2:]]


if __name__ == "__main__":
    columns = ["load1", "load2", "level", "x1", "x2", "until", "relative_variance", "steps"]
    report = {"seed": SEED, "columns": columns}
    for name, problems in ("random", random(300, np.random.default_rng(SEED))), ("grid", grid()):
        report[name] = []
        for problem in problems:
            report[name].append(measure(*problem))
            print(name, *report[name][-1], flush=True)
    OUTPUT.parent.mkdir(exist_ok=True)
    OUTPUT.write_text(json.dumps(report).replace("], [", "],\n[") + "\n")
