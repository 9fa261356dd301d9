"""A sweep's results: the Dataset, its form in NetCDF, and its central point."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mdt.errors import InputError
from mdt.loading.overrides import apply_overrides
from mdt.results.names import METRICS, spell_unit
from mdt.results.record import Record
from mdt.results.showing.units import key_label
from mdt.results.tables.money import Money
from mdt.results.words import title_of

#: The status of a run that gave no result.
FAILED = "failed"
#: A position along each of some varied keys.
Place = Mapping[str, int]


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


def varied_keys(grid: xr.Dataset) -> list[str]:
    return [str(key) for key in grid["status"].dims if key != "design"]


def describe(grid: xr.Dataset, place: Place) -> list[str]:
    return [f"{key} = {as_text(grid[key].values.tolist()[at])}" for key, at in place.items()]


def central_place(grid: xr.Dataset) -> Place:
    """The point nearest to the case as it was written, of those where fewest designs failed."""
    keys = varied_keys(grid)
    failures = (grid["status"] == FAILED).sum("design").transpose(*keys).values
    home = [_own_position(grid, key) for key in keys]
    best = min(
        np.ndindex(failures.shape),
        key=lambda at: (failures[at], sum(abs(a - b) for a, b in zip(at, home, strict=True))),
    )
    return dict(zip(keys, best, strict=True))


def _own_position(grid: xr.Dataset, key: str) -> int:
    """Where a key has the case's own value, or else the middle."""
    case = json.loads(grid.attrs.get("resolved_case", "{}"))
    for position, value in enumerate(grid[key].values.tolist()):
        try:
            if apply_overrides(case, {key: value})[0] == case:
                return position
        except InputError:
            break
    return (grid.sizes[key] - 1) // 2


def grid_money(grid: xr.Dataset) -> Money:
    largest = float(abs(grid["system_cost"]).fillna(0).max()) if "system_cost" in grid else 0.0
    return Money(grid.attrs.get("currency", ""), largest)


def labelled(grid: xr.Dataset, results: Mapping[str, Record]) -> xr.Dataset:
    """With the designs' names and the keys' labels, of which some results may know more."""
    titles = {name: title_of(result) for name, result in results.items()}
    titles |= json.loads(grid.attrs.get("titles", "{}"))
    currency, held = grid.attrs.get("currency", ""), list(results.values())
    keys = {key: key_label(key, currency, held) for key in varied_keys(grid)}
    return grid.assign_attrs(titles=json.dumps(titles), keys=keys)
