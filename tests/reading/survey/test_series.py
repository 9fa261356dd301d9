"""What a series is called, its unit, and what `mdt init` makes of it."""

import pandas as pd
import pytest

from mdt.reading.load import Need
from reading.samples import DEMAND, assert_reads_as, init, read, refusal, sample, with_time, write

FRAME = sample()
HALF_HOURS = sample(freq="30min")[["time", "demand"]]


@pytest.mark.parametrize(
    ("head", "factor"),
    [
        ("time,DemandMWh", 2),
        ("time,LoadkW", 0.001),
        ("time,LOADKW", 0.001),
        ("time,実績(万kW)", 10),
        ("time,demand (thousand kWh)", 2),
        ("time,demand\n,MWh", 2),
        ("time,demand\n,[kW]\n---,---", 0.001),
        ("Half-hourly consumption (MWh)\ntime,demand", 2),
        ("Consumption (MWh)\ntime,demand\n,kW", 0.001),
        ("Consumption (MWh)\ntime,demand_mw", 1),
        ("Prices in $/MWh. Total 120 GWh\ntime,demand", 1),
        ("time,BKW", 1),
    ],
)
def test_a_unit_is_found_wherever_it_is_stated(tmp_path, head, factor):
    write(tmp_path, f"{head}\n{HALF_HOURS.to_csv(index=False, header=False)}")
    case, _ = init(tmp_path)
    assert case.peak_demand == pytest.approx(HALF_HOURS.demand.max() * factor)
    if factor != 1:
        needs = [Need(*case.traces.series, "demand", "")]
        assert f"= {factor} }}" in refusal(tmp_path, needs=needs)


def test_files_of_one_series_must_share_a_unit(tmp_path):
    for name, unit, rows in (("a", "kW", HALF_HOURS[:36]), ("b", "MW", HALF_HOURS[36:])):
        text = rows.to_csv(index=False, header=False)
        write(tmp_path, f"time,demand\n,{unit}\n{text}", f"{name}.csv")
    assert "not in the same unit" in refusal(tmp_path, needs=[DEMAND], scale={"demand": 0.001})


def test_only_availability_becomes_a_plant(tmp_path):
    flags = {"is_peak": FRAME.index % 2, "cloud_cover": FRAME.wind, "humidity (%)": FRAME.wind * 99}
    write(tmp_path, FRAME.assign(**flags, solar_mw=FRAME.wind * 800, pv=FRAME.wind * 100))
    case, notes = init(tmp_path)
    assert list(case.plants) == ["existing_ccgt", "existing_ocgt", "wind"]
    assert "Not used: 'is_peak', 'cloud_cover', 'humidity (%)'" in notes
    assert 'traces.scale."solar_mw"=FACTOR' in notes
    assert "0.01 if it is in percent" in notes
    case, _ = init(tmp_path, {"traces.scale": {"solar_mw": 1 / 800, "pv": 0.01}})
    for name in ("solar_mw", "pv"):
        assert case.traces.series[name] == pytest.approx(FRAME.wind)


def test_weather_years_with_the_same_dates_are_pointed_out(tmp_path):
    write(tmp_path, FRAME.assign(wind_2011=FRAME.wind, wind_2012=FRAME.wind).drop(columns="wind"))
    assert "weather years of one site" in init(tmp_path)[1]


def test_init_repeats_what_is_suspicious(tmp_path):
    write(tmp_path, FRAME.assign(demand=FRAME.demand.mask(FRAME.index == 5, -9999)))
    assert "Suspicious: 'demand' is zero or less" in init(tmp_path)[1]


def test_init_surveys_the_demand_that_is_named(tmp_path):
    days = sample("2022-01-01", 730, "D")
    write(tmp_path, days.assign(North=days.demand, demand=days.demand.drop(range(150, 180))))
    case, notes = init(tmp_path, {"demand.trace": "north"})
    assert case.traces.scenarios == ("2022", "2023")
    assert "Dropped" not in notes


def test_files_with_the_same_title_are_named_apart(tmp_path):
    write(tmp_path, FRAME[["time", "demand"]], "load.csv")
    for name, share in (("north", 1), ("south", 0.5)):
        rows = pd.DataFrame({"time": FRAME.time, "electricity": FRAME.wind * share})
        write(tmp_path, "# Units: electricity in kW\n" + rows.to_csv(index=False), f"{name}.csv")
    case, _ = init(tmp_path)
    assert case.to_dict()["traces"]["series"] == {"north": "north.csv", "south": "south.csv"}
    assert list(case.traces.series["south"]) == list(FRAME.wind / 2)
    assert_reads_as(read(tmp_path, series={"wind": "n*.csv"}), FRAME)
    assert "Did you mean 'north.csv'" in refusal(tmp_path, series={"wind": "nort.csv"})
    assert "both" in refusal(tmp_path, series={"wind": "north.csv", "sun": "*th.csv"})


def test_a_name_goes_before_each_of_several_titles(tmp_path):
    needs = [Need("sa demand", "demand", "")]
    traces = read(tmp_path, FRAME, needs=needs, series={"sa": "traces.csv"})
    assert list(traces.series["sa demand"]) == list(FRAME.demand)


def test_files_with_a_row_a_day_join_end_to_end(tmp_path):
    days = pd.DataFrame(FRAME.demand.to_numpy().reshape(3, 24), columns=range(1, 25))
    days.insert(0, "Date", FRAME.time.dt.date.unique())
    write(tmp_path, days[:2], "demand_h1.csv")
    write(tmp_path, days[2:], "demand_h2.csv")
    assert_reads_as(read(tmp_path, needs=[DEMAND], series={"demand": "demand_*"}), FRAME)
    assert_reads_as(init(tmp_path)[0].traces, FRAME)


def test_unquoted_thousands_that_spill_into_a_spare_column(tmp_path):
    rows = [f"{time},{950 + 7 * n:,}" for n, time in enumerate(FRAME.time)]
    message = refusal(tmp_path, "\n".join(["time,demand,note", *rows]), needs=[DEMAND])
    assert "row 10: the comma in 1,006" in message


def thousands(mark, dates):
    demand = (52_001 + FRAME.index * 7).map("{:,}".format).str.replace(",", mark)
    return pd.DataFrame({"time": FRAME.time.dt.strftime(f"{dates} %R"), "demand": demand})


def test_dates_help_to_tell_thousands_from_decimals(tmp_path):
    def first(*form, **settings):
        return read(tmp_path, thousands(*form), needs=[DEMAND], **settings).series["demand"][0]

    assert first(".", "%F") == first(".", "%d/%m/%Y") == 52.001
    assert first(",", "%m/%d/%Y") == first(".", "%d.%m.%Y", decimal_mark=",") == 52_001
    for form in ((".", "%d.%m.%Y"), (",", "%d/%m/%Y")):
        assert "traces.decimal_mark" in refusal(tmp_path, thousands(*form), needs=[DEMAND])


def test_a_reports_name_may_repeat_the_series(tmp_path):
    rows = [f"D,DEMAND,{row.time},{row.demand}" for row in FRAME.itertuples()]
    content = "\n".join(["C,REPORT", "I,DEMAND,TIME,DEMAND", *rows, 'C,"END OF REPORT",75'])
    assert_reads_as(read(tmp_path, content, needs=[DEMAND]), FRAME)


def test_a_row_for_each_zone_names_the_column(tmp_path):
    zones = [with_time(FRAME, time=FRAME.time, area="PJM", zone=name) for name in "ABC"]
    message = refusal(tmp_path, pd.concat(zones))
    assert "a row for each 'zone'" in message
    assert "average" not in message
