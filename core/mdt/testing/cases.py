"""Synthetic cases that are small enough to solve by brute force."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mdt.loading.load import load_case
from mdt.model.case import Case
from mdt.traces.series import HOURS_PER_YEAR

#: Each scenario's probability, and the MW that its evening peak adds.
_SCENARIOS = {"mild": (0.5, 22.0), "warm": (0.3, 31.0), "hot": (0.2, 47.0)}


def tiny_case(
    overrides: Mapping[str, Any] | None = None, *, storage: bool = False, zones: bool = False
) -> Case:
    """Three one-day scenarios, plants of `wind` and `base`, and investors in `base` and `peak`.

    `storage` adds an investor in `store`. `zones` splits the system into `north` and `south`.
    The traces also hold a price of `gas`, which `traces.keep` brings in.
    """
    firms = {"type": "generator", "count": 2, "step": 10, "max_capacity": 40}
    config: dict[str, Any] = {
        "name": f"Tiny{' with storage' if storage else ''}{' in two zones' if zones else ''}",
        "currency": "EUR",
        "traces": {
            "synthetic": True,
            "probabilities": {name: chance for name, (chance, _) in _SCENARIOS.items()},
        },
        "market": {"price_cap": 500},
        "demand": {"trace": "demand"},
        "strips": {
            "essential": {"share": 0.4, "value": 9000},
            "ordinary": {"share": 0.55, "value": 3000},
            "flexible": {"share": 0.05, "value": 250, "responsive": True},
        },
        "technologies": {
            "wind": {"investment_cost": 1.3e6, "fixed_cost": 25_000, "availability": "wind"},
            "base": {"investment_cost": 3e6, "fixed_cost": 40_000, "variable_cost": 20},
            "peak": {"investment_cost": 0.9e6, "fixed_cost": 15_000, "variable_cost": 80},
        },
        "plants": {
            "wind": {"technology": "wind", "capacity": 30},
            "base": {"technology": "base", "capacity": 35},
        },
        "agents": {name: {**firms, "technology": name} for name in ("base", "peak")},
    }
    if storage:
        costs = {"investment_cost": 0.5e6, "duration": 2, "efficiency": 0.85}
        config["technologies"]["store"] = {"kind": "storage", **costs}
        sizes = {"step": 5, "max_capacity": 15}
        config["agents"]["store"] = {"type": "storage", "technology": "store", **sizes}
    if zones:
        config["demand"]["trace"] = {"north": "north", "south": "south"}
        config["lines"] = {"link": {"from": "north", "to": "south", "capacity": [35, 20]}}
        for name, table in [*config["plants"].items(), *config["agents"].items()]:
            table["zone"] = "north" if name in ("wind", "base") else "south"
    return load_case(config, overrides, traces=_traces())


def _traces() -> pd.DataFrame:
    # Formulas rather than random numbers, so that no release of NumPy can change the case.
    hour = np.arange(24)
    frames = []
    for number, (name, (_, evening)) in enumerate(_SCENARIOS.items()):
        north = 30 + 7 * np.sin((hour - 8 - number) * np.pi / 12)
        south = 32 + 9 * np.sin((hour - 10) * np.pi / 12) + evening / (1 + (hour - 18.3) ** 2 / 3)
        columns = {
            "scenario": name,
            "time": pd.date_range("2030-01-01", periods=len(hour), freq="h"),
            "hours": HOURS_PER_YEAR / len(hour),
            "north": north.round(1),
            "south": south.round(1),
            "demand": (north.round(1) + south.round(1)).round(1),
            "wind": (0.4 + 0.35 * np.sin(0.45 * hour + 2.1 * number)).round(2),
            "gas": 6.0 + 2 * number + (hour >= 12),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
