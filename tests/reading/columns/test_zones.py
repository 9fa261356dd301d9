"""Time zones, wherever a file states them, and hours as market operators number them."""

import pandas as pd
import pytest
from pydantic import ValidationError

from mdt.reading.settings import ReadingSettings
from reading.samples import DEMAND, assert_reads_as, read, refusal, sample, with_time, write

FRAME = sample()
LOCAL = FRAME.time
UTC = LOCAL - pd.Timedelta("10h")


def wind(above="", below="", **times):
    header, rows = with_time(FRAME[["time", "wind"]], **times).to_csv(index=False).split("\n", 1)
    return f"{above}{header}\n{below}{rows}"


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, FRAME[["time", "demand"]], "load.csv")
    return tmp_path


IN_UTC = {
    "camel case": wind(TimestampUTC=UTC),
    "capitals": wind(HOURUTC=UTC),
    "leading": wind(UTCTime=UTC),
    "units row": wind(below="UTC,p.u.\n", time=UTC),
    "units above": wind(above="UTC,p.u.\n", time=UTC),
    "title": wind(above="All times in UTC\n", time=UTC),
    "title with an offset": wind(above="# Times: UTC+2\n", time=UTC + pd.Timedelta("2h")),
    "column of zones": wind(time=UTC, timezone="UTC"),
}


@pytest.mark.parametrize("form", IN_UTC)
def test_utc_is_noticed_wherever_it_is_stated(folder, form):
    assert "traces.utc_offset" in refusal(folder, IN_UTC[form])
    assert_reads_as(read(folder, utc_offset=10), FRAME)


@pytest.mark.parametrize("title", ["Downloaded 2024-01-05 10:15 UTC", "WET YEAR, hourly"])
def test_a_title_that_is_not_about_the_rows(folder, title):
    assert_reads_as(read(folder, wind(above=f"{title}\n", time=LOCAL), utc_offset=10), FRAME)


TWICE = {
    "comment": wind(
        "# Units: time in UTC, local_time in Asia/Sakhalin\n", time=UTC, local_time=LOCAL
    ),
    "titles": wind(HourUTC=UTC, HourAU=LOCAL),
    "marked": wind(time=UTC.dt.strftime("%FT%RZ"), clock=LOCAL),
    "only local is named": wind(time=UTC, local_time=LOCAL),
}


@pytest.mark.parametrize("form", TWICE)
def test_local_time_beside_utc(folder, form):
    assert_reads_as(read(folder, TWICE[form]), FRAME)


def test_local_time_beside_utc_gives_the_offset(folder):
    assert "load.csv name no zone" in read(folder, TWICE["titles"]).notes[0]
    write(folder, pd.DataFrame({"Time (UTC)": UTC, "demand": FRAME.demand}), "load.csv")
    assert_reads_as(read(folder), FRAME.assign(time=UTC))


@pytest.mark.parametrize("title", ["Finish", "time2"])
def test_an_intervals_end_is_no_local_clock(tmp_path, title):
    content = with_time(FRAME, **{"time_utc": LOCAL, title: LOCAL + pd.Timedelta("1h")})
    assert_reads_as(read(tmp_path, content), FRAME)


def test_two_unexplained_clocks_are_asked_about(folder):
    assert "traces.time_column" in refusal(folder, wind(time=UTC, time_au=LOCAL))
    assert_reads_as(read(folder, time_column="time_au"), FRAME)


def spring(zone):
    """Three days round the change of clocks, and their standard time on the west coast."""
    frame = sample("2023-03-11")
    times = (frame.time + pd.Timedelta("8h")).dt.tz_localize("UTC").dt.tz_convert(zone)
    return frame, times.dt.strftime("%F %R"), times.dt.strftime("%Z")


@pytest.mark.parametrize("form", ["stamps", "column", "title"])
def test_named_zones_are_brought_to_one_clock(tmp_path, form):
    for name, zone in (("demand", "America/Los_Angeles"), ("wind", "America/New_York")):
        frame, clock, label = spring(zone)
        times = {
            "stamps": {"time": clock + " " + label},
            "column": {"time": clock, "Time Zone": label},
            "title": {f"time ({'/'.join(label.unique())})": clock},
        }
        write(tmp_path, with_time(frame[["time", name]], **times[form]), f"{name}.csv")
    assert_reads_as(read(tmp_path), frame)


