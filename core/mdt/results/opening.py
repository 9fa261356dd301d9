"""Reads saved results back, and charts them, with no need of the traces or of a plugin."""

from __future__ import annotations

from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

import xarray as xr

from mdt.errors import Fault, InputError
from mdt.results.files import netcdf
from mdt.results.files.folder import RESULTS, damaged
from mdt.results.files.grid import from_stored
from mdt.results.files.saving import open_saved
from mdt.results.findings import Findings
from mdt.results.result import Comparison, Result, results_in
from mdt.results.swept.sweep import Sweep

if TYPE_CHECKING:
    import plotly.graph_objects as go


def load_result(path: str | PathLike[str]) -> Any:
    """Read a saved folder. It gives what was saved: a `Result`, say, or a sweep's Dataset."""
    folder, manifest = open_saved(path)
    file = folder.path / RESULTS
    if not folder.is_intact(RESULTS, manifest):
        raise damaged(file) if file.exists() else damaged(file, "missing")
    groups = netcdf.read_groups(file)
    # A ranking is saved as a comparison with more.
    kind = "ranking" if "ranking" in groups[""].attrs else manifest["kind"]
    if kind == "sweep":
        return from_stored(groups[""])
    if kind == "result":
        return results_in(groups, "design")[0]
    # A verb's class may be on a higher floor, so it is found by its public name.
    saved = getattr(import_module("mdt"), kind.capitalize(), None)
    if not (isinstance(saved, type) and issubclass(saved, Findings)):
        raise InputError(Fault(str(path), f"this mdt cannot open a '{kind}'", "Upgrade mdt."))
    return saved.from_groups(groups)


def figures(results: Result | Findings | xr.Dataset) -> dict[str, go.Figure]:
    """The report's charts, by name, of a result, a comparison, a ranking or a sweep's Dataset."""
    if isinstance(results, xr.Dataset) and "rules" in results.attrs:
        results = Result(results)
    if isinstance(results, xr.Dataset) and {"design", "status"} <= set(results.variables):
        results = Sweep(results)
    if isinstance(results, Result):
        results = Comparison([results])
    if not isinstance(results, Findings) or (isinstance(results, Comparison) and not results):
        remedy = "Pass what mdt.solve, mdt.compare, mdt.rank, mdt.sweep or mdt.load_result returns."
        raise InputError(Fault("figures", "there is no result to chart", remedy))
    return {name: chart.figure for name, chart in results.charts().items()}
