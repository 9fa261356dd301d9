"""The insurer's MILP: which strips to cover, and how much capacity to contract."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

import mdt
from mdt_plugins.procurement import cost_unit, tie_breakers

_MOST_CUTS = 2_000


@dataclass(frozen=True)
class Book:
    """The insurer's terms. Its profit is premiums − claims − full cost of contracted capacity."""

    #: By strip: the premium a year if it is covered.
    premiums: dict[str, float]
    full_cost: np.ndarray
    risk: mdt.Risk
    reserves: float
    probabilities: np.ndarray

    def profit(self, choice: mdt.Choice, claims: np.ndarray) -> np.ndarray:
        income = sum(premium for name, premium in self.premiums.items() if name in choice.covered)
        return income - self.full_cost @ np.array(choice.capacity) - claims

    def shortfall(self, profit: np.ndarray) -> float:
        """The extra premium that both tests need: mean profit ≥ 0, and CVaR ≥ −reserves."""
        cvar = self.risk.cvar(profit, self.probabilities)
        return float(max(-profit @ self.probabilities, -self.reserves - cvar))

    def utility(self, profit: np.ndarray, tested: bool) -> float:
        """−inf where `tested` and a test fails by more than rounding."""
        if tested and self.shortfall(profit) > 1e-10 * sum(self.premiums.values()) + 1e-3:
            return -np.inf
        return float(self.risk.utility(profit, self.probabilities))


class Underwriting:
    """The MILP, solved by Benders decomposition, so that it stays small on any number of intervals.

    Claims are convex in capacity and cover. The market gives their tangents, within its own
    physical limits, and each is added as a cut until the model's claims are the market's.
    """

    def __init__(
        self, case: mdt.Case, resources: Sequence[mdt.Resource], book: Book, firm: Sequence[str]
    ) -> None:
        self._book, self._unit = book, cost_unit(case, resources)
        self._strips = list(book.premiums)
        self._insurable = np.array([name in firm for name in self._strips], dtype=float)
        # linopy cannot state a dimension of length 0, so one more resource is held at zero.
        pools = pd.RangeIndex(len(resources) + 1, name="resource")
        strips = pd.RangeIndex(len(self._strips), name="strip")
        years = pd.RangeIndex(len(book.probabilities), name="scenario")
        premiums = xr.DataArray(np.array([*book.premiums.values()]) / self._unit, [strips])
        full_cost = xr.DataArray(np.r_[book.full_cost, 0] / self._unit, [pools])
        probability = xr.DataArray(book.probabilities, [years])
        with mdt.new_model() as model:
            self._capacity = model.add_variables(0, coords=[pools])
            self._cover = model.add_variables(0, 1, coords=[strips], integer=True)
            self._claims = model.add_variables(0, coords=[years])
            self._mean, self._cvar, threshold = (model.add_variables() for _ in range(3))
            loss = model.add_variables(0, coords=[years])
            certain = (premiums * self._cover).sum() - (full_cost * self._capacity).sum()
            tail = (probability * loss).sum() / (1 - book.risk.confidence)
            model.add_constraints(self._mean == certain - (probability * self._claims).sum())
            model.add_constraints(loss + certain - self._claims - threshold >= 0)
            model.add_constraints(self._cvar <= threshold - tail)
            weight = book.risk.risk_weight
            utility = (1 - weight) * self._mean + weight * self._cvar
            tie_cost = (xr.DataArray(tie_breakers(len(pools)), [pools]) * self._capacity).sum()
            model.add_objective(utility - tie_cost, sense="max")
        self._solver = mdt.Solver(model)

    def best(
        self, turn: mdt.Turn, floor: np.ndarray, must_cover: frozenset[str], tested: bool
    ) -> tuple[mdt.Choice, float] | None:
        """The best choice with at least `floor` MW, and its utility. None if none is allowed."""
        solver, book = self._solver, self._book
        solver.drop_cuts()
        solver.set_bounds(self._capacity, np.r_[floor, 0], np.r_[floor + np.inf, 0])
        solver.set_bounds(self._mean, 0 if tested else -np.inf, np.inf)
        solver.set_bounds(self._cvar, -book.reserves / self._unit if tested else -np.inf, np.inf)
        least = np.array([name in must_cover for name in self._strips], dtype=float)
        most = self._insurable
        found: list[tuple[mdt.Choice, float]] = []
        while True:
            # The MILP proposes a cover, an LP settles that cover exactly, and it is struck off.
            solver.set_bounds(self._cover, least, most)
            proposal = solver.solve()
            best = max((utility for _, utility in found), default=-np.inf)
            if proposal.status != "optimal" or proposal.bound < best / self._unit - 1e-3:
                break
            cover = proposal[self._cover].round()
            found += self._settle(turn, cover, floor)
            if (least == most).all():
                break
            solver.add_cuts([(1 - 2 * cover, self._cover)], 1 - cover.sum())
        best = max((utility for _, utility in found), default=-np.inf)
        equal = [pair for pair in found if pair[1] >= best - 1e-3]
        return min(equal, key=lambda pair: round(sum(pair[0].capacity), 6), default=None)

    def _settle(
        self, turn: mdt.Turn, cover: np.ndarray, floor: np.ndarray
    ) -> list[tuple[mdt.Choice, float]]:
        solver, book, unit = self._solver, self._book, self._unit
        covered = frozenset(name for name, flag in zip(self._strips, cover, strict=True) if flag)
        solver.set_bounds(self._cover, cover, cover)
        last = None
        for _ in range(_MOST_CUTS):
            solution = solver.solve()
            if solution.status != "optimal":
                return []
            point = np.maximum(solution[self._capacity][:-1], floor)
            choice = mdt.Choice(tuple(point.round(9).tolist()), covered)
            turn.report(f"trying {point.sum():,.0f} MW")
            tangent = turn.least_cost(point, covered, running_costs=False)
            missed = tangent.cost / unit > solution[self._claims] + 1e-8
            if not missed.any() or (last is not None and np.allclose(point, last, 0, 1e-8)):
                return [(choice, book.utility(book.profit(choice, tangent.cost), tested=False))]
            per_mw, per_strip = tangent.per_mw.T[missed] / unit, tangent.per_strip.T[missed] / unit
            solver.add_cuts(
                [
                    (sparse.eye_array(len(missed), format="csr")[missed], self._claims),
                    (np.c_[-per_mw, np.zeros(len(per_mw))], self._capacity),
                    (-per_strip, self._cover),
                ],
                tangent.cost[missed] / unit - per_mw @ point - per_strip @ cover,
            )
            last = point
        raise mdt.SolverError("The insurer's model did not converge, so there is no result.")
