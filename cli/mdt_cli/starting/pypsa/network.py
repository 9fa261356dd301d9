"""A PyPSA network's tables and series, from NetCDF or from a folder of CSV files."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mdt

#: The components that stand on buses.
BUS_KINDS = (
    *("loads", "generators", "storage_units", "stores"),
    *("links", "lines", "transformers", "processes"),
)
_COMPONENTS = ("buses", "carriers", "global_constraints", "transformer_types", *BUS_KINDS)
_NOMINAL = {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}
_HEADING = ("name", "pypsa_version")
_TRUTH = {"true": 1.0, "false": 0.0, "": np.nan}
#: The scenario of a network that has none.
ONLY_SCENARIO = "network"


@dataclass
class Component:
    """The table of one kind of component. PyPSA leaves out an attribute at its default."""

    kind: str
    names: list[str] = field(default_factory=list)
    #: By scenario and name.
    static: dict[str, np.ndarray] = field(default_factory=dict)
    #: For each attribute, what reads its series: by name, and then by scenario and snapshot.
    series: dict[str, Callable[[], dict[str, np.ndarray]]] = field(default_factory=dict)
    #: The names that have a piecewise curve for some attribute.
    curved: set[str] = field(default_factory=set)
    snapshots: Any = field(default_factory=lambda: slice(None))
    _read: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)

    @cached_property
    def assets(self) -> list[Asset]:
        return [Asset(self, name, index) for index, name in enumerate(self.names)]

    def varying(self, attribute: str) -> dict[str, np.ndarray]:
        if attribute not in self._read:
            found = self.series.get(attribute, dict)()
            self._read[attribute] = {k: v[:, self.snapshots] for k, v in found.items()}
        return self._read[attribute]


@dataclass(frozen=True, eq=False)
class Asset:
    table: Component
    name: str
    index: int
    #: Attributes that stand in for the table's.
    own: Mapping[str, float | np.ndarray] = field(default_factory=dict)

    @property
    def buses(self) -> list[str]:
        ends = (key for key in self.table.static if re.fullmatch(r"bus\d*", key))
        return list(filter(None, map(self.text, ends)))

    @property
    def nominal(self) -> str:
        """The attribute that holds its size."""
        return _NOMINAL.get(self.table.kind, "p_nom")

    @property
    def is_extendable(self) -> bool:
        return bool(self.values(f"{self.nominal}_extendable").any())

    def text(self, attribute: str) -> str:
        column = self.table.static.get(attribute)
        cell = "" if column is None else column[0, self.index]
        return "" if pd.isna(cell) else str(cell)

    def values(self, attribute: str, default: float = 0.0) -> np.ndarray:
        """By scenario and snapshot, with an axis of 1 where it is the same throughout."""
        if attribute in self.own:
            return compact(np.atleast_2d(np.asarray(self.own[attribute], dtype=float)))
        values = np.array([[default]], dtype=float)
        try:
            if (column := self.table.static.get(attribute)) is not None:
                cells = [_TRUTH.get(str(cell).lower(), cell) for cell in column[:, self.index]]
                values = _or(np.array(cells, dtype=float)[:, None], values)
            if (series := self.table.varying(attribute).get(self.name)) is not None:
                # A blank in a series of set points or limits means that there is none then.
                is_stated = np.isnan(default) & ~np.isnan(series).all(axis=1, keepdims=True)
                values = np.where(is_stated, series, _or(series, values))
        except ValueError as error:
            place = f"{self.table.kind}, {attribute} of '{self.name}'"
            raise mdt.InputError(mdt.Fault(place, str(error), "Give numbers.")) from None
        return compact(values)


def compact(values: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        first = values.take([0], axis)
        values = first if (values == first).all() else values
    return values


def _or(values: np.ndarray, default: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), default, values)


@dataclass(frozen=True)
class Network:
    name: str
    #: A row a snapshot: `snapshot`, any `period`, and the three weightings.
    snapshots: pd.DataFrame
    scenarios: dict[str, float]
    components: dict[str, Component]
    #: That of the PyPSA that saved it, if it says.
    version: str

    def __getitem__(self, kind: str) -> list[Asset]:
        return self.components[kind].assets


def read_network(path: Path) -> Network:
    if not path.exists():
        raise mdt.InputError(mdt.Fault(str(path), "no such file or folder", "Check the path."))
    remedy = "Save it with PyPSA's export_to_netcdf or export_to_csv_folder."
    try:
        network = _from_folder(path) if path.is_dir() else _from_netcdf(path)
    except (OSError, ValueError, KeyError, TypeError, IndexError, csv.Error) as error:
        problem = f"it cannot be read as a PyPSA network ({' '.join(str(error).split())[:120]})"
        raise mdt.InputError(mdt.Fault(str(path), problem, remedy)) from None
    if not network.components["buses"].names or network.snapshots.empty:
        raise mdt.InputError(mdt.Fault(str(path), "it holds no buses or no snapshots", remedy))
    for kind, table in network.components.items():
        if twice := sorted(pd.Index(table.names)[pd.Index(table.names).duplicated()]):
            problem = f"two {kind} are called '{twice[0]}'"
            raise mdt.InputError(mdt.Fault(str(path), problem, "Rename one."))
    return network


def _snapshots(columns: dict[str, Any], labels: Any) -> pd.DataFrame:
    """Old versions have one weighting for all three uses, and label the rows by their times."""
    named = next((key for key in ("snapshot", "timestep", "name") if key in columns), None)
    frame = pd.DataFrame({"snapshot": np.asarray(columns[named] if named else labels)})
    for use in ("objective", "stores", "generators"):
        given = columns.get(use, columns.get("weightings", np.ones(len(frame))))
        frame[use] = np.asarray(given, dtype=float)
    if "period" in columns:
        frame["period"] = np.asarray(columns["period"], dtype=float)
    return frame


def _from_netcdf(path: Path) -> Network:
    import xarray as xr

    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    data = xr.load_dataset(path, engine=engine, decode_timedelta=False)

    def under(prefix: str) -> dict[str, Any]:
        names = (str(name) for name in data.variables if str(name).startswith(prefix))
        return {name.removeprefix(prefix): data[name] for name in names}

    def by_scenario(array: Any, *last: str) -> np.ndarray:
        array = array if "scenario" in array.dims else array.expand_dims("scenario")
        return np.asarray(array.transpose("scenario", *last).values)

    def series(array: Any) -> dict[str, np.ndarray]:
        values = by_scenario(array, f"{array.name}_i", "snapshots").astype(float)
        return dict(
            zip(map(str, data[f"{array.name}_i"].values), values.swapaxes(0, 1), strict=True)
        )

    components = {kind: Component(kind) for kind in _COMPONENTS}
    for kind, table in components.items():
        for key, array in under(f"{kind}_").items():
            if key == "i":
                table.names = [str(name) for name in array.values]
            elif key.startswith("pw_"):
                if key.endswith("_i") and not key.endswith("_attr_i"):
                    table.curved |= set(map(str, array.values))
            elif key.startswith("t_") and "snapshots" in array.dims:
                table.series[key.removeprefix("t_")] = partial(series, array)
            elif f"{kind}_i" in array.dims:
                table.static[key] = by_scenario(array, f"{kind}_i")
    scenarios = {ONLY_SCENARIO: 1.0}
    if "scenario" in data.dims:
        weights = data["scenario_weight"].to_series()
        scenarios = {str(name): float(weight) for name, weight in weights.items()}
    labels = data["snapshots"].values if "snapshots" in data.dims else ["now"]
    snapshots = _snapshots(under("snapshots_"), labels)
    name, version = (str(data.attrs.get(f"network_{key}", "")) for key in _HEADING)
    return Network(name, snapshots, scenarios, components, version)


def _from_folder(folder: Path) -> Network:
    def table(name: str) -> pd.DataFrame:
        # A bus may be called NA or 007.
        path = folder / f"{name}.csv"
        if not path.exists():
            return pd.DataFrame({"name": []})
        return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")

    listed = table("snapshots")
    labels = list(listed.iloc[:, 0]) or ["now"]
    snapshots = _snapshots(dict(listed.items()) if len(listed) else {}, labels)

    def series(path: Path) -> dict[str, np.ndarray]:
        frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
        frame.index = frame.index.astype(str)
        # Rows are labelled by their number, or by their time in old versions.
        for known in (labels, snapshots["snapshot"].astype(str)):
            if frame.index.is_unique and set(known) <= set(frame.index):
                frame = frame.loc[list(known)]
                break
        if len(frame) != len(snapshots):
            problem = f"it has {len(frame):,} rows, for {len(snapshots):,} snapshots"
            raise mdt.InputError(mdt.Fault(str(path), problem, "Give each snapshot a row."))
        return {str(name): column.to_numpy(dtype=float)[None] for name, column in frame.items()}

    components = {}
    for kind in _COMPONENTS:
        frame = table(kind)
        static = {str(key): column.to_numpy(dtype=object)[None] for key, column in frame.items()}
        components[kind] = Component(kind, list(frame.iloc[:, 0]), static)
        for path in folder.glob(f"{kind}-*.csv"):
            attribute = path.stem.removeprefix(f"{kind}-")
            if attribute.endswith("-pw"):
                titles = re.split(r'[,"\r\n]', path.read_text("utf-8").partition("\n")[0])
                components[kind].curved |= set(titles)
            else:
                components[kind].series[attribute] = partial(series, path)
    name, version = (next(iter(table("network").get(key, ())), "") for key in _HEADING)
    return Network(name, snapshots, {ONLY_SCENARIO: 1.0}, components, version)
