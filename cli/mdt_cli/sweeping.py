"""The command that solves a grid of cases."""

from __future__ import annotations

import itertools
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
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
    OutputFormat,
    Overrides,
    Plugins,
    Report,
    chosen_format,
    idle_notes,
    open_case,
    parse_overrides,
)
from mdt_cli.output import UNSETTLED, show, tell, tell_notes, working
from mdt_cli.targets import central_results, check_targets, record_command, this_command, write_view

if TYPE_CHECKING:
    import xarray as xr

    from mdt.results.tables.text import TextTable

_INTERRUPTED = 130
_MOST_LINES = 10
_HEADLINES = {
    "total_capacity_mw": "built",
    "lole_hours": "LOLE",
    "unserved_mwh": "unserved",
    "consumer_cost": "consumer\ncost",
    "system_cost": "system\ncost",
}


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
    as_json: AsJson = False,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="DIR",
            help="Save each run here, so that the same command resumes. Or a workbook: FILE.xlsx.",
        ),
    ] = None,
    intervals: Intervals = False,
    report: Report = None,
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
    from mdt.results.files.workbook import is_workbook
    from mdt.sweeping.plan import checked_axes

    form = chosen_format(form, as_json)
    check_targets(out, intervals, report, sweep=True)
    axes = checked_axes(parse_axes(vary))
    kept = None if out is None or is_workbook(out) else out
    views = [path for path in (out, report) if path is not None and path is not kept]
    with ExitStack() as stack:
        folder = kept
        if views and not kept:
            # A view shows one point whole, and only a folder keeps whole results.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with _watched(resumes=kept is not None) as progress:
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
        idle = idle_notes(opened, fixed, designs)
        grid.attrs["notes"] = json.dumps([*idle, *json.loads(grid.attrs["notes"])])
        unsettled = _show(grid, form)
        if kept:
            record_command(kept, idle)
            tell(f"Saved the results in {kept}.")
        for path in views:
            assert folder is not None
            write_view(path, central_results(grid, folder), this_command(), grid)
    if unsettled:
        tell("\n".join(_first(unsettled, "runs without an equilibrium")))
        raise typer.Exit(UNSETTLED)


@contextmanager
def _watched(resumes: bool) -> Iterator[Callable[[str], None]]:
    """As `working`, and it says how far the sweep came, whether it ends or is stopped."""
    latest = [""]
    try:
        with working() as show_progress:

            def progress(words: str) -> None:
                latest[0] = words
                show_progress(words)

            yield progress
    except KeyboardInterrupt:
        kept = "The same command resumes." if resumes else "Nothing is kept without --out DIR."
        tell(f"Stopped at: {latest[0].partition(';')[0] or 'the start'}. {kept}")
        raise typer.Exit(_INTERRUPTED) from None
    tell(f"{latest[0]}.")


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


def _show(grid: xr.Dataset, form: Format) -> list[str]:
    """Print the sweep, and return a line for each run that is no equilibrium."""
    from mdt.game.searching.status import SOLVED, STATUSES
    from mdt.results.files.grid import FAILED, grid_rows
    from mdt.results.names import METRICS
    from mdt.results.tables.text import to_csv
    from mdt_cli.report.runs import condensed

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
    tell_notes(_first(condensed(notes), "notes"))
    meanings = STATUSES | {FAILED: "Failed."}
    return [
        f"{record['design']} at {', '.join(f'{key}={record[key]}' for key in axes)}: "
        f"{meanings[record['status']]} {record['message']}".strip()
        for record in records
        if record["status"] not in SOLVED
    ]


def _first(lines: list[str], what: str) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"--format json shows {more:,} more {what}."] * (more > 0)


def _table(grid: xr.Dataset, keys: list[str], records: list[dict[str, Any]]) -> TextTable:
    from mdt.results.names import METRICS
    from mdt.results.showing.summary import Money
    from mdt.results.tables.text import TextTable
    from mdt_cli.report.runs import sensitivities

    largest = max(abs(record["system_cost"] or 0) for record in records)
    money = Money(grid.attrs["currency"], largest)
    short = [_short_name(key, keys) for key in keys]
    words = [*keys, "design", "status"]
    header = [f"{name}\n{money.unit_of(key)}" for key, name in _HEADLINES.items()]
    table = TextTable(grid.attrs["case"], [*short, "design", "status", *header], labels=len(words))
    for record in records:
        figures = [money.show(record[key], METRICS[key][1]) for key in _HEADLINES]
        table.rows.append([*(str(record[word]) for word in words), *figures])
    sampled = "representative_days" in json.loads(grid.attrs["resolved_case"])["traces"]
    basis = " on sampled days" * (sampled or "traces.representative_days" in keys)
    table.footnotes = [
        f"Varied: {', '.join(keys)}.",
        f"Expected values a year{basis}. --format csv shows every metric.",
        *(f"{topic}: {words}" for topic, words in sensitivities(grid).items()),
    ]
    return table


def _short_name(key: str, keys: list[str]) -> str:
    """The shortest ending that no other key has, so that the table fits a terminal."""
    parts = key.split(".")
    endings = (".".join(parts[start:]) for start in reversed(range(len(parts))))
    return next((end for end in endings if sum(k.endswith(end) for k in keys) == 1), key)
