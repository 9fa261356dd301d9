"""The command that follows designs through a case's years."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Annotated

import typer

import mdt
from mdt_cli import options
from mdt_cli.delivery import Delivery
from mdt_cli.options import DEFAULT_CASE, Format, idle_notes, open_case, parse_overrides
from mdt_cli.output import counting


def pathway(
    designs: Annotated[list[str], typer.Argument(metavar="DESIGN...", help="Designs or variants.")],
    standard: options.Standard = None,
    case: options.CaseName = DEFAULT_CASE,
    overrides: options.Overrides = None,
    form: options.OutputFormat = Format.table,
    as_json: options.AsJson = False,
    out: options.ResumableOut = None,
    report: options.Report = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    certify: options.Certify = None,
    plugins: options.Plugins = None,
) -> None:
    """Solve a case's years in order, as old plants close and new ones are built."""
    from mdt.parallel import Options
    from mdt.pathways.study import unsaved_pathway

    limit, delivery = options.parse_standard(standard), Delivery(form, as_json, out, report)
    with counting(resumes=delivery.folder is not None) as progress:
        opened = open_case(case, overrides, plugins, certify)
        where = Options(delivery.folder, workers, scheduler, progress)
        found = unsaved_pathway(opened, designs, limit, where)
    keys = parse_overrides(overrides)
    delivery.deliver(found, [*idle_notes(opened, keys, designs), *_replaced(opened, keys)])


def _replaced(case: mdt.Case, keys: Iterable[str]) -> Iterator[str]:
    """`--set` changes the case that the years start from, so a year's own value wins."""
    from mdt.loading.overrides import split_key
    from mdt.pathways.years import overrides_by_year

    def overlap(first: str, second: str) -> bool:
        pairs = zip(split_key(first), split_key(second), strict=False)
        return all(ours == theirs or "*" in (ours, theirs) for ours, theirs in pairs)

    stated = [
        (year, key) for year, own in overrides_by_year(case).items() for key in ("year", *own)
    ]
    for key in keys:
        for year, own in [each for each in stated if overlap(key, each[1])][:1]:
            yield f"--set {key} has no effect on {own} from {year}, which [years.{year}] sets."
