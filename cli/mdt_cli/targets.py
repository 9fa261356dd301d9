"""The files that a command leaves: what `--out` and `--report` name."""

from __future__ import annotations

import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import mdt
from mdt_cli.output import tell

if TYPE_CHECKING:
    import xarray as xr

#: The options that change no figure, and whether each takes a value.
_IDLE_OPTIONS = dict.fromkeys(("--out", "--report", "--format", "--workers", "--scheduler"), True)
_IDLE_OPTIONS |= {"--json": False, "--intervals": False}
_OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")


def this_command() -> str:
    """As it was typed, less where its results go."""
    kept, words = ["mdt"], iter(sys.argv[1:])
    for word in words:
        if word.partition("=")[0] not in _IDLE_OPTIONS:
            kept.append(word)
        elif _IDLE_OPTIONS.get(word):
            next(words, None)
    return shlex.join(kept)


def check_targets(
    out: Path | None, intervals: bool, report: Path | None, *, sweep: bool = False
) -> None:
    """Refuse a place that cannot be written before the work, rather than after it."""
    if out is None and report is None and not intervals:
        return
    from mdt.results.files.saving import check_folder
    from mdt.results.files.workbook import WORKBOOK, is_workbook

    if intervals and (out is None or is_workbook(out)):
        problem = "nowhere to save them" if out is None else "a workbook does not hold them"
        raise mdt.InputError(mdt.Fault("--intervals", problem, "Give a folder: --out DIR."))
    if out is not None and out.suffix.lower() in _OTHER_WORKBOOKS and not out.is_dir():
        raise mdt.InputError(
            mdt.Fault(str(out), "not a kind of workbook that mdt writes", "Name FILE.xlsx.")
        )
    if out is not None and is_workbook(out):
        WORKBOOK.check(out)
    elif out is not None and not sweep:
        check_folder(out)
    if report is not None:
        from mdt_cli.report import check_report_path

        check_report_path(report)


def write_targets(
    solved: mdt.Result | mdt.Comparison, out: Path | None, report: Path | None
) -> None:
    from mdt.results.files.workbook import is_workbook

    results = mdt.Comparison([solved]) if isinstance(solved, mdt.Result) else solved
    if out is not None and not is_workbook(out):
        solved.save(out)
        record_command(out)
        tell(f"Saved the results in {out}.")
    elif out is not None:
        write_view(out, results, this_command())
    if report is not None:
        write_view(report, results, this_command())


def record_command(folder: Path, notes: Sequence[str] = ()) -> None:
    """In the manifest, so that the results are the same files however they were asked for."""
    from mdt.results.files.folder import MANIFEST, Folder

    saved = Folder(folder)
    with saved.held():
        manifest = json.loads((saved.path / MANIFEST).read_bytes())
        manifest |= {"command": this_command()} | ({"notes": list(notes)} if notes else {})
        saved.put(MANIFEST, json.dumps(manifest, indent=1).encode() + b"\n")


def write_view(
    path: Path, results: mdt.Comparison, command: str, grid: xr.Dataset | None = None
) -> None:
    """A workbook or a report, by the file's name. A sweep's `results` are one point's."""
    from mdt.results.files.workbook import is_workbook, write_workbook
    from mdt.results.files.workbook_sheets import result_sheets, sweep_sheets

    if not is_workbook(path):
        from mdt_cli.report import write_report

        write_report(results, path, command, grid)
    elif grid is None:
        write_workbook(path, result_sheets(results, results.to_dict(), command))
    else:
        from mdt.results.charts.sweeps import central_place, describe

        point = ", ".join(describe(grid, central_place(grid)))
        there = result_sheets(results, results.to_dict(), command, point) if results else []
        write_workbook(path, [*sweep_sheets(grid), *there])
    tell(f"Wrote {path}.")


def central_results(grid: xr.Dataset, folder: Path) -> mdt.Comparison:
    from mdt.results.charts.sweeps import central_place
    from mdt.sweeping import saved_point

    place = central_place(grid)
    return saved_point(folder, {key: grid[key].values.tolist()[at] for key, at in place.items()})
