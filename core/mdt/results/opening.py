"""Reads saved results back, with no need of the traces or of a plugin."""

from __future__ import annotations

import json
from os import PathLike

import xarray as xr

from mdt.results.files import netcdf
from mdt.results.files.folder import RESULTS, damaged
from mdt.results.files.grid import from_stored
from mdt.results.files.saving import open_saved
from mdt.results.ranked.ranking import Ranking, competitive_group
from mdt.results.result import Comparison, Result


def load_result(path: str | PathLike[str]) -> Result | Comparison | xr.Dataset:
    """Read saved results: a `Result`, a `Comparison`, a `Ranking` or a sweep's Dataset."""
    folder, manifest = open_saved(path)
    file = folder.path / RESULTS
    if not folder.is_intact(RESULTS, manifest):
        raise damaged(file) if file.exists() else damaged(file, "missing")
    top = netcdf.read(file)
    if top.attrs["kind"] == "sweep":
        return from_stored(top)
    results = [Result(netcdf.read(file, f"design_{n + 1}")) for n in range(top.sizes["design"])]
    if "ranking" in top.attrs:
        findings = json.loads(top.attrs["ranking"])
        groups = map(competitive_group, range(len(findings["competitive"])))
        return Ranking(results, [Result(netcdf.read(file, group)) for group in groups], findings)
    return results[0] if top.attrs["kind"] == "result" else Comparison(results)
