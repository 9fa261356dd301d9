"""Lets Ctrl-C stop a solve.

Python hears a signal only in its main thread, and not while that is inside the solver. So a solve
that may be long runs beside it, and is stopped from outside. Nothing is called during a solve.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any

#: The command line may wait this long twice.
_STOP_SECONDS = 0.6
#: What stops each solve that is under way.
_UNDER_WAY: dict[object, Callable[[], None]] = {}


def run_stoppably(solve: Callable[[], Any], stop: Callable[[], None], quick: bool) -> None:
    """Calls `solve`, which must return soon after another thread calls `stop`."""

    def run() -> None:
        token = object()
        try:
            _UNDER_WAY[token] = stop
            solve()
        finally:
            _UNDER_WAY.pop(token, None)

    if quick or threading.current_thread() is not threading.main_thread():
        run()
        return
    future: Future[None] | None = None
    with stopping_on_interrupt():
        try:
            future = _solver_thread(os.getpid()).submit(run)
            # On Windows, a wait with no end cannot be interrupted.
            while not wait([future], 0.2).done:
                pass
        finally:
            if future:
                future.cancel()
    future.result()


@cache
def _solver_thread(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "mdt-solver")


@contextmanager
def stopping_on_interrupt() -> Iterator[None]:
    """For code that waits on solves in other threads."""
    try:
        yield
    except KeyboardInterrupt:
        stop_solves()
        raise


def stop_solves() -> bool:
    """Stops every solve that is under way, and says whether all had ended in time."""
    end = time.monotonic() + _STOP_SECONDS
    while True:
        # A thread that has just been given a solve needs a moment to start it.
        time.sleep(0.02)
        if not (stops := list(_UNDER_WAY.values())) or time.monotonic() > end:
            return not stops
        for stop in stops:
            stop()
