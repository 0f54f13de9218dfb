"""Time `exact` beside the model checker Storm, and measure how its time and memory grow.

Run ``python tests/benchmarks/exact_speed.py`` on an idle machine. It needs stormpy, takes two
minutes and 2.5 GB, and writes book/data/benchmarks/exact_speed.json. Every measurement is made in a
fresh process on one thread, and includes building the model. It leaves out importing the library
and a first, tiny problem, which loads compiled code; that one's time is recorded beside it.
"""

import argparse
import importlib.metadata
import json
import math
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ARRIVAL, SERVICES = 0.1, [0.4, 0.5]
HEAVY = 0.396  # an arrival rate for a load of 0.99, which needs elimination
STORM_SECONDS = 30  # of CPU time, after which Storm is stopped
LEVELS = [100, 200, 300, 500, 700, 1000]
LONGER = [(3, 60), (3, 100), (4, 30), (6, 13), (10, 8)]  # nodes and level

MODEL = """dtmc
formula rate = {0} + (x > 0 ? {1} : 0) + (y > 0 ? {2} : 0);
module line
  x : [0..{n}] init 1;
  y : [0..{n}] init 0;
  [] x + y < {n} & x > 0 & y > 0 ->
    {0}/rate : (x'=x+1) + {1}/rate : (x'=x-1) & (y'=y+1) + {2}/rate : (y'=y-1);
  [] x + y < {n} & x > 0 & y = 0 -> {0}/rate : (x'=x+1) + {1}/rate : (x'=x-1) & (y'=y+1);
  [] x + y < {n} & x = 0 & y > 0 -> {0}/rate : (x'=x+1) + {2}/rate : (y'=y-1);
  [] x + y = 0 | x + y >= {n} -> true;
endmodule
"""


def prepare_exact(nodes, level, arrival):
    """Import tandem, and return the work to be timed and what is known of it beforehand."""
    import tandem

    services = [*SERVICES, *(0.4 + 0.1 * j for j in range(2, nodes))]
    network, event = tandem.Network.jackson(arrival, services), tandem.TotalOverflow(level)
    facts = {"service_rates": services, "predicted_seconds": tandem.markov.cost(network, event)}
    return lambda: tandem.exact(network, event).log10, facts


def prepare_storm(nodes, level, arrival):
    """The same for Storm in sound mode, with its other settings at their defaults."""
    import stormpy

    resource.setrlimit(resource.RLIMIT_CPU, (STORM_SECONDS, STORM_SECONDS))

    def work():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "line.pm")
            path.write_text(MODEL.format(arrival, *SERVICES, n=level))
            program = stormpy.parse_prism_program(str(path))
        question = stormpy.parse_properties(f"P=? [F x + y = {level}]", program)
        model, settings = stormpy.build_model(program, question), stormpy.Environment()
        settings.solver().force_soundness = True
        result = stormpy.model_checking(
            model, question[0], only_initial_states=True, environment=settings
        )
        value = result.get_value(model.initial_states[0])
        return math.log10(value) if value else None  # None stands for an answer of 0

    return work, {}


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure_here(solver, nodes, level, arrival):
    prepare = {"exact": prepare_exact, "storm": prepare_storm}[solver]
    (warm_up, _), (work, facts) = prepare(2, 60, ARRIVAL), prepare(nodes, level, arrival)
    cpu = time.process_time()
    warm_up()
    facts["first_call_seconds"] = time.process_time() - cpu
    memory, wall, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    log10 = work()
    return facts | {
        "arrival_rate": arrival,
        "nodes": nodes,
        "level": level,
        "states": math.comb(level - 1 + nodes, nodes) - 1,
        "log10": log10,
        "seconds": time.process_time() - cpu,
        "wall_seconds": time.perf_counter() - wall,
        "megabytes": peak_megabytes() - memory,
    }


def measure(solver, nodes, level, repeats=1, arrival=ARRIVAL):
    """Return the fastest of some measurements, each in a process of its own."""
    command = [sys.executable, __file__, "--one", solver, str(nodes), str(level), str(arrival)]
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    try:
        outputs = [subprocess.check_output(command, env=settings) for _ in range(repeats)]
    except subprocess.CalledProcessError as error:
        if solver != "storm" or -error.returncode not in (signal.SIGKILL, signal.SIGXCPU):
            raise
        return {"nodes": nodes, "level": level, "no_answer_after_seconds": STORM_SECONDS}
    best = min((json.loads(x.splitlines()[-1]) for x in outputs), key=lambda row: row["seconds"])
    print(solver, best, flush=True)
    return best


def main(repeats):
    growth = [measure("exact", 2, level, repeats if level == 500 else 1) for level in LEVELS]
    storm = [measure("storm", 2, 500, repeats), measure("storm", 2, 1000)]
    ours = growth[LEVELS.index(500)]
    assert abs(storm[0]["log10"] - ours["log10"]) < 1e-5, "the two solvers disagree at n = 500"
    assert abs(growth[-1]["log10"] + 600.8839001) < 1e-7, "wrong answer at n = 1000"
    figures = {
        "versions": {name: importlib.metadata.version(name) for name in ("scipy", "stormpy")},
        "repeats_at_500": repeats,
        "storm_over_exact_at_500": storm[0]["seconds"] / ours["seconds"],
        "growth": growth,
        "growth_heavy": [measure("exact", 2, level, arrival=HEAVY) for level in LEVELS],
        "storm": storm,
        "longer_lines": [measure("exact", nodes, level) for nodes, level in LONGER],
        "longer_lines_heavy": [measure("exact", *size, arrival=HEAVY) for size in LONGER],
    }
    from _report import save  # only now: it imports tandem, and a child inherits our peak memory

    save("exact_speed", figures)
    print(f"Storm takes {figures['storm_over_exact_at_500']:.1f} times as long (target: 2).")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="measurements at n = 500")
    parser.add_argument("--one", nargs=4, metavar=("SOLVER", "NODES", "LEVEL", "ARRIVAL"))
    arguments = parser.parse_args()
    if arguments.one:
        solver, nodes, level, arrival = arguments.one
        print(json.dumps(measure_here(solver, int(nodes), int(level), float(arrival))))
    else:
        main(arguments.repeats)
