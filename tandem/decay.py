"""`decay_rate`: how fast the probability falls as the level rises."""

import numpy as np

from .events import Event
from .network import Network
from .questions import resolve
from .theory import buijsrogge, kroese_nicola, miretskiy, sezer

__all__ = ["decay_rate"]


def decay_rate(network: Network, event: Event) -> float:
    """Return the limit of -log(p)/level as the level and the start grow in proportion.

    The default start counts as the origin. From there the total is served on any network, by
    Buijsrogge et al.'s (4). Two-node Jackson networks are served from any start: the total by
    Sezer's Proposition 4.4, and the last queue by Miretskiy et al.'s (15) and (19). With a finite
    first buffer it is Kroese and Nicola's -log η. With ``until="queue"`` it is the cost of
    Miretskiy et al.'s direct climb, which from the origin is -log η too.
    A tail decays like the overflow of one cycle. The rate is ``inf`` if no backlog can grow.
    There is no limit on the level, the start or the nodes.

    Raises
    ------
    ValueError
        Where the papers give no formula.

    Examples
    --------
    >>> from tandem import LastOverflow, Network, decay_rate
    >>> round(decay_rate(Network.jackson(1, [4, 2]), LastOverflow(100)), 4)  # log 2
    0.6931
    """
    question = resolve(network, event)
    start = question.start
    capacity = question.rules.capacity if question.rules.has_capacity else None
    first_watched = question.rules.watched_from
    at_origin = sum(start) == 1 and start[first_watched] == 1  # the default start
    if question.start_count >= event.level and not at_origin:
        return 0.0
    # The start on the scale of the level, which the papers call y.
    y = np.zeros(network.nodes) if at_origin else np.array([x / event.level for x in start])
    if question.counts_all and capacity is None and at_origin:
        return float(buijsrogge.decay_rate(network))
    if network.nodes == 1:
        return float((1 - y[0]) * buijsrogge.decay_rate(network)) if capacity is None else np.inf
    if network.is_jackson and network.nodes == 2:
        rates = network.rates
        if capacity is not None:  # a finite first queue vanishes on the scale of the level
            return float((1 - y[1]) * kroese_nicola.decay_rate(rates, capacity))
        if question.counts_all:
            return float(sezer.decay_rate(rates, y))
        if not event.ends_with_queue:
            return float(miretskiy.decay_rate(rates, y))
        if start[1] > 0:  # the path may not touch the axis, so it climbs at once
            return float(miretskiy.climbing_cost(rates, y))
    raise ValueError(
        f"The papers give no decay rate for {event} on {network}. They cover the total from the "
        "default start on any line with unbounded queues, and two-node Jackson networks from any "
        'start (with until="queue", with a job at the second node). Use the slope of log p '
        "between two levels instead, from exact or simulate."
    )
