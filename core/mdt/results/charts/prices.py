"""Charts of spot prices."""

from __future__ import annotations

import json

import numpy as np
from plotly.colors import sample_colorscale

from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.study import Study
from mdt.results.charts.style import amount, labels

_MOST_BANDS = 8
_SCARCITY = [[0, "rgb(26, 0, 32)"], [1, "rgb(197, 27, 125)"]]


def _scenario_axes(study: Study, canvas: Canvas) -> None:
    """Scenarios are often named by year, and must not be taken for numbers or dates."""
    names = list(study.scenarios.values())
    room = max(100 // canvas.columns // (max(map(len, names)) + 3), 1)
    ticks = {"tickvals": names[:: -(-len(names) // room)], "tickangle": 0}
    canvas.x_axes("Scenario", shared=False, type="category", categoryarray=names, **ticks)


def _cap(study: Study) -> float:
    """Rounded as the price levels are."""
    return round(json.loads(study.first.attrs["resolved_case"])["market"]["price_cap"], 6)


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
    cap = _cap(study)
    tops = {levels[-1], *levels[levels < cap][-1:], *levels[levels == cap]}
    for level in sorted(hours, key=hours.__getitem__, reverse=True):
        if len(tops) < _MOST_BANDS:
            tops.add(level)
    groups = np.split(levels, levels.searchsorted(sorted(tops))[:-1] + 1)
    return [(group[0], group[-1]) for group in groups]


def time_at_price(study: Study) -> Chart:
    bands, canvas = _bands(study), Canvas(study.titles, height=220)
    # Scarcity is a thin band, which shows only if it is much darker than the rest.
    usual = sum(high < _cap(study) for _, high in bands)
    colours = sample_colorscale("Viridis", np.linspace(0.95, 0.35, usual).tolist())
    colours += sample_colorscale(_SCARCITY, np.linspace(0, 1, len(bands) - usual).tolist())
    scenarios = list(study.scenarios.values())
    for panel, design in enumerate(study):
        table, levels = (
            design.by_weather("scenario_hours_at_price"),
            design.data["price_level"].values,
        )
        for number, ((low, high), colour) in enumerate(zip(bands, colours, strict=True)):
            name = " to ".join(dict.fromkeys(map(amount, (low, high))))
            hours = table[:, (low <= levels) & (levels <= high)].sum(axis=1)
            hover = f"{design.hover}%{{x}}: %{{y:,.1f}} h at {name} {study.price_unit}"
            look = {"marker": {"color": colour, "line": {"width": 0}}, "legendgroup": str(number)}
            canvas.add(panel, "bar", name, hover, x=scenarios, y=hours, **look)
    _scenario_axes(study, canvas)
    canvas.y_axes("Time (h a year)")
    canvas.layout["legend"] = {
        "title": {"text": f"Price ({study.price_unit})"},
        "traceorder": "reversed",
    }
    canvas.layout["bargap"] = 0.15 if len(scenarios) <= 40 else 0
    caption = (
        "The hours of each scenario, split by spot price. The dearest hours are the band on "
        "top. Click a price in the legend to hide it and enlarge the rest."
    )
    if study.first.sizes["zone"] > 1:
        caption += " Zones are weighted by their demand."
    return canvas.finish("Time at each price, by scenario", study.case, caption, len(scenarios) > 1)


def mean_price(study: Study) -> Chart:
    canvas, scenarios = Canvas(), list(study.scenarios.values())
    crowded = len(scenarios) * len(study.designs) > 60
    for number, design in enumerate(study):
        hover = f"{design.hover}%{{x}}: %{{y:,.2f}} {study.price_unit}"
        points = {"x": scenarios, "y": design.by_weather("scenario_price_mean")}
        if crowded:
            # Each mark is smaller than those under it, so that equal prices hide none.
            size = (11 if len(scenarios) <= 40 else 8) - 4 * number / len(study.designs)
            marker = design.marker | {"size": size}
            canvas.add(0, "scatter", design.label, hover, **points, mode="markers", marker=marker)
        else:
            canvas.add(0, "bar", design.label, hover, **points, marker=design.bar)
    _scenario_axes(study, canvas)
    canvas.y_axes(f"Mean price ({study.price_unit})", rangemode="tozero")
    canvas.layout |= {"barmode": "group", "bargap": 0.25 if len(scenarios) > 2 else 0.6}
    caption = "The spot price averaged over time. It leaves out what a design pays besides energy."
    return canvas.finish("Mean price, by scenario", study.case, caption, len(scenarios) > 1)


def duration(study: Study) -> Chart:
    """For each zone, one panel for the few hours of scarcity and one for the rest of the year."""
    zones = study.names("zone")
    named = [f"{label}: " if len(zones) > 1 else "" for label in labels(zones).values()]
    titles = [f"<b>{zone}{view}</b>" for zone in named for view in ("All prices", "Usual prices")]
    canvas, curves = Canvas(titles, height=250, columns=2), []
    for design in study:
        falling = design.data["hours_at_price"].sortby("price_level", ascending=False)
        for zone, hours in enumerate(falling.values):
            prices = falling["price_level"].values[hours > 0]
            curves.append((design, zone, hours[hours > 0].cumsum(), prices))
    # A logarithmic axis has no zero, so the curves start a little before the rarest price ends.
    start = min(1.0, *(reached[0] / 2 for *_, reached, _ in curves))
    for design, zone, reached, prices in curves:
        hover = f"{design.hover}{named[zone]}%{{y:,.2f}} {study.price_unit} or more for %{{text}} h"
        steps = {"x": np.r_[start, reached], "y": np.r_[prices[0], prices]}
        steps["text"] = list(map(amount, np.r_[reached[0], reached]))
        look = {"mode": "lines", "line": design.line | {"shape": "vh", "width": design.width}}
        for panel in (2 * zone, 2 * zone + 1):
            canvas.add(panel, "scatter", design.label, hover, **steps, **look)
    usual = max(prices[reached.searchsorted(0.1 * reached[-1])] for *_, reached, prices in curves)
    lowest = min(0, *(prices[-1] for *_, prices in curves))
    highest = max(prices[0] for *_, prices in curves)
    canvas.x_axes("Time at or above the price (h a year)", shared=False, rangemode="tozero")
    canvas.y_axes(f"Price ({study.price_unit})", shared=False)
    for zone in range(len(zones)):
        title = {"text": "Time at or above the price (h a year, log scale)"}
        canvas.axis("x", 2 * zone).update(type="log", dtick=1, title=title)
        for panel, top in ((2 * zone, highest), (2 * zone + 1, 1.2 * usual)):
            span = max(top - lowest, 1)
            canvas.axis("y", panel)["range"] = [lowest - 0.02 * span, lowest + 1.05 * span]
    caption = (
        "Expected hours a year, over all scenarios. On the left, a logarithmic scale gives room to "
        "the few hours of scarcity. On the right, the same curves are cut off above usual prices."
    )
    return canvas.finish("Price duration", study.case, caption)
