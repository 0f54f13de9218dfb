"""The guide of `Guided`: Chernoff's bound on each way in which the total can reach the level.

The total reaches n when some job is still inside as the (n - 1)-th job after it comes in. Take the
job in service at node j, and let s count the jobs at nodes 1 to j. It, or a job behind it, is that
late if

    r_j + W_j + Σ_(i>j) (S_i + W_i)  >  r_0 + (n - s - 1 more gaps between arrivals).

Here r_j and r_0 are the clocks, S_i is a service time, and W_i is the most delay that a backlog at
node i can add. Let θ_i be the root of Λ_i(θ) + Λ_0(-θ) = 0. By Kingman's bound W_i is at most
exponential with that rate, so E exp(θ W_i) ≤ θ_i/(θ_i - θ). For the bottleneck b, the node from j
on with the least root, the same bound gives P(W_b > x) ≤ exp(-θx) outright, for any θ ≤ θ_b. So
the chance is at most

    exp(θ (r_j - r_0) + (n - s - 1) Λ_0(-θ) + Σ_(i>j) Λ_i(θ)) · Π_(i≥j, i≠b) θ_i/(θ_i - θ).

*Term j* is the least of these over θ, and its θ is the tilt that makes its story likely. The W_i
are taken to be independent, so this is a guess that errs on the high side, and not a theorem.

**A finite first node** lets a job in only once the job K places ahead has left it. That is a second
lower limit on the right-hand side, made of node 1's services, and so is any weighted mean of the
two. With a share f for node 1, Λ_0(-θ) becomes Λ_0(-(1 - f)θ) + Λ_1(-fθ), and the least is taken
over f too. Each f gives one *family* of bounds.

**Stories with two legs** bound the first leg in the same way, and multiply by the value of the
second. A finite first node can only fill up, and then hand over to node 2. And overflow can start
from a job that has not arrived yet, if the cycle lasts until then.

References
----------
The bounds are standard; Buijsrogge, de Boer and Scheinhardt (2019) derive the roots θ_i.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit

from .._types import Floats
from ..laws import Law
from ..network import Network
from ..questions import Question
from ..theory.buijsrogge import _crossing

__all__: list[str] = []

#: The tilts in a family. Neighbours then differ by about a fifth, or near the family's limit in
#: their distance from it, which leaves the least bound within a few percent of the true least.
TILTS = 96
#: The shares f of a finite first node: close together in the middle, and reaching almost to 1.
FIRST_SHARES = np.append(0.0, expit(np.sinh(np.linspace(-2.1, 3.0, 16))))


class Term(NamedTuple):
    """One way to overflow, with a bound on its chance at each entry [family, tilt] of the arrays.

    The bound is exp(log_size + per_job · s + per_first_job · x_1 + Σ t r), where s counts the jobs
    up to ``node``, and the sum is over the three tilts t and the clocks r of their laws. The term
    is 0 while s is.
    """

    node: int
    log_size: Floats
    per_job: Floats
    per_first_job: Floats
    arrival_tilt: Floats
    first_tilt: Floats
    own_tilt: Floats
    before_first_arrival: bool = True
    after_first_arrival: bool = True


def overflow_terms(question: Question) -> list[Term]:
    """Return a term for each node: the overflow grows out of the job that it is serving now."""
    network = question.network
    nodes = range(1, network.nodes + 1)
    if question.rules.capacity >= question.rules.level:
        return _backlog_terms(question, nodes, np.zeros(1))
    later = _backlog_terms(question, nodes[1:], FIRST_SHARES)
    return [_filling_term(question, later[0]), *later]


def later_terms(question: Question, log_value: float) -> list[Term]:
    """Return the terms for overflow that grows out of a job still to come, if that has this value.

    While the first node is busy, the cycle has at least its usual chance to go on, and the term is
    a constant. A run that starts with that node idle must first last until an arrival, which on a
    lightly loaded line is a rare event of its own.
    """
    nodes = question.network.nodes
    zero = np.zeros((1, 1))
    constant = Term(nodes, zero + log_value, zero, zero, zero, zero, zero)
    if question.start[0] > 0:
        return [constant]
    lasting = [_lasting_term(question, node, log_value) for node in range(2, nodes + 1)]
    return [constant._replace(before_first_arrival=False), *lasting]


def log_fresh_value(network: Network, first: Term) -> float:
    """Return the logarithm of term 1 for a job that has just come to an idle first node."""
    clocks = network.arrival.log_mgf(first.arrival_tilt) + network.laws[1].log_mgf(first.own_tilt)
    return float(np.min(first.log_size + first.per_job + clocks))


def _backlog_terms(question: Question, nodes: range, shares: Floats) -> list[Term]:
    """Return the term of each of ``nodes``, with a family for each share of the first node."""
    network = question.network
    level = question.rules.level
    capacity = min(question.rules.capacity, level)
    roots = np.array([[_root(network, node, share) for share in shares] for node in nodes])

    @functools.cache  # nodes with the same bottleneck have the same tilts
    def log_mgfs(limits: tuple[float, ...], law: int) -> Floats:
        return network.laws[law].log_mgf(_tilts(question, limits))

    terms = []
    for place, node in enumerate(nodes):
        limits, *others = np.sort(roots[place:], axis=0)
        tilts = _tilts(question, tuple(limits))
        arrival_tilt = -(1 - shares[:, None]) * tilts
        first_tilt = -shares[:, None] * tilts
        gap = network.arrival.log_mgf(arrival_tilt)
        first_service = network.laws[1].log_mgf(first_tilt)
        log_size = (level - 1) * gap + (level - capacity - 1) * first_service
        log_size += sum(log_mgfs(tuple(limits), later) for later in nodes[place + 1 :])
        log_size += sum(_log_wait(tilts, root[:, None]) for root in others)
        per_job = -gap - first_service
        terms.append(Term(node, log_size, per_job, first_service, arrival_tilt, first_tilt, tilts))
    return terms


def _log_wait(tilts: Floats, root: Floats) -> Floats:
    """Return log E exp(θW) for an exponential W of rate ``root``; at the root, a huge number."""
    part = np.divide(tilts, root, out=np.zeros_like(tilts), where=tilts > 0)
    return -np.log(np.maximum(1 - part, 1e-300))


def _filling_term(question: Question, second: Term) -> Term:
    """Return the term of a finite first node: it fills up, and then term 2 takes over.

    Let a job leave node 1 a time u before the arrival that would be one too many. Each bound of
    term 2 is then V exp(-θ_0 u), with θ_0 its tilt of the arrivals, and no more than V if u < 0.
    That is at most V exp(-θu) for any θ ≤ θ_0, whose mean is bounded as for any other term.
    """
    network = question.network
    capacity = question.rules.capacity
    handed_over = second.log_size + second.per_job * capacity
    handed_over += second.per_first_job * (capacity - 1)
    handed_over += network.laws[1].log_mgf(second.first_tilt)
    handed_over += network.laws[2].log_mgf(second.own_tilt)
    limit = min(_root(network, 1, 0.0), -second.arrival_tilt.min())
    tilts = _tilts(question, (limit,))
    gap = network.arrival.log_mgf(-tilts)
    log_size = capacity * gap + _least_beyond(-second.arrival_tilt, handed_over, tilts)
    return Term(1, log_size, -gap, 0 * tilts, -tilts, 0 * tilts, tilts)


def _least_beyond(places: Floats, values: Floats, wanted: Floats) -> Floats:
    """Return the least value at or beyond each wanted place, as a convex function of the place.

    The points sample a convex function, so its greatest convex minorant fills the gaps between
    them. The slopes of that are the isotonic regression of the points' slopes.
    """
    order = np.argsort(places, axis=None)
    least = np.minimum.accumulate(values.ravel()[order][::-1])[::-1]
    knots, first = np.unique(places.ravel()[order], return_index=True)
    widths = np.diff(knots)
    slopes = isotonic_regression(np.diff(least[first]) / widths, weights=widths).x
    return np.interp(wanted, knots, least[0] + np.append(0.0, np.cumsum(slopes * widths)))


def _lasting_term(question: Question, node: int, log_value: float) -> Term:
    """Return the term in which the work at a node keeps the line busy until the first arrival.

    That takes r_j, a service at each later node, and s - 1 more at whichever node suits best.
    """
    laws = question.network.laws[node:]
    limit = math.nextafter(min(law.tilt_limit for law in laws), 0)
    tilts = _tilts(question, (limit if limit < 1e300 else math.inf,))
    log_mgfs = np.array([law.log_mgf(tilts) for law in laws])
    per_job = log_mgfs.max(axis=0)
    log_size = log_value + log_mgfs[1:].sum(axis=0) - per_job
    none = 0 * tilts
    return Term(node, log_size, per_job, none, -tilts, none, tilts, after_first_arrival=False)


def _root(network: Network, node: int, share: float) -> float:
    """Return the largest θ with Λ_j(θ) + Λ_0(-(1 - f)θ) + Λ_1(-fθ) ≤ 0, for node j and share f."""
    arrival, first, own = network.arrival, network.laws[1], network.laws[node]
    return _root_of_laws(arrival, first, own, share)


@functools.lru_cache(maxsize=256)
def _root_of_laws(arrival: Law, first: Law, own: Law, share: float) -> float:
    if own.high <= (1 - share) * arrival.low + share * first.low + 1e-9 * own.mean:
        return math.inf
    if own.mean >= (1 - share) * arrival.mean + share * first.mean * (1 - 1e-9):
        return 0.0

    def slope(tilt: float) -> float:
        """Divide out the root at zero. What is left increases, because Λ is convex."""
        supply = arrival.log_mgf(-(1 - share) * tilt) + first.log_mgf(-share * tilt)
        return (own.log_mgf(tilt) + supply) / (tilt * arrival.mean)

    return _crossing(slope, 1 / own.mean, own.tilt_limit)


def _tilts(question: Question, limits: tuple[float, ...]) -> Floats:
    """Return a row of tilts from 0 to each limit, which may be infinite.

    They are 1/(1/limit + 1/z) for z in geometric progression: evenly spaced in their logarithm far
    from the limit, and in that of the distance near it. A bound that has a pole at the limit is
    least about 1/(the time to the level) away from it, and the row goes fifty times closer.
    """
    laws = question.network.laws
    time_to_level = question.rules.level * laws[0].mean
    rows = np.zeros((len(limits), TILTS))
    for row, limit in zip(rows, limits):
        if limit == math.inf:  # nothing but bounded times, tilted until only their ends are left
            row[1:] = np.geomspace(0.1 / laws[0].mean, 1e5 / min(x.mean for x in laws), TILTS - 1)
        elif limit > 0:
            mildest = min(0.03 * limit, 0.1 / laws[0].mean)
            z = np.geomspace(mildest, 50 * limit * (1 + limit * time_to_level), TILTS - 2)
            row[1:-1] = np.minimum(1 / (1 / limit + 1 / z), limit)
            row[-1] = limit
    return rows
