"""A result's Dataset as tidy tables: a row for each observation, and a column for each variable."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.results.tables.model import CSV, DATA, Column, Medium, Table, stacked

#: The words and units of the variables that a workbook shows.
_LABELS = {key: (label.removesuffix(", mean"), unit) for key, (label, unit) in METRICS.items()}
_LABELS |= {"capacity_mw": ("Capacity", "MW"), "output_mwh": ("Output", "MWh")}
_LABELS |= {
    key: (key.capitalize(), "")
    for key in ("scenario", "probability", "resource", "technology", "zone", "role")
}


def tables(results: Mapping[str, Record], medium: Medium) -> Iterator[Table]:
    """Each holds all the designs, one below another."""
    parts: dict[str, list[tuple[str, Table]]] = {}
    for design, result in results.items() if medium in DATA else ():
        for name, block in (_files if medium is CSV else _sheets)(result.dataset):
            columns = [
                Column(key, *_LABELS.get(key, ("", "")), values, DATA if key in _LABELS else CSV)
                for key, values in block.items()
            ]
            parts.setdefault(name, []).append((design, Table(name, "", columns)))
    return map(stacked, parts.values())


def _sheets(data: xr.Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    held = _along("scenario", data)
    if "neighbour" not in data.dims:
        held = {key: held[key] for key in held.keys() - {"imports_mwh", "exports_mwh"}}
    yield (
        "Scenarios",
        {key: held[key] for key in ("scenario", "probability", *METRICS) if key in held},
    )
    yield "Plants", _along("resource", data)


def _files(data: xr.Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    keys = [key for key in (*METRICS, *(f"full_series_{key}" for key in METRICS)) if key in data]
    figures = {key: [data[key].item()] for key in keys}
    yield (
        "summary",
        {"status": [data.attrs["status"]], **figures, "message": [data.attrs["message"]]},
    )
    for dimension in ("scenario", "zone", "strip", "agent", "resource", "neighbour"):
        if dimension in data.dims:
            yield f"{dimension}s", _along(dimension, data)
    yield "profits", _by_scenario(data, "agent_profit", "profit", {"agent": "agent"})
    parties = {part: f"payment_{part}" for part in ("payer", "payee", "item")}
    yield "payments", _by_scenario(data, "payment", "amount", parties)
    for zone in range(data.sizes["zone"]) if "interval" in data.dims else ():
        yield "intervals", _intervals(data, zone)


def _along(dimension: str, data: xr.Dataset) -> dict[str, Any]:
    return {dimension: data[dimension].values} | {
        str(name).removeprefix(f"{dimension}_"): variable.values
        for name, variable in data.variables.items()
        if variable.dims == (dimension,)
    }


def _by_scenario(data: xr.Dataset, name: str, key: str, labels: dict[str, str]) -> dict[str, Any]:
    rows, scenarios = data[name].shape
    return {
        **{label: np.repeat(data[source].values, scenarios) for label, source in labels.items()},
        **{each: np.tile(data[each].values, rows) for each in ("scenario", "probability")},
        key: data[name].values.ravel(),
    }


def _intervals(data: xr.Dataset, zone: int) -> dict[str, Any]:
    when = {"scenario": data["interval_scenario"].values}
    if "interval_time" in data:
        when["time"] = np.datetime_as_string(
            data["interval_time"].values.astype("M8[s]"), unit="s"
        ).astype("U19")
    shed = data["interval_shed_mw"].values[:, zone]
    return {
        **when,
        "hours": data["interval_hours"].values,
        "zone": [data["zone"].values[zone]] * data.sizes["interval"],
        "demand_mw": data["interval_demand_mw"].values[zone],
        "price": data["interval_price"].values[zone],
        "shed_mw": shed.sum(axis=0),
        **{f"shed_mw.{s}": row for s, row in zip(data["strip"].values, shed, strict=True)},
    }
