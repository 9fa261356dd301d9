"""A pathway's charts, from its JSON."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mdt.pathways.tables import Json, fleets
from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.style import INK, design_looks, labels, line_width, other_colours, text
from mdt.results.names import METRICS
from mdt.results.verdict import Standard
from mdt.results.words import listed

_PATTERNS = {"existing": ".", "new": "", "contracted": "/"}
#: How many bars' labels fit across the page.
_MOST_LABELS = 18
_STRANDED, _PAYS = "#D55E00", "#77AADD"


def pathway_charts(
    document: Json, standard: Standard | None, attrs: Mapping[str, Any]
) -> dict[str, Chart]:
    plots = _Plots(document, attrs["case"], text(attrs["currency"] or "money"))
    return {
        "reliability": plots.reliability(standard),
        "capacity": replace(plots.capacity(), section="Capacity"),
        "bills": replace(plots.bills(), section="Bills"),
        "vintages": replace(plots.vintages(), section="Hindsight"),
    }


class _Plots:
    def __init__(self, document: Json, case: str, currency: str) -> None:
        self._document, self._designs = document, document["designs"]
        self._case, self._currency = case, currency
        self._years, self._names = list(map(int, document["weights"])), labels(self._designs)

    def _panels(self, height: int) -> Canvas:
        return Canvas([f"<b>{name}</b>" for name in self._names.values()], height)

    def _lines(self, canvas: Canvas, panel: int, key: str) -> None:
        """A line for each design, whose marks are hollow from a year with no equilibrium on."""
        looks = design_looks(self._designs)
        for place, (name, design) in enumerate(self._designs.items()):
            look, years, doubt = looks[name], design["years"].values(), design["unsettled_from"]
            symbols = [look.symbol + ("-open" if doubt and y >= doubt else "") for y in self._years]
            errors = [2 * (each["standard_errors"] or {}).get(key, 0.0) for each in years]
            canvas.add(
                panel,
                "scatter",
                self._names[name],
                f"{text(name)}, %{{x}}: %{{y:,.4~r}}",
                x=self._years,
                y=[each["metrics"][key] for each in years],
                error_y={"array": errors, "visible": any(errors), "thickness": 1},
                mode="lines+markers",
                line={"color": look.colour, "width": line_width(place, len(self._designs))},
                marker={"symbol": symbols, "size": 9},
            )
        canvas.x_axes("", tickvals=self._years, tickformat="d")

    def reliability(self, standard: Standard | None) -> Chart:
        canvas, key = Canvas(), standard.metric if standard else "lole_hours"
        self._lines(canvas, 0, key)
        if standard:
            limit = {"x": [self._years[0] - 0.5, self._years[-1] + 0.5], "y": [standard.limit] * 2}
            line = {"color": INK, "dash": "dash", "width": 1}
            canvas.add(
                0, "scatter", "The standard", str(standard), **limit, mode="lines", line=line
            )
        canvas.y_axes("{} ({})".format(*METRICS[key]), rangemode="nonnegative")
        caption = (
            "Only the marked years are solved, and those between may be worse. Any bars span two "
            "standard errors each way. Any hollow marks rest on a year with no equilibrium."
        )
        return canvas.finish("Reliability", self._case, caption, legend_below=True)

    def bills(self) -> Chart:
        panels = {"consumer_cost_per_mwh": "Bills", "price_mean": "Mean spot price"}
        canvas = Canvas([f"<b>{title}</b>" for title in panels.values()])
        for panel, key in enumerate(panels):
            self._lines(canvas, panel, key)
        canvas.y_axes(f"{self._currency}/MWh", rangemode="tozero")
        caption = "Bills are all that consumers pay, for each MWh served. They leave out lost load."
        return canvas.finish("Bills and prices", self._case, caption)

    def capacity(self) -> Chart:
        canvas, rows = self._panels(320), fleets(self._document)
        technologies = labels(row["technology"] for row in rows)
        colours = other_colours(technologies)
        bars: dict[tuple[str, str, str], dict[int, float]] = defaultdict(dict)
        for row in sorted(rows, key=lambda row: list(_PATTERNS).index(row["origin"])):
            bars[row["design"], row["technology"], row["origin"]][row["year"]] = row["capacity_mw"]
        for (design, technology, origin), sizes in bars.items():
            name = f"{technologies[technology]}, {origin}"
            pattern = {"shape": _PATTERNS[origin], "fillmode": "overlay", "fgcolor": "white"}
            marker = {"color": colours[technology], "pattern": pattern, "line": {"color": "white"}}
            points = {"x": list(sizes), "y": list(sizes.values()), "marker": marker}
            panel = list(self._designs).index(design)
            canvas.add(panel, "bar", name, f"{name}, %{{x}}: %{{y:,.0f}} MW", **points)
        position = "outside" if len(self._years) * canvas.columns <= _MOST_LABELS else "none"
        for panel, design in enumerate(self._designs.values()):
            for year in dict.fromkeys(each["year"] for each in design["closures"]):
                gone = [each for each in design["closures"] if each["year"] == year]
                hover = f"Closed by {year}, %{{text}} MW: {text(listed(e['plant'] for e in gone))}"
                size = sum(each["capacity_mw"] for each in gone)
                bar = {"x": [year], "y": [-size], "marker": {"color": INK}, "legendrank": 2000}
                label = {"text": [f"{size:,.0f}"], "textposition": position, "cliponaxis": False}
                canvas.add(panel, "bar", "Closed", hover, **bar, **label)
        canvas.x_axes("", tickvals=self._years, tickformat="d")
        canvas.y_axes("Capacity (MW)")
        caption = (
            "New plant is all that has been built since the start, and contracted plant is a "
            "design's own. Below the axis is what has closed since the year before."
        )
        return canvas.finish("Capacity by technology", self._case, caption)

    def vintages(self) -> Chart:
        """Those of one technology, zone and year earn alike, so they share a bar."""
        bars: dict[tuple[int, str], list[Json]] = defaultdict(list)
        for panel, design in enumerate(self._designs.values()):
            for each in design["vintages"].values():
                zone = "" if each["zone"] == "system" else f" in {each['zone']}"
                bars[panel, f"{each['year']}: {each['technology']}{zone}"].append(each)
        names = labels(sorted(name for _, name in bars))
        canvas = self._panels(60 + 24 * len(names))
        for (panel, name), alike in bars.items():
            size = sum(each["capacity_mw"] for each in alike)
            value = sum(each["capacity_mw"] * each["present_value_per_mw"] for each in alike) / size
            stranded = any(each["stranded"] for each in alike)
            kind, colour = ("Stranded", _STRANDED) if stranded else ("Pays its way", _PAYS)
            bar = {
                "x": [value],
                "y": [names[name]],
                "orientation": "h",
                "marker": {"color": colour},
            }
            canvas.add(panel, "bar", kind, f"%{{y}}, {size:,.0f} MW: %{{x:,.0f}} per MW", **bar)
        canvas.x_axes(f"Profit less annuity ({self._currency}/MW)", showgrid=True, tickformat="~s")
        order = list(names.values())
        canvas.y_axes("", type="category", categoryarray=order, range=[len(order) - 0.5, -0.5])
        caption = (
            "The present value of what each vintage earns over these years, less its annuities. "
            "It is stranded if it loses over 0.1% of them. The rest of its life is left out."
        )
        return canvas.finish("Vintages in hindsight", self._case, caption, telling=bool(bars))
