"""The arrays on which the kernel works.

Arrays end in interval, so that a pass over one link is a loop that the compiler can vectorise. In
the kernel, `t` counts intervals from the start of a period, and node `own` of interval `t` is
number `own * intervals + t`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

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
#: The most intervals of a long store, either way, that a search scans at once.
RUN = 256
#: Unsigned, which Numba indexes with more quickly.
INDEX = np.uint32


def _record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


#: The arcs of every interval between the same two nodes. The head is `later` by 0 or 1 intervals.
LINK = _record(number=INDEX, tail=INDEX, head=INDEX, later=INDEX, gain=float)
#: A link as one of its nodes sees it: the other node, how many intervals later that is, the flow
#: there for each MW here, and the index of the link's other end.
END = _record(link=INDEX, is_head=bool, other=INDEX, later=np.int32, scale=float, twin=INDEX)
#: What a search knows of a node. `mark` is the search's number, plus `SEEN`, `SCANNED` or `JOINED`.
#: It was reached from `parent` by that node's `end`. `scale` is its flow for each MW at the root.
VISIT = _record(mark=int, distance=int, scale=float, own=INDEX, t=INDEX, parent=INDEX, end=INDEX)
#: The present search: its number, whether prices rise (1) or fall (−1), the distance that it has
#: reached, a distance beyond which it need not look, and the lengths of its lists.
SEARCH = _record(
    number=int, sign=int, reach=int, limit=int, scanned=INDEX, queued=INDEX, heaped=INDEX
)


class Arcs(NamedTuple):
    #: Every `LINK`, and those by which long stores hold.
    links: np.ndarray
    long_holds: np.ndarray
    #: Where each node's `END`s start in `ends`.
    first: np.ndarray
    ends: np.ndarray
    #: For each node of one interval: `ORDINARY`, `LONG_STORE` or `OUTSIDE`.
    kind: np.ndarray
    #: By link and interval. `length` may have one column for all, and is the logarithm of loss.
    length: np.ndarray
    limit: np.ndarray
    #: By node and interval. It may have rows for the zones alone, which come first.
    demand: np.ndarray


class Offers(NamedTuple):
    #: As in `Stack`, with prices as logarithms by row and position.
    starts: np.ndarray
    total: np.ndarray
    logs: np.ndarray
    #: For each interval: its row, and the logarithm of its weight.
    row_of: np.ndarray
    weight: np.ndarray
    #: Where each zone's extras start. Their positions are by extra and row.
    extra_starts: np.ndarray
    extra_position: np.ndarray
    extra_size: np.ndarray
    extra_shape: np.ndarray
    shapes: np.ndarray


class State(NamedTuple):
    #: By node and interval.
    log_price: np.ndarray
    #: By link and interval.
    flow: np.ndarray
    #: By zone and interval: the MW taken from its stack, and the position that they reach.
    taken: np.ndarray
    position: np.ndarray


class Work(NamedTuple):
    """Room to work in, by node of one period."""

    excess: np.ndarray
    #: For a zone: the MW through the position before its own, and through its own.
    below: np.ndarray
    above: np.ndarray
    visits: np.ndarray
    #: Lists of nodes: those scanned, those just cut off, and those to search from.
    scanned: np.ndarray
    cut_off: np.ndarray
    roots: np.ndarray
    #: Nodes to scan: those at the present distance, and a heap of the rest. An entry is twice
    #: the node, plus one if it stands for the next offer of a zone that has been scanned.
    queue: np.ndarray
    keys: np.ndarray
    heap: np.ndarray
    #: One `SEARCH`.
    search: np.ndarray
