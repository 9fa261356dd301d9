"""The planner, who builds and closes what costs the system least."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

import mdt
from mdt_plugins.procurement import cost_unit, tie_breakers

_MOST_POINTS = 5_000
#: Scenarios beyond this many share their cuts, which keeps the master small.
_MOST_GROUPS = 40
#: In MW: well past the tolerance within which a fleet counts as exactly full.
_BEYOND = 1e-3


class Planner(mdt.Agent):
    """Minimises full cost + expected running cost + expected value of load dropped.

    The LP over every interval is solved by Benders decomposition. Its master, below, holds the
    capacities, and the market supplies tangents to each scenario's cost until the two meet.
    """

    def __init__(self, case: mdt.Case, limits: Mapping[mdt.Resource, float]) -> None:
        closing = (name for name, plant in case.plants.items() if plant.retire)
        plants = {case.plant_resource(name): case.plant_capacity(name) for name in closing}
        start = mdt.Choice((0.0,) * len(limits) + tuple(plants.values()))
        super().__init__("planner", [*limits, *plants], start=start)
        # Beyond this, no technology that is ever available can be of use.
        useful = np.minimum(list(limits.values()), 1e4 * max(case.peak_demand, 1.0))
        self._most = np.r_[useful, list(plants.values())]
        costs = [case.full_cost(pool.technology) for pool in limits]
        costs += [case.technology_of(plant).fixed_cost for plant in plants]
        # Tolerances count in this unit, so it follows lost load only to keep the cuts in range.
        steepest = cost_unit(case, ()) * case.traces.expected_hours.sum()
        self._unit = max([*costs, 1e-6 * steepest, 1.0])
        # In a tie, it builds less and keeps what exists.
        tie_costs = np.r_[tie_breakers(len(limits)), np.full(len(plants), -1e-8)]
        self._cost = np.array(costs) / self._unit + tie_costs
        share = np.full(len(limits), case.peak_demand / max(len(limits), 1))
        self._guess = np.minimum(np.r_[share, list(plants.values())], self._most)
        self._plan: mdt.Response | None = None

    def respond(self, turn: mdt.Turn) -> mdt.Response:
        # Nobody else moves, so one plan serves every turn.
        if self._plan is None:
            self._plan = self._solve(turn) if self.resources else mdt.Response(turn.choice)
        return self._plan

    def _solve(self, turn: mdt.Turn) -> mdt.Response:
        case, chances = turn.case, turn.case.traces.probabilities
        count = min(len(chances), _MOST_GROUPS)
        group = np.arange(len(chances)) * count // len(chances)
        weights = np.bincount(group, chances)
        means = (group == np.arange(count)[:, None]) * chances / weights.clip(1e-300)[:, None]
        pools, groups = (
            pd.RangeIndex(len(self._cost), name="pool"),
            pd.RangeIndex(count, name="group"),
        )
        with mdt.new_model() as model:
            capacity = model.add_variables(0, xr.DataArray(self._most, [pools]), coords=[pools])
            running = model.add_variables(coords=[groups])
            model.add_objective(
                (capacity * xr.DataArray(self._cost, [pools])).sum()
                + (running * xr.DataArray(weights, [groups])).sum()
            )
        master = mdt.Solver(model)

        points: list[np.ndarray] = []

        def cut_at(point: np.ndarray) -> float:
            points.append(point := point.clip(0, self._most))
            turn.report(f"trying {point.sum():,.0f} MW")
            tangent = turn.least_cost(point, case.strips)
            cost, slopes = means @ tangent.cost / self._unit, means @ tangent.per_mw.T / self._unit
            master.add_cuts([(np.eye(count), running), (-slopes, capacity)], cost - slopes @ point)
            return float(self._cost @ point + weights @ cost)

        point, best, least, bound = self._guess, self._guess, np.inf, -np.inf
        while len(points) < _MOST_POINTS:
            total, solution = cut_at(point), master.solve()
            proposed, before = solution[capacity], solution.objective
            # The cost is so flat near its least that a wider gap would show in the capacities.
            if total - before <= 1e-9 or np.allclose(proposed, point, 0, 1e-8):
                # A fleet that is exactly full is priced as if short, so its tangent understates
                # the cost and misses what lies just beyond.
                cut_at(proposed)
                cut_at(proposed + _BEYOND)
                if (solution := master.solve()).objective <= before + 1e-9:
                    mix = solution.cut_prices.reshape(len(points), count)[:, group]
                    price = _mixed_prices(turn, points, mix)
                    return mdt.Response(self._without_tiny_shortfalls(turn, proposed), price=price)
            if total < least:
                best, least = point, total
            # While the bound rises, stay near the best so far: far points say little about it.
            pull, bound = 0.7 * (before > bound + 1e-7), solution.objective
            point = pull * best + (1 - pull) * solution[capacity]
        raise mdt.SolverError("The planner's model did not converge, so there is no result.")

    def _without_tiny_shortfalls(self, turn: mdt.Turn, plan: np.ndarray) -> mdt.Choice:
        """Cuts cannot see a shortfall within that tolerance, which can still be costly."""
        for lift in (0, 1e-6, 3e-6, 1e-5, 1e-4):
            choice = _choice((plan + lift * (plan > 1e-9)).clip(0, self._most))
            short = turn.outcome(choice).shed.values
            if not ((short > 1e-11) & (short < 1e-5)).any():
                return choice
        return _choice(plan.clip(0, self._most))


def _choice(point: np.ndarray) -> mdt.Choice:
    return mdt.Choice(tuple(point.round(9).tolist()))


def _mixed_prices(turn: mdt.Turn, points: list[np.ndarray], mix: np.ndarray) -> np.ndarray:
    """The duals of the whole LP: each cut's prices, weighted by that cut's dual in the master."""
    mix = mix.clip(min=0)
    mix[-1] += mix.sum(axis=0) == 0
    mix /= mix.sum(axis=0)

    def prices(at: int) -> np.ndarray:
        return np.asarray(turn.outcome(_choice(points[at])).clearing_price.values)

    # Counted from one of them, so that a price on which all agree stays exact.
    first, *others = np.flatnonzero(mix.any(axis=1)).tolist()
    base = prices(first)
    return np.asarray(sum((mix[at, :, None] * (prices(at) - base) for at in others), base))
