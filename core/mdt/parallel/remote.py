"""Runs a task on a worker. Only plain data and bytes travel, so the scheduler needs no mdt."""

from __future__ import annotations

import pickle
import threading
import time
import warnings
from functools import lru_cache
from typing import Any

import cloudpickle
from distributed import get_worker
from tblib import pickling_support

from mdt.errors import MdtError
from mdt.game.markets import Markets
from mdt.loading.build import build_case
from mdt.loading.source import Source
from mdt.parallel.inputs import differences
from mdt.parallel.tasks import Context, Record
from mdt.parallel.watching import watcher

#: The topic of Dask's events on which tasks send their progress and their steps.
TOPIC = "mdt"
_PROGRESS_SECONDS = 0.5
#: The solver's options and the filters of warnings belong to a whole process.
_ONE_AT_A_TIME = threading.Lock()


def run_job(job: dict[str, Any], traces: bytes) -> bytes | str:
    """The pickled record or error, with any warnings. Or else why this worker must not run it."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        watcher()
        if problems := differences(job["requires"]):
            return "; ".join(problems)
        try:
            function, design, saved = pickle.loads(job["work"])
        except Exception as error:
            return f"cannot load the design ({type(error).__name__}: {error})"
        source, markets = _kept_between_tasks(job["pool"], traces)
        relay = _Relay(job["saving"])
        context = Context(markets, relay.progress, saved, relay.save)
        try:
            record = function(context, build_case(pickle.loads(job["config"]), source), design)
            outcome: Record | BaseException = record | {"files": watcher().files()}
        except (Exception, SystemExit) as error:
            outcome = _picklable(error)
    warned = dict.fromkeys((str(each.message), each.category) for each in caught)
    return cloudpickle.dumps((outcome, [*warned]))


@lru_cache(maxsize=1)
def _kept_between_tasks(pool: str, traces: bytes) -> tuple[Source, Markets]:
    return pickle.loads(traces), {}


def _picklable(error: BaseException) -> BaseException:
    """The error itself with its traceback, or just its words if it holds what cannot be sent."""
    pickling_support.install(error)
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return MdtError(f"{type(error).__name__}: {error}")
    return error


class _Relay:
    """Passes a task's calls on to its `Context` in the process that submitted it."""

    def __init__(self, saving: bool) -> None:
        self._worker, self._saving, self._last_progress = get_worker(), saving, 0.0
        self._key = self._worker.get_current_task()

    def progress(self, words: str) -> None:
        # Dask cannot stop a thread, so a task whose caller was killed must stop itself.
        if self._worker.state.tasks[self._key].state == "cancelled":
            raise SystemExit("Nobody is waiting for this task any more.")
        if time.monotonic() > self._last_progress + _PROGRESS_SECONDS:
            self._last_progress = time.monotonic()
            self._send("progress", words)

    def save(self, step: str, record: Record) -> None:
        if self._saving:
            self._send("save", step, record | {"files": watcher().files()})

    def _send(self, *call: Any) -> None:
        self._worker.log_event(TOPIC, [self._key, pickle.dumps(call)])
