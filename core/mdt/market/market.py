"""One market with three ways to clear it. This module chooses between them."""

from __future__ import annotations

import gc
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mdt.market.cleared import Cleared, FleetCache, IntervalDispatch, clear_in_order, tangent_from
from mdt.market.dispatch import Dispatch, Tangent
from mdt.market.graph import graph_of
from mdt.market.merit.lost_load import lost_load_tangent
from mdt.market.merit.order import BATCH_SIZE, MeritOrder
from mdt.market.recent import Recent
from mdt.market.stack import Stack
from mdt.market.system import System
from mdt.model.case import setup_of
from mdt.model.memory import reuse_freed_memory

if TYPE_CHECKING:
    from mdt.market.lp.linear import LinearMarket
    from mdt.market.network.clearing import Network

#: With more levels than this, fleets are worth clearing one at a time, and only where needed.
_FEW_LEVELS = 40
#: How many numbers to remember of fleets' prices, and of their margins.
_PRICES_KEPT = _MARGINS_KEPT = 12_000_000
#: One for the market, and one for a variant of it or for its sampled days.
_WARM_STARTS = 2
#: With more zones times intervals than this, a market's arrays take hundreds of MB.
_LARGE = 300_000


class Market:
    """Clears fleets. A fleet is an array of MW, one for each of the system's resources."""

    def __init__(self, system: System, like: Market | None = None) -> None:
        """Its network starts from the last answer of `like`, or of a market like that one."""
        self.system = system
        self.warm_starts: Recent = like.warm_starts if like else Recent(_WARM_STARTS)
        case = system.case
        self._by_lp = case.solver.clearing == "lp"
        self._always_coupled = setup_of(case).couples or self._by_lp
        self.merit_order = MeritOrder(system)
        self._exact = lru_cache(maxsize=2)(self._clear_exactly)
        self._variants = lru_cache(maxsize=4)(self._variant)
        self._caches: dict[bytes, FleetCache] = {}
        self._priced: deque[FleetCache] = deque()
        #: What `shortage` has worked out on this market, for every game that shares it.
        self.studies = Recent(200)

    @cached_property
    def stack(self) -> Stack:
        return Stack(self.system)

    @cached_property
    def linear(self) -> LinearMarket:
        # Importing linopy takes a second, which most studies never need to spend.
        from mdt.market.lp.linear import LinearMarket

        return LinearMarket(self.system)

    @cached_property
    def network(self) -> Network | None:
        """None if only the LP can clear this market."""
        if self._by_lp or (graph := graph_of(self.system)) is None:
            return None
        # Nor do most need Numba.
        from mdt.market.network.clearing import Network

        reuse_freed_memory()
        return Network(graph, self.stack, self.warm_starts)

    def set_aside(self) -> None:
        """If it is large, free what is quickly made again, and keep what is known of fleets."""
        if self.system.demand.size > _LARGE and vars(self).pop("stack", None):
            vars(self).pop("network", None)
            vars(self.system).pop("recent", None)
            self._exact.cache_clear()
            self._variants.cache_clear()
            # Finished games and markets are cycles of references.
            gc.collect()

    def is_coupled(self, fleet: np.ndarray, varied: Sequence[int] = ()) -> bool:
        """Whether the merit order cannot clear it, or could not once `varied` are built."""
        coupled = self.system.coupled
        return self._always_coupled or bool(fleet[coupled].any() or coupled[list(varied)].any())

    @property
    def is_simple(self) -> bool:
        """Whether the merit order can clear hundreds of fleets in the time of one."""
        return self.merit_order.merges and len(self.system.levels) <= _FEW_LEVELS

    def margin_falls(self, resource: int) -> bool:
        """Whether a pool's margin per MW is known never to rise as the pool grows.

        Least cost is convex in the pool's capacity, and that margin is its slope, as long as
        the pool's own constraints have no constant term.
        """
        system = self.system
        if system.last_resort[resource]:
            return False
        described = not system.coupled[resource] or system.arcs(resource) is not None
        return described or resource in self.linear.proportional

    def exact(self, fleet: np.ndarray) -> Dispatch:
        """Every interval of one fleet, with every tie settled by rule."""
        return self._exact(tuple(fleet.tolist()))

    def _clear_exactly(self, capacities: tuple[float, ...]) -> Dispatch:
        fleet = np.array(capacities)
        if self.is_coupled(fleet) or not self._in_batches:
            return self._dispatch(fleet, exact=True)
        return self.merit_order.intervals(fleet[None])

    @property
    def _in_batches(self) -> bool:
        """Whether an array over all resources and intervals is small enough to make at will."""
        return self.is_simple and len(self.system.resources) <= _FEW_LEVELS

    def _dispatch(self, fleet: np.ndarray, exact: bool) -> Dispatch:
        clear = partial(self._clear, fleet, exact)
        dispatch = IntervalDispatch(self.stack, fleet, clear, self._cache(fleet))
        if not exact and self.is_coupled(fleet):
            dispatch.unsettled_output, dispatch.unsettled_dropped = (
                np.ones((1, 1, 1, 1), dtype=bool),
                True,
            )
        return dispatch

    def _clear(self, fleet: np.ndarray, exact: bool) -> Cleared:
        if not self.is_coupled(fleet):
            return clear_in_order(self.stack.supply(fleet))
        found = self.network and self.network.clear(fleet, exact)
        return found or self.linear.clear(fleet, exact)

    def _cache(self, fleet: np.ndarray) -> FleetCache:
        system = self.system
        if len(self._caches) * len(fleet) * len(system.traces.scenarios) > _MARGINS_KEPT:
            self._caches.clear()
        cache = self._caches.setdefault(fleet.tobytes(), FleetCache())
        if cache.price is None:
            self._priced.append(cache)
        while len(self._priced) > 1 + _PRICES_KEPT // system.demand.size:
            self._priced.popleft().price = None
        return cache

    def batches(
        self, fleets: np.ndarray, *, merge: bool, exact: bool, cuts: Sequence[float], width: int
    ) -> Iterator[tuple[np.ndarray, Dispatch]]:
        """Dispatches of many fleets, each with the rows of `fleets` that are its candidates.

        `width` is the number of resources whose arrays will be read, which sets a batch's size.
        """
        alone = fleets[:, self.system.coupled].any(axis=1) | self._always_coupled
        merge = merge and not exact and self.merit_order.merges
        alone |= not (merge or self._in_batches)
        for row in np.flatnonzero(alone):
            yield np.array([row]), self._dispatch(fleets[row], exact)
        rest = np.flatnonzero(~alone)
        if merge and len(rest):
            for rows, dispatch in self.merit_order.batches(fleets[rest], cuts, width):
                yield rest[rows], dispatch
            return
        size = max(BATCH_SIZE // (len(self.system.traces) * max(fleets.shape[1], 1)), 1)
        for start in range(0, len(rest), size):
            rows = rest[start : start + size]
            yield rows, self.merit_order.intervals(fleets[rows])

    def tangent(self, fleet: np.ndarray, varied: Sequence[int]) -> Tangent:
        """The least cost of this fleet, with its slopes in the `varied` resources."""
        if self.is_coupled(fleet, varied):
            found = self.network and self.network.tangent(fleet, varied)
            return found or self.linear.tangent(fleet, varied)
        if self.merit_order.merges:
            return self.merit_order.tangent(fleet, varied)
        supply = self.stack.supply(fleet)
        cost = supply.cost(self.system.load)
        return tangent_from(self.system, cost, clear_in_order(supply).price, varied, {})

    @contextmanager
    def with_demand(self, demand: np.ndarray, fleet: np.ndarray) -> Iterator[Market]:
        """The same supply facing other demand, for as long as it takes to study one fleet."""
        other = Market(self.system.with_demand(demand), like=self)
        # This market's network keeps the warm start that they share.
        if (self.is_coupled(fleet) and self.network) or not self._in_batches:
            other.stack = self.stack.for_system(other.system)
        yield other
        # Its caches are cycles of references, which would keep its arrays until a collection.
        vars(other).clear()

    def revalued_tangent(
        self,
        strip_prices: tuple[float, ...],
        running_costs: bool,
        fleet: np.ndarray,
        varied: Sequence[int],
    ) -> Tangent:
        """`tangent` on the same physical system, with load dropped at other prices."""
        if not (running_costs or self.is_coupled(fleet, varied)):
            return lost_load_tangent(self.system, strip_prices, fleet, varied)
        # Holding a last resort back is a rule of the market, and no physical limit.
        resources = tuple(replace(r, last_resort=False) for r in self.system.resources)
        market = self._changed(
            strip_prices=strip_prices, running_costs=running_costs, resources=resources
        )
        return market.tangent(fleet, varied)

    def penalised(self, penalties: tuple[float, ...]) -> Market:
        """The same market, with this much more to pay for each MWh that each strip drops."""
        return self._changed(penalties=penalties) if any(penalties) else self

    def _changed(self, **changes: Any) -> Market:
        same = all(getattr(self.system, key) == value for key, value in changes.items())
        return self if same else self._variants(**changes)

    def _variant(self, **changes: Any) -> Market:
        return Market(replace(self.system, **changes), like=self)
