"""The command that writes a report from saved results."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

import mdt
from mdt_cli.targets import central_results, check_targets, write_view


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out saved.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write this instead: FILE.html, FILE.pdf or FILE.xlsx."),
    ] = None,
) -> None:
    """Write DIR/report.html from saved results, with charts that work offline."""
    from mdt.results.files.saving import open_saved
    from mdt.results.files.workbook import is_workbook

    if is_workbook(folder):
        remedy = "Solve again with --report FILE, or with --out DIR and then report that folder."
        raise mdt.InputError(mdt.Fault(str(folder), "a workbook cannot be read back", remedy))
    home, manifest = open_saved(folder)
    path, command = out or home.path / "report.html", str(manifest.get("command", ""))
    if not is_workbook(path):
        check_targets(None, False, path)
    saved = mdt.load_result(home.path)
    if isinstance(saved, mdt.Result | mdt.Comparison):
        write_view(
            path, mdt.Comparison([saved]) if isinstance(saved, mdt.Result) else saved, command
        )
    else:
        notes = [*manifest.get("notes", ()), *json.loads(saved.attrs.get("notes", "[]"))]
        grid = saved.assign_attrs(notes=json.dumps(notes))
        write_view(path, central_results(grid, home.path), command, grid)
