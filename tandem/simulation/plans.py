"""Turn a network, an event and a scheme into a plan: tables, and a way to run one block on them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..events import Event, Overflow, Tail
from ..kernels import draws, general, jackson
from ..kernels._compile import per_node
from ..markov.states import Lattice, lattice, size
from ..network import Network
from ..questions import tie_tolerance
from ..schemes.base import JacksonScheme, Scheme
from ..schemes.tilting import Terms, TiltingScheme
from .tally import Tally

Floats = NDArray[np.float64]
Flag = NDArray[np.uint8]

MOST_ENTRIES = 16_000_000  # states times moves in a Jackson table: about 1 GB while it is built
GRID = 256  # a blended tilt is rounded to this many steps, and weighed by the rounded value
NO_CAPACITY = 2**62


@dataclass(frozen=True)
class Plan:
    """Everything that a worker needs. It holds arrays and numbers only, so it can be sent."""

    table: Any
    budget: int  # the most steps of one run, its copies included
    laws: draws.Rows | None = None  # for the general kernel
    window: Floats | None = None
    cycles: "Plan | None" = None  # for a tail: plain cycles, whose mean length is the denominator
    pilot_steps: int = 0

    def tally(self, runs: int, bits: np.random.SFC64, stop: Flag) -> Tally:
        """Simulate so many runs."""
        scores = np.full(runs, -np.inf)
        if self.laws is None:
            counts = jackson.run(self.table, bits, self.budget, stop, scores)
        else:
            rng = np.random.Generator(bits)
            counts = general.run(self.table, self.laws, self.window, rng, self.budget, stop, scores)
        return Tally.of(scores, *counts)

    def block(self, seed: int, number: int, runs: int, stop: Flag) -> tuple[Tally, ...]:
        """Simulate one block, on streams that depend on the seed and its number alone."""
        parts = (self, self.cycles) if self.cycles else (self,)
        return tuple(
            part.tally(runs, stream(seed, index, number), stop) for index, part in enumerate(parts)
        )


def stream(seed: int, purpose: int, number: int) -> np.random.SFC64:
    """Return a random stream. Purpose 0 is the estimate, 1 its denominator and 2 the pilot."""
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, number)))


def step_budget(network: Network, event: Overflow) -> int:
    """Return the most steps of one run: far more than a direct path to the level takes."""
    jobs = event.level + sum(event.start_in(network))
    return max(2**26, int(100 * jobs * (network.nodes + 1) / (1 - max(network.loads))))


def make_plan(network: Network, event: Overflow, scheme: Scheme) -> Plan:
    """Return the plan for the faster kernel that can run the scheme."""
    tabular = network.is_jackson and (network.nodes <= 12 or not isinstance(scheme, TiltingScheme))
    if isinstance(scheme, JacksonScheme) and tabular:
        return jackson_plan(network, event, scheme)
    assert isinstance(scheme, TiltingScheme)
    return general_plan(network, event, scheme.terms(network, event))


def with_tail(plan: Plan, network: Network, event: Event) -> Plan:
    """For a tail, make a plan score the time at the level, and add plain cycles to divide by."""
    if not isinstance(event, Tail):
        return plan
    cycles = replace(plan, table=plan.table._replace(tail=True, level=0))
    return replace(plan, table=plan.table._replace(tail=True), cycles=cycles)


def tabulate(
    network: Network, event: Overflow, scheme: JacksonScheme
) -> tuple[Lattice, Floats, Floats]:
    """Return the states up to the scheme's edges, the new probabilities and the log ratios."""
    edges = scheme.edges(network, event)
    most = MOST_ENTRIES // (network.nodes + 1)
    enough = event.level + sum(event.start_in(network))
    while (count := size(network, event, edges)) > most and max(edges) > enough:
        edges = [min(edge, max(max(edges) * 7 // 8, enough)) for edge in edges]
    if count > most:
        raise ValueError(
            f"{type(scheme).__name__} would need a table of {count:,} states for {event}; the "
            f"limit is {most:,}. Lower the level, or for the total "
            "use Guided, which needs no table."
        )
    grid = lattice(network, event, edges)
    if grid.keys.dtype == object:
        raise ValueError(f"{network.nodes} nodes are too many for a table. Use Guided or Naive.")
    old, new = scheme.jump_probabilities(network, event, grid.states)
    return grid, new, np.log(np.divide(old, new, np.ones_like(old), where=new > 0))


def jackson_plan(network: Network, event: Overflow, scheme: JacksonScheme) -> Plan:
    """Return the plan for the Jackson kernel."""
    grid, new, log_ratios = tabulate(network, event, scheme)
    below = np.cumsum(new, axis=1)  # dividing by the last sum shuts out a final rate of 0 exactly
    table = jackson.Table(
        thresholds=(below[:, :-1] / below[:, -1:] * 2.0**63).astype(np.uint64).ravel(),
        successors=grid.successors.astype(np.int32).ravel(),
        log_ratios=log_ratios.ravel(),
        keys=grid.keys,
        strides=grid.strides,
        edges=per_node(grid.states.max(axis=0)),
        start=np.array(event.start_in(network), dtype=np.int64),
        rates=network.rates,
        **_rules(network, event),
    )
    return Plan(table, step_budget(network, event))


def general_plan(network: Network, event: Overflow, terms: Terms) -> Plan:
    """Return the plan for the general kernel. A mixture gets a flat window, for a pilot to fit."""
    wanted = np.vstack([terms.tilts, np.zeros(network.nodes + 1)]).T
    tilts = [np.unique(own) for own in wanted]
    if terms.blend:  # an even grid through 0, so that averaging rows averages tilts
        steps = np.ptp(wanted, axis=1) / GRID
        ends = [np.trunc(own[[0, -1]] / step * (1 + 1e-9)) for own, step in zip(tilts, steps)]
        tilts = [step * np.arange(low, high + 1) for step, (low, high) in zip(steps, ends)]
    first = np.cumsum([0] + [len(own) for own in tilts[:-1]])
    nearest = [np.abs(own - ts[:, None]).argmin(axis=1) for own, ts in zip(tilts, wanted)]
    places = first + np.column_stack(nearest)
    laws = draws.tabulate(network.laws, tilts)
    table = general.Table(
        offsets=np.ascontiguousarray(terms.offsets, dtype=float),
        leans=np.full(len(terms.tilts), terms.leans, dtype=float),
        tilts=np.ascontiguousarray(terms.tilts),
        sharpness=float(terms.sharpness),
        patience=np.full(len(terms.tilts), terms.patience),
        stretch=terms.stretch,
        log_mgfs=laws.log_mgfs[places],
        rows=places.astype(float),
        memoryless=np.array([law.exponential_rate is not None for law in network.laws]),
        start=per_node(event.start_in(network)),
        tolerance=tie_tolerance(network),
        **_rules(network, event),
    )
    mixes = len(terms.tilts) > 1 and not terms.blend
    return Plan(table, step_budget(network, event), laws, np.zeros((1, 1)) if mixes else None)


def _rules(network: Network, event: Overflow) -> dict[str, Any]:
    return {
        "capacity": network.first_capacity or NO_CAPACITY,
        "level": event.level,
        "counts_total": event.counts_total,
        "ends_with_queue": event.ends_with_queue,
        "tail": False,
    }
