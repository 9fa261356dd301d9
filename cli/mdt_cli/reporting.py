"""The command that writes a report from saved results."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import mdt
from mdt_cli.delivery import whole_sweep, write_file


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
    from mdt.results.result import OneResult

    if is_workbook(folder):
        remedy = "Solve again with --report FILE, or with --out DIR and then report that folder."
        raise mdt.InputError(mdt.Fault(str(folder), "a workbook cannot be read back", remedy))
    home, manifest = open_saved(folder)
    found = mdt.load_result(home.path)
    if manifest["kind"] == "result":
        found = OneResult([found])
    elif manifest["kind"] == "sweep":
        found = whole_sweep(found, home.path)
    found.add_notes(manifest.get("notes", ()))
    write_file(found, out or home.path / "report.html", str(manifest.get("command", "")))
