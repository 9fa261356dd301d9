"""A case file's refusal names a setting, and with that setting the files read."""

import numpy as np
import pandas as pd
import pytest

from mdt.errors import InputError
from mdt.loading.overrides import apply_overrides
from mdt.reading.load import Need, traces_from_frame
from mdt.reading.settings import ReadingSettings
from reading.samples import DEMAND, WIND, advice, read, refusal, sample, with_cell, with_time, write


def days(start, count):
    return sample(start, count, "D")


YEAR, TWO = days("2023-01-01", 365), days("2022-01-01", 730)
HOURS = sample("2023-01-01", 8760)
LOAD = YEAR[["time", "demand"]]
FEBRUARY = sample("2023-02-01")
SHORT = {"partial_years": "scale"}
GAS = Need("gas", "other", "traces.keep")

#: The files, the settings to start from, the keys advised in turn, and the intervals then read.
FAULTS = {
    "part year": ([YEAR[:50]], {}, ["partial_years"], 50),
    "a year and a part": ([TWO[:400]], {}, ["partial_years"], 365),
    "nothing left": ([YEAR[:50]], {"partial_years": "drop"}, ["partial_years"], 50),
    "over New Year": ([TWO[300:400]], {}, ["partial_years"], 100),
    "over New Year, dropped": ([TWO[300:400]], {"partial_years": "drop"}, ["partial_years"], 100),
    "a sliver": ([sample("2022-12-31 23:00")], SHORT, ["partial_years"], 72),
    "financial year": ([days("2022-07-01", 365)], {}, ["first_month"], 365),
    "half past": ([sample("2022-12-31 23:30", 8760)], {}, ["partial_years"], 8760),
    "ends": ([sample("2023-01-01 01:00", 8760)], {}, ["stamps"], 8760),
    "UTC": ([sample("2023-01-01 05:00", 8760, tz="UTC")], {}, ["utc_offset"], 8760),
    "gap": ([YEAR.drop(40)], {}, ["fill_gap_hours"], 365),
    "long gap": ([YEAR.drop(range(40, 60))], {}, ["skip_gaps"], 345),
    "last day blank": ([with_cell(YEAR, 364, "demand", None)], {}, ["fill_gap_hours"], 365),
    "repeats": ([pd.concat([YEAR, YEAR[:2]])], {}, ["duplicates"], 365),
    "stray time": ([with_cell(FEBRUARY, 9, "time", "2023-02-01 09:07")], SHORT, ["off_grid"], 72),
    "noise": ([with_cell(YEAR, 9, "wind", 1.02)], {}, ["clip"], 365),
    "percent": ([YEAR.assign(wind=YEAR.wind * 100)], {}, ["scale"], 365),
    "order of dates": (
        [FEBRUARY.assign(time=FEBRUARY.time.dt.strftime("%d/%m/%Y %R"))],
        SHORT,
        ["day_first"],
        72,
    ),
    "thousands": ([YEAR.assign(demand="1.234", wind=0).to_csv(sep=";")], {}, ["decimal_mark"], 365),
    "no times": ([with_time(YEAR)], {}, ["row_minutes"], 365),
    "longer weather": ([LOAD, TWO[["time", "wind"]]], {}, ["demand_first"], 365),
    "shorter weather": (
        [TWO[["time", "demand"]], YEAR[["time", "wind"]]],
        {},
        ["partial_years"],
        365,
    ),
    "other weather": (
        [LOAD, days("2013-01-01", 365)[["time", "wind"]]],
        {},
        ["weather_year"],
        365,
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_advice_gets_through(tmp_path, fault):
    files, start, steps, intervals = FAULTS[fault]
    for number, content in enumerate(files):
        write(tmp_path, content, f"{number}.csv")
    config = {"traces": {"partial_years": "refuse"} | start}
    for step in steps:
        advised = advice(refusal(tmp_path, **config["traces"]))
        assert next(iter(advised)).split(".")[1] == step
        config, _ = apply_overrides(config, advised)
    assert len(read(tmp_path, **config["traces"])) == intervals


def test_the_advice_on_a_row_for_each_zone(tmp_path):
    frame = pd.concat([LOAD.assign(zone="a"), LOAD.assign(zone="b", demand=1.0)])
    assert advice(refusal(tmp_path, frame, needs=[DEMAND])) == {"traces.split_by": "zone"}
    settings = ReadingSettings(split_by="zone", sum={"demand": ["a demand", "b demand"]})
    traces = traces_from_frame(frame, settings, [DEMAND, Need("b demand", "demand", "")])
    assert list(traces.series["demand"]) == list(LOAD.demand + 1)
    assert set(traces.series["b demand"]) == {1}
    wrong = {"demand": ["a demand", "c demand"]}
    assert "traces.sum.demand: the traces have no column 'c demand'" in refusal(
        tmp_path, needs=[DEMAND], split_by="zone", sum=wrong
    )


@pytest.mark.parametrize("rule", ["scale", "drop", "roll"])
@pytest.mark.parametrize(("need", "settings"), [(WIND, {"demand_first": True}), (GAS, {})])
def test_no_other_series_shortens_demand(tmp_path, rule, need, settings):
    write(tmp_path, TWO[["time", "demand"]], "load.csv")
    other = YEAR[["time", "wind"]].rename(columns={"wind": need.column})
    with pytest.raises(InputError, match="lacks 365 days of demand's time, from 2022-01-01"):
        read(tmp_path, other, needs=[DEMAND, need], partial_years=rule, **settings)


def test_a_daily_cost_neither_coarsens_demand_nor_has_bounds(tmp_path):
    write(tmp_path, sample()[["time", "demand"]], "load.csv")
    gas = pd.DataFrame({"time": YEAR.time, "gas": np.arange(365.0) - 12})
    traces = read(tmp_path, gas, needs=[DEMAND, GAS])
    assert list(traces.series["gas"]) == [-1] * 24 + [0] * 24 + [1] * 24


def test_29_february_takes_the_weather_of_the_28th(tmp_path):
    write(tmp_path, days("2024-01-01", 366)[["time", "demand"]], "load.csv")
    traces = read(tmp_path, YEAR[["time", "wind"]], weather_year={"wind": 2023})
    assert list(traces.series["wind"]) == [*YEAR.wind[:59], *YEAR.wind[58:]]
    assert "Did you mean 'wind'" in refusal(tmp_path, weather_year={"wnd": 2023})


def test_the_halves_of_one_year_are_pointed_out(tmp_path):
    assert "months of one year stand for two" in read(tmp_path, days("2022-10-01", 365)).notes[0]


def test_times_that_are_not_understood_are_not_replaced(tmp_path):
    content = HOURS.assign(time=HOURS.time.dt.strftime("W%V-%u/%Hh of %G"))
    assert "no time column" in refusal(tmp_path, content, row_minutes=60)


def test_rows_must_be_those_of_the_file_of_times(tmp_path):
    write(tmp_path, YEAR[["time"]].to_csv(), "times.csv")
    for rows in (with_time(YEAR)[::-1], with_time(YEAR)[1:]):
        assert "not the 365 of times.csv" in refusal(tmp_path, rows.to_csv(), time_file="times.csv")
