"""The DataArrays that rules are given: plain ones, but quicker, and strict about labels.

A rule's arrays are small, so xarray's alignment would take most of a search's time. Where two
arrays have the same labels it is skipped, which needs xarray's internals. They are tried on first
use. If they have changed, every operation goes through xarray's public API instead.
"""

# ruff: noqa: SLF001
from __future__ import annotations

import operator
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from mdt.errors import PluginError, suggest
from mdt.rules.shortcuts import Need, NeedsDetail

#: For each labelled dimension, its labels in order.
Labels = tuple[tuple[str, tuple[str, ...]], ...]
#: None until they have been tried.
use_internals: bool | None = None


def _counted(name: str) -> Any:
    """A rule that counts merged slices means intervals. xarray's own counting is harmless."""

    def read(self: xr.DataArray) -> Any:
        if "slice" in self.dims and Need.INTERVALS in getattr(self.data, "axes", ()):
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if not caller.startswith(("xarray.", "mdt.")):
                raise NeedsDetail(Need.INTERVALS)
        return getattr(self.variable, name)

    return property(read)


def _operator(name: str, reflected: bool = False) -> Any:
    function = getattr(operator, name)
    public = getattr(xr.DataArray, f"__r{name}__" if reflected else f"__{name}__")

    def apply(self: Labelled, other: Any) -> Any:
        if not (_use_internals() and _needs_no_alignment(self, other)):
            self._refuse_unknown_labels(other)
            return public(self, other)
        sides = self.variable, getattr(other, "variable", other)
        arrays = [self, other] if isinstance(other, xr.DataArray) else [self]
        return relabelled(function(*sides[:: -1 if reflected else 1]), arrays)

    return apply


def _over_real_slices(name: str, fill: Any) -> Any:
    """A reduction that passes over the padding of scenarios which are shorter than the longest."""
    public = getattr(xr.DataArray, name)

    def reduce(self: Labelled, *arguments: Any, **options: Any) -> Any:
        given = arguments[1:] if name == "quantile" else arguments
        over = options.get("dim", given[0] if given else None)
        over = self.dims if over in (None, ...) else [over] if isinstance(over, str) else over
        is_padded = self.lengths and self.sizes.get("slice") == max(self.lengths.values())
        if is_padded and "slice" in over and "scenario" in self.coords:
            own = xr.DataArray([*self.lengths.values()], {"scenario": [*self.lengths]})
            slices = xr.DataArray(np.arange(self.sizes["slice"]), dims="slice")
            self = self.where(slices < own.sel(scenario=self.scenario), fill)
        return public(self, *arguments, **options)

    return reduce


class Labelled(xr.DataArray):
    __slots__ = ()

    #: The case's labels by dimension. xarray keeps an array's class, so each case has a subclass.
    known_labels: ClassVar[Mapping[str, Sequence[str]]] = {}

    #: The number of intervals in each scenario, if they differ.
    lengths: ClassVar[Mapping[str, int]] = {}

    sum, any = (_over_real_slices(name, False) for name in ("sum", "any"))
    all = _over_real_slices("all", True)
    min, argmin, idxmin = (_over_real_slices(n, np.inf) for n in ("min", "argmin", "idxmin"))
    max, argmax, idxmax = (_over_real_slices(n, -np.inf) for n in ("max", "argmax", "idxmax"))
    mean, median, std, var, quantile, rank, count = (
        _over_real_slices(name, np.nan)
        for name in ("mean", "median", "std", "var", "quantile", "rank", "count")
    )
    sizes, shape, size = map(_counted, ("sizes", "shape", "size"))
    __add__, __sub__, __mul__, __truediv__ = map(_operator, ("add", "sub", "mul", "truediv"))
    __radd__, __rsub__, __rmul__, __rtruediv__ = (
        _operator(name, reflected=True) for name in ("add", "sub", "mul", "truediv")
    )
    __lt__, __le__, __gt__, __ge__ = map(_operator, ("lt", "le", "gt", "ge"))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        is_pair = ufunc in (np.minimum, np.maximum) and method == "__call__" and not options
        if is_pair and inputs[0] is self and _use_internals() and _needs_no_alignment(*inputs):
            sides = [getattr(each, "variable", each) for each in inputs]
            return relabelled(ufunc(*sides), [a for a in inputs if isinstance(a, xr.DataArray)])
        self._refuse_unknown_labels(*inputs)
        return self._as_own(super().__array_ufunc__(ufunc, method, *inputs, **options))

    def where(self, cond: Any, *rest: Any, **options: Any) -> Any:
        self._refuse_unknown_labels(cond, *rest)
        return self._as_own(super().where(cond, *rest, **options))

    def clip(self, min: Any = None, max: Any = None, **options: Any) -> Any:
        numbers = all(isinstance(end, int | float | None) for end in (min, max))
        if options or self.name is not None or self.attrs or not numbers:
            self._refuse_unknown_labels(min, max)
            return self._as_own(super().clip(min, max, **options))
        return relabelled(xr.Variable(self.dims, np.clip(self.data, min, max)), [self])

    def _as_own(self, array: Any) -> Any:
        """xarray gives a plain array for some operations."""
        return type(self)(array) if type(array) is xr.DataArray else array

    def _refuse_unknown_labels(self, *arrays: Any) -> None:
        for array in arrays:
            refuse_unknown_labels(array, self.known_labels)


