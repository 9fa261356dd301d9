"""A sweep's folder, which holds the runs of that one sweep and its grid of results."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from mdt.errors import Fault, InputError
from mdt.loading.overrides import plain
from mdt.parallel.store import Store, changed_files, key_of
from mdt.parallel.tasks import Record
from mdt.results.files import netcdf
from mdt.results.files.folder import RESULTS, damaged
from mdt.results.files.grid import as_text, labels
from mdt.results.files.saving import CASE_FILE, open_saved, provenance, writers
from mdt.results.result import Comparison, Result
from mdt.results.swept.sweep import Sweep
from mdt.sweeping.plan import Run

_SUMMARY = "summary.csv"


class SweepFolder(Store):
    def __init__(self, path: str | PathLike[str]) -> None:
        super().__init__(path, "sweep")

    def check_place(self) -> None:
        self.check((RESULTS, CASE_FILE, _SUMMARY), sweep=True)

    def refuse_other_runs(self, runs: Sequence[Run]) -> None:
        """The folder must be open. Its saved runs must all be among these."""
        self.check_place()
        wanted = {key_of(run.inputs) for run in runs}
        saved = {key: steps[""] for key, steps in self.records.items()}
        if others := [record for key, record in saved.items() if key not in wanted]:
            raise InputError(self._differing(self._changes(others[0], runs)))
        if changed := sorted({name for record in saved.values() for name in changed_files(record)}):
            raise InputError(self._differing([f"{name}, which a plugin reads" for name in changed]))

    def _changes(self, other: Record, runs: Sequence[Run]) -> list[str]:
        """What keeps an earlier run from being one of these."""
        old = other["inputs"]
        alike = [run for run in runs if run.inputs and as_text(run.point) == other["point"]]
        changes = [
            [name for name in old | run.inputs if old.get(name) != run.inputs.get(name)]
            for run in alike or [run for run in runs if run.inputs]
        ]
        fewest = min(changes, key=len)
        if not alike:
            fewest = ["the points", *(name for name in fewest if name != "the case")]
        return fewest

    def _differing(self, inputs: list[str]) -> Fault:
        problem = f"holds a sweep with other inputs. These differ: {', '.join(inputs)}"
        remedy = "Name a new folder, or delete this one to start again."
        return Fault(str(self.path), problem, remedy)

    def finish(self, grid: xr.Dataset, runs: Sequence[Run]) -> None:
        saved = (self.find(run.inputs) for run in runs)
        about = {
            **provenance(sweep := Sweep(grid)),
            "vary": json.loads(grid.attrs["vary"]),
            "runs": [record["key"] if record else None for record in saved],
        }
        self.publish(about, writers(sweep))


def saved_point(folder: str | PathLike[str], point: Mapping[str, Any]) -> Comparison:
    """The whole results at one point of a saved sweep, for the designs that did not fail there."""
    saved, manifest = open_saved(folder)
    if manifest["kind"] != "sweep":
        raise InputError(Fault(str(folder), "holds no sweep", "Open it with mdt.load_result."))
    axes, count = manifest["vary"], len(manifest["designs"])
    if set(point) != set(axes):
        remedy = f"Give a value for each of: {', '.join(axes)}."
        raise InputError(Fault("point", "its keys are not those of the sweep", remedy))
    indices = [_index_of(key, values, plain(point[key])) for key, values in axes.items()]
    first = count * int(np.ravel_multi_index(indices, [len(values) for values in axes.values()]))
    store, results = SweepFolder(saved.path), []
    for key in filter(None, manifest["runs"][first : first + count]):
        if store.read(key) is None:
            raise damaged(store.file(key, "nc"), "missing or damaged")
        results.append(Result(netcdf.read(store.file(key, "nc"))))
    return Comparison(results)


def _index_of(key: str, values: list[Any], wanted: Any) -> int:
    for known in (labels(values).tolist(), values):
        if wanted in known:
            return known.index(wanted)
    remedy = f"Use one of: {', '.join(map(as_text, values[:20]))}."
    raise InputError(Fault(key, f"the sweep has no value {as_text(wanted)}", remedy))
