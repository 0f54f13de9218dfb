"""Kroese and Nicola's change of measure for the second of two exponential queues.

``KroeseNicola()`` is the paper's: rates that depend on the first queue's length alone, found from
an eigenvector w and a decay factor η. It samples each move in proportion to its rate times the
*guide* ``w[x1] / η**x2`` at the state that the move leads to. Its relative variance is bounded in
the level if the first buffer is finite and the run ends when the second queue empties (Theorem 1).

That guide has two faults. It is not harmonic where the second queue is empty (Remark 6), so the
variance can be infinite for ``until="system"``. And it does not know the level, so it overrates a
long first queue. ``KroeseNicola(protected=True)``, which is not in the paper, mends both. Its guide
h is superharmonic, that is, no less than its mean after one step, and is 1 at the level. Then no
weight exceeds h(start), and the relative variance is at most h(start)/p - 1. That argument neglects
the correction beyond the strip on which it is computed; `relative_variance` does not.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..events import LastOverflow, Overflow
from ..markov.states import EMPTY, lattice, possible
from ..markov.truncation import MOST_STATES
from ..network import Network
from ..theory import kroese_nicola as theory
from ..theory.subsolution import moves
from .base import Floats, Integers, JacksonScheme

__all__ = ["KroeseNicola"]

_MARGIN = 12.0  # the strip ends where its correction is below about exp(-12) of the guide


@dataclass(frozen=True, kw_only=True)
class KroeseNicola(JacksonScheme):
    """The conjugate rates (4) to (6), for the last queue of a two-node Jackson network.

    Parameters
    ----------
    protected
        Correct the guide near the level and near an empty second queue, so that the variance is
        modest from any start and for either ``until``. It takes one sparse solve on a strip along
        the empty second queue. With a finite first buffer the strip stops growing with the level;
        with a buffer as long as the level, it costs about as much as `exact`.

    Examples
    --------
    >>> from tandem import LastOverflow, Network, relative_variance
    >>> network = Network.jackson(1, [2, 3], first_capacity=9)
    >>> event = LastOverflow(100, start=(1, 1), until="queue")
    >>> round(relative_variance(network, event, KroeseNicola()), 1)
    5.6
    """

    protected: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.protected, bool | np.bool_):
            raise TypeError(f"protected must be True or False, not {self.protected!r}.")

    def check(self, network: Network, event: Overflow) -> None:
        """Refuse all but the last queue of a two-node Jackson network."""
        super().check(network, event)
        if network.nodes != 2 or event.counts_total:
            raise ValueError(
                f"KroeseNicola serves the last queue of two nodes, not {event} on {network.nodes} "
                "node(s). Guided serves the total, and Naive serves every event."
            )

    def edges(self, network: Network, event: Overflow) -> list[int]:
        """Go beyond every first queue that a run is likely to see."""
        spread = 20 / max(-math.log(network.loads[0]), 0.01)
        return [event.start_in(network)[0] + 5 * event.level // 4 + 40 + int(spread), event.level]

    def rates(self, network: Network, event: Overflow, states: Integers) -> Floats:
        """Return each true rate times the factor by which its move changes the guide."""
        if not self.protected:
            lengths, rows = np.unique(states[:, 0], return_inverse=True)
            return theory.conjugate_rates(network.rates, network.first_capacity, lengths)[rows]
        width = min(network.first_capacity or 2**62, self.edges(network, event)[0] - 1)
        line = Network.jackson(network.rates[0], network.rates[1:], width)
        log_guide = _log_guide(line, replace(event, start=None))
        after = np.clip(states[:, None] + moves(2), 0, [width, event.level])
        gain = log_guide[*after.T].T - log_guide[*np.minimum(states, [width, event.level]).T, None]
        left = states[:, 1] if event.ends_with_queue else states.sum(axis=1)
        gain[left == 1, 2] = -np.inf  # the guide is 0 where the run is lost
        return network.rates * np.exp(gain)


def _log_envelope(line: Network, level: int) -> Floats:
    """Return the least of functions ``w[x1; s] · exp(s · (x2 - level))``, for s below the root.

    Each w solves the rows of G(s) w = 0 from the full buffer down to row 1, and leaves row 0
    negative. So each function, and the least of them, is superharmonic while x2 > 0. Far below the
    level the least is the paper's guide. Stopping just short of the root leaves room for rounding.
    """
    (lam, mu1, mu2), width = line.rates / line.rates[0], line.first_capacity or 0
    flat, root = max(math.log(mu2 / mu1), 0.0), theory.decay_rate(line.rates, width)
    count = 8 + 2 * math.isqrt(int(level * root))
    near = 0.1 / (1 + level * (root - flat))
    s = root - (root - flat) * (near + (1 - near) * np.linspace(0, 1, count) ** 2)
    spare, arrival = -mu2 * np.expm1(-s), np.full(count, lam)
    log_w = np.zeros((width + 1, count))
    for k in range(width, 0, -1):  # Remark 3 gives the service rate, and it the arrival rate below
        arrival = lam * mu1 * np.exp(s) / (lam + mu1 + spare - arrival)
        log_w[k] = np.log(arrival / lam)
    below = np.arange(-level, 1)
    pieces = (w[:, None] + tilt * below for w, tilt in zip(log_w.cumsum(axis=0).T, s))
    return functools.reduce(np.minimum, pieces)


@functools.lru_cache(maxsize=1)
def _log_guide(line: Network, event: LastOverflow) -> Floats:
    """Return log h[x1, x2]: the envelope g, plus a correction along the empty second queue."""
    log_g = _log_envelope(line, event.level)
    # The size of h where the best plan is to let the first queue grow while the second is empty.
    cost = np.arange(len(log_g)) * math.log(line.loads[0])
    detour = np.maximum.accumulate((log_g[:, 0] + cost)[::-1])[::-1] - cost
    floor = log_g[:, 0] if event.ends_with_queue else detour
    height = int((log_g[:, :-1] < floor[:, None] + _MARGIN).any(axis=0).sum())
    if len(log_g) * height > MOST_STATES:
        raise ValueError(
            f"KroeseNicola(protected=True) would solve for {len(log_g) * height:,} states; the "
            f"limit is {MOST_STATES:,}. Lower the level, or use Miretskiy with no first_capacity."
        )
    scale = np.maximum(log_g, floor[:, None])  # h in these units neither overflows nor underflows
    scale[:, 0] = detour
    # Solve h = (mean of h after a step) + slack on the strip, with h = g above it. The slack is
    # what g has to spare where it is superharmonic already, so only its excess gets corrected.
    grid = lattice(line, event, [len(log_g) - 1, height - 1])
    here, can_happen = tuple(grid.states.T), possible(line, grid.states)
    after = tuple((grid.states[:, None] + moves(2) * can_happen[..., None]).transpose(2, 0, 1))
    p = line.rates * can_happen / (can_happen @ line.rates)[:, None]
    terms = p * np.exp(log_g[after] - scale[here][:, None])
    slack = np.maximum(np.exp(log_g[here] - scale[here]) - terms.sum(axis=1), 0.0)
    inside = grid.successors >= 0
    known = slack + (terms * (~inside & (grid.successors != EMPTY))).sum(axis=1)
    entries = (p * np.exp(scale[after] - scale[here][:, None]))[inside]
    places = inside.nonzero()[0], grid.successors[inside]
    step = sparse.csc_array((entries, places), shape=(len(known), len(known)))
    system = sparse.eye_array(len(known), format="csc") - step
    h = splu(
        system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    ).solve(known)
    log_g[here] = scale[here] + np.log(h)
    return log_g
