"""The arrays on which the kernel works.

Node `j` of interval `t` is number `t * nodes + j`, and arcs are numbered likewise, with `t` counted
from the start of the period.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

#: MW. Less than this is no room, and no imbalance.
TOLERANCE = 1e-9
#: Logarithms are counted in whole numbers of one over this.
UNIT = 2.0**48
#: Logarithms that differ by no more than this differ by rounding alone.
ROUNDING = 1024
#: Kinds of node. One that is outside has a fixed price, and need not balance.
ORDINARY, LONG_STORE, OUTSIDE = 0, 1, 2
#: Nothing in the kernel allocates, so Numba need not count references, which would be slow.
OPTIONS = {"_nrt": False, "error_model": "numpy"}
inline = register_jitable(forceinline=True, **OPTIONS)


class Arcs(NamedTuple):
    #: For each link of one interval.
    tail: np.ndarray
    head: np.ndarray
    holds: np.ndarray
    gain: np.ndarray
    #: Where each node's rows start in `touching`: the link, the other node, whether the link
    #: ends here, and how many intervals later the other node is.
    first: np.ndarray
    touching: np.ndarray
    #: For each node of one interval: `ORDINARY`, `LONG_STORE` or `OUTSIDE`.
    kind: np.ndarray
    #: By interval and link. `length` may have one row for all, and is the logarithm of loss.
    length: np.ndarray
    limit: np.ndarray
    #: By interval and node.
    demand: np.ndarray


class Offers(NamedTuple):
    #: As in `Stack`, with prices as logarithms by row and position.
    starts: np.ndarray
    total: np.ndarray
    logs: np.ndarray
    #: For each interval: its row, and the logarithm of its weight.
    row_of: np.ndarray
    weight: np.ndarray
    #: Where each zone's extras start. Their positions are by row and extra.
    extra_starts: np.ndarray
    extra_position: np.ndarray
    extra_size: np.ndarray
    extra_shape: np.ndarray
    shapes: np.ndarray


class State(NamedTuple):
    #: By interval and node.
    log_price: np.ndarray
    #: By interval and link.
    flow: np.ndarray
    #: By interval and zone: the MW taken from its stack, and the position that they reach.
    taken: np.ndarray
    position: np.ndarray


class Work(NamedTuple):
    """Room to work in, by node of one period."""

    excess: np.ndarray
    #: For a zone: the MW through the position before its own, and through its own.
    below: np.ndarray
    above: np.ndarray
    #: For the present search: the flow here for each MW at the root, and the way back to it.
    scale: np.ndarray
    distance: np.ndarray
    parent: np.ndarray
    via: np.ndarray
    #: The number of the last search that saw it, plus `SEEN`, `SCANNED` or `JOINED`.
    mark: np.ndarray
    #: Lists of nodes: those scanned, those just cut off, and the long stores' that are unbalanced.
    scanned: np.ndarray
    cut_off: np.ndarray
    roots: np.ndarray
    #: Nodes to scan: those at the present distance, and a heap of the rest.
    queue: np.ndarray
    keys: np.ndarray
    heap: np.ndarray
    #: The present search's numbers, at the indices that `search.py` names.
    counters: np.ndarray


class Ties(NamedTuple):
    """What can still change without changing the cost."""

    #: By interval and link: whether its reduced cost is zero.
    free: np.ndarray
    #: By interval and node: one node of the part that such arcs connect it to, numbered through
    #: all the intervals, and whether any such arc touches it.
    part: np.ndarray
    joined: np.ndarray
    #: By zone and interval: the first position at the zone's price, and the first above it.
    first: np.ndarray
    end: np.ndarray
    #: And how far what is taken from the stack can move between those.
    least: np.ndarray
    most: np.ndarray


class Period(NamedTuple):
    """One cyclic run of intervals, with flat views that begin at its first."""

    start: int
    intervals: int
    price: np.ndarray
    flow: np.ndarray
    limit: np.ndarray
    length: np.ndarray
    #: How far `length` moves on with each interval.
    stride: int
