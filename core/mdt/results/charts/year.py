"""Charts over the year: trade with neighbours, and the water in reservoirs."""

from __future__ import annotations

import numpy as np
from plotly.colors import hex_to_rgb

from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.study import Study
from mdt.results.charts.style import GREY, short

_MOST_PANELS = 12


def _dates(study: Study) -> list[str]:
    """In a year that has no leap day, and is never shown."""
    hours = (24 * (study.first["day_of_year"].values - 1)).round().astype("timedelta64[h]")
    return np.datetime_as_string(np.datetime64("2001-01-01") + hours, "m").tolist()


def _finish(canvas: Canvas, study: Study, title: str, caption: str, hidden: int) -> Chart:
    is_long = np.ptp(study.first["day_of_year"].values) > 120
    canvas.x_axes("", type="date", tickformat="%b" if is_long else "%-d %b<br>%H:%M")
    if "full_series_system_cost" in study.first:
        caption += " This is the full series, and not the sampled days."
    if hidden > 0:
        caption += f" The saved results hold {hidden:,} more."
    return canvas.finish(title, study.case, caption)


def trade(study: Study) -> Chart | None:
    if "seasonal_import_mw" not in study.first:
        return None
    names = study.first["neighbour"].values.tolist()
    shown = names[: _MOST_PANELS // 2]
    panels = [(name, way) for name in shown for way in ("import", "export")]
    words = {"import": "Imports from", "export": "Exports to"}
    canvas = Canvas([f"<b>{words[way]} {short(name)}</b>" for name, way in panels], 170, 2)
    for design in study:
        for panel, (name, way) in enumerate(panels):
            values = design.data[f"seasonal_{way}_mw"].sel(neighbour=name).values
            hover = f"{design.hover}From %{{x|%-d %b %H:%M}}: %{{y:,.0f}} MW"
            look = {"mode": "lines", "line": design.line | {"width": design.width}}
            canvas.add(panel, "scatter", design.label, hover, x=_dates(study), y=values, **look)
    canvas.y_axes("Mean MW", rangemode="tozero")
    caption = "Expected values, over the scenarios. On whole years, each point is a week's mean."
    hidden = len(names) - len(shown)
    return _finish(canvas, study, "Imports and exports over the year", caption, hidden)


def reservoirs(study: Study) -> Chart | None:
    if "seasonal_level_mwh" not in study.first:
        return None
    # A design may close one, so each has its greatest size.
    sizes = np.max([design.values("reservoir_size_mwh") for design in study], axis=0)
    largest = sorted(zip(study.names("reservoir"), sizes, strict=True), key=lambda each: -each[1])
    shown, dates = largest[:_MOST_PANELS], _dates(study)
    canvas = Canvas([f"<b>{short(name, 38)}</b>" for name, _ in shown], 220, 2)
    for panel, (name, size) in enumerate(shown):
        for design in study:
            low, mean, high = design.data["seasonal_level_mwh"].sel(reservoir=name).values
            shade = "rgba({}, {}, {}, {})".format(
                *hex_to_rgb(design.look.colour), round(0.25 / len(study.designs), 3)
            )
            band = {"x": dates + dates[::-1], "y": np.r_[low, high[::-1]], "fill": "toself"}
            look = {"mode": "none", "fillcolor": shade, "showlegend": False}
            canvas.add(panel, "scatter", design.label, "", **band, **look)
            hover = f"{design.hover}From %{{x|%-d %b %H:%M}}: %{{y:,.0f}} MWh"
            look = {"mode": "lines", "line": design.line | {"width": design.width}}
            canvas.add(panel, "scatter", design.label, hover, x=dates, y=mean, **look)
        full = {"x": [dates[0], dates[-1]], "y": [size] * 2, "legendrank": 2000}
        line = {"color": GREY, "dash": "dot", "width": 1}
        canvas.add(panel, "scatter", "Full", "", **full, mode="lines", line=line)
    canvas.y_axes("Level (MWh)", shared=False, gap=0.14, rangemode="tozero")
    caption = (
        "The line is the expected level, and the shading runs from the lowest to the highest of "
        "any scenario. Each scenario ends at the level at which it began. Where a lower level "
        "would cost the same, the reservoir is shown as full as it can be."
    )
    return _finish(canvas, study, "Reservoirs over the year", caption, len(sizes) - len(shown))
