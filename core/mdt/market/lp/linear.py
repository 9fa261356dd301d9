"""Clears the market by its LP, which serves wherever nothing faster does."""

from __future__ import annotations

import gc
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mdt.market.cleared import Cleared, Flows
from mdt.market.dispatch import Dispatch, Tangent
from mdt.market.levels import Rank
from mdt.market.lp.blocks import ROWS_KEPT_LOADED
from mdt.market.lp.parametric import Parametric
from mdt.market.lp.program import Statement
from mdt.market.lp.solver import Bounds, Optimum
from mdt.market.lp.ties import Ties
from mdt.market.system import MW_TOLERANCE, System
from mdt.model.arcs import OUTSIDE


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
        #: The coupled resources whose margin is in proportion to their capacity, at given prices.
        self.proportional = {
            r for r in self.flows if system.resources[r].name not in program.constant
        }

    def market_bounds(self, fleet: np.ndarray, next_mw: float = 0.0) -> Bounds:
        """The market's own LP, in which a coupled last resort takes no part."""
        withheld = self.system.coupled & self.system.last_resort
        return self._lp.bounds(np.r_[fleet * ~withheld, next_mw])

    def _prices(self, optimum: Optimum) -> np.ndarray:
        return optimum.duals[self._balance] / self._weight

    def clear(self, fleet: np.ndarray, exact: bool) -> Cleared:
        """Prices are unique. Unless `exact`, quantities are any of those that cost least."""
        # With slightly more demand everywhere, each dual is the cost of the next MW.
        probe = self._lp.solve(self.market_bounds(fleet, MW_TOLERANCE))
        price = self._snapped(np.minimum(self._prices(probe), self.system.top_price))
        if exact:
            settled = _Settled(self, fleet)
            return Cleared(price, settled.dropped, settled.flows)
        return Cleared(price, lambda: self.dropped(probe.values), lambda: self.read(probe.values))

    def _snapped(self, prices: np.ndarray) -> np.ndarray:
        """A price within rounding of an offer is that offer, so that rules can compare the two."""
        known = np.unique(np.r_[self.system.level_prices.ravel(), self.system.top_price])
        rounding = 1e-9 + 1e-13 * np.abs(prices)
        near = known[np.minimum(known.searchsorted(prices - rounding), len(known) - 1)]
        return np.where(np.abs(near - prices) <= rounding, near, prices.round(10)) + 0.0

    def dropped(self, values: np.ndarray) -> dict[int, np.ndarray]:
        zones, levels = range(len(self.system.demand)), self.system.dropping
        return {level: values[[self.offers[level, zone] for zone in zones]] for level in levels}

    def read(self, values: np.ndarray) -> Flows:
        produced = np.zeros(self.system.demand.shape)
        for (level, zone), columns in self.offers.items():
            if not self.system.levels[level].strips:
                produced[zone] += values[columns]
        return Flows(
            lambda: produced,
            {r: (values[given], values[taken]) for r, (given, taken) in self.flows.items()},
            lambda: {name: values[columns] for name, columns in self.named.items()},
        )

    def tangent(self, fleet: np.ndarray, varied: Sequence[int]) -> Tangent:
        system, traces, parameters = self.system, self.system.traces, np.r_[fleet, MW_TOLERANCE]
        optimum = self._lp.solve(self._lp.bounds(parameters))
        # Every variable runs over the intervals, one after another.
        interval = np.arange(len(self._lp.cost)) % len(traces)
        hours, scenario = (traces.hours / self._weight)[interval], traces.scenario_of[interval]
        slopes = self._lp.slopes(parameters, optimum, hours, scenario)
        cost = (
            np.bincount(scenario, hours * self._lp.cost * optimum.values)
            - MW_TOLERANCE * slopes[-1]
        )
        prices = system.by_slice(self._prices(optimum))
        dispatch = Dispatch(system, fleet[:, None])
        cost = (cost[None] - dispatch.export_value())[0]
        return Tangent(cost, slopes[list(varied)], dispatch.strip_slopes(prices))

    def columns_of(self, *ranks: Rank) -> np.ndarray:
        levels = self.system.levels
        found = [at for (level, _), at in self.offers.items() if levels[level].rank in ranks]
        return np.concatenate([np.zeros(0, dtype=int), *found])

    def spread(self, bounds: Bounds) -> Ties:
        """The least-cost dispatches in which dropped load follows the rules."""
        levels = self.system.levels
        ties = Ties(self._lp.matrix, bounds, self._lp.solve(bounds))
        free, order = np.zeros((2, len(self._lp.cost)))
        for (index, _), columns in self.offers.items():
            free[columns] = (self._lp.cost[columns] == 0) * self.system.relative_weights
            order[columns] = self.system.turns[index] * self.system.relative_weights
        if self.system.is_network:
            # Even energy that costs nothing is not lost for nothing.
            for name, arcs, _ in self.system.networks:
                for arc in (arc for arc in arcs or () if arc.origin == OUTSIDE):
                    free[self.named[f"{name}: {arc.name}"]] = self.system.relative_weights
            ties.prefer(free)
        ties.prefer(order)
        dropping = [key for key in self.offers if levels[key[0]].strips]
        ties.level(
            np.concatenate([self.offers[key] for key in dropping]),
            np.concatenate([self.system.demand[zone] for _, zone in dropping]),
        )
        return ties

    def least_use(self, ties: Ties) -> np.ndarray:
        """Of what is left, the dispatch that makes least use of the plugins' variables."""
        cost = np.zeros(len(self._lp.cost))
        for name, columns in self.named.items():
            cost[columns] = self.system.use_cost(name)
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

    def dropped(self) -> dict[int, np.ndarray]:
        return self._linear.dropped(self._ties.values)

    def flows(self) -> Flows:
        found = self._linear.read(self._linear.least_use(self._ties))
        if self._market is None:
            return found
        return replace(found, market=self._linear.read(self._market).produced())
