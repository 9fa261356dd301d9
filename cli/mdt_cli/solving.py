"""The commands that solve: compare, run and equilibria."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Annotated

import typer

import mdt
from mdt_cli.options import (
    DEFAULT_CASE,
    AsJson,
    CaseName,
    Certify,
    Format,
    Intervals,
    Out,
    OutputFormat,
    Overrides,
    Plugins,
    Report,
    chosen_format,
    idle_notes,
    note_idle_keys,
    open_case,
    parse_overrides,
)
from mdt_cli.output import UNSETTLED, show, tell, tell_notes, working
from mdt_cli.targets import check_targets, write_targets

DesignName = Annotated[str, typer.Argument(metavar="DESIGN", help="A design or a variant.")]


def compare(
    designs: Annotated[
        list[str] | None, typer.Argument(metavar="DESIGN...", help="Designs or variants.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Every installed design, and the case's variants.")
    ] = False,
    case: CaseName = DEFAULT_CASE,
    overrides: Overrides = None,
    form: OutputFormat = Format.table,
    as_json: AsJson = False,
    out: Out = None,
    intervals: Intervals = False,
    report: Report = None,
    certify: Certify = None,
    plugins: Plugins = None,
) -> None:
    """Solve designs and set them side by side."""
    form = chosen_format(form, as_json)
    if every == bool(designs):
        remedy = "Either name some, as in `mdt compare eom eim`, or give --all."
        raise mdt.InputError(mdt.Fault("designs", "both given" if every else "none named", remedy))
    check_targets(out, intervals, report)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        results = mdt.compare(opened, designs or None, intervals=intervals, progress=progress)
    note_idle_keys(opened, overrides, results)
    _finish(results, form, out, report)


def run(
    design: DesignName,
    case: CaseName = DEFAULT_CASE,
    overrides: Overrides = None,
    form: OutputFormat = Format.table,
    as_json: AsJson = False,
    out: Out = None,
    intervals: Intervals = False,
    report: Report = None,
    certify: Certify = None,
    plugins: Plugins = None,
) -> None:
    """Solve one design and show it in detail."""
    form = chosen_format(form, as_json)
    check_targets(out, intervals, report)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        result = mdt.solve(opened, design, intervals=intervals, progress=progress)
    note_idle_keys(opened, overrides, mdt.Comparison([result]))
    _finish(result, form, out, report)


def _finish(
    solved: mdt.Result | mdt.Comparison, form: Format, out: Path | None, report: Path | None
) -> None:
    from mdt.results.showing.answer import UNTUNED, answer
    from mdt.results.showing.detail import detail_tables
    from mdt.results.showing.overview import fitted_table
    from mdt.results.showing.summary import (
        comparison_csv,
        comparison_table,
        merged_notes,
        status_lines,
    )
    from mdt.results.tables.text import TextTable

    results = mdt.Comparison([solved]) if isinstance(solved, mdt.Result) else solved
    tables = []
    if form in (Format.table, Format.markdown):
        width = shutil.get_terminal_size().columns
        tables = [
            fitted_table(results, width) if form is Format.table else comparison_table(results)
        ]
        if isinstance(solved, mdt.Result):
            tables += detail_tables(solved)
        elif len(results) > 1:
            words = answer(results, advice=False).items()
            tables.append(
                TextTable("", [], footnotes=[f"{topic}: {text}" for topic, text in words])
            )
    show(form, tables, results.to_dict(), comparison_csv(results, agents=results is not solved))
    tell_notes(merged_notes(results))
    write_targets(solved, out, report)
    if unsettled := {name: result for name, result in results.items() if not result.solved}:
        tell("\n".join(status_lines(unsettled)))
    if results is solved:
        # JSON and CSV have no place for it.
        print(f"\n{UNTUNED}") if tables else tell(UNTUNED)
    if unsettled:
        raise typer.Exit(UNSETTLED)


def equilibria(
    design: DesignName,
    case: CaseName = DEFAULT_CASE,
    overrides: Overrides = None,
    form: OutputFormat = Format.table,
    as_json: AsJson = False,
    starts: Annotated[
        int, typer.Option(min=0, help="Seeded starts to try where the search cannot be exhaustive.")
    ] = 40,
    certify: Certify = None,
    plugins: Plugins = None,
) -> None:
    """List every equilibrium, or show that there is none."""
    from mdt.results.showing.detail import equilibria_csv, equilibria_tables

    form = chosen_format(form, as_json)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        found = mdt.equilibria(opened, design, starts=starts, progress=progress)
    show(form, equilibria_tables(found), found.to_dict(), equilibria_csv(found))
    idle = idle_notes(opened, parse_overrides(overrides), [design])
    tell_notes([*found.notes, *idle, *([found.message] if form is Format.csv else [])])
