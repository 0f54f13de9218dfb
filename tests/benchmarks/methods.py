"""Time every method on common problems, for the chapter "Which method when".

All times are CPU seconds on one thread, set-up included and compilation not. A solver is simply
run. `Guided` is run to 1%, as is every scheme at level 2,000. Otherwise a scheme needs 10,000 runs
for each unit of its relative variance, which is exact where it can be and otherwise the sample's.
If those runs take over 2e7 steps, the time is extrapolated from that many. An infinite variance is
saved as null. About a minute.
"""

import math
import time
import warnings

from _report import TABLES, save, timed

import tandem
from tandem import Erlang, Exponential, LastOverflow, Network, TotalOverflow, schemes
from tandem.schemes.base import JacksonScheme
from tandem.schemes.kroese_nicola import _log_guide

NAIVE, SWAP, GUIDED = schemes.Naive(), schemes.ParekhWalrand(), schemes.Guided()
TOTAL = [tandem.exact, NAIVE, SWAP, schemes.DupuisSezerWang(), schemes.Buijsrogge(), GUIDED]
LAST = [tandem.exact, schemes.KroeseNicola(protected=True), schemes.Miretskiy()]
PROBLEMS = {
    "clear bottleneck": (Network.jackson(1, [6, 2]), TotalOverflow(40), TOTAL),
    "equal rates": (Network.jackson(1, [2, 2]), TotalOverflow(40), TOTAL),
    "heavy traffic": (Network.jackson(0.95, [1, 1]), TotalOverflow(40), TOTAL),
    "Erlang": (
        Network(Exponential(rate=1), [Erlang(k=2, rate=4)] * 2),
        TotalOverflow(20),
        [tandem.exact, SWAP, schemes.Buijsrogge(), GUIDED],
    ),
    "Table 6": (
        TABLES[6][0],
        TotalOverflow(20),
        [tandem.grid_solve, SWAP, schemes.Buijsrogge(scale=TABLES[6][1]), GUIDED],
    ),
    "last queue, 40": (Network.jackson(1, [4, 2]), LastOverflow(40), LAST),
    "last queue, 2000": (Network.jackson(1, [4, 2]), LastOverflow(2000), LAST[1:]),
}


def cpu(call):
    result, seconds = timed(call, 1, time.process_time)
    return (result, seconds) if seconds > 0.2 else timed(call, 3, time.process_time)


def to_one_percent(network, event, scheme):
    def run(**rule):
        _log_guide.cache_clear()  # or a repeat would reuse the protected scheme's set-up
        return tandem.simulate(network, event, scheme, rng=1, workers=1, progress=False, **rule)

    if scheme == GUIDED or event.level > 1000:
        return cpu(lambda: run(rtol=0.01))[1]
    sample = run(runs=20_000)
    solvable = network.is_jackson and isinstance(scheme, JacksonScheme)
    price = tandem.relative_variance(network, event, scheme) if solvable else None
    needed = 1e4 * (price or sample.relative_variance)
    if needed == math.inf:
        return None
    runs = math.ceil(min(needed, 2e7 * sample.runs / sample.steps))
    set_up, seconds = cpu(lambda: run(runs=1))[1], cpu(lambda: run(runs=runs))[1]
    return seconds + max(seconds - set_up, 0) * (needed / runs - 1)


def seconds(network, event, methods):
    row = {}
    for method in methods:
        if not callable(method):
            row[type(method).__name__] = to_one_percent(network, event, method)
        elif method is not tandem.exact or tandem.markov.cost(network, event) < math.inf:
            row[method.__name__] = cpu(lambda solve=method: solve(network, event))[1]
    return row


def main():
    warnings.simplefilter("ignore", tandem.AccuracyWarning)
    for network, event, methods in PROBLEMS.values():  # compile, on a level that is not timed
        for scheme in methods[1:]:
            tandem.simulate(network, type(event)(5), scheme, runs=10, rng=1)
    equal, both = Network.jackson(1, [2, 2]), [tandem.exact, GUIDED]
    lines = {d: Network.jackson(1, [4] * (d - 1) + [2]) for d in (1, 2, 3, 4, 5, 6, 8, 10)}
    for line in lines.values():
        tandem.simulate(line, TotalOverflow(3), runs=10, rng=1)
    far = TotalOverflow(30, start=(10,) + (0,) * 9)
    figures = {
        "seed": 1,
        "problems": {name: seconds(*problem) for name, problem in PROBLEMS.items()},
        "levels": {n: seconds(equal, TotalOverflow(n), both) for n in (20 << k for k in range(7))},
        "nodes": {d: seconds(line, TotalOverflow(30), both) for d, line in lines.items()},
        "closed_form_ten_nodes": cpu(lambda: tandem.closed_form(lines[10], far))[1],
    }
    print(figures)
    save("methods", figures)


if __name__ == "__main__":
    main()
