"""A line of single-server queues, first come first served.

>>> from tandem import Network
>>> Network.jackson(arrival_rate=1, service_rates=[4, 2]).loads
(0.25, 0.5)
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _checks
from .laws import Exponential, Law, as_law

__all__ = ["Network"]


@dataclass(frozen=True, init=False, repr=False)
class Network:
    """A line of queues: jobs arrive at the first node, visit each in turn, and leave.

    Parameters
    ----------
    arrival
        The law of the time between arrivals. A frozen ``scipy.stats`` law works too.
    services
        The law of the service time at each node, in the same time unit.
    first_capacity
        The most jobs that the first node holds, the one in service included. An arrival that
        finds it full is lost. The other queues, and by default this one, have no limit.
    """

    arrival: Law
    services: tuple[Law, ...]
    first_capacity: int | None

    def __init__(
        self, arrival: Any, services: Iterable[Any], first_capacity: int | None = None
    ) -> None:
        listed = _checks.sequence(services, "services", "[Uniform(0, 2), Uniform(0, 1)]")
        if not listed:
            raise ValueError("services is empty: a line needs at least one node.")
        if first_capacity is not None:
            first_capacity = _checks.whole(first_capacity, "first_capacity", minimum=1)
        laws = tuple(as_law(law, f"the service of node {j}") for j, law in enumerate(listed, 1))
        object.__setattr__(self, "arrival", as_law(arrival, "arrival"))
        object.__setattr__(self, "services", laws)
        object.__setattr__(self, "first_capacity", first_capacity)
        _checks.positive(self.arrival.mean, "the mean time between arrivals")
        for node, load in enumerate(self.loads, 1):
            if load >= 1 - 1e-14:  # a load of exactly 1 may have been rounded down
                raise ValueError(
                    f"node {node} has load {load:.6g}, so it cannot keep up with the arrivals. "
                    "Every load must be below 1: serve faster, or let jobs arrive less often."
                )

    @classmethod
    def jackson(
        cls, arrival_rate: float, service_rates: Iterable[float], first_capacity: int | None = None
    ) -> "Network":
        """Build a line with Poisson arrivals and exponential service, from rates in any unit."""
        arrival = Exponential(rate=_checks.positive(arrival_rate, "arrival_rate"))
        rates = _checks.sequence(service_rates, "service_rates", "[0.55, 0.35]")
        if not rates:
            raise ValueError("service_rates is empty: a line needs at least one node.")
        services = [
            Exponential(rate=_checks.positive(rate, f"service_rates: the rate of node {j}"))
            for j, rate in enumerate(rates, 1)
        ]
        return cls(arrival, services, first_capacity)

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return len(self.services)

    @property
    def laws(self) -> tuple[Law, ...]:
        """The arrival law, then the service laws, so that entry j belongs to node j."""
        return (self.arrival, *self.services)

    @property
    def loads(self) -> tuple[float, ...]:
        """Each node's mean service time over the mean time between arrivals."""
        return tuple(law.mean / self.arrival.mean for law in self.services)

    @property
    def is_jackson(self) -> bool:
        """Whether every law is exponential."""
        return all(law.exponential_rate is not None for law in self.laws)

    @property
    def rates(self) -> NDArray[np.float64]:
        """The rates (λ, μ1, ..., μd) of a Jackson network."""
        if not self.is_jackson:
            raise ValueError(f"Only a Jackson network has rates; {self} has other laws.")
        return np.array([law.exponential_rate for law in self.laws], dtype=float)

    def __repr__(self) -> str:
        capacity = f", first_capacity={self.first_capacity}" if self.first_capacity else ""
        if self.is_jackson:
            arrival, *services = self.rates.tolist()
            return f"Network.jackson(arrival_rate={arrival}, service_rates={services}{capacity})"
        return f"Network({self.arrival!r}, {list(self.services)!r}{capacity})"
