"""The verb: solve designs at every point of a grid."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from numbers import Integral
from os import PathLike
from typing import Any

import xarray as xr

from mdt.errors import Fault, InputError
from mdt.game.game import Progress
from mdt.loading.registry import versions
from mdt.model.case import Case, setup_of
from mdt.results.files.grid import FAILED, build_grid
from mdt.results.names import RESULT_FORMAT
from mdt.rules.design import Design
from mdt.sweeping.effects import Effects
from mdt.sweeping.plan import Run, checked_axes, checked_names, label_of, list_runs
from mdt.sweeping.sources import Points
from mdt.sweeping.store import Store
from mdt.sweeping.task import Record, failure

MOST_WORKERS = 512


def sweep(
    case: Case,
    designs: Iterable[str | Design],
    vary: Mapping[str, Iterable[Any]],
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    intervals: bool = False,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Solve each design at every combination of the values in `vary`, whose keys are dotted.

    The Dataset has a dimension for each key and one for `design`, and holds `status`, `message`,
    `settings` and each metric. A run that fails has the status "failed", and the rest go on.

    With `out`, each run is saved whole as it ends, and the same call resumes. The work goes to
    `workers` processes here (one a core by default), or to the Dask cluster at the address
    `scheduler`. `progress` is called with a few words as the work goes on.
    """
    axes, wanted = checked_axes(vary), checked_names(designs)
    if faults := list(_argument_faults(case, out, workers, scheduler, intervals)):
        raise InputError(*faults)
    store = None if out is None else Store(out)
    if store:
        store.check_for_sweep()
    tell = progress or (lambda words: None)
    runs = list_runs(case, wanted, axes, intervals, tell)
    with ExitStack() as stack:
        if store:
            stack.enter_context(store.held())
        tally = _Tally(runs, store.resume(runs) if store else {}, tell)
        if pending := tally.pending():
            # Dask is slow to import, and a finished sweep has no need of it.
            from dask.system import CPU_COUNT

            from mdt.sweeping.cluster import connect
            from mdt.sweeping.dispatch import Dispatcher

            with connect(scheduler, min(workers or CPU_COUNT, len(pending))) as connection:
                dispatcher = Dispatcher(
                    connection, Points(case), intervals=intervals, keep=store is not None
                )
                for run, record in dispatcher.solve(pending, tally.show_workers):
                    content = record.pop("netcdf", None)
                    if store and record["status"] != FAILED:
                        store.keep(run, record, content)
                    tally.add(run, record)
        grid = _grid(case, wanted, axes, runs, [tally.record(run) for run in runs])
        if store:
            store.finish(grid, runs)
    return grid


def _argument_faults(
    case: Any, out: Any, workers: Any, scheduler: Any, intervals: bool
) -> Iterator[Fault]:
    if not isinstance(case, Case):
        yield Fault("case", "not a Case", "Open it with mdt.load_case(…) first.")
    if intervals and out is None:
        yield Fault("intervals", "nowhere to save them", "Name a folder as `out`.")
    if workers is not None and not (
        isinstance(workers, Integral) and 1 <= int(workers) <= MOST_WORKERS
    ):
        remedy = f"Give a whole number from 1 to {MOST_WORKERS}."
        yield Fault("workers", f"{workers!r} is no number of processes", remedy)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        yield Fault("scheduler", "not an address", "Give one such as tcp://HOST:8786.")
    if workers is not None and scheduler is not None:
        yield Fault("workers", "an existing cluster has its own", "Give workers or a scheduler.")


class _Tally:
    """The records so far, and the words that tell how far the sweep has come."""

    def __init__(self, runs: Sequence[Run], finished: dict[str, Record], tell: Progress) -> None:
        # Two points can come to the same case, which is then solved once.
        self._runs = {run.key: run for run in runs if not run.error}
        self._invalid = sum(1 for run in runs if run.error)
        self._records, self._tell = finished, tell
        self._earlier, self._failed = len(finished), self._invalid
        self._workers: int | None = None
        self._show()

    def pending(self) -> list[Run]:
        return [run for key, run in self._runs.items() if key not in self._records]

    def record(self, run: Run) -> Record:
        return failure(run.error) if run.error else self._records[run.key]

    def add(self, run: Run, record: Record) -> None:
        self._records[run.key] = record
        self._failed += record["status"] == FAILED
        self._show()

    def show_workers(self, count: int) -> None:
        if count != self._workers:
            self._workers = count
            self._show()

    def _show(self) -> None:
        done, total = len(self._records) + self._invalid, len(self._runs) + self._invalid
        words = f"{done:,} of {total:,} runs done"
        words += f", {self._earlier:,} of them earlier" * bool(self._earlier)
        words += f", {self._failed:,} failed" * bool(self._failed)
        if self._workers is not None and done < total:
            count = self._workers
            words += f"; {count} worker{'s' * (count > 1)}" if count else "; waiting for a worker"
        self._tell(words)


def _grid(
    case: Case,
    designs: list[str | Design],
    axes: dict[str, list[Any]],
    runs: list[Run],
    records: list[Record],
) -> xr.Dataset:
    # The path of the case file may differ between the sittings of one sweep.
    place = f"{setup_of(case).source.label}: "
    records = [record | {"message": _unplaced(record["message"], place)} for record in records]
    labels = [label_of(design) for design in designs]
    effects = Effects(axes, labels, records)
    titled = zip(runs, records, strict=True)
    attrs = {
        "format": RESULT_FORMAT,
        "kind": "sweep",
        "case": case.name,
        "currency": case.currency,
        "traces_sha256": case.traces.digest,
        "resolved_case": json.dumps(case.to_dict()),
        "versions": json.dumps(versions()),
        "notes": json.dumps(_warnings_first([*effects.notes(), *_notes(runs, records)])),
        "moved": json.dumps(list(effects.moved())),
        "titles": json.dumps({label_of(run.design): r["title"] for run, r in titled if r["title"]}),
    }
    return build_grid(axes, labels, records, attrs)


def _notes(runs: list[Run], records: list[Record]) -> list[str]:
    """Each note once. One that is not true of every run says where it is."""
    where: dict[str, list[Run]] = {}
    for run, record in zip(runs, records, strict=True):
        for note in record["notes"]:
            where.setdefault(note, []).append(run)
    solved = sum(record["status"] != FAILED for record in records)
    notes = []
    for note, some in where.items():
        more = f", and {len(some) - 1:,} more" * (len(some) > 1)
        notes.append(note if len(some) == solved else f"{note} ({some[0]}{more})")
    return notes


def _warnings_first(notes: list[str]) -> list[str]:
    return sorted(notes, key=lambda note: not note.startswith("Warning"))


def _unplaced(message: str, place: str) -> str:
    return message.removeprefix(place).replace(f" - {place}", " - ")
