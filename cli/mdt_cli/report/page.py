"""Lays out the page. Jinja escapes all that goes into it, except our own script and style."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

import mdt
from mdt.charts import comparison_charts
from mdt.charts.canvas import Chart
from mdt.charts.style import design_looks
from mdt.charts.sweeps import central_place, describe, sweep_charts
from mdt.game.status import STATUSES
from mdt.results.files.folder import REPORT_MARK
from mdt.results.showing.detail import detail_tables
from mdt.results.showing.summary import comparison_table, merged_notes
from mdt.results.showing.tables import Table
from mdt.sweeping import saved_point
from mdt_cli.report.assumptions import assumption_tables
from mdt_cli.report.runs import run_table, tally, troubled_runs

_MOST_DESIGNS = 7
#: The first part of a chart's name, by section. A sweep's charts have the key after a colon.
_SECTIONS = {
    "Demand and lost load": ("net_demand", "worst_day"),
    "Prices": ("time_at_price", "mean_price"),
    "Sensitivities": ("capacity", "lost_load"),
    "Capacity and scarcity": ("capacity_mix", "price_duration"),
    "Money": ("payments", "profit"),
    "Equilibrium": ("path",),
    "Storage and zones": ("operation", "zones"),
}


def comparison_page(results: mdt.Comparison) -> str:
    attrs = next(iter(results.values())).dataset.attrs
    return _render(attrs, list(results), results, comparison_charts(results), None)


def sweep_page(grid: xr.Dataset, folder: Path) -> str:
    place, designs = central_place(grid), grid["design"].values.tolist()
    results = saved_point(folder, {key: grid[key].values.tolist()[at] for key, at in place.items()})
    point, there = ", ".join(describe(grid, place)), grid.isel(place)
    messages = dict(zip(designs, there["message"].values.tolist(), strict=True))
    sweep = {
        "point": point,
        "tally": tally(grid),
        "failed": {name: words for name, words in messages.items() if name not in results},
        "troubled": troubled_runs(grid),
        "notes": json.loads(grid.attrs.get("notes", "[]")),
        "runs": run_table(grid),
    }
    charts = comparison_charts(results, designs, point) if results else {}
    return _render(grid.attrs, designs, results, charts | sweep_charts(grid), sweep)


def _render(
    attrs: Mapping[str, Any],
    designs: Sequence[str],
    results: mdt.Comparison,
    charts: Mapping[str, Chart],
    sweep: Mapping[str, Any] | None,
) -> str:
    scripts = [get_plotlyjs(), _asset("report.js")]
    sections = {
        title: {name: chart for name, chart in charts.items() if name.split(":")[0] in kinds}
        for title, kinds in _SECTIONS.items()
    }
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    page = environment.from_string(_asset("report.html.jinja")).render(
        case=attrs["case"],
        description=json.loads(attrs["resolved_case"]).get("description", ""),
        summaries={name: _summary(name, result) for name, result in results.items()},
        colours={name: look.colour for name, look in design_looks(designs).items()},
        statuses=_statuses(results),
        tables=_in_parts(comparison_table(results)) if results else [],
        notes=merged_notes(results),
        sweep=sweep,
        sections={title: shown for title, shown in sections.items() if shown},
        figures={name: json.loads(chart.figure.to_json()) for name, chart in charts.items()},
        details={name: detail_tables(result) for name, result in results.items()},
        assumptions=assumption_tables(results) if results else [],
        versions=json.loads(attrs["versions"]),
        style=_asset("report.css"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
    )
    return f"{REPORT_MARK.decode()}\n{page}\n"


def _in_parts(table: Table) -> list[Table]:
    """More designs than fit across the page go on below, where a printer does not cut them off."""
    designs = range(table.labels, len(table.header))
    parts = []
    for some in np.array_split(designs, -(-len(designs) // _MOST_DESIGNS)):
        kept = [*range(table.labels), *some]
        header, *rows = (
            [row[column] for column in kept] if len(row) > 1 else row
            for row in (table.header, *table.rows)
        )
        # The first row holds the statuses, which read better as words.
        rows[0] = [cell.replace("_", " ") for cell in rows[0]]
        parts.append(Table("", header, list(rows), table.labels))
    # Its other footnotes are the statuses and the settings, which have their own places.
    parts[-1].footnotes = table.footnotes[:1]
    return parts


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
