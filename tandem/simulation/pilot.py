"""The pilot of `Guided`, which fits the two things that theory leaves open.

The guide's constant stands for overflow later in the cycle. If it is too small, runs gain weight
while the line idles along, and split without need; if too large, few runs ever set out for the
level. The pilot sets it so that those which do set out have gained a little weight.

The window's centre follows the mean of weight times guide, rung by rung, so that about as many
copies reach each rung however wrong the guide's slope is.
"""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ..events import Overflow
from ..network import Network
from ..schemes.guided import Guided
from .plans import Flag, Floats, Plan, general_plan, stream
from .tally import Tally

ROUNDS = 6
SETTERS = 150  # a round goes on until so many runs have set out,
ROUND_STEPS = 2**24  # or until it has made so many steps
GAIN = 0.5


def fitted_plan(
    network: Network, event: Overflow, scheme: Guided, seed: int, thread: Executor
) -> Plan:
    """Return the scheme's plan after its pilot, which runs on a thread so that Ctrl-C works."""
    plan = general_plan(network, event, scheme.terms(network, event))
    stop, steps = np.zeros(1, np.uint8), 0
    try:
        for number in range(ROUNDS):
            window = np.zeros((3, int(-1.25 * plan.table.offsets[0, -1]) + 50))
            window[1] = -np.inf
            tally = thread.submit(_learn, plan, window, 1, stream(seed, 2, number), stop).result()
            steps += tally.steps
            offsets = plan.table.offsets.copy()
            offsets[:, -1] = min(offsets[0, -1] + _change(tally, window), 0.0)
            if abs(offsets[0, -1] - plan.table.offsets[0, -1]) < 1 or number == ROUNDS - 1:
                break
            plan = replace(plan, table=plan.table._replace(offsets=offsets))
        if tally.steps < ROUND_STEPS:
            steps += (
                thread.submit(_learn, plan, window, -1, stream(seed, 2, ROUNDS), stop)
                .result()
                .steps
            )
    finally:
        stop[0] = 1
    return replace(plan, window=_centres(window)[None, :], pilot_steps=steps)


def _learn(plan: Plan, window: Floats, rung: int, bits: np.random.SFC64, stop: Flag) -> Tally:
    """Add runs to the window until enough have reached the rung, or the steps are spent."""
    learner, tally = replace(plan, window=window, budget=ROUND_STEPS), Tally()
    enough = SETTERS if rung == 1 else SETTERS // 2
    while max(window[2, rung], tally.hits) < enough and tally.steps < ROUND_STEPS and not stop[0]:
        affordable = ROUND_STEPS * tally.runs // (4 * tally.steps + 1)
        wanted = (enough - window[2, rung]) * tally.runs / (window[2, rung] + 1) + 16
        tally += learner.tally(int(max(min(wanted, 16 * tally.runs, affordable), 8)), bits, stop)
    return tally


def _change(tally: Tally, window: Floats) -> float:
    """Return the logarithm of the factor by which the constant should change."""
    setters = window[2, 1]
    if setters == 0:
        return -5.0 if tally.runs > 1000 and not tally.hits else 0.0
    gain = math.exp(min(window[1, 1], 50.0)) / setters - 1
    change = math.log(max(gain, 0.02) / GAIN)
    # A smaller constant helps only by making more runs set out.
    return change if change > 0 else min(max(change, math.log(10 * setters / tally.runs)), 0.0)


def _centres(window: Floats) -> Floats:
    """Return each rung's mass relative to the first; unreached rungs keep the last one's."""
    reached = int(np.isfinite(window[1]).sum())
    centres = np.zeros(window.shape[1])
    if reached:
        centres[1:] = window[1, np.minimum(np.arange(1, len(centres)), reached)] - window[1, 1]
    return centres
