"""Results as tidy CSV: a row for each observation, and a column for each variable."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mdt.results.files.folder import Writer
from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.results.tables.text import to_csv

#: Columns by name. A table comes in one or more blocks of them.
Blocks = Iterator[dict[str, Any]]


def write_rows(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    remaining = iter(rows)
    with path.open("w", encoding="utf-8", newline="") as file:
        while some := list(islice(remaining, 10_000)):
            file.write(to_csv(some))


def cells(values: Any) -> list[Any]:
    """An array's values, with a blank for each NaN."""
    return [None if value != value else value for value in np.ravel(values).tolist()]


def _summary(data: xr.Dataset) -> Blocks:
    keys = [key for key in (*METRICS, *(f"full_series_{key}" for key in METRICS)) if key in data]
    figures = {key: data[key].values for key in keys}
    yield {"status": [data.attrs["status"]], **figures, "message": [data.attrs["message"]]}


def _along(dimension: str, data: xr.Dataset) -> Blocks:
    yield {dimension: data[dimension].values} | {
        str(name).removeprefix(f"{dimension}_"): variable.values
        for name, variable in data.variables.items()
        if variable.dims == (dimension,)
    }


def _by_scenario(name: str, column: str, labels: Mapping[str, str], data: xr.Dataset) -> Blocks:
    rows, scenarios = data[name].shape
    yield {
        **{label: np.repeat(data[source].values, scenarios) for label, source in labels.items()},
        **{key: np.tile(data[key].values, rows) for key in ("scenario", "probability")},
        column: data[name].values,
    }


def _intervals(data: xr.Dataset) -> Blocks:
    when = {"scenario": data["interval_scenario"].values}
    if "interval_time" in data:
        when["time"] = np.datetime_as_string(data["interval_time"].values, unit="s")
    for index, zone in enumerate(data["zone"].values):
        shed = data["interval_shed_mw"].values[:, index]
        yield {
            **when,
            "hours": data["interval_hours"].values,
            "zone": np.full(data.sizes["interval"], zone, dtype=object),
            "demand_mw": data["interval_demand_mw"].values[index],
            "price": data["interval_price"].values[index],
            "shed_mw": shed.sum(axis=0),
            **{f"shed_mw.{s}": row for s, row in zip(data["strip"].values, shed, strict=True)},
        }


_PARTIES = {part: f"payment_{part}" for part in ("payer", "payee", "item")}
TABLES: dict[str, Callable[[xr.Dataset], Blocks]] = {
    "summary.csv": _summary,
    **{f"{d}s.csv": partial(_along, d) for d in ("scenario", "zone", "strip", "agent", "resource")},
    "profits.csv": partial(_by_scenario, "agent_profit", "profit", {"agent": "agent"}),
    "payments.csv": partial(_by_scenario, "payment", "amount", _PARTIES),
    "intervals.csv": _intervals,
}


def csv_writers(results: Mapping[str, Record]) -> dict[str, Writer]:
    writers: dict[str, Writer] = {}
    for name, table in TABLES.items():
        held = [r.dataset for r in results.values()]
        if table is _intervals:
            held = [data for data in held if "interval" in data.dims]
        if held:
            writers[name] = partial(write_rows, rows=_rows(table, held))
    return writers


def _rows(table: Callable[[xr.Dataset], Blocks], datasets: list[xr.Dataset]) -> Iterator[Any]:
    blocks = [(data.attrs, block) for data in datasets for block in table(data)]
    header = list(dict.fromkeys(name for _, block in blocks for name in block))
    # The case's name says whether it is synthetic, so it goes wherever the figures do.
    yield ["design", *header, "case"]
    for attrs, block in blocks:
        columns = [cells(block[name]) if name in block else repeat(None) for name in header]
        yield from zip(repeat(attrs["design"]), *columns, repeat(attrs["case"]))
