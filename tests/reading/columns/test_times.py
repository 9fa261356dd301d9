"""The ways in which files give the time."""

import numpy as np
import pandas as pd
import pytest

from mdt.reading.load import Need
from reading.samples import DEMAND, assert_reads_as, read, refusal, sample, with_time, write

FRAME = sample(periods=144, freq="30min")
START, END = FRAME.time.dt, (FRAME.time + pd.Timedelta("30min")).dt
DATE = START.strftime("%Y-%m-%d")
PERIOD = START.hour * 2 + START.minute // 30 + 1
END_TO_24 = END.strftime("%H:%M").replace("00:00", "24:00")
PARTS = {"Year": START.year, "Month": START.month, "Day": START.day}


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.000",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M+09:30",
        "%Y-%m-%d %H:%M:%S -0500",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%a, %d %b %Y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
    ],
)
def test_one_column(tmp_path, form):
    assert_reads_as(read(tmp_path, with_time(FRAME, when=START.strftime(form))), FRAME)


LAYOUTS = {
    "date and time": {"Date": START.strftime("%d/%m/%Y"), "Time": START.strftime("%H:%M")},
    "date, end and start": {"Date": DATE, "End": END.time, "Start": START.time},
    "date and end": {"Date": DATE, "End time": END.strftime("%H:%M")},
    "end and start": {"end": END.strftime("%F %R"), "start": START.strftime("%F %R")},
    "date beside a full time": {"date": DATE, "stamp": FRAME.time},
    "date and 24:00": {"Date": DATE, "Time": END_TO_24},
    "24:00 in one column": {"time": DATE + " " + END_TO_24},
    "date and hhmm": {"date": START.strftime("%Y%m%d"), "time": START.strftime("%H%M")},
    "date and period": {"Settlement Date": DATE, "Settlement Period": PERIOD},
    "year, month, day, period": PARTS | {"Period": PERIOD},
    "year to minute": PARTS | {"Hour": START.hour, "Minute": START.minute},
    "range": {"MTU": START.strftime("%d.%m.%Y %R") + " - " + END.strftime("%d.%m.%Y %R")},
    "range of clocks": {"date": DATE, "slot": START.strftime("%R-") + END.strftime("%R")},
    "range within a date": {"time": START.strftime("%F %R-") + END.strftime("%R")},
    "settlement date": {"SETTLEMENTDATE": END.strftime("%Y/%m/%d %T")},
    "interval ending": {"Interval Ending": END.strftime("%F %R")},
    "midnight as a bare date": {"time": START.strftime("%d/%m/%Y %R").str.removesuffix(" 00:00")},
    "excel serial": {
        "time": ((FRAME.time - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")).round(5)
    },
    "unix time": {"time": (FRAME.time - pd.Timestamp(0)) // pd.Timedelta("1s")},
    "beside a time of update": {"Updated": END.strftime("%F %R"), "Date": DATE, "Period": PERIOD},
    "beside a real-time load": {"Real time load": 45000 + PERIOD, "Date": DATE, "Period": PERIOD},
    "settlement date and start time": {"Settlement Date": DATE, "Start Time": START.time},
    "settlement date and time": {"Settlement Date": DATE, "Time": START.time},
    "settlement date split in two": {"SETTLEMENTDATE": END.date, "Time": END.time},
    "hour and interval": {"Date": DATE, "Hour": START.hour + 1, "Interval": START.minute // 30 + 1},
    "beside the hour of the day": {"time": FRAME.time, "hours": START.hour + 1},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout):
    traces = read(tmp_path, with_time(FRAME, **LAYOUTS[layout]))
    assert_reads_as(traces, FRAME)
    assert np.ptp(traces.hours) == 0


@pytest.mark.parametrize(("title", "first"), [("Hour", 0), ("Hour", 1), ("Hour Ending", 1)])
def test_numbered_hours(tmp_path, title, first):
    frame = sample()
    columns = {"Date": frame.time.dt.date, title: frame.time.dt.hour + first}
    assert_reads_as(read(tmp_path, with_time(frame, **columns)), frame)


def test_time_column_can_be_named(tmp_path):
    content = with_time(FRAME, first=FRAME.time + pd.Timedelta("2h"), second=FRAME.time)
    assert_reads_as(read(tmp_path, content, time_column="second"), FRAME)
    assert "Did you mean 'second'?" in refusal(tmp_path, time_column="secnd")


def test_day_and_month_that_cannot_be_told_apart(tmp_path):
    frame = sample("2023-02-01")
    content = with_time(frame, time=frame.time.dt.strftime("%d/%m/%Y %R"))
    message = refusal(tmp_path, content)
    assert "traces.csv, row 2" in message
    assert "traces.day_first" in message
    assert_reads_as(read(tmp_path, day_first=True), frame)


def test_day_first_that_the_file_contradicts(tmp_path):
    content = with_time(FRAME, time=START.strftime("%d/%m/%Y %R"))
    assert "row 50: '13/01/2023 00:00'" in refusal(tmp_path, content, day_first=False)


@pytest.mark.parametrize("rule", ["refuse", "scale", "drop"])
def test_unlabelled_ends_are_asked_about(tmp_path, rule):
    year = sample("2023-01-01", 8760)
    content = year.assign(time=year.time + pd.Timedelta("1h"))
    assert 'traces.stamps = "end"' in refusal(tmp_path, content, partial_years=rule)
    assert_reads_as(read(tmp_path, stamps="end", partial_years=rule), year)


@pytest.mark.parametrize(
    "titles", [range(1, 49), [f"P{n:02}" for n in range(1, 49)], END_TO_24[:48], START.time[:48]]
)
def test_a_row_a_day(tmp_path, titles):
    days = pd.DataFrame(FRAME.wind.to_numpy().reshape(3, 48), columns=list(titles))
    dates = pd.DataFrame(PARTS)[::48].reset_index(drop=True)
    write(tmp_path, pd.concat([dates, days], axis=1), "wind.csv")
    write(tmp_path, FRAME[["time", "demand"]], "load.csv")
    assert_reads_as(read(tmp_path), FRAME)


def test_a_fault_in_a_row_a_day_gives_the_days_row(tmp_path):
    rows = ["Date," + ",".join(map(str, range(1, 25))), "2023-01-01" + ",5" * 24]
    write(tmp_path, "\n".join([*rows, "2023-01-02" + ",5" * 20 + ",x,5,5,5"]), "Load.csv")
    assert "Load.csv, row 3: 'x'" in refusal(tmp_path, needs=[Need("load", "demand", "demand")])


ZONES = ["Europe/Berlin", "Europe/London", "America/Chicago", "Australia/Adelaide"]


def local_year(zone):
    """A year by the local clock, and the same year on a clock that never changes."""
    return sample("2023-01-01", 8760, tz=zone), sample("2023-01-01", 8760)


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("form", ["local", "reversed", "offsets", "ends", "hours elapsed"])
def test_daylight_saving(tmp_path, zone, form):
    frame, expected = local_year(zone)
    clock = frame.time.dt.tz_localize(None)
    content = frame.assign(time=clock)
    if form == "reversed":
        content = content[::-1]
    elif form == "offsets":
        content = frame
    elif form == "ends":
        ends = (frame.time + pd.Timedelta("1h")).dt.tz_localize(None)
        content = with_time(frame, interval_end=ends)
    elif form == "hours elapsed":
        date = clock.dt.normalize()
        content = with_time(frame, date=date, hour=date.groupby(date).cumcount() + 1)
    traces = read(tmp_path, content, partial_years="refuse")
    assert traces.scenarios == ("2023",)
    assert_reads_as(traces, expected)


def test_a_blank_row_for_the_hour_that_never_was(tmp_path):
    frame, expected = local_year("Europe/Berlin")
    frame = frame.assign(time=frame.time.dt.tz_localize(None))
    frame.loc[len(frame), "time"] = pd.Timestamp("2023-03-26 02:00")
    assert_reads_as(read(tmp_path, frame.sort_values("time", kind="stable")), expected)


@pytest.mark.parametrize("lost", ["2023-03-26 02:00", "2023-06-04 02:00"])
def test_a_lost_hour_is_not_taken_for_daylight_saving(tmp_path, lost):
    year = sample("2023-01-01", 8760)
    assert f"gap of 1 hour from {lost}" in refusal(tmp_path, year[year.time != lost])


def test_local_time_joins_utc_only_with_an_offset(tmp_path):
    frame, expected = local_year("Europe/Berlin")
    write(tmp_path, frame.assign(time=frame.time.dt.tz_localize(None))[["time", "demand"]], "a.csv")
    universal = frame.time.dt.tz_convert(None)
    write(tmp_path, pd.DataFrame({"Time (UTC)": universal, "wind": frame.wind}), "b.csv")
    assert "traces.utc_offset" in refusal(tmp_path)
    assert_reads_as(read(tmp_path, utc_offset=1, partial_years="refuse"), expected)


def test_hours_that_spill_over_new_year_are_no_scenario(tmp_path):
    frame, _ = local_year("Europe/Berlin")
    content = frame.assign(time=frame.time.dt.tz_convert("UTC"))
    assert "traces.utc_offset" in refusal(tmp_path, content, needs=[DEMAND])
