"""The paper's single-level MILP of a strategic generator's best response.

docs/milp.md lists its rows. Inside the model, capacity is in steps and prices run from 0 (the
cheapest offer) to 1 (the cap), so that the solver's tolerances mean the same in every case.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import mdt

if TYPE_CHECKING:
    import linopy

    from mdt_plugins.investor import Investor

#: The model takes about 50 kB an interval, and HiGHS seldom looks at its clock on a larger one.
MOST_INTERVALS = 20_000


class OutOfTime(Exception):
    """The time limit ran out before HiGHS had proved an answer."""


class Answer(NamedTuple):
    #: Capacity, in steps.
    size: int
    utility: float
    #: No size that was searched has more utility than this.
    bound: float


@dataclass(frozen=True)
class Spot:
    """The spot market without one firm. The last axis of an array of MW is the interval."""

    scenario: np.ndarray
    hours: np.ndarray
    demand: np.ndarray
    #: The distinct prices on offer, rising to the cap, and the MW on offer at each.
    prices: np.ndarray
    offered: np.ndarray
    #: The share of the firm's own capacity that can run.
    availability: np.ndarray
    own_offer: float


def spot_market(turn: mdt.Turn, firm: Investor) -> Spot:
    """What the firm faces at its turn. Raises `InputError` where the MILP does not apply."""
    _require_plain_market(turn)
    case, without = turn.case, turn.outcome(mdt.Choice((0.0,)))
    if "slice" in without.offer.dims:
        problem = "the MILP needs offers that are the same in every interval and scenario"
        raise mdt.InputError(mdt.Fault("solver.method", problem, "Set solver.method=enumeration."))
    # Scenarios of unequal length are padded with intervals of no hours.
    used = without.hours.values > 0
    _require_few_intervals(case, int(used.sum()))
    demand = without.total(without.demand).values[used]
    rivals = without.available.sum("zone").values[:, used]

    offers = {case.price_cap: demand}
    responsive = [(s.value, s.share * demand) for s in case.strips.values() if s.responsive]
    for price, megawatts in [*zip(without.offer.values.tolist(), rivals, strict=True), *responsive]:
        # Shedding covers all demand at the cap, so another offer there changes no price.
        if price < case.price_cap and megawatts.any():
            offers[price] = offers.get(price, 0.0) + megawatts
    prices = sorted(offers)

    pool = firm.resources[0].name
    with_a_step = turn.outcome(mdt.Choice((firm.step,)))
    available = with_a_step.total(with_a_step.available.sel(resource=pool)).values[used]
    return Spot(
        scenario=np.nonzero(used)[0],
        hours=without.hours.values[used],
        demand=demand,
        prices=np.array(prices, dtype=float),
        offered=np.array([offers[price] for price in prices]),
        availability=available / float(with_a_step.capacity.sel(resource=pool).sum()),
        own_offer=float(without.offer.sel(resource=pool)),
    )


def _require_plain_market(turn: mdt.Turn) -> None:
    if turn.coupled:
        problem = (
            "the MILP clears each interval by itself, so it cannot serve storage, zones or "
            'solver.clearing = "lp"'
        )
    elif turn.case.import_capacity.any() or "neighbours" in turn.case.to_dict():
        problem = "the MILP knows no neighbours"
    elif not turn.spot_only:
        problem = (
            "the MILP knows only the spot market, so it cannot serve a design with payments or a "
            "price of its own, such as cm, ro or ordc"
        )
    else:
        return
    raise mdt.InputError(mdt.Fault("solver.method", problem, "Set solver.method=enumeration."))


def _require_few_intervals(case: mdt.Case, count: int) -> None:
    if count <= MOST_INTERVALS:
        return
    problem = f"the MILP takes at most {MOST_INTERVALS:,} intervals, and the case has {count:,}"
    # Traces with no order in time have no days to sample.
    days = int(MOST_INTERVALS * (case.traces.length or 0) / 24 / len(case.traces.scenarios))
    fewer = f"Set traces.representative_days to {days} or less" if days else "Use shorter traces"
    remedy = f"{fewer}, or set solver.method=enumeration."
    raise mdt.InputError(mdt.Fault("solver.method", problem, remedy))


class Bilevel:
    """One firm's MILP at one turn. Building it and all its solves share one time limit."""

    def __init__(self, turn: mdt.Turn, firm: Investor) -> None:
        self._case, self._firm, self._spot = turn.case, firm, spot_market(turn, firm)
        self._technology = turn.case.technologies[firm.resources[0].technology]
        self._floor = min(self._spot.prices[0], self._spot.own_offer)
        self._span = (turn.case.price_cap - self._floor) or 1.0
        #: The model's unit of money: one step for one hour, at the whole span of prices.
        self.unit = firm.step * self._span
        self._intervals = pd.RangeIndex(len(self._spot.hours), name="interval")
        # The paper starts at 2^1, which cannot reach odd multiples of the step.
        self._powers = 2 ** np.arange(max(firm.steps.bit_length(), 1))
        with mdt.new_model() as self._model:
            # The clock starts here, so that importing linopy does not count.
            self._deadline = monotonic() + turn.case.solver.time_limit
            self._state_firm(self._state_market(self._state_capacity()))

    def best(
        self, *, most: int | None = None, at_least: float | None = None, barred: Sequence[int] = ()
    ) -> Answer | None:
        """The best size up to `most` and not `barred`. None if none has `at_least` utility."""
        solver = self._solver()
        if most is not None:
            solver.set_bounds(self._size, 0, most)
        if at_least is not None:
            solver.set_bounds(self._utility, at_least / self.unit, np.inf)
        for digits in map(self._digits_of, barred):
            solver.add_cuts([(1 - 2 * digits, self._digits)], 1 - digits.sum())
        return self._answer(solver)

    def utility(self, size: int) -> float:
        """The utility of one size, from the LP with its digits fixed; −inf if it fails a test."""
        solver = self._solver()
        solver.set_bounds(self._digits, self._digits_of(size), self._digits_of(size))
        answer = self._answer(solver)
        return answer.utility if answer else -np.inf

    def _digits_of(self, size: int) -> np.ndarray:
        return size // self._powers % 2

    def _solver(self) -> mdt.Solver:
        if (left := self._deadline - monotonic()) <= 0:
            raise OutOfTime
        return mdt.Solver(self._model, gap=self._case.solver.gap, time_limit=left)

    def _answer(self, solver: mdt.Solver) -> Answer | None:
        solution = solver.solve()
        if solution.status == "time_limit":
            raise OutOfTime
        if solution.status == "infeasible":
            return None
        size = int(solution[self._digits].round() @ self._powers)
        return Answer(size, solution.objective * self.unit, solution.bound * self.unit)

    def _each_interval(self, values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values, [self._intervals])

    def _state_capacity(self) -> xr.DataArray:
        """The binary expansion. Returns the steps that each digit stands for."""
        model = self._model
        powers = xr.DataArray(self._powers, [pd.RangeIndex(len(self._powers), name="digit")])
        self._digits = model.add_variables(binary=True, coords=powers.coords, name="digit of size")
        self._size = model.add_variables(0, self._firm.steps, name="size")
        model.add_constraints((powers * self._digits).sum() - self._size == 0, name="expansion")
        return powers

    def _state_market(self, powers: xr.DataArray) -> linopy.LinearExpression:
        """The lower level, by its optimality conditions. Returns the firm's hourly margin."""
        model, spot, intervals = self._model, self._spot, self._intervals
        offers = pd.RangeIndex(len(spot.prices), name="offer")
        cost = xr.DataArray((spot.prices - self._floor) / self._span, [offers])
        own_cost = (self._spot.own_offer - self._floor) / self._span
        cap = float(cost[-1])
        offered = xr.DataArray(spot.offered / self._firm.step, [offers, intervals])
        demand = self._each_interval(spot.demand / self._firm.step)
        availability = self._each_interval(spot.availability)

        taken = model.add_variables(0, offered, name="taken")
        output = model.add_variables(0, coords=[intervals], name="output")
        model.add_constraints(taken.sum("offer") + output == demand, name="balance")
        model.add_constraints(output - availability * self._size <= 0, name="capacity")

        # A rent is the dual of an upper limit. That of a lower limit is the slack of these rows.
        most_rent = cap - own_cost
        price = model.add_variables(0, cap, coords=[intervals], name="price")
        rent = model.add_variables(0, coords=[offers, intervals], name="rent")
        own_rent = model.add_variables(0, most_rent, coords=[intervals], name="own rent")
        model.add_constraints(price - rent <= cost, name="dual")
        model.add_constraints(price - own_rent <= own_cost, name="own dual")

        product = model.add_variables(
            0, coords=[powers.indexes["digit"], intervals], name="digit times own rent"
        )
        switch = most_rent * self._digits
        model.add_constraints(product - switch <= 0, name="McCormick off")
        model.add_constraints(product - own_rent <= 0, name="McCormick on, upper")
        model.add_constraints(product - own_rent - switch >= -most_rent, name="McCormick on, lower")

        # Lemma 1: (price − variable cost) · output = capacity · availability · own rent.
        margin = (availability * powers * product).sum("digit")
        # Weak duality gives the other direction. A row for each interval says the same as the
        # paper's sum over them, and is tighter once the digits are relaxed.
        primal = (cost * taken).sum("offer") + own_cost * output
        dual = demand * price - (offered * rent).sum("offer") - margin
        model.add_constraints(primal - dual <= 0, name="strong duality")
        return margin

    def _state_firm(self, margin: linopy.LinearExpression) -> None:
        """The upper level: mean-CVaR utility, under the two financing tests."""
        model, firm, spot = self._model, self._firm, self._spot
        scenarios = pd.RangeIndex(len(firm.probabilities), name="scenario")
        probability = xr.DataArray(firm.probabilities, [scenarios])

        def on_capacity(per_mw: float) -> Any:
            return per_mw / self._span * self._size

        profit = model.add_variables(coords=[scenarios], name="profit")
        scenario = self._each_interval(spot.scenario).rename("scenario")
        earned = (self._each_interval(spot.hours) * margin).groupby(scenario).sum()
        fixed = on_capacity(self._technology.fixed_cost)
        model.add_constraints(earned - fixed - profit == 0, name="profit")

        value_at_risk = model.add_variables(name="value at risk")
        shortfall = model.add_variables(0, coords=[scenarios], name="shortfall")
        model.add_constraints(value_at_risk - shortfall - profit <= 0, name="tail")
        mean = (probability * profit).sum()
        cvar = value_at_risk - (probability / (1 - firm.risk.confidence) * shortfall).sum()
        model.add_constraints(mean - on_capacity(firm.required_mean) >= 0, name="return")
        model.add_constraints(cvar - on_capacity(firm.required_cvar) >= 0, name="debt service")

        weight = firm.risk.risk_weight
        utility = (1 - weight) * mean + weight * cvar - on_capacity(firm.capital_charge)
        self._utility = model.add_variables(name="utility")
        model.add_constraints(utility - self._utility == 0, name="utility")
        model.add_objective(1 * self._utility, sense="max")
