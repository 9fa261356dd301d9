"""Charts over the hours of a day."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from plotly.colors import sample_colorscale

from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.study import Shown, Study
from mdt.results.charts.style import GREY, INK, labels, short, text
from mdt.results.names import unit_of

_CLOCK: dict[str, Any] = {"range": [0, 24], "dtick": 6}
_MOST_PANELS = 16
_TIME_OF_DAY = "Time of day (h)"


def _clock(hours: np.ndarray) -> list[str]:
    return ["{:02d}:{:02d}".format(*divmod(round(hour * 60), 60)) for hour in hours]


def _edges(starts: np.ndarray) -> np.ndarray:
    """Each interval's start, and the last one's end."""
    length = np.diff(starts).min() if len(starts) > 1 else 24
    return np.r_[starts, min(starts[-1] + length, 24)]


def _day(design: Shown) -> str:
    return short(design.data["worst_day"].item(), 30)


def net_demand(study: Study) -> Chart | None:
    if "net_demand_mw" not in study.first:
        return None
    envelope, canvas = study.first["net_demand_mw"], Canvas(height=300)
    starts = envelope["hour_of_day"].values
    # Midnight closes the day as well as opening it.
    closed = len(starts) == 1 or (starts[0] == 0 and _edges(starts)[-1] == 24)
    hours = np.r_[starts, 24] if closed else starts

    def draw(statistic: str, name: str, **trace: Any) -> None:
        values = np.resize(envelope.sel(statistic=statistic).values, len(hours))
        hover = f"%{{text}}, {statistic}: %{{y:,.0f}} MW"
        trace = {"mode": "lines", "text": _clock(hours), "line": {"width": 0}} | trace
        canvas.add(0, "scatter", name, hover, x=hours, y=values, **trace)

    for low, high, name, opacity in (
        ("min", "max", "Lowest to highest", 0.18),
        ("p5", "p95", "Middle 90% of the time", 0.32),
    ):
        draw(low, name, showlegend=False)
        draw(high, name, fill="tonexty", fillcolor=f"rgba(102, 85, 153, {opacity})")
    draw("mean", "Mean", line={"color": INK, "width": 2})
    if (lowest := float(envelope.min())) < 0:
        place = {"xref": "x domain", "x0": 0, "x1": 1, "y0": lowest, "y1": 0}
        shade = {"fillcolor": "#eceef0", "line": {"width": 0}, "layer": "below"}
        canvas.layout["shapes"].append({"type": "rect", **place, **shade})
        canvas.key(
            "Surplus", mode="markers", marker={"symbol": "square", "size": 12, "color": "#d5d9dd"}
        )
    canvas.x_axes(_TIME_OF_DAY, range=[0, 24], dtick=3)
    canvas.y_axes("Net demand (MW)")
    caption = (
        "Demand less what existing plants with a weather trace can give, over every day of every "
        "scenario. It is the same under each design. Below zero, those plants have a surplus."
    )
    return canvas.finish("Net demand through the day", study.case, caption)


def lost_load(study: Study) -> Chart | None:
    if "worst_day_shed_mw" not in study.first:
        return None
    losing = [design for design in study if design.data["worst_day_shed_mw"].max() > 1e-6]
    shown = losing or study.designs
    canvas = Canvas([f"{design.title}<br>{_day(design)}" for design in shown], height=200)
    strips = study.names("strip")
    # Shades of one hue, which no reader will take for designs.
    shades = sample_colorscale("Purples", np.linspace(0.92, 0.45, len(strips)).tolist())
    colours, names, highest = dict(zip(strips, shades, strict=True)), labels(strips), 0.0
    for panel, design in enumerate(shown):
        shed = design.data["worst_day_shed_mw"].sum("zone")
        starts = shed["worst_day_hour"].values
        bars = {"x": starts, "offset": 0, "width": np.diff(_edges(starts)).min()}
        for strip, values in zip(design.values("strip"), shed.values, strict=True):
            hover = f"{design.hover}{text(strip)}, %{{hovertext}}: %{{y:,.1f}} MW"
            look = {"marker": {"color": colours[strip]}, "hovertext": _clock(starts)}
            canvas.add(panel, "bar", names[strip], hover, y=values, **bars, **look)
        highest = max(highest, peak := float(shed.sum("strip").max()))
        if peak < 1e-6:
            canvas.note(panel, "No load is lost on any day", font={"color": GREY})
    canvas.x_axes(_TIME_OF_DAY, **_CLOCK)
    canvas.y_axes("Load curtailed (MW)", range=[0, 1.05 * highest if highest > 1e-6 else 1])
    caption = (
        "Each panel is the day on which that design loses most energy, so the days may differ. "
        "Strips are stacked, and all zones are added together."
    )
    if len(shown) < len(study.designs):
        caption += " A design that loses no load is left out."
    return canvas.finish("Curtailment by strip on the worst day", study.case, caption, bool(losing))


def _at_work(study: Study) -> list[str]:
    """The quantities of the equipment that some design uses that day, or of all if none is."""
    owners = {name: name.rpartition(": ")[0] for name in study.names("quantity")}
    used = {
        owners[name]
        for design in study
        if "worst_day_quantity" in design.data
        for name, values in zip(
            design.values("quantity"), design.data["worst_day_quantity"].values, strict=True
        )
        if np.abs(values).max() > 1e-6
    }
    return [name for name, owner in owners.items() if owner in used or not used]


def operation(study: Study) -> Chart | None:
    """Whatever variables plugins added to the market, such as a store's level or a line's flow."""
    if "worst_day" not in study.first or not (quantities := _at_work(study)):
        return None
    hidden, quantities = quantities[_MOST_PANELS:], quantities[:_MOST_PANELS]
    # The unit goes on the axis instead.
    titles = [short(re.sub(r"_mwh?$", "", name), 38) for name in quantities]
    canvas = Canvas([f"<b>{title}</b>" for title in titles], height=170, columns=2)
    units = [short(unit_of(name, study.first.attrs["currency"])) for name in quantities]
    for design in study:
        if "worst_day_quantity" not in design.data:
            continue
        table = design.data["worst_day_quantity"]
        hours = _edges(table["worst_day_hour"].values)
        for name, values in zip(design.values("quantity"), table.values, strict=True):
            if name not in quantities:
                continue
            panel = quantities.index(name)
            hover = f"{design.hover}{text(name)}, %{{text}}: %{{y:,.1f}} {units[panel]}"
            steps = {"x": hours, "y": np.r_[values, values[-1]].round(6), "text": _clock(hours)}
            look = {"mode": "lines", "line": design.line | {"shape": "hv", "width": design.width}}
            canvas.add(
                panel, "scatter", f"{design.label}<br>{_day(design)}", hover, **steps, **look
            )
    canvas.x_axes(_TIME_OF_DAY, **_CLOCK)
    canvas.y_axes([unit or "Value" for unit in units], shared=False, rangemode="tozero")
    caption = (
        "How the market runs each store, line, neighbour or other piece of equipment on each "
        "design's worst day, or on the day of highest net demand if no load is lost. A line runs "
        "forward from its “from” zone to its “to” zone. Equipment that is idle under every design "
        "may be left out."
    )
    if hidden:
        caption += f" The saved results hold {len(hidden):,} more quantities."
    return canvas.finish("Equipment on the worst day", study.case, caption)
