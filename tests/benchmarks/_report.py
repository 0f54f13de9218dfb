"""What the benchmarks share: a stopwatch, the paper's lines, and the file that the book reads."""

import json
import platform
import time
from pathlib import Path

from tandem import Deterministic, Exponential, Network, Uniform

DATA = Path(__file__).parents[2] / "book" / "data"

# Tables 4 to 9 of Buijsrogge, de Boer and Scheinhardt: the line, and ε times the root of the level.
TABLES = {
    4: (Network(Deterministic(1.1), [Uniform(0, 2), Uniform(0, 2)]), 0.06),
    5: (Network(Deterministic(1.1), [Uniform(0, 2), Uniform(0.5, 1.5)]), 0.07),
    6: (Network(Deterministic(1.1), [Uniform(0.5, 1.5), Uniform(0, 2)]), 0.01),
    7: (Network(Exponential(rate=0.5), [Uniform(0, 3), Uniform(0, 3)]), 0.025),
    8: (Network(Exponential(rate=0.5), [Uniform(0, 3), Uniform(0, 2)]), 0.025),
    9: (Network(Exponential(rate=0.5), [Uniform(0, 2), Uniform(0, 3)]), 0.01),
}


def timed(call, repeats=1, clock=time.perf_counter):
    """Return the result of ``call()`` and the shortest of its times."""
    times = []
    for _ in range(repeats):
        began = clock()
        result = call()
        times.append(clock() - began)
    return result, min(times)


def save(name: str, figures: dict) -> None:
    """Write the figures, with the processor's name, to book/data/benchmarks/<name>.json."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    text = json.dumps(
        {"processor": names[0] if names else platform.processor()} | figures, indent=1
    )
    (DATA / "benchmarks").mkdir(exist_ok=True)
    (DATA / "benchmarks" / f"{name}.json").write_text(text + "\n")
