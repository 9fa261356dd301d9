"""A sweep's runs, in words and in tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mdt.charts.sweeps import varied_keys
from mdt.game.status import SOLVED, STATUSES
from mdt.results.files.grid import FAILED, as_text
from mdt.results.names import METRICS
from mdt.results.showing.summary import Money
from mdt.results.showing.tables import Table

_ENDINGS = {
    "equilibrium": "ended in a certified equilibrium",
    "local_equilibrium": "ended in an equilibrium over nearby choices only",
    "optimal": "gave the least-cost benchmark",
    FAILED: "failed",
}
_SHOWN = ("total_capacity_mw", "lole_hours", "unserved_pct", "consumer_cost", "system_cost")


def tally(grid: xr.Dataset) -> str:
    statuses = grid["status"].values.ravel()
    counts = Counter(_ENDINGS.get(status, "found no equilibrium") for status in statuses)
    endings = "; ".join(f"{count:,} {words}" for words, count in counts.most_common())
    return f"Of {len(statuses):,} run{'s' * (len(statuses) > 1)}, {endings}."


def _runs(grid: xr.Dataset) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """Each run's keys and design, and what came of it."""
    dimensions = [*varied_keys(grid), "design"]
    axes = [list(map(as_text, grid[name].values.tolist())) for name in dimensions]
    held = {key: grid[key].transpose(*dimensions).values for key in ("status", "message", *_SHOWN)}
    for at in np.ndindex(held["status"].shape):
        place = [axis[position] for axis, position in zip(axes, at, strict=True)]
        yield place, {key: values[at] for key, values in held.items()}


def troubled_runs(grid: xr.Dataset) -> Table:
    header = [*varied_keys(grid), "Design", "What happened"]
    table = Table("Runs that gave no equilibrium", header, labels=len(header))
    for place, run in _runs(grid):
        if run["status"] not in SOLVED:
            table.rows.append(
                [*place, f"{STATUSES.get(run['status'], 'Failed.')} {run['message']}"]
            )
    return table


def run_table(grid: xr.Dataset) -> Table:
    money = Money(grid.attrs["currency"], float(abs(grid["system_cost"]).fillna(0).max()))
    words = [*varied_keys(grid), "Design", "Status"]
    figures = [f"{METRICS[key][0]} ({money.unit(METRICS[key][1]) or 'money'})" for key in _SHOWN]
    table = Table("", [*words, *figures], labels=len(words))
    for place, run in _runs(grid):
        shown = [money.show(None if np.isnan(run[k]) else run[k], METRICS[k][1]) for k in _SHOWN]
        table.rows.append([*place, run["status"], *shown])
    return table
