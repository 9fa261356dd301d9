"""The figures of observed and of modelled prices, over the intervals that were observed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mdt.backcasting.history import History, paid_per_mw
from mdt.model.case import setup_of
from mdt.rules.settlement import Settlement

#: The shares of time at which the duration curve is kept, and at which bands of headroom end.
_DURATIONS = np.r_[np.geomspace(2e-5, 0.05, 70, endpoint=False), np.linspace(0.05, 0.99, 95)]
_BANDS = np.array([0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 40, 70, 100]) / 100
_MEDIAN = np.array([0.5])
#: The furthest that a clock may be out, and the fewest intervals that can show it.
_MOST_HOURS_OUT, _FEWEST_FOR_TIMING = 14, 200
_DIMENSIONS = {
    **dict.fromkeys(("margins", "margins_paid"), ("technology",)),
    **dict.fromkeys(("duration_price", "duration_hours"), ("duration",)),
    **dict.fromkeys(("band_rise", "band_headroom_mw"), ("band",)),
}


class Prices(NamedTuple):
    #: By zone, draw, scenario and slice.
    price: np.ndarray
    #: What a further MW is paid, by zone, draw, scenario and technology.
    paid: np.ndarray


class Record:
    """What was observed. Its arrays run over zone, scenario and slice, with no draws."""

    def __init__(self, history: History, settled: Settlement, strike: float) -> None:
        self.history, self._settled, self._strike = history, settled, strike
        case, columns = history.case, setup_of(history.case).observed_columns
        self.traces = traces = case.traces
        self._draws = settled.system.traces.draws or 1
        blank = np.full(len(traces), np.nan)
        given = np.array([traces.observed.get(columns.get(zone, ""), blank) for zone in case.zones])
        self._hours = traces.by_scenario(traces.hours * np.isfinite(given))
        self._observed = np.where(self._hours > 0, traces.by_scenario(given), np.nan)
        #: By zone and scenario.
        self.has_prices = np.asarray(self._hours.any(axis=-1))
        self._zones = np.flatnonzero(self.has_prices.any(axis=1)).tolist()
        self._headroom = self._by_draw(settled.outcome.headroom(expected=True).values)[:, 0]

    def _by_draw(self, values: np.ndarray) -> np.ndarray:
        """Parts the last axis but one, where each draw is a scenario, into draw and scenario."""
        return values.reshape(len(values), -1, self._draws, values.shape[-1]).swapaxes(1, 2)

    def shown_to_fit(self, without: int | None) -> np.ndarray:
        """Observed prices as a rule sees them, less one scenario's."""
        is_out = np.arange(len(self.traces.scenarios))[:, None] == without
        return np.where(is_out, np.nan, self._observed).repeat(self._draws, axis=1)[:, None]

    def prices_of(self, settled: Settlement) -> Prices:
        history, price = self.history, self._by_draw(settled.price)
        paid = np.zeros((*price.shape[:3], len(history.technologies)))
        # Zones that were observed in the same intervals share one run of the rules.
        alike: dict[bytes, list[int]] = {}
        for zone in self._zones if history.technologies else ():
            alike.setdefault(self._hours[zone].tobytes(), []).append(zone)
        for zones in alike.values():
            entrants = [r for zone in zones for r in history.entrants(settled, zone)]
            hours = self._hours[zones[0]].repeat(self._draws, axis=0)[None]
            each = paid_per_mw(settled, entrants, hours).reshape(len(zones), paid.shape[-1], -1)
            paid[zones] = self._by_draw(each.swapaxes(1, 2))
        return Prices(price, paid)

    def dataset(self, modelled: Mapping[str, Prices]) -> xr.Dataset:
        """Figures by zone and kind of `prices`. Those that do not exist are NaN."""
        unpaid = np.full(modelled["modelled"].paid.shape, np.nan)
        prices = {"observed": Prices(self._observed[:, None], unpaid), **modelled}
        scenarios, names = self.traces.scenarios, self.history.case.zones
        whole = [[self._whole(zone, each) for each in prices.values()] for zone in self._zones]
        each_year = [
            [
                [self._figures(zone, each, own) for own in np.eye(len(scenarios))]
                for each in prices.values()
            ]
            for zone in self._zones
        ]
        labels = {
            "zone": [names[zone] for zone in self._zones],
            "prices": list(prices),
            "scenario": scenarios,
            "technology": self.history.technologies,
        }
        variables = {
            **_stacked(whole, ("zone", "prices")),
            **_stacked(each_year, ("zone", "prices", "scenario"), "scenario_"),
            **_stacked([self._checks(zone) for zone in self._zones], ("zone",)),
        }
        coordinates = {key: np.array(values, object) for key, values in labels.items()}
        return xr.Dataset(variables, coordinates, {"strike": self._strike})

    def _chances(self, zone: int) -> np.ndarray:
        """A scenario with no observed price has none, so that sums are still for a year."""
        chances = self.traces.probabilities * self.has_prices[zone]
        return np.asarray(chances / chances.sum())

    def _weights(self, zone: int, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which intervals count, and their expected hours."""
        hours = self._hours[zone] * chances[:, None]
        return hours > 0, hours[hours > 0]

    def _figures(self, zone: int, prices: Prices, chances: np.ndarray) -> dict[str, Any]:
        """Each is found in every draw, and then averaged."""
        seen, hours = self._weights(zone, chances)
        price, dispatch = prices.price[zone][:, seen], self._settled.dispatch
        margins = []
        for entrant in self.history.entrants(self._settled, zone):
            offer, share = (
                np.broadcast_to(each, dispatch.shape)[0, :: self._draws][seen]
                for each in (dispatch.offer(entrant), dispatch.availability(entrant))
            )
            margins.append((price - offer).clip(min=0) @ (hours * share))
        p10, p50, p90, p99 = _quantiles(price, np.array([0.1, 0.5, 0.9, 0.99]), hours)
        paid = prices.paid[zone][:, chances > 0].swapaxes(1, 2) @ chances[chances > 0]
        by_draw = {
            "price_mean": price @ hours / (hours.sum() or 1.0),
            **{"price_p10": p10, "price_p50": p50, "price_p90": p90, "price_p99": p99},
            "hours_above_strike": (price > self._strike) @ hours,
            "cap_payout": (price - self._strike).clip(min=0) @ hours,
            "margins": np.reshape(margins, (-1, len(price))).T,
            "margins_paid": paid,
        }
        blank = 0.0 if price.size and np.isfinite(price).all() else np.nan
        return {key: values.mean(axis=0) + blank for key, values in by_draw.items()}

    def _whole(self, zone: int, prices: Prices) -> dict[str, Any]:
        """The figures over all scenarios, with what the charts and the checks need."""
        seen, hours = self._weights(zone, self._chances(zone))
        price, headroom = prices.price[zone][:, seen], self._headroom[zone][seen]
        clearing = self._by_draw(self._settled.dispatch.price)[zone][:, seen]
        tops = _quantiles(headroom[None], _BANDS, hours)[:, 0]
        band, rise = tops.searchsorted(headroom), price.mean(axis=0) - clearing.mean(axis=0)
        in_band, sums = (np.bincount(band, each, len(tops)) for each in (hours, hours * rise))
        slack = headroom >= tops[-2]
        return self._figures(zone, prices, self._chances(zone)) | {
            "duration_price": _quantiles(price, 1 - _DURATIONS, hours).mean(axis=1),
            "duration_hours": _DURATIONS * hours.sum(),
            "band_rise": sums / np.where(in_band > 0, in_band, np.nan),
            "band_headroom_mw": tops,
            "usual_rise": _quantiles(rise[None], _MEDIAN, hours).item(),
            "slack_price": _quantiles(price[:, slack], _MEDIAN, hours[slack]).mean(),
            "rank_correlation": _ranks(price.mean(axis=0)) @ _ranks(self._observed[zone][seen])
            if len(hours) >= _FEWEST_FOR_TIMING
            else np.nan,
        }

    def _checks(self, zone: int) -> dict[str, float]:
        seen, hours = self._weights(zone, self._chances(zone))
        dispatch, traces = self._settled.dispatch, self.traces
        traded = np.zeros(dispatch.shape, dtype=bool)
        for index, trade in self._settled.system.trades.items():
            if isinstance(trade.arc.price, str):
                traded |= np.isclose(dispatch.price[zone], dispatch.offer(index))
        share = self._by_draw(traded)[0][:, seen].mean(axis=0) @ hours / hours.sum()
        return {
            "observed_share": self._hours[zone].sum() / traces.hours.sum(),
            "neighbours_share": share,
            "hours_late": self._hours_late(zone) if len(hours) >= _FEWEST_FOR_TIMING else 0.0,
        }

    def _hours_late(self, zone: int) -> float:
        """By how much observed prices trail a lack of headroom, if they clearly do."""
        if not (length := self.traces.length):
            return 0.0
        price = _ranks(self._observed[zone].ravel())
        lack = _ranks(np.where(self._hours[zone] > 0, -self._headroom[zone], np.nan).ravel())
        shifts = np.arange(-(most := int(_MOST_HOURS_OUT / length)), most + 1)
        match = np.array([np.roll(price, -shift) @ lack for shift in shifts])
        is_clear = match.max() > max(match[most] + 0.05, 0.2)
        return float(shifts[match.argmax()] * length) if is_clear else 0.0


def _quantiles(values: np.ndarray, shares: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """By share and draw: the least value that is not exceeded for that share of the hours."""
    if not values.size:
        return np.full((len(shares), len(values)), np.nan)
    return np.asarray(np.quantile(values, shares, axis=1, weights=hours, method="inverted_cdf"))


def _ranks(values: np.ndarray) -> np.ndarray:
    """Centred and of unit length, so that a dot product is Spearman's correlation. NaN is 0."""
    ranks = pd.Series(values).rank()
    centred = (ranks - ranks.mean()).fillna(0.0).to_numpy()
    return np.asarray(centred / (np.linalg.norm(centred) or 1.0))


def _stacked(nested: list[Any], dimensions: tuple[str, ...], prefix: str = "") -> dict[str, Any]:
    """From nested lists of dicts to a Dataset's variables."""
    cells = np.array(nested, object)
    variables = {}
    for key, first in cells.flat[0].items():
        values = np.array([cell[key] for cell in cells.flat], float)
        names = (*dimensions, *_DIMENSIONS.get(key, ()))
        variables[prefix + key] = names, values.reshape(cells.shape + np.shape(first))
    return variables
