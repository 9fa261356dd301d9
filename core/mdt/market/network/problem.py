"""A system's network and offers, laid out as the kernel wants them."""

from __future__ import annotations

import numpy as np

from mdt.market.graph import Graph
from mdt.market.network import reading
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import (
    END,
    INDEX,
    LINK,
    LONG_STORE,
    OUTSIDE,
    UNIT,
    Arcs,
    Offers,
    State,
)
from mdt.market.network.search import FAR
from mdt.market.stack import Extra, Stack, Supply
from mdt.market.system import MW_TOLERANCE

#: A cost of zero counts as this, so that even free energy is not wasted.
FREE = 1e-14
#: A store is long if it can give its greatest output for this many intervals.
_LONG = 100


def logarithm(values: np.ndarray) -> np.ndarray:
    return np.round(np.log(np.maximum(values, FREE)) * UNIT).astype(np.int64)


def arcs_in(graph: Graph) -> Arcs:
    """With every limit at zero."""
    links, system = graph.links, graph.system
    ends = sorted(
        (own, at, is_head)
        for at, link in enumerate(links)
        for is_head, own in enumerate([link.tail, link.head])
    )
    index = {(at, is_head): number for number, (_, at, is_head) in enumerate(ends)}
    table, long_holds = np.zeros(len(ends), dtype=END), []
    rows = [(at, link.tail, link.head, link.holds, link.gain) for at, link in enumerate(links)]
    kind = np.where(np.arange(graph.nodes) == graph.outside, OUTSIDE, 0)
    for at, link in enumerate(links):
        tail, head = index[at, False], index[at, True]
        table[tail] = at, False, link.head, link.holds, link.gain, head
        table[head] = at, True, link.tail, -link.holds, 1 / link.gain, tail
        output = sum(out.limit for out in links if out.tail == link.tail and not out.holds)
        if link.holds and link.gain == 1 and link.limit >= _LONG * output:
            kind[link.tail] = LONG_STORE
            long_holds.append(at)
    listed = np.array(rows, dtype=LINK)
    return Arcs(
        links=listed,
        long_holds=listed[long_holds],
        first=np.searchsorted([own for own, _, _ in ends], np.arange(graph.nodes + 1)),
        ends=table,
        kind=kind.astype(np.int64),
        length=-logarithm(listed["gain"])[:, None],
        limit=np.zeros((len(links), len(system.traces))),
        demand=np.require(system.load, float, ["C", "W"]),
    )


class Scale:
    """How prices become logarithms, and back."""

    def __init__(self, graph: Graph, stack: Stack) -> None:
        system, links = graph.system, graph.links
        timed = any(link.holds for link in links)
        weights = system.relative_weights if timed else np.ones(len(system.traces))
        #: A node's price is the market's times its interval's weight.
        self.weight = logarithm(weights)
        lowest = float(stack.price.min())
        lossless = all(link.gain == 1 for link in links) and graph.outside < 0
        #: Where nothing is lost, adding one sum to every offer changes no flow.
        self.shift = 1 - lowest if lossless and lowest < 0 and not self.weight.any() else 0.0
        #: Else offers below zero count as zero, which holds only if every price is above it.
        self.clipped = lowest + self.shift < 0
        self.logs = logarithm(stack.price + self.shift)
        self.logs[:, np.array(stack.starts[1:]) - 1] += round(40 * UNIT)
        self.known = np.unique(stack.price.clip(min=-self.shift))
        self.known_logs = logarithm(self.known + self.shift)
        #: The logarithms that were last read, and their prices. A new fleet changes few.
        self._read = np.full(system.demand.shape, FAR), np.empty(system.demand.shape)

    def prices(self, state: State) -> np.ndarray:
        """By zone and interval."""
        given = state, self.weight, self.known_logs, self.known, *self._read
        run_compiled(reading.read_prices, *given)
        return self._read[1].copy()

    def offers(self, supply: Supply, extra_demand: float) -> Offers:
        stack, extras = supply.stack, list(supply.extras)
        for zone, end in enumerate(stack.starts[1:] if extra_demand else ()):
            extras.append(Extra(zone, np.full(len(stack.price), end - 2), 2 * MW_TOLERANCE, 0))
        extras.sort(key=lambda extra: extra.zone)
        zones = [extra.zone for extra in extras]
        positions = np.array([extra.position for extra in extras], dtype=np.int32)
        return Offers(
            starts=np.array(stack.starts, dtype=np.int64),
            total=supply.total,
            logs=self.logs,
            row_of=stack.system.costs.row_of,
            weight=self.weight,
            extra_starts=np.searchsorted(zones, np.arange(len(stack.starts))).astype(INDEX),
            extra_position=positions.reshape(len(extras), len(stack.price)),
            extra_size=np.array([extra.size for extra in extras], dtype=float),
            extra_shape=np.array([extra.shape for extra in extras], dtype=INDEX),
            shapes=supply.shapes,
        )


def free_offers(total: np.ndarray, ranks: np.ndarray, like: Offers) -> Offers:
    """Offers whose prices are `ranks`, from their running total by zone, offer and interval."""
    zones, depth, intervals = total.shape
    return like._replace(
        starts=depth * np.arange(zones + 1, dtype=np.int64),
        total=np.ascontiguousarray(total.reshape(-1, intervals)),
        logs=np.tile(ranks.astype(np.int64), (1, zones)),
        row_of=np.zeros(intervals, dtype=like.row_of.dtype),
        weight=np.zeros(intervals, dtype=np.int64),
        extra_starts=np.zeros(zones + 1, dtype=INDEX),
    )


def blank_state(arcs: Arcs, offers: Offers) -> State:
    intervals = arcs.limit.shape[1]
    positions = offers.starts[:-1, None].astype(INDEX).repeat(intervals, axis=1)
    return State(
        np.zeros((len(arcs.kind), intervals), dtype=np.int64),
        np.zeros(arcs.limit.shape),
        np.zeros(positions.shape),
        positions,
    )
