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
from mdt.market.levels import Rank
from mdt.market.network import tie_kernel
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import ROUNDING, UNIT, Arcs, State
from mdt.market.network.least_use import LeastUse, Narrowing
from mdt.market.network.problem import FREE, Scale
from mdt.market.network.spreading import Spreader
from mdt.market.network.tie_kernel import Choices, Parts
from mdt.market.stack import Extra, Supply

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

    def _parts(self, marginal: Marginal) -> tuple[np.ndarray, Parts]:
        """The parts in which these levels are marginal, in only the intervals that they reach."""
        state = self._state
        masks = (np.zeros(each.shape, dtype=np.bool_) for each in (state.log_price, state.flow))
        parts = Parts(*masks, *np.zeros((2, *state.taken.shape)))
        for zone, _, when, _ in marginal:
            parts.reached[zone, when] = True
        stack = np.empty((state.log_price.size, 2), dtype=np.int64)
        given = self._arcs, self._offers, state, self._graph.cycle, stack, parts
        run_compiled(tie_kernel.find_parts, *given)
        when = np.flatnonzero(parts.reached.any(axis=0))
        return when, Parts(*(each.take(when, axis=1) for each in parts))

    def _spread(self, marginal: Marginal, dropped: dict[int, np.ndarray]) -> Narrowing:
        system, state, (when, parts) = self._system, self._state, self._parts(marginal)
        logs, flow, taken, limit, demand = (
            each.take(when, axis=1) for each in (*state[:3], self._arcs.limit, system.demand)
        )
        levels, ranks, rooms = self._tiers(when, parts, marginal)
        arcs = self._arcs._replace(limit=np.where(parts.free, limit, 0.0))
        periods, reached = (
            when.searchsorted(system.traces.period_starts),
            parts.reached[: len(taken)],
        )
        spreader = Spreader(arcs, self._offers, periods, flow)
        used = (taken - self._extra_demand - parts.least) * reached
        used, rank, still_free = spreader.in_order(rooms, ranks, used)
        shares = (used - (rooms.cumsum(axis=0) - rooms)).clip(0, rooms)
        # A node has at most one tier with room at its marginal rank.
        tied = (ranks[:, None, None] == rank) & (rooms > 0)
        drops = np.isin(levels, system.dropping)[:, None, None]
        room, used = ((each * (tied & drops)).sum(axis=0) for each in (rooms, shares))
        price = np.exp(logs[: len(taken)] / UNIT)
        shares = np.where(
            tied & drops, spreader.evenly(still_free, price, room, demand, used), shares
        )
        for index in np.flatnonzero(drops).tolist():
            zones, at = np.nonzero(rooms[index])
            dropped[levels[index]][zones, when[at]] = shares[index, zones, at]

        def narrow(choices: Choices, start: int, end: int) -> None:
            here = slice(*when.searchsorted([start, end]))
            links, at = np.nonzero(parts.free[:, here] & ~still_free[:, here])
            arcs = links, when[here][at] - start
            choices.limit[arcs], choices.fixed[arcs] = 0.0, flow[:, here][links, at]
            # Whatever is dropped now stays so, and only what is produced can still move.
            moves, (zones, at) = tied[..., here] & ~drops, np.nonzero(reached[:, here])
            least = parts.least[:, here] + (shares[..., here] * ~moves).sum(axis=0)
            most = least + (rooms[..., here] * moves).sum(axis=0)
            nodes = zones, when[here][at] - start
            choices.least[nodes], choices.most[nodes] = least[zones, at], most[zones, at]

        return narrow

    def _tiers(
        self, when: np.ndarray, parts: Parts, marginal: Marginal
    ) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Generation, as level −1, and the levels that wait for it, with their ranks and MW."""
        system, supply = self._system, self._supply
        # A turn counts for each MW, and along an arc MW go inversely with price.
        turns = {k: system.turns[k] / max(system.levels[k].price, FREE) for _, k, *_ in marginal}
        levels = [-1, *sorted(turns, key=turns.__getitem__)]
        ranks = np.unique([0, *sorted(turns.values())], return_inverse=True)[1]
        rooms, most = np.zeros((len(levels), *parts.most.shape)), parts.most.copy()
        for zone, level, at, position in marginal:
            here = when.searchsorted(at)
            below, through = (supply.through(zone, position - back, at) for back in (1, 0))
            rooms[levels.index(level), zone, here] = through - below
            most[zone, here] = np.minimum(most[zone, here], below)
        rooms[0] = np.maximum(most - parts.least, 0.0)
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
