"""The command that says which design is best."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import mdt
from mdt_cli import options
from mdt_cli.delivery import Delivery
from mdt_cli.options import DEFAULT_CASE, Format, idle_notes, open_case, parse_overrides
from mdt_cli.output import counting


def rank(
    designs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DESIGN]...", help="Designs or variants. All, if none is named."),
    ] = None,
    standard: options.Standard = None,
    each_zone: Annotated[
        bool, typer.Option("--each-zone", help="Hold every zone to the standard.")
    ] = False,
    every: options.Every = False,
    case: options.CaseName = DEFAULT_CASE,
    overrides: options.Overrides = None,
    form: options.OutputFormat = Format.table,
    as_json: options.AsJson = False,
    out: options.ResumableOut = None,
    intervals: options.Intervals = False,
    report: options.Report = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    certify: options.Certify = None,
    plugins: options.Plugins = None,
) -> None:
    """Tune each design, and say which is best and how sure that is."""
    from mdt.parallel import Options
    from mdt.ranking import unsaved_ranking
    from mdt.study.solving import checked_designs, every_design

    if every and designs:
        raise mdt.InputError(mdt.Fault("designs", "both given", "Either name some, or give --all."))
    limit = options.parse_standard(standard)
    delivery = Delivery(form, as_json, out, report, intervals)
    with counting(resumes=delivery.folder is not None) as progress:
        opened = open_case(case, overrides, plugins, certify)
        wanted = checked_designs(opened, designs) if designs else every_design(opened)
        _refuse_set_levers(opened, wanted, parse_overrides(overrides))
        where = Options(delivery.folder, workers, scheduler, progress)
        ranking = unsaved_ranking(opened, wanted, limit, each_zone, intervals, where)
    delivery.deliver(ranking, idle_notes(opened, parse_overrides(overrides), ranking))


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
