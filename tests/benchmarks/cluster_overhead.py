"""Time one simulation on two threads, two processes and a local Dask cluster. About a minute."""

import multiprocessing
import pickle
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

from _report import save, timed
from distributed import Client, LocalCluster

from tandem import LastOverflow, Network, simulate
from tandem.simulation.plans import Plan

NETWORK, EVENT = Network.jackson(0.1, [0.55, 0.35]), LastOverflow(100, start=(60, 0))
RUNS = 10**7


class Counted(Executor):
    """Counts the tasks and the plans that pass."""

    def __init__(self, inner):
        self.inner, self.tasks, self.plans = inner, 0, []

    def submit(self, function, *arguments):
        self.tasks += 1
        self.plans += [argument for argument in arguments if isinstance(argument, Plan)]
        return self.inner.submit(function, *arguments)


def measure(executor):
    def call(runs):
        counted = Counted(executor)
        result = simulate(NETWORK, EVENT, runs=runs, rng=1, executor=counted, progress=False)
        return result, counted

    call(10**6)  # start the workers and load the kernel
    (result, counted), seconds = timed(lambda: call(RUNS), repeats=3)
    _, leader = timed(lambda: call(RUNS), clock=time.thread_time)
    _, empty = timed(lambda: [f.result() for f in [executor.submit(abs, k) for k in range(500)]])
    return {
        "seconds": seconds,
        "log": result.log,
        "tasks": counted.tasks,
        "plans_sent": len(counted.plans),
        "plan_mb": max((len(pickle.dumps(plan)) / 1e6 for plan in counted.plans), default=0),
        "leader_seconds": leader,
        "ms_per_empty_task": empty / 500 * 1e3,
    }


def main():
    with ThreadPoolExecutor(2) as pool:
        rows = {"threads": measure(pool)}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        rows["processes"] = measure(pool)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        rows["Dask"] = measure(client.get_executor())
    assert len({row["log"] for row in rows.values()}) == 1, "the estimates differ"
    print(rows)
    save("cluster_overhead", {"runs": RUNS, "seed": 1, "workers": 2, "executors": rows})


if __name__ == "__main__":
    main()
