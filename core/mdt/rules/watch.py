"""Arrays that follow what a rule does with them, and stop it where a shortcut would mislead it.

A rule is exact on merged slices if it is a sum of hours × f(price) × MW. It keeps candidates
apart if it never works along their axis. Whether it depends on how ties fall can be tested, as
long as it is linear in what ties change. Each operation that is known to keep those properties
is carried out. Any other raises `NeedsDetail`, so that nothing passes by being overlooked.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.mixins import NDArrayOperatorsMixin

from mdt.rules.shortcuts import Need, NeedsDetail

#: For each axis, what it would take to work along it.
Axes = tuple[Need, ...]
_FREE = Need.NOTHING


class Linearity(NamedTuple):
    """What an array is linear in. It must stay so, or the shortcut would change the result."""

    #: The hours of a merged slice.
    hours: bool = False
    #: MW that are the mean over a merged slice.
    mean: bool = False
    #: MW that depend on ties which have not been settled.
    unsettled: bool = False


def _needs_for(hours: bool = False, mean: bool = False, unsettled: bool = False) -> Need:
    return (Need.INTERVALS if hours or mean else _FREE) | (Need.TIES if unsettled else _FREE)


def _require(need: Need) -> None:
    if need:
        raise NeedsDetail(need)


def _union(needs: Iterable[Need]) -> Need:
    total = _FREE
    for need in needs:
        if need is not _FREE:
            total |= need
    return total


class Watched(NDArrayOperatorsMixin):
    def __init__(self, bare: Any, axes: Axes, linearity: Linearity) -> None:
        self.bare, self.axes, self.linearity = np.asarray(bare), axes, linearity
        self.shape, self.ndim, self.dtype = self.bare.shape, self.bare.ndim, self.bare.dtype

    def escape(self, *_: Any, **__: Any) -> NoReturn:
        raise NeedsDetail(_union(self.axes) | _needs_for(*self.linearity))

    __array__ = __bool__ = __float__ = __int__ = __index__ = __setitem__ = escape
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __itruediv__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__truediv__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        # xarray looks up methods that it never calls.
        return self.escape if callable(getattr(np.ndarray, name)) else self.escape()

    @property
    def real(self) -> Watched:
        return self

    @property
    def imag(self) -> Watched:
        return Watched(self.bare.imag, self.axes, Linearity())

    def __len__(self) -> int:
        return len(self.bare)

    def __getitem__(self, key: Any) -> Any:
        parts = list(key) if isinstance(key, tuple) else [key]
        if any(isinstance(part, Watched) for part in parts):
            _escape(self, *parts)
        picks = sum(np.ndim(part) > 0 for part in parts)
        if picks > 1 or (picks and any(isinstance(part, int | np.integer) for part in parts)):
            self.escape()
        named = sum(part is not None and part is not Ellipsis for part in parts)
        at = next((at for at, part in enumerate(parts) if part is Ellipsis), len(parts))
        parts[at : at + 1] = [slice(None)] * (self.ndim - named)
        old, axes = iter(self.axes), []
        for part in parts:
            axis = _FREE if part is None else next(old)
            if not (isinstance(part, slice) and part == slice(None)):
                _require(axis)
            if not isinstance(part, int | np.integer):
                axes.append(axis)
        return watched(self.bare[key], tuple(axes), self.linearity)

    def transpose(self, *order: Any) -> Watched:
        axes = order[0] if len(order) == 1 else order
        axes = range(self.ndim)[::-1] if axes is None or not np.size(axes) else np.ravel(axes)
        return Watched(self.bare.transpose(axes), tuple(self.axes[a] for a in axes), self.linearity)

    def astype(self, dtype: Any, **options: Any) -> Watched:
        if np.dtype(dtype) != np.float64:
            _require(_needs_for(*self.linearity))
        return Watched(self.bare.astype(dtype, **options), self.axes, self.linearity)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(hasattr(each, "dims") for each in inputs):
            return NotImplemented
        if method != "__call__" or options or ufunc.signature or ufunc.nout > 1:
            _escape(*inputs, *options.values())
        return _elementwise(ufunc, inputs, _LINEARITIES.get(ufunc, _nonlinear)(*inputs))

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function not in _FUNCTIONS or "out" in options:
            _escape(self, *arguments, *options.values())
        return _FUNCTIONS[function](function, *arguments, **options)


def watched(values: Any, axes: Axes, linearity: Linearity) -> Any:
    """The values, watched if there is anything to watch for."""
    return Watched(values, axes, linearity) if any(linearity) or any(axes) else values


def bare(values: Any) -> Any:
    return values.bare if isinstance(values, Watched) else values


def like(model: Any, values: np.ndarray) -> Any:
    """Other values, to be watched as `model` is."""
    return Watched(values, model.axes, model.linearity) if isinstance(model, Watched) else values


def linearity_of(values: Any) -> Linearity:
    return values.linearity if isinstance(values, Watched) else Linearity()


def require_plain(values: Any) -> None:
    """Stop unless the values are the same throughout each slice, and however ties fall."""
    _require(_needs_for(*linearity_of(values)))


def _escape(*values: Any) -> NoReturn:
    seen = [each for each in values if isinstance(each, Watched)]
    raise NeedsDetail(_union(_union(each.axes) | _needs_for(*each.linearity) for each in seen))


def _elementwise(function: Callable[..., Any], inputs: Sequence[Any], linearity: Linearity) -> Any:
    result = function(*map(bare, inputs))
    axes = [_FREE] * np.ndim(result)
    for each in inputs:
        for at, axis in enumerate(getattr(each, "axes", ()), len(axes) - np.ndim(bare(each))):
            if axis is not _FREE and axis is not axes[at]:
                _require(axes[at] and axes[at] | axis)
                axes[at] = axis
    for each in inputs:
        # What was built by position along such an axis means something else without the shortcut.
        shape = np.shape(bare(each))
        own = getattr(each, "axes", (_FREE,) * len(shape))
        for at, (length, axis) in enumerate(zip(shape, own, strict=True), len(axes) - len(shape)):
            if length > 1 and axis is _FREE and axes[at] is not Need.ALIGNED:
                _require(axes[at])
    _require(Need.ALIGNED if axes.count(Need.ALIGNED) > 1 else _FREE)
    return watched(result, tuple(axes), linearity)


def _nonlinear(*inputs: Any) -> Linearity:
    for each in inputs:
        require_plain(each)
    return Linearity()


def _added(*inputs: Any) -> Linearity:
    terms = [linearity_of(each) for each in inputs if isinstance(each, Watched) or np.any(each)]
    _require(_needs_for(hours=len({term.hours for term in terms}) > 1))
    return Linearity(*map(any, zip(*terms, strict=True)))


def _multiplied(one: Any, other: Any) -> Linearity:
    pairs = list(zip(linearity_of(one), linearity_of(other), strict=True))
    _require(_needs_for(*map(all, pairs)))
    return Linearity(*map(any, pairs))


def _divided(top: Any, bottom: Any) -> Linearity:
    require_plain(bottom)
    return linearity_of(top)


def _tested_for_gaps(*inputs: Any) -> Linearity:
    # xarray asks this before each sum.
    return Linearity() if np.isfinite(bare(inputs[0])).all() else _nonlinear(*inputs)


_LINEARITIES: dict[np.ufunc, Callable[..., Linearity]] = {
    **dict.fromkeys((np.add, np.subtract, np.negative, np.positive), _added),
    **dict.fromkeys((np.isnan, np.isfinite), _tested_for_gaps),
    np.multiply: _multiplied,
    np.true_divide: _divided,
}


def _where(function: Any, *inputs: Any) -> Any:
    if len(inputs) != 3:
        _escape(*inputs)
    require_plain(inputs[0])
    return _elementwise(function, inputs, _added(*inputs[1:]))


def _clip(function: Any, values: Any, *ends: Any, **named: Any) -> Any:
    if named:
        _escape(values, *ends, *named.values())
    return _elementwise(function, (values, *ends), _nonlinear(values, *ends))


def _of_first(function: Any, values: Any, *rest: Any, **options: Any) -> Any:
    """A function of each element by itself, with settings that are not watched."""
    if any(isinstance(each, Watched) for each in (*rest, *options.values())):
        _escape(values, *rest, *options.values())
    require_plain(values)
    return watched(function(values.bare, *rest, **options), values.axes, Linearity())


def _filled(function: Any, values: Watched, *rest: Any, **options: Any) -> Any:
    if "shape" in options or any(isinstance(each, Watched) for each in (*rest, *options.values())):
        _escape(values, *rest, *options.values())
    return watched(function(values.bare, *rest, **options), values.axes, Linearity())


def _reduce(function: Any, values: Watched, axis: Any = None, **options: Any) -> Any:
    if options.keys() - {"dtype"} or options.get("dtype") not in (None, np.float64):
        _escape(values, *options.values())
    over = range(values.ndim) if axis is None else normalize_axis_tuple(axis, values.ndim)
    crossed, linearity = _union(values.axes[at] for at in over), values.linearity
    if function not in (np.sum, np.mean):
        require_plain(values)
    elif function is np.sum and linearity.hours and Need.INTERVALS in crossed:
        crossed, linearity = crossed & ~Need.INTERVALS, Linearity(unsettled=linearity.unsettled)
    _require(crossed)
    axes = tuple(kept for at, kept in enumerate(values.axes) if at not in over)
    if Need.INTERVALS not in axes:
        axes = tuple(axis & ~Need.ALIGNED for axis in axes)
    return watched(function(values.bare, axis, **options), axes, linearity)


def _reduce_present(function: Any, values: Watched, *rest: Any, **options: Any) -> Any:
    if np.isnan(values.bare).any():
        values.escape()
    return _reduce(getattr(np, function.__name__.removeprefix("nan")), values, *rest, **options)


def _broadcast(function: Any, values: Watched, shape: Sequence[int]) -> Watched:
    axes = (_FREE,) * (len(shape) - values.ndim) + values.axes
    return Watched(function(values.bare, shape), axes, values.linearity)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.broadcast_to: _broadcast,
    np.transpose: lambda _, values, axes=None: values.transpose(axes),
    **dict.fromkeys((np.interp, np.round, np.around), _of_first),
    **dict.fromkeys((np.zeros_like, np.ones_like, np.full_like), _filled),
    **dict.fromkeys((np.sum, np.mean, np.max, np.min, np.any, np.all, np.prod), _reduce),
    **dict.fromkeys((np.nansum, np.nanmean, np.nanmax, np.nanmin), _reduce_present),
    **dict.fromkeys((np.result_type, np.shape, np.ndim), lambda f, *each: f(*map(bare, each))),
}
