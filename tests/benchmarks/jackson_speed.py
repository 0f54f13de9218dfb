"""Time the Jackson kernel beside a plain Numba loop, and measure its memory. About a minute.

The problem is the last row of Miretskiy et al.'s Table 2. The plain loop gets its table ready made;
`simulate` is timed whole, set-up included. Both are compiled first, and take turns.
"""

import subprocess
import sys
import warnings

import numba
import numpy as np
from _report import save, timed

from tandem import AccuracyWarning, LastOverflow, Network, exact, schemes, simulate

NETWORK, EVENT = Network.jackson(0.1, [0.55, 0.35]), LastOverflow(100, start=(60, 0))
SCHEME = schemes.Miretskiy(
    epsilon=0.05, delta=-0.05 * np.log(0.05), interior="triangles", repaired=False
)
RUNS, ROUNDS, EDGE = 10**6, 9, 300

# Linux's VmHWM starts afresh in a new program, while ru_maxrss inherits the parent's peak.
PEAK = """import tandem as t
t.simulate(t.Network.jackson(0.1, [0.55, 0.35]), t.LastOverflow(20, (12, 0)), {})
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)"""


@numba.njit
def plain_loop(chances, log_ratios, runs, rng):
    total, steps = 0.0, 0
    for _ in range(runs):
        x, y, log_weight = 60, 0, 0.0
        while y < 100 and x + y > 0:
            row, u = min(x, EDGE), rng.random()
            if u < chances[row, y, 0]:
                log_weight += log_ratios[row, y, 0]
                x += 1
            elif u < chances[row, y, 1]:
                log_weight += log_ratios[row, y, 1]
                if x > 0:
                    x, y = x - 1, y + 1
            else:
                log_weight += log_ratios[row, y, 2]
                if y > 0:
                    y -= 1
            steps += 1
        if y == 100:
            total += np.exp(log_weight)
    return total / runs, steps


def main():
    warnings.simplefilter("ignore", AccuracyWarning)
    states = np.indices((EDGE + 1, 100)).reshape(2, -1).T
    old, new = (p.reshape(-1, 100, 3) for p in SCHEME.jump_probabilities(NETWORK, EVENT, states))
    table, rng = (new.cumsum(axis=2), np.log(old / new)), np.random.default_rng(1)

    def ours(workers, runs=RUNS):
        result = simulate(NETWORK, EVENT, SCHEME, runs=runs, rng=1, workers=workers, progress=False)
        return result.value, result.steps

    calls = {
        "plain": lambda: plain_loop(*table, RUNS, rng),
        "one": lambda: ours(1),
        "two": lambda: ours(2),
    }
    plain_loop(*table, 1, rng), ours(1, 10**4)
    truth, best = exact(NETWORK, EVENT).value, dict.fromkeys(calls, np.inf)
    for _ in range(ROUNDS):
        for name, call in calls.items():
            (value, steps), seconds = timed(call)
            assert abs(value / truth - 1) < 0.02, name
            best[name] = min(best[name], 1e9 * seconds / steps)
    peaks = {
        runs: float(
            subprocess.check_output(
                [sys.executable, "-c", PEAK.format(f"runs={runs}, rng=1, progress=False")]
            )
        )
        for runs in (10**6, 10**8)
    }
    print(best, best["plain"] / best["one"], best["one"] / best["two"], peaks)
    save("jackson_speed", {"runs": RUNS, "rounds": ROUNDS, "ns_per_step": best, "peak_mb": peaks})


if __name__ == "__main__":
    main()
