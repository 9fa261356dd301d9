"""The command that solves a grid of cases."""

from __future__ import annotations

import itertools
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mdt
from mdt_cli.options import (
    DEFAULT_CASE,
    CaseName,
    Certify,
    Format,
    Intervals,
    OutputFormat,
    Overrides,
    Plugins,
    open_case,
)
from mdt_cli.output import UNSETTLED, show, tell, tell_notes, working

if TYPE_CHECKING:
    import xarray as xr

    from mdt.results.showing.tables import Table

_INTERRUPTED = 130
_MOST_LINES = 10
_HEADLINES = {"total_capacity_mw": "capacity", "unserved_mwh": "unserved", "system_cost": "cost"}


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
    case: CaseName = DEFAULT_CASE,
    overrides: Overrides = None,
    form: OutputFormat = Format.table,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Save each run here. The same command resumes."),
    ] = None,
    intervals: Intervals = False,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Processes on this machine. Default: one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this existing Dask cluster instead.")
    ] = None,
    certify: Certify = None,
    plugins: Plugins = None,
) -> None:
    """Solve designs at every point of a grid of cases."""
    from mdt.sweeping.plan import checked_axes

    if intervals and out is None:
        raise mdt.InputError(mdt.Fault("--intervals", "nowhere to save them", "Add --out DIR."))
    axes = checked_axes(parse_axes(vary))
    latest = [""]
    try:
        with working() as show_progress:

            def progress(words: str) -> None:
                latest[0] = words
                show_progress(words)

            grid = mdt.sweep(
                open_case(case, overrides, plugins, certify),
                designs,
                axes,
                out=out,
                workers=workers,
                scheduler=scheduler,
                intervals=intervals,
                progress=progress,
            )
    except KeyboardInterrupt:
        kept = "The same command resumes." if out else "Nothing is kept without --out DIR."
        tell(f"Stopped at: {latest[0].partition(';')[0] or 'the start'}. {kept}")
        raise typer.Exit(_INTERRUPTED) from None
    _finish(grid, form, f"{latest[0]}." + (f" Saved the results in {out}." if out else ""))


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
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _finish(grid: xr.Dataset, form: Format, ending: str) -> None:
    from mdt.game.status import SOLVED, STATUSES
    from mdt.results.files.grid import FAILED, grid_rows
    from mdt.results.names import METRICS
    from mdt.results.showing.tables import to_csv

    header, *rows = grid_rows(grid)
    records = [dict(zip(header, row, strict=True)) for row in rows]
    axes, notes = json.loads(grid.attrs["vary"]), json.loads(grid.attrs["notes"])
    # JSON has no infinity, so there such a value is text.
    strict = json.loads(grid.attrs["vary"], parse_constant=str)
    points = itertools.product(*strict.values(), grid["design"].values)
    document = {
        **{key: grid.attrs[key] for key in ("format", "case", "currency")},
        "vary": strict,
        "runs": [
            {
                "point": dict(zip(axes, point, strict=False)),
                **{key: record[key] for key in ("design", "status", "message")},
                "metrics": {key: record[key] for key in METRICS},
            }
            for point, record in zip(points, records, strict=True)
        ],
        "notes": notes,
    }
    show(form, [_table(grid, list(axes), records)], document, to_csv([header, *rows]))
    tell_notes(_first(notes, "notes"))
    tell(ending)
    meanings = STATUSES | {FAILED: "Failed."}
    unsettled = [
        f"{record['design']} at {', '.join(f'{key}={record[key]}' for key in axes)}: "
        f"{meanings[record['status']]} {record['message']}".strip()
        for record in records
        if record["status"] not in SOLVED
    ]
    if unsettled:
        tell("\n".join(_first(unsettled, "runs without an equilibrium")))
        raise typer.Exit(UNSETTLED)


def _first(lines: list[str], what: str) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"--format json shows {more:,} more {what}."] * (more > 0)


def _table(grid: xr.Dataset, keys: list[str], records: list[dict[str, Any]]) -> Table:
    from mdt.results.names import METRICS
    from mdt.results.showing.summary import Money
    from mdt.results.showing.tables import Table

    largest = max(abs(record["system_cost"] or 0) for record in records)
    money = Money(grid.attrs["currency"], largest)
    short = [_short_name(key, keys) for key in keys]
    words = [*keys, "design", "status"]
    header = [f"{name} {money.unit(METRICS[key][1])}".strip() for key, name in _HEADLINES.items()]
    table = Table(grid.attrs["case"], [*short, "design", "status", *header], labels=len(words))
    for record in records:
        figures = [money.show(record[key], METRICS[key][1]) for key in _HEADLINES]
        table.rows.append([*(str(record[word]) for word in words), *figures])
    sampled = "representative_days" in json.loads(grid.attrs["resolved_case"])["traces"]
    basis = " on sampled days" * (sampled or "traces.representative_days" in keys)
    table.footnotes = [
        f"Varied: {', '.join(keys)}.",
        f"Expected values a year{basis}. Capacity leaves out existing plants, and cost is system "
        "cost. --format csv shows every metric.",
    ]
    return table


def _short_name(key: str, keys: list[str]) -> str:
    """The shortest ending that no other key has, so that the table fits a terminal."""
    parts = key.split(".")
    endings = (".".join(parts[start:]) for start in reversed(range(len(parts))))
    return next((end for end in endings if sum(k.endswith(end) for k in keys) == 1), key)
