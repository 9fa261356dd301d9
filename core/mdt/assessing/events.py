"""When load is lost. An *event* is an unbroken run of intervals with firm load shed in any zone."""

from __future__ import annotations

from typing import Any

import numpy as np

from mdt.market.system import MW_TOLERANCE
from mdt.results.figures.metrics import Figures
from mdt.results.figures.profiles import flat

#: How many of the worst events are kept, and the hours either side of each one's deepest interval.
_WORST, _HOURS_AROUND = 4, 12


def event_variables(figures: Figures) -> dict[str, Any]:
    """Nothing, where the traces have no times."""
    traces = figures.system.traces
    if traces.time is None or traces.length is None:
        return {}
    by_zone = flat(figures, figures.shed.sum(axis=0))
    short = np.flatnonzero(by_zone.sum(axis=0) > MW_TOLERANCE)
    shed, time, hours = (
        by_zone[:, short].sum(axis=0),
        traces.time[short],
        traces.expected_hours[short],
    )
    days = time.astype("datetime64[D]")
    month = time.astype("datetime64[M]").astype(int) % 12
    hour = (time - days).astype("timedelta64[h]").astype(int)
    # How many times a year each interval is expected.
    often = hours / traces.length
    each_day = np.unique([traces.scenario_of[short], days.astype(int)], axis=1, return_index=True)[
        1
    ]
    begins = np.flatnonzero((np.diff(short, prepend=-2) > 1) | np.isin(short, traces.period_starts))
    lasts = traces.length * np.diff(begins, append=len(short))
    deepest, energy = (
        np.maximum.reduceat(shed, begins),
        traces.length * np.add.reduceat(shed, begins),
    )
    events = often[begins].sum()
    metrics = {
        "lole_days": often[each_day].sum(),
        "events": events,
        "event_hours_mean": lasts @ often[begins] / (events or 1.0),
        "event_hours_max": lasts.max(initial=0.0),
        "event_mw_mean": deepest @ often[begins] / (events or 1.0),
        "event_mw_max": deepest.max(initial=0.0),
    }
    # Draws of one day differ little, so only the worst of them is kept.
    order = np.argsort(-energy, kind="stable")
    weather = traces.scenario_of[short] // (traces.draws or 1)
    day_of = np.array([weather, days.astype(int)])[:, begins[order]]
    worst = order[np.sort(np.unique(day_of, axis=1, return_index=True)[1])[:_WORST]]
    ends = np.r_[begins[1:], len(short)]
    peaks = short[[begins[n] + shed[begins[n] : ends[n]].argmax() for n in worst]]
    scenarios = np.array(traces.scenarios, object)
    return {
        **{key: ((), float(value)) for key, value in metrics.items()},
        "interval_hours": ((), traces.length),
        "by_month_and_hour": (
            ("month", "hour"),
            np.bincount(24 * month + hour, hours * shed, 12 * 24).reshape(12, 24) + 0.0,
        ),
        "worst_start": ("worst", np.datetime_as_string(time[begins[worst]], "m").astype(object)),
        "worst_scenario": ("worst", scenarios[traces.scenario_of[peaks]]),
        "worst_hours": ("worst", lasts[worst]),
        "worst_deepest_mw": ("worst", deepest[worst]),
        "worst_unserved_mwh": ("worst", energy[worst]),
        **_around(figures, peaks, by_zone),
    }


def _around(figures: Figures, peaks: np.ndarray, shed: np.ndarray) -> dict[str, Any]:
    """The load shed in the intervals either side of these, as far as time runs on unbroken."""
    traces = figures.system.traces
    assert traces.time is not None
    assert traces.length is not None
    reach = max(round(_HOURS_AROUND / traces.length), 1)
    period = traces.period_starts.searchsorted(peaks, "right")[:, None]
    wanted = peaks[:, None] + np.arange(-reach, reach + 1)
    when = wanted.clip(traces.period_starts[period - 1], traces.period_starts[period] - 1)
    times = np.datetime_as_string(traces.time[when], "m").astype(object)
    return {
        "worst_time": (("worst", "step"), times),
        "worst_shed_mw": (
            ("zone", "worst", "step"),
            np.where(when == wanted, shed[:, when], np.nan),
        ),
    }
