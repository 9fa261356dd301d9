"""Shares jobs between this process and helpers on the other cores.

Helpers only save time. A job that fails in one is done again here, so errors, like results,
do not depend on where it ran. They are plain child processes, because `multiprocessing` would
need a guard in the user's script.
"""

from __future__ import annotations

import gc
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import cloudpickle

from mdt.game.game import Progress
from mdt.loading.registry import registry, versions

#: Work that ends sooner than this is not worth starting a process for.
PATIENCE_SECONDS = 0.3


@dataclass
class Job:
    """A call of one method of the crew's shared object, which takes `progress` first."""

    method: str
    arguments: tuple[Any, ...]
    done: bool = False
    answer: Any = None
    warned: tuple[tuple[str, type[Warning]], ...] = ()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    def __init__(self, shared: object, helpers: int, progress: Progress) -> None:
        self._shared, self._progress = shared, progress
        self._jobs: list[Job] = []
        self._waiting: deque[Job] = deque()
        self._news = threading.Condition()
        self._closed, self._heard = False, ""
        self._processes: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        # What cannot travel, such as a design that holds an open file, is worked on here.
        with suppress(Exception):
            if helpers:
                setup = [*map(str, registry().files)], versions(), cloudpickle.dumps(shared)
                self._threads = [
                    threading.Thread(target=self._employ, args=[setup], daemon=True)
                    for _ in range(helpers)
                ]

    def __enter__(self) -> Self:
        # Finished games are collected often, and the imports' objects would take most of that time.
        self._froze = not gc.get_freeze_count()
        if self._froze:
            gc.freeze()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._froze:
            gc.unfreeze()
        with self._news:
            self._closed = True
            self._news.notify_all()
        for process in self._processes:
            process.kill()
        for thread in self._threads:
            thread.join()

    def submit(self, method: str, *arguments: Any) -> Job:
        self._jobs.append(job := Job(method, arguments))
        self._enqueue(job)
        return job

    def answer(self, wanted: Job) -> Any:
        """A job's answer. Until there is one, this process does whichever job is next."""
        while not wanted.done:
            with self._news:
                job = self._waiting.popleft() if self._waiting else None
                if job is None and not wanted.done:
                    self._news.wait(0.2)
            if job is not None:
                job.answer = getattr(self._shared, job.method)(self._tell, *job.arguments)
                job.done = True
            elif self._heard:
                self._tell(self._heard)
        for message, category in wanted.warned:
            warnings.warn(message, category, stacklevel=2)
        return wanted.answer

    def _tell(self, words: str) -> None:
        self._progress(f"{sum(job.done for job in self._jobs)} of {len(self._jobs)} done; {words}")

    def _enqueue(self, job: Job) -> None:
        with self._news:
            self._waiting.append(job)
            self._news.notify_all()

    def _employ(self, setup: object) -> None:
        job = None
        try:
            with self._news:
                if self._news.wait_for(lambda: self._closed, PATIENCE_SECONDS):
                    return
                self._processes.append(process := _spawn())
            with process:
                self._ask(process, setup)
                while job := self._take():
                    job.answer, job.warned = self._ask(process, (job.method, job.arguments))
                    with self._news:
                        job.done = True
                        self._news.notify_all()
        except Exception:
            if job is not None and not job.done:
                with self._news:
                    self._waiting.appendleft(job)

    def _take(self) -> Job | None:
        with self._news:
            self._news.wait_for(lambda: self._closed or self._waiting)
            return None if self._closed else self._waiting.popleft()

    def _ask(self, process: subprocess.Popen[bytes], request: object) -> Any:
        assert process.stdin is not None
        assert process.stdout is not None
        pickle.dump(request, process.stdin)
        process.stdin.flush()
        while isinstance(reply := pickle.load(process.stdout), str):
            self._heard = reply
        return reply


def _spawn() -> subprocess.Popen[bytes]:
    # The number of BLAS threads stays as it is here, so that sums are made in the same order.
    # Idle ones must not spin on a core that another process needs.
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("helper.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_THREAD_TIMEOUT": "4"},
        # Ctrl-C is for the parent, which then stops it.
        start_new_session=True,
    )
