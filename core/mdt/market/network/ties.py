"""The rules for ties on the network. They act on the arcs and offers whose reduced cost is zero."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from mdt.market.graph import Graph
from mdt.market.network import tie_kernel
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import ORDINARY, Arcs, State, Ties
from mdt.market.network.problem import FREE, Scale, blank_state, free_offers
from mdt.market.network.running import in_threads, solve_periods
from mdt.market.network.spreading import FreeArcs, Spreader
from mdt.market.stack import Extra, Supply
from mdt.market.system import Rank


class OptimalFace:
    """All the dispatches of least cost. Making one solves for the exact demand, from `state`."""

    def __init__(
        self, graph: Graph, arcs: Arcs, scale: Scale, supply: Supply, state: State
    ) -> None:
        self._graph, self._arcs, self._supply, self._state = graph, arcs, supply, state
        self._system, self._offers = graph.system, scale.offers(supply, 0.0)
        zones = state.taken.T.shape
        self._ties = ties = Ties(
            np.zeros(arcs.limit.shape, dtype=np.bool_),
            np.empty(arcs.demand.shape, dtype=np.int32),
            np.zeros(arcs.demand.shape, dtype=np.bool_),
            *(np.empty(zones, dtype=kind) for kind in (np.int32, np.int32, float, float)),
        )

        def job(periods: np.ndarray, stop: np.ndarray) -> None:
            solve_periods(arcs, self._offers, state, periods, stop)
            run_compiled(tie_kernel.find_ties, arcs, self._offers, state, ties, periods)

        in_threads(job, self._system.traces.period_starts, graph.nodes)

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        """Who goes first at equal offers, and then lost load spread evenly.

        Only the windows around shortages have such a choice, so only they are solved again.
        """
        system, supply, ties, taken = self._system, self._supply, self._ties, self._state.taken.T
        dropped, marginal = supply.dropped(taken, ties.end), []
        wanted = np.zeros(ties.part.size, dtype=bool)
        for zone, positions in enumerate(supply.stack.positions):
            for level, position in positions.items():
                if system.levels[level].rank is not Rank.GENERATION:
                    when = np.flatnonzero(ties.end[zone] > position.min())
                    at = position[system.costs.row_of[when]]
                    tied = (ties.first[zone, when] <= at) & (at < ties.end[zone, when])
                    joined = tied & ties.joined[when, zone]
                    wanted[ties.part[when[joined], zone]] = True
                    marginal.append((zone, level, when[joined], at[joined]))
                    if system.levels[level].strips:
                        # What a zone drops by itself stays so.
                        alone = when[tied & ~joined]
                        ties.least[zone, alone] = ties.most[zone, alone] = taken[zone, alone]
        if any(len(when) for _, _, when, _ in marginal):
            self._spread(np.flatnonzero(wanted[ties.part.ravel()]), marginal, dropped)
        return dropped

    def _free_arcs(self, nodes: np.ndarray) -> FreeArcs:
        """Those that leave these nodes."""
        intervals = np.unique(nodes // self._graph.nodes)
        rows, links = np.nonzero(self._ties.free[intervals])
        when = intervals[rows]
        free = FreeArcs(when, links, self._graph.tails(when, links), self._graph.heads(when, links))
        return free[np.isin(free.tails, nodes)]

    def _spread(
        self,
        nodes: np.ndarray,
        marginal: list[tuple[int, int, np.ndarray, np.ndarray]],
        dropped: dict[int, np.ndarray],
    ) -> None:
        """`nodes` are all those of the parts in which there is a choice."""
        system, width, ties, taken = (
            self._system,
            self._graph.nodes,
            self._ties,
            self._state.taken.T,
        )
        free, nodes = self._free_arcs(nodes), nodes[nodes % width < len(taken)]
        when, zones = np.divmod(nodes, width)
        levels, ranks, rooms = self._tiers(nodes, marginal)
        spreader = Spreader(self._graph, self._arcs, self._offers, self._state)
        least = ties.least[zones, when]
        used = (taken[zones, when] - least).clip(0, rooms.sum(axis=0))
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
        taken[zones, when] = least + shares.sum(axis=0)
        ties.least[zones, when] = least + (shares * ~moves).sum(axis=0)
        ties.most[zones, when] = ties.least[zones, when] + (rooms * moves).sum(axis=0)
        ties.free[free.when, free.links] = still_free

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
        rooms, most = np.zeros((len(levels), len(nodes))), self._ties.most[zones, when]
        for zone, level, at, position in marginal:
            here = nodes.searchsorted(at * width + zone)
            below, through = (supply.through(zone, position - back, at) for back in (1, 0))
            rooms[levels.index(level), here] = through - below
            most[here] = np.minimum(most[here], below)
        rooms[0] = np.maximum(most - self._ties.least[zones, when], 0.0)
        return levels, ranks, rooms

    @cached_property
    def least_use(self) -> tuple[np.ndarray, np.ndarray]:
        """Flows by link and interval, and MW produced by zone, with the least use of the arcs.

        That is a second problem for the kernel, on the free arcs, with their use as their length.
        """
        arcs, state, ties, use = self._arcs, self._state, self._ties, self._graph.use_costs
        flows, produced = np.empty(arcs.limit.T.shape), -np.sum([*self.dropped.values()], axis=0)
        # Only a reservoir's level still costs nothing to hold.
        counted = arcs.tail[arcs.holds & (use[0] > 0)]
        kind = np.where(np.isin(np.arange(len(arcs.kind)), counted), ORDINARY, arcs.kind)

        def job(periods: np.ndarray, stop: np.ndarray) -> None:
            when = slice(periods[0], periods[-1])
            posed = arcs._replace(
                kind=kind,
                length=np.zeros(arcs.limit[when].shape, dtype=np.int64),
                limit=np.zeros(arcs.limit[when].shape),
                demand=np.zeros(arcs.demand[when].shape),
            )
            run_compiled(tie_kernel.pose_least_use, arcs, state, ties, use, periods, posed)
            room = ties.most[:, when] - ties.least[:, when]
            offers = free_offers(room[:, None], np.zeros(1), self._offers)
            found = blank_state(posed, offers)
            solve_periods(posed, offers, found, periods - periods[0], stop)
            run_compiled(
                tie_kernel.merge_flows, ties.free, found.flow, state.flow, periods[0], flows
            )
            produced[:, when] += ties.least[:, when] + found.taken.T

        in_threads(job, self._system.traces.period_starts, self._graph.nodes)
        return flows, np.maximum(produced, 0.0)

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
        demand = np.zeros(self._arcs.demand.shape)
        demand[:, :zones] = (system.load - produced).T
        for at in np.flatnonzero(self.owned):
            link = graph.links[at]
            for node, sign in ((link.tail, 1.0), (link.head, -link.gain)):
                if node < zones:
                    demand[:, node] += sign * flow[at]
        extras, shapes = [], [np.ones(len(demand))]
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
