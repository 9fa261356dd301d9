"""Decides where each task runs, and collects the records."""

from __future__ import annotations

import gc
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Self

from dask.system import CPU_COUNT

from mdt.errors import Fault, InputError, MdtError
from mdt.game.game import Progress
from mdt.game.markets import Markets
from mdt.parallel.inputs import uses_outside_code
from mdt.parallel.store import Store
from mdt.parallel.tasks import Context, Record, Tally, Task, UnfitError

if TYPE_CHECKING:
    from mdt.parallel.dispatch import Dispatcher

MOST_WORKERS = 512
#: Workers take a few seconds to start, so less work than this ends sooner without them.
WORTH_WORKERS_SECONDS = 8.0
#: A task is given up when it has killed its worker this many times.
_MOST_DEATHS = 3
_DIED = "Its worker died each time that it was tried. It may need more memory."


@dataclass(frozen=True)
class Options:
    """The arguments that every parallel verb takes."""

    out: str | PathLike[str] | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if faults := list(self._faults()):
            raise InputError(*faults)

    def _faults(self) -> Iterator[Fault]:
        workers, scheduler = self.workers, self.scheduler
        in_range = isinstance(workers, Integral) and 1 <= int(workers) <= MOST_WORKERS
        if workers is not None and not in_range:
            remedy = f"Give a whole number from 1 to {MOST_WORKERS}."
            yield Fault("workers", f"{workers!r} is no number of processes", remedy)
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            yield Fault("scheduler", "not an address", "Give one such as tcp://HOST:8786.")
        if workers is not None and scheduler is not None:
            remedy = "Give workers or a scheduler."
            yield Fault("workers", "an existing cluster has its own", remedy)


