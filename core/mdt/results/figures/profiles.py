"""Small summaries of the intervals, from which a saved result can still be charted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mdt.market.system import System
from mdt.model.case import weather_case
from mdt.results.figures.metrics import Figures

_MOST_PRICES, _MOST_TIMES = 400, 60


def price_levels(figures: Figures) -> dict[str, Any]:
    """The hours at each price: expected by zone, and by scenario with zones weighted by demand."""
    used = figures.hours > 0
    scenario, hours = np.nonzero(used)[0], figures.hours[used]
    prices, expected = figures.price[:, used].round(6), hours * figures.probabilities[scenario]
    levels = np.unique(prices)
    if len(levels) > _MOST_PRICES:
        # The commonest prices stay exact. Each of the rest counts as the next level up.
        time = np.bincount(levels.searchsorted(prices).ravel(), np.tile(expected, len(prices)))
        spread = np.linspace(0, len(levels) - 1, _MOST_PRICES // 2).round().astype(int)
        levels = levels[np.union1d(np.argsort(time)[-_MOST_PRICES // 2 :], spread)]
    shape = (len(figures.probabilities), len(levels))
    bins = scenario * len(levels) + levels.searchsorted(prices)
    at = np.array([np.bincount(zone, hours, np.prod(shape)).reshape(shape) for zone in bins])
    return {
        "price_level": levels,
        "hours_at_price": (("zone", "price_level"), figures.probabilities @ at),
        "scenario_hours_at_price": (
            ("scenario", "price_level"),
            np.tensordot(figures.zone_weights, at, 1),
        ),
    }


def net_demand_envelope(figures: Figures) -> dict[str, Any]:
    """Net demand by time of day over the full series, before anything that investors build."""
    case = weather_case(figures.case)
    traces = case.traces
    if traces.time is None:
        return {}
    minutes = traces.time.astype("datetime64[m]").astype(np.int64) % 1440
    counts = np.bincount(minutes)
    order = np.argsort(minutes.astype(np.int16), kind="stable")
    edges = np.cumsum(counts[counts > 0])[:-1]
    net, hours = (
        np.split(values[order], edges)
        for values in (case.net_demand.sum(axis=0), traces.expected_hours)
    )
    rows = []
    for values, weights in zip(net, hours, strict=True):
        rising = np.argsort(values)
        reached = np.cumsum(weights[rising]) / weights.sum()
        low, high = values[rising[reached.searchsorted([0.05, 0.95])]]
        rows.append([values.min(), low, np.average(values, weights=weights), high, values.max()])
    return {
        "hour_of_day": np.flatnonzero(counts) / 60,
        "statistic": ["min", "p5", "mean", "p95", "max"],
        "net_demand_mw": (("hour_of_day", "statistic"), np.array(rows)),
    }


def worst_day(figures: Figures) -> dict[str, Any]:
    """The day with most lost load, or else the one with the highest net demand."""
    traces = figures.system.traces
    if traces.time is None:
        return {}
    dates = traces.time.astype("datetime64[D]")
    new_day = np.r_[True, dates[1:] != dates[:-1]]
    new_day[traces.starts[:-1]] = True
    starts = np.flatnonzero(new_day)
    lost = np.add.reduceat(flat(figures, figures.shed.sum(axis=(0, 1))), starts)
    if lost.max() < 1e-6:
        net = traces.taken(figures.system.case.net_demand)
        lost = np.maximum.reduceat(net.sum(axis=0), starts)
    day = int(np.argmax(lost))
    when = np.arange(starts[day], np.r_[starts, len(traces)][day + 1])
    scenario = int(traces.scenario_of[when[0]])
    found = intervals(figures, "worst_day_", "worst_day_hour", when)
    found["worst_day_hour"] = (traces.time[when] - dates[when]) / np.timedelta64(1, "h")
    found["worst_day"] = ((), f"{dates[when[0]]}, scenario {traces.scenarios[scenario]}")
    return found


def neighbours(figures: Figures) -> dict[str, Any]:
    """Each one's expected trade a year, and its value at the neighbour's own price."""
    if not (links := _links(figures.system)):
        return {}
    # A plugin's component keeps its table in its name.
    found: dict[str, Any] = {"neighbour": [name.removeprefix("neighbours.") for name in links]}
    dispatch = figures.dispatch
    for way, money in (("import", "import_cost"), ("export", "export_revenue")):
        energy, value = np.zeros((2, len(links)))
        for row, index in _going(figures.system, way):
            traded = dispatch.traded(index)
            energy[row] += figures.expected(dispatch.annual(traded)[0])
            value[row] += figures.expected(dispatch.annual(traded, dispatch.cost(index))[0])
        found[f"neighbour_{way}s_mwh"] = "neighbour", energy
        found[f"neighbour_{money}"] = "neighbour", value
    return found


def _links(system: System) -> list[str]:
    """The components that trade."""
    return list(dict.fromkeys(trade.component for trade in system.trades.values()))


def _going(system: System, way: str) -> Iterator[tuple[int, int]]:
    """For each trade that goes this way: its neighbour's row, and its index."""
    for index, trade in system.trades.items():
        if trade.is_export == (way == "export"):
            yield _links(system).index(trade.component), index


