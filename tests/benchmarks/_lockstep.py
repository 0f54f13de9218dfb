"""The scheme (16) of Buijsrogge et al., for the lines of their Tables 4 to 6 alone.

Those 39 rows take 2e11 events, which is hours for the package's kernel. With evenly spaced arrivals
and uniform service, an event can be written with no branch, call or table, so the processor's
vector unit advances many runs at once. tests/book/test_buijsrogge_tables.py holds this loop to the
package's scheme and to the grid solve.
"""

import math

import numba
import numpy as np

from tandem.theory.buijsrogge import critical_tilt, decay_rate

LANES = 64
X1, X2, R0, R1, R2, WEIGHT, STEPS = (LANES * row for row in range(7))  # rows of one flat array
WIDEST = 1.25  # up to this tilt times width, the series are right to 1e-10
U = np.uint64
compiled = numba.njit(error_model="numpy", forceinline=True, _nrt=False, fastmath={"contract"})


def series(coefficients):
    """Compile a power series as its even and odd halves, which the processor sums side by side."""
    even, odd = np.array(coefficients[-2::-2]), np.array(coefficients[::-2])

    @compiled
    def evaluate(z):
        a, b, square = even[0], odd[0], z * z
        for k in range(1, len(even)):
            a, b = a * square + even[k], b * square + odd[k]
        return a + z * b

    return evaluate


short_exp = series([1 / math.factorial(k) for k in range(6)])
exprel = series([1 / math.factorial(k + 1) for k in range(14)])  # (exp(z) - 1)/z
atanh_ratio = series([1 / (2 * k + 1) for k in range(18)])  # atanh(s)/s, as a function of s²


@compiled
def uniform(bits, lane):
    """Advance one lane's SFC64 generator."""
    a, b, c, count = bits[lane], bits[LANES + lane], bits[2 * LANES + lane], bits[3 * LANES + lane]
    out = a + b + count
    bits[lane], bits[LANES + lane] = b ^ (b >> U(11)), c + (c << U(3))
    bits[2 * LANES + lane], bits[3 * LANES + lane] = (c << U(24) | c >> U(40)) + out, count + U(1)
    return np.int64(out >> U(11)) * 2.0**-53


@compiled
def choose_tilts(state, work, theta, gamma, sharpness, ratio):
    """Set each lane's tilts by (16) and (17). The weights use the tilts as computed."""
    for i in range(LANES):
        x1, x2, r0 = state[X1 + i], state[X2 + i], state[R0 + i]
        z1 = sharpness * (gamma * (x1 + x2) - theta * (r0 - state[R2 + i])) - 2 * ratio
        z2 = sharpness * (gamma * x1 - theta * (r0 - state[R1 + i])) - ratio  # (W3 - W2)/ε
        top = max(z1, z2, 0.0)
        work[i], work[LANES + i], work[2 * LANES + i] = z2 - top, z1 - top, -top
    for i in range(3 * LANES):  # exp(z) for z <= 0, to within 1e-5
        work[i] = short_exp(max(work[i], -16.0) / 16) ** 16
    for i in range(LANES):
        unit = theta / (work[i] + work[LANES + i] + work[2 * LANES + i])
        work[i] *= unit
        work[LANES + i] *= unit


@compiled
def draw(bits, tilts, times, ratios, low, width):
    """Invert each lane's tilted uniform law at u: the time is low + log(1 + u expm1(z))/tilt."""
    for i in range(LANES):
        times[i] = uniform(bits, i)
    for i in range(LANES):
        ratios[i] = exprel(tilts[i] * width)
    for i in range(LANES):
        scaled = times[i] * ratios[i] * width
        y = scaled * tilts[i]
        inverse = 1 / ((2 + y) * (1 + y))
        ratios[i] *= (2 + y) * inverse
        times[i] = 2 * scaled * (1 + y) * inverse
    for i in range(LANES):
        times[i] = low + times[i] * atanh_ratio((times[i] * tilts[i] / 2) ** 2)


