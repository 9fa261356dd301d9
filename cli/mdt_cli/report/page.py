"""Lays out the page. Jinja escapes all that goes into it, except our own script and style."""

from __future__ import annotations

import base64
import hashlib
import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from importlib import resources
from os import PathLike

import numpy as np
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from mdt.results.charts.style import design_looks
from mdt.results.files.folder import REPORT_MARK
from mdt.results.findings import Findings, sorted_notes
from mdt.results.tables.layout import for_reading
from mdt.results.tables.model import PAGE, Table
from mdt.results.tables.text import TextTable
from mdt.results.words import full_name
from mdt_cli.report.target import check_report_path, write_page

_MOST_ACROSS = 8


@dataclass
class _Section:
    """Its tables, then its charts, and then the tables that are folded away, by their heading."""

    tables: list[tuple[Table, TextTable]] = field(default_factory=list)
    charts: list[str] = field(default_factory=list)
    folded: dict[str, list[tuple[Table, TextTable]]] = field(default_factory=dict)


def write_report(found: Findings, path: str | PathLike[str], command: str = "") -> None:
    check_report_path(path)
    charts = {name: chart for name, chart in found.charts().items() if chart.telling}
    sections: dict[str, _Section] = defaultdict(_Section)
    for name, chart in charts.items():
        sections[chart.section].charts.append(name)
    tables = [*found.tables(PAGE), *found.assumptions(PAGE)]
    money = found.money(tables)
    for table in tables:
        for part in _in_parts(table, for_reading(table, PAGE, money)):
            section = sections[table.section]
            place = section.folded.setdefault(table.folded, []) if table.folded else section.tables
            place.append((table, part))
    opening, headings = sections.pop("", _Section()), found.sections()
    order = [title for title in {**headings, **sections} if title in sections]
    scripts = [get_plotlyjs(), _asset("report.js")]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["code_parts"] = re.compile(r"`([^`]+)`").split
    page = environment.from_string(_asset("report.html.jinja")).render(
        case=found.attrs["case"],
        description=json.loads(found.attrs["resolved_case"]).get("description", ""),
        answer=found.paragraphs(PAGE),
        caveats=sorted_notes(found, PAGE),
        opening=opening,
        sections=[(title, headings.get(title, ""), sections[title]) for title in order],
        names={name: full_name(result) for name, result in found.designs().items()},
        unsettled=[name for name, result in found.designs().items() if not result.solved],
        looks=design_looks(found.design_names()),
        charts=charts,
        figures={name: json.loads(chart.figure.to_json()) for name, chart in charts.items()},
        command=command,
        versions=json.loads(found.attrs["versions"]),
        style=_asset("report.css"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
    )
    write_page(path, f"{REPORT_MARK.decode()}\n{page}\n")


def _in_parts(table: Table, laid: TextTable) -> list[TextTable]:
    """More designs than fit across the page go on below, where a printer does not cut them off."""
    if not laid.rows:
        return [laid] if laid.footnotes and not table.columns else []
    if not table.transposed:
        return [laid]
    across, parts = range(laid.labels, len(laid.header)), []
    for some in np.array_split(across, -(-len(across) // _MOST_ACROSS)):
        kept = [*range(laid.labels), *some]
        header, *rows = (
            [row[column] for column in kept] if len(row) > 1 else row
            for row in (laid.header, *laid.rows)
        )
        parts.append(TextTable("", header, list(rows), laid.labels))
    parts[0].title, parts[-1].footnotes = laid.title, laid.footnotes
    return parts


def _asset(name: str) -> str:
    return resources.files("mdt_cli.report").joinpath(name).read_text(encoding="utf-8")
