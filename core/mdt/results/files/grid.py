"""A sweep's results: the Dataset, its form in NetCDF, and its rows."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mdt.results.files.tidy import cells
from mdt.results.names import METRICS, spell_unit

#: The status of a run that gave no result.
FAILED = "failed"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def labels(values: Sequence[Any]) -> np.ndarray:
    """A key's values as a coordinate. Lists, tables and mixtures become text."""
    if all(map(is_number, values)) or all(isinstance(value, bool) for value in values):
        numbers = np.array(values)
        if numbers.dtype != object:
            return numbers
    return np.array([as_text(value) for value in values], dtype=object)


def build_grid(
    vary: Mapping[str, Sequence[Any]],
    designs: Sequence[str],
    records: Sequence[Mapping[str, Any]],
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """`records` has each run's status, message, settings and metrics, in the grid's order."""
    coordinates = {key: labels(values) for key, values in (*vary.items(), ("design", designs))}
    dimensions, shape = tuple(coordinates), [len(values) for values in coordinates.values()]
    data: dict[str, Any] = {
        key: (dimensions, np.array([record[key] for record in records], object).reshape(shape))
        for key in ("status", "message")
    }
    settings = [as_text(record.get("settings")) for record in records]
    data["settings"] = dimensions, np.array(settings, object).reshape(shape)
    for key, (name, unit) in METRICS.items():
        values = np.array([record["metrics"].get(key, np.nan) for record in records], float)
        about = {"long_name": name, "units": spell_unit(unit, attrs["currency"])}
        data[key] = dimensions, values.reshape(shape), about
    return xr.Dataset(data, coordinates, {**attrs, "vary": json.dumps(vary, default=str)})


def _stored_names(grid: xr.Dataset) -> dict[str, str]:
    """Other names for the keys that NetCDF would refuse or alter."""
    return {
        key: f"key_{number}"
        for number, key in enumerate(json.loads(grid.attrs["vary"]), 1)
        if not re.fullmatch(r"\w[\w.*-]{0,200}", key, re.ASCII)
    }


def to_stored(grid: xr.Dataset) -> xr.Dataset:
    return grid.rename(_stored_names(grid))


def from_stored(stored: xr.Dataset) -> xr.Dataset:
    return stored.rename({name: key for key, name in _stored_names(stored).items()})


def grid_rows(grid: xr.Dataset) -> Iterator[list[Any]]:
    """A header, and then a row for each point and design."""
    axes = json.loads(grid.attrs["vary"]) | {"design": grid["design"].values.tolist()}
    names = ["status", *(key for key in METRICS if key in grid), "message"]
    yield [*axes, *names, "case"]
    shown = [[v if is_number(v) else as_text(v) for v in values] for values in axes.values()]
    columns = [cells(grid[name].values) for name in names]
    for place, *figures in zip(itertools.product(*shown), *columns, strict=True):
        yield [*place, *figures, grid.attrs["case"]]
