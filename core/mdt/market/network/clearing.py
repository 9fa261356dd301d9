"""Clears one fleet after another on the network, each from the answer to the last."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mdt.market.cleared import Cleared, Flows, tangent_from
from mdt.market.dispatch import Tangent
from mdt.market.graph import Graph
from mdt.market.levels import Rank
from mdt.market.network import reading
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import UNIT, Arcs, Offers, State
from mdt.market.network.least_use import LeastUse
from mdt.market.network.problem import FREE, Scale, arcs_in, blank_state, logarithm
from mdt.market.network.running import UnbalancedError, balance
from mdt.market.network.ties import OptimalFace
from mdt.market.recent import Recent
from mdt.market.stack import Stack, Supply
from mdt.market.system import MW_TOLERANCE

T = TypeVar("T")


@dataclass(eq=False)
class WarmStart:
    """The last answer on some links. Any prices and flows will do to start from, so markets that
    differ in offers, demand or outages share one, and the memory that it takes.
    """

    limit: np.ndarray
    state: State | None = None
    least_use: LeastUse = field(default_factory=LeastUse)
    #: The `Scale` of the network that used it last, and the fleet that `state` is the answer to.
    scale: Scale | None = None
    fleet: bytes | None = None
    face: OptimalFace | None = None


class Network:
    """Its methods give None where the network is no model of the market, and the LP must serve."""

    def __init__(self, graph: Graph, stack: Stack, warm_starts: Recent) -> None:
        self.graph, self.system, self._stack = graph, graph.system, stack
        self.scale, arcs = Scale(graph, stack), arcs_in(graph)
        # Prices with no running costs are too far from the others to be of use to them.
        key = graph.layout, self.system.running_costs
        self._last = warm_starts.get(key, partial(WarmStart, arcs.limit))
        self.arcs = arcs._replace(limit=self._last.limit)
        #: The nodes that the kernel has scanned, as a measure of work that no clock disturbs.
        self.work = 0
        self._sizes: dict[int, float] = {}

    def solved(self, fleet: np.ndarray) -> State:
        """The state with `MW_TOLERANCE` more demand everywhere. The next fleet overwrites it."""
        last = self._last
        if last.state and last.scale is self.scale and last.fleet == fleet.tobytes():
            return last.state
        offers = self.scale.offers(self._stack.supply(fleet), MW_TOLERANCE)
        last.fleet = last.face = None
        state = last.state if last.state and last.scale is self.scale else self._take_over(offers)
        for resource, (out, _) in self.graph.ends.items():
            if self._sizes.get(resource) != fleet[resource]:
                if not self.arcs.limit[out].any():
                    self.guess_prices(state, resource)
                self.resize(self.arcs, resource, fleet[resource])
                self._sizes[resource] = fleet[resource]
        periods = self.system.traces.period_starts
        self.work += balance(self.arcs, offers, state, periods, MW_TOLERANCE)
        last.fleet = fleet.tobytes()
        return state

    def _take_over(self, offers: Offers) -> State:
        """Make the warm start this network's."""
        last, graph = self._last, self.graph
        last.scale, self._sizes = None, {}
        for at, link in enumerate(graph.links):
            if link.resource is None:
                last.limit[at] = graph.limit_of(link)
        state = last.state or blank_state(self.arcs, offers)
        state.position[:] = offers.starts[:-1, None]
        if last.state is None:
            state.log_price[:] = offers.weight + offers.logs[0, 0]
        if graph.outside >= 0:
            state.log_price[graph.outside] = offers.weight + logarithm(np.zeros(1))
        if last.state is None:
            # With no resource's arcs yet, which gives the prices from which theirs are guessed.
            periods = self.system.traces.period_starts
            self.work += balance(self.arcs, offers, state, periods, MW_TOLERANCE)
        last.state, last.scale = state, self.scale
        return state

    def settle(self, fleet: np.ndarray, rule: Callable[[OptimalFace], T]) -> T:
        """Apply a rule for ties to this fleet's dispatches of least cost."""
        state, last, supply = self.solved(fleet), self._last, self._stack.supply(fleet)
        given = self.graph, self.arcs, self.scale, supply, state
        last.face = last.face or OptimalFace(*given, MW_TOLERANCE, last.least_use)
        try:
            return rule(last.face)
        except UnbalancedError:
            # The extra demand has moved some price, so the true demand needs prices of its own.
            last.face = self.exact_face(self.arcs, supply, State(*map(np.copy, state)))
            return rule(last.face)

    def exact_face(self, arcs: Arcs, supply: Supply, state: State) -> OptimalFace:
        """Solve from `state` with no extra demand."""
        balance(arcs, self.scale.offers(supply, 0.0), state, self.system.traces.period_starts)
        return OptimalFace(self.graph, arcs, self.scale, supply, state, 0.0, self._last.least_use)

    def resize(self, arcs: Arcs, resource: int, size: float) -> None:
        for at, link in enumerate(self.graph.links):
            if link.resource == resource:
                arcs.limit[at] = size * self.graph.limit_of(link)

    def guess_prices(self, state: State, resource: int) -> None:
        """Start a new store's nodes at a middling price of its zone over about one cycle."""
        links = [link for link in self.graph.links if link.resource == resource]
        zone, traces = self.system.zone_of[resource], self.system.traces
        held = max((link.limit for link in links if link.holds), default=0.0)
        span = max(round(24 / (traces.length or 24)), round(6 * min(held, len(traces))), 1)
        prices = state.log_price[zone]
        middle = np.empty(len(prices), dtype=np.int64)
        for start, end in pairwise(traces.period_starts):
            rows = max((end - start) // span, 1)
            whole = min(rows * span, end - start)
            spans = np.sort(prices[start : start + whole].reshape(rows, -1), axis=1)
            middle[start:end] = spans[-1, spans.shape[1] // 2]
            middle[start : start + whole] = spans[:, spans.shape[1] // 2].repeat(spans.shape[1])
        for node in {link.head for link in links} - {zone}:
            state.log_price[node] = middle

    def _prices(self, fleet: np.ndarray) -> np.ndarray | None:
        """By zone and interval, and not yet held to the cap."""
        scale = self.scale
        prices = scale.prices(self.solved(fleet))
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
            return self.flows(state.flow.copy(), lambda: state.taken - sum(dropped().values()))

        if exact or capped:
            settled = _Settled(self, fleet, in_market)
            return Cleared(prices, settled.dropped, settled.flows, None if capped else flows)
        return Cleared(prices, dropped, flows)

    def _unsettled_dropped(self, supply: Supply, fleet: np.ndarray) -> dict[int, np.ndarray]:
        state = self.solved(fleet)
        return supply.dropped(state.taken, state.position)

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
        offers = self.scale.offers(self._stack.supply(fleet), MW_TOLERANCE)
        cost = -MW_TOLERANCE * prices.sum(axis=0)
        run_compiled(reading.add_costs, offers, state, self._stack.price, cost)
        weights = np.exp(self.scale.weight / UNIT)
        rents = {resource: np.zeros(len(cost)) for resource in varied if resource in graph.ends}
        for at, link in enumerate(graph.links):
            if link.resource in rents:
                tail = state.log_price[link.tail]
                head = state.log_price[link.head, graph.cycle[2] if link.holds else slice(None)]
                spread = np.maximum(head - self.arcs.length[at, 0] - tail, 0) / UNIT
                rent = np.exp(tail / UNIT) * np.expm1(spread) / weights
                rents[link.resource] += rent * graph.limit_of(link)
        return tangent_from(self.system, cost, prices, varied, rents)


class _Settled:
    """One fleet's dispatch, with each rule for ties applied only once something needs it."""

    def __init__(self, network: Network, fleet: np.ndarray, in_market: np.ndarray) -> None:
        self._network, self._fleet = network, fleet
        self._settle = partial(network.settle, in_market)
        self._held_back = np.flatnonzero(fleet != in_market).tolist()

    @cached_property
    def _reopened(self) -> OptimalFace:
        """With a coupled last resort let in, where it can only lessen the firm load shed."""
        arcs, supply, state = self._settle(OptimalFace.reopened)
        for resource in self._held_back:
            self._network.resize(arcs, resource, self._fleet[resource])
            self._network.guess_prices(state, resource)
        return self._network.exact_face(arcs, supply, state)

    def dropped(self) -> dict[int, np.ndarray]:
        dropped = self._settle(lambda face: face.dropped)
        if not self._held_back:
            return dropped
        shed, levels = self._reopened.dropped, self._network.system.levels
        return {
            level: shed[level] if levels[level].rank is Rank.FIRM_LOAD else values
            for level, values in dropped.items()
        }

    def flows(self) -> Flows:
        flow, produced = self._settle(lambda face: face.least_use)
        if not self._held_back:
            return self._network.flows(flow, lambda: produced)
        reopened, more = self._reopened.least_use
        frozen = self._reopened.owned
        found = self._network.flows(
            np.where(frozen[:, None], flow, reopened), lambda: produced + more
        )
        return replace(found, market=produced)
