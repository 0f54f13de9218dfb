"""One run of a Jackson scheme, step by step, to look at rather than to average."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks, dynamics
from .._types import Integers
from ..events import Overflow
from ..network import Network
from ..questions import resolve
from ..schemes.base import JacksonScheme
from .tables import tabulate

__all__ = ["Path", "sample_path"]

#: The limit on the level plus the jobs at the start, which 64-bit integers must hold.
MOST_JOBS = 10**18


@dataclass(frozen=True)
class Path:
    """A run of k steps.

    Attributes
    ----------
    states
        The k + 1 states, one a row.
    moves
        The k moves: 0 is an arrival, and j a service at node j, which may have been empty.
    log_weight
        The logarithm of the likelihood ratio.
    hit
        Whether it reached the level.
    """

    states: Integers
    moves: Integers
    log_weight: float
    hit: bool


def sample_path(
    network: Network,
    event: Overflow,
    scheme: JacksonScheme,
    *,
    rng: Any = None,
    max_steps: int = 100_000,
) -> Path:
    """Draw one run of a Jackson scheme, cut off after ``max_steps``.

    The scheme's table has the limits that it has in `simulate`: 16 million states times moves,
    and from 61 nodes at level 2 to 18 at high levels. The level plus the jobs at the start may be
    1e18.
    """
    question = resolve(network, event)
    max_steps = _checks.whole(max_steps, "max_steps")
    if not (
        network.is_jackson and isinstance(event, Overflow) and isinstance(scheme, JacksonScheme)
    ):
        raise ValueError(
            "sample_path needs a Jackson network, an overflow event and a scheme that gives rates, "
            f"not {network}, {event} and {scheme}."
        )
    jobs = sum(question.start)
    if event.level + jobs > MOST_JOBS:
        raise ValueError(
            f"level={event.level:,} and a start of {jobs:,} job(s) are past the limit of "
            f"sample_path, which is {MOST_JOBS:.0e} for their sum. Lower them."
        )
    scheme.check(network, event)
    grid, chances, log_ratios = tabulate(question, scheme)
    edges = grid.states.max(axis=0)
    rng = np.random.default_rng(rng)

    rules = question.rules
    passed = dynamics.passed_of(question.start)
    states = [dynamics.queues_of(passed)]
    moves: list[int] = []
    log_weight = 0.0
    while len(moves) < max_steps and not dynamics.has_overflowed(rules, passed):
        row = grid.index(np.minimum(states[-1], edges))
        cumulative = chances[row].cumsum()
        move = int(np.searchsorted(cumulative, rng.random() * cumulative[-1], side="right"))
        log_weight += log_ratios[row, move]
        moved = dynamics.make_move(rules, passed, move)
        moves.append(move)
        states.append(dynamics.queues_of(passed))
        if moved and dynamics.has_emptied(rules, passed, move):
            break
    hit = bool(dynamics.has_overflowed(rules, passed))
    return Path(np.array(states), np.array(moves, dtype=np.int64), float(log_weight), hit)
