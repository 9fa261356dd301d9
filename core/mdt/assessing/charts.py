"""The charts of an adequacy study."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.style import labels, other_colours, short, text


def risk_chart(data: xr.Dataset, months: list[str]) -> Chart:
    canvas, risk = Canvas(height=280), data["by_month_and_hour"].values
    hover = "%{y}, hour %{x}: %{z:,.3~r} MWh"
    cells = {"x": np.arange(24), "y": [name[:3] for name in months], "xgap": 1, "ygap": 1}
    scale = {
        "colorscale": "OrRd",
        "zmin": 0,
        "colorbar": {"title": {"text": "MWh"}, "thickness": 12},
    }
    shown = {"z": np.where(risk > 0, risk, np.nan), "hoverongaps": False, "showlegend": False}
    canvas.add(0, "heatmap", "Unserved energy", hover, **shown, **cells, **scale)
    canvas.x_axes("Hour of the day", dtick=3)
    canvas.y_axes("", autorange="reversed", showgrid=False)
    caption = (
        "The energy expected to go unserved in a year, by the hour in which each interval starts. "
        "A blank cell has none."
    )
    return canvas.finish("Risk by month and hour", data.attrs["case"], caption)


def worst_chart(data: xr.Dataset) -> Chart:
    pairs = zip(data["worst_start"].values, data["worst_scenario"].values, strict=True)
    canvas = Canvas([f"<b>{start[:10]}</b>, {short(name)}" for start, name in pairs], height=180)
    zones = data["zone"].values.tolist()
    names, colours = labels(zones), other_colours(zones)
    for panel, times in enumerate(data["worst_time"].values):
        for zone, shed in zip(zones, data["worst_shed_mw"].values[:, panel], strict=True):
            hover, inside = f"{text(zone)}, %{{x|%H:%M}}: %{{y:,.1f}} MW", np.isfinite(shed)
            bars = {"x": times[inside], "y": shed[inside], "offset": 0}
            look = {"marker": {"color": colours[zone]}, "showlegend": len(zones) > 1 and not panel}
            canvas.add(panel, "bar", names[zone], hover, **bars, **look)
    canvas.x_axes("Time of day", shared=False, type="date", tickformat="%H:%M", nticks=6)
    canvas.y_axes("Load shed (MW)")
    caption = (
        "The events that lose most energy, one for each day, with twelve hours either side of the "
        "deepest moment. Lost load is spread as evenly as lines and storage allow."
    )
    return canvas.finish("The worst events", data.attrs["case"], caption)


def credit_chart(sites: pd.DataFrame, case: str) -> Chart:
    sites = sites.iloc[np.argsort(sites[["existing", "new"]].max(axis=1).to_numpy(), kind="stable")]
    names = sites["technology"] + (", " + sites["zone"] if sites["zone"].nunique() > 1 else "")
    rows, canvas = [*labels(names).values()], Canvas(height=max(22 * len(sites), 120))
    colours = other_colours(["existing", "new"])
    for key, name, size in (("existing", "Existing plants", 14), ("new", "A new MW", 8)):
        marks = {"mode": "markers", "marker": {"color": colours[key], "size": size}}
        canvas.add(0, "scatter", name, f"%{{y}}, {key}: %{{x:.3f}}", x=sites[key], y=rows, **marks)
    canvas.x_axes("Credit, as a share of a perfect MW", range=[-0.03, 1.03], showgrid=True)
    canvas.y_axes("", type="category", categoryorder="array", categoryarray=rows)
    caption = "It holds for the next MW only. A technology's credit falls as more of it is built."
    return canvas.finish("What a further MW is worth", case, caption, legend_below=True)