def over_the_year(figures: Figures) -> dict[str, Any]:
    """Trade and reservoirs' levels by week of the year, or by day or hour on short traces."""
    system, traces = figures.system, figures.system.traces
    if traces.time is None or traces.sampled or not (system.trades or system.reservoirs):
        return {}
    hours = (traces.time - traces.time.astype("datetime64[Y]")) // np.timedelta64(1, "h")
    width = next(w for w in (1, 24, 168) if len(np.unique(hours // w)) <= _MOST_TIMES)
    # The year's last day or two count in its last whole week.
    starts, group = np.unique(np.minimum(hours // width, 8760 // width - 1), return_inverse=True)
    weights = traces.expected_hours

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, weights * values) / np.bincount(group, weights).clip(min=1e-300)

    found: dict[str, Any] = {"day_of_year": 1 + starts * width / 24}
    for way in ("import", "export") if system.trades else ():
        table = np.zeros((len(_links(system)), len(starts)))
        for row, index in _going(system, way):
            table[row] += mean(flat(figures, figures.dispatch.traded(index)[0]))
        found[f"seasonal_{way}_mw"] = ("neighbour", "day_of_year"), table
    levels, sizes = {}, []
    for name, _, hold, resource in system.reservoirs:
        # One that has closed holds nothing.
        level = figures.dispatch.variables.get(f"{name}: {hold.name}", np.zeros(len(traces)))
        low, high = np.full(len(starts), np.inf), np.zeros(len(starts))
        np.minimum.at(low, group, level)
        np.maximum.at(high, group, level)
        levels[f"{name}: {hold.name}" if name in levels else name] = low, mean(level), high
        sizes.append(
            hold.limit * (1 if resource is None else figures.dispatch.capacity[resource, 0])
        )
    if levels:
        found |= {"reservoir": list(levels), "extent": ["min", "mean", "max"]}
        found["reservoir_size_mwh"] = "reservoir", np.array(sizes, dtype=float)
        dimensions = "reservoir", "extent", "day_of_year"
        found["seasonal_level_mwh"] = dimensions, np.array(list(levels.values()))
    return found


def every_interval(figures: Figures) -> dict[str, Any]:
    traces = figures.system.traces
    found = intervals(figures, "interval_", "interval", np.arange(len(traces)))
    found["interval_hours"] = ("interval", traces.hours)
    found["interval_scenario"] = (
        "interval",
        np.array(traces.scenarios, object)[traces.scenario_of],
    )
    if traces.time is not None:
        time = traces.time.astype("datetime64[ns]")
        if (time.astype(traces.time.dtype) != traces.time).any():
            # Nanoseconds reach only the years 1678 to 2261, so other times are kept as ISO text.
            time = np.datetime_as_string(traces.time, unit="s").astype(object)
        found["interval_time"] = ("interval", time)
    return found


def flat(figures: Figures, values: np.ndarray, when: np.ndarray | None = None) -> np.ndarray:
    """From (…, scenario, interval), with its padding, back to (…, interval)."""
    traces = figures.system.traces
    when = np.arange(len(traces)) if when is None else when
    scenario = traces.scenario_of[when]
    return values[..., scenario, when - traces.starts[scenario]]


def intervals(figures: Figures, prefix: str, over: str, when: np.ndarray) -> dict[str, Any]:
    outputs = map(figures.dispatch.output, range(len(figures.system.resources)))
    found: dict[str, Any] = {
        f"{prefix}demand_mw": (("zone", over), flat(figures, figures.demand, when)),
        f"{prefix}price": (("zone", over), flat(figures, figures.price, when)),
        f"{prefix}shed_mw": (("strip", "zone", over), flat(figures, figures.shed, when)),
        f"{prefix}output_mw": (
            ("resource", over),
            np.array([flat(figures, each[0], when) for each in outputs]).reshape(-1, len(when)),
        ),
    }
    quantities = {
        f"{trade.component}: {trade.arc.name}": flat(
            figures, figures.dispatch.traded(index)[0], when
        )
        for index, trade in figures.system.trades.items()
    }
    quantities |= {name: series[when] for name, series in figures.dispatch.variables.items()}
    if quantities:
        found["quantity"] = list(quantities)
        found[f"{prefix}quantity"] = (("quantity", over), np.array(list(quantities.values())))
    return found
