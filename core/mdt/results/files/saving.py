"""Saves results into a folder, and finds them there again."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mdt.errors import Fault, InputError
from mdt.results.files import netcdf
from mdt.results.files.folder import MANIFEST, RESULTS, Folder, Writer
from mdt.results.files.tidy import TABLES, csv_writers
from mdt.results.names import METRICS, RESULT_FORMAT, spell_unit
from mdt.results.record import Record, shared_attributes

CASE_FILE = "case.json"
_FILES = (RESULTS, CASE_FILE, *TABLES)


@dataclass(frozen=True)
class Extras:
    """What a ranking saves besides a comparison."""

    #: For the top of the NetCDF file.
    attrs: Mapping[str, str] = field(default_factory=dict)
    #: More results, by the name of their group in it.
    groups: Mapping[str, Record] = field(default_factory=dict)
    writers: Mapping[str, Writer] = field(default_factory=dict)


def check_folder(path: str | PathLike[str]) -> None:
    """Raise `InputError` if `save` would refuse this place."""
    Folder(path).check(_FILES, sweep=False)


def save(
    kind: str,
    results: Mapping[str, Record],
    path: str | PathLike[str],
    extras: Extras | None = None,
) -> None:
    """Write results into a new or empty folder, or in place of mdt's own earlier ones."""
    if not results:
        raise InputError(Fault(str(path), "there is no result to save", "Solve a design first."))
    check_folder(path)
    attrs, extras = shared_attributes(results), extras or Extras()
    writers: dict[str, Writer] = {
        RESULTS: partial(_write_results, kind, results, extras),
        CASE_FILE: partial(write_case, attrs),
        **csv_writers(results),
        **extras.writers,
    }
    folder = Folder(path)
    with folder.held():
        folder.publish({"kind": kind, **provenance(attrs), "designs": list(results)}, writers)


def provenance(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **{key: attrs[key] for key in ("case", "currency", "traces_sha256")},
        "versions": json.loads(attrs["versions"]),
    }


def write_case(attrs: Mapping[str, Any], path: Path) -> None:
    # JSON has no number for a limit of `inf`, so that is written as text.
    case = json.loads(attrs["resolved_case"], parse_constant=lambda word: str(float(word)))
    text = json.dumps(case, indent=2, ensure_ascii=False)
    path.write_bytes(f"{text}\n".encode())


def _write_results(kind: str, results: Mapping[str, Record], extras: Extras, path: Path) -> None:
    """The metrics at the top, and each design in a group. Groups go by number: names are text."""
    shared = ("case", "currency", "traces_sha256", "resolved_case", "versions")
    attrs = {"format": RESULT_FORMAT, "kind": kind, **extras.attrs} | {
        key: shared_attributes(results)[key] for key in shared
    }
    overview = xr.Dataset(coords={"design": np.array(list(results), object)}, attrs=attrs)
    overview["status"] = "design", np.array([r.status for r in results.values()], object)
    for key, (_, unit) in METRICS.items():
        values = [result.metrics.get(key, np.nan) for result in results.values()]
        overview[key] = "design", values, {"units": spell_unit(unit, str(attrs["currency"]))}
    groups = {f"design_{n}": result for n, result in enumerate(results.values(), 1)}
    netcdf.write(
        overview, path, {name: r.dataset for name, r in (groups | {**extras.groups}).items()}
    )


def open_saved(path: str | PathLike[str]) -> tuple[Folder, dict[str, Any]]:
    """A folder whose results are finished, and its manifest."""
    folder = Folder(path)
    if folder.path.name in (RESULTS, MANIFEST) and folder.path.is_file():
        folder = Folder(folder.path.parent)
    manifest = folder.manifest()
    if manifest is None:
        problem = "not a folder of mdt's results" if folder.path.exists() else "no such folder"
        raise InputError(Fault(str(path), problem, "Name a folder that `--out` wrote."))
    if manifest["kind"] == "sweep" and RESULTS not in manifest["files"]:
        remedy = "Run the same sweep again, and it will go on from where it stopped."
        raise InputError(Fault(str(path), "the sweep has not finished", remedy))
    return folder, manifest
