"""One fleet on every interval, read the same way whichever method cleared it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from mdt.market.dispatch import Dispatch, Tangent
from mdt.market.recent import Recent
from mdt.market.reservoirs import keep_reservoirs_full
from mdt.market.stack import Stack, Supply
from mdt.market.system import MW_TOLERANCE, System

_NUMBERS_KEPT = 8_000_000


@dataclass(frozen=True)
class Flows:
    """Arrays here end in interval."""

    #: By zone: the MW of all the resources that make offers. They run in order of offer.
    produced: Callable[[], np.ndarray]
    #: For each coupled resource: what it gives, and what it takes in.
    coupled: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    variables: Callable[[], dict[str, np.ndarray]] = dict
    #: `produced` before a coupled last resort was let in, if one was.
    market: np.ndarray | None = None


@dataclass(frozen=True)
class Cleared:
    """What a method found. Settling ties takes time, so that waits until something asks."""

    price: np.ndarray
    #: For each level of strips, by zone and interval.
    dropped: Callable[[], dict[int, np.ndarray]]
    flows: Callable[[], Flows]
    #: Some flows of least cost, where those are quicker to find. Margins are the same in all.
    any_flows: Callable[[], Flows] | None = None


@dataclass
class FleetCache:
    """What has been worked out of one fleet, which every design on this market can use."""

    margins: dict[int, np.ndarray] = field(default_factory=dict)
    price: np.ndarray | None = None


class IntervalDispatch(Dispatch):
    """It is cleared only once something is asked that its `FleetCache` lacks."""

    def __init__(
        self, stack: Stack, fleet: np.ndarray, clear: Callable[[], Cleared], cache: FleetCache
    ) -> None:
        super().__init__(stack.system, fleet[:, None])
        self._stack, self._fleet, self._clear, self._cache = stack, fleet, clear, cache
        self._margins: dict[tuple[int, bool], tuple[np.ndarray, ...]] = {}
        self._running = Recent(max(_NUMBERS_KEPT // len(self.system.traces), 3))

    @cached_property
    def _cleared(self) -> Cleared:
        return self._clear()

    @cached_property
    def _flows(self) -> Flows:
        return self._cleared.flows()

    @cached_property
    def price(self) -> np.ndarray:
        if self._cache.price is None:
            self._cache.price = self.system.by_slice(self._cleared.price)
        return self._cache.price

    def margin(self, resource: int) -> np.ndarray:
        repriced = vars(self).get("price", self._cache.price) is not self._cache.price
        if self.system.last_resort[resource] or repriced:
            return super().margin(resource)
        if resource not in self._cache.margins:
            self._cache.margins[resource] = self._plain_margin(resource)
        return self._cache.margins[resource]

    def _plain_margin(self, resource: int) -> np.ndarray:
        system, built = self.system, self._fleet[resource] > 0
        if built and not system.coupled[resource]:
            price = self.price[system.zone_of[resource]]

            def rent() -> np.ndarray:
                return np.asarray(self.hours * np.maximum(price - self.offer(resource), 0.0))

            key = "rent", system.level_of[resource], system.zone_of[resource]
            return self.weighted_offer(resource, self._weights(key, self.price, rent))
        if not (built and self._cleared.any_flows) or "_flows" in vars(self):
            return super().margin(resource)
        given, taken = self._cleared.any_flows().coupled[resource]
        return self.annual(self.price[system.zone_of[resource]], system.by_slice(given - taken))

    def output(self, resource: int) -> np.ndarray:
        if resource not in self.system.level_of:
            return self._coupled(resource, 0) - self._coupled(resource, 1)
        return self.running(resource) * self.offered(resource)

    def annual_output(self, resource: int, rate: np.ndarray | float = 1.0) -> np.ndarray:
        if resource not in self.system.level_of:
            return super().annual_output(resource, rate)
        if not isinstance(rate, np.ndarray) or rate.shape[-1] == 1:
            by_scenario = rate[..., 0] if isinstance(rate, np.ndarray) else rate
            return np.asarray(by_scenario * self._annual_output(resource, None))
        return self._annual_output(resource, rate)

    def _annual_output(self, resource: int, rate: np.ndarray | None) -> np.ndarray:
        def weights() -> np.ndarray:
            hours = self.hours * self.running(resource)
            return np.asarray(hours if rate is None else np.multiply(hours, rate, out=hours))

        key = rate is None, self.system.level_of[resource], self.system.zone_of[resource]
        return self.weighted_offer(resource, self._weights(key, rate, weights))

    def _weights(self, key: Any, source: Any, make: Callable[[], np.ndarray]) -> np.ndarray:
        """Weights that the next plant of the block will want too, if made from the same source."""
        last = self._last_weights.get(key[0])
        if last is None or last[0] != key or last[1] is not source:
            last = self._last_weights[key[0]] = key, source, make()
        return last[2]

    @cached_property
    def _last_weights(self) -> dict[Any, tuple[Any, Any, np.ndarray]]:
        return {}

    @cached_property
    def blocks(self) -> list[tuple[int, ...]]:
        # Flows that are not settled are tested resource by resource.
        return self.system.blocks if self.unsettled_output is None else super().blocks

    def offered_by(self, resources: tuple[int, ...]) -> np.ndarray:
        key = resources, self._fleet[list(resources)].tobytes()
        return self.system.recent.get(key, partial(super().offered_by, resources))

    def running(self, resource: int) -> np.ndarray:
        key = self.system.level_of[resource], self.system.zone_of[resource]
        return self._running.get(key, partial(self._share, resource, before=False))

    def intake(self, resource: int) -> np.ndarray | float:
        return self._coupled(resource, 1) if self.system.coupled[resource] else 0.0

    def _coupled(self, resource: int, side: int) -> np.ndarray:
        flows = self._flows.coupled.get(resource)
        return np.zeros(self.shape) if flows is None else self.system.by_slice(flows[side])

    def _share(self, resource: int, before: bool) -> np.ndarray:
        system, zone = self.system, int(self.system.zone_of[resource])
        if (zone, before) not in self._margins:
            produced = self._flows.market if before else self._flows.produced()
            assert produced is not None
            supply = self._stack.supply(self._fleet)
            self._margins[zone, before] = supply.margin(zone, produced[zone])
        first, last, share = self._margins[zone, before]
        position = system.costs.by_interval(self._stack.position_of(resource))
        running = np.where(position < first, 1.0, share * (position <= last))
        return system.by_slice(running)

    def called_on(self, resource: int) -> np.ndarray | None:
        system = self.system
        held_back = self._fleet[system.coupled & system.last_resort].any()
        if not held_back or system.coupled[resource] or system.last_resort[resource]:
            return None
        if self._flows.market is None:
            return None
        return self.output(resource) - self._share(resource, before=True) * self.offered(resource)

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        found = self._cleared.dropped()
        return {level: self.system.by_slice(values) for level, values in found.items()}

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        return keep_reservoirs_full(self.system, self._fleet, self._flows.variables())


def clear_in_order(supply: Supply) -> Cleared:
    """The merit order of one zone, where nothing couples the intervals."""
    demand = supply.stack.system.load

    def flows() -> Flows:
        return Flows(lambda: demand - sum(supply.dropped(demand).values()))

    price = supply.price_at(supply.search(0, demand[0] + MW_TOLERANCE))[None]
    return Cleared(price, lambda: supply.dropped(demand), flows)


def tangent_from(
    system: System,
    cost: np.ndarray,
    price: np.ndarray,
    varied: Sequence[int],
    rents: dict[int, np.ndarray],
) -> Tangent:
    """From the cost an hour and the prices by interval, and coupled resources' rents an hour."""
    dispatch, price = Dispatch(system, np.zeros((0, 1))), system.by_slice(price)
    per_mw = np.zeros((len(varied), len(system.traces.scenarios)))
    for row, resource in zip(per_mw, varied, strict=True):
        if resource in rents:
            row -= dispatch.annual(system.by_slice(rents[resource]))[0]
        else:
            row -= dispatch.rent(resource, price)[0]
    cost = dispatch.annual(system.by_slice(cost)) - dispatch.export_value()
    return Tangent(cost[0], per_mw, dispatch.strip_slopes(price))