@compiled
def advance(state, times, ratios, level, gap):
    """Take one step in every lane whose run has not ended. A fresh run has no clock set."""
    for i in range(LANES):
        x1, x2, r0, r1, r2 = (
            state[X1 + i],
            state[X2 + i],
            state[R0 + i],
            state[R1 + i],
            state[R2 + i],
        )
        b1, b2, ratio1, ratio2 = times[i], times[LANES + i], ratios[i], ratios[LANES + i]
        live, fresh = (x1 + x2 > 0) & (x1 + x2 < level), state[STEPS + i] < 0
        wait1, wait2 = r1 if x1 > 0 else np.inf, r2 if x2 > 0 else np.inf
        wait, moves = min(r0, wait1, wait2), live & ~fresh
        leaves = moves & (wait2 == wait)
        passes = moves & ~leaves & (wait1 == wait)
        arrives = moves & ~leaves & ~passes
        starts1 = fresh | arrives & (x1 == 0) | passes & (x1 > 1)
        starts2 = passes & (x2 == 0) | leaves & (x2 > 1)
        state[X1 + i] = x1 + (1.0 if arrives else 0.0) - (1.0 if passes else 0.0)
        state[X2 + i] = x2 + (1.0 if passes else 0.0) - (1.0 if leaves else 0.0)
        state[R0 + i] = gap if arrives | fresh else r0 - wait
        state[R1 + i] = b1 if starts1 else max(r1 - wait, 0.0)
        state[R2 + i] = b2 if starts2 else max(r2 - wait, 0.0)
        state[WEIGHT + i] *= (ratio1 if starts1 else 1.0) * (ratio2 if starts2 else 1.0)
        state[STEPS + i] += 1.0 if live else 0.0


@numba.njit(error_model="numpy", nogil=True)
def run(scores, bits, level, gap, spans, parameters):
    """Fill in each run's weight, or 0 for a miss, and return the events. Every run is finished."""
    state, owner = np.zeros(STEPS + LANES), np.full(LANES, -1)
    tilts, times, ratios = np.empty(3 * LANES), np.empty(2 * LANES), np.empty(2 * LANES)
    second = tilts[LANES:], times[LANES:], ratios[LANES:]
    started, steps = 0, 0
    while started < len(scores) or owner.max() >= 0:
        for i in range(LANES):
            total = state[X1 + i] + state[X2 + i]
            if owner[i] >= 0 and (total == 0 or total == level):
                scores[owner[i]] = state[WEIGHT + i] if total else 0.0
                owner[i], steps = -1, steps + int(state[STEPS + i])
            if owner[i] < 0 and started < len(scores):
                state[i::LANES] = 0.0
                state[X1 + i], state[WEIGHT + i], state[STEPS + i] = 1.0, 1.0, -1.0
                owner[i], started = started, started + 1
        for _ in range(32):
            choose_tilts(state, tilts, *parameters)
            draw(bits, tilts, times, ratios, *spans[0])
            draw(bits, *second, *spans[1])
            advance(state, times, ratios, level, gap)
    return steps


def weights(network, event, scheme, runs, seed):
    """Return the score of each run, and the number of events."""
    theta, gamma = critical_tilt(network), decay_rate(network)
    epsilon, delta = scheme.parameters(network, event)
    spans = tuple((law.low, law.high - law.low) for law in network.services)
    assert network.arrival.variance == 0 and all(theta * width <= WIDEST for _, width in spans)
    streams = np.random.SeedSequence(seed).spawn(LANES)
    bits = np.array([np.random.SFC64(stream).state["state"]["state"] for stream in streams])
    parameters = (theta, gamma, 1 / (epsilon * event.level), delta / epsilon)
    scores = np.empty(runs)
    return scores, run(scores, bits.T.ravel(), event.level, network.arrival.mean, spans, parameters)
