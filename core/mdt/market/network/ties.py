"""The rules for ties on the network. They act on the arcs and offers whose reduced cost is zero."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from mdt.market.graph import Graph
from mdt.market.network.layout import ROUNDING, TOLERANCE, UNIT, Arcs, State
from mdt.market.network.problem import FREE, Scale, blank_state, free_offers
from mdt.market.network.running import balance
from mdt.market.network.spreading import FreeArcs, Spreader
from mdt.market.stack import Extra, Supply
from mdt.market.system import Rank, use_cost

#: The length of an arc whose use costs 1.
_USE = 2.0**34


class OptimalFace:
    """All the dispatches of least cost. Making one solves for the exact demand, from `state`."""

    def __init__(
        self, graph: Graph, arcs: Arcs, scale: Scale, supply: Supply, state: State
    ) -> None:
        self._graph, self._arcs, self._supply, self._state = graph, arcs, supply, state
        self._system, self._offers = graph.system, scale.offers(supply, 0.0)
        balance(arcs, self._offers, state, self._system.traces.period_starts)
        self._taken = state.taken.T.copy()
        when, links = np.nonzero(arcs.limit > TOLERANCE)
        tails, heads = graph.tails(when, links), graph.heads(when, links)
        prices = state.log_price.ravel()
        free = np.abs(prices[tails] + arcs.length[0, links] - prices[heads]) <= ROUNDING
        self._free = FreeArcs(when, links, tails, heads)[free]
        self._part = self._free.parts(len(prices))
        self._first, self._end = self._marginal_positions()
        #: By zone and interval: how far what is taken from the stack can still move.
        self._least, self._most = (
            np.array(
                [supply.through(zone, position - 1) for zone, position in enumerate(positions)]
            )
            for positions in (self._first, self._end)
        )
        self._least = np.minimum(self._least, self._taken)
        self._most = np.maximum(self._most, self._taken)

    def _marginal_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """By zone and interval: the first position at the zone's price, and the first above it."""
        offers = self._offers
        found = np.empty((2, *self._taken.shape), dtype=np.int32)
        for zone, own in enumerate(self._state.log_price.T[: len(self._taken)] - offers.weight):
            logs = offers.logs[:, offers.starts[zone] : offers.starts[zone + 1] - 1]
            for side, edge in enumerate((own - ROUNDING, own + ROUNDING + 1)):
                if len(logs) == 1:
                    count = logs[0].searchsorted(edge)
                else:
                    count = sum(column[offers.row_of] < edge for column in logs.T)
                found[side, zone] = offers.starts[zone] + count
        return found[0], found[1]

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        """Who goes first at equal offers, and then lost load spread evenly.

        Only the windows around shortages have such a choice, so only they are solved again.
        """
        system, supply = self._system, self._supply
        dropped = supply.dropped(self._taken)
        has_arcs = np.bincount(self._part[self._free.tails], minlength=len(self._part)) > 0
        wanted = np.zeros(len(self._part), dtype=bool)
        parts = self._part.reshape(-1, self._graph.nodes).T
        marginal = []
        for zone, positions in enumerate(supply.stack.positions):
            for level, position in positions.items():
                if system.levels[level].rank is not Rank.GENERATION:
                    at = np.broadcast_to(position[system.costs.row_of], len(system.traces))
                    tied = (self._first[zone] <= at) & (at < self._end[zone])
                    when = np.flatnonzero(tied & has_arcs[parts[zone]])
                    wanted[parts[zone, when]] = True
                    marginal.append((zone, level, when, at[when]))
        if wanted.any():
            self._spread(wanted, marginal, dropped)
        # Whatever is dropped now stays so, and only what is produced can still move.
        for extra in supply.extras:
            if extra.level is not None:
                at = extra.position[system.costs.row_of]
                tied = (self._first[extra.zone] <= at) & (at < self._end[extra.zone])
                alone = tied & ~wanted[parts[extra.zone]]
                for side in (self._least, self._most):
                    side[extra.zone, alone] = self._taken[extra.zone, alone]
        return dropped

    def _spread(
        self,
        wanted: np.ndarray,
        marginal: list[tuple[int, int, np.ndarray, np.ndarray]],
        dropped: dict[int, np.ndarray],
    ) -> None:
        system, width = self._system, self._graph.nodes
        nodes = np.flatnonzero(wanted[self._part])
        nodes = nodes[nodes % width < len(self._taken)]
        when, zones = np.divmod(nodes, width)
        levels, ranks, rooms = self._tiers(nodes, marginal)
        spreader = Spreader(self._graph, self._arcs, self._offers, self._state)
        inside, least = wanted[self._part[self._free.tails]], self._least[zones, when]
        used = (self._taken[zones, when] - least).clip(0, rooms.sum(axis=0))
        used, rank, level = spreader.in_order(self._free[inside], nodes, rooms, ranks, used)
        shares = (used - (rooms.cumsum(axis=0) - rooms)).clip(0, rooms)
        # A node has at most one tier with room at its marginal rank.
        tied, drops = (ranks[:, None] == rank) & (rooms > 0), np.isin(levels, system.dropping)
        tier, here = np.nonzero(tied & drops[:, None])
        sizes, free = system.demand[zones[here], when[here]], self._free[inside][level]
        shares[tier, here] = spreader.evenly(
            free, nodes[here], rooms[tier, here], sizes, shares[tier, here]
        )
        for index in np.flatnonzero(drops).tolist():
            here = rooms[index] > 0
            dropped[levels[index]][zones[here], when[here]] = shares[index, here]
        moves = tied & ~drops[:, None]
        self._taken[zones, when] = least + shares.sum(axis=0)
        self._least[zones, when] = least + (shares * ~moves).sum(axis=0)
        self._most[zones, when] = self._least[zones, when] + (rooms * moves).sum(axis=0)
        inside[inside] = ~level
        self._free = self._free[~inside]

    def _tiers(
        self, nodes: np.ndarray, marginal: list[tuple[int, int, np.ndarray, np.ndarray]]
    ) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Generation, as level −1, and the levels that wait for it, with their ranks and MW."""
        system, supply, width = self._system, self._supply, self._graph.nodes
        # A turn counts for each MW, and along an arc MW go inversely with price.
        turns = {k: system.turns[k] / max(system.levels[k].price, FREE) for _, k, *_ in marginal}
        levels = [-1, *sorted(turns, key=turns.__getitem__)]
        ranks = np.unique([0, *sorted(turns.values())], return_inverse=True)[1]
        when, zones = np.divmod(nodes, width)
        rooms, most = np.zeros((len(levels), len(nodes))), self._most[zones, when]
        for zone, level, at, position in marginal:
            here = nodes.searchsorted(at * width + zone)
            below, through = (supply.through(zone, position - back, at) for back in (1, 0))
            rooms[levels.index(level), here] = through - below
            most[here] = np.minimum(most[here], below)
        rooms[0] = np.maximum(most - self._least[zones, when], 0.0)
        return levels, ranks, rooms

    @cached_property
    def least_use(self) -> tuple[np.ndarray, np.ndarray]:
        """Flows by interval and link, and MW produced by zone, with the least use of the arcs.

        Flow times price is conserved along these arcs, so this is a second shortest-path problem,
        in which an arc's length is the cost of its use over the price at its tail.
        """
        dropped, arcs, state = sum(self.dropped.values()), self._arcs, self._state
        where, tails = (self._free.when, self._free.links), self._free.tails
        prices = state.log_price.ravel()
        middle = np.bincount(self._part, prices) / np.bincount(self._part)
        traces, links = self._system.traces, self._graph.links
        length, limit = np.zeros(arcs.limit.shape), np.zeros(arcs.limit.shape)
        for at, link in enumerate(links):
            length[:, at] = use_cost(link.label, len(traces)) * (traces.length if link.holds else 1)
        length[where] *= np.exp(((middle[self._part[tails]] - prices[tails]) / UNIT).clip(-9, 9))
        limit[where] = arcs.limit[where]
        # Measured from the present point, so that rounding cannot make that point infeasible.
        demand = self._free.inflow(arcs.gain, state.flow[where], len(prices))
        demand = demand.reshape(arcs.demand.shape)
        demand[:, : len(self._taken)] += (self._taken - self._least).T
        lengths = (length * _USE).round().astype(np.int64)
        free = arcs._replace(length=lengths, limit=limit, demand=demand)
        offers = free_offers((self._most - self._least)[:, None], np.zeros(1), self._offers)
        found = blank_state(free, offers)
        balance(free, offers, found, traces.period_starts)
        flow = state.flow.copy()
        flow[where] = found.flow[where]
        return flow, np.maximum(self._least + found.taken.T - dropped, 0.0)

    @property
    def owned(self) -> np.ndarray:
        """For each link, whether it belongs to a resource that takes part in the market."""
        system, links = self._system, self._graph.links
        own = [
            link.resource is not None and not system.last_resort[link.resource] for link in links
        ]
        return np.array(own, dtype=bool)

    def reopened(self) -> tuple[Arcs, Supply, State]:
        """What is left to decide if the market's stores and response stay, and no plant falls."""
        system, supply, graph = self._system, self._supply, self._graph
        flow, produced = self.least_use
        zones, every = len(produced), np.arange(len(flow))
        demand = np.zeros(self._arcs.demand.shape)
        demand[:, :zones] = (system.demand - produced).T
        for at in np.flatnonzero(self.owned):
            link = graph.links[at]
            for node, sign in ((link.tail, 1.0), (link.head, -link.gain)):
                if node < zones:
                    demand[every, node] += sign * flow[:, at]
        extras, shapes = [], [np.ones(len(flow))]
        for extra in supply.extras:
            if extra.level is not None:
                lost = self.dropped[extra.level][extra.zone]
                if system.levels[extra.level].rank is Rank.FIRM_LOAD:
                    extras.append(Extra(extra.zone, extra.position, 1.0, len(shapes), extra.level))
                    shapes.append(lost)
                else:
                    demand[:, extra.zone] -= lost
        floor = produced.repeat(np.diff(supply.stack.starts), axis=0)
        total = np.maximum(supply.table(producing=True) - floor, 0.0)
        arcs = self._arcs._replace(limit=np.where(self.owned, 0.0, self._arcs.limit), demand=demand)
        state = State(*(each.copy() for each in self._state))
        return arcs, replace(supply, total=total, shapes=np.array(shapes), extras=extras), state
