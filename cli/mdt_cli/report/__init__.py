"""The report: one HTML file with tables and charts, which works offline."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import xarray as xr

import mdt
from mdt.results.files.saving import open_saved
from mdt_cli.report.page import comparison_page, sweep_page
from mdt_cli.report.target import check_report_path, write_whole

__all__ = ["check_report_path", "write_report", "write_saved_report"]


def write_report(results: mdt.Comparison, path: str | PathLike[str]) -> None:
    check_report_path(path)
    write_whole(path, comparison_page(results))


def write_saved_report(folder: str | PathLike[str]) -> Path:
    """Write report.html beside the results that it shows, and return its path."""
    home = open_saved(folder)[0].path
    path = home / "report.html"
    check_report_path(path)
    saved = mdt.load_result(home)
    if isinstance(saved, xr.Dataset):
        write_whole(path, sweep_page(saved, home))
    else:
        write_report(mdt.Comparison([saved]) if isinstance(saved, mdt.Result) else saved, path)
    return path
