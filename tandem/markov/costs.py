"""`cost`: how long an exact solve would take."""

import math

from ..events import Event, Loss
from ..network import Network
from ..questions import check_types, resolve
from ..reductions import is_plain, settled, simplified
from . import general, truncation
from .chain import phase_shapes
from .linear import TooLarge

__all__ = ["cost"]


def cost(network: Network, event: Event | Loss) -> float:
    """Return roughly how many seconds `exact` takes, or inf where it does not apply.

    The prediction uses sizes alone, and is the same on every machine. It allows for the longest
    truncation that the loads suggest, so near the size limit `exact` may succeed despite an inf.
    """
    check_types(network, event)
    network, event = simplified(network, event)
    if is_plain(network, event):
        return truncation.predicted_seconds(resolve(network, event))
    if settled(network, event) is not None:
        return 1e-3
    network, event = general.reduced(network, event)
    if not all(map(phase_shapes, network.laws)):
        return math.inf
    try:
        return general.predicted_seconds(network, event)
    except TooLarge:
        return math.inf
