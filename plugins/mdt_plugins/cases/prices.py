"""Synthetic "observed" prices for the `transition` case, which no market ever had.

They are a rough merit order of that case's plants, with its own curve of offers above cost,
noise and a few spikes. So a backcast of them comes close, but is not exact.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from mdt_plugins.cases.weather import SEED

_CAP, _LINE_MW, _WATER_VALUE = 10_000, 336, 66
_CURVES = {
    "east": [[250, 1500], [850, 250], [1200, 60], [1700, 15]],
    "west": [[580, 600], [720, 150], [980, 25], [1170, 6]],
}
_SPIKES_A_YEAR = 3


def with_prices(traces: pd.DataFrame) -> pd.DataFrame:
    """The traces of `weather.transition`, with `east_price` and `west_price`."""
    series = {name: traces[name].to_numpy() for name in traces}
    coal, north = 1 - series["coal_outage_rate"], series["north_price"]
    solar = 500 * series["solar_cf"] * (traces["timestamp"] >= "2022-07-01").to_numpy()
    # Each offer's price and MW. Exports count as demand, and are offered back.
    offers = {
        "east": [(0, solar), (24, 2850 * coal), (north, 700), (_WATER_VALUE, 582), (95, 855)],
        "west": [(0, 800 * series["west_wind_cf"]), (24, 240 * coal), (64, 576), (95, 684)],
    }
    demand = {"east": series["east_demand_mw"] + 400, "west": series["west_demand_mw"]}
    levels = np.array(np.broadcast_arrays(0, 24, 64, _WATER_VALUE, 95, north.clip(max=_CAP), _CAP))
    surplus = {
        zone: sum(mw * (price <= levels) for price, mw in own) - demand[zone]
        for zone, own in offers.items()
    }

    def lowest(enough: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(enough > 0, levels, _CAP).min(axis=0))

    joint, prices = lowest(surplus["east"] + surplus["west"]), {}
    random, count = np.random.RandomState(np.random.PCG64([SEED, 1])), len(traces)
    for zone, own in surplus.items():
        cost = joint.clip(lowest(own + _LINE_MW), lowest(own - _LINE_MW))
        tops, adders = np.array([*_CURVES[zone], [np.inf, 0]]).T
        adder = adders[tops.searchsorted(own[-1] + _LINE_MW)] * random.gamma(2, 0.5, count)
        spikes = random.uniform(300, 3000, count) * (random.rand(count) < _SPIKES_A_YEAR / 8760)
        price = cost + adder + spikes + 8 * random.standard_normal(count)
        prices[f"{zone}_price"] = price.clip(max=_CAP).round(2)
    return traces.assign(**prices)
