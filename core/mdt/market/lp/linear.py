"""Clears the market by its LP, for fleets that couple intervals or zones."""

from __future__ import annotations

import gc
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mdt.market.dispatch import Dispatch, Tangent, interval_inputs, strip_slopes
from mdt.market.lp.blocks import ROWS_KEPT_LOADED
from mdt.market.lp.parametric import Parametric
from mdt.market.lp.program import Statement
from mdt.market.lp.solver import Bounds, Optimum
from mdt.market.lp.ties import Ties
from mdt.market.system import SLIVER, Rank, System


class LinearMarket:
    """The LP of one system, built once and re-solved warm for each fleet."""

    def __init__(self, system: System) -> None:
        self.system = system
        if len(system.traces) * len(system.demand) > ROWS_KEPT_LOADED:
            # A finished game's caches are reference cycles, which may still hold an LP this large.
            gc.collect()
        program = Statement(system)
        self._lp = lp = Parametric(program.model, [*program.capacity, program.next_mw])
        self._weight = program.weight
        self._balance = np.array([lp.rows(constraint) for constraint in program.balance])
        self.offers = {key: lp.columns(variable) for key, variable in program.offers.items()}
        self.flows = {key: tuple(map(lp.columns, pair)) for key, pair in program.flows.items()}
        self.named = {name: lp.columns(variable) for name, variable in program.named.items()}
        self._owned = {
            owner: np.concatenate([lp.columns(variable) for variable in variables])
            for owner, variables in program.owned.items()
        }
        self.inputs = interval_inputs(system)

    def market_bounds(self, fleet: np.ndarray, next_mw: float = 0.0) -> Bounds:
        """The market's own LP, in which a coupled last resort takes no part."""
        withheld = self.system.coupled & self.system.last_resort
        return self._lp.bounds(np.r_[fleet * ~withheld, next_mw])

    def _prices(self, optimum: Optimum) -> np.ndarray:
        return optimum.duals[self._balance] / self._weight

    def clear(self, fleet: np.ndarray, exact: bool) -> Dispatch:
        """Prices are unique. Unless `exact`, quantities are any of those that cost least."""
        # With a sliver more demand everywhere, each dual is the cost of the next MW.
        probe = self._lp.solve(self.market_bounds(fleet, SLIVER))
        price = np.minimum(self._prices(probe), self.system.top_price).round(9) + 0.0
        if exact:
            settled = _Settled(self, fleet)
            return LinearDispatch(self, fleet, price, settled.spread, settled.whole, settled.market)
        dispatch = LinearDispatch(self, fleet, price, lambda: probe.values, lambda: probe.values)
        dispatch.loose_output, dispatch.loose_dropped = np.ones((1, 1, 1, 1), dtype=bool), True
        return dispatch

    def tangent(self, fleet: np.ndarray) -> Tangent:
        system, traces, parameters = self.system, self.system.traces, np.r_[fleet, 0.0]
        optimum = self._lp.solve(self._lp.bounds(parameters))
        # Every variable runs over the intervals, one after another.
        interval = np.arange(len(self._lp.cost)) % len(traces)
        hours, scenario = (traces.hours / self._weight)[interval], traces.scenario_of[interval]
        dispatch = Dispatch(system, fleet[:, None], *self.inputs)
        return Tangent(
            np.bincount(scenario, hours * self._lp.cost * optimum.values),
            self._lp.slopes(parameters, optimum, hours, scenario)[:-1],
            strip_slopes(dispatch, system.by_slice(self._prices(optimum))),
        )

    def columns_of(self, *ranks: Rank) -> np.ndarray:
        levels = self.system.levels
        found = [at for (level, _), at in self.offers.items() if levels[level].rank in ranks]
        return np.concatenate([np.zeros(0, dtype=int), *found])

    def spread(self, bounds: Bounds) -> Ties:
        """The least-cost dispatches in which dropped load follows the rules."""
        levels = self.system.levels
        ties = Ties(self._lp.matrix, bounds, self._lp.solve(bounds))
        order = np.zeros(len(self._lp.cost))
        for (index, _), columns in self.offers.items():
            level = levels[index]
            earlier = sum(other.price == level.price for other in levels[:index])
            order[columns] = earlier * self._weight / self._weight.max()
        ties.prefer(order)
        dropping = [key for key in self.offers if levels[key[0]].strips]
        ties.level(
            np.concatenate([self.offers[key] for key in dropping]),
            np.concatenate([self.system.demand[zone] for _, zone in dropping]),
        )
        return ties

    def least_use(self, ties: Ties) -> np.ndarray:
        """Of what is left, the dispatch that makes least use of the plugins' variables."""
        # A fixed scatter breaks the last ties the same way every time.
        cost = 1e-3 * np.random.default_rng(0).random(len(self._lp.cost))
        for columns in self.named.values():
            cost[columns] += 1.0
        if self.named:
            ties.prefer(cost)
        return ties.values

    def reopened(self, fleet: np.ndarray, market: np.ndarray) -> Bounds:
        """The LP with the coupled last resort let in, where it can only lessen firm load shed."""
        bounds = self._lp.bounds(np.r_[fleet, 0.0])
        kept = [self.columns_of(Rank.RESPONSE)]
        for index in np.flatnonzero(self.system.coupled & ~self.system.last_resort):
            kept.append(self._owned[self.system.resources[index].name])
        for columns in (*kept, self.columns_of(Rank.GENERATION, Rank.LAST_RESORT)):
            bounds.lower[columns] = market[columns]
        for columns in (*kept, self.columns_of(Rank.FIRM_LOAD)):
            bounds.upper[columns] = market[columns]
        return bounds


