"""What is broken is refused with its file, its row and a remedy."""

import gzip
import tracemalloc

import pandas as pd
import pytest

from mdt.errors import InputError
from mdt.reading import limits
from mdt.reading.formats import files
from mdt.reading.formats.text import read_text
from mdt.reading.load import Need, read_traces
from mdt.reading.settings import ReadingSettings
from mdt.settings import validate
from reading.formats.test_formats import CLEAN, HEADER, ROWS, lines, zipped
from reading.samples import assert_reads_as, read, refusal, sample, with_cell, write

FRAME = sample()


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("demand", "", "traces.fill_gap_hours = 1"),
        ("demand", "NaN", "blank or NaN"),
        ("demand", "inf", "infinite"),
        ("demand", "about 12", "not a number"),
        ("demand", "12,5", "decimal mark"),
        ("demand", "1e300", "no demand in MW"),
        ("wind", "-0.1", "between 0 and 1"),
        ("wind", "1.2", "between 0 and 1"),
        ("time", "", "no time"),
        ("time", "soon", "not a date"),
        ("time", "2023-02-30 10:00", "not a date"),
        ("time", "2023-01-12 25:00", "not a date or time"),
        ("time", "2023-01-12 10 99:00", "not a date or time"),
        ("time", "2023-01-12 09:00", "traces.duplicates"),
        ("time", "2023-01-12 10:07", "does not fit"),
        ("time", "2023-01-12 10:00Z", "only some of the times"),
    ],
)
def test_a_bad_cell_is_named_by_its_row_in_an_editor(tmp_path, column, value, words):
    content = "Title\n\n" + with_cell(FRAME, 10, column, value).to_csv(index=False)
    message = refusal(tmp_path, content)
    assert "traces.csv, row 14" in message
    assert words in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        (HEADER, "no row of column names"),
        (lines(*ROWS), "no row of column names"),
        ("<html><body>Not found</body></html>", "web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old Excel file"),
        (gzip.compress(CLEAN.encode())[:-40], "damaged"),
        (FRAME.to_parquet()[:-40], "damaged"),
        (FRAME.drop(columns="time"), "traces.time_column"),
        (FRAME[:1], "the only time"),
        (sample(freq="7min"), "does not divide a day"),
        (CLEAN.replace("wind", "wnd"), "no column 'wind'. Did you mean 'wnd'?"),
        (CLEAN.replace("wind", "demand"), "columns 2 and 3 are both called"),
        (CLEAN.replace("1055.75", "1,055.75"), "row 3: it has 4 cells"),
        (lines(HEADER + ",note", ROWS[0] + ',"open', *ROWS[1:]), "row 2: a quotation mark"),
        (FRAME.assign(wind=FRAME.wind * 100), 'traces.scale = { "wind" = 0.01 }'),
        (FRAME.assign(wind=None), "blank in every row"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_broken_file(tmp_path, content, words):
    assert words in refusal(tmp_path, content)


def test_a_missing_file(tmp_path):
    assert "Did you mean 'traces.csv'?" in refusal(tmp_path, FRAME, files="trace.csv")


def test_all_faults_come_at_once(tmp_path):
    content = with_cell(with_cell(FRAME, 3, "demand", "x"), 7, "wind", 3).drop(20)
    message = refusal(tmp_path, with_cell(content, 30, "demand", "y"))
    for part in ("row 5: 'x'", "likewise row 31", "row 9: 'wind' is 3", "row 22: there is a gap"):
        assert part in message


def test_rows_are_counted_past_blank_lines_and_wrapped_cells(tmp_path):
    rows = [ROWS[0] + ',"two\nlines"', "", *(row + "," for row in ROWS[1:5]), "soon,1,1,"]
    assert "row 9: 'soon'" in refusal(tmp_path, lines(HEADER + ",note", *rows))


def test_short_gaps_are_filled_only_when_asked(tmp_path):
    content = with_cell(FRAME, 0, "demand", None).drop([10, 11])
    assert "traces.fill_gap_hours = 2" in refusal(tmp_path, content, fill_gap_hours=1)
    traces = read(tmp_path, fill_gap_hours=2)
    expected = FRAME.copy()
    expected.loc[[10, 11], ["demand", "wind"]] = expected.loc[0, "demand"] = None
    assert_reads_as(traces, expected.set_index("time").interpolate().bfill().reset_index())
    assert "filled 2 gaps by interpolation, 3 hours in all" in traces.notes[0]


def test_a_year_with_a_gap_can_be_dropped(tmp_path):
    traces = read(tmp_path, sample("2022-01-01", 730, "D").drop(100), partial_years="drop")
    assert traces.scenarios == ("2023",)
    assert "Dropped '2022'" in traces.notes[0]


def test_repeats_are_averaged_only_when_asked(tmp_path):
    content = pd.concat([FRAME, FRAME[4:5].assign(demand=FRAME.demand[4] + 10)])
    assert "also at traces.csv, row 6" in refusal(tmp_path, content)
    traces = read(tmp_path, duplicates="average")
    assert_reads_as(traces, with_cell(FRAME, 4, "demand", FRAME.demand[4] + 5).infer_objects())
    assert "at most 5 from" in traces.notes[0]


def test_only_a_file_with_a_row_a_day_may_run_a_little_above_its_rating(tmp_path):
    with pytest.raises(InputError, match="between 0 and 1"):
        read(tmp_path, with_cell(FRAME, 4, "wind", 1.04))
    periods = ",".join(f"{period:02}" for period in range(1, 25))
    days = [
        f"2023,1,{day}," + ",".join(["0.5"] * 23 + [top]) for day, top in ((1, "1.04"), (2, "1"))
    ]
    (tmp_path / "solar.csv").write_text("\n".join([f"Year,Month,Day,{periods}", *days]))
    settings = ReadingSettings(files="solar.csv", partial_years="scale")
    traces = read_traces(settings, tmp_path, [Need("solar", "availability", "solar")])
    assert traces.series["solar"][23] == 1.04
    assert "above 1 in 1 interval" in traces.notes[-1]


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        (with_cell(FRAME, 4, "demand", -999).demand, "zero or less in 1 interval"),
        (with_cell(FRAME, 4, "demand", 99999).demand, "times its mean"),
        (FRAME.demand.where(FRAME.index < 42, 7), "does not change for 30 hours"),
    ],
    ids=["sentinel", "spike", "stuck"],
)
def test_suspicious_demand(tmp_path, demand, words):
    finding = read(tmp_path, FRAME.assign(demand=demand)).findings[-1]
    assert finding.startswith("Suspicious: ")
    assert words in finding


