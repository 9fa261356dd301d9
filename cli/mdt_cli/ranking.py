"""The command that says which design is best."""

from __future__ import annotations

import shutil
from typing import TYPE_CHECKING, Annotated, Any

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
    note_idle_keys,
    open_case,
    parse_overrides,
)
from mdt_cli.output import UNSETTLED, show, tell, tell_notes, working
from mdt_cli.targets import check_targets, write_targets

if TYPE_CHECKING:
    from mdt.ranking import Ranking


def rank(
    designs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DESIGN]...", help="Designs or variants. All, if none is named."),
    ] = None,
    standard: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="The reliability to meet: lole_hours=3 or unserved_pct=0.002."
        ),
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
    """Tune each design, and say which is best and how sure that is."""
    from mdt.ranking import rank as rank_designs
    from mdt.study.solving import checked_designs, every_design

    form = chosen_format(form, as_json)
    if every and designs:
        raise mdt.InputError(mdt.Fault("designs", "both given", "Either name some, or give --all."))
    limit = _parse_standard(standard)
    check_targets(out, intervals, report)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        wanted = checked_designs(opened, designs) if designs else every_design(opened)
        _refuse_set_levers(opened, wanted, parse_overrides(overrides))
        ranking = rank_designs(
            opened, wanted, standard=limit, intervals=intervals, progress=progress
        )
    note_idle_keys(opened, overrides, ranking)
    _show(ranking, form)
    write_targets(ranking, out, report)
    _exit_if_unsettled(ranking)


def _parse_standard(given: list[str] | None) -> dict[str, Any] | None:
    from mdt.loading.overrides import parse_value

    if not given:
        return None
    key, equals, text = given[0].partition("=")
    if len(given) > 1 or not equals:
        problem = "given more than once" if len(given) > 1 else f"'{key}' is not KEY=VALUE"
        remedy = "Give one, such as --standard lole_hours=3 or --standard unserved_pct=0.002."
        raise mdt.InputError(mdt.Fault("--standard", problem, remedy))
    return {key.strip(): parse_value(text)}


def _refuse_set_levers(
    case: mdt.Case, designs: list[str | mdt.Design], overrides: dict[str, Any]
) -> None:
    """The value would be tuned away, and the result would pass for one at that value."""
    from mdt.ranking import levers_set_by

    remedy = (
        "Leave it out, or use `mdt compare` to hold it at that value. To change the value that "
        "tuning starts from, and that other designs keep, put it in the case file."
    )
    faults = [
        mdt.Fault(f"--set {key}", f"rank tunes it, as the lever of {' and '.join(names)}", remedy)
        for key, names in levers_set_by(overrides, case, designs).items()
    ]
    if faults:
        raise mdt.InputError(*faults)


def _show(ranking: Ranking, form: Format) -> None:
    from mdt.results.ranked.layout import WIDTH, Layout
    from mdt.results.showing.summary import merged_notes
    from mdt.results.tables.text import TextTable

    document = ranking.to_dict()
    words = Layout(ranking, document)
    if form is Format.table:
        print(words.text(min(shutil.get_terminal_size((WIDTH, 24)).columns, WIDTH)))
    else:
        show(form, [TextTable(document["answer"], []), words.table()], document, words.csv())
    tell_notes([*document["notes"], *merged_notes(ranking)])


def _exit_if_unsettled(ranking: Ranking) -> None:
    from mdt.results.showing.summary import status_lines

    if unsettled := {name: result for name, result in ranking.items() if not result.solved}:
        tell("\n".join(status_lines(unsettled)))
        raise typer.Exit(UNSETTLED)
