"""Clears one fleet after another on the network, each from the answer to the last."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from mdt.market.cleared import Cleared, Flows, tangent_from
from mdt.market.dispatch import Tangent
from mdt.market.graph import Graph
from mdt.market.network import kernel
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import UNIT, Arcs, Offers, State
from mdt.market.network.problem import FREE, Scale, arcs_in, blank_state, logarithm
from mdt.market.network.running import balance
from mdt.market.network.ties import OptimalFace
from mdt.market.stack import Stack, Supply
from mdt.market.system import MW_TOLERANCE, Rank


class Network:
    """Its methods give None where the network is no model of the market, and the LP must serve."""

    def __init__(self, graph: Graph, stack: Stack) -> None:
        self.graph, self.system, self._stack = graph, graph.system, stack
        self.scale, self.arcs = Scale(graph, stack), arcs_in(graph)
        #: The nodes that the kernel has scanned, as a measure of work that no clock disturbs.
        self.work = 0
        self._state: State | None = None
        self._fleet: np.ndarray | None = None
        self._sizes = dict.fromkeys(graph.ends, 0.0)

    def solved(self, fleet: np.ndarray) -> State:
        """The state with `MW_TOLERANCE` more demand everywhere. The next fleet overwrites it."""
        if self._state is not None and self._fleet is not None and (fleet == self._fleet).all():
            return self._state
        offers = self.scale.offers(self._stack.supply(fleet), MW_TOLERANCE)
        self._fleet = None
        state = self._state = self._state or self._first_state(offers)
        resized = [resource for resource, size in self._sizes.items() if size != fleet[resource]]
        if resized:
            # A copy, since dispatches whose ties are not yet settled hold the old limits.
            self.arcs = self.arcs._replace(limit=self.arcs.limit.copy())
        for resource in resized:
            self.resize(self.arcs, resource, fleet[resource])
            if not self._sizes[resource]:
                self.guess_prices(state, resource)
            self._sizes[resource] = fleet[resource]
        self.work += balance(
            self.arcs, offers, state, self.system.traces.period_starts, MW_TOLERANCE
        )
        self._fleet = fleet.copy()
        return state

    def _first_state(self, offers: Offers) -> State:
        """Each interval by itself, with no store, from the answer to the one before."""
        arcs, state = self.arcs, blank_state(self.arcs, offers)
        state.log_price[:] = offers.weight[:, None] + offers.logs[0, 0]
        if (outside := self.graph.outside) >= 0:
            state.log_price[:, outside] = offers.weight + logarithm(np.zeros(1))
        if any(link.holds and link.resource is None for link in self.graph.links):
            arcs = arcs._replace(limit=np.where(arcs.holds, 0.0, arcs.limit))
        intervals = np.arange(len(arcs.demand) + 1)
        # Prices from an interval in which an unlimited line is out would fill it without end.
        chained = not np.diff(np.isinf(arcs.limit), axis=0).any()
        self.work += balance(arcs, offers, state, intervals, MW_TOLERANCE, chained)
        return state

    def resize(self, arcs: Arcs, resource: int, size: float) -> None:
        for at, link in enumerate(self.graph.links):
            if link.resource == resource:
                arcs.limit[:, at] = size * self.graph.limit_of(link)

    def guess_prices(self, state: State, resource: int) -> None:
        """Start a new store's nodes at a middling price of its zone over about one cycle."""
        links = [link for link in self.graph.links if link.resource == resource]
        zone, traces = self.system.zone_of[resource], self.system.traces
        held = max((link.limit for link in links if link.holds), default=0.0)
        span = max(round(24 / (traces.length or 24)), round(6 * min(held, len(traces))), 1)
        prices = state.log_price[:, zone]
        middle = np.empty(len(prices), dtype=np.int64)
        for start, end in pairwise(traces.period_starts):
            rows = max((end - start) // span, 1)
            whole = min(rows * span, end - start)
            spans = np.sort(prices[start : start + whole].reshape(rows, -1), axis=1)
            middle[start:end] = spans[-1, spans.shape[1] // 2]
            middle[start : start + whole] = spans[:, spans.shape[1] // 2].repeat(spans.shape[1])
        for node in {link.head for link in links} - {zone}:
            state.log_price[:, node] = middle

    def _prices(self, fleet: np.ndarray) -> np.ndarray | None:
        """By zone and interval, and not yet held to the cap."""
        scale = self.scale
        prices = np.empty(self.system.demand.shape)
        given = self.solved(fleet), scale.weight, scale.known_logs, scale.known, prices
        run_compiled(kernel.read_prices, *given)
        if not scale.shift:
            prices[prices < 1e4 * FREE] = 0.0
        return None if scale.clipped and not prices.all() else prices

    def clear(self, fleet: np.ndarray, exact: bool) -> Cleared | None:
        """Prices are unique. Unless `exact`, quantities are any of those that cost least."""
        in_market = fleet * ~(self.system.coupled & self.system.last_resort)
        if (prices := self._prices(in_market)) is None:
            return None
        # A price that is held down to the cap is no dual, so margins at it depend on ties.
        capped = prices.max() > self.system.top_price
        np.minimum(prices, self.system.top_price, out=prices)
        supply = self._stack.supply(fleet)
        dropped = partial(self._unsettled_dropped, supply, in_market)

        def flows() -> Flows:
            state = self.solved(in_market)
            return self.flows(state.flow.T.copy(), lambda: state.taken.T - sum(dropped().values()))

        if exact or capped:
            settled = _Settled(self, supply, fleet, in_market)
            return Cleared(prices, settled.dropped, settled.flows, None if capped else flows)
        return Cleared(prices, dropped, flows)

    def _unsettled_dropped(self, supply: Supply, fleet: np.ndarray) -> dict[int, np.ndarray]:
        state = self.solved(fleet)
        return supply.dropped(state.taken.T, state.position.T)

    def flows(self, flow: np.ndarray, produced: Callable[[], np.ndarray]) -> Flows:
        """`flow` is by link and interval."""
        length, links = self.system.traces.length or 1.0, self.graph.links

        def variables() -> dict[str, np.ndarray]:
            pairs = zip(links, flow, strict=True)
            return {link.label: values * length if link.holds else values for link, values in pairs}

        nothing = np.broadcast_to(0.0, flow.shape[1])
        coupled = {
            resource: (flow[out], nothing if into is None else flow[into])
            for resource, (out, into) in self.graph.ends.items()
        }
        return Flows(produced, coupled, variables)

    def tangent(self, fleet: np.ndarray, varied: Sequence[int]) -> Tangent | None:
        if (prices := self._prices(fleet)) is None:
            return None
        state, graph = self.solved(fleet), self.graph
        cost = self._stack.supply(fleet).cost(state.taken.T) - MW_TOLERANCE * prices.sum(axis=0)
        every, weights = np.arange(len(cost)), np.exp(self.scale.weight / UNIT)
        rents = {resource: np.zeros(len(cost)) for resource in varied if resource in graph.ends}
        for at, link in enumerate(graph.links):
            if link.resource in rents:
                tail = state.log_price[:, link.tail]
                head = state.log_price.ravel()[graph.heads(every, np.array(at))]
                spread = np.maximum(head - self.arcs.length[0, at] - tail, 0) / UNIT
                rent = np.exp(tail / UNIT) * np.expm1(spread) / weights
                rents[link.resource] += rent * graph.limit_of(link)
        return tangent_from(self.system, cost, prices, varied, rents)


class _Settled:
    """One fleet's dispatch, with each rule for ties applied only once something needs it."""

    def __init__(
        self, network: Network, supply: Supply, fleet: np.ndarray, in_market: np.ndarray
    ) -> None:
        self._network, self._supply, self._fleet, self._in_market = (
            network,
            supply,
            fleet,
            in_market,
        )

    @cached_property
    def _market(self) -> OptimalFace:
        network = self._network
        state = State(*(each.copy() for each in network.solved(self._in_market)))
        arcs = network.arcs
        return OptimalFace(network.graph, arcs, network.scale, self._supply, state)

    @cached_property
    def _face(self) -> OptimalFace:
        """With a coupled last resort let in, where it can only lessen the firm load shed."""
        held_back = np.flatnonzero(self._fleet != self._in_market).tolist()
        if not held_back:
            return self._market
        arcs, supply, state = self._market.reopened()
        for resource in held_back:
            self._network.resize(arcs, resource, self._fleet[resource])
            self._network.guess_prices(state, resource)
        return OptimalFace(self._network.graph, arcs, self._network.scale, supply, state)

    def dropped(self) -> dict[int, np.ndarray]:
        if self._face is self._market:
            return self._market.dropped
        shed, levels = self._face.dropped, self._network.system.levels
        return {
            level: shed[level] if levels[level].rank is Rank.FIRM_LOAD else values
            for level, values in self._market.dropped.items()
        }

    def flows(self) -> Flows:
        flow, produced = self._market.least_use
        if self._face is self._market:
            return self._network.flows(flow, lambda: produced)
        reopened, more = self._face.least_use
        frozen = self._market.owned
        found = self._network.flows(
            np.where(frozen[:, None], flow, reopened), lambda: produced + more
        )
        return replace(found, market=produced)
