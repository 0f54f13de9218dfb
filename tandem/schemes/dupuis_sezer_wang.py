"""The subsolution scheme for the total in a Jackson network of any length."""

from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._types import Floats, Integers
from ..events import Overflow
from ..network import Network
from ..questions import rules_of
from ..theory.subsolution import mixing_weights, mixture_measure
from .base import JacksonScheme, require_total

__all__ = ["DupuisSezerWang"]


@dataclass(frozen=True, kw_only=True)
class DupuisSezerWang(JacksonScheme):
    """Swap rates in the interior, and swap less near the boundaries where that does harm.

    With y = x/n and γ = log(min μ / λ), the pieces are W_k = 2γ(1 - y_1 - ... - y_(d+1-k)) - kδ
    for k = 1, ..., d + 1. Their measures are mixed as in (44) and (45) of the report by Miretskiy,
    Scheinhardt and Mandjes, through which this scheme is known here.

    Parameters
    ----------
    epsilon
        The smoothing. The default is 2/n, where n is the level.
    delta
        The gap between pieces, which sets the width of the boundary layers. The default is
        ε log(1 + n/2), which with the default ε is close to the papers' -ε log ε.
    """

    epsilon: float | None = None
    delta: float | None = None
    self_transitions = True

    def __post_init__(self) -> None:
        for name in ("epsilon", "delta"):
            if getattr(self, name) is not None:
                _checks.positive(getattr(self, name), name)

    def check(self, network: Network, event: Overflow) -> None:
        """Refuse all but the total on a Jackson network with unbounded queues."""
        super().check(network, event)
        require_total(self, event)
        if rules_of(network, event).fills_below_level:
            raise ValueError("DupuisSezerWang needs an unbounded first queue. Use Guided.")

    def rates(self, network: Network, event: Overflow, states: Integers) -> Floats:
        """Return the mixture of the pieces' measures."""
        d = network.nodes
        gamma = -np.log(max(network.loads))
        epsilon = self.epsilon or 2 / event.level
        delta = self.delta or epsilon * np.log1p(event.level / 2)
        gradients = -2 * gamma * np.tri(d + 1, d, -1)[::-1]
        pieces = states @ gradients.T / event.level - delta * np.arange(1, d + 2)
        return mixture_measure(network.rates, mixing_weights(pieces, epsilon), gradients)