@pytest.mark.parametrize(
    ("place", "start"),
    [
        ("Europe/Berlin", "2023-07-01"),
        ("America/Chicago", "2023-11-04"),
        ("America/Havana", "2023-03-11"),
        ("Asia/Tokyo", "2023-07-01"),
    ],
)
def test_a_place_gives_its_own_clock(tmp_path, place, start):
    frame = sample(start, tz="UTC")
    local = frame.time.dt.tz_convert(place).dt.strftime("%F %R")
    expected = sample(start)
    assert_reads_as(
        read(tmp_path, frame.assign(time=local), time_zone=place, utc_offset=0), expected
    )
    assert_reads_as(read(tmp_path, frame.assign(time=local + f" {place}"), utc_offset=0), expected)


def test_zones_by_name(folder):
    content = wind(time=UTC + pd.Timedelta("1h"))
    zones = {"traces.csv": "CET"}
    assert_reads_as(read(folder, content, utc_offset="Australia/Brisbane", time_zone=zones), FRAME)
    for name in ("CST", "Europe/Atlantis", "../etc"):
        with pytest.raises(ValidationError, match="America/New_York"):
            ReadingSettings(time_zone=name)


def test_a_zone_with_several_meanings_is_not_converted_on_a_guess(folder):
    content = wind(time=(UTC + pd.Timedelta("8h")).dt.strftime("%F %R CST"))
    assert "traces.time_zone" in refusal(folder, content, utc_offset=10)
    assert "in CST" in refusal(folder, utc_offset=10, time_zone="UTC")
    assert_reads_as(read(folder, utc_offset=10, time_zone={"traces.csv": "UTC+8"}), FRAME)


def test_the_zone_of_some_files_can_be_given(folder):
    content = wind(time=UTC + pd.Timedelta("9.5h"))
    assert_reads_as(read(folder, content, utc_offset=10, time_zone={"t*": "UTC+9:30"}), FRAME)
    assert "Did you mean 'traces.csv'" in refusal(folder, time_zone={"trace.csv": "UTC"})
    with pytest.raises(ValidationError, match="UTC-5"):
        ReadingSettings(time_zone="Eastern")


@pytest.mark.parametrize("title", ["time", "HourUTC"])
def test_a_local_year_in_utc_is_told_a_remedy_that_works(tmp_path, title):
    year = sample("2023-01-01", 8760)
    message = refusal(tmp_path, with_time(year, **{title: year.time + pd.Timedelta("6h")}))
    assert "traces.utc_offset = -6" in message
    assert ('traces.time_zone = "UTC"' in message) == (title == "time")
    zone = "UTC" if title == "time" else None
    assert_reads_as(read(tmp_path, time_zone=zone, utc_offset=-6, partial_years="refuse"), year)


AUTUMN = sample("2023-11-04", tz="America/Chicago")
HOUR = AUTUMN.time.dt.hour
AGAIN = AUTUMN.time.dt.tz_localize(None).duplicated()
HOURS = {
    "ranges": HOUR.map(lambda hour: f"{hour:02}\u00a0-\u00a0{(hour + 1) % 24:02}"),
    "HE": HOUR.map(lambda hour: f"HE{hour + 1:02}"),
    "02X": (HOUR + 1).map("{:02}".format) + AGAIN.map({True: "X", False: ""}),
    "25 after 2": (HOUR + 1).mask(AGAIN, 25),
}


@pytest.mark.parametrize("form", HOURS)
def test_hours_on_the_night_that_clocks_go_back(tmp_path, form):
    content = with_time(AUTUMN, Date=AUTUMN.time.dt.date, Hours=HOURS[form])
    assert_reads_as(read(tmp_path, content), sample("2023-11-03 23:00"))


def test_hour_25_sorted_last_is_placed_by_the_hour_skipped_in_spring(tmp_path):
    year = sample("2023-01-01", 8760, tz="America/Chicago")
    hours = (year.time.dt.hour + 1).mask(year.time.dt.tz_localize(None).duplicated(), 25)
    content = with_time(year, Date=year.time.dt.date, Hour=hours).sort_values(["Date", "Hour"])
    traces = read(tmp_path, content)
    assert_reads_as(traces, sample("2023-01-01", 8760))
    assert "hour 25" in traces.findings[-1]


def test_a_tariffs_period_does_not_divide_the_hour(tmp_path):
    hour = LOCAL.dt.hour
    content = with_time(FRAME, Date=LOCAL.dt.date, Hour=hour + 1, Period=hour // 6 + 1)
    assert_reads_as(read(tmp_path, content), FRAME)


def test_hours_of_the_year_with_no_date(tmp_path):
    content = with_time(FRAME, Hour=FRAME.index + 1)
    assert "'Hour' counts the rows" in refusal(tmp_path, content)
    traces = read(tmp_path, content.assign(scenario="one", hours=1), needs=[DEMAND])
    assert list(traces.series["demand"]) == list(FRAME.demand)
