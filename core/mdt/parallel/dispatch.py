"""Sends tasks to Dask's workers, and takes in what they send back. `remote.py` is the other end."""

from __future__ import annotations

import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import cloudpickle
from distributed import Future, KilledWorker

from mdt.errors import Fault, MdtError
from mdt.model.case import Case, setup_of
from mdt.parallel.cluster import Connection
from mdt.parallel.inputs import packages_used
from mdt.parallel.remote import TOPIC
from mdt.parallel.tasks import Context, Record, Task, UnfitError

#: How long a cluster may have no worker at all.
PATIENCE_SECONDS = 300
_POLL_SECONDS = 0.2
_LOST = "The connection to the Dask scheduler was lost. Saved work resumes when run again."
_UNFIT_REMEDY = (
    "Give every worker the same mdt and plugins as here, and restart it. A loose "
    "plugin needs `dask worker --preload` with a script that calls mdt.load_plugin."
)


class _Running(NamedTuple):
    task: Task
    context: Context
    future: Future
    worker: str | None


class Dispatcher:
    def __init__(self, connection: Connection, saving: bool) -> None:
        self._client, self._check_workers = connection
        self._settings = {"pool": _new_key("pool"), "saving": saving}
        self._running: dict[Any, _Running] = {}
        #: The traces that were last sent, which the next task is likely to share.
        self._traces: tuple[object, Future] | None = None
        self._last_seen = time.monotonic()
        #: A task's key, with a pickled call to its context, or with None when it has ended.
        self._news: queue.SimpleQueue[tuple[Any, bytes | None]] = queue.SimpleQueue()
        self._client.subscribe_topic(TOPIC, lambda event: self._news.put(event[1]))

    def has(self, task: Task) -> bool:
        return any(each.task is task for each in self._running.values())

    def survey(self) -> tuple[int, list[str]]:
        """The number of workers, and those that should be given a task now."""
        self._check_workers()
        if self._client.status != "running":
            raise MdtError(_LOST)
        try:
            loads = self._client.processing()
        except (OSError, AttributeError, CancelledError):
            raise MdtError(_LOST) from None
        if loads:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > PATIENCE_SECONDS:
            raise MdtError(f"The cluster has had no worker for {PATIENCE_SECONDS} seconds.")
        # One task for each worker at most: memory stays flat, and an interruption loses little.
        taken = {each.worker for each in self._running.values()}
        least_busy = sorted(loads, key=lambda worker: (worker in taken, len(loads[worker])))
        return len(loads), least_busy[: max(len(loads) - len(self._running), 0)]

    def start(self, task: Task, context: Context, worker: str | None = None) -> None:
        case = task.case()
        try:
            work = cloudpickle.dumps((task.function, task.design, context.saved))
        except Exception as error:
            remedy = "Put the design in a plugin, or keep files and locks out of it."
            raise UnfitError(Fault(task.name, f"cannot go to a worker: {error}", remedy)) from None
        job = {"work": work, "config": pickle.dumps(setup_of(case).config), **self._settings}
        job["requires"] = packages_used(case, task.design)
        # Left to itself, Dask would queue it at a busy worker that has the traces already.
        place: dict[str, Any] = {"workers": [worker], "allow_other_workers": True} if worker else {}
        traces = self._sent_traces(case)
        future = self._client.submit(_entry_point(), job, traces, key=_new_key("task"), **place)
        self._running[future.key] = _Running(task, context, future, worker)
        future.add_done_callback(lambda done: self._news.put((done.key, None)))

    def _sent_traces(self, case: Case) -> Future:
        source = setup_of(case).source.holding(case.traces)
        identity = [*source.read], case.traces.digest, source.notes
        if not self._traces or self._traces[0] != identity or self._traces[1].status == "error":
            # A task rather than scattered data, which would be lost with its worker.
            sent = self._client.submit(bytes, pickle.dumps(source), key=_new_key("traces"))
            self._traces = identity, sent
        return self._traces[1]

    def outcomes(self) -> Iterator[tuple[Task, Record | BaseException | None]]:
        """Each task that has ended, with its record, its error, or None if its worker died."""
        try:
            news = [self._news.get(timeout=_POLL_SECONDS)]
        except queue.Empty:
            return
        news += [self._news.get() for _ in range(self._news.qsize())]
        for key, call in news:
            # The topic also carries news for other users of the cluster.
            if key not in self._running:
                continue
            if call is None:
                ended = self._running.pop(key)
                yield ended.task, _outcome(ended.future)
            else:
                method, *arguments = pickle.loads(call)
                getattr(self._running[key].context, method)(*arguments)


def _outcome(future: Future) -> Record | BaseException | None:
    try:
        worker, reply = future.result(timeout=PATIENCE_SECONDS)
    except (KilledWorker, TimeoutError):
        return None
    except (OSError, CancelledError):
        raise MdtError(_LOST) from None
    finally:
        future.release()
    if isinstance(reply, str):
        raise UnfitError(Fault(f"worker {worker}", reply, _UNFIT_REMEDY))
    outcome, warned = pickle.loads(reply)
    for message, category in warned:
        warnings.warn(message, category, stacklevel=2)
    return outcome


def _new_key(word: str) -> str:
    return f"mdt-{word}-{uuid.uuid4().hex}"


def _entry_point() -> Callable[[dict[str, Any], bytes], tuple[str, bytes | str]]:
    """A function that is pickled by value, so that even a worker without mdt can answer."""

    def mdt_task(job: dict[str, Any], traces: bytes) -> tuple[str, bytes | str]:
        from distributed import get_worker

        try:
            from mdt.parallel.remote import run_job
        except ImportError as error:
            return get_worker().address, f"cannot import mdt ({error})"
        return get_worker().address, run_job(job, traces)

    return mdt_task
