"""DataFrames follow the rules for files."""

import numpy as np
import pandas as pd
import pytest

from mdt.errors import InputError
from mdt.reading.load import traces_from_frame
from mdt.reading.settings import ReadingSettings
from reading.samples import DEMAND, WIND, assert_reads_as, read, sample, with_cell

YEAR = sample("2023-01-01", 365, "D")


def convert(frame):
    return traces_from_frame(frame, ReadingSettings(), [DEMAND, WIND])


FORMS = {
    "column": YEAR,
    "index": YEAR.set_index("time"),
    "unnamed index": YEAR.set_index("time").rename_axis(None),
    "index and column": YEAR.set_index("time", drop=False),
    "periods": YEAR.set_index("time").to_period(),
    "zoned": YEAR.set_index("time").tz_localize("Australia/Brisbane"),
    "nanoseconds": YEAR.astype({"time": "datetime64[ns]"}),
    "text": YEAR.astype(str),
    "objects": YEAR.astype(object),
    "nullable": YEAR.convert_dtypes(),
    "arrow": YEAR.convert_dtypes(dtype_backend="pyarrow"),
    "shuffled": YEAR.sample(frac=1, random_state=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_gives_what_its_file_gives(tmp_path, form):
    assert convert(FORMS[form]).digest == read(tmp_path, YEAR).digest


@pytest.mark.parametrize("kind", [int, float, str, "category", "level"])
def test_scenario_column(kind):
    frame = pd.concat([YEAR.assign(scenario=7), YEAR.assign(scenario=3, wind=0.5)])
    if kind == "level":
        traces = convert(frame.set_index(["scenario", "time"]))
    else:
        traces = convert(frame.astype({"scenario": kind}))
    assert traces.scenarios == ("7", "3")
    assert_reads_as(traces, frame)


def test_the_frame_is_neither_changed_nor_shared():
    frame = YEAR.astype({"time": "datetime64[s]"})
    before = frame.copy()
    traces = convert(frame)
    pd.testing.assert_frame_equal(frame, before)
    for name, values in {"time": traces.time, **traces.series}.items():
        assert not np.shares_memory(values, frame[name].to_numpy())


@pytest.mark.parametrize(
    ("column", "value"), [("demand", np.nan), ("wind", np.inf), ("time", pd.NaT)]
)
def test_a_fault_gives_the_position(column, value):
    with pytest.raises(InputError, match="the DataFrame, row 10:"):
        convert(with_cell(YEAR, 10, column, value).infer_objects())


@pytest.mark.parametrize(
    "frame", [YEAR[:0], pd.DataFrame(), YEAR.demand], ids=["no rows", "empty", "series"]
)
def test_no_table(frame):
    with pytest.raises(InputError):
        convert(frame)
