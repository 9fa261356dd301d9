"""What is printed or saved keeps its names and its dates."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mdt
from support import cli, tiny_config, tiny_traces, write_case


def test_csv_is_utf8_on_a_windows_code_page(tmp_path):
    path = write_case(tmp_path, tiny_config() | {"name": "Łąka 松林"})
    command = [sys.executable, "-m", "mdt_cli", "check", path, "--format=csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert "case,Łąka 松林" in done.stdout.decode()


@pytest.mark.parametrize("year", ["0001", "2300"])
def test_intervals_of_a_far_year_keep_their_dates(tmp_path, year):
    times = (np.datetime64(f"{year}-01-01T00:00:00") + np.arange(48).astype("m8[h]")).astype(str)
    path = write_case(tmp_path, traces=tiny_traces(scenarios=1).assign(time=times))
    assert cli("run", "eom", "--case", path, "--out", tmp_path / "out", "--intervals").code == 0
    assert list(pd.read_csv(tmp_path / "out" / "intervals.csv")["time"]) == list(times)
    opened = mdt.load_result(tmp_path / "out").dataset
    assert list(opened["interval_time"].values) == list(times)
