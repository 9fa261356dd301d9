"""The commands that start and inspect a case: init and check."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import mdt
from mdt_cli.options import (
    DEFAULT_CASE,
    Format,
    OutputFormat,
    Overrides,
    Plugins,
    load_plugins,
    open_case,
    parse_overrides,
)
from mdt_cli.output import show, tell, tell_notes, working


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write case.toml.")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    source: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="The bundled case to copy.")
    ] = None,
    traces: Annotated[
        list[Path] | None,
        typer.Option("--traces", metavar="FILE...", help="Write the case around your own files."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="With --traces: demand.trace, or a key of [traces] that the files need.",
        ),
    ] = None,
    form: OutputFormat = Format.table,
    plugins: Plugins = None,
) -> None:
    """Write a commented case to edit, from a bundled one or around your own traces."""
    from mdt.results.showing.tables import Table, to_csv
    from mdt_cli.starting.scaffold import around_files, copy_bundled

    if (traces and source) or (not traces and (more or overrides)):
        remedy = "Write `mdt init DIR --from NAME`, or `mdt init DIR --traces FILE... [--set …]`."
        raise mdt.InputError(mdt.Fault("mdt init", "these arguments do not go together", remedy))
    load_plugins(plugins)
    with working():
        if traces:
            written, notes = around_files(
                folder, [*traces, *(more or ())], parse_overrides(overrides)
            )
        else:
            written, notes = copy_bundled(folder, source or DEFAULT_CASE), []
    rows = [[str(path)] for path in written]
    document = {"format": 1, "written": [str(path) for path in written], "notes": notes}
    show(form, [Table("", ["written"], list(rows))], document, to_csv([["written"], *rows]))
    tell_notes(notes)
    if traces:
        tell(f"Check what was read: mdt check {written[0]}")
    tell(f"Next: mdt compare eom eim --case {written[0]}")


def check(
    name: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help="A case file, or a bundled case's name.")
    ] = None,
    case: Annotated[str | None, typer.Option("--case", help="The same, as an option.")] = None,
    overrides: Overrides = None,
    form: OutputFormat = Format.table,
    plugins: Plugins = None,
) -> None:
    """Read a case without solving it, and say what was understood."""
    from mdt_cli.starting.inspection import inspect_case, inspection_csv, inspection_tables

    if name and case and name != case:
        raise mdt.InputError(mdt.Fault("mdt check", "two cases are named", "Name one."))
    with working():
        found = inspect_case(open_case(name or case or DEFAULT_CASE, overrides, plugins))
    show(form, inspection_tables(found), found, inspection_csv(found))
