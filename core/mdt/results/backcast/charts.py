"""Charts of observed against modelled prices, with a panel for each zone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.style import INK, amount, labels, text

_LOOKS = {
    "observed": {"color": INK, "width": 3},
    "modelled": {"color": "#56B4E9", "width": 2},
    "fitted": {"color": "#E69F00", "width": 2, "dash": "dot"},
    "held_out": {"color": "#D55E00", "width": 2},
}
#: The scale of prices is logarithmic beyond about this, and linear within it, so that it has a 0.
_LINEAR = 10.0
_TICKS = np.array([0, *(sign * 10.0**power for power in range(1, 9) for sign in (1, -1))])
_SCALE = {"tickvals": np.arcsinh(_TICKS / _LINEAR), "ticktext": list(map(amount, _TICKS))}


def backcast_charts(data: xr.Dataset, kinds: Mapping[str, str]) -> dict[str, Chart]:
    """`kinds` are the prices to draw, each with its label."""
    plots = _Plots(data, kinds)
    return {
        "duration": plots.duration(),
        "mean_price": plots.by_year("price_mean", "Mean price", "MWh", "Averaged over time."),
        "cap_payout": plots.by_year(
            "cap_payout",
            "Cap payout",
            "MW-yr",
            f"What a MW earns above a strike of {amount(data.attrs['strike'])}. A few hours "
            "decide it, so single years differ far more than the mean price does.",
        ),
        "rise": plots.rise(),
    }


class _Plots:
    def __init__(self, data: xr.Dataset, kinds: Mapping[str, str]) -> None:
        self._data, self._kinds, self._case = data, kinds, data.attrs["case"]
        self._money = text(data.attrs["currency"])
        zones = labels(data["zone"].values).values()
        self._titles = [f"<b>{zone}</b>" if zone != "system" else "" for zone in zones]

    def _series(self) -> Iterator[tuple[int, str, xr.Dataset, dict[str, Any]]]:
        for panel in range(len(self._titles)):
            for kind, label in self._kinds.items():
                yield panel, label, self._data.isel(zone=panel).sel(prices=kind), _LOOKS[kind]

    def _lines(self, x: str, y: str, hover: str, mode: str) -> Canvas:
        canvas = Canvas(self._titles, height=300)
        for panel, label, own, look in self._series():
            across, up = (own[key].values[own[y].notnull().values] for key in (x, y))
            points = {"x": across, "y": np.arcsinh(up / _LINEAR), "text": list(map(amount, up))}
            canvas.add(panel, "scatter", label, f"{label}: {hover}", **points, mode=mode, line=look)
        return canvas

    def duration(self) -> Chart:
        hover = "%{text} or more for %{x:,.1f} h"
        canvas = self._lines("duration_hours", "duration_price", hover, "lines")
        canvas.x_axes("Time at or above the price (h a year, log scale)", type="log", dtick=1)
        canvas.y_axes(f"Price ({self._money}/MWh, log scale)", **_SCALE)
        caption = (
            "The dearest hours are on the left, and pay for peaking plant. Where a line lies below "
            "the observed one there, the case understates scarcity."
        )
        return canvas.finish("Price duration", self._case, caption)

    def by_year(self, key: str, title: str, per: str, caption: str) -> Chart:
        canvas, years = Canvas(self._titles), list(labels(self._data["scenario"].values).values())
        for panel, label, own, look in self._series():
            bars = {
                "x": years,
                "y": own[f"scenario_{key}"].values,
                "marker": {"color": look["color"]},
            }
            canvas.add(panel, "bar", label, f"{label}, %{{x}}: %{{y:,.1f}}", **bars)
        canvas.x_axes("Scenario", shared=False, type="category")
        canvas.y_axes(f"{title} ({self._money}/{per})")
        canvas.layout["barmode"] = "group"
        chart = canvas.finish(f"{title}, by year", self._case, caption)
        return Chart(chart.figure, chart.title, caption, section="Each year")

    def rise(self) -> Chart:
        hover = "%{text} up to %{x:,.0f} MW"
        canvas = self._lines("band_headroom_mw", "band_rise", hover, "lines+markers")
        canvas.x_axes("Headroom (MW)", shared=False)
        canvas.y_axes(f"Price less cost ({self._money}/MWh, log scale)", **_SCALE)
        caption = (
            "The mean of price less the clearing price at cost, in bands of headroom that end at "
            "each mark. Observed prices should rise as headroom falls, and lie near 0 on the "
            "right. A gap there is a cost or a plant that the case has wrong."
        )
        chart = canvas.finish("Price above cost, against headroom", self._case, caption)
        return Chart(chart.figure, chart.title, caption, section="Price above cost")
