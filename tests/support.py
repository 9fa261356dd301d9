"""Tiny synthetic cases, and a way to run the command in-process."""

import io
import json
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import mdt
from mdt_cli.main import main

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not beside the project")


def tiny_traces(seed=0, scenarios=3, days=2):
    """A few hourly days in each scenario, weighted up to a year."""
    random = np.random.default_rng(seed)
    hours = np.arange(24 * days)
    frames = []
    for number in range(scenarios):
        shape = 70 + 25 * np.sin((hours - 12) * np.pi / 12)
        spikes = 60 * random.random(len(hours)) ** 12
        frames.append(
            pd.DataFrame(
                {
                    "scenario": f"s{number}",
                    "time": pd.date_range("2030-01-01", periods=len(hours), freq="h"),
                    "hours": 8760 / len(hours),
                    "demand": (shape * random.uniform(0.9, 1.1) + spikes).round(1),
                    "wind": random.random(len(hours)).round(2),
                }
            )
        )
    return pd.concat(frames, ignore_index=True)


def tiny_config():
    return {
        "name": "Tiny",
        "currency": "EUR",
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": {"high": {"share": 0.4, "value": 9000}, "low": {"share": 0.6, "value": 3000}},
        "technologies": {
            "wind": {"availability": "wind"},
            "base": {"investment_cost": 1.5e6, "fixed_cost": 30_000, "variable_cost": 20},
            "peak": {"investment_cost": 0.6e6, "fixed_cost": 10_000, "variable_cost": 80},
        },
        "plants": {"wind": {"technology": "wind", "capacity": 30}},
        "agents": {
            "base": {"type": "generator", "technology": "base", "count": 2, "step": 10},
            "peak": {"type": "generator", "technology": "peak", "count": 2, "step": 10},
        },
    }


def tiny_case(overrides=None, **traces):
    return mdt.load_case(tiny_config(), overrides, traces=tiny_traces(**traces))


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml_value(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def write_case(folder, config=None, traces=None):
    """Write a case and its traces into a folder, and return the case file's path."""
    folder.mkdir(parents=True, exist_ok=True)
    config = {"traces": {"files": "traces.csv"}} | (config or tiny_config())
    (tiny_traces() if traces is None else traces).to_csv(folder / "traces.csv", index=False)
    text = "".join(f"{key} = {toml_value(value)}\n" for key, value in config.items())
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml"


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["mdt", *map(str, arguments)]),
        mock.patch.dict(os.environ, COLUMNS="80"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stopped,
    ):
        main()
    return Ran(stopped.value.code or 0, out.getvalue(), err.getvalue())
