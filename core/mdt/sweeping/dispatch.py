"""Hands runs to Dask's workers, and yields each record as it comes back."""

from __future__ import annotations

import pickle
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
from distributed import Future, KilledWorker

from mdt.errors import Fault, InputError, MdtError
from mdt.sweeping.cluster import Connection
from mdt.sweeping.plan import Run
from mdt.sweeping.sources import Points
from mdt.sweeping.task import Record, failure

#: How long a cluster may have no worker at all.
PATIENCE_SECONDS = 300
_LOOK_SECONDS = 0.25
_DIED = "Its worker died each time that it was tried. It may need more memory."
_LOST = "The connection to the Dask scheduler was lost. A saved sweep resumes when run again."


class Dispatcher:
    def __init__(
        self, connection: Connection, points: Points, *, intervals: bool, keep: bool
    ) -> None:
        self._client, self._check_workers = connection
        self._options = {"intervals": intervals, "keep": keep}
        self._task = _portable_task()
        self._points = points
        self._sources: dict[str, Future] = {}

    def solve(
        self, runs: Sequence[Run], on_workers: Callable[[int], None]
    ) -> Iterator[tuple[Run, Record]]:
        """`on_workers` is told the number of workers now and then."""
        # A worker takes all its runs with it, started or not, so only deaths alone are to blame.
        for alone in (False, True, True):
            suspects = []
            for run, record in self._outcomes(runs, on_workers, alone):
                if record is None:
                    suspects.append(run)
                else:
                    yield run, record
            runs = suspects
        yield from ((run, failure(_DIED)) for run in runs)

    def _outcomes(
        self, runs: Sequence[Run], on_workers: Callable[[int], None], alone: bool
    ) -> Iterator[tuple[Run, Record | None]]:
        # Runs with the same traces go together, so that the cluster can soon let those go.
        places = {source: n for n, source in enumerate(dict.fromkeys(run.source for run in runs))}
        waiting = deque(sorted(runs, key=lambda run: places[run.source]))
        last_seen = time.monotonic()
        running: dict[Future, Run] = {}
        news, uses = threading.Event(), Counter(run.source for run in runs)
        while waiting or running:
            news.clear()
            ended = {future: running.pop(future) for future in list(running) if future.done()}
            for future, run in ended.items():
                yield run, self._record(future)
            threads = self._threads()
            on_workers(len(threads))
            if threads:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > PATIENCE_SECONDS:
                raise MdtError(f"The cluster has had no worker for {PATIENCE_SECONDS} seconds.")
            # No more than can start: memory stays flat, and an interruption loses little.
            while waiting and len(running) < (1 if alone else max(sum(threads), 1)):
                run = waiting.popleft()
                future = self._submit(run)
                future.add_done_callback(lambda _: news.set())
                running[future] = run
                uses[run.source] -= 1
                if not uses[run.source]:
                    del self._sources[run.source]
            if running:
                news.wait(_LOOK_SECONDS)

    def _threads(self) -> list[int]:
        self._check_workers()
        if self._client.status != "running":
            raise MdtError(_LOST)
        try:
            return list(self._client.nthreads().values())
        except (OSError, AttributeError, CancelledError):
            raise MdtError(_LOST) from None

    def _submit(self, run: Run) -> Future:
        try:
            packed = cloudpickle.dumps(run.design)
        except (pickle.PicklingError, TypeError) as error:
            remedy = "Put the design in a plugin, or keep files and locks out of it."
            raise InputError(Fault(str(run), f"cannot go to a worker: {error}", remedy)) from None
        job = {"design": packed, "config": run.config, "requires": run.requires, **self._options}
        source = self._sources.get(run.source)
        if source is None or source.status == "error":
            # A task rather than scattered data, which would be lost with its worker.
            traces = self._points.packed_source(run.point, run.source)
            source = self._client.submit(bytes, traces, key=_key("traces"))
            self._sources[run.source] = source
        return self._client.submit(self._task, job, source, key=_key("run"))

    def _record(self, future: Future) -> Record | None:
        """None if its worker died."""
        try:
            record: Record = future.result(timeout=PATIENCE_SECONDS)
        except (KilledWorker, TimeoutError):
            return None
        except (OSError, CancelledError):
            raise MdtError(_LOST) from None
        except Exception as error:
            return failure(error)
        finally:
            future.release()
        if "unfit" in record:
            remedy = (
                "Give every worker the same mdt and plugins as here, and restart it. A loose "
                "plugin needs `dask worker --preload` with a script that calls mdt.load_plugin."
            )
            raise InputError(Fault(f"worker {record['worker']}", record["unfit"], remedy))
        return record


def _key(word: str) -> str:
    return f"mdt-{word}-{uuid.uuid4().hex}"


def _portable_task() -> Callable[[dict[str, Any], bytes], Record]:
    """A function that travels by value, so that even a worker without mdt can answer."""

    def mdt_run(job: dict[str, Any], source: bytes) -> dict[str, Any]:
        from distributed import get_worker

        try:
            from mdt.sweeping.task import solve_job
        except ImportError as error:
            answer = {"unfit": f"cannot import mdt ({error})"}
        else:
            answer = solve_job(job, source)
        return answer | {"worker": get_worker().address} if "unfit" in answer else answer

    return mdt_run
