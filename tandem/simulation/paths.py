"""One run of a Jackson scheme, step by step, to look at rather than to average."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from ..events import Overflow
from ..markov.states import possible
from ..network import Network
from ..questions import check_types, resolve
from ..schemes.base import JacksonScheme
from ..theory.subsolution import moves
from .tables import tabulate

__all__ = ["Path", "sample_path"]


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

    states: NDArray[np.int64]
    moves: NDArray[np.int64]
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
    """Draw one run of a Jackson scheme, cut off after ``max_steps``."""
    check_types(network, event)
    if not (
        network.is_jackson and isinstance(event, Overflow) and isinstance(scheme, JacksonScheme)
    ):
        raise ValueError(
            "sample_path needs a Jackson network, an overflow event and a scheme that gives rates, "
            f"not {network}, {event} and {scheme}."
        )
    scheme.check(network, event)
    grid, new, log_ratios = tabulate(resolve(network, event), scheme)
    rng, steps, edges = np.random.default_rng(rng), moves(network.nodes), grid.states.max(axis=0)
    states, made, log_weight = [np.array(event.start_in(network))], [], 0.0
    for _ in range(_checks.whole(max_steps, "max_steps")):
        x = states[-1]
        if event.count(x) >= event.level:
            break
        row = grid.index(np.minimum(x, edges))
        below = new[row].cumsum()
        move = int(np.searchsorted(below, rng.random() * below[-1], side="right"))
        made.append(move)
        log_weight += log_ratios[row, move]
        states.append(x + steps[move] * possible(network, x[None])[0, move])
        if not states[-1].any() or (event.ends_with_queue and x[-1] > 0 == states[-1][-1]):
            break
    hit = bool(event.count(states[-1]) >= event.level)
    return Path(np.array(states), np.array(made, dtype=np.int64), float(log_weight), hit)
