"""Investors in one technology: strategic or competitive, and averse to risk."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import mdt

MAX_STEPS = 100_000
Capacity = Annotated[float, Field(ge=0)]


class Investors(mdt.AgentType):
    """A group of like firms. A subclass is named after the kind of technology that they hold."""

    technology: str = mdt.setting(..., "The name of the technology that they build.")
    zone: str | None = mdt.setting(None, "Where they build, in a case with several zones.")
    count: int = mdt.setting(1, "The number of firms.", ge=0)
    step: float = mdt.setting(25.0, "Capacity comes in multiples of this.", unit="MW", gt=0)
    max_capacity: float | None = mdt.setting(
        None,
        "The most for one firm. Peak demand, rounded up to a step, if left out.",
        unit="MW",
        ge=0,
    )
    initial_capacity: Capacity | list[Capacity] = mdt.setting(
        0.0, "What each firm starts with: a number, or a list with one for each.", unit="MW"
    )
    risk_weight: float = mdt.setting(0.5, "The weight of CVaR in utility.", ge=0, le=1)
    confidence: float = mdt.setting(0.95, "The confidence of that CVaR.", ge=0, lt=1)
    conduct: Literal["strategic", "competitive"] = mdt.setting(
        "strategic", "Foresee the effect on prices, or enter while the annuity is covered."
    )
    capital_charge: bool = mdt.setting(False, "Take the annuity off a strategic firm's utility.")

    def steps(self, case: mdt.Case) -> int:
        if self.max_capacity is None:
            return math.ceil(min(case.peak_demand / self.step, 1e18) - 1e-9)
        return math.floor(min(self.max_capacity / self.step, 1e18) + 1e-9)

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.zone_faults("zone", self.zone)
        yield from case.technology_faults("technology", [self.technology])
        kind = getattr(case.technologies.get(self.technology), "name", None)
        # An outsider's kind may have no agent type of its own, so either built-in one can hold it.
        if kind != self.name and kind in ("generator", "storage"):
            problem = f"'{self.technology}' is of kind '{kind}'"
            yield mdt.Fault("type", problem, f'Write type = "{kind}".')
        starts = self.initial_capacity
        if isinstance(starts, list) and len(starts) != self.count:
            problem = f"{len(starts)} values for {self.count} firms"
            yield mdt.Fault("initial_capacity", problem, "Give one number, or one for each firm.")
        steps = self.steps(case)
        if steps > MAX_STEPS or self.step < 1e-6:
            problem = f"{self.step:g} MW makes {steps:,} steps, and the limit is {MAX_STEPS:,}"
            most = case.peak_demand if self.max_capacity is None else self.max_capacity
            least = 10.0 ** math.ceil(math.log10(max(most / MAX_STEPS, 1e-6)))
            remedy = f"Raise `step` to {least:g} or more, or lower `max_capacity`."
            yield mdt.Fault("step", problem, remedy)
            return
        for start in dict.fromkeys(starts if isinstance(starts, list) else [starts]):
            size = start / self.step
            if size > steps + 1e-6 or abs(size - round(size)) > 1e-6:
                remedy = f"Give a multiple of {self.step:g} from 0 to {steps * self.step:g}."
                yield mdt.Fault("initial_capacity", f"{start:g} MW is not on the grid", remedy)

    def build(self, name: str, case: mdt.Case) -> Iterator[mdt.Agent]:
        pool = mdt.Resource(name, self.technology, case.zone(self.zone))
        given = self.initial_capacity
        for number, start in enumerate(
            given if isinstance(given, list) else [given] * self.count, 1
        ):
            yield self._firm(case)(f"{name}-{number}", pool, self, case, start)

    def _firm(self, case: mdt.Case) -> type[Investor]:
        return Investor


class Investor(mdt.Firm):
    """One firm. Every figure here is for one MW."""

    def __init__(
        self, name: str, pool: mdt.Resource, terms: Investors, case: mdt.Case, start: float
    ) -> None:
        super().__init__(
            name,
            pool,
            mdt.Risk(terms.risk_weight, terms.confidence),
            step=terms.step,
            steps=terms.steps(case),
            start=start,
            free_entry=terms.conduct == "competitive",
        )
        finance = case.finance
        capital = case.technologies[pool.technology].investment_cost
        self.probabilities = case.traces.probabilities
        self.required_mean = case.wacc(pool.technology) * capital
        self.required_cvar = finance.cost_of_debt * finance.gearing * capital
        self.annuity = case.annuity(pool.technology)
        self.capital_charge = self.annuity * terms.capital_charge

    @mdt.hookimpl
    def weigh(self, profit: np.ndarray) -> tuple[float, str | None]:
        utility = float(self.risk.utility(profit, self.probabilities))
        if self.free_entry:
            return utility - self.annuity, None
        tests = {
            "equity test": _covers(profit @ self.probabilities, self.required_mean),
            "debt test": _covers(self.risk.cvar(profit, self.probabilities), self.required_cvar),
        }
        return utility - self.capital_charge, next((t for t, met in tests.items() if not met), None)

    def appraise(self, profit: np.ndarray) -> np.ndarray:
        mean, cvar = profit @ self.probabilities, self.risk.cvar(profit, self.probabilities)
        utility = (1 - self.risk.risk_weight) * mean + self.risk.risk_weight * cvar
        if self.free_entry:
            return np.where(_covers(utility, self.annuity), utility, -np.inf)
        financed = _covers(mean, self.required_mean) & _covers(cvar, self.required_cvar)
        return np.where(financed, utility - self.capital_charge, -np.inf)


def _covers(income: np.ndarray, cost: float) -> np.ndarray:
    # Breaking even exactly passes, whichever way the last digit was rounded.
    return income >= cost * (1 - 1e-11) - 1e-7