def peak_bytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_mistyped_year_allocates_nothing(tmp_path):
    read(tmp_path, FRAME)
    content = with_cell(sample(freq="min"), 71, "time", "9023-01-12 01:11")
    message, peak = peak_bytes(lambda: refusal(tmp_path, content, fill_gap_hours=168))
    assert "row 73: '9023' is a part year" in message
    assert peak < 5e6


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a=data)], ids=["gzip", "zip"])
def test_a_file_that_inflates_past_the_limit_is_never_held(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "TRACE_FILE_BYTES", 30_000_000)
    monkeypatch.setattr(files, "_HELD_BYTES", 1_000_000)
    write(tmp_path, pack(b"0" * 40_000_000))
    message, peak = peak_bytes(lambda: refusal(tmp_path))
    assert "limit of 30 MB" in message
    assert peak < 20e6


def test_a_large_file_within_the_limit_is_read_in_full(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_HELD_BYTES", 100)
    assert_reads_as(read(tmp_path, gzip.compress(CLEAN.encode())), FRAME)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("ROWS", CLEAN),
        ("ROWS", FRAME.to_parquet()),
        ("CELLS", CLEAN),
        ("COLUMNS", CLEAN.replace("\n", "," * 60 + "\n")),
        ("SCENARIOS", FRAME.assign(scenario=FRAME.index)),
    ],
    ids=["rows", "parquet rows", "cells", "columns", "scenarios"],
)
def test_limits(tmp_path, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 50)
    assert "more than the limit of 50" in refusal(tmp_path, content)


def test_a_finer_resolution_cannot_pass_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 1000)
    assert "traces.resolution_minutes: 4,320 rows" in refusal(tmp_path, FRAME, resolution_minutes=1)


def test_a_huge_case_file(tmp_path):
    write(tmp_path, b"#" * (limits.CASE_FILE_BYTES + 1), "case.toml")
    with pytest.raises(InputError, match="limit of 10 MB"):
        read_text(tmp_path / "case.toml")


def test_bad_settings():
    faults = []
    table = {"encoding": "klingon", "resolution_minutes": 7, "scale": {"wind": 0}}
    validate(ReadingSettings, table, "traces", faults)
    places = {fault.place for fault in faults}
    assert places == {"traces.encoding", "traces.resolution_minutes", "traces.scale.wind"}
