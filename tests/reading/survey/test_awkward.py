"""Awkward files give `init` their true demand and series, or advice that leads to them."""

import importlib.util
import io
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

from mdt.errors import InputError
from reading.samples import advice, init, sample, with_cell, with_time, write
from support import SHARED, needs_shared

FEW = sample()
HOURS = sample("2023-01-01", 8760)
YEAR = sample("2023-01-01", 365 * 4, "6h")
LOAD, WIND = YEAR[["time", "demand"]], YEAR[["time", "wind"]]
NUMBERED = YEAR[["demand", "wind"]]


@dataclass
class Kind:
    files: dict
    #: The true series: `demand`, and `wind` if it should become a plant.
    truth: pd.DataFrame
    scenarios: tuple = ("2023",)
    #: The key that each message in turn should advise.
    steps: tuple = ()
    says: str = ""
    keys: dict = field(default_factory=dict)


def one(content, *rest, **more):
    return Kind({"data.csv": content}, *rest, **more)


def beside(wind, *rest, **more):
    return Kind({"load.csv": LOAD, "wind.csv": wind}, *rest, **more)


def quarters(start, days):
    return sample(start, round(days * 4), "6h")


def blank(frame, column, rows):
    return frame.assign(**{column: frame[column].mask(frame.index.isin(rows))})


def rows_for(frame, title, **factors):
    parts = [frame.assign(**{title: k, "demand": frame.demand * f}) for k, f in factors.items()]
    return pd.concat(parts).sort_values("time", kind="stable")


def under(heading, frame):
    return heading + frame.to_csv(index=False, header=False)


def zipped_as(name, frame):
    """An archive whose member's name is these bytes, with no mark of Unicode."""
    buffer, stand_in = io.BytesIO(), "x" * (len(name) - 4) + ".csv"
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(stand_in, frame.to_csv(index=False))
    return buffer.getvalue().replace(stand_in.encode(), name)


SPARE, APRIL = quarters("2021-03-31 18:00", 365.5), quarters("2021-04-01", 730 + 20)
MIDMONTH, WINTER = quarters("2022-03-15 06:00", 365), quarters("2022-11-01", 150)
NEARLY = quarters("2022-01-01", 728)
DAY_AHEAD = FEW.assign(time=FEW.time + pd.Timedelta("180D"))
FINE = sample(periods=300, freq="5min")
MIXED_YEARS = YEAR.time.map(lambda time: time.replace(year=1981 + time.month * 7 % 12 * 2))
BY_YEAR = {str(year): YEAR.demand + year for year in (1991, 1992)}
STACKED = pd.concat([YEAR.assign(demand=values) for values in BY_YEAR.values()])
HOUR_OF_YEAR = {"Hour": HOURS.index + 1}
DAYS = pd.DataFrame(FEW.demand.to_numpy().reshape(3, 24), columns=range(1, 25))
DAYS.insert(0, "Date", FEW.time.dt.date.unique())
HALF = FEW[["time"]].assign(demand=FEW.demand / 2)
SNAPSHOTS = pd.DataFrame({"snapshot": YEAR.time, "objective": 6.0})
WEIGHTED = {"scenario": "one", "hours": 6.0}