@dataclass
class Pool:
    """Use it in a `with` block, which holds the store. Workers start on demand, and end with it."""

    options: Options
    tally: Tally
    store: Store | None = None
    #: The most processes that fit in memory. It limits only the default number of workers.
    most_workers: int = MOST_WORKERS
    #: Whether the tasks may be so quick that it is worth timing one here before starting workers.
    may_be_quick: bool = False
    #: Makes a record of a task's error, so that the rest go on. Without it, the error is raised.
    #: With it, no task runs in this process, where a crash would end them all.
    on_error: Callable[[BaseException], Record] | None = None

    def __enter__(self) -> Self:
        #: The unfinished tasks, in order, with the number of times that each one's worker died.
        self._pending: dict[Task, int] = {}
        self._records: dict[Task, Record] = {}
        self._markets: Markets = {}
        self._seconds_here: list[float] = []
        self._without_workers, self._told = False, ""
        self._dispatcher: Dispatcher | None = None
        self._cleanup, self._cluster = ExitStack(), ExitStack()
        if self.store:
            self._cleanup.enter_context(self.store.opened())
        self._cleanup.push(self._cluster)
        if not gc.get_freeze_count():
            # Finished games are collected often, and imported objects would take most of that time.
            gc.freeze()
            self._cleanup.callback(gc.unfreeze)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def submit(self, *tasks: Task) -> None:
        """Queue tasks, but for those that the store has. They start during the next `run`."""
        for task in tasks:
            if task in self._pending or task in self._records:
                continue
            if self.store and (record := self.store.find(task.inputs)) is not None:
                self._records[task] = record
                self.tally.done += 1
                self.tally.earlier += 1
            else:
                self._pending[task] = 0

    def run(self, tasks: Mapping[str, Task]) -> dict[str, Record]:
        """Submit these tasks and wait for their records. Idle workers take any other task."""
        self.submit(*tasks.values())
        for task in tasks.values():
            while task in self._pending:
                if self._runs_here():
                    self._run_here(next(iter(self._pending)))
                    continue
                try:
                    self._run_on_workers()
                except UnfitError as error:
                    self.do_without_workers(error)
        self._report()
        return {name: self._records[task] for name, task in tasks.items()}

    def do_without_workers(self, reason: UnfitError) -> None:
        """Run the remaining tasks in this process, or raise `reason` if that is not allowed."""
        if self.on_error or self.options.scheduler:
            raise reason
        self._cluster.close()
        self._without_workers, self.store, self.tally.workers = True, None, None
        outcome = "The work goes on in one process, and cannot be resumed."
        warnings.warn(str(replace(reason.faults[0], remedy=outcome)), stacklevel=2)

    def _worker_count(self) -> int:
        wanted = self.options.workers or min(CPU_COUNT, self.most_workers)
        return max(min(wanted, self.tally.total - self.tally.done), 1)

    def _runs_here(self) -> bool:
        if self._without_workers:
            return True
        if self._dispatcher or self.on_error or self.options.scheduler:
            return False
        # Only a worker can see all the files that a plugin reads, and a saved record lists them.
        if self.store and any(uses_outside_code(t.case(), t.design) for t in self._pending):
            return False
        if self._worker_count() == 1:
            return True
        mean = sum(self._seconds_here) / max(len(self._seconds_here), 1)
        is_quick = self.may_be_quick and mean * len(self._pending) < WORTH_WORKERS_SECONDS
        return is_quick and self.options.workers is None

    def _run_here(self, task: Task) -> None:
        began = time.monotonic()
        self._finish(task, task.function(self._context(task), task.case(), task.design))
        self._seconds_here.append(time.monotonic() - began)

    def _run_on_workers(self) -> None:
        """Give each idle worker a task, and then wait a moment for news from them."""
        if self._dispatcher is None:
            # Dask's cluster is slow to import, and finished or quick work has no need of it.
            from mdt.parallel.cluster import connect
            from mdt.parallel.dispatch import Dispatcher

            self._markets.clear()
            # A task that could also run here gets this process's threads, and so the same sums.
            joined = connect(self.options.scheduler, self._worker_count(), bool(self.on_error))
            self._dispatcher = Dispatcher(self._cluster.enter_context(joined), bool(self.store))
        dispatcher = self._dispatcher
        self.tally.workers, idle = dispatcher.survey()
        self._report()
        waiting = (t for t, deaths in self._pending.items() if not (deaths or dispatcher.has(t)))
        for worker, task in zip(idle, waiting, strict=False):
            dispatcher.start(task, self._context(task), worker)
        # A task whose worker died is tried last and alone, as another may have been the cause.
        # And a cluster with no worker gets one task, since it may start workers only on demand.
        if not any(map(dispatcher.has, self._pending)):
            task = min(self._pending, key=self._pending.__getitem__)
            dispatcher.start(task, self._context(task))
        for task, outcome in dispatcher.outcomes():
            if outcome is not None:
                self._finish(task, outcome)
                continue
            self._pending[task] += 1
            if self._pending[task] == _MOST_DEATHS:
                self._finish(task, MdtError(_DIED if self.on_error else f"{task.name}: {_DIED}"))

    def _context(self, task: Task) -> Context:
        saved = self.store.steps(task.inputs) if self.store else {}
        return Context(self._markets, self._report, saved, partial(self._save, task))

    def _save(self, task: Task, step: str, record: Record) -> None:
        if self.store:
            self.store.keep(task.inputs, record, step)

    def _finish(self, task: Task, outcome: Record | BaseException) -> None:
        if not isinstance(outcome, BaseException):
            self._save(task, "", outcome)
        elif self.on_error:
            outcome = self.on_error(outcome)
            self.tally.failed += 1
        else:
            raise outcome
        del self._pending[task]
        self._records[task] = outcome
        self.tally.done += 1
        self._report()

    def _report(self, latest: str = "") -> None:
        self.tally.latest = latest or self.tally.latest
        if self.options.progress and (words := str(self.tally)) != self._told:
            self._told = words
            self.options.progress(words)
