"""A sweep's folder. Each run is kept under a hash of its inputs, so none can pass for another."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mdt.errors import Fault, InputError
from mdt.loading.overrides import plain
from mdt.results.files import netcdf
from mdt.results.files.folder import MANIFEST, RESULTS, Folder, damaged, sha256
from mdt.results.files.grid import FAILED, as_text, labels
from mdt.results.files.saving import CASE_FILE, open_saved, provenance, writers
from mdt.results.result import Comparison, Result
from mdt.results.swept.sweep import Sweep
from mdt.sweeping.plan import Run
from mdt.sweeping.task import Record
from mdt.sweeping.watching import fingerprint

_RUNS = "runs"
_SUMMARY = "summary.csv"
_KEY = re.compile(r"[0-9a-f]{24}")


class Store(Folder):
    def check_for_sweep(self) -> None:
        self.check((RESULTS, CASE_FILE, _SUMMARY), sweep=True)

    def resume(self, runs: Sequence[Run]) -> dict[str, Record]:
        """The records of those runs that have finished. Call it with the folder held."""
        self.check_for_sweep()
        keys = sorted(p.stem for p in (self.path / _RUNS).glob("*.json") if _KEY.fullmatch(p.stem))
        records = {key: record for key in keys if (record := self.record(key))}
        wanted = {run.key for run in runs}
        if strays := [record for key, record in records.items() if key not in wanted]:
            raise InputError(self._differing(self._changes(strays[0], runs)))
        read = {item for record in records.values() for item in record.get("files", {}).items()}
        if changed := sorted({name for name, sha in read if fingerprint(name) != sha}):
            raise InputError(self._differing([f"{name}, which a plugin reads" for name in changed]))
        return records

    def _changes(self, stray: Record, runs: Sequence[Run]) -> list[str]:
        """What keeps an earlier run from being one of these."""
        old = stray["inputs"]
        alike = [run for run in runs if run.key and as_text(run.point) == stray["point"]]
        changes = [
            [name for name in old | run.inputs if old.get(name) != run.inputs.get(name)]
            for run in alike or [run for run in runs if run.key]
        ]
        fewest = min(changes, key=len)
        if not alike:
            fewest = ["the points", *(name for name in fewest if name != "the case")]
        return fewest

    def _differing(self, inputs: list[str]) -> Fault:
        problem = f"holds a sweep with other inputs. These differ: {', '.join(inputs)}"
        remedy = "Name a new folder, or delete this one to start again."
        return Fault(str(self.path), problem, remedy)

    def record(self, key: str) -> Record | None:
        """A finished run's record, or None if it is missing or damaged."""
        try:
            record = json.loads((self.path / _RUNS / f"{key}.json").read_bytes())
            seal = record.pop("record_sha256")
            intact = seal == _seal(key, record) and record["sha256"] == sha256(self.run_file(key))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return record if intact else None

    def run_file(self, key: str) -> Path:
        return self.path / _RUNS / f"{key}.nc"

    def keep(self, run: Run, record: Record, content: bytes) -> None:
        if not (self.path / MANIFEST).exists():
            # Only now, so that a sweep that never got going leaves no folder behind.
            self.publish({"kind": "sweep"}, {})
        record = record | {"point": as_text(run.point), "inputs": run.inputs}
        # A file that only a cluster's worker has cannot be checked from here.
        read = record["files"].items()
        record["files"] = {name: sha for name, sha in read if sha is None or Path(name).exists()}
        record["sha256"] = hashlib.sha256(content).hexdigest()
        record["record_sha256"] = _seal(run.key, record)
        self.put(f"{_RUNS}/{run.key}.nc", content)
        # The record goes last: it is what says that the run has finished.
        self.put(f"{_RUNS}/{run.key}.json", json.dumps(record, indent=1).encode())

    def finish(self, grid: xr.Dataset, runs: Sequence[Run]) -> None:
        failed = grid["status"].values.ravel() == FAILED
        about = {
            **provenance(sweep := Sweep(grid)),
            "vary": json.loads(grid.attrs["vary"]),
            "runs": [None if no else run.key for run, no in zip(runs, failed, strict=True)],
        }
        self.publish(about, writers(sweep))


def _seal(key: str, record: Record) -> str:
    return hashlib.sha256(json.dumps([key, record]).encode()).hexdigest()


def saved_point(folder: str | PathLike[str], point: Mapping[str, Any]) -> Comparison:
    """The whole results at one point of a saved sweep, for the designs that did not fail there."""
    saved, manifest = open_saved(folder)
    if manifest["kind"] != "sweep":
        raise InputError(Fault(str(folder), "holds no sweep", "Open it with mdt.load_result."))
    axes, count = manifest["vary"], len(manifest["designs"])
    if set(point) != set(axes):
        remedy = f"Give a value for each of: {', '.join(axes)}."
        raise InputError(Fault("point", "its keys are not those of the sweep", remedy))
    places = [_place(key, values, plain(point[key])) for key, values in axes.items()]
    first = count * int(np.ravel_multi_index(places, [len(values) for values in axes.values()]))
    store, results = Store(saved.path), []
    for key in filter(None, manifest["runs"][first : first + count]):
        if store.record(key) is None:
            raise damaged(store.run_file(key), "missing or damaged")
        results.append(Result(netcdf.read(store.run_file(key))))
    return Comparison(results)


def _place(key: str, values: list[Any], wanted: Any) -> int:
    for known in (labels(values).tolist(), values):
        if wanted in known:
            return known.index(wanted)
    remedy = f"Use one of: {', '.join(map(as_text, values[:20]))}."
    raise InputError(Fault(key, f"the sweep has no value {as_text(wanted)}", remedy))
