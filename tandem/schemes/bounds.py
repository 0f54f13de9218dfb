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

**A finite first node** lets jobs in more slowly than they arrive. That changes only the right-hand
side, whose Λ_0(-θ) becomes that of a *supply*; see `tandem.schemes.supply`. Each supply gives one
*family* of bounds, and the term is the least of them all.

**Stories with two legs** bound the first leg in the same way, and multiply by the value of the
second. A finite first node can only fill up, and then hand over to node 2. And overflow can start
from a job that has not arrived yet, if the cycle lasts until then.

References
----------
The bounds are standard; Buijsrogge, de Boer and Scheinhardt (2019) derive the roots θ_i.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from .._types import Floats
from ..dynamics import UNLIMITED
from ..laws import Law
from ..questions import Question
from .supply import Supply, limited_supplies

__all__: list[str] = []

#: The tilts in a family. Neighbours then differ by about a fifth, or near the family's limit in
#: their distance from it, which leaves the least bound within a few percent of the true least.
TILTS = 96


class Family(NamedTuple):
    """Bounds on the chance of one story, for rising tilts. The first has no tilt.

    Each is exp(log_size + per_job · s + per_first_job · x_1 + Σ t r), where s counts the jobs up to
    the story's node, and the sum is over the three tilts t and the clocks r of their laws.

    Attributes
    ----------
    divergence
        How fast the story parts from the true laws: Kullback and Leibler's divergence for one job.
    jobs_below, past_first_below
        The bounds hold only while s, and s - x_1, are below these. After that the arrival, or the
        departure from node 1, that they wait for has already happened.
    """

    log_size: Floats
    per_job: Floats
    per_first_job: Floats
    arrival_tilt: Floats
    first_tilt: Floats
    own_tilt: Floats
    divergence: Floats
    jobs_below: int = UNLIMITED
    past_first_below: int = UNLIMITED


class Term(NamedTuple):
    """One story of overflow, whose value is its least bound.

    The two flags say when it counts. A job that starts at node 1 is taken to have arrived.
    """

    node: int
    families: Sequence[Family]
    before_first_arrival: bool = True
    after_first_arrival: bool = True


def overflow_terms(question: Question) -> list[Term]:
    """Return a term for each node: the overflow grows out of the job that it is serving now."""
    arrival, first = question.network.laws[:2]
    nodes = range(1, question.network.nodes + 1)
    supplies = [Supply(arrival, first)]
    if not question.rules.fills_below_level:
        return _backlog_terms(question, nodes, supplies)
    supplies += limited_supplies(arrival, first, question.rules.capacity)
    later = _backlog_terms(question, nodes[1:], supplies)
    return [_filling_term(question, later[0]), *later]


def later_terms(question: Question, first: Term, chances: float) -> list[Term]:
    """Return the terms for overflow that grows out of a job still to come.

    Each of the ``chances`` is worth term 1, ``first``, for a job that finds the first node idle.
    While that node is busy, the cycle has at least its usual chance to go on, and the term is a
    constant. A run that starts with it idle must first last until an arrival, which on a lightly
    loaded line is a rare event of its own.
    """
    laws = question.network.laws
    nodes = question.network.nodes
    (family,) = first.families
    fresh = family.log_size + family.per_job
    fresh += laws[0].log_mgf(family.arrival_tilt) + laws[1].log_mgf(family.own_tilt)
    log_value = min(fresh.min() + math.log(chances), 0.0)
    # Term 1 springs up with the next job, and then trails the constant by the log of the chances.
    divergence = family.divergence[fresh.argmin()] / (1 + math.log1p(chances))
    constant = constant_term(nodes, log_value, divergence)._replace(before_first_arrival=False)
    if question.start[0] > 0:
        return [constant]
    lasting = [_lasting_term(question, node, log_value) for node in range(2, nodes + 1)]
    return [constant, *lasting]


def constant_term(nodes: int, log_value: float, divergence: float) -> Term:
    """Return a term that is the same in every state, and so has no tilt."""
    zero = np.zeros(1)
    return Term(nodes, [Family(zero + log_value, zero, zero, zero, zero, zero, zero + divergence)])


def _backlog_terms(question: Question, nodes: range, supplies: list[Supply]) -> list[Term]:
    """Return the term of each of ``nodes``, with a family of bounds for each supply."""
    families = [_backlog_family(question, nodes, supply) for supply in supplies]
    return [Term(node, own) for node, *own in zip(nodes, *families)]


def _backlog_family(question: Question, nodes: range, supply: Supply) -> list[Family]:
    """Return the bounds of each of ``nodes`` under one supply, from the last node backwards."""
    laws = question.network.laws
    level = question.rules.level
    # With s jobs up to the node, n - s must arrive, and n - K - (s - x_1) must leave node 1.
    departures = level - question.rules.capacity if supply.is_limited else 0
    roots = {node: supply.root(laws[node]) for node in nodes}
    families = []
    bottleneck = nodes[-1]
    for node in reversed(nodes):
        if node == nodes[-1] or roots[node] < roots[bottleneck]:
            bottleneck = node
            tilts = _tilts(question, roots[node])
            gap, departure = supply.log_mgfs(tilts)
            unsummed = range(node + 1, nodes[-1] + 1)
            delay = np.zeros(TILTS)
            later_divergence = np.zeros(TILTS)
        else:
            unsummed = range(node + 1, node + 2)
            delay = delay + _log_wait(tilts, roots[node])
        for later in unsummed:
            delay = delay + laws[later].log_mgf(tilts)
            later_divergence = later_divergence + _divergence(laws[later], tilts)
            if bottleneck == node:
                delay = delay + _log_wait(tilts, roots[later])
        arrival_tilt = -(1 - supply.share) * tilts
        first_tilt = -supply.share * tilts
        divergence = _divergence(laws[0], arrival_tilt) + _divergence(laws[1], first_tilt)
        family = Family(
            log_size=(level - 1) * gap + (departures - 1) * departure + delay,
            per_job=-gap - departure,
            per_first_job=departure,
            arrival_tilt=arrival_tilt,
            first_tilt=first_tilt,
            own_tilt=tilts,
            divergence=divergence + _divergence(laws[node], tilts) + later_divergence,
            jobs_below=level,
            past_first_below=departures or UNLIMITED,
        )
        families.append(family)
    return families[::-1]


