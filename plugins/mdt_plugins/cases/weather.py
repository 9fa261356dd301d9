"""Synthetic years of half-hourly demand and wind, from a small seeded weather model.

Each day has a temperature, which drives cooling and heating, and a share of clear sky, which
drives rooftop solar. Wind is a persistent process passed through a power curve. The years
resemble South Australia's and Victoria's, but they are neither measurements nor forecasts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

SEED = 0
FIRST_DAY = np.datetime64("2030-01-01")
DAYS = 365
INTERVALS_PER_DAY = 48
INTERVALS = DAYS * INTERVALS_PER_DAY

# Days run down the first axis and half hours along the second, so that the two broadcast.
_DAY = np.arange(DAYS)[:, None]
_HOUR = np.arange(INTERVALS_PER_DAY) * 24 / INTERVALS_PER_DAY
_WEEKEND = ~np.is_busday(FIRST_DAY + _DAY)
#: 1 in late January and -1 in late July.
_SUMMER = np.cos(2 * np.pi * (_DAY - 20) / DAYS)


def _daily_shape(*every_two_hours: float) -> np.ndarray:
    """A value for each half hour, from twelve that start at midnight."""
    return np.interp(_HOUR, np.arange(0, 24, 2), every_two_hours, period=24)


def _clear_sky() -> np.ndarray:
    """The sine of the sun's elevation at 35 degrees south, with solar noon at 12:45."""
    latitude = np.radians(-35)
    declination = np.radians(-23.4) * np.cos(2 * np.pi * (_DAY + 10) / DAYS)
    turn = np.cos(2 * np.pi * (_HOUR - 12.75) / 24)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * turn
    return np.maximum(height, 0) ** 1.3


_SUN = _clear_sky()
_BUSINESS = _daily_shape(0.2, 0.2, 0.3, 0.7, 1.3, 1.2, 1.1, 1.1, 1.0, 0.8, 0.6, 0.4)
_COOLING = _daily_shape(0.33, 0.27, 0.27, 0.33, 0.50, 0.73, 0.88, 0.98, 1.0, 0.97, 0.80, 0.55)
_HEATING = _daily_shape(0.42, 0.28, 0.18, 0.30, 0.85, 0.62, 0.35, 0.30, 0.48, 1.0, 0.92, 0.72)
#: Sea breezes: in summer the wind drops late in the morning and rises in the evening.
_BREEZE = (0.15 + 0.15 * _SUMMER) * np.cos(2 * np.pi * (_HOUR - 22) / 24)
#: Winds are strongest in late winter.
_WINDY_SEASON = 0.28 * np.cos(2 * np.pi * (_DAY - 240) / DAYS)


@dataclass(frozen=True)
class _Region:
    """How one region's demand and wind answer to the weather."""

    #: Demand on a mild, sunless weekday, and its shape over the day.
    base_mw: float
    shape: np.ndarray
    #: What businesses stop using at the weekend.
    business_mw: float
    #: Cooling load with every air conditioner running.
    cooling_mw: float
    #: The daily mean temperature, in °C, at which half of them run.
    half_cooling_temperature: float
    heating_mw_per_degree: float
    rooftop_solar_mw: float
    #: Where the usual wind sits on the power curve.
    windiness: float
    #: How far a full heatwave moves it up the curve: heat arrives on a northerly wind.
    hot_wind: float


_SOUTH_AUSTRALIA = _Region(
    base_mw=1247.0,
    shape=_daily_shape(1.04, 0.90, 0.87, 0.96, 1.03, 1.02, 1.03, 1.03, 1.04, 1.12, 1.10, 0.99),
    business_mw=190.0,
    cooling_mw=2160.0,
    half_cooling_temperature=26.0,
    heating_mw_per_degree=117.0,
    rooftop_solar_mw=517.0,
    windiness=-0.84,
    hot_wind=0.64,
)
_VICTORIA = _Region(
    base_mw=4616.0,
    shape=_daily_shape(0.93, 0.82, 0.81, 1.0, 1.08, 1.08, 1.09, 1.09, 1.09, 1.10, 1.04, 0.93),
    business_mw=780.0,
    cooling_mw=4850.0,
    half_cooling_temperature=28.6,
    heating_mw_per_degree=330.0,
    rooftop_solar_mw=686.0,
    windiness=-0.62,
    hot_wind=0.4,
)


