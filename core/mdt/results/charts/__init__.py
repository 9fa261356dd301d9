"""Plotly figures of results. They read only the Datasets, so they need no plugin."""

from __future__ import annotations

from collections.abc import Sequence

import plotly.graph_objects as go
import xarray as xr

from mdt.errors import Fault, InputError
from mdt.results.charts import capacity, days, money, prices, standing
from mdt.results.charts.canvas import Chart
from mdt.results.charts.study import Study
from mdt.results.charts.sweeps import sweep_charts
from mdt.results.result import Comparison, Result

# These names are public. A chart that has nothing to show for a case returns None.
_CHARTS = {
    "net_demand": days.net_demand,
    "worst_day": days.lost_load,
    "time_at_price": prices.time_at_price,
    "mean_price": prices.mean_price,
    "capacity_mix": capacity.mix,
    "price_duration": prices.duration,
    "payments": money.payments,
    "profit": money.profit,
    "path": capacity.path,
    "operation": days.operation,
    "zones": capacity.zones,
    "cost_reliability": standing.cost_reliability,
    "levers": standing.levers,
}


def figures(results: Result | Comparison | xr.Dataset) -> dict[str, go.Figure]:
    """The report's charts, by name, of a result, a comparison, a ranking or a sweep's Dataset."""
    if isinstance(results, xr.Dataset) and "rules" in results.attrs:
        results = Result(results)
    if isinstance(results, Result):
        results = Comparison([results])
    if isinstance(results, Comparison) and results:
        charts = comparison_charts(results)
    elif isinstance(results, xr.Dataset) and {"design", "status"} <= set(results.variables):
        charts = sweep_charts(results)
    else:
        remedy = "Pass what mdt.solve, mdt.compare, mdt.rank, mdt.sweep or mdt.load_result returns."
        raise InputError(Fault("figures", "there is no result to chart", remedy))
    return {name: chart.figure for name, chart in charts.items()}


def comparison_charts(
    results: Comparison, designs: Sequence[str] = (), point: str = ""
) -> dict[str, Chart]:
    """For one `point` of a sweep, `designs` are all the sweep's, so that colours match."""
    study = Study(results, designs, point)
    return {name: chart for name, draw in _CHARTS.items() if (chart := draw(study))}
