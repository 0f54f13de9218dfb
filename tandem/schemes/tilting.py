"""Schemes that tilt the laws of any network, and never split a run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..events import Overflow
from ..network import Network
from .base import Scheme

__all__: list[str] = []


class Terms(NamedTuple):
    """Tilts of the laws, and the shares in which they are averaged in each state.

    Term k tilts law i by ``tilts[k, i]``, where law 0 is the arrivals'. Its share is in proportion
    to exp(offsets[k] + slopes[k] · s + sharpness · tilts[k] · r), where s is the number of jobs at
    the first k + 1 nodes and r holds the clocks.
    """

    tilts: Floats
    offsets: Floats
    slopes: Floats
    sharpness: float

    @classmethod
    def fixed(cls, tilts: Floats) -> "Terms":
        """Return a single term: the same tilts in every state."""
        return cls(np.array([tilts], dtype=float), np.zeros(1), np.zeros(1), 0.0)


@dataclass(frozen=True, kw_only=True)
class TiltingScheme(Scheme):
    """A scheme that tilts the laws of any network exponentially."""

    def terms(self, network: Network, event: Overflow) -> Terms:
        """Return the tilts, and the terms that decide between them."""
        raise NotImplementedError
