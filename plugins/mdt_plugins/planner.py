"""The planner, who builds what costs the system least."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

import mdt
from mdt_plugins.procurement import cost_unit, hairs

_MOST_CUTS = 2_000


class Planner(mdt.Agent):
    """Minimises full cost + expected running cost + expected value of load dropped.

    The LP over every interval is solved by Benders decomposition. Its master, below, holds the
    capacities, and the market supplies tangents to each scenario's cost until the two meet.
    """

    def __init__(self, case: mdt.Case, resources: Sequence[mdt.Resource]) -> None:
        super().__init__("planner", resources)
        self._full_cost = np.array([case.full_cost(r.technology) for r in resources])
        self._plan: mdt.Choice | None = None

    def respond(self, turn: mdt.Turn) -> mdt.Response:
        # Nobody else moves, so one plan serves every turn.
        if self._plan is None:
            self._plan = self._solve(turn) if self.resources else turn.choice
        return mdt.Response(self._plan)

    def _solve(self, turn: mdt.Turn) -> mdt.Choice:
        case, unit = turn.case, cost_unit(turn.case, self.resources)
        probabilities = case.traces.probabilities
        pools = pd.RangeIndex(len(self.resources), name="resource")
        years = pd.RangeIndex(len(probabilities), name="scenario")
        # Beyond this, no technology that is ever available can be of use.
        most = 1e4 * max(case.peak_demand, 1.0)
        building = self._full_cost / unit + hairs(len(pools))
        with mdt.new_model() as model:
            capacity = model.add_variables(0, most, coords=[pools])
            running = model.add_variables(coords=[years])
            model.add_objective(
                (capacity * xr.DataArray(building, [pools])).sum()
                + (running * xr.DataArray(probabilities, [years])).sum()
            )
        master = mdt.Solver(model)

        point = np.full(len(pools), case.peak_demand / len(pools))
        for _ in range(_MOST_CUTS):
            turn.report(f"trying {point.sum():,.0f} MW")
            tangent = turn.least_cost(point, case.strips)
            cost, slopes = tangent.cost / unit, tangent.per_mw.T / unit
            master.add_cuts(
                [(np.eye(len(years)), running), (-slopes, capacity)], cost - slopes @ point
            )
            solution = master.solve()
            gap = building @ point + probabilities @ cost - solution.objective
            proposed = np.maximum(solution[capacity], 0.0)
            # The cost is so flat near its least that a wider gap would show in the capacities.
            if gap <= 1e-9 or np.allclose(proposed, point, 0, 1e-8):
                return mdt.Choice(tuple(point.round(9).tolist()))
            point = proposed
        raise mdt.SolverError("The planner's model did not converge, so there is no result.")
