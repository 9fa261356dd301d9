"""The command that solves a grid of cases."""

from __future__ import annotations

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

import mdt
from mdt_cli import options
from mdt_cli.delivery import Delivery, whole_sweep
from mdt_cli.options import DEFAULT_CASE, Format, idle_notes, open_case, parse_overrides
from mdt_cli.output import counting


def sweep(
    designs: Annotated[list[str], typer.Argument(metavar="DESIGN...", help="Designs or variants.")],
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary",
            metavar="KEY=A,B,C",
            help="A key of the case and its values. Repeat it for every combination.",
        ),
    ],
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
    """Solve designs at every point of a grid of cases."""
    from mdt.sweeping.plan import checked_axes

    delivery = Delivery(form, as_json, out, report, intervals, saved_by_verb=True)
    axes, shows_a_point = checked_axes(parse_axes(vary)), delivery.workbook or report
    with ExitStack() as stack:
        folder = delivery.folder
        if shows_a_point and not folder:
            # Only a folder keeps a point's whole results.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with counting(resumes=delivery.folder is not None) as progress:
            opened = open_case(case, overrides, plugins, certify)
            grid = mdt.sweep(
                opened,
                designs,
                axes,
                out=folder,
                workers=workers,
                scheduler=scheduler,
                intervals=intervals,
                progress=progress,
            )
        # A key with several values is named by the sweep itself, from what they gave.
        fixed = [*parse_overrides(overrides), *(key for key in axes if len(axes[key]) == 1)]
        found = whole_sweep(grid, folder if shows_a_point else None)
    delivery.deliver(found, idle_notes(opened, fixed, designs))


def parse_axes(pairs: list[str]) -> dict[str, list[Any]]:
    from mdt.loading.overrides import parse_value

    axes: dict[str, list[Any]] = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        parts = _split(text)
        if not key or not all(part.strip() for part in parts):
            remedy = "Write KEY=A,B,C, as in market.price_cap=5000,15000."
            raise mdt.InputError(mdt.Fault(f"--vary {pair}", "a key or value is missing", remedy))
        if key in axes:
            remedy = "Give all its values in one --vary."
            raise mdt.InputError(mdt.Fault(f"--vary {key}", "named twice", remedy))
        if padded := [part for part in parts if re.fullmatch(r"0\d\d", part)]:
            problem = f"'{padded[0]}' looks like part of a number with a thousands mark"
            remedy = "Commas part the values, so write 15000 or 15_000."
            raise mdt.InputError(mdt.Fault(f"--vary {key}", problem, remedy))
        axes[key] = [parse_value(part) for part in parts]
    return axes


def _split(text: str) -> list[str]:
    """At each comma that is outside quotes and brackets."""
    parts, depth = [""], 0
    for token in re.findall(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", text, re.DOTALL):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token, 0)
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts
