"""`simulate`: choose a scheme, make its plan, and sum blocks until the stopping rule is met."""

import os
import time
import warnings
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import _checks
from ..events import Event, Overflow, Tail
from ..network import Network
from ..questions import settled
from ..results import AccuracyWarning, Estimate
from ..schemes.base import Scheme
from . import pilot
from .blocks import Sums, stream_sums
from .defaults import default_scheme
from .plans import make_plan, with_tail
from .stopping import Rule, conclude, relative_error
from .tally import Tally

__all__ = ["simulate"]


def simulate(
    network: Network,
    event: Event,
    scheme: Scheme | None = None,
    *,
    runs: int | None = None,
    rtol: float | None = None,
    max_seconds: float | None = None,
    rng: Any = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the probability of an event by importance sampling.

    A tail is estimated as a regenerative ratio: the time at or above the level in a busy cycle,
    under the scheme until the level is reached, over the length of as many plain cycles.

    Parameters
    ----------
    scheme
        One of `tandem.schemes`. By default an efficient one is chosen: `Guided` for the total,
        and for the last queue of a two-node Jackson network `Miretskiy`, or the protected
        `KroeseNicola` if the first buffer is finite or a load is above 0.8.
    runs, rtol, max_seconds
        Stop after so many runs, at this relative error, or after this long, whichever comes first.
        With none of them the aim is ``rtol=0.01`` within 30 seconds. With ``rtol`` alone the
        budget is 600 seconds, or 30 if there is still no hit. Building tables does not count.
    rng
        A seed or a NumPy ``Generator``. A seed gives the same estimate on any number of workers
        and on any executor, unless the clock or Ctrl-C stopped it.
    workers
        The number of threads; by default, one for each available core.
    executor
        Any ``concurrent.futures.Executor`` to run on instead, such as Dask's
        ``client.get_executor()``. It is left open.
    progress
        Whether to show a progress bar. By default one appears after three seconds.

    Warns
    -----
    AccuracyWarning
        When there was no hit, a few runs carry the estimate, or a budget ran out.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its ``.estimate`` holds the result so far, as does that of an executor's error.

    Examples
    --------
    >>> from tandem import Network, TotalOverflow, simulate
    >>> result = simulate(Network.jackson(1, [2]), TotalOverflow(100), rtol=0.01, rng=1)
    >>> abs(result.value * (2**100 - 1) - 1) < 4 * result.relative_error
    True
    """
    rule, answer = Rule.of(runs, rtol, max_seconds), settled(network, event)
    workers = _cores() if workers is None else _checks.whole(workers, "workers", minimum=1)
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}. "
            "For Dask, pass client.get_executor()."
        )
    if scheme is not None and not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a scheme object such as schemes.Naive(), not {scheme!r}.")
    seed = seed_of(rng)
    if answer is not None:
        zeros: dict[str, Any] = {"relative_error": 0.0, "runs": 0, "hits": 0, "steps": 0}
        return Estimate(log=answer.log, scheme=scheme, note=answer.note, **zeros)

    race = event.overflow() if isinstance(event, Tail) else event
    assert isinstance(race, Overflow)
    scheme = scheme or default_scheme(network, race)
    scheme.check(network, race)
    sums: Sums = (Tally(),)
    pilot_steps, cause = 0, None
    try:
        with ExitStack() as stack:
            plan = make_plan(network, race, scheme)
            plan.block(seed, 0, 0, np.zeros(1, np.uint8))  # compile before the clock starts
            threads, began = stack.enter_context(ThreadPoolExecutor(workers)), time.monotonic()
            if plan.window is not None:
                plan = pilot.fit(plan, seed, threads, rule.seconds / 2)
            plan, pilot_steps = with_tail(plan, network, event), plan.pilot_steps
            stream = stream_sums(plan, seed, rule.runs, executor or threads, workers)
            stack.enter_context(closing(stream))  # type: ignore[type-var]
            bar = stack.enter_context(_bar(progress))
            for sums in stream:
                seconds = time.monotonic() - began
                if not bar.disable:
                    status = f"{sums[0].runs:,} runs, error {relative_error(sums):.2%}"
                    bar.set_description_str(status, refresh=False)
                    bar.update(max(rule.fraction_done(sums, seconds) - bar.n, 0))
                if rule.converged(sums) or (cause := rule.exhausted(sums, seconds)):
                    break
    except BaseException as error:
        if sums[0].runs or isinstance(error, KeyboardInterrupt):
            partial = conclude(sums, rule, scheme, pilot_steps, "it was interrupted")
            error.estimate = partial  # type: ignore[attr-defined]
            error.add_note(f"The result so far is this exception's .estimate: {partial}")
        raise
    estimate = conclude(sums, rule, scheme, pilot_steps, cause)
    for text in estimate.warnings:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    return estimate


def seed_of(rng: Any) -> int:
    """Draw the 128-bit seed from which all the streams of one simulation come."""
    try:
        return int.from_bytes(np.random.default_rng(rng).bytes(16), "little")
    except (TypeError, ValueError) as error:
        message = f"rng must be None, a whole number from 0 up or a NumPy Generator, not {rng!r}."
        raise type(error)(message) from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _bar(progress: bool | None) -> tqdm:
    return tqdm(
        total=1.0,
        disable=progress is not None and not progress,
        delay=0 if progress else 3,
        leave=False,
        miniters=0,
        bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}",
    )
