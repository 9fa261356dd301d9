"""Lays out the page. Jinja escapes all that goes into it, except our own script and style."""

from __future__ import annotations

import base64
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from itertools import chain
from typing import Any

import xarray as xr
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

import mdt
from mdt.game.searching.status import STATUSES
from mdt.results.charts import comparison_charts
from mdt.results.charts.canvas import Chart
from mdt.results.charts.style import design_looks
from mdt.results.charts.sweeps import central_place, describe, sweep_charts
from mdt.results.files.folder import REPORT_MARK
from mdt.results.showing.answer import answer
from mdt.results.showing.assumptions import levers_in
from mdt.results.showing.caveats import caveats
from mdt.results.showing.detail import detail_tables
from mdt.results.showing.summary import merged_notes
from mdt.results.showing.words import full_name
from mdt_cli.report import runs, tables, verdicts
from mdt_cli.report.inputs import assumption_tables

#: The first part of a chart's name, by section. A sweep's charts have the key after a colon.
_SECTIONS = {
    "Verdicts": ("levers",),
    "Sensitivities": (
        "sensitivity",
        "system_cost",
        "consumer_cost",
        "lole",
        "capacity",
        "lost_load",
    ),
    "The bill": ("payments", "profit"),
    "Capacity": ("capacity_mix",),
    "Prices": ("price_duration", "time_at_price", "mean_price"),
    "Demand and lost load": ("net_demand", "worst_day"),
    "Storage and zones": ("operation", "zones"),
    "Certificates": ("path",),
}


def comparison_page(results: mdt.Comparison, command: str) -> str:
    """Of a comparison, or of a ranking."""
    attrs, document = next(iter(results.values())).dataset.attrs, results.to_dict()
    charts = comparison_charts(results)
    lead = "cost_reliability" if "cost_reliability" in charts else "capacity_mix"
    opening = (
        verdicts.opening(results, document) if "pairs" in document else {"answer": answer(results)}
    )
    opening |= {"lead": lead, "command": command, "levers": levers_in(document)}
    notes = [*document.get("notes", ()), *merged_notes(results)]
    return _render(attrs, list(results), results, charts, notes, **opening)


def sweep_page(grid: xr.Dataset, results: mdt.Comparison, command: str) -> str:
    """`results` are those at the sweep's central point."""
    place, designs = central_place(grid), grid["design"].values.tolist()
    point, there = ", ".join(describe(grid, place)), grid.isel(place)
    messages = dict(zip(designs, there["message"].values.tolist(), strict=True))
    grid = runs.labelled(grid, results)
    sweep = {
        "point": point,
        "failed": {name: words for name, words in messages.items() if name not in results},
        "troubled": runs.troubled_runs(grid),
        "runs": runs.run_table(grid),
    }
    charts = sweep_charts(grid) | (comparison_charts(results, designs, point) if results else {})
    leads = [name for name in charts if name.startswith("sensitivity:")] or ["cost_reliability"]
    lead = next((name for name in leads if name in charts and charts[name].telling), leads[0])
    opening = {"answer": runs.sensitivities(grid), "lead": lead, "command": command, "sweep": sweep}
    notes = runs.condensed(json.loads(grid.attrs.get("notes", "[]")))
    return _render(grid.attrs, designs, results, charts, notes, **opening)


def _render(
    attrs: Mapping[str, Any],
    designs: Sequence[str],
    results: mdt.Comparison,
    charts: Mapping[str, Chart],
    notes: Sequence[str],
    **opening: Any,
) -> str:
    lead, scripts = opening["lead"], [get_plotlyjs(), _asset("report.js")]
    sections = {
        title: [
            name
            for kind in kinds
            for name, chart in charts.items()
            if name.split(":")[0] == kind and chart.telling and name != lead
        ]
        for title, kinds in _SECTIONS.items()
    }
    shown = [name for name in chain([lead], *sections.values()) if name in charts]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["code_parts"] = re.compile(r"`([^`]+)`").split
    page = environment.from_string(_asset("report.html.jinja")).render(
        {"sweep": None, "verdicts": None} | opening,
        case=attrs["case"],
        description=json.loads(attrs["resolved_case"]).get("description", ""),
        results=results,
        names={name: full_name(result) for name, result in results.items()},
        colours={name: look.colour for name, look in design_looks(designs).items()},
        caveats=caveats(results, notes),
        charts=charts,
        sections=sections,
        figures={name: json.loads(charts[name].figure.to_json()) for name in shown},
        versions=json.loads(attrs["versions"]),
        style=_asset("report.css"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
        **(_tables(results, opening) if results else {}),
    )
    return f"{REPORT_MARK.decode()}\n{page}\n"


def _tables(results: mdt.Comparison, opening: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "standings": tables.standings(
            results, opening.get("order", ()), opening.get("columns", {})
        ),
        "assumptions": assumption_tables(results, opening.get("levers", {})),
        "bills": [
            *tables.in_parts(tables.bill_table(results)),
            *tables.in_parts(tables.gains_table(results)),
        ],
        "stops": tables.in_parts(tables.stops_table(results)),
        "every_figure": tables.in_parts(tables.every_figure(results)),
        "details": {name: detail_tables(result) for name, result in results.items()},
        "summaries": {name: _summary(name, result) for name, result in results.items()},
        "statuses": _statuses(results),
    }


def _summary(name: str, result: mdt.Result) -> str:
    attrs = result.dataset.attrs
    variant = "" if attrs["rules"] == name else f"A variant of {attrs['rules']}. "
    return f"{variant}{attrs.get('summary', '')}".strip()


def _statuses(results: mdt.Comparison) -> list[tuple[list[str], bool, str]]:
    """The designs that ended alike, whether they are solved, and how they ended."""
    alike: dict[tuple[bool, str], list[str]] = {}
    for name, result in results.items():
        words = f"{STATUSES[result.status]} {result.message}".strip()
        alike.setdefault((result.solved, words), []).append(name)
    return [(names, solved, words) for (solved, words), names in alike.items()]


def _asset(name: str) -> str:
    return resources.files("mdt_cli.report").joinpath(name).read_text(encoding="utf-8")
