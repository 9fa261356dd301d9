"""One market with two ways to clear it. This module chooses between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from mdt.market.dispatch import Dispatch, Tangent
from mdt.market.merit.order import BATCH_SIZE, MeritOrder
from mdt.market.system import System
from mdt.model.case import setup_of

if TYPE_CHECKING:
    from mdt.market.lp.linear import LinearMarket


class Market:
    """Clears fleets. A fleet is an array of MW, one for each of the system's resources."""

    def __init__(self, system: System) -> None:
        self.system = system
        case = system.case
        self._always_lp = (
            len(case.zones) > 1 or bool(setup_of(case).components) or case.solver.clearing == "lp"
        )
        self.merit_order = MeritOrder(system)
        self._exact = lru_cache(maxsize=2)(self._clear_exactly)
        self._revalued = lru_cache(maxsize=4)(self._revalue)

    @cached_property
    def linear(self) -> LinearMarket:
        # Importing linopy takes a second, which most studies never need to spend here.
        from mdt.market.lp.linear import LinearMarket

        return LinearMarket(self.system)

    def needs_lp(self, fleet: np.ndarray, varied: Sequence[int] = ()) -> bool:
        """Whether this fleet needs the LP, or would once the `varied` resources are built."""
        coupled = self.system.coupled
        return self._always_lp or bool(fleet[coupled].any() or coupled[list(varied)].any())

    def exact(self, fleet: np.ndarray) -> Dispatch:
        """Every interval of one fleet, with every tie settled by rule."""
        return self._exact(tuple(fleet.tolist()))

    def _clear_exactly(self, capacities: tuple[float, ...]) -> Dispatch:
        fleet = np.array(capacities)
        if self.needs_lp(fleet):
            return self.linear.clear(fleet, exact=True)
        return self.merit_order.intervals(fleet[None])

    def batches(
        self, fleets: np.ndarray, *, merge: bool, exact: bool, cuts: Sequence[float] = ()
    ) -> Iterator[tuple[np.ndarray, Dispatch]]:
        """Dispatches of many fleets, each with the rows of `fleets` that are its candidates."""
        by_lp = fleets[:, self.system.coupled].any(axis=1) | self._always_lp
        for row in np.flatnonzero(by_lp):
            yield np.array([row]), self.linear.clear(fleets[row], exact)
        rest = np.flatnonzero(~by_lp)
        if merge and not exact and len(rest):
            for rows, dispatch in self.merit_order.batches(fleets[rest], cuts):
                yield rest[rows], dispatch
            return
        size = max(BATCH_SIZE // (len(self.system.traces) * max(fleets.shape[1], 1)), 1)
        for start in range(0, len(rest), size):
            rows = rest[start : start + size]
            yield rows, self.merit_order.intervals(fleets[rows])

    def tangent(
        self, fleet: np.ndarray, varied: Sequence[int], counted: frozenset[str], running_costs: bool
    ) -> Tangent:
        """The least cost when lost load counts, at its value, only in the strips `counted`."""
        other = self._revalued(counted, running_costs)
        return (other.linear if self.needs_lp(fleet, varied) else other.merit_order).tangent(fleet)

    def _revalue(self, counted: frozenset[str], running_costs: bool) -> Market:
        strips = self.system.case.strips
        prices = tuple(strip.value * (name in counted) for name, strip in strips.items())
        if (prices, running_costs) == (self.system.strip_prices, self.system.running_costs):
            return self
        return Market(replace(self.system, strip_prices=prices, running_costs=running_costs))
