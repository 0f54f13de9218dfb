"""The pilot of `Guided`, which fits the two things that theory leaves open.

The guide's constant stands for overflow later in the cycle. If it is too small, runs gain weight
while the line idles along, and split without need; if too large, few runs ever set out for the
level. The pilot sets it so that those which do set out have gained a little weight.

The window's centre follows the mean of weight times guide, rung by rung, so that about as many
copies reach each rung however wrong the guide's slope is.
"""

import math
from concurrent.futures import Executor, wait
from dataclasses import replace

import numpy as np

from .plans import Flag, Floats, Plan, stream
from .tally import Tally

ROUNDS = 6
SETTERS = 150  # a round goes on until so many runs have set out,
ROUND_STEPS = 2**24  # or until it has made so many steps
GAIN = 0.5


def fit(plan: Plan, seed: int, thread: Executor, seconds: float) -> Plan:
    """Return the plan after its pilot. That runs on a thread, so Ctrl-C or the clock can end it."""
    stop = np.zeros(1, np.uint8)
    pilot = thread.submit(_rounds, plan, seed, stop)
    try:
        wait([pilot], timeout=min(seconds, 1e6))
    finally:
        stop[0] = 1
    return pilot.result()


def _rounds(plan: Plan, seed: int, stop: Flag) -> Plan:
    steps = 0
    for number in range(ROUNDS):
        offsets = plan.table.offsets.copy()
        constant = offsets[0, -1]
        window = np.zeros((3, int(-1.25 * constant) + 50))
        window[1] = -np.inf
        tally = _learn(plan, window, 1, stream(seed, 2, number), stop)
        steps, offsets[:, -1] = steps + tally.steps, min(constant + _change(tally, window), 0.0)
        if abs(offsets[0, -1] - constant) < 1 or number == ROUNDS - 1 or stop[0]:
            break
        plan = replace(plan, table=plan.table._replace(offsets=offsets))
    if tally.steps < ROUND_STEPS:  # with the constant settled, carry on up to the top rung
        steps += _learn(plan, window, -1, stream(seed, 2, ROUNDS), stop).steps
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
