"""Charts of spot prices."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from plotly.colors import sample_colorscale

from mdt.charts.canvas import Canvas, Chart
from mdt.charts.study import Study
from mdt.charts.style import amount, labels, text

_MOST_BANDS = 8


def _scenario_axis(study: Study) -> dict[str, Any]:
    """Scenarios are often named by year, and must not be taken for numbers or dates."""
    names = list(study.scenarios.values())
    return {"type": "category", "categoryarray": names, "range": [-0.6, len(names) - 0.4]}


def _bands(study: Study) -> list[tuple[float, float]]:
    """The lowest and the highest price in each band. Few prices get a band each."""
    hours: dict[float, float] = {}
    for design in study:
        totals = design.data["hours_at_price"].sum("zone").values
        for level, total in zip(design.values("price_level"), totals, strict=True):
            hours[level] = hours.get(level, 0.0) + total
    levels = np.array(sorted(hours))
    if len(levels) <= _MOST_BANDS:
        return [(level, level) for level in levels]
    # The cap keeps a band to itself, however rare, and the commonest prices end the other bands.
    cap = round(json.loads(study.first.attrs["resolved_case"])["market"]["price_cap"], 6)
    tops = {levels[-1], *levels[levels < cap][-1:], *levels[levels == cap]}
    for level in sorted(hours, key=hours.__getitem__, reverse=True):
        if len(tops) < _MOST_BANDS:
            tops.add(level)
    groups = np.split(levels, levels.searchsorted(sorted(tops))[:-1] + 1)
    return [(group[0], group[-1]) for group in groups]


def time_at_price(study: Study) -> Chart:
    bands, canvas = _bands(study), Canvas(study.titles, height=220)
    colours = sample_colorscale("Cividis", np.linspace(0.95, 0, len(bands)).tolist())
    scenarios = list(study.scenarios.values())
    for panel, design in enumerate(study):
        table = design.data["scenario_hours_at_price"]
        levels = table["price_level"].values
        for number, ((low, high), colour) in enumerate(zip(bands, colours, strict=True)):
            name = " to ".join(dict.fromkeys(map(amount, (low, high))))
            hours = table.values[:, (low <= levels) & (levels <= high)].sum(axis=1)
            hover = f"{design.hover}%{{x}}: %{{y:,.1f}} h at {name} {study.price_unit}"
            look = {"marker": {"color": colour, "line": {"width": 0}}, "legendgroup": str(number)}
            canvas.add(panel, "bar", name, hover, x=scenarios, y=hours, **look)
    width = 12 if len(study.designs) < 3 else 7
    canvas.x_axes("Scenario", **_scenario_axis(study), dtick=-(-len(scenarios) // width))
    canvas.y_axes("Time (h a year)")
    canvas.layout["legend"] = {
        "title": {"text": f"Price ({study.price_unit})"},
        "traceorder": "reversed",
    }
    canvas.layout["bargap"] = 0.15 if len(scenarios) <= 40 else 0
    caption = (
        "The hours of each scenario, split by spot price. The dearest hours are the dark band on "
        "top. Click a price in the legend to hide it and enlarge the rest."
    )
    if study.first.sizes["zone"] > 1:
        caption += " Zones are weighted by their demand."
    return canvas.finish("Time at each price, by scenario", study.case, caption)


def mean_price(study: Study) -> Chart:
    canvas, scenarios = Canvas(), list(study.scenarios.values())
    crowded = len(scenarios) * len(study.designs) > 60
    for design in study:
        hover = f"{design.hover}%{{x}}: %{{y:,.2f}} {study.price_unit}"
        points = {"x": scenarios, "y": design.data["scenario_price_mean"].values}
        if crowded:
            marker = design.marker | {"size": 8 if len(scenarios) <= 40 else 5}
            canvas.add(0, "scatter", design.label, hover, **points, mode="markers", marker=marker)
        else:
            canvas.add(0, "bar", design.label, hover, **points, marker=design.bar)
    canvas.x_axes("Scenario", **_scenario_axis(study), dtick=-(-len(scenarios) // 20))
    canvas.y_axes(f"Mean price ({study.price_unit})", rangemode="tozero")
    canvas.layout |= {"barmode": "group", "bargap": 0.25 if len(scenarios) > 2 else 0.6}
    caption = "The spot price averaged over time. It leaves out what a design pays besides energy."
    return canvas.finish("Mean price, by scenario", study.case, caption)


def duration(study: Study) -> Chart:
    zones = labels(study.names("zone"))
    titles = [f"<b>{zone}</b>" for zone in zones.values()] if len(zones) > 1 else [""]
    canvas = Canvas(titles, height=280)
    curves = []
    for design in study:
        falling = design.data["hours_at_price"].sortby("price_level", ascending=False)
        for panel, hours in enumerate(falling.values):
            used = hours > 0
            curves.append(
                (design, panel, hours[used].cumsum(), falling["price_level"].values[used])
            )
    # A logarithmic axis has no zero, so the curves start a little before the rarest price ends.
    start = min(1.0, *(reached[0] / 2 for _, _, reached, _ in curves))
    for design, panel, reached, prices in curves:
        hover = (
            f"{design.hover}{text(list(zones)[panel]) + ': ' if len(zones) > 1 else ''}"
            f"%{{y:,.2f}} {study.price_unit} or more for %{{text}} h a year"
        )
        steps = {"x": np.r_[start, reached], "y": np.r_[prices[0], prices]}
        steps["text"] = list(map(amount, np.r_[reached[0], reached]))
        line = design.line | {"shape": "vh"}
        canvas.add(panel, "scatter", design.label, hover, **steps, mode="lines", line=line)
    canvas.x_axes("Time at or above the price (h a year, log scale)", type="log", dtick=1)
    canvas.y_axes(f"Price ({study.price_unit})", rangemode="tozero")
    caption = (
        "Expected hours a year, over all scenarios. The logarithmic scale gives room to the few "
        "hours of scarcity. Drag across the chart to enlarge the lower prices."
    )
    return canvas.finish("Price duration", study.case, caption)
