"""The insurer's MILP: which strips to cover, and how much capacity to contract.

It is solved by Benders decomposition, so that it stays small on any number of intervals. The market
gives tangents to least claims, and each is added as a cut until the model's claims are those.
Its utility therefore bounds the actual one from above.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

import mdt
from mdt_plugins.insurer.claims import Claims, Cut
from mdt_plugins.insurer.terms import Limits, Option
from mdt_plugins.procurement import cost_unit, tie_breakers

_MOST_CUTS = 2_000
#: Two choices are tied if, this many MW apart, they differ by less than this many units a MW.
_TIE_MW, _TIE_SLOPE = 0.01, 1e-5


class _Variables(NamedTuple):
    capacity: Any
    cover: Any
    claims: Any
    mean: Any
    cvar: Any
    #: Those of a simplex's vertices, in the model that has them.
    weights: Any


# Stating a model takes longer than solving a whole game, and a ranking needs the same one often.
@lru_cache(maxsize=4)
def _stated(
    premiums: tuple[float, ...],
    full_cost: tuple[float, ...],
    probabilities: tuple[float, ...],
    risk: mdt.Risk,
    on_simplex: bool,
) -> tuple[Any, _Variables]:
    # linopy cannot state a dimension of length 0, so one more resource is held at zero.
    pools = pd.RangeIndex(len(full_cost) + 1, name="resource")
    strips = pd.RangeIndex(len(premiums), name="strip")
    years = pd.RangeIndex(len(probabilities), name="scenario")
    premium = xr.DataArray(np.array(premiums), [strips])
    cost = xr.DataArray(np.r_[full_cost, 0], [pools])
    probability = xr.DataArray(np.array(probabilities), [years])
    with mdt.new_model() as model:
        capacity = model.add_variables(0, coords=[pools])
        cover = model.add_variables(0, 1, coords=[strips], integer=True)
        claims = model.add_variables(0, coords=[years])
        mean, cvar, threshold = (model.add_variables() for _ in range(3))
        loss = model.add_variables(0, coords=[years])
        weights = model.add_variables(0, 1, coords=[pools]) if on_simplex else None
        certain = (premium * cover).sum() - (cost * capacity).sum()
        tail = (probability * loss).sum() / (1 - risk.confidence)
        model.add_constraints(mean == certain - (probability * claims).sum())
        model.add_constraints(loss + certain - claims - threshold >= 0)
        model.add_constraints(cvar <= threshold - tail)
        utility = (1 - risk.risk_weight) * mean + risk.risk_weight * cvar
        tie_cost = (xr.DataArray(tie_breakers(len(pools)), [pools]) * capacity).sum()
        model.add_objective(utility - tie_cost, sense="max")
    return model, _Variables(capacity, cover, claims, mean, cvar, weights)


class Underwriting:
    """The model counts money in a unit of its own, but takes and gives the case's currency."""

    def __init__(self, claims: Claims, on_simplex: bool = False) -> None:
        self._claims, self._book = claims, (book := claims.book)
        self._unit = cost_unit(book.case, book.resources)
        model, self._variables = _stated(
            tuple(premium / self._unit for premium in book.premiums.values()),
            tuple(book.full_cost / self._unit),
            tuple(book.probabilities),
            book.policy.risk,
            on_simplex,
        )
        self._solver = mdt.Solver(model)

    def best(self, limits: Limits) -> Option | None:
        """Of equally good choices, the least MW. None if no choice is allowed."""
        known = self._claims.cuts(limits.must_cover if limits.is_fixed else None)
        found = _leaders(self.options(limits, known))
        # Cuts from earlier turns save most clearings, but they must not decide a tie.
        if known and found and (len(found) > 1 or self._is_tied(limits, found[0].choice)):
            found = _leaders(self.options(limits, []))
        return min(found, key=lambda option: round(sum(option.choice.capacity), 6), default=None)

    def options(
        self, limits: Limits, known: Sequence[Cut], above: float | None = None
    ) -> list[Option]:
        """The best choice for each cover that may beat `above`, or else may be the best."""
        solver, cover, found = self._solver, self._variables.cover, list[Option]()
        self._start(limits, known)
        while True:
            # The MILP proposes a cover, an LP settles that cover exactly, and it is struck off.
            self._allow(limits.must_cover, limits.may_cover)
            proposal = solver.solve()
            enough = max((o.utility for o in found), default=-np.inf) if above is None else above
            if proposal.status != "optimal" or proposal.bound < enough / self._unit - 1e-3:
                return found
            flags = proposal[cover].round()
            found += self._settle(limits, frozenset(compress(self._book.premiums, flags)))
            if limits.is_fixed:
                return found
            solver.add_cuts([(1 - 2 * flags, cover)], 1 - flags.sum())

    def best_in(
        self, limits: Limits, covered: frozenset[str], vertices: np.ndarray, planes: np.ndarray
    ) -> tuple[mdt.Choice, np.ndarray, np.ndarray] | None:
        """The best choice in a simplex of capacities, with its claims and the vertices' weights.

        Claims there are also at least `planes`, which are by plane, vertex and scenario.
        """
        capacity, weights, size = self._variables.capacity, self._variables.weights, len(vertices)
        self._start(limits, self._claims.cuts(covered))
        self._allow(covered, covered)
        # Capacity is the weighted mean of the vertices, and in the last row the weights sum to 1.
        mixed, last = np.r_[vertices.T, np.ones((1, size))], np.eye(size)[-1]
        own = np.diag(1 - last)
        terms = [(np.r_[mixed, -mixed], weights), (np.r_[-own, own], capacity)]
        self._solver.add_cuts(terms, np.r_[last, -last])
        slopes = planes.transpose(0, 2, 1) / self._unit
        self._require_claims(slopes.max(axis=2) > 0, 0.0, [(slopes, weights)])
        if (solution := self._solver.solve()).status != "optimal":
            return None
        claims = solution[self._variables.claims] * self._unit
        return self._choice(solution, limits, covered), claims, solution[weights]

    def _settle(self, limits: Limits, covered: frozenset[str]) -> list[Option]:
        self._allow(covered, covered)
        last = None
        for _ in range(_MOST_CUTS):
            if (solution := self._solver.solve()).status != "optimal":
                return []
            choice = self._choice(solution, limits, covered)
            least = self._claims.least(choice)
            missed = least / self._unit > solution[self._variables.claims] + 1e-8
            if not missed.any() or (last and np.allclose(choice.capacity, last.capacity, 0, 1e-8)):
                return [Option(choice, self._book.utility(choice, least, tested=False))]
            self._add([self._claims.cut_at(choice)], missed)
            last = choice
        raise mdt.SolverError("The insurer's model did not converge, so there is no result.")

    def _is_tied(self, limits: Limits, choice: mdt.Choice) -> bool:
        """Whether the cuts leave room for as good a choice with more or less of some pool."""
        self._start(limits, self._claims.cuts(choice.covered))
        self._allow(choice.covered, choice.covered)
        if (best := self._solver.solve()).status != "optimal":
            return True
        for pool, mw in enumerate(choice.capacity):
            for low, high in ((mw + _TIE_MW, np.inf), (limits.least_mw[pool], mw - _TIE_MW)):
                lower, upper = np.r_[limits.least_mw, 0], np.r_[limits.least_mw + np.inf, 0]
                lower[pool], upper[pool] = low, high
                self._solver.set_bounds(self._variables.capacity, lower, upper)
                solved = low <= high and (other := self._solver.solve()).status == "optimal"
                if solved and other.objective > best.objective - _TIE_SLOPE * _TIE_MW:
                    return True
        return False

    def _choice(self, solution: Any, limits: Limits, covered: frozenset[str]) -> mdt.Choice:
        capacity = np.maximum(solution[self._variables.capacity][:-1], limits.least_mw)
        return mdt.Choice(tuple(capacity.round(9).tolist()), covered)

    def _flags(self, covered: frozenset[str]) -> np.ndarray:
        return np.array([name in covered for name in self._book.premiums], dtype=float)

    def _allow(self, must_cover: frozenset[str], may_cover: frozenset[str]) -> None:
        self._solver.set_bounds(self._variables.cover, *map(self._flags, (must_cover, may_cover)))

    def _start(self, limits: Limits, cuts: Sequence[Cut]) -> None:
        solver, variables, least = self._solver, self._variables, limits.least_mw
        solver.drop_cuts()
        solver.set_bounds(variables.capacity, np.r_[least, 0], np.r_[least + np.inf, 0])
        for test, lowest in ((variables.mean, 0.0), (variables.cvar, -self._book.policy.reserves)):
            solver.set_bounds(test, lowest / self._unit if limits.tested else -np.inf, np.inf)
        if cuts:
            self._add(cuts)

    def _add(self, cuts: Sequence[Cut], scenarios: np.ndarray | bool = True) -> None:
        cost, per_mw, per_strip = (
            self._book.policy.compensation * np.array(part) / self._unit
            for part in zip(*((t.cost, t.per_mw.T, t.per_strip.T) for _, t in cuts), strict=True)
        )
        cost -= np.einsum("csr,cr->cs", per_mw, [at.capacity for at, _ in cuts])
        cost -= np.einsum("csk,ck->cs", per_strip, [self._flags(at.covered) for at, _ in cuts])
        padded = np.concatenate([per_mw, np.zeros((*cost.shape, 1))], axis=2)
        terms = [(padded, self._variables.capacity), (per_strip, self._variables.cover)]
        self._require_claims(scenarios & (cost + per_strip.sum(axis=2) > 0), cost, terms)

    def _require_claims(
        self, wanted: np.ndarray, constant: np.ndarray | float, terms: list[tuple[np.ndarray, Any]]
    ) -> None:
        """Claims ≥ constant + Σ slopes × variable, where `wanted`. All are by cut and scenario."""
        if count := int(wanted.sum()):
            entries = np.ones(count), np.nonzero(wanted)[1], np.arange(count + 1)
            own = sparse.csr_array(entries, (count, wanted.shape[1])), self._variables.claims
            rest = [(-slopes[wanted], variable) for slopes, variable in terms]
            self._solver.add_cuts([own, *rest], np.broadcast_to(constant, wanted.shape)[wanted])


def _leaders(options: Sequence[Option]) -> list[Option]:
    most = max((option.utility for option in options), default=-np.inf)
    return [option for option in options if option.utility >= most - 1e-3]
