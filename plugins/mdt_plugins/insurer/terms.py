"""The rules that the insurer works under, and the money that follows from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import mdt


@dataclass(frozen=True)
class Policy:
    #: By strip, per MW of its peak a year. None means break-even.
    premium: Mapping[str, float] | None
    loading: float
    reserves: float
    risk: mdt.Risk
    cumulative: bool
    #: Whether it must cover all the `insurable` strips. None of those means every firm strip.
    covers_all: bool
    insurable: Sequence[str] | None = None
    strips_choose: bool = False
    compensation: float = 1.0
    #: Whether a lead time bars something that it could contract. It may then fail its tests.
    waits: bool = False


@dataclass(frozen=True, eq=False)
class Limits:
    """The choices that one search ranges over."""

    least_mw: np.ndarray
    must_cover: frozenset[str]
    may_cover: frozenset[str]
    #: Whether a choice must pass the insurer's two tests.
    tested: bool

    @property
    def is_fixed(self) -> bool:
        return self.must_cover == self.may_cover


class Option(NamedTuple):
    choice: mdt.Choice
    utility: float


def firm_strips(case: mdt.Case) -> list[str]:
    """The strips that can lose load, and so can be insured."""
    strips = case.strips.items()
    return [name for name, s in strips if not (s.responsive and s.value < case.price_cap)]


class Book:
    """Its profit is premiums − claims − the full cost of contracted capacity, by scenario."""

    def __init__(self, case: mdt.Case, resources: Sequence[mdt.Resource], policy: Policy) -> None:
        self.case, self.resources, self.policy = case, resources, policy
        self.probabilities = case.traces.probabilities
        self.full_cost = np.array([case.full_cost(resource.technology) for resource in resources])
        self.peaks = {name: strip.share * case.peak_demand for name, strip in case.strips.items()}
        self.values = {name: strip.value for name, strip in case.strips.items()}
        #: By strip: its stated premium a year. A break-even premium is left out of `profit`.
        self.premiums = {n: (policy.premium or {}).get(n, 0.0) * mw for n, mw in self.peaks.items()}
        #: The gain that makes anyone move, and a little for rounding.
        self.tolerance = case.solver.tolerance + 1e-3

    def claim_rates(self, covered: frozenset[str]) -> np.ndarray:
        """By strip: what it is paid for each MWh that it loses."""
        values = [value if name in covered else 0.0 for name, value in self.values.items()]
        return self.policy.compensation * np.array(values)

    def income(self, covered: frozenset[str]) -> float:
        return sum(premium for name, premium in self.premiums.items() if name in covered)

    def profit(self, choice: mdt.Choice, claims: np.ndarray) -> np.ndarray:
        return self.income(choice.covered) - self.full_cost @ np.array(choice.capacity) - claims

    def shortfall(self, profit: np.ndarray) -> float:
        """The extra premium that both tests need: mean profit ≥ 0, and CVaR ≥ −reserves."""
        cvar = self.policy.risk.cvar(profit, self.probabilities)
        return float(max(-profit @ self.probabilities, -self.policy.reserves - cvar))

    def utility(self, choice: mdt.Choice, claims: np.ndarray, tested: bool) -> float:
        """−inf where `tested` and a test fails by more than rounding."""
        profit = self.profit(choice, claims)
        if tested and self.shortfall(profit) > 1e-10 * sum(self.premiums.values()) + 1e-3:
            return -np.inf
        return float(self.policy.risk.utility(profit, self.probabilities))

    def exceeds(self, bound: float, utility: float) -> bool:
        """Whether an upper bound leaves room for a gain over this utility."""
        return bound > -np.inf and bound > utility + self.tolerance + 1e-9 * abs(bound)

    def rates(self, choice: mdt.Choice, claims: np.ndarray) -> dict[str, float]:
        """Each covered strip's premium, per MW of its peak."""
        values = {name: value for name, value in self.values.items() if name in choice.covered}
        if self.policy.premium is not None:
            return {name: self.policy.premium[name] for name in values}
        least = max(self.shortfall(self.profit(choice, claims)), 0.0)
        exposure = sum(value * self.peaks[name] for name, value in values.items())
        rate = least * (1 + self.policy.loading) / exposure if exposure else 0.0
        return {name: rate * value for name, value in values.items()}

    def charges(self, choice: mdt.Choice, claims: np.ndarray) -> dict[str, float]:
        """Each covered strip's premium a year."""
        return {name: rate * self.peaks[name] for name, rate in self.rates(choice, claims).items()}
