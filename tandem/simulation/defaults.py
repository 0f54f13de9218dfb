"""Which scheme `simulate` picks when it is given none."""

import math

from .. import schemes
from ..events import Event
from ..markov.truncation import predicted_seconds
from ..network import Network
from ..questions import Question
from ..schemes.base import Scheme


def has_default(network: Network, event: Event) -> bool:
    """Whether an efficient scheme covers the event."""
    return event.counts_total or network.nodes <= (2 if network.is_jackson else 1)


def choose_scheme(question: Question) -> Scheme:
    """Return an efficient scheme for the event, or say what works where there is none."""
    network = question.network
    event = question.overflow
    if question.counts_all:
        return schemes.Guided()
    if has_default(network, event):
        # Above this load most of Miretskiy's runs idle near the axes. The other scheme's set-up, a
        # linear solve, then pays for itself unless the table is very large.
        protected = schemes.KroeseNicola(protected=True)
        heavy = max(network.loads) > 0.8 and math.prod(protected.edges(network, event)) < 10**6
        return protected if question.rules.has_capacity or heavy else schemes.Miretskiy()
    exact = "exact solves it, and " if predicted_seconds(question) < math.inf else ""
    raise ValueError(
        "No efficient scheme covers the last queue unless the line is a two-node Jackson network. "
        f"For this line, {exact}simulate with schemes.Naive() works down to about 1e-7. "
        "TotalOverflow and TotalTail work on every line, and give an upper bound."
    )
