"""Plotly figures of results. They read only the Datasets, so they need no plugin."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mdt.results.charts import capacity, days, money, prices, standing, year
from mdt.results.charts.canvas import Chart
from mdt.results.charts.study import Study
from mdt.results.record import Record

# Each one's public name, and its section of the page. One with nothing to show returns None.
_CHARTS = {
    "net_demand": (days.net_demand, "Demand and lost load"),
    "worst_day": (days.lost_load, "Demand and lost load"),
    "time_at_price": (prices.time_at_price, "Prices"),
    "mean_price": (prices.mean_price, "Prices"),
    "capacity_mix": (capacity.mix, "Capacity"),
    "price_duration": (prices.duration, "Prices"),
    "payments": (money.payments, "The bill"),
    "profit": (money.profit, "The bill"),
    "path": (capacity.path, "Certificates"),
    "trade": (year.trade, "Storage and zones"),
    "reservoirs": (year.reservoirs, "Storage and zones"),
    "operation": (days.operation, "Storage and zones"),
    "zones": (capacity.zones, "Storage and zones"),
    "cost_reliability": (standing.cost_reliability, ""),
    "levers": (standing.levers, "Levers"),
}


def comparison_charts(
    results: Mapping[str, Record],
    ranking: Mapping[str, Any] | None = None,
    designs: Sequence[str] = (),
    point: str = "",
) -> dict[str, Chart]:
    """`ranking` is its JSON. At a sweep's `point`, `designs` are all its own, so colours match."""
    study = Study(results, ranking, designs, point)
    charts = {
        name: replace(chart, section=section)
        for name, (draw, section) in _CHARTS.items()
        if (chart := draw(study))
    }
    if "cost_reliability" not in charts and not point:
        charts["capacity_mix"] = replace(charts["capacity_mix"], section="")
    return charts
