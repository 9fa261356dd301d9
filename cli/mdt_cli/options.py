"""The options that several commands share."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import mdt

DEFAULT_CASE = "south-australia"


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"


class Scope(StrEnum):
    local = "local"
    full = "full"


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
OutputFormat = Annotated[Format, typer.Option("--format", help="How to print the result.")]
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
Certify = Annotated[
    Scope | None,
    typer.Option(help="With storage or zones: certify over nearby choices, or over all."),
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


def open_case(
    name: str, pairs: list[str] | None, plugins: list[Path] | None, certify: Scope | None = None
) -> mdt.Case:
    load_plugins(plugins)
    overrides = parse_overrides(pairs) | ({"solver.certify": certify.value} if certify else {})
    with redirect_stdout(sys.stderr):
        return mdt.load_case(name, overrides)
