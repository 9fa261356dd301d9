"""The verb: solve designs at every point of a grid."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import xarray as xr

from mdt.errors import Fault, InputError
from mdt.game.game import Progress
from mdt.loading.registry import versions
from mdt.model.case import Case, setup_of
from mdt.parallel import Options, Pool, Record, Tally, Task
from mdt.parallel.store import key_of
from mdt.results.files.grid import FAILED, as_text, build_grid
from mdt.results.names import RESULT_FORMAT
from mdt.rules.design import Design
from mdt.study.solving import check_case, label_of, listed_designs
from mdt.sweeping.effects import Effects
from mdt.sweeping.plan import Points, Run, checked_axes, list_runs, reading_order
from mdt.sweeping.store import SweepFolder
from mdt.sweeping.task import failure, solve_run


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
    axes, wanted = checked_axes(vary), listed_designs(designs or ())
    options = Options(out, workers, scheduler, progress)
    check_case(case)
    if intervals and out is None:
        raise InputError(Fault("intervals", "nowhere to save them", "Name a folder as `out`."))
    store = None if out is None else SweepFolder(out)
    if store:
        store.check_place()
    runs = list_runs(case, wanted, axes, intervals, progress or (lambda words: None))
    tasks = _tasks(case, runs, intervals, keep=store is not None)
    invalid = sum(1 for run in runs if run.error)
    tally = Tally(len(tasks) + invalid, "runs", done=invalid, failed=invalid)
    with Pool(options, tally, store, on_error=failure) as pool:
        if store:
            store.refuse_other_runs(runs)
        solved = pool.run(tasks)
        records = [failure(run.error) if run.error else solved[key_of(run.inputs)] for run in runs]
        grid = _grid(case, wanted, axes, runs, records)
        if store:
            store.finish(grid, runs)
    return grid


def _tasks(case: Case, runs: Sequence[Run], intervals: bool, keep: bool) -> dict[str, Task]:
    """By the key of their inputs. Two points can come to the same case, which is solved once."""
    points, tasks = Points(case), dict[str, Task]()
    for run in sorted(runs, key=lambda run: reading_order(run.point)):
        if not run.error:
            solve = partial(solve_run, point=as_text(run.point), intervals=intervals, keep=keep)
            task = Task(str(run), solve, partial(points.case_of, run), run.design, run.inputs)
            tasks.setdefault(key_of(run.inputs), task)
    return tasks


def _grid(
    case: Case,
    designs: list[str | Design],
    axes: dict[str, list[Any]],
    runs: list[Run],
    records: list[Record],
) -> xr.Dataset:
    # The path of the case file may differ when a sweep is resumed.
    place = f"{setup_of(case).source.label}: "
    records = [record | {"message": _without_place(record["message"], place)} for record in records]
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
        more = f", and {len(some) - 1:,} more" if len(some) > 1 else ""
        notes.append(note if len(some) == solved else f"{note} ({some[0]}{more})")
    return notes


def _warnings_first(notes: list[str]) -> list[str]:
    return sorted(notes, key=lambda note: not note.startswith("Warning"))


def _without_place(message: str, place: str) -> str:
    return message.removeprefix(place).replace(f" - {place}", " - ")
