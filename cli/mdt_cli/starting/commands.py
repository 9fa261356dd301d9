"""The commands that start and inspect a case: init and check."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import mdt
from mdt_cli.options import (
    DEFAULT_CASE,
    AsJson,
    Format,
    OutputFormat,
    Overrides,
    Plugins,
    chosen_format,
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
    fleet: Annotated[
        Path | None,
        typer.Option("--fleet", metavar="FILE", help="Write the case around your table of plants."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="demand.trace, year, or a key of [traces], [fleet] or [observed].",
        ),
    ] = None,
    pypsa: Annotated[
        Path | None,
        typer.Option(metavar="NETWORK", help="Translate a PyPSA network: NetCDF or a CSV folder."),
    ] = None,
    zones: Annotated[
        str | None,
        typer.Option(
            metavar="country|FILE",
            help="With --pypsa: merge buses by an attribute, or by a CSV file of bus,zone.",
        ),
    ] = None,
    accept: Annotated[
        bool,
        typer.Option("--accept", help="With --pypsa: go on without what a case cannot express."),
    ] = False,
    form: OutputFormat = Format.table,
    plugins: Plugins = None,
) -> None:
    """Write a case to edit: from a bundled one, your traces and plants, or a PyPSA network."""
    from mdt.results.tables.text import TextTable, to_csv

    own = traces or fleet
    strays = (more and not traces, overrides and not own, (zones or accept) and not pypsa)
    if sum(map(bool, (source, own, pypsa))) > 1 or any(strays):
        remedy = (
            "After `mdt init DIR`, write `--from NAME`, or `--traces FILE...` and `--fleet FILE` "
            "with any `--set`, or `--pypsa NETWORK` with any `--zones` and `--accept`."
        )
        raise mdt.InputError(mdt.Fault("mdt init", "these arguments do not go together", remedy))
    load_plugins(plugins)
    files = [*(traces or ()), *(more or ())]
    with working():
        if pypsa:
            from mdt_cli.starting.pypsa.case import from_pypsa

            written, notes = from_pypsa(folder, pypsa, zones, accept)
        elif fleet:
            from mdt_cli.starting.fleet import around_fleet

            written, notes = around_fleet(folder, fleet, files, parse_overrides(overrides))
        elif traces:
            from mdt_cli.starting.scaffold import around_files

            written, notes = around_files(folder, files, parse_overrides(overrides))
        else:
            from mdt_cli.starting.bundled import copy_bundled

            written, notes = copy_bundled(folder, source or DEFAULT_CASE), []
    rows = [[str(path)] for path in written]
    document = {"format": 1, "written": [str(path) for path in written], "notes": notes}
    show(form, [TextTable("", ["written"], list(rows))], document, to_csv([["written"], *rows]))
    tell_notes(notes)
    if own or pypsa:
        tell(f"Check what was read: mdt check {written[0]}")
    tell(f"Next: mdt compare eom {'planner' if pypsa else 'eim'} --case {written[0]}")


def check(
    name: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help="A case file, or a bundled case's name.")
    ] = None,
    case: Annotated[str | None, typer.Option("--case", help="The same, as an option.")] = None,
    overrides: Overrides = None,
    form: OutputFormat = Format.table,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Read a case without solving it, and say what was understood."""
    from mdt_cli.starting.inspection import inspect_case, inspection_csv, inspection_tables

    form = chosen_format(form, as_json)
    if name and case and name != case:
        raise mdt.InputError(mdt.Fault("mdt check", "two cases are named", "Name one."))
    with working():
        found = inspect_case(open_case(name or case or DEFAULT_CASE, overrides, plugins))
    show(form, inspection_tables(found), found, inspection_csv(found))
