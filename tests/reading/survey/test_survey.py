"""The first look that `mdt init --traces` takes."""

import pandas as pd
import pytest

from mdt.errors import InputError
from mdt.reading.load import Need
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.survey import survey
from reading.samples import read, sample, with_cell, write

YEAR = sample("2023-01-01", 8760)


def look(folder, content):
    write(folder, content)
    return survey(sorted(folder.iterdir()), ReadingSettings())


def names(series):
    return [each.name for each in series]


def test_series_are_sorted_into_kinds(tmp_path):
    found = look(
        tmp_path,
        YEAR.assign(price=9000.0, residual_load=YEAR.demand * 2, solar_mw=5000.0, zone="north"),
    )
    assert names(found.series) == ["demand", "wind", "price", "residual_load", "solar_mw"]
    assert names(found.demand) == ["demand", "residual_load"]
    assert names(found.availability) == ["wind"]
    best = found.demand[0]
    assert (best.peak, best.minimum) == (YEAR.demand.max(), YEAR.demand.min())
    assert best.mean == pytest.approx(YEAR.demand.mean())
    assert found.needed_settings == {}


def test_the_total_leads_among_zones(tmp_path):
    zones = pd.DataFrame({"time": YEAR.time, "EAST": 10.0, "ALL": 30.0, "WEST": 20.0, "RRP": 99.0})
    assert names(look(tmp_path, zones).demand) == ["ALL", "WEST", "EAST"]


CASES = {
    "part year": (YEAR[:744], {"partial_years": "scale"}),
    "a year and a part": (sample("2023-01-01", 9000), {"partial_years": "drop"}),
    "short gap": (YEAR.drop([100, 101]), {"fill_gap_hours": 2}),
    "financial year": (sample("2022-07-01", 8760), {"first_month": 7}),
    "ends": (sample("2023-01-01 01:00", 8760), {"stamps": "end"}),
    "kilowatts": (YEAR.rename(columns={"demand": "load_kw"}), {"scale": {"load_kw": 0.001}}),
    "percent": (
        YEAR[["time", "demand"]].assign(wind_pct=YEAR.wind * 100),
        {"scale": {"wind_pct": 0.01}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_needed_settings_make_the_files_read(tmp_path, case):
    content, expected = CASES[case]
    found = look(tmp_path, content)
    assert found.needed_settings == expected
    needs = [
        Need(found.demand[0].name, "demand", ""),
        Need(found.availability[0].name, "availability", ""),
    ]
    traces = read(tmp_path, needs=needs, **{"partial_years": "refuse"} | expected)
    assert traces.notes == found.notes


def test_an_availability_that_cannot_be_joined_is_left_out(tmp_path):
    write(tmp_path, sample("2010-01-01")[["time", "wind"]].rename(columns={"wind": "sun"}), "b.csv")
    found = look(tmp_path, YEAR)
    assert names(found.availability) == ["wind"]
    assert "Left out 'sun'" in found.notes[-1]


@pytest.mark.parametrize("name", ["demand", "TEXAS"])
def test_faulty_demand_is_not_passed_over_for_another_column(tmp_path, name):
    content = with_cell(sample(), 5, "demand", "oops").assign(east=50.0)
    with pytest.raises(InputError, match="row 7: 'oops'"):
        look(tmp_path, content.rename(columns={"demand": name}))
