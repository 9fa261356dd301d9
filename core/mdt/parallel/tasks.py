"""A task, what it is given while it runs, and the count of those that are done."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mdt.errors import InputError
from mdt.game.game import Progress
from mdt.game.markets import Markets
from mdt.model.case import Case
from mdt.results.words import counted
from mdt.rules.design import Design

#: What a task or a step returns. Its values suit JSON, except that "result" may hold a `Result`.
#: One that is wanted only on disk goes under "netcdf" instead, as bytes.
Record = dict[str, Any]


class UnfitError(InputError):
    """Workers cannot run a task, although the caller's own process could."""


@dataclass(frozen=True)
class Context:
    #: The markets that this process has cleared for the pool's earlier tasks.
    markets: Markets
    progress: Progress
    #: The steps that an earlier attempt at this task finished, by name.
    saved: Mapping[str, Record]
    save: Callable[[str, Record], None]

    def step(self, name: str, solve: Callable[[], Record]) -> Record:
        """What `solve` returns, saved as it ends. `name` must be unique within the task."""
        if name in self.saved:
            return self.saved[name]
        self.save(name, record := solve())
        return record


@dataclass(frozen=True, eq=False)
class Task:
    #: What to call it in an error.
    name: str
    #: Called as `function(context, case, design)`. Bind other arguments with `functools.partial`.
    function: Callable[[Context, Case, str | Design], Record]
    #: Called as the task starts, so that tasks that are waiting hold no traces.
    case: Callable[[], Case]
    design: str | Design
    #: Everything that decides its record: `inputs_of` its case and design, and any arguments.
    inputs: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Tally:
    """How far the work has come. A verb adds to `done` any task that it finds it can skip."""

    total: int
    noun: str
    done: int = 0
    #: Of those done, the ones that were found in the store, and the ones that failed.
    earlier: int = 0
    failed: int = 0
    workers: int | None = None
    #: The last words of progress from a task.
    latest: str = ""

    def __str__(self) -> str:
        words = f"{self.done:,} of {self.total:,} {self.noun} done"
        if self.earlier:
            words += f", {self.earlier:,} of them earlier"
        if self.failed:
            words += f", {self.failed:,} failed"
        if self.done == self.total or (self.workers is None and not self.latest):
            return words
        if self.workers == 0:
            return f"{words}; waiting for a worker"
        return f"{words}; {self.latest or counted(self.workers or 0, 'worker')}"
