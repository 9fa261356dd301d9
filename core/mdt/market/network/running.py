"""Compiles the kernel, keeps what it compiled, and runs it on threads."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from numba.core import event

from mdt.errors import SolverError
from mdt.market.network import kernel
from mdt.market.network.layout import Arcs, Offers, State, Work
from mdt.market.threads import cores, threads

#: With fewer nodes than this, handing work to a thread takes longer than doing it.
_WORTH_A_THREAD = 4_000
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
_kept = threading.local()


class _Announcement(event.Listener):
    made = False

    def on_start(self, event: Any) -> None:
        if not _Announcement.made:
            _Announcement.made = True
            logging.getLogger("mdt").warning(
                "Compiling the kernel for storage and zones. It takes a few seconds, and is kept "
                "for later runs wherever a cache can be written."
            )

    def on_end(self, event: Any) -> None:
        pass


def compiled(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """The function as machine code, for arguments of these types."""
    if function not in _compiled:
        types = tuple(map(numba.typeof, arguments))
        done: Future[Any] = Future()
        # On a thread of its own, so that Ctrl-C need not wait for the compiler.
        threading.Thread(target=_compile, args=(function, types, done), daemon=True).start()
        _compiled[function] = done.result()
    return _compiled[function]


def _compile(function: Callable[..., Any], types: tuple[Any, ...], done: Future[Any]) -> None:
    def attempt(cache: bool) -> Any:
        return numba.njit(types, cache=cache, nogil=True, **kernel.OPTIONS)(function)

    try:
        with event.install_listener("numba:compile", _Announcement()):
            try:
                done.set_result(attempt(cache=True))
            except Exception:
                # There is nowhere to keep it, or what was kept is damaged.
                done.set_result(attempt(cache=False))
    except Exception as error:
        done.set_exception(error)


def _work_for(arcs: Arcs, periods: np.ndarray) -> Work:
    """Each thread keeps its own, since fresh memory costs more than a warm solve."""
    longest, work = int(np.diff(periods).max()), getattr(_kept, "work", None)
    size = longest * arcs.demand.shape[1]
    heaped = longest * len(arcs.touching) + size + 1
    if work is None or len(work.excess) < size or len(work.heap) < heaped:
        numbers = (np.empty(size) for _ in range(4))
        counts = (np.zeros(length, dtype=np.int64) for length in [size] * 6 + [heaped] * 2 + [1])
        work = _kept.work = Work(*numbers, *counts)
    return work


def balance(
    arcs: Arcs,
    offers: Offers,
    state: State,
    periods: np.ndarray,
    extra_demand: float = 0.0,
    chained: bool = False,
) -> int:
    """Run `kernel.solve` on all the periods, and return its work."""
    stop, periods = np.zeros(1, dtype=np.bool_), periods.astype(np.int64)

    def solve(part: np.ndarray) -> int:
        given = arcs, offers, state, _work_for(arcs, part), part, extra_demand, chained, stop
        return int(compiled(kernel.solve, *given)(*given))

    if kernel.solve not in _compiled:
        sample = _work_for(arcs, periods[:2])
        compiled(kernel.solve, arcs, offers, state, sample, periods, extra_demand, chained, stop)
    if state.log_price.size < _WORTH_A_THREAD:
        works = [solve(periods)]
    else:
        # A chain's result depends on where it is cut, so that must not depend on the machine.
        count = min(len(periods) - 1, 8 if chained else 4 * cores())
        cuts = np.linspace(0, len(periods) - 1, count + 1).astype(int)
        parts = (periods[begin : end + 1] for begin, end in pairwise(cuts))
        jobs = [threads().submit(solve, part) for part in parts]
        try:
            works = [job.result() for job in jobs]
        except BaseException:
            stop[0] = True
            wait(jobs)
            raise
    if kernel.UNBALANCED in works:
        raise SolverError(
            "The network could not be balanced, so there is no result. Look for extreme numbers "
            "in the case, or set solver.clearing=lp."
        )
    return int(sum(works))
