"""Finished solves in a folder. Each is under a hash of its inputs, so none can pass for another."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from mdt.parallel.inputs import digest
from mdt.parallel.tasks import Record
from mdt.parallel.watching import fingerprint
from mdt.results.files import netcdf
from mdt.results.files.folder import MANIFEST, Folder, sha256
from mdt.results.files.saving import check_folder
from mdt.results.files.workbook import WORKBOOK, is_workbook
from mdt.results.result import Result

_RUNS = "runs"
_KEY = re.compile(r"[0-9a-f]{24}")


def key_of(inputs: Mapping[str, str]) -> str:
    return digest(sorted(inputs.items()))


class Store(Folder):
    """`kind` is what the manifest will call the finished results."""

    def __init__(self, path: str | PathLike[str], kind: str) -> None:
        super().__init__(path)
        self._kind = kind
        #: By the key of a task's inputs, and then by step. A whole task's step is "".
        self.records: dict[str, dict[str, Record]] = {}

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the folder, and read the records that it has."""
        with self.held():
            for file in sorted((self.path / _RUNS).glob("*.json")):
                if _KEY.fullmatch(file.stem) and (record := self.read(file.stem)):
                    self._index(record)
            yield

    def _index(self, record: Record) -> None:
        self.records.setdefault(key_of(record["inputs"]), {})[record.get("step", "")] = record

    def read(self, key: str) -> Record | None:
        """The record in one file, with its "key" added. None if it is missing or damaged."""
        try:
            record = json.loads(self.file(key, "json").read_bytes())
            intact = record.pop("record_sha256") == _checksum(key, record)
            if "sha256" in record:
                intact &= record["sha256"] == sha256(self.file(key, "nc"))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return record | {"key": key} if intact else None

    def file(self, key: str, suffix: str) -> Path:
        return self.path / _RUNS / f"{key}.{suffix}"

    def find(self, inputs: Mapping[str, str], step: str = "") -> Record | None:
        """The record of a task or of one of its steps, if it is saved and still holds."""
        record = self.records.get(key_of(inputs), {}).get(step)
        if record is None or changed_files(record):
            return None
        if record.get("result"):
            return record | {"result": Result(netcdf.read(self.file(record["key"], "nc")))}
        return record

    def steps(self, inputs: Mapping[str, str]) -> dict[str, Record]:
        found = {step: self.find(inputs, step) for step in self.records.get(key_of(inputs), ())}
        return {step: record for step, record in found.items() if record}

    def keep(self, inputs: Mapping[str, str], record: Record, step: str = "") -> None:
        """Save a record. Its "netcdf" is taken out of it, so that memory does not fill."""
        if not (self.path / MANIFEST).exists():
            # Only now, so that work that never got going leaves no folder behind.
            self.publish({"kind": self._kind}, {})
        key = key_of({**inputs, "the step": step} if step else inputs)
        content = record.pop("netcdf", None)
        # A file that only a cluster's worker has cannot be checked from here.
        read = record.get("files", {}).items()
        files = {name: sha for name, sha in read if sha is None or Path(name).exists()}
        saved: dict[str, Any] = record | {"inputs": dict(inputs), "step": step, "files": files}
        if record.get("result"):
            content, saved["result"] = netcdf.to_bytes(record["result"].dataset), True
        if content:
            saved["sha256"] = hashlib.sha256(content).hexdigest()
            self.put(f"{_RUNS}/{key}.nc", content)
        # The record goes last: it is what says that the solve has finished.
        sealed = saved | {"record_sha256": _checksum(key, saved)}
        self.put(f"{_RUNS}/{key}.json", json.dumps(sealed, indent=1).encode())
        self._index(saved | {"key": key})


def store_at(out: str | PathLike[str] | None, kind: str) -> Store | None:
    """Where solves are saved. A place that cannot be written is refused before the work."""
    if out is None:
        return None
    if is_workbook(out):
        WORKBOOK.check(out)
        return None
    check_folder(out)
    return Store(out, kind)


def changed_files(record: Record) -> list[str]:
    """Those that plugins had read when the record was made, and that are different now."""
    return [name for name, sha in record.get("files", {}).items() if fingerprint(name) != sha]


def _checksum(key: str, record: Record) -> str:
    return hashlib.sha256(json.dumps([key, record]).encode()).hexdigest()
