"""A line of queues, first come first served.

>>> from tandem import Network
>>> Network.jackson(arrival_rate=1, service_rates=[4, 2]).loads
(0.25, 0.5)
"""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _checks
from .laws import Exponential, Law, as_law

__all__ = ["Network"]

WhenFull = Literal["lose", "block"]
#: A load of exactly 1 may have been rounded down to this.
FULL_LOAD = 1 - 1e-14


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
        Short for ``capacities=[first_capacity, None, ...]``.
    capacities
        The most jobs that each node holds, or None for no limit, which is the default. Jobs in
        service and blocked jobs count. A node with a limit may have any load.
    servers
        The number of servers at each node, by default 1. They are alike, and share one queue.
    when_full
        What becomes of a job that finds the next node full. With ``"lose"`` it is lost. With
        ``"block"`` it holds its server until there is room. An arrival at a full first node is
        always lost.

    Raises
    ------
    ValueError
        If a queue would grow without end. Where that depends on how many jobs the finite nodes let
        through, it is settled by an exact solve. If none is possible, a line is refused only for a
        queue that could not keep up with all the jobs that may reach it.

    Examples
    --------
    >>> mill = Network.jackson(2.5, [4, 2], capacities=[5, 3], when_full="block")
    >>> mill.loads
    (0.625, 1.25)
    """

    arrival: Law
    services: tuple[Law, ...]
    capacities: tuple[int | None, ...]
    servers: tuple[int, ...]
    when_full: WhenFull

    def __init__(
        self,
        arrival: Any,
        services: Iterable[Any],
        first_capacity: int | None = None,
        *,
        capacities: Iterable[int | None] | None = None,
        servers: Iterable[int] | None = None,
        when_full: WhenFull = "lose",
    ) -> None:
        listed = _checks.sequence(services, "services", "[Uniform(0, 2), Uniform(0, 1)]")
        if not listed:
            raise ValueError("services is empty: a line needs at least one node.")
        if not isinstance(when_full, str) or when_full not in ("lose", "block"):
            raise ValueError(f'when_full must be "lose" or "block", not {when_full!r}.')
        limits = _capacities(capacities, first_capacity, len(listed))
        laws = tuple(as_law(law, f"the service of node {j}") for j, law in enumerate(listed, 1))
        object.__setattr__(self, "arrival", as_law(arrival, "arrival"))
        object.__setattr__(self, "services", laws)
        object.__setattr__(self, "capacities", limits)
        object.__setattr__(self, "servers", _servers(servers, limits))
        object.__setattr__(self, "when_full", when_full)
        _checks.positive(self.arrival.mean, "the mean time between arrivals")
        # Stability can take a solver, and the solvers import this module.
        from .markov.stability import check_stable

        check_stable(self)

    @classmethod
    def jackson(
        cls,
        arrival_rate: float,
        service_rates: Iterable[float],
        first_capacity: int | None = None,
        *,
        capacities: Iterable[int | None] | None = None,
        servers: Iterable[int] | None = None,
        when_full: WhenFull = "lose",
    ) -> "Network":
        """Build a line with Poisson arrivals and exponential service, from rates in any unit.

        A service rate is that of one server.
        """
        arrival = Exponential(rate=_checks.positive(arrival_rate, "arrival_rate"))
        rates = _checks.sequence(service_rates, "service_rates", "[0.55, 0.35]")
        if not rates:
            raise ValueError("service_rates is empty: a line needs at least one node.")
        services = [
            Exponential(rate=_checks.positive(rate, f"service_rates: the rate of node {j}"))
            for j, rate in enumerate(rates, 1)
        ]
        return cls(
            arrival,
            services,
            first_capacity,
            capacities=capacities,
            servers=servers,
            when_full=when_full,
        )

    @property
    def first_capacity(self) -> int | None:
        """The capacity of the first node, or None."""
        return self.capacities[0]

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
        """The work that the line's arrivals offer to one server of each node, before any loss."""
        nodes = zip(self.services, self.servers)
        return tuple(law.mean / servers / self.arrival.mean for law, servers in nodes)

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
        options = ""
        if any(self.capacities[1:]):
            options += f", capacities={list(self.capacities)}"
        elif self.first_capacity:
            options += f", first_capacity={self.first_capacity}"
        if max(self.servers) > 1:
            options += f", servers={list(self.servers)}"
        if self.when_full != "lose":
            options += f", when_full={self.when_full!r}"
        if self.is_jackson:
            arrival, *services = self.rates.tolist()
            return f"Network.jackson(arrival_rate={arrival}, service_rates={services}{options})"
        return f"Network({self.arrival!r}, {list(self.services)!r}{options})"


def blocks(network: Network, node: int) -> bool:
    """Return whether a job that has been served at a node may have to wait there for room."""
    is_inner = 1 <= node < network.nodes
    return is_inner and network.when_full == "block" and network.capacities[node] is not None


def last_to_matter(network: Network, node: int) -> int:
    """Return the last node that can hold up the given one, or that node if none can."""
    while blocks(network, node):
        node += 1
    return node


def section(network: Network, first: int, last: int) -> Network:
    """Return the nodes from ``first`` to ``last``, with the line's arrivals. It is not checked."""
    part = copy.copy(network)
    for name in ("services", "capacities", "servers"):
        object.__setattr__(part, name, getattr(network, name)[first - 1 : last])
    return part


def beyond_plain(network: Network) -> str | None:
    """Say what keeps a line from being *plain*, or return None if it is.

    A plain line is that of the papers: single servers, loads below 1, and no limit after node 1.
    """
    if any(network.capacities[1:]):
        return "a capacity after the first node"
    if max(network.servers) > 1:
        return "several servers at a node"
    return "a load of 1 or more" if max(network.loads) >= FULL_LOAD else None


def _one_a_node(values: Any, name: str, nodes: int, example: str) -> list[Any]:
    listed = _checks.sequence(values, name, example)
    if len(listed) != nodes:
        fault = "has none" if len(listed) < nodes else "does not exist"
        raise ValueError(
            f"{name}={listed} has length {len(listed)}, but the line has {nodes} node(s), so node "
            f"{min(len(listed), nodes) + 1} {fault}. Give one entry for each node."
        )
    return listed


def _capacities(capacities: Any, first_capacity: Any, nodes: int) -> tuple[int | None, ...]:
    if capacities is None:
        if first_capacity is not None:
            first_capacity = _checks.whole(first_capacity, "first_capacity", minimum=1)
        return (first_capacity,) + (None,) * (nodes - 1)
    if first_capacity is not None:
        raise ValueError(
            f"first_capacity={first_capacity!r} and capacities={capacities!r} both give the "
            "capacity of node 1. Give only capacities."
        )
    return tuple(
        None if room is None else _checks.whole(room, f"capacities: that of node {j}", minimum=1)
        for j, room in enumerate(_one_a_node(capacities, "capacities", nodes, "[20, None]"), 1)
    )


def _servers(servers: Any, capacities: tuple[int | None, ...]) -> tuple[int, ...]:
    if servers is None:
        return (1,) * len(capacities)
    numbers = tuple(
        _checks.whole(number, f"servers: the number at node {j}", minimum=1)
        for j, number in enumerate(_one_a_node(servers, "servers", len(capacities), "[1, 4]"), 1)
    )
    for j, (number, capacity) in enumerate(zip(numbers, capacities), 1):
        if capacity is not None and number > capacity:
            raise ValueError(
                f"servers gives node {j} {number} servers, but its capacity is {capacity}. A "
                f"capacity counts the jobs in service too, so raise it to {number} or more."
            )
    return numbers
