"""The subsolution scheme of Buijsrogge, de Boer and Scheinhardt, for the total with any laws."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from ..events import Overflow
from ..network import Network
from ..theory.buijsrogge import critical_tilt, decay_rate, widest_tilts
from .base import require_total
from .tilting import Terms, TiltingScheme

__all__ = ["Buijsrogge"]


@dataclass(frozen=True, kw_only=True)
class Buijsrogge(TiltingScheme):
    """Tilt each time by the gradient of a smoothed minimum of affine pieces.

    This is the paper's (9) and (10) for one node, (16) for two and (29) for more. The pieces
    depend on the clocks as well as the queue lengths. Each tilt is rounded to one of 256 steps, and
    the weights use the rounded tilt, so rounding brings no bias.

    Parameters
    ----------
    epsilon
        The smoothing ε. The default is ``scale`` over the square root of the level n.
    delta
        The gap δ between pieces. The default follows Remark 19: it is -ε log ε, unless that fails
        to exceed Qθ*/n, with Q the longest service time; then it is Qθ*/n^0.95. If a service time
        has no bound the condition cannot hold, and δ stays at -ε log ε.
    scale
        The constant in ε. The paper's tables use 0.01 to 0.07.
    slopes
        For two nodes, a member of the family (26), with its sign corrected. They are the gradients
        in the service clocks, ((ᾱ11, ᾱ21), (ᾱ12, ᾱ22)): first those of the piece that grows queue 2
        and then those of the piece that grows queue 1. The default is ((0, -θ*), (-θ*, 0)).
    """

    epsilon: float | None = None
    delta: float | None = None
    scale: float = 0.025
    slopes: tuple[tuple[float, float], tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        for name in ("epsilon", "delta", "scale"):
            if getattr(self, name) is not None:
                _checks.positive(getattr(self, name), name)
        if self.slopes is not None:
            if np.shape(self.slopes) != (2, 2):
                raise ValueError(f"slopes must be two pairs of numbers, not {self.slopes!r}.")
            pairs = tuple(tuple(_checks.real(x, "slopes") for x in pair) for pair in self.slopes)
            object.__setattr__(self, "slopes", pairs)

    def check(self, network: Network, event: Overflow) -> None:
        """Refuse all but the total with unbounded queues, and slopes outside the family."""
        require_total(self, event)
        theta = critical_tilt(network)
        if (network.first_capacity or event.level) < event.level or math.isinf(theta):
            raise ValueError(
                "Buijsrogge needs an unbounded first queue, and a service time that can outlast a "
                "gap between arrivals. Use Guided."
            )
        if self.slopes is None:
            return
        if network.nodes != 2:
            raise ValueError(f"slopes={self.slopes} needs two nodes; the line has {network.nodes}.")
        (a11, a21), (a12, a22) = self.slopes
        widest, slack = widest_tilts(network), 1e-9 * theta
        for own, other, limit in ((a21, a11, widest[1]), (a12, a22, widest[0])):
            if not (-own <= limit + slack and -slack <= other <= -own - theta + slack):
                raise ValueError(
                    f"slopes={self.slopes} is outside the family (26): the slope {own:g} must lie "
                    f"in [{-limit:g}, {-theta:g}], and the other between 0 and its gap to -θ*."
                )

    def parameters(self, network: Network, event: Overflow) -> tuple[float, float]:
        """Return the ε and δ that are used for this network and level."""
        n = event.level
        epsilon = self.epsilon or self.scale / math.sqrt(n)
        delta = -epsilon * math.log(epsilon)
        needed = max(law.high for law in network.services) * critical_tilt(network)
        if delta <= needed / n < math.inf:
            delta = needed / n**0.95
        return epsilon, self.delta or delta

    def terms(self, network: Network, event: Overflow) -> Terms:
        """Return exp(-W_k/ε) for each piece W_k of (27), with its tilts."""
        d, theta, gamma = network.nodes, critical_tilt(network), decay_rate(network)
        tilts = np.zeros((d + 1, d + 1))
        tilts[:d, 0] = -theta
        tilts[:d, 1:] = theta * np.eye(d) if self.slopes is None else -np.array(self.slopes)[::-1]
        if d == 1:
            return Terms.fixed(tilts[0])
        epsilon, delta = self.parameters(network, event)
        sharpness = 1 / (epsilon * event.level)
        k = np.append(np.arange(d, 0, -1), d + 1)  # the paper's number for each piece
        slopes = np.where(k <= d, sharpness * gamma, 0.0)
        return Terms(tilts, k * delta / epsilon, slopes, sharpness)