class _Weather(NamedTuple):
    """One year's departures from the normal, each with a variance of about 1."""

    warmth: np.ndarray
    sunshine: np.ndarray
    wind: np.ndarray
    #: Everything else that moves demand.
    activity: np.ndarray


#: How closely Victoria follows South Australia, in the order of `_Weather`'s fields.
_CORRELATIONS = (0.8, 0.5, 0.7, 0.2)


def south_australia(years: int = 20) -> pd.DataFrame:
    """Synthetic South Australian years: `scenario`, `timestamp`, `demand_mw` and `wind_cf`.

    Each year has its own random stream, so asking for more leaves the first ones unchanged.
    """
    labels = _labels(years)
    demand, wind = np.empty((2, years, INTERVALS))
    for year in range(years):
        demand[year], wind[year] = _demand_and_wind(_SOUTH_AUSTRALIA, _weather(year, stream=0))
    return pd.DataFrame(
        {**labels, "demand_mw": demand.ravel(), "wind_cf": wind.ravel()}, copy=False
    )


def hourly_years(names: Sequence[str]) -> pd.DataFrame:
    """The first years of `south_australia`, on the hour and under these names."""
    years = south_australia(len(names)).iloc[::2].reset_index(drop=True)
    return years.assign(scenario=years["scenario"].cat.rename_categories(list(names)))


def two_zones(years: int) -> pd.DataFrame:
    """The years of `south_australia`, beside a synthetic Victoria that shares their weather."""
    labels = _labels(years)
    sa_demand, vic_demand, sa_wind, vic_wind = np.empty((4, years, INTERVALS))
    for year in range(years):
        west = _weather(year, stream=0)
        east = _nearby(west, year, stream=1)
        sa_demand[year], sa_wind[year] = _demand_and_wind(_SOUTH_AUSTRALIA, west)
        vic_demand[year], vic_wind[year] = _demand_and_wind(_VICTORIA, east)
    series = {
        "sa_demand_mw": sa_demand.ravel(),
        "vic_demand_mw": vic_demand.ravel(),
        "sa_wind_cf": sa_wind.ravel(),
        "vic_wind_cf": vic_wind.ravel(),
    }
    return pd.DataFrame({**labels, **series}, copy=False)


def transition(years: Sequence[int]) -> pd.DataFrame:
    """Hourly years, none a leap year, for two made-up regions at half the size of `two_zones`."""
    frames = []
    for number, year in enumerate(years):
        west = _weather(number, stream=0)
        east = _nearby(west, number, stream=1)
        series = {}
        for zone, region, weather in (("west", _SOUTH_AUSTRALIA, west), ("east", _VICTORIA, east)):
            demand, series[f"{zone}_wind_cf"] = _demand_and_wind(region, weather)
            series[f"{zone}_demand_mw"] = (demand / 2).round(1)
        series["solar_cf"] = (0.95 * _SUN * _s_curve(1.2 + 1.5 * east.sunshine)).round(4)
        # Rain falls in winter, and most of it in a cool spell.
        series["inflow_mw"] = (90 * np.exp(-0.8 * _SUMMER - 0.4 * east.warmth)).round(1)
        series["coal_outage_rate"] = (0.07 + 0.1 * _heat(_VICTORIA, east)).round(3)
        # The neighbour's price rises with its own net demand, and steeply in a heatwave.
        load, wind = _demand_and_wind(_VICTORIA, _nearby(east, number, stream=2))
        tightness = (load - 1500 * wind) / _VICTORIA.base_mw
        series["north_price"] = 5 * (11 * tightness**2 + np.exp(9 * tightness - 10.6)).round()
        hourly = {name: values.ravel()[::2] for name, values in sorted(series.items())}
        times = pd.date_range(str(year), periods=24 * DAYS, freq="h")
        frames.append(pd.DataFrame({"scenario": str(year), "timestamp": times, **hourly}))
    return pd.concat(frames, ignore_index=True)


