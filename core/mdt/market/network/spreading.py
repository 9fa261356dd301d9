"""Spreads lost load over the arcs that are free to move.

Flow times price is conserved along them. So the most even spread is found by splitting: offer each
connected part one share of its demand, cut it where that cannot be delivered, and repeat on the
pieces (Fujishige's decomposition). Each round is one run of the kernel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mdt.market.graph import Graph
from mdt.market.network.layout import TOLERANCE, UNIT, Arcs, Offers, State
from mdt.market.network.problem import blank_state, free_offers
from mdt.market.network.running import balance


@dataclass(frozen=True)
class FreeArcs:
    """Some arcs of zero reduced cost. Nodes are numbered through all the intervals."""

    when: np.ndarray
    links: np.ndarray
    tails: np.ndarray
    heads: np.ndarray
    #: Where each stands in `Spreader.sent`.
    index: np.ndarray

    def __getitem__(self, kept: np.ndarray) -> FreeArcs:
        return FreeArcs(*(values[kept] for values in vars(self).values()))

    def parts(self, nodes: int) -> np.ndarray:
        """For each node, the number of the connected part that it is in."""
        joined = (np.ones(len(self.when), dtype=bool), (self.tails, self.heads))
        return np.asarray(connected_components(sparse.coo_array(joined, (nodes,) * 2), False)[1])

    def inflow(self, gain: np.ndarray, sent: np.ndarray, nodes: int) -> np.ndarray:
        arriving = np.bincount(self.heads, gain[self.links] * sent, nodes)
        return np.asarray(arriving - np.bincount(self.tails, sent, nodes) + 0.0)


class Spreader:
    """A method's `nodes` are zones', and its MW are by node."""

    def __init__(
        self, graph: Graph, arcs: Arcs, offers: Offers, state: State, sent: np.ndarray
    ) -> None:
        self._graph, self._arcs, self._offers, self._state = graph, arcs, offers, state
        #: The flow on each free arc, which the methods change.
        self.sent = sent

    def in_order(
        self,
        free: FreeArcs,
        nodes: np.ndarray,
        rooms: np.ndarray,
        ranks: np.ndarray,
        used: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw on offers of low rank first. `rooms` is by offer, and `ranks` rise.

        Returns the MW used, each node's marginal rank, and which arcs are still free.
        """
        width, zones, depth = self._graph.nodes, len(self._state.taken), len(ranks)
        kept = np.unique(np.r_[free.tails, free.heads, nodes] // width)
        local, (rows, zone) = _within(kept, free, width), np.divmod(nodes, width)
        rows, where = kept.searchsorted(rows), (local.links, local.when)
        sent, limit = self.sent[free.index], np.zeros((len(self._graph.links), len(kept)))
        limit[where] = self._arcs.limit[free.links, free.when]
        # Measured from the present point, so that rounding cannot make that point infeasible.
        demand = (
            local.inflow(self._arcs.links["gain"], sent, len(kept) * width)
            .reshape(-1, width)
            .T.copy()
        )
        demand[zone, rows] += used
        arcs = self._arcs._replace(length=0 * self._arcs.length, limit=limit, demand=demand)
        total = np.zeros((zones, depth, len(kept)))
        total[zone, :, rows] = rooms.cumsum(axis=0).T
        offers = free_offers(total, ranks, self._offers)
        found = blank_state(arcs, offers)
        found.flow[where] = sent
        periods = np.unique(kept.searchsorted(self._graph.system.traces.period_starts))
        balance(arcs, offers, found, periods)
        self.sent[free.index] = found.flow[where]
        prices = found.log_price.T.ravel()
        level = prices[local.tails] == prices[local.heads]
        return found.taken[zone, rows], found.log_price[zone, rows], level

    def evenly(
        self,
        free: FreeArcs,
        nodes: np.ndarray,
        room: np.ndarray,
        size: np.ndarray,
        used: np.ndarray,
    ) -> np.ndarray:
        """The MW used, such that the largest share of `size` is least, then the next, and so on."""
        used, at = used.copy(), np.arange(len(nodes))
        logs = self._state.log_price.T[np.divmod(nodes, self._graph.nodes)]
        while len(free.when):
            known, ends = np.unique(np.r_[free.tails, free.heads], return_inverse=True)
            tails, heads = ends.reshape(2, -1)
            parts = replace(free, tails=tails, heads=heads).parts(len(known))
            at = at[np.isin(nodes[at], known)]
            part, count = parts[known.searchsorted(nodes[at])], len(known)
            highest = np.full(count, np.iinfo(np.int64).min)
            np.maximum.at(highest, part, logs[at])
            worth = np.exp((logs[at] - highest[part]) / UNIT)
            even = _filled(part, worth, used[at], room[at], size[at])
            uneven = np.bincount(part, np.abs(even - used[at]) > 10 * TOLERANCE, count) > 0
            free, at, even = free[uneven[parts[tails]]], at[uneven[part]], even[uneven[part]]
            if not len(at):
                break
            rooms = np.array([even, room[at] - even])
            used[at], _, level = self.in_order(free, nodes[at], rooms, np.arange(2), used[at])
            part_of = parts[known.searchsorted(free.tails)]
            free = free[level & (np.bincount(part_of, ~level, count) > 0)[part_of]]
        return used


def _within(kept: np.ndarray, free: FreeArcs, width: int) -> FreeArcs:
    """The same arcs in a network of only the intervals that are kept."""
    tails, heads = (
        kept.searchsorted(end // width) * width + end % width for end in (free.tails, free.heads)
    )
    return FreeArcs(kept.searchsorted(free.when), free.links, tails, heads, free.index)


def _filled(
    part: np.ndarray, worth: np.ndarray, used: np.ndarray, room: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """One share of `size` throughout each part, or all the room, with the same worth in all."""
    full = np.zeros(len(part), dtype=bool)
    while True:
        left = np.bincount(part, worth * (used - room * full))
        share = left / np.maximum(np.bincount(part, worth * size * ~full), 1e-300)
        if not (more := ~full & (share[part] * size > room)).any():
            return np.where(full, room, share[part].clip(0, 1) * size)
        full |= more
