"""Schemes that tilt the laws."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..events import Overflow
from ..network import Network
from .base import Scheme


class Terms(NamedTuple):
    """One term for each node and a last one for none, as functions of the queues x and clocks r.

    Counting from 0, term k is exp(offsets[s, k] + leans[k] x_1 + sharpness tilts[k]·r), where s is
    the number of jobs at the first k + 1 nodes. It tilts the laws by ``tilts[k]``, which may be
    non-zero for the arrivals, for node 1, and for node k + 1 or 2, whichever is later.

    With ``blend`` the kernel averages the tilts. Without, it draws from their mixture, and weighs
    the terms anew after a time of patience[k] (1 + log(largest term / term k)), for the first k
    other than the largest to run out, or after ``stretch`` events.
    """

    offsets: Floats
    tilts: Floats
    leans: Floats | float = 0.0
    sharpness: float = 1.0
    blend: bool = False
    patience: Floats | float = np.inf
    stretch: int = 256

    @classmethod
    def fixed(cls, tilts: Floats) -> "Terms":
        """Return a single term instead: any tilts, the same in every state."""
        return cls(np.zeros((1, 1)), tilts[None, :])


@dataclass(frozen=True, kw_only=True)
class TiltingScheme(Scheme):
    """A scheme that tilts the laws of any network exponentially."""

    def terms(self, network: Network, event: Overflow) -> Terms:
        """Return the tilts, and the terms that decide between them."""
        raise NotImplementedError
