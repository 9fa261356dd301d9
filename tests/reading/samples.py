"""Small synthetic traces, and short ways to read them."""

import numpy as np
import pandas as pd
import pytest

from mdt.errors import InputError
from mdt.reading.load import Need, read_traces
from mdt.reading.settings import ReadingSettings

DEMAND = Need("demand", "demand", "demand.trace")
WIND = Need("wind", "availability", "technologies.wind.availability")


def sample(start="2023-01-12", periods=72, freq="h", tz=None):
    """No two neighbouring rows are alike, so that a shifted or swapped row shows."""
    count = np.arange(periods)
    return pd.DataFrame(
        {
            "time": pd.date_range(start, periods=periods, freq=freq, tz=tz),
            "demand": 1000.25 + (count * 37 % 1009) * 1.5,
            "wind": (count * 11 % 65) / 64,
        }
    )


def write(folder, content, name="traces.csv"):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False, lineterminator="\n")
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def read(folder, content=None, needs=(DEMAND, WIND), **settings):
    """Part years are scaled unless a test says otherwise, so that files can be small."""
    if content is not None:
        write(folder, content)
    settings = {"files": "*.*", "partial_years": "scale"} | settings
    return read_traces(ReadingSettings(**settings), folder, needs)


def refusal(folder, content=None, **settings):
    with pytest.raises(InputError) as caught:
        read(folder, content, **settings)
    return str(caught.value)


def assert_reads_as(traces, frame):
    np.testing.assert_array_equal(traces.time, frame["time"].to_numpy())
    for name, values in traces.series.items():
        np.testing.assert_allclose(values, frame[name], rtol=1e-14)


def with_time(frame, **columns):
    """`frame` with its time column replaced by these."""
    return pd.concat([pd.DataFrame(columns), frame.drop(columns="time")], axis=1)


def with_cell(frame, position, column, value):
    frame = frame.astype({column: object})
    frame.loc[position, column] = value
    return frame
