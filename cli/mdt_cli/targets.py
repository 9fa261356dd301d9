"""The files that a command leaves: what `--out` and `--report` name."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import mdt
from mdt_cli.output import tell


def check_targets(out: Path | None, intervals: bool, report: Path | None) -> None:
    """Refuse a place that cannot be written before the work, rather than after it."""
    if intervals and out is None:
        raise mdt.InputError(mdt.Fault("--intervals", "nowhere to save them", "Add --out DIR."))
    if out is not None:
        from mdt.results.files.saving import check_folder

        check_folder(out)
    if report is not None:
        from mdt_cli.report import check_report_path

        check_report_path(report)


def write_targets(solved: Any, out: Path | None, report: Path | None) -> None:
    """`solved` is a result, a comparison or a ranking."""
    if out is not None:
        solved.save(out)
        tell(f"Saved the results in {out}.")
    if report is not None:
        from mdt_cli.report import write_report

        write_report(mdt.Comparison([solved]) if isinstance(solved, mdt.Result) else solved, report)
        tell(f"Wrote {report}.")
