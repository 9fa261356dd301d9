"""The rules for ties on the network. They act on the arcs and offers whose reduced cost is zero.

By complementary slackness, any optimal prices mark out all the dispatches of least cost. Prices
found with a little more demand are nearly always optimal without it too. If they are not, no
dispatch within those arcs and offers meets the true demand, and `UnbalancedError` says so.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from mdt.market.graph import Graph
from mdt.market.network import tie_kernel
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import ROUNDING, Arcs, State
from mdt.market.network.least_use import LeastUse, Narrowing
from mdt.market.network.problem import FREE, Scale
from mdt.market.network.spreading import FreeArcs, Spreader
from mdt.market.network.tie_kernel import Choices
from mdt.market.stack import Extra, Supply
from mdt.market.system import Rank

#: For a zone and a level that waits for generation: the intervals in which it is marginal, and its
#: position in each.
Marginal = list[tuple[int, int, np.ndarray, np.ndarray]]


class OptimalFace:
    """All the dispatches of least cost. `arcs` and `state` must not change while it is in use.

    `state` is of least cost for `extra_demand` more MW in each zone.
    """

    def __init__(
        self,
        graph: Graph,
        arcs: Arcs,
        scale: Scale,
        supply: Supply,
        state: State,
        extra_demand: float,
        least_use: LeastUse,
    ) -> None:
        self._graph, self._arcs, self._supply, self._state = graph, arcs, supply, state
        self._system, self._offers = graph.system, scale.offers(supply, 0.0)
        self._extra_demand, self._least_use = extra_demand, least_use
        self._narrow: Narrowing = lambda choices, start, end: None

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        """Who goes first at equal offers, and then lost load spread evenly.

        Only the parts around shortages have such a choice, so only they are solved again.
        """
        system, supply, offers = self._system, self._supply, self._offers
        dropped = {level: np.zeros(system.demand.shape) for level in system.dropping}
        strips, marginal = {(extra.zone, extra.level): extra for extra in supply.extras}, []
        for zone, positions in enumerate(supply.stack.positions):
            own = self._state.log_price[zone] - offers.weight
            for level, position in positions.items():
                if system.levels[level].rank is not Rank.GENERATION:
                    # Such a level has one price in every row.
                    offer = offers.logs[0, position[0]]
                    when = np.flatnonzero(own >= offer - ROUNDING)
                    tied = when[own[when] <= offer + ROUNDING]
                    if len(tied):
                        marginal.append((zone, level, tied, position[system.costs.row_of[tied]]))
                    if extra := strips.get((zone, level)):
                        dropped[level][zone, when] = extra.size * supply.shapes[extra.shape, when]
        if marginal:
            self._narrow = self._spread(marginal, dropped)
        return dropped

    def _parts(self, marginal: Marginal) -> tuple[FreeArcs, np.ndarray, np.ndarray, np.ndarray]:
        """Of the parts in which these levels are marginal: the arcs, the zones' nodes in order, and
        the least and the most that each of those can take."""
        graph, size = self._graph, self._state.log_price.size
        seeds = np.unique(np.concatenate([at * graph.nodes + zone for zone, _, at, _ in marginal]))
        reached, nodes = np.zeros(size, dtype=np.bool_), np.empty(size, dtype=np.int64)
        reached[seeds], nodes[: len(seeds)] = True, seeds
        arcs, ranges = np.empty(self._arcs.limit.size, dtype=np.int64), np.empty((size, 2))
        given = self._arcs, self._offers, self._state, graph.cycle, reached, nodes, len(seeds)
        count, found = run_compiled(tie_kernel.find_parts, *given, arcs, ranges)
        when, links = np.divmod(arcs[:found], len(graph.links))
        ends = graph.tails(when, links), graph.heads(when, links)
        order = np.argsort(nodes[:count])
        order = order[nodes[order] % graph.nodes < len(self._state.taken)]
        free = FreeArcs(when, links, *ends, np.arange(found))
        return free, nodes[order], ranges[order, 0], ranges[order, 1]

    def _spread(self, marginal: Marginal, dropped: dict[int, np.ndarray]) -> Narrowing:
        system, state = self._system, self._state
        free, nodes, least, most = self._parts(marginal)
        when, zones = np.divmod(nodes, self._graph.nodes)
        levels, ranks, rooms = self._tiers(nodes, least, most, marginal)
        sent = state.flow[free.links, free.when]
        spreader = Spreader(self._graph, self._arcs, self._offers, state, sent)
        used = state.taken[zones, when] - self._extra_demand - least
        used, rank, still_free = spreader.in_order(free, nodes, rooms, ranks, used)
        shares = (used - (rooms.cumsum(axis=0) - rooms)).clip(0, rooms)
        # A node has at most one tier with room at its marginal rank.
        tied, drops = (ranks[:, None] == rank) & (rooms > 0), np.isin(levels, system.dropping)
        tier, here = np.nonzero(tied & drops[:, None])
        sizes = system.demand[zones[here], when[here]]
        shares[tier, here] = spreader.evenly(
            free[still_free], nodes[here], rooms[tier, here], sizes, shares[tier, here]
        )
        for index in np.flatnonzero(drops).tolist():
            here = rooms[index] > 0
            dropped[levels[index]][zones[here], when[here]] = shares[index, here]
        # Whatever is dropped now stays so, and only what is produced can still move.
        moves = tied & ~drops[:, None]
        least = least + (shares * ~moves).sum(axis=0)
        most = least + (rooms * moves).sum(axis=0)
        pinned = free[~still_free]

        def narrow(choices: Choices, start: int, end: int) -> None:
            arcs = pinned[(start <= pinned.when) & (pinned.when < end)]
            where = arcs.links, arcs.when - start
            choices.limit[where], choices.fixed[where] = 0.0, sent[arcs.index]
            inside = (start <= when) & (when < end)
            where = zones[inside], when[inside] - start
            choices.least[where], choices.most[where] = least[inside], most[inside]

        return narrow

    def _tiers(
        self, nodes: np.ndarray, least: np.ndarray, most: np.ndarray, marginal: Marginal
    ) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Generation, as level −1, and the levels that wait for it, with their ranks and MW."""
        system, supply, width = self._system, self._supply, self._graph.nodes
        # A turn counts for each MW, and along an arc MW go inversely with price.
        turns = {k: system.turns[k] / max(system.levels[k].price, FREE) for _, k, *_ in marginal}
        levels = [-1, *sorted(turns, key=turns.__getitem__)]
        ranks = np.unique([0, *sorted(turns.values())], return_inverse=True)[1]
        rooms, most = np.zeros((len(levels), len(nodes))), most.copy()
        for zone, level, at, position in marginal:
            here = nodes.searchsorted(at * width + zone)
            below, through = (supply.through(zone, position - back, at) for back in (1, 0))
            rooms[levels.index(level), here] = through - below
            most[here] = np.minimum(most[here], below)
        rooms[0] = np.maximum(most - least, 0.0)
        return levels, ranks, rooms

    @cached_property
    def least_use(self) -> tuple[np.ndarray, np.ndarray]:
        """Flows by link and interval, and MW produced by zone, with the least use of the arcs."""
        dropped, given = self.dropped, (self._graph, self._arcs, self._offers, self._state)
        flows, produced = self._least_use.solve(*given, self._narrow)
        for values in dropped.values():
            produced -= values
        return flows, np.maximum(produced, 0.0, out=produced)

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
        zones = len(produced)
        demand = np.ascontiguousarray(system.load - produced)
        for at in np.flatnonzero(self.owned):
            link = graph.links[at]
            for node, sign in ((link.tail, 1.0), (link.head, -link.gain)):
                if node < zones:
                    demand[node] += sign * flow[at]
        extras, shapes = [], [np.ones(demand.shape[1])]
        for extra in supply.extras:
            if extra.level is not None:
                lost = self.dropped[extra.level][extra.zone]
                if system.levels[extra.level].rank is Rank.FIRM_LOAD:
                    extras.append(Extra(extra.zone, extra.position, 1.0, len(shapes), extra.level))
                    shapes.append(lost)
                else:
                    demand[extra.zone] -= lost
        floor = produced.repeat(np.diff(supply.stack.starts), axis=0)
        total = np.maximum(supply.table(producing=True) - floor, 0.0)
        arcs = self._arcs._replace(
            limit=np.where(self.owned[:, None], 0.0, self._arcs.limit), demand=demand
        )
        state = State(*map(np.copy, self._state))
        return arcs, replace(supply, total=total, shapes=np.array(shapes), extras=extras), state
