"""The synthetic weather: its form, its calibration and its repeatability."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mdt_plugins.cases.weather import south_australia, two_zones

MEASURED = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.fixture(scope="module")
def years():
    return south_australia()


@pytest.fixture(scope="module")
def zones():
    return two_zones(10)


def measured(name):
    if not (MEASURED / name).exists():
        pytest.skip(f"the measured years (../shared/data/{name}) are not beside the repository")
    return pd.read_csv(MEASURED / name, parse_dates=["timestamp"])


def net_demand(frame):
    """Demand less wind that is sized to 40% of the energy."""
    wind_mw = 0.4 * frame.demand_mw.sum() / frame.wind_cf.sum()
    return frame.demand_mw - wind_mw * frame.wind_cf


def test_each_scenario_is_one_whole_year_of_half_hours(years):
    assert list(years) == ["scenario", "timestamp", "demand_mw", "wind_cf"]
    assert list(years.scenario.cat.categories) == [f"year-{n:02d}" for n in range(1, 21)]
    assert np.array_equal(years.scenario.cat.codes, np.repeat(np.arange(20), 17_520))
    calendar = pd.date_range("2030-01-01", "2030-12-31 23:30", freq="30min").to_numpy()
    assert (years.timestamp.to_numpy().reshape(20, 17_520) == calendar).all()


def test_values_are_rounded_and_in_range(zones):
    for column in ["sa_demand_mw", "vic_demand_mw"]:
        assert (zones[column] > 0).all()
        assert zones[column].equals(zones[column].round(1))
    for column in ["sa_wind_cf", "vic_wind_cf"]:
        assert zones[column].between(0, 1).all()
        assert zones[column].equals(zones[column].round(4))


def test_the_default_years_match_the_papers_figures(years):
    net = net_demand(years)
    assert years.demand_mw.mean() == pytest.approx(1440, rel=0.01)
    assert years.demand_mw.max() == pytest.approx(3343, rel=0.01)
    assert years.demand_mw.min() == pytest.approx(551, rel=0.01)
    assert years.wind_cf.mean() == pytest.approx(0.355, rel=0.01)
    assert net.max() == pytest.approx(2983, rel=0.01)
    assert 0.08 < 100 * (net - 2100).clip(lower=0).sum() / years.demand_mw.sum() < 0.16


def test_some_years_are_hot_and_some_mild(years):
    peaks = years.demand_mw.groupby(years.scenario, observed=True).max()
    shortfall = (net_demand(years) - 2100).clip(lower=0)
    unserved = shortfall.groupby(years.scenario, observed=True).sum()
    assert peaks.max() - peaks.min() > 400
    assert unserved.max() > 5 * unserved.min()


def test_demand_follows_the_calendar(years):
    time, demand = years.timestamp.dt, years.demand_mw
    weekend = time.day_of_week >= 5
    assert demand[weekend].mean() < 0.95 * demand[~weekend].mean()
    assert demand.groupby(time.hour).mean().idxmax() in (18, 19)
    assert demand.groupby(time.month).mean().idxmax() in (6, 7)
    assert set(time.month[demand.nlargest(100).index]) <= {12, 1, 2, 3}


def test_more_years_leave_the_first_ones_unchanged(years):
    few = south_australia(3)
    for column in ["timestamp", "demand_mw", "wind_cf"]:
        assert np.array_equal(few[column], years[column][: len(few)])


def test_numpys_global_seed_changes_nothing():
    np.random.seed(1)
    first = two_zones(1)
    np.random.seed(2)
    pd.testing.assert_frame_equal(first, two_zones(1))


def test_the_numbers_are_the_same_everywhere(years):
    # The documented results rest on these years, so any drift in them must be noticed.
    assert (years.demand_mw * 10).round().sum() == 5_048_530_035
    assert (years.wind_cf * 10_000).round().sum() == 1_242_231_125


def test_two_hundred_years_stay_distinct_and_plausible():
    many = south_australia(200)
    means = many.demand_mw.groupby(many.scenario, observed=True).mean()
    assert means.nunique() == 200
    assert means.between(1300, 1600).all()
    assert many.demand_mw.between(300, 3700).all()


@pytest.mark.parametrize("model", [south_australia, two_zones])
def test_no_years_is_an_error(model):
    with pytest.raises(ValueError, match="at least 1, not 0"):
        model(0)


def test_two_zones_hold_the_same_south_australia(years, zones):
    assert np.array_equal(zones.sa_demand_mw, years.demand_mw[: len(zones)])
    assert np.array_equal(zones.sa_wind_cf, years.wind_cf[: len(zones)])


def test_south_australia_has_the_measured_shapes(years):
    real = measured("sa_2016_2021.csv")
    for lag in [1, 6, 24, 48, 96]:
        assert years.wind_cf.autocorr(lag) == pytest.approx(real.wind_cf.autocorr(lag), abs=0.05)
    assert years.wind_cf.std() == pytest.approx(real.wind_cf.std(), rel=0.05)
    for part in ["hour", "month", "day_of_week"]:
        ours, theirs = (
            frame.demand_mw.groupby(getattr(frame.timestamp.dt, part)).mean()
            for frame in (years, real)
        )
        assert ours.corr(theirs) > 0.85


def test_two_zones_move_together_as_measured(zones):
    real = measured("sa_vic_2016_2019.csv")
    assert list(zones) == ["scenario", *real]
    for series in ["demand_mw", "wind_cf"]:
        west, east = f"sa_{series}", f"vic_{series}"
        assert zones[west].corr(zones[east]) == pytest.approx(real[west].corr(real[east]), abs=0.05)
        assert zones[east].mean() == pytest.approx(real[east].mean(), rel=0.02)
    assert zones.vic_demand_mw.max() == pytest.approx(real.vic_demand_mw.max(), rel=0.03)
