"""Which scheme `simulate` picks when it is given none."""

from .. import schemes
from ..events import Overflow
from ..network import Network
from ..schemes.base import Scheme


def default_scheme(network: Network, event: Overflow) -> Scheme:
    """Return an efficient scheme for the event, or say what works where there is none."""
    if event.counts_total or network.nodes == 1:
        return schemes.Guided()
    if network.is_jackson and network.nodes == 2:
        if network.first_capacity:
            return schemes.KroeseNicola(protected=True)
        return schemes.Miretskiy()
    exact = "exact solves it, and " if network.is_jackson else ""
    raise ValueError(
        "No efficient scheme covers the last queue unless the line is a two-node Jackson network. "
        f"For this line, {exact}simulate with schemes.Naive() works down to about 1e-7. "
        "TotalOverflow and TotalTail work on every line, and give an upper bound."
    )