def _labels(years: int) -> dict[str, object]:
    """The `scenario` and `timestamp` columns."""
    if years < 1:
        raise ValueError(f"years must be at least 1, not {years}")
    names = [f"year-{year + 1:02d}" for year in range(years)]
    codes = np.repeat(np.arange(years, dtype=np.int32), INTERVALS)
    times = FIRST_DAY + np.arange(INTERVALS) * np.timedelta64(86_400 // INTERVALS_PER_DAY, "s")
    return {
        "scenario": pd.Categorical.from_codes(codes, names),
        "timestamp": np.tile(times, years),
    }


def _weather(year: int, stream: int) -> _Weather:
    # NumPy freezes RandomState's numbers across releases, which it does not for Generator's.
    random = np.random.RandomState(np.random.PCG64([SEED, year, stream]))
    # One draw for the whole year makes some years hot, still or busy throughout.
    warm, windy, busy = random.standard_normal(3)
    return _Weather(
        warmth=0.15 * warm + _persistent(random, step_hours=24, memory_hours=55),
        sunshine=_persistent(random, step_hours=24, memory_hours=24),
        wind=0.02 * windy + _persistent(random, step_hours=2, memory_hours=20),
        activity=0.4 * busy + _persistent(random, step_hours=1, memory_hours=8),
    )


def _nearby(other: _Weather, year: int, stream: int) -> _Weather:
    """The weather of the next region, which partly follows the other's."""
    parts = zip(_CORRELATIONS, other, _weather(year, stream), strict=True)
    return _Weather(*(r * shared + np.sqrt(1 - r**2) * own for r, shared, own in parts))


def _persistent(random: np.random.RandomState, step_hours: int, memory_hours: int) -> np.ndarray:
    """Noise that forgets its past exponentially, drawn every step and joined by lines."""
    knots = np.arange(0, 24 * DAYS + step_hours, step_hours)
    memory = np.exp(-np.arange(0, 5 * memory_hours, step_hours) / memory_hours)
    shocks = random.standard_normal(len(knots) + len(memory) - 1)
    values = np.convolve(shocks, memory / np.sqrt((memory**2).sum()), mode="valid")
    return np.interp(24 * _DAY + _HOUR, knots, values)


def _temperature(weather: _Weather) -> np.ndarray:
    # It swings most in summer, and a run of warm days then is a heatwave.
    return 17.3 + 5.8 * _SUMMER + (3.1 + 1.6 * _SUMMER) * weather.warmth


def _heat(region: _Region, weather: _Weather) -> np.ndarray:
    """The share of air conditioners that run."""
    return _s_curve((_temperature(weather) - region.half_cooling_temperature) / 2.4)


def _demand_and_wind(region: _Region, weather: _Weather) -> tuple[np.ndarray, np.ndarray]:
    """One year's demand in MW and wind capacity factor, for each half hour."""
    heat, cold = _heat(region, weather), np.maximum(18 - _temperature(weather), 0)
    demand = (
        region.base_mw * (region.shape + 0.035 * weather.activity)
        - region.business_mw * _WEEKEND * _BUSINESS
        + region.cooling_mw * heat * _COOLING
        + region.heating_mw_per_degree * cold * _HEATING
        - region.rooftop_solar_mw * _SUN * _s_curve(0.6 + 1.5 * weather.sunshine + 3 * heat)
    )
    usual = region.windiness + _WINDY_SEASON + _BREEZE + region.hot_wind * heat
    # A heatwave's wind is steadier than most: seldom a gale, and seldom a dead calm.
    swing = (1.75 - 1.1 * heat) * weather.wind
    # Wakes and outages keep a fleet of farms below its nameplate in any wind.
    wind = 0.96 * _s_curve(usual + swing)
    # Rounding also hides the last bits, in which one machine's arithmetic differs from another's.
    return demand.ravel().round(1), wind.ravel().round(4)


def _s_curve(values: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-values))