class _Settled:
    """One fleet's dispatch, with each rule for ties applied only once something needs it."""

    def __init__(self, linear: LinearMarket, fleet: np.ndarray) -> None:
        self._linear, self._fleet = linear, fleet
        self._market: np.ndarray | None = None

    @cached_property
    def _ties(self) -> Ties:
        linear, system = self._linear, self._linear.system
        ties = linear.spread(linear.market_bounds(self._fleet))
        if not self._fleet[system.coupled & system.last_resort].any():
            return ties
        self._market = linear.least_use(ties)
        return linear.spread(linear.reopened(self._fleet, self._market))

    @cached_property
    def _whole(self) -> np.ndarray:
        return self._linear.least_use(self._ties)

    def spread(self) -> np.ndarray:
        return self._ties.values

    def whole(self) -> np.ndarray:
        return self._whole

    def market(self) -> np.ndarray | None:
        """The dispatch before a coupled last resort was let in, if one was."""
        self.spread()
        return self._market


class LinearDispatch(Dispatch):
    """A dispatch read from the LP's columns."""

    def __init__(
        self,
        linear: LinearMarket,
        fleet: np.ndarray,
        price: np.ndarray,
        spread: Callable[[], np.ndarray],
        whole: Callable[[], np.ndarray],
        market: Callable[[], np.ndarray | None] = lambda: None,
    ) -> None:
        super().__init__(linear.system, fleet[:, None], *linear.inputs)
        self.price = linear.system.by_slice(price)
        self._linear, self._spread, self._whole, self._market = linear, spread, whole, market

    def _output_in(self, values: np.ndarray) -> np.ndarray:
        system = self.system
        output = np.zeros((len(self.capacity), *self.shape))
        for (level, zone), columns in self._linear.offers.items():
            if here := [r for r in system.levels[level].resources if system.zone_of[r] == zone]:
                self._share_out(system.by_slice(values[columns]), here, output)
        for resource, (given, taken) in self._linear.flows.items():
            output[resource] = system.by_slice(values[given] - values[taken])
        return output

    @cached_property
    def output(self) -> np.ndarray:
        return self._output_in(self._whole())

    @cached_property
    def intake(self) -> dict[int, np.ndarray]:
        flows, values = self._linear.flows, self._whole()
        return {resource: self.system.by_slice(values[flows[resource][1]]) for resource in flows}

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        offers, values, zones = self._linear.offers, self._spread(), range(len(self.demand))
        return {
            index: self.system.by_slice(values[[offers[index, zone] for zone in zones]])
            for index, level in enumerate(self.system.levels)
            if level.strips
        }

    @cached_property
    def called_on(self) -> np.ndarray | None:
        if (market := self._market()) is None:
            return None
        in_market = ~self.system.last_resort[:, None, None, None]
        return (self.output - self._output_in(market)) * in_market

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        return {name: self._whole()[columns] for name, columns in self._linear.named.items()}
