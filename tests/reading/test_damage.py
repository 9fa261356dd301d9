"""Damaged files give a sound result or a clear error, and nothing else."""

import io
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mdt.errors import InputError
from mdt.reading.formats.text import read_text
from mdt.reading.load import traces_from_frame
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.survey import survey
from reading.columns.test_times import FRAME, LAYOUTS
from reading.formats.test_formats import ORDINARY
from reading.samples import DEMAND, WIND, assert_reads_as, read, sample, with_time, write

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def as_bytes(content):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    return content.encode() if isinstance(content, str) else content


def workbook_parts():
    buffer = io.BytesIO()
    sample(periods=12).to_excel(buffer, index=False)
    with zipfile.ZipFile(buffer) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


TABLES = [with_time(FRAME, **columns)[:60] for columns in LAYOUTS.values()]
TABLES += [
    sample(periods=8).assign(scenario=["a", "b"] * 4, hours=2190),
    sample(periods=4).assign(scenario="a", hours=2190).drop(columns="time"),
    sample("2023-10-28", 48, tz="Europe/Berlin"),
    pd.DataFrame({"Date": ["2023-03-25", "2023-03-26"]} | dict.fromkeys(range(1, 26), 0.5)),
]
FILES = [as_bytes(content) for content in [*ORDINARY.values(), *TABLES]]
PARTS = workbook_parts()
ODD_CELLS = st.sampled_from(
    [
        *("", " ", '"', ",", ";", "\n", "\0", "#", "-", "%", "nan", "inf", "é", "²", "٣"),
        *("0", "-1", "25", "1e308", "1e999", "9" * 30, "1,234", "24:00", "00:00:01", "+14:00"),
        *("0000-01-01", "0001-01-01 00:00", "9999-12-31 24:00", "2023-01-12 00:00:01", "31/02/23"),
    ]
)
OPTIONS = st.fixed_dictionaries(
    {"partial_years": st.sampled_from(["scale", "scale", "drop", "refuse"])},
    optional={
        "fill_gap_hours": st.sampled_from([1.0, 168.0]),
        "duplicates": st.just("average"),
        "resolution_minutes": st.sampled_from([20, 60, 1440]),
        "stamps": st.just("end"),
        "first_month": st.just(7),
        "utc_offset": st.just(9.5),
        "time_zone": st.sampled_from(["UTC", {"*.csv": "UTC-5"}]),
        "day_first": st.booleans(),
        "time_column": st.sampled_from(["time", "demand"]),
    },
)


@st.composite
def damaged(draw, originals):
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        cut = draw(st.sampled_from([0, 1, 5, 100, len(data)]))
        patch = draw(st.one_of(st.binary(max_size=3), ODD_CELLS.map(str.encode)))
        data = data[:at] + patch + data[at + cut :]
    return data


def assert_sound(reader):
    try:
        traces = reader()
    except InputError as error:
        faults = error.faults
    else:
        assert len(traces) == traces.starts[-1] > 0
        assert (traces.hours > 0).all()
        assert traces.probabilities.sum() == pytest.approx(1)
        for values in traces.series.values():
            assert values.shape == traces.hours.shape
            assert np.isfinite(values).all()
        return
    assert faults
    assert all(fault.place and fault.problem and fault.remedy for fault in faults)


@seeded
@given(damaged(FILES), OPTIONS)
def test_damaged_bytes(tmp_path, data, options):
    assert_sound(lambda: read(tmp_path, data, **options))
    with suppress(InputError):
        assert survey([tmp_path / "traces.csv"], ReadingSettings()).series
    with suppress(InputError):
        assert "\r" not in read_text(tmp_path / "traces.csv")[0]


@seeded
@given(st.sampled_from(TABLES), st.data(), OPTIONS)
def test_damaged_cells(tmp_path, table, data, options):
    table = table.astype(object)
    for _ in range(data.draw(st.integers(1, 3))):
        row, column = (data.draw(st.integers(0, size - 1)) for size in table.shape)
        table.iat[row, column] = data.draw(ODD_CELLS)
    write(tmp_path, table, "wind.csv")
    needs = [DEMAND, WIND] if "demand" in table else [WIND]
    assert_sound(lambda: read(tmp_path, needs=needs, **options))
    assert_sound(lambda: traces_from_frame(table, ReadingSettings(**options), needs))


@settings(seeded, max_examples=seeded.max_examples // 2)
@given(st.sampled_from(sorted(name for name in PARTS if name.startswith("xl/"))), st.data())
def test_damaged_workbook(tmp_path, part, data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in PARTS.items():
            archive.writestr(name, data.draw(damaged([content])) if name == part else content)
    assert_sound(lambda: read(tmp_path, buffer.getvalue()))


@seeded
@given(st.sets(st.integers(1, 70), max_size=4), st.sets(st.integers(0, 71), max_size=2))
def test_lost_and_repeated_rows_never_pass_unnoticed(tmp_path, lost, repeated):
    whole = sample()
    frame = pd.concat([whole.drop(list(lost)), whole.loc[sorted(repeated)]])
    if sorted(frame.index) == list(whole.index):
        assert_reads_as(read(tmp_path, frame), whole)
    else:
        with pytest.raises(InputError):
            read(tmp_path, frame)
