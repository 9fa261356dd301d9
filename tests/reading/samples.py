"""Small synthetic traces, and short ways to read them."""

import re

import numpy as np
import pandas as pd
import pytest

import mdt
from mdt.errors import InputError
from mdt.loading.overrides import parse_value
from mdt.reading.load import Need, read_traces
from mdt.reading.settings import ReadingSettings
from mdt_cli.starting.scaffold import around_files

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


def init(folder, keys=None):
    """The case that is written round the folder's files, as a user would open it, and its notes."""
    files = sorted(path for path in folder.iterdir() if path.is_file())
    (path,), notes = around_files(folder / f"case{len(list(folder.iterdir()))}", files, keys or {})
    return mdt.load_case(path), "\n".join(notes)


def advice(message):
    """The settings in the first sentence of a message that gives any, as `--set` reads them."""
    value = r'\{[^}]*\}|\[[^]]*\]|"[^"]*"|true|false|-?[\d.]*\d(?:e-?\d+)?'
    setting = re.compile(rf'((?:traces|demand)\.\w+(?:\.\w+|\."[^"]*")?) = ({value})')
    sentences = re.split(r"(?<=[.,]) (?=[A-Z]|or )|\n", message)
    first = next((found for text in sentences if (found := setting.findall(text))), [])
    assert first, f"no setting is advised in: {message}"
    return {key: parse_value(text) for key, text in first}
