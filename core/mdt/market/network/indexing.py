"""How compiled code reads the arrays of `layout.py`.

Numba checks whether each signed index counts from the end, which takes a quarter of the time and
keeps loops from being vectorised. So indices are unsigned, and long loops run over slices.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from mdt.market.network.layout import OPTIONS, Arcs, Offers

inline = register_jitable(forceinline=True, **OPTIONS)


class Period(NamedTuple):
    """One cyclic run of intervals."""

    start: int
    intervals: int


@inline
def unsigned(index: int) -> int:
    """The same number, where the compiler cannot see that it is not negative."""
    return index & 0x7FFFFFFF


@inline
def runs_of(link: Any, start: int, count: int, wrapping: int) -> tuple[slice, slice]:
    """The intervals of some of a link's tails in a period, and of their heads. Only the last arc
    of a link that holds is `wrapping` round the cycle, so `range(1 + link.later)` covers all.
    """
    if wrapping:
        return slice(start + count - 1, start + count), slice(start, start + 1)
    return slice(start, start + count - link.later), slice(start + link.later, start + count)


@inline
def add(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for t in range(len(values)):
        total[t] += factor * values[t]


@inline
def length_of(arcs: Arcs, link: int, when: int) -> int:
    return int(arcs.length[link, when if arcs.length.shape[1] > 1 else 0])


@inline
def span(offers: Offers, zone: int, when: int, first: int, last: int) -> tuple[float, float]:
    """The MW of a zone's stack before the position `first`, and through the position `last`."""
    row, start = unsigned(offers.row_of[when]), offers.starts[zone]
    low = offers.total[unsigned(first - 1), when] if first > start else 0.0
    high = offers.total[unsigned(last), when] if last >= start else 0.0
    for extra in range(offers.extra_starts[zone], offers.extra_starts[zone + 1]):
        size = offers.extra_size[extra] * offers.shapes[offers.extra_shape[extra], when]
        position = offers.extra_position[extra, row]
        low += size if position < first else 0.0
        high += size if position <= last else 0.0
    return low, high
