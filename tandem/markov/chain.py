"""A line as a continuous-time Markov chain, and the equations for its overflows and tails.

A phase-type time is a walk through exponential phases, so the queue lengths and the phase of each
clock form a Markov chain. An idle node already holds the first phase of its next service. Then
the states are a product, lattice × phases, and the rates are sums of Kronecker products. A Jackson
network is the case of one phase a clock.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from .. import dynamics
from .._types import Booleans, Floats, Integers
from ..dynamics import EMPTY, OVERFLOW
from ..laws import GammaMixture, Law
from ..network import Network
from ..questions import Question
from .linear import Equations, Method, solve
from .states import OUTSIDE, Lattice

__all__: list[str] = []


def phase_shapes(law: Law) -> list[int]:
    """Return the number of phases in each Erlang law of a mixture; none for any other law."""
    mixture = law.mixture
    if law.exponential_rate is not None:
        return [1]
    if isinstance(mixture, GammaMixture) and not mixture.shift and not (mixture.shapes % 1).any():
        return [int(shape) for shape in mixture.shapes]
    return []


def has_product_form(question: Question) -> bool:
    """Return whether the event is a tail of a line whose queues are independent in the long run."""
    return question.is_tail and question.network.is_jackson and not question.rules.has_capacity


def time_unit(network: Network) -> float:
    """Return the unit of a chain's rates: a power of two, near the mean gap between arrivals."""
    return 2.0 ** round(math.log2(network.arrival.mean))


class Clock(NamedTuple):
    """For each phase: the chance to start in it, the rate on to the next, the rate of ringing."""

    first: Floats
    onward: Floats
    rings: Floats


def clock_of(law: Law, unit: float) -> Clock:
    """Return the phases of a law, with rates per ``unit`` of time."""
    if law.exponential_rate is not None:
        return Clock(np.ones(1), np.zeros(1), np.array([law.exponential_rate * unit]))
    assert isinstance(law.mixture, GammaMixture)
    shapes = law.mixture.shapes.astype(int)
    ends = shapes.cumsum()  # of each Erlang law's stretch of phases
    rates = np.repeat(law.mixture.rates * unit, shapes)
    first = np.zeros(len(rates))
    first[ends - shapes] = law.mixture.weights
    rings = np.zeros(len(rates))
    rings[ends - 1] = rates[ends - 1]
    return Clock(first, rates - rings, rings)


def _equations(network: Network, table: Lattice, method: Method) -> tuple[Equations, Floats]:
    """Return the equations for the chance of OVERFLOW, and the law of fresh phases."""
    clocks = [clock_of(law, time_unit(network)) for law in network.laws]
    successors = table.successors
    passed = dynamics.passed_of(table.states)
    here = np.arange(len(successors))
    sizes = [len(clock.first) for clock in clocks]
    phases = np.arange(math.prod(sizes))
    leak = np.zeros((len(here), len(phases)))
    source = np.zeros_like(leak)
    fresh = np.ones(len(phases))
    entries = []

    def add(rows: Integers, columns: Integers, rates: Floats, after: Integers) -> None:
        """Record the moves from each of ``rows`` to ``columns``, as phase i becomes after[i]."""
        used = np.flatnonzero(rates)
        origins = np.add.outer(rows * len(phases), used).ravel()
        targets = np.add.outer(columns * len(phases), after[used]).ravel()
        entries.append((np.tile(rates[used], len(rows)), origins, targets))

    for j, clock in enumerate(clocks):
        stride = math.prod(sizes[j + 1 :])
        own = phases // stride % sizes[j]
        fresh *= clock.first[own]
        # A move out of the truncated table is blocked, like an arrival at a full queue.
        after = np.where(successors[:, j] == OUTSIDE, here, successors[:, j])
        running = here[dynamics.has_job(passed, j)]
        inside = running[after[running] >= 0]
        add(running, running, clock.onward[own], phases + stride)
        for phase in np.flatnonzero(clock.first):
            restarted = phases + (phase - own) * stride
            add(inside, after[inside], clock.rings[own] * clock.first[phase], restarted)
        leak[after < 0] += clock.rings[own]
        source[after == OVERFLOW] += clock.rings[own]
    rates, rows, columns = map(np.concatenate, zip(*entries))
    moved = rows != columns
    matrix = sparse.coo_array((rates[moved], (rows[moved], columns[moved])), (leak.size,) * 2)
    places = np.repeat(table.states, len(phases), axis=0)
    return Equations(matrix, leak.ravel(), source.ravel(), places, method), fresh