def refuse_unknown_labels(array: Any, known: Mapping[str, Sequence[str]]) -> None:
    """Alignment would drop them, and their part of a payment with them."""
    for dimension, index in array.indexes.items() if isinstance(array, xr.DataArray) else ():
        if dimension in known and (unknown := set(index) - set(known[dimension])):
            label = str(min(unknown, key=str))
            raise PluginError(
                f"A rule has an array with the {dimension} '{label}', which the case lacks. "
                f"{suggest(label, known[dimension])}"
            )


@lru_cache(maxsize=64)
def labelled_class(known: Labels, lengths: tuple[tuple[str, int], ...]) -> type[Labelled]:
    members: dict[str, Any] = {
        "__slots__": (),
        "known_labels": dict(known),
        "lengths": dict(lengths),
    }
    members["__reduce_ex__"] = _pickled_as_plain
    return type("Labelled", (Labelled,), members)


def _pickled_as_plain(array: xr.DataArray, protocol: int) -> Any:
    coords = {name: coord.variable for name, coord in array.coords.items()}
    return xr.DataArray, (array.data, coords, array.dims, array.name, array.attrs)


def _needs_no_alignment(one: xr.DataArray, other: Any) -> bool:
    if one.name is not None or not isinstance(other, xr.DataArray | int | float):
        return False
    if not isinstance(other, xr.DataArray):
        return True
    plain = all(
        each._coords.keys() == each._indexes.keys() <= {*each.dims} for each in (one, other)
    )
    if not plain or other.name is not None:
        return False
    # A dimension that only a rule's own array has may hold labels that the case lacks.
    if not isinstance(other, Labelled) and not other._indexes.keys() <= one._indexes.keys():
        return False
    pairs = ((index, other._indexes.get(name, index)) for name, index in one._indexes.items())
    return all(a is b or a.equals(b) for a, b in pairs)


def relabelled(
    variable: xr.Variable, sources: Sequence[xr.DataArray], kind: type[Any] | None = None
) -> xr.DataArray:
    """The variable, with those of the sources' labels that fit it, in the class of the first."""
    kind, dimensions = kind or type(sources[0]), set(variable.dims)
    if not _use_internals():
        fitting = {k: c for s in sources for k, c in s.coords.items() if {*c.dims} <= dimensions}
        return kind(variable.data, {k: c.variable for k, c in fitting.items()}, variable.dims)
    coords: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for source in sources:
        coords |= {k: c for k, c in source._coords.items() if {*c.dims} <= dimensions}
        indexes |= {name: index for name, index in source._indexes.items() if name in coords}
    return kind(variable, coords, indexes=indexes, fastpath=True)


def labelled(
    values: Any, dimensions: tuple[str, ...], labels: Iterable[Any], kind: type[Labelled]
) -> xr.DataArray:
    """`labels` holds a pair for each dimension that has any."""
    variable, axes = xr.Variable(dimensions, values), []
    for name, names in labels:
        if variable.sizes[name] != len(names):
            raise ValueError(f"{variable.sizes[name]} values were given for {len(names)} {name}s")
        axes.append(_axis(name, names))
    return relabelled(variable, axes, kind)


@lru_cache(maxsize=256)
def _axis(dimension: str, names: tuple[str, ...]) -> xr.DataArray:
    return xr.DataArray(np.zeros(len(names)), {dimension: np.array(names, dtype=object)})


def internals_work() -> bool:
    """Whether skipping alignment gives what xarray gives, on labels that match and that do not."""
    orders = (("a", "b"), ("a", "b"), ("b", "a"))
    try:
        one, same, reverse = (labelled([1, 2], ("zone",), [("zone", o)], Labelled) for o in orders)
        plain = xr.DataArray([1, 2], {"zone": np.array(orders[0], dtype=object)})
        return bool((one * same).identical(plain**2) and (one * reverse).identical(0 * plain + 2))
    except Exception:
        return False


def _use_internals() -> bool:
    global use_internals
    if use_internals is None:
        # The trial needs them switched on.
        use_internals = True
        use_internals = internals_work()
    return use_internals
