"""Small summaries of the intervals, from which a saved result can still be charted."""

from __future__ import annotations

from typing import Any

import numpy as np

from mdt.model.case import weather_case
from mdt.results.figures.metrics import Figures

_MOST_PRICES = 400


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
    if variables := figures.dispatch.variables:
        found["quantity"] = list(variables)
        values = np.array([series[when] for series in variables.values()])
        found[f"{prefix}quantity"] = (("quantity", over), values)
    return found
