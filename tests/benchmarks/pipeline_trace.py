"""Time a real two-stage pipeline: decompress a source file, then parse it.

The jobs are the ``.py`` files of the Python standard library, in the order of their sorted paths,
as a crawler would meet them. Third-party packages and the library's own tests are left out. Each
file is compressed with bz2 beforehand and held in memory, so no disk is timed. Stage 1 is
``bz2.decompress`` and stage 2 is ``ast.parse``, with the garbage collector off.

The machine was shared, so the clock is the thread's CPU time, and each figure is the least of seven
passes over the whole list. That keeps the variation between jobs and removes most of the variation
between repeats of one job, which a live system would have too. No arrivals are measured.

book/data/pipeline_trace.csv was made in this way with CPython 3.11.7 on an AMD EPYC processor. Its
columns are the file's name within the library, its size in bytes, and the two times in whole
microseconds. The chapter "Sizing a buffer from your own data" discusses those very figures, so a
run only prints a summary unless it is given a file to write:

    python tests/benchmarks/pipeline_trace.py my_trace.csv
"""

import ast
import bz2
import gc
import sys
import sysconfig
import time
from pathlib import Path

import pandas as pd

PASSES = 7
LEFT_OUT = {"site-packages", "dist-packages", "test", "tests", "idle_test"}


def sources():
    root = Path(sysconfig.get_path("stdlib"))
    for path in sorted(root.rglob("*.py")):
        name = path.relative_to(root)
        if LEFT_OUT.isdisjoint(name.parts):
            yield name.as_posix(), path.read_bytes()


def one_pass(jobs):
    for name, packed in jobs:
        start = time.thread_time_ns()
        source = bz2.decompress(packed)
        middle = time.thread_time_ns()
        ast.parse(source)
        end = time.thread_time_ns()
        yield name, len(source), (middle - start) / 1000, (end - middle) / 1000


def measure():
    jobs = [(name, bz2.compress(source)) for name, source in sources()]
    gc.disable()
    rows = [row for _ in range(PASSES) for row in one_pass(jobs)]
    gc.enable()
    passes = pd.DataFrame(rows, columns=["file", "bytes", "decompress_us", "parse_us"])
    return passes.groupby("file", sort=False).min().round().astype(int)


if __name__ == "__main__":
    trace = measure()
    print(trace.describe().round())
    if len(sys.argv) > 1:
        trace.to_csv(sys.argv[1])
