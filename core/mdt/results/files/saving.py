"""Saves results into a folder, and finds them there again."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdt.errors import Fault, InputError
from mdt.results.files import netcdf
from mdt.results.files.folder import MANIFEST, RESULTS, Folder, Writer
from mdt.results.tables.layout import for_csv
from mdt.results.tables.model import CSV
from mdt.results.tables.text import write_csv

if TYPE_CHECKING:
    from mdt.results.findings import Findings

CASE_FILE = "case.json"


def check_folder(path: str | PathLike[str], names: Iterable[str] = ()) -> None:
    """Raise `InputError` if `save` would refuse this place, or files of these names in it."""
    Folder(path).check([RESULTS, CASE_FILE, *names], sweep=False)


def save(found: Findings, path: str | PathLike[str]) -> None:
    """Write results into a new or empty folder, or in place of mdt's own earlier ones."""
    files, folder = writers(found), Folder(path)
    check_folder(path, files)
    with folder.held():
        folder.publish(provenance(found), files)


def provenance(found: Findings) -> dict[str, Any]:
    return {
        "kind": found.kind,
        **{key: found.attrs[key] for key in ("case", "currency", "traces_sha256")},
        "versions": json.loads(found.attrs["versions"]),
        "designs": found.design_names(),
    }


def writers(found: Findings) -> dict[str, Writer]:
    """What writes each file, by its name."""
    groups, attrs = found.groups(), found.attrs
    top = groups.pop("").assign_attrs(kind=found.kind)
    files: dict[str, Writer] = {
        RESULTS: partial(netcdf.write, top, groups=groups),
        CASE_FILE: partial(_write_case, attrs),
    }
    for table in found.tables(CSV):
        if table.columns_in(CSV):
            rows = for_csv(table, attrs["case"], attrs["currency"])
            files[f"{table.name.lower().replace(' ', '_')}.csv"] = partial(_write_rows, rows)
    return files


def _write_rows(rows: Iterable[Iterable[Any]], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(rows, file)


def _write_case(attrs: Mapping[str, Any], path: Path) -> None:
    # JSON has no number for a limit of `inf`, so that is written as text.
    case = json.loads(attrs["resolved_case"], parse_constant=lambda word: str(float(word)))
    text = json.dumps(case, indent=2, ensure_ascii=False)
    path.write_bytes(f"{text}\n".encode())


def open_saved(path: str | PathLike[str]) -> tuple[Folder, dict[str, Any]]:
    """A folder whose results are finished, and its manifest."""
    folder = Folder(path)
    if folder.path.name in (RESULTS, MANIFEST) and folder.path.is_file():
        folder = Folder(folder.path.parent)
    manifest = folder.manifest()
    if manifest is None:
        problem = "not a folder of mdt's results" if folder.path.exists() else "no such folder"
        raise InputError(Fault(str(path), problem, "Name a folder that `--out` wrote."))
    if RESULTS not in manifest["files"]:
        remedy = "Run the same command again, and it will go on from where it stopped."
        raise InputError(Fault(str(path), "the work saved here has not finished", remedy))
    return folder, manifest