def _divergence(law: Law, tilts: Floats) -> Floats:
    """Return Kullback and Leibler's divergence of the tilted law from the true one."""
    return law.log_mgf(tilts) - tilts * law.mean


def _log_wait(tilts: Floats, root: float) -> Floats:
    """Return log E exp(θW) for an exponential W of rate ``root``; at the root, a huge number."""
    return -np.log(np.maximum(1 - tilts / max(root, 1e-300), 1e-300))


def _filling_term(question: Question, second: Term) -> Term:
    """Return the term of a finite first node: it fills up, and then term 2 takes over.

    Let a job leave node 1 a time u before the arrival that would be one too many. Each bound of
    term 2 is then V exp(-θ_0 u), with θ_0 its tilt of the arrivals, and no more than V if u < 0.
    That is at most V exp(-θu) for any θ ≤ θ_0, whose mean is bounded as for any other term.
    """
    arrival, first, own = question.network.laws[:3]
    capacity = question.rules.capacity
    families = [family for family in second.families if family.past_first_below > 1]
    values = np.concatenate(
        [
            family.log_size
            + family.per_job * capacity
            + family.per_first_job * (capacity - 1)
            + first.log_mgf(family.first_tilt)
            + own.log_mgf(family.own_tilt)
            for family in families
        ]
    )
    places = np.concatenate([-family.arrival_tilt for family in families])
    divergences = np.concatenate([family.divergence for family in families])
    tilts = _tilts(question, min(Supply(arrival, first).root(first), places.max()))
    gap = arrival.log_mgf(-tilts)
    filling = _divergence(arrival, -tilts) + _divergence(first, tilts)
    family = Family(
        log_size=capacity * gap + _least_beyond(places, values, tilts),
        per_job=-gap,
        per_first_job=0 * tilts,
        arrival_tilt=-tilts,
        first_tilt=0 * tilts,
        own_tilt=tilts,
        divergence=filling + divergences[values.argmin()],
    )
    return Term(1, [family])


def _least_beyond(places: Floats, values: Floats, wanted: Floats) -> Floats:
    """Return the least value at or beyond each wanted place, as a convex function of the place.

    The points sample a convex function, so its greatest convex minorant fills the gaps between
    them. The slopes of that are the isotonic regression of the points' slopes.
    """
    order = np.argsort(places)
    least = np.minimum.accumulate(values[order][::-1])[::-1]
    knots, first = np.unique(places[order], return_index=True)
    widths = np.diff(knots)
    slopes = isotonic_regression(np.diff(least[first]) / widths, weights=widths).x
    return np.interp(wanted, knots, least[0] + np.append(0.0, np.cumsum(slopes * widths)))


def _lasting_term(question: Question, node: int, log_value: float) -> Term:
    """Return the term in which the work at a node keeps the line busy until the first arrival.

    That takes r_j, a service at each later node, and s - 1 more at whichever node suits best.
    """
    laws = question.network.laws[node:]
    pole = min(law.tilt_limit for law in laws)
    tilts = _tilts(question, math.nextafter(pole, 0) if pole < math.inf else pole)
    log_mgfs = np.array([law.log_mgf(tilts) for law in laws])
    per_job = log_mgfs.max(axis=0)
    family = Family(
        log_size=log_value + log_mgfs[1:].sum(axis=0) - per_job,
        per_job=per_job,
        per_first_job=0 * tilts,
        arrival_tilt=-tilts,
        first_tilt=0 * tilts,
        own_tilt=tilts,
        divergence=np.full(TILTS, math.inf),  # the story may end with the very next event
    )
    return Term(node, [family], after_first_arrival=False)


def _tilts(question: Question, limit: float) -> Floats:
    """Return tilts from 0 to a limit, which may be infinite.

    They are 1/(1/limit + 1/z) for z in geometric progression: evenly spaced in their logarithm far
    from the limit, and in that of the distance near it. A bound that has a pole at the limit is
    least about 1/(the time to the level) away from it, and the tilts go fifty times closer.
    """
    laws = question.network.laws
    gap = laws[0].mean
    if limit == 0:
        return np.zeros(TILTS)
    if limit == math.inf:  # nothing but bounded times, tilted until only their ends are left
        return np.append(0.0, np.geomspace(0.1 / gap, 1e5 / min(x.mean for x in laws), TILTS - 1))
    mildest = min(0.03 * limit, 0.1 / gap)
    z = np.geomspace(mildest, 50 * limit * (1 + limit * question.rules.level * gap), TILTS - 2)
    return np.concatenate([[0.0], np.minimum(1 / (1 / limit + 1 / z), limit), [limit]])
