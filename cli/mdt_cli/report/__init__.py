"""The report: one HTML file with tables and charts, which works offline."""

from __future__ import annotations

from os import PathLike

import xarray as xr

import mdt
from mdt_cli.report.page import comparison_page, sweep_page
from mdt_cli.report.target import check_report_path, write_page

__all__ = ["check_report_path", "write_report"]


def write_report(
    results: mdt.Comparison,
    path: str | PathLike[str],
    command: str = "",
    grid: xr.Dataset | None = None,
) -> None:
    """With a sweep's `grid`, `results` are those at its central point."""
    check_report_path(path)
    write_page(
        path,
        comparison_page(results, command) if grid is None else sweep_page(grid, results, command),
    )
