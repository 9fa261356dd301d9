"""Writes Datasets as NetCDF, and reads them back as they were."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

#: Below this many values, compression costs more than it saves.
_WORTH_COMPRESSING = 2000


def write(dataset: xr.Dataset, path: Path, groups: Mapping[str, xr.Dataset] | None = None) -> None:
    path.write_bytes(to_bytes(dataset, groups))


def to_bytes(dataset: xr.Dataset, groups: Mapping[str, xr.Dataset] | None = None) -> bytes:
    """The file is made in memory, because HDF5 crashes the process when a disk is full."""
    content = io.BytesIO()
    for group, each in ((None, dataset), *(groups or {}).items()):
        _add(each, content, group)
    return content.getvalue()


def _add(dataset: xr.Dataset, target: io.BytesIO, group: str | None) -> None:
    dataset = dataset.drop_encoding()
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        if variable.size >= _WORTH_COMPRESSING:
            # Text can be compressed only at a fixed width.
            as_text = {"dtype": "S1"} if variable.dtype.kind in "OU" else {}
            encoding[name] = {"zlib": True, "complevel": 1, **as_text}
    # Not `to_netcdf`, which takes a cluster-wide lock wherever a Dask client exists.
    with h5netcdf.File(target, "a" if group else "w") as file:
        store = xr.backends.H5NetCDFStore(file, group=group, mode="w", lock=False)
        dataset.dump_to_store(store, encoding=encoding)


def read(path: Path, group: str | None = None) -> xr.Dataset:
    stored = xr.load_dataset(path, engine="h5netcdf", group=group, decode_timedelta=False)
    variables = {}
    for name, variable in stored.variables.items():
        values = variable.values
        if values.dtype.kind == "U" and values.ndim:
            values = values.astype(object)
        variables[name] = xr.Variable(variable.dims, values, variable.attrs)
    attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in stored.attrs.items()}
    return xr.Dataset(variables, attrs=attrs)


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    """Each group by its name. The top one has none."""
    with h5netcdf.File(path, "r") as file:
        names = list(file.groups)
    return {name: read(path, name or None) for name in ("", *names)}
