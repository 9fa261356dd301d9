"""Market operators' own files, which are kept beside the repository and not in it."""

from pathlib import Path

import pytest

from mdt.reading.load import Need
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.survey import survey
from reading.samples import read

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the measured data are not in ../shared")

SMARD = "Gesamt (Netzlast) [MWh] Berechnete Auflösungen"
TRACE = "REZ_N2_New_England_CST_RefYear2022"
SCALE = {"partial_years": "scale"}


@pytest.mark.parametrize(
    ("file", "series", "settings", "first", "intervals", "peak", "mean"),
    [
        ("PRICE_AND_DEMAND_201901_SA1.csv", "TOTALDEMAND", SCALE, "2019", 1488, 2994.29, 1483.873),
        ("PRICE_AND_DEMAND_202201_SA1.csv", "TOTALDEMAND", SCALE, "2022", 8928, 2572.04, 1312.365),
        ("ercot_Native_Load_2019.xlsx", "ERCOT", {}, "2019", 8760, 74665.58, 43817.928),
        ("smard_load_2017.csv", SMARD, {}, "2017", 8760, 79405.25, 57725.423),
    ],
)
def test_demand(file, series, settings, first, intervals, peak, mean):
    found = survey([DATA / "raw" / file], ReadingSettings())
    assert (found.demand[0].name, found.needed_settings) == (series, settings)
    settings = {"partial_years": "refuse"} | settings
    traces = read(DATA / "raw", needs=[Need(series, "demand", "")], files=file, **settings)
    assert (traces.scenarios, len(traces)) == ((first,), intervals)
    assert str(traces.time[0]) == f"{first}-01-01T00:00:00"
    assert traces.series[series].max() == pytest.approx(peak, abs=0.005)
    assert traces.series[series].mean() == pytest.approx(mean, abs=0.0005)


def test_integrated_system_plan_trace():
    needs = [Need(TRACE, "availability", "")]
    traces = read(DATA / "raw", needs=needs, files="REZ*", first_month=7, partial_years="refuse")
    assert (traces.scenarios, len(traces)) == (("2021-22", "2022-23"), 35040)
    assert traces.series[TRACE].mean() == pytest.approx(0.356237, abs=5e-7)


def test_months_at_30_and_5_minutes():
    traces = read(DATA / "raw", needs=[Need("TOTALDEMAND", "demand", "")], files="PRICE*")
    means = traces.by_scenario(traces.series["TOTALDEMAND"]).mean(axis=1)
    assert (traces.scenarios, traces.length) == (("2019", "2022"), 0.5)
    assert means == pytest.approx([1483.873, 1312.365], abs=0.0005)


@pytest.mark.parametrize(
    ("file", "demand", "wind", "years"),
    [
        ("sa_2016_2021.csv", "demand_mw", "wind_cf", 6),
        ("sa_vic_2016_2019.csv", "vic_demand_mw", "sa_wind_cf", 4),
    ],
)
def test_measured_years_need_no_settings(file, demand, wind, years):
    needs = [Need(demand, "demand", ""), Need(wind, "availability", "")]
    traces = read(DATA, needs=needs, files=file, partial_years="refuse")
    assert traces.scenarios == tuple(str(2016 + year) for year in range(years))
    assert traces.notes == ()