KINDS = {
    # Years
    "a year from April with spare ends": one(SPARE, SPARE[1:-1], ("2021-22",)),
    "two years from April and a bit": one(APRIL, APRIL[: 730 * 4], ("2021-22", "2022-23")),
    "twelve months from mid-March": one(MIDMONTH, MIDMONTH, ("2022-23",)),
    "one winter": one(WINTER, WINTER, ("2022-23",)),
    "two years but for two days": one(NEARLY, NEARLY, ("2022", "2023")),
    "hours from half past": one(HOURS.assign(time=HOURS.time - pd.Timedelta("30min")), HOURS),
    "a local year in unmarked UTC": one(
        HOURS.assign(time=HOURS.time + pd.Timedelta("5h")), HOURS, steps=("time_zone",)
    ),
    "rows still to come": one(blank(FEW, "demand", range(69, 72)), FEW[:69]),
    "a month lost": one(
        YEAR.drop(range(400, 520)), YEAR.drop(range(400, 520)), steps=("skip_gaps",)
    ),
    # Series that do not fit demand
    "a short profile": beside(
        blank(WIND, "wind", range(200, 1460)), YEAR[:200], steps=("demand_first",)
    ),
    "a longer profile": Kind(
        {"a.csv": FEW[["time", "demand"]][9:60], "b.csv": FEW[["time", "wind"]]}, FEW[9:60]
    ),
    "a coarser profile": beside(WIND[::4], YEAR.assign(wind=WIND.wind[::4].repeat(4).to_numpy())),
    "weather of a leap year": beside(
        WIND.assign(time=WIND.time.map(lambda time: time.replace(year=2012))),
        YEAR,
        steps=("weather_year",),
    ),
    "a profile in UTC, as output": Kind(
        {
            "load.csv": FEW[["time", "demand"]],
            "output.csv": pd.DataFrame(
                {"Time (UTC)": FEW.time + pd.Timedelta("6h"), "wind": FEW.wind * 500}
            ),
        },
        FEW,
        steps=("scale", "utc_offset"),
    ),
    "a profile that lacks its last day": beside(
        WIND[:-4], blank(YEAR, "wind", range(1456, 1460)).ffill(), steps=("fill_gap_hours",)
    ),
    "a profile stamped at its ends": beside(
        WIND.assign(time=WIND.time + pd.Timedelta("6h")), YEAR, steps=("stamps",)
    ),
    "a forecast beside the profile": one(FEW.assign(wind_forecast=FEW.wind / 2), FEW),
    "noise at night": one(with_cell(FEW, 0, "wind", -0.003), FEW, says="1 value beyond 0 to 1"),
    "more than noise": one(with_cell(FEW, 0, "wind", -0.2), FEW, steps=("clip",)),
    "output with noise": one(
        FEW.assign(wind=FEW.wind.mask(FEW.index == 0, -0.004) * 500), FEW, steps=("scale",)
    ),
    # Which column is demand
    "a larger rival, mostly blank": one(
        blank(FEW.assign(area_load=FEW.demand * 1.02), "area_load", range(50)),
        FEW,
        says="'area_load' (only 22 hours)",
    ),
    "two zones": one(FEW.assign(south_demand=FEW.demand * 0.9), FEW, steps=("trace",)),
    "a file for each zone": Kind(
        {"north.csv": FEW[["time", "demand"]], "south.csv": HALF}, FEW[["demand"]], steps=("trace",)
    ),
    "negative": one(FEW.assign(demand=-FEW.demand), FEW, says="multiplied by -1"),
    "files that only say value": Kind(
        {
            f"{name}.csv": pd.DataFrame({"time": FEW.time, "value": FEW[column] * factor})
            for name, column, factor in [
                ("load", "demand", 1),
                ("wind", "wind", 1),
                ("price", "demand", 2),
            ]
        },
        FEW,
    ),
    # Headers and names
    "rows of headings": one(
        under("kind,series,series\nname,demand,wind\nsource,made up,made up\ntime,,\n", FEW),
        FEW,
        says="passed over",
    ),
    "two rows that name together": one(
        under(
            ",load,,wind\ntime,actual,forecast,actual\n",
            FEW.assign(f=FEW.demand * 2).iloc[:, [0, 1, 3, 2]],
        ),
        FEW,
    ),
    "GBK": one(under("时间,统调负荷,风电\n", FEW).encode("gbk"), FEW, says="'统调负荷'"),
    "GBK with no known word": one(under("time,广东\n", LOAD).encode("gbk"), LOAD, says="'广东'"),
    "Shift-JIS": one(
        under("日時,エリア需要,風力\n", FEW).encode("cp932"), FEW, says="'エリア需要'"
    ),
    "Shift-JIS in a zip": Kind(
        {"all.zip": zipped_as("電力需要.csv".encode("cp932"), DAYS)},
        FEW[["demand"]],
        says="'電力需要'",
    ),
    # A row for each zone or series
    "a row for each zone": one(
        rows_for(LOAD, "zone", north=0.25, south=0.75), LOAD, says="the sum of 'north demand'"
    ),
    "one of the zones": one(
        rows_for(LOAD, "zone", north=1, south=3), LOAD, keys={"demand.trace": "north"}
    ),
    "zones and their total": one(rows_for(LOAD, "Region", A=0.4, B=0.6, Total=1), LOAD),
    "zones and perhaps their total": one(
        rows_for(LOAD, "Region", A=0.4, B=0.6, XYZ=1), LOAD, steps=("trace",)
    ),
    "a zone that starts late": one(
        rows_for(LOAD, "zone", a=1, b=0.5).query("zone == 'a' or time > '2023-09'"),
        LOAD,
        steps=("trace",),
    ),
    "a zone spelt in two ways": one(
        with_cell(rows_for(LOAD, "zone", a=0.5, b=0.5).reset_index(drop=True), 0, "zone", "A"), LOAD
    ),
    "actual and forecast rows": one(rows_for(LOAD, "type", forecast=1.1, actual=1), LOAD),
    "a row for each series": one(FEW.melt("time"), FEW),
    "a row for each zone and series": one(
        pd.concat([FEW.melt("time").assign(area="A"), HALF.melt("time").assign(area="B")]),
        FEW,
        steps=("trace",),
    ),
    "a row a day for each zone": Kind(
        {"load.csv": pd.concat([DAYS.assign(zone_id=number) for number in (1, 2)])},
        FEW[["demand"]] * 2,
    ),
    # Weather years
    "a column for each year": Kind(
        {"load.csv": pd.DataFrame({"time": YEAR.time} | BY_YEAR), "wind.csv": WIND},
        STACKED,
        ("1991", "1992"),
    ),
    "a column for each year in two files": Kind(
        {
            "load.csv": pd.DataFrame({"time": YEAR.time} | BY_YEAR),
            "wind.csv": pd.DataFrame({"time": YEAR.time, "1992": YEAR.wind / 2, "1991": YEAR.wind}),
        },
        STACKED.assign(wind=[*YEAR.wind, *YEAR.wind / 2]),
        ("1991", "1992"),
    ),
    "a file for each year": Kind(
        {f"load_{year}.csv": LOAD.assign(demand=values) for year, values in BY_YEAR.items()},
        STACKED[["demand"]],
        ("1991", "1992"),
    ),
    "a row for each year": one(
        pd.concat([LOAD.assign(demand=values, climate=year) for year, values in BY_YEAR.items()]),
        STACKED[["demand"]],
        ("1991", "1992"),
    ),
    "weather years of wind alone": one(
        LOAD.assign(wind_2011=YEAR.wind, wind_2012=YEAR.wind / 2),
        pd.concat([YEAR, YEAR.assign(wind=YEAR.wind / 2)]),
        ("2011", "2012"),
        steps=("stack",),
    ),
    # No dates, or no year
    "hours 1 to 8760": one(with_time(HOURS, **HOUR_OF_YEAR)[::-1], HOURS, ("typical",)),
    "8760 bare rows": one(HOURS[["demand", "wind"]], HOURS, ("typical",), says="typical year"),
    "hours of a named year": one(with_time(HOURS, Year=2019, **HOUR_OF_YEAR), HOURS, ("2019",)),
    "numbered rows": one(NUMBERED.to_csv(), YEAR, ("typical",), steps=("row_minutes",)),
    "month, day and hour": one(
        with_time(YEAR, Month=YEAR.time.dt.month, Day=YEAR.time.dt.day, Hour=YEAR.time.dt.hour),
        YEAR,
        ("typical",),
    ),
    **{
        f"dates like {form}": one(
            with_time(YEAR, time=YEAR.time.dt.strftime(form)), YEAR, ("typical",)
        )
        for form in ("%m/%d  %H:%M:%S", "%d.%m. %H:%M", "%b %d %H:%M", "%d-%b %H:%M")
    },
    "each month from another year": one(YEAR.assign(time=MIXED_YEARS), YEAR, ("typical",)),
    "a typical year beside dated demand": Kind(
        {
            "load.csv": MIDMONTH[["time", "demand"]],
            "wind.csv": with_time(WIND, when=WIND.time.dt.strftime("%d %b %H:%M")),
        },
        MIDMONTH.assign(wind=np.roll(YEAR.wind, -(73 * 4 + 1))),
        ("2022-23",),
    ),
    "times in a file of their own": Kind(
        {
            "loads.csv": NUMBERED[["demand"]].to_csv(),
            "pu.csv": NUMBERED[["wind"]].to_csv(),
            "snapshots.csv": SNAPSHOTS.to_csv(),
        },
        YEAR,
    ),
    "weighted files side by side": Kind(
        {f"{name}.csv": NUMBERED[[name]].assign(**WEIGHTED) for name in NUMBERED}, YEAR, ("one",)
    ),
    # Live and daily files
    "daily files, one of which settles the order": Kind(
        {
            f"{day}.csv": with_time(rows, time=rows.time.dt.strftime("%m/%d/%Y %R"))
            for day, rows in DAY_AHEAD.groupby(DAY_AHEAD.time.dt.day)
        },
        FEW,
    ),
    "extra readings": one(
        pd.concat([FINE, FINE[7::50].assign(time=FINE.time + pd.Timedelta("97s"), demand=1)]),
        FINE,
        says="of 6 readings between intervals, 6 were left out",
    ),
    "a clock that jitters": one(
        FINE.assign(time=FINE.time + pd.to_timedelta(FINE.index * 7 % 11 - 3, "s")), FINE
    ),
}


