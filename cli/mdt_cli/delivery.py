"""What a command does with its result: prints it, and writes what `--out` and `--report` name."""

from __future__ import annotations

import json
import shlex
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import mdt
from mdt_cli.options import Format, chosen_format
from mdt_cli.output import UNSETTLED, show, tell, tell_notes

if TYPE_CHECKING:
    import xarray as xr

    from mdt.results.findings import Findings

#: The options that change no figure, and whether each takes a value.
_IDLE_OPTIONS = dict.fromkeys(("--out", "--report", "--format", "--workers", "--scheduler"), True)
_IDLE_OPTIONS |= {"--json": False, "--intervals": False}
_OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")


@dataclass
class Delivery:
    """Make it before the work, so that a place that cannot be written is refused at once."""

    form: Format
    as_json: bool
    out: Path | None
    report: Path | None
    intervals: bool = False
    #: Whether the verb itself checks and fills `folder`, as it goes.
    saved_by_verb: bool = False

    def __post_init__(self) -> None:
        from mdt.results.files.workbook import WORKBOOK, is_workbook

        self.form, out = chosen_format(self.form, self.as_json), self.out
        self.workbook = out if out and is_workbook(out) else None
        self.folder = None if self.workbook else out
        if self.intervals and not self.folder:
            problem = "nowhere to save them" if out is None else "a workbook does not hold them"
            raise mdt.InputError(mdt.Fault("--intervals", problem, "Give a folder: --out DIR."))
        if out and out.suffix.lower() in _OTHER_WORKBOOKS and not out.is_dir():
            problem = "not a kind of workbook that mdt writes"
            raise mdt.InputError(mdt.Fault(str(out), problem, "Name FILE.xlsx."))
        if self.workbook:
            WORKBOOK.check(self.workbook)
        if self.folder and not self.saved_by_verb:
            from mdt.results.files.saving import check_folder

            check_folder(self.folder, ["intervals.csv"] if self.intervals else [])
        if self.report:
            from mdt_cli.report.target import check_report_path

            check_report_path(self.report)

    def deliver(self, found: Findings, notes: Sequence[str] = (), last_words: str = "") -> None:
        """`notes` are the command's own. It exits with 3 if a search found no equilibrium."""
        found.add_notes(notes)
        self._print(found)
        if self.folder:
            if not self.saved_by_verb:
                found.save(self.folder)
            _record_command(self.folder, notes if self.saved_by_verb else ())
            tell(f"Saved the results in {self.folder}.")
        for path in filter(None, (self.workbook, self.report)):
            write_file(found, path, _this_command())
        if unsettled := found.unsettled():
            tell("\n".join(unsettled))
        if last_words and self.form in (Format.table, Format.markdown):
            print(f"\n{last_words}")
        elif last_words:
            tell(last_words)
        if unsettled:
            raise typer.Exit(UNSETTLED)

    def _print(self, found: Findings) -> None:
        from mdt.results.findings import printed, printed_csv
        from mdt.results.tables.model import CSV, TERMINAL

        form, width = self.form, shutil.get_terminal_size((found.usual_width, 24)).columns
        if form is Format.json:
            show(form, [], found.to_dict(), "")
        elif form is Format.csv:
            show(form, [], None, printed_csv(found))
        else:
            show(
                form,
                printed(found, width) if form is Format.table else printed(found),
                None,
                "",
                width,
            )
        tell_notes(found.notes_for(CSV if form is Format.csv else TERMINAL))


def _this_command() -> str:
    """As it was typed, less where its results go."""
    kept, words = ["mdt"], iter(sys.argv[1:])
    for word in words:
        if word.partition("=")[0] not in _IDLE_OPTIONS:
            kept.append(word)
        elif _IDLE_OPTIONS.get(word):
            next(words, None)
    return shlex.join(kept)


def _record_command(folder: Path, notes: Sequence[str]) -> None:
    """In the manifest, so that the results are the same files however they were asked for."""
    from mdt.results.files.folder import MANIFEST, Folder

    saved = Folder(folder)
    with saved.held():
        manifest = json.loads((saved.path / MANIFEST).read_bytes())
        manifest |= {"command": _this_command()} | ({"notes": list(notes)} if notes else {})
        saved.put(MANIFEST, json.dumps(manifest, indent=1).encode() + b"\n")


def write_file(found: Findings, path: Path, command: str = "") -> None:
    """A workbook or a report, by the file's name."""
    from mdt.results.files.workbook import is_workbook, write_workbook
    from mdt.results.findings import sheets

    if is_workbook(path):
        write_workbook(path, sheets(found, command))
    else:
        from mdt_cli.report.page import write_report

        write_report(found, path, command)
    tell(f"Wrote {path}.")


def whole_sweep(grid: xr.Dataset, folder: Path | None) -> Findings:
    """With the results at its central point, if a folder keeps them."""
    from mdt.results.files.grid import central_place
    from mdt.results.swept.sweep import Sweep
    from mdt.sweeping import saved_point

    point = {key: grid[key].values.tolist()[at] for key, at in central_place(grid).items()}
    return Sweep(grid, saved_point(folder, point) if folder else None)