def _guess(network: Network, level: int, states: Integers) -> Floats:
    """Return the log of max_k ρ_k^(n - x_1 - ... - x_k), roughly the chance that the total hits n.

    Every other event is rarer. For other laws the guess is 1. A poor guess only costs time.
    """
    if not network.is_jackson:
        return np.zeros(len(states))
    return (np.maximum(level - states.cumsum(axis=1), 0) * np.log(network.loads)).max(axis=1)


def _from_fresh(equations: Equations, fresh: Floats, guess: Floats, rows: Integers) -> Floats:
    """Solve, and average over the phases of fresh clocks in the given rows of the lattice."""
    used = np.flatnonzero(fresh)
    wanted = np.add.outer(rows * len(fresh), used)
    logs = solve(equations, np.repeat(guess, len(fresh)), wanted.ravel())
    return logsumexp(logs.reshape(wanted.shape) + np.log(fresh[used]), axis=1)


def log_overflow(question: Question, table: Lattice, rows: Integers, method: Method) -> Floats:
    """Return the log probability of overflow from the given rows of the table."""
    equations, fresh = _equations(question.network, table, method)
    guess = _guess(question.network, question.rules.level, table.states)
    return np.minimum(_from_fresh(equations, fresh, guess, rows), 0)


def log_tail(question: Question, table: Lattice, method: Method) -> Floats:
    """Return the log of a cycle's mean time at or above the level, over its mean length.

    A cycle runs from one arrival at the empty line to the next.
    """
    network = question.network
    successors = np.where(table.successors == EMPTY, 0, table.successors)
    successors[0, 0] = EMPTY
    equations, fresh = _equations(network, table._replace(successors=successors), method)
    start = table.index([question.start])

    def log_time(counted: Booleans, guess: Floats) -> Floats:
        source = np.repeat(counted, len(fresh)).astype(float)
        return _from_fresh(equations._replace(source=source), fresh, guess, start)

    at_level = dynamics.has_overflowed(question.rules, dynamics.passed_of(table.states))
    guess = _guess(network, question.rules.level, table.states)
    log_time_at_level = log_time(at_level, guess)
    log_cycle = log_time(np.ones_like(at_level), np.zeros_like(guess))
    return np.minimum(log_time_at_level - log_cycle, 0)


def log_product_form_tail(question: Question) -> float:
    """Return the log tail of a Jackson network, whose queues are independent and geometric.

    Count the jobs node by node. After a job at node i, there is a next one at node j ≥ i with
    probability T[i, j] = (1 - ρ_i) ··· (1 - ρ_(j-1)) ρ_j, so the tail is the first row sum of T^n.
    Unlike partial fractions, this has no subtraction and no trouble with equal rates.
    """
    level = question.rules.level
    rates = question.network.rates
    arrival = rates[0]
    services = rates[question.rules.counted_from + 1 :]
    slowest = services.min()
    idle = np.log((services - arrival) / services)
    idle_before = idle.cumsum() - idle
    # Logarithms of T over the largest load, raised to the power n by repeated squaring.
    power = idle_before - idle_before[:, None] - np.log1p((services - slowest) / slowest)
    power[np.tril_indices_from(power, -1)] = -math.inf
    sums = np.zeros(len(services))
    for bit in reversed(f"{level:b}"):
        if bit == "1":
            sums = np.logaddexp.reduce(power + sums, axis=1)
        power = np.array([np.logaddexp.reduce(row + power.T, axis=1) for row in power])
    return min(sums[0] - level * math.log1p((slowest - arrival) / arrival), 0.0)
