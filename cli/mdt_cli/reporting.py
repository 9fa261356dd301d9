"""The command that writes a report from saved results."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from mdt_cli.output import tell


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that run, compare or sweep saved.")
    ],
) -> None:
    """Write DIR/report.html from saved results, with charts that work offline."""
    from mdt_cli.report import write_saved_report

    tell(f"Wrote {write_saved_report(folder)}.")