@pytest.mark.parametrize("name", KINDS)
def test_a_kind_of_file(tmp_path, name):
    kind = KINDS[name]
    for file, content in kind.files.items():
        write(tmp_path, content, file)
    keys = dict(kind.keys)
    for step in kind.steps:
        try:
            case, message = init(tmp_path, keys)
        except InputError as error:
            message = str(error)
        else:
            # Whatever was left out, demand is whole.
            given = next(iter(kind.files.values()))
            np.testing.assert_allclose(case.demand[0], given.demand)
            told = ("Left out", "Not used", "Suspicious")
            message = "\n".join(line for line in message.split("\n") if line.startswith(told))
        advised = advice(message)
        assert next(iter(advised)).split(".")[1] == step, message
        keys |= advised
    case, notes = init(tmp_path, keys)
    assert case.traces.scenarios == kind.scenarios
    np.testing.assert_allclose(case.demand[0], kind.truth.demand)
    columns = [
        t.availability for t in case.technologies.values() if isinstance(t.availability, str)
    ]
    assert len(columns) == ("wind" in kind.truth)
    for column in columns:
        np.testing.assert_allclose(case.traces.series[column], kind.truth.wind, atol=1e-12)
    assert kind.says in notes


@pytest.mark.parametrize(
    "titles", [("Gas", "Wind (MW)"), ("Total", "Nuclear"), ("Fossil", "Solar")]
)
def test_generation_is_not_taken_for_demand(tmp_path, titles):
    write(tmp_path, pd.DataFrame({"time": FEW.time} | dict.fromkeys(titles, FEW.demand)))
    with pytest.raises(InputError, match="no column looks like demand"):
        init(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["traces.csv"]
    assert list(init(tmp_path, {"demand.trace": titles[0]})[0].demand[0]) == list(FEW.demand)


def test_zones_in_columns_can_be_added_up(tmp_path):
    write(
        tmp_path, pd.DataFrame({"time": FEW.time, "a_kw": FEW.demand * 1000, "b": FEW.demand * 2})
    )
    with pytest.raises(InputError) as asked:
        init(tmp_path)
    case, _ = init(tmp_path, advice(str(asked.value).partition("Or add")[2]))
    np.testing.assert_allclose(case.demand[0], FEW.demand * 3)


@pytest.mark.parametrize("title", ["solar_capacity", "solar_mw"])
def test_installed_capacity_is_never_a_plant(tmp_path, title):
    write(tmp_path, FEW.assign(**{title: 1000 + FEW.index // 9}))
    assert f"Not used: '{title}'.\n" in init(tmp_path)[1]
    case, notes = init(tmp_path, {f"traces.scale.{title}": 1 / 1200})
    assert title not in case.plants
    assert "capacity" not in title or "add a technology" not in notes


def test_unequal_weights_in_a_file_of_times_count(tmp_path):
    write(tmp_path, FEW[["demand"]].to_csv(), "loads.csv")
    weights = np.repeat([100.0, 65, 200], 24)
    write(tmp_path, pd.DataFrame({"snapshot": FEW.time, "objective": weights}).to_csv(), "s.csv")
    assert list(init(tmp_path)[0].traces.hours) == list(weights)


@needs_shared
def test_the_shared_kinds(tmp_path):
    spec = importlib.util.spec_from_file_location("kinds", SHARED / "faults" / "awkward_files.py")
    kinds = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(kinds)
    for seed, (name, generate) in enumerate(kinds.GENERATORS.items()):
        _, column, demand = generate(tmp_path / name, seed)
        series = kinds.SERIES[name](seed) if name in kinds.SERIES else {}
        keys = {key: value for key, value in kinds.KEYS[name].items() if "resolution" not in key}
        try:
            case, message = init(tmp_path / name, keys)
        except InputError as error:
            case, message = None, str(error)
        if column is None:
            assert case is None
            continue
        if case is None or series.keys() - case.traces.series.keys():
            case, _ = init(tmp_path / name, keys | advice(message))
        np.testing.assert_allclose(case.demand[0], demand, err_msg=name)
        for title, values in series.items():
            np.testing.assert_allclose(case.traces.series[title], values, atol=1e-4, err_msg=name)
