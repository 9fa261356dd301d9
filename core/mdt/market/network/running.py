"""Runs the kernel on threads, each with some of the periods."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import wait
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mdt.errors import SolverError
from mdt.market.network import kernel
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import INDEX, RUN, SEARCH, VISIT, Arcs, Offers, State, Work
from mdt.market.threads import threads

T = TypeVar("T")
#: The fewest nodes that are worth a job: handing one to a thread takes time too.
_WORTH_A_THREAD = 20_000

_kept = threading.local()


class UnbalancedError(SolverError):
    """No flow meets the demand."""


def in_threads(
    job: Callable[[np.ndarray, np.ndarray], T], periods: np.ndarray, width: int
) -> list[T]:
    """Call `job` on runs of periods of `width` nodes an interval, with a flag that asks it to stop.

    The runs do not depend on the machine, so neither does rounding.
    """
    stop, periods = np.zeros(1, dtype=np.bool_), periods.astype(np.int64)
    count = min(len(periods) - 1, int(periods[-1]) * width // max(_WORTH_A_THREAD, 1))
    if count < 1:
        return [job(periods, stop)]
    cuts = np.linspace(0, len(periods) - 1, count + 1).astype(int)
    jobs = [threads().submit(job, periods[a : b + 1], stop) for a, b in pairwise(cuts)]
    try:
        return [each.result() for each in jobs]
    except BaseException as error:
        stop[0] = True
        for each in jobs:
            each.cancel()
        # After Ctrl-C, a job may still be waiting for the compiler.
        wait(jobs, 0.5 if isinstance(error, KeyboardInterrupt) else None)
        raise


def _work_for(arcs: Arcs, periods: np.ndarray) -> Work:
    """Each thread keeps its own, since fresh memory costs more than a warm solve."""
    longest, work = int(np.diff(periods).max()), getattr(_kept, "work", None)
    size = longest * len(arcs.kind)
    listed = (longest + 2 * RUN + 4) * len(arcs.ends) + size + 4
    if work is None or len(work.excess) < size or len(work.heap) < listed:
        work = _kept.work = Work(
            excess=np.empty(size),
            below=np.empty(size),
            above=np.empty(size),
            visits=np.zeros(size, dtype=VISIT),
            scanned=np.empty(listed, dtype=INDEX),
            cut_off=np.empty(size, dtype=INDEX),
            roots=np.empty(listed, dtype=INDEX),
            queue=np.empty(listed, dtype=INDEX),
            keys=np.empty(listed, dtype=np.int64),
            heap=np.empty(listed, dtype=INDEX),
            search=np.zeros(1, dtype=SEARCH),
        )
    return work


def solve_periods(
    arcs: Arcs,
    offers: Offers,
    state: State,
    periods: np.ndarray,
    stop: np.ndarray,
    extra_demand: float = 0.0,
) -> int:
    """Run `kernel.solve` on this thread, and return its work."""
    given = arcs, offers, state, _work_for(arcs, periods), periods, extra_demand, stop
    if (work := int(run_compiled(kernel.solve, *given))) == kernel.UNBALANCED:
        raise UnbalancedError(
            "The network could not be balanced, so there is no result. Look for extreme numbers "
            "in the case, or set solver.clearing=lp."
        )
    return work


def balance(
    arcs: Arcs, offers: Offers, state: State, periods: np.ndarray, extra_demand: float = 0.0
) -> int:
    """Solve all the periods, and return the work."""

    def job(some: np.ndarray, stop: np.ndarray) -> int:
        return solve_periods(arcs, offers, state, some, stop, extra_demand)

    return sum(in_threads(job, periods, len(arcs.kind)))
