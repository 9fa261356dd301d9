"""DataArrays that skip alignment where their labels are the same.

A rule's arrays are small, so xarray's bookkeeping would take most of a search's time. This is the
one module that uses xarray's internals, and anything that is not plain is left to xarray.
"""

# ruff: noqa: SLF001

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from mdt.rules.detail import Need, NeedsDetail

Labels = tuple[tuple[str, tuple[str, ...]], ...]


def _counting(name: str) -> Any:
    """A rule that counts merged slices means intervals. xarray's own counting is harmless."""

    def read(self: xr.DataArray) -> Any:
        if Need.INTERVALS in getattr(self.variable._data, "axes", ()):
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if not caller.startswith(("xarray.", "mdt.")):
                raise NeedsDetail(Need.INTERVALS)
        return getattr(self.variable, name)

    return property(read)


class Labelled(xr.DataArray):
    __slots__ = ()

    def _binary_op(self, other: Any, f: Callable[..., Any], reflexive: bool = False) -> Any:
        arrays = [self, other] if isinstance(other, xr.DataArray) else [self]
        if not (len(arrays) == 2 or isinstance(other, int | float)) or not _aligned(*arrays):
            return super()._binary_op(other, f, reflexive)
        sides = self.variable, getattr(other, "variable", other)
        return relabelled(f(*sides[:: -1 if reflexive else 1]), arrays)

    sizes, shape, size = map(_counting, ("sizes", "shape", "size"))

    def clip(self, min: Any = None, max: Any = None, **options: Any) -> Any:
        numbers = all(isinstance(end, int | float | None) for end in (min, max))
        if options or self.name is not None or self.attrs or not numbers:
            return super().clip(min, max, **options)
        return relabelled(xr.Variable(self.dims, np.clip(self.data, min, max)), [self])


def _aligned(one: xr.DataArray, other: xr.DataArray | None = None) -> bool:
    if one.name is not None:
        return False
    if other is None:
        return True
    plain = all(
        each._coords.keys() == each._indexes.keys() <= {*each.dims} for each in (one, other)
    )
    pairs = ((index, other._indexes.get(name, index)) for name, index in one._indexes.items())
    return plain and other.name is None and all(a is b or a.equals(b) for a, b in pairs)


def relabelled(variable: xr.Variable, sources: Iterable[xr.DataArray]) -> xr.DataArray:
    """The variable, with those of the sources' labels that fit it."""
    coords: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for source in sources:
        coords |= {k: c for k, c in source._coords.items() if {*c.dims} <= {*variable.dims}}
        indexes |= {name: index for name, index in source._indexes.items() if name in coords}
    return Labelled(variable, coords, indexes=indexes, fastpath=True)


def labelled(values: Any, dimensions: tuple[str, ...], labels: Labels) -> xr.DataArray:
    variable = xr.Variable(dimensions, values)
    for name, names in labels:
        if variable.sizes[name] != len(names):
            raise ValueError(f"{variable.sizes[name]} values were given for {len(names)} {name}s")
    return relabelled(variable, (_axis(*pair) for pair in labels))


@lru_cache(maxsize=256)
def _axis(dimension: str, names: tuple[str, ...]) -> xr.DataArray:
    return xr.DataArray(np.zeros(len(names)), {dimension: np.array(names, dtype=object)})
