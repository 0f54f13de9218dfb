"""`replay`: send the jobs of a trace through a line, in the order given."""

import numpy as np
from numpy.typing import ArrayLike

from .._types import Integers

_ROUNDING = 1e-14  # instants that differ by less than this share of the clock are the same


def replay(gaps: ArrayLike, times: ArrayLike) -> Integers:
    """Return how many jobs each job finds in the line when it arrives, itself not counted.

    The line starts empty, and has one server and no limit at each node. Nothing is random, and the
    loads may be above 1. A job that leaves at the instant of an arrival is not found by it.

    A job leaves a node one service time after the job and the node are both ready. Unrolled, job i
    leaves at the largest, over k ≤ i, of the time when job k came plus the work of jobs k to i.
    That is a running maximum, so no loop over the jobs is needed.

    Parameters
    ----------
    gaps
        The time from each arrival to the next: one fewer than there are jobs, as from `read_gaps`.
    times
        The service times, in the same unit, with a row for each job and a column for each node.

    Examples
    --------
    >>> replay([1, 1, 5], [[2, 1], [1, 1], [1, 1], [1, 1]]).tolist()
    [0, 1, 2, 0]
    """
    between = np.asarray(gaps, dtype=float)
    services = np.asarray(times, dtype=float)
    if between.ndim != 1 or services.ndim not in (1, 2) or len(services) != len(between) + 1:
        raise ValueError(
            f"gaps has shape {between.shape} and times {services.shape}. Give times a row for each "
            "job and a column for each node, and give one gap fewer than there are jobs."
        )
    for name, values in ("gaps", between), ("times", services):
        if (bad := ~np.isfinite(values) | (values < 0)).any():
            raise ValueError(f"{name} holds {values[bad][0]}. Give finite times, from 0 up.")
    # Wider floats, where the machine has them, keep ties through a long sum.
    arrives = np.cumsum(np.append(0.0, between), dtype=np.longdouble).astype(float)
    leaves = arrives
    for service in services.reshape(len(services), -1).T:
        work = np.cumsum(service, dtype=np.longdouble).astype(float)
        leaves = work + np.maximum.accumulate(leaves - (work - service))
    gone = np.searchsorted(leaves, arrives * (1 + _ROUNDING), side="right")
    return np.maximum(np.arange(len(arrives)) - gone, 0)
