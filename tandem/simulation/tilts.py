"""A scheme that tilts general laws, written out as the tables of a kernel."""

import math
from collections.abc import Sequence

import numpy as np

from .._types import Floats, Records
from ..dynamics import passed_of
from ..kernels import guide, guided, tilted, window
from ..kernels._compile import records
from ..kernels.line import Setting
from ..kernels.rows import Catalogue, tabulate
from ..questions import Question, tie_tolerance
from ..schemes.bounds import Family, Term
from ..schemes.tilting import Terms

__all__: list[str] = []

GRID = 256  # a blended tilt is rounded to this many steps, and weighed by the rounded value
#: A stretch ends once a term's laws have drifted this far from the true ones, in Kullback and
#: Leibler's divergence. Its weight then changes by a factor of about e, which the window can hold.
DIVERGENCE = 0.5
MOST_JOBS = 128  # in a stretch, by when a checkpoint costs next to nothing
STAGES_A_JOB = 2  # the window needs no finer stages than this, however rare each job is


def setting_of(question: Question) -> Setting:
    """Return what a general kernel needs to know of the question.

    Only times with atoms can tie. A tie matters to the total only if it is with an arrival, and to
    the last queue also if it is between two services.
    """
    arrival, *services = (law.has_atom(law.low) for law in question.network.laws)
    can_tie = arrival or (question.rules.counted_from > 0 and sum(services) > 1)
    tolerance = tie_tolerance(question.network) if can_tie else 0.0
    return Setting(question.rules, passed_of(question.start), question.is_tail, tolerance)


def _catalogue(question: Question, tilts: Sequence[Floats]) -> Catalogue:
    """Tabulate the laws. A gamma time can be tiny, but is kept long enough to break a tie."""
    return tabulate(question.network.laws, tilts, least=2 * setting_of(question).tolerance)


def tilted_table(question: Question, terms: Terms) -> tilted.Table:
    """Return the table for a scheme that averages tilts."""
    laws = question.network.laws
    tilts = np.asarray(terms.tilts, dtype=float)
    limits = [law.tilt_limit for law in laws]
    if tilts.shape[1:] != (len(laws),) or not (np.isfinite(tilts) & (tilts < limits)).all():
        raise ValueError(
            f"The scheme's tilts are {tilts.tolist()}. Each term needs one finite tilt for each "
            f"law, the arrivals' first, below the limits {limits}."
        )
    grids = [own if len(own) == 1 else _even_grid(own) for own in tilts.T]
    catalogue = _catalogue(question, grids)
    rows = np.empty(tilts.shape)
    for law, grid in enumerate(grids):
        nearest = grid[np.abs(grid - tilts[:, law, None]).argmin(axis=1)]
        rows[:, law] = catalogue.rows(law, nearest)
    pieces = tilted.Pieces(
        offsets=np.array(terms.offsets, dtype=float),
        slopes=np.array(terms.slopes, dtype=float),
        sharp_tilts=np.ascontiguousarray(terms.sharpness * tilts),
        rows=rows,
        true_rows=catalogue.true_rows(),
    )
    return tilted.Table(setting_of(question), catalogue.laws, pieces)


def _even_grid(tilts: Floats) -> Floats:
    """Return evenly spaced tilts that pass through 0 and span ``tilts``."""
    low = min(tilts.min(), 0.0)
    high = max(tilts.max(), 0.0)
    if low == high:
        return np.zeros(1)
    step = (high - low) / GRID
    return step * np.arange(math.ceil(low / step - 1e-7), math.floor(high / step + 1e-7) + 1)


def guided_table(question: Question, terms: Sequence[Term]) -> guided.Table:
    """Return the table for a guide, with a window that is still to be learnt."""
    network = question.network
    listed = [(term.node, family) for term in terms for family in term.families]
    tilts: list[list[Floats]] = [[np.zeros(1)] for _ in network.laws]
    for node, family in listed:
        tilts[0].append(family.arrival_tilt)
        tilts[1].append(family.first_tilt)
        tilts[node].append(family.own_tilt)
    catalogue = _catalogue(question, [np.concatenate(own) for own in tilts])
    bounds = np.concatenate([_bounds(node, family, catalogue) for node, family in listed])

    lengths = np.array([len(family.log_size) for _, family in listed])
    families = records(len(listed), guide.FAMILY)
    families.first = lengths.cumsum() - lengths
    families.last = lengths.cumsum() - 1
    families.jobs_below = [family.jobs_below for _, family in listed]
    families.past_first_below = [family.past_first_below for _, family in listed]

    counts = np.array([len(term.families) for term in terms])
    stories = records(len(terms), guide.TERM)
    stories.node = [term.node for term in terms]
    stories.first_family = counts.cumsum() - counts
    stories.last_family = counts.cumsum() - 1
    stories.before_first_arrival = [term.before_first_arrival for term in terms]
    stories.after_first_arrival = [term.after_first_arrival for term in terms]

    level = question.rules.level
    described = guide.Guide(
        terms=stories,
        families=families,
        bounds=bounds.view(np.recarray),
        true_rows=catalogue.true_rows(),
        memoryless=np.array([law.exponential_rate is not None for law in network.laws]),
        # A direct climb has fewer events than this, so it meets under one untilted stretch.
        true_share=1 / (2 * (level + 1) * len(network.laws)),
        longest=float(MOST_JOBS * len(network.laws)),
    )
    stages = window.new_stages(STAGES_A_JOB * (min(level, 4096) + 8))
    return guided.Table(setting_of(question), catalogue.laws, described, stages, np.zeros(1))


def _bounds(node: int, family: Family, catalogue: Catalogue) -> Records:
    """Return a family's bounds, for a term at that node."""
    bounds = records(len(family.log_size), guide.BOUND)
    bounds.log_size = family.log_size
    bounds.per_job = family.per_job
    bounds.per_first_job = family.per_first_job
    bounds.events = len(catalogue.tilts) * DIVERGENCE / np.maximum(family.divergence, 1e-9)
    for name, law, tilts in [
        ("arrival", 0, family.arrival_tilt),
        ("first", 1, family.first_tilt),
        ("own", node, family.own_tilt),
    ]:
        rows = catalogue.rows(law, tilts)
        bounds[f"{name}_tilt"] = tilts
        bounds[f"{name}_row"] = rows
        bounds[f"{name}_log_mgf"] = catalogue.laws.rows.log_mgf[rows]
    return bounds
