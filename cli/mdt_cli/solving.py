"""The commands that solve: compare, run, equilibria and backcast."""

from __future__ import annotations

from typing import Annotated

import typer

import mdt
from mdt_cli import options
from mdt_cli.delivery import Delivery
from mdt_cli.options import DEFAULT_CASE, Format, idle_notes, open_case, parse_overrides
from mdt_cli.output import working

DesignName = Annotated[str, typer.Argument(metavar="DESIGN", help="A design or a variant.")]
_UNTUNED = "These settings are untuned: `mdt rank` tunes each design before it compares."


def compare(
    designs: Annotated[
        list[str] | None, typer.Argument(metavar="DESIGN...", help="Designs or variants.")
    ] = None,
    every: options.Every = False,
    case: options.CaseName = DEFAULT_CASE,
    overrides: options.Overrides = None,
    form: options.OutputFormat = Format.table,
    as_json: options.AsJson = False,
    out: options.Out = None,
    intervals: options.Intervals = False,
    report: options.Report = None,
    certify: options.Certify = None,
    plugins: options.Plugins = None,
) -> None:
    """Solve designs and set them side by side."""
    if every == bool(designs):
        remedy = "Either name some, as in `mdt compare eom eim`, or give --all."
        raise mdt.InputError(mdt.Fault("designs", "both given" if every else "none named", remedy))
    delivery = Delivery(form, as_json, out, report, intervals)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        results = mdt.compare(opened, designs or None, intervals=intervals, progress=progress)
    delivery.deliver(results, idle_notes(opened, parse_overrides(overrides), results), _UNTUNED)


def run(
    design: DesignName,
    case: options.CaseName = DEFAULT_CASE,
    overrides: options.Overrides = None,
    form: options.OutputFormat = Format.table,
    as_json: options.AsJson = False,
    out: options.Out = None,
    intervals: options.Intervals = False,
    report: options.Report = None,
    certify: options.Certify = None,
    plugins: options.Plugins = None,
) -> None:
    """Solve one design and show it in detail."""
    from mdt.results.result import OneResult

    delivery = Delivery(form, as_json, out, report, intervals)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        result = mdt.solve(opened, design, intervals=intervals, progress=progress)
    delivery.deliver(OneResult([result]), idle_notes(opened, parse_overrides(overrides), [design]))


def equilibria(
    design: DesignName,
    case: options.CaseName = DEFAULT_CASE,
    overrides: options.Overrides = None,
    form: options.OutputFormat = Format.table,
    as_json: options.AsJson = False,
    out: options.Out = None,
    report: options.Report = None,
    starts: Annotated[
        int, typer.Option(min=0, help="Seeded starts to try where the search cannot be exhaustive.")
    ] = 40,
    certify: options.Certify = None,
    plugins: options.Plugins = None,
) -> None:
    """List every equilibrium, or show that there is none."""
    delivery = Delivery(form, as_json, out, report)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        found = mdt.equilibria(opened, design, starts=starts, progress=progress)
    delivery.deliver(found, idle_notes(opened, parse_overrides(overrides), [design]))


def adequacy(
    design: Annotated[
        str | None,
        typer.Argument(metavar="[DESIGN]", help="Study its fleet, in place of the existing one."),
    ] = None,
    standard: options.Standard = None,
    case: options.CaseName = DEFAULT_CASE,
    overrides: options.Overrides = None,
    form: options.OutputFormat = Format.table,
    as_json: options.AsJson = False,
    out: options.Out = None,
    report: options.Report = None,
    certify: options.Certify = None,
    plugins: options.Plugins = None,
) -> None:
    """Say whether a fleet meets a standard, and what a further MW of each kind is worth."""
    limit, delivery = options.parse_standard(standard), Delivery(form, as_json, out, report)
    with working() as progress:
        opened = open_case(case, overrides, plugins, certify)
        found = mdt.adequacy(opened, design, standard=limit, progress=progress)
    designs = [design] if design else []
    delivery.deliver(found, idle_notes(opened, parse_overrides(overrides), designs))


def backcast(
    case: options.CaseName = DEFAULT_CASE,
    fit: Annotated[
        bool, typer.Option("--fit", help="Fit offers above cost, and test them on held-out years.")
    ] = False,
    overrides: options.Overrides = None,
    form: options.OutputFormat = Format.table,
    as_json: options.AsJson = False,
    out: options.Out = None,
    report: options.Report = None,
    plugins: options.Plugins = None,
) -> None:
    """Check a case against observed prices."""
    delivery = Delivery(form, as_json, out, report)
    with working() as progress:
        opened = open_case(case, overrides, plugins, None)
        found = mdt.backcast(opened, fit=fit, progress=progress)
    delivery.deliver(found, last_words=found.toml)
