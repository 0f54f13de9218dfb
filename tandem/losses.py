"""The jobs that a finite first node turns away, which no level further on can save.

Nothing downstream holds that node up, so its losses are those of one queue by itself.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ._types import Floats
from .events import Event, TotalOverflow, TotalTail
from .network import Network
from .questions import resolve, tie_tolerance
from .results import Doubt, Estimate, Kind, Probability

__all__: list[str] = []

Solver = Callable[[Network, Event], Probability | Estimate]
_BATCHES = 20
_BATCH_JOBS = 10_000  # all the batches take a tenth of a second


def loss_doubt(network: Network, solve: Solver, rng: np.random.Generator) -> Doubt | None:
    """Return a warning that says how many jobs are lost, or None if the line cannot lose any.

    ``solve`` finds the probability of an event, within whatever time can be spared.
    """
    capacity = network.first_capacity
    if capacity is None:
        return None
    node = Network(network.arrival, network.services[:1], capacity)
    try:
        known = resolve(*_first_loss(node)).answer()
        if known is not None and known.log == -math.inf and not known.warnings:
            return None
        how_many = _how_many(node, capacity, solve, rng)
    except ValueError:  # the capacity is past a solver's limit
        how_many = "jobs can be lost"
    return Doubt(
        Kind.JOBS_LOST,
        f"With first_capacity={capacity}, {how_many} at the first node, whatever the level. The "
        "target does not count those jobs. To size for them, raise first_capacity or leave it out.",
    )


def _first_loss(node: Network) -> tuple[Network, Event]:
    """Return the question whether a busy cycle loses a job: with more room, would it be used?"""
    return Network(node.arrival, node.services), TotalOverflow((node.first_capacity or 0) + 1)


def _how_many(node: Network, capacity: int, solve: Solver, rng: np.random.Generator) -> str:
    """Say what share of the arrivals is lost, and how that was found.

    Poisson arrivals see time averages (Wolff, 1982), so they are lost for the share of the time
    that the node is full. With exponential service too that is (1 - ρ) ρ^K / (1 - ρ^(K + 1)).
    """
    if node.is_jackson:
        log_load = math.log(node.loads[0])
        ratio = math.expm1(log_load) / math.expm1((capacity + 1) * log_load)
        return f"{_one_in('job', capacity * log_load + math.log(ratio))} is lost (closed form)"
    if node.arrival.exponential_rate is not None:
        return _in_words(solve(node, TotalTail(capacity)), "job", "is lost")
    shares = _lost_shares(node, capacity, rng)
    if np.count_nonzero(shares) > _BATCHES / 2:
        error = shares.std(ddof=1) / math.sqrt(_BATCHES) / shares.mean()
        share = _one_in("job", math.log(shares.mean()))
        return f"{share} is lost (plain simulation, ± {error:.1%})"
    return _in_words(solve(*_first_loss(node)), "busy cycle", "loses a job")


def _lost_shares(node: Network, capacity: int, rng: np.random.Generator) -> Floats:
    """Return the share of the arrivals that is lost, in each of some batches of a plain run."""
    can_tie = all(law.has_atom(law.low) for law in node.laws)
    tolerance = tie_tolerance(node) if can_tie else 0.0
    departures: deque[float] = deque()
    now = 0.0
    lost = np.zeros(_BATCHES)
    for batch in range(_BATCHES):
        gaps = node.arrival.sample(_BATCH_JOBS, rng=rng).tolist()
        services = node.services[0].sample(_BATCH_JOBS, rng=rng).tolist()
        for gap, service in zip(gaps, services):
            now += gap
            while departures and departures[0] <= now + tolerance:
                departures.popleft()
            if not departures:
                now = 0.0  # each busy cycle has its own clock, so that rounding does not build up
                departures.append(service)
            elif len(departures) < capacity:
                departures.append(departures[-1] + service)
            else:
                lost[batch] += 1
    return lost / _BATCH_JOBS


def _in_words(result: Probability | Estimate, unit: str, verb: str) -> str:
    if result.log == -math.inf or result.warnings:
        return "jobs can be lost"
    if isinstance(result, Estimate):
        return f"{_one_in(unit, result.log)} {verb} (simulated, ± {result.relative_error:.1%})"
    return f"{_one_in(unit, result.log)} {verb} ({result.method})"


def _one_in(unit: str, log: float) -> str:
    """Write a share as "1 job in 63"."""
    if log < math.log(1e-6):
        return f"1 {unit} in {math.exp(-log):.2g}" if log > -700 else f"under 1 {unit} in 1e+300"
    return f"1 {unit} in {float(f'{math.exp(-log):.3g}'):,g}"
