"""The options that several commands share."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import mdt

DEFAULT_CASE = "south-australia"
_DESIGN_KEY = re.compile(r"""designs\.(?:(["'])(.+?)\1|([^.]+))""")


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"


class Scope(StrEnum):
    local = "local"
    full = "full"


def _csv_in_utf8(form: Format) -> Format:
    """CSV is data, so it keeps every name, whatever the code page of the terminal."""
    if form == Format.csv and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    return form


CaseName = Annotated[
    str, typer.Option("--case", metavar="CASE", help="A case file, or a bundled case's name.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the case, as in 'agents.*.count=4'. Repeatable.",
    ),
]
Every = Annotated[
    bool, typer.Option("--all", help="Every installed design, and the case's variants.")
]
Standard = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE", help="The reliability to meet: lole_hours=3 or unserved_pct=0.002."
    ),
]
OutputFormat = Annotated[
    Format, typer.Option("--format", help="How to print the result.", callback=_csv_in_utf8)
]
AsJson = Annotated[bool, typer.Option("--json", help="Short for --format json.")]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Save the results in this folder, or as a workbook: FILE.xlsx."
    ),
]
Report = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE", help="Write a report: FILE.html or FILE.pdf."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load a loose plugin file. Repeatable."),
]
Intervals = Annotated[
    bool, typer.Option("--intervals", help="With --out: also save every interval's results.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes on this machine. Default: one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this existing Dask cluster instead.")
]
ResumableOut = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Save each solve here, so that the same command resumes. Or a workbook: FILE.xlsx.",
    ),
]
Certify = Annotated[
    Scope | None,
    typer.Option(help="With storage or zones: certify over all choices, or only nearby ones."),
]


def chosen_format(form: Format, as_json: bool) -> Format:
    if as_json and form not in (Format.table, Format.json):
        raise mdt.InputError(mdt.Fault("--json", f"given with --format {form}", "Give only one."))
    return Format.json if as_json else form


def load_plugins(files: list[Path] | None) -> None:
    # What a plugin prints must not end up inside JSON.
    with redirect_stdout(sys.stderr):
        for file in files or ():
            mdt.load_plugin(file)


def parse_overrides(pairs: list[str] | None) -> dict[str, Any]:
    from mdt.loading.overrides import parse_value

    overrides: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals or not text.strip():
            remedy = "Write KEY=VALUE, as in market.price_cap=5000."
            raise mdt.InputError(mdt.Fault(f"--set {pair}", "no value", remedy))
        # The last word on a key goes last, after any wildcard given in between.
        overrides.pop(key.strip(), None)
        overrides[key.strip()] = parse_value(text)
    return overrides


def parse_standard(given: list[str] | None) -> dict[str, Any] | None:
    from mdt.loading.overrides import parse_value

    if not given:
        return None
    key, equals, text = given[0].partition("=")
    if len(given) > 1 or not equals:
        problem = "given more than once" if len(given) > 1 else f"'{key}' is not KEY=VALUE"
        remedy = "Give one, such as --standard lole_hours=3 or --standard unserved_pct=0.002."
        raise mdt.InputError(mdt.Fault("--standard", problem, remedy))
    return {key.strip(): parse_value(text)}


def open_case(
    name: str, pairs: list[str] | None, plugins: list[Path] | None, certify: Scope | None = None
) -> mdt.Case:
    load_plugins(plugins)
    overrides = parse_overrides(pairs) | ({"solver.certify": certify.value} if certify else {})
    with redirect_stdout(sys.stderr):
        return mdt.load_case(name, overrides)


def idle_notes(case: mdt.Case, keys: Iterable[str], designs: Iterable[str]) -> list[str]:
    """A note for each key that belongs to a design which none of these is, or extends."""
    from mdt.model.case import setup_of

    tables, used = setup_of(case).config.get("designs", {}), list(designs)
    for name in used:
        parents = tables.get(name, {}).get("extends", [])
        used += [p for p in ([parents] if isinstance(parents, str) else parents) if p not in used]
    named = {key: match for key in keys if (match := _DESIGN_KEY.match(key))}
    owners = {key: match[2] or match[3] for key, match in named.items()}
    return [
        f"{key} has no effect, since the design '{owner}' is not run."
        for key, owner in owners.items()
        if owner not in (*used, "*")
    ]
