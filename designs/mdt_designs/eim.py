from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field

import mdt
from mdt_plugins.insurer import Insurer, Policy, firm_strips
from mdt_plugins.procurement import everywhere, investor_technologies, peaker, pools

Rate = Annotated[float, Field(ge=0)]


class EnergyAndInsurance(mdt.Design):
    """Energy and insurance: an insurer of last resort covers lost load and contracts capacity.

    The uninsured are shed first, and then the insured, lowest value first.
    """

    name = "eim"

    premium: Literal["break-even"] | dict[str, Rate] | Rate = mdt.setting(
        "break-even",
        'A table by strip, one number for all, or "break-even".',
        unit="per MW of peak a year",
    )
    loading: float = mdt.setting(0.0, "The share added to a break-even premium.", ge=0)
    reserves: float | None = mdt.setting(
        None,
        "The loss that it can bear at its CVaR. Peak demand × a peaker's full cost if left out.",
        unit="money",
        ge=0,
    )
    confidence: float = mdt.setting(0.995, "The confidence of its CVaR.", ge=0, lt=1)
    risk_weight: float = mdt.setting(0.0, "The weight of CVaR in its utility.", ge=0, le=1)
    technologies: list[str] | None = mdt.setting(
        None, "What it may contract. The investors' technologies if left out."
    )
    contracts: Literal["cumulative", "renegotiated"] = mdt.setting(
        "cumulative", "Whether signed capacity stays for good, or is chosen anew each round."
    )
    cover: Literal["choose", "all"] = mdt.setting(
        "choose", "Whether it picks its strips. A break-even premium covers all."
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.technology_faults("technologies", self.technologies or ())
        if isinstance(self.premium, dict):
            for name in self.premium.keys() - case.strips.keys():
                remedy = f"Use one of: {', '.join(case.strips)}."
                yield mdt.Fault(f"premium.{name}", "unknown strip", remedy)
            for name in firm_strips(case):
                if name not in self.premium:
                    yield mdt.Fault(
                        f"premium.{name}", "missing", "Give every firm strip a premium."
                    )

    def resolve(self, case: mdt.Case) -> Self:
        peaking_cost = case.full_cost(name) if (name := peaker(case)) else 0.0
        cover = "all" if self.premium == "break-even" else self.cover
        return self.model_copy(update={"cover": cover}).with_defaults(
            reserves=case.peak_demand * peaking_cost, technologies=investor_technologies(case)
        )

    def agents(self, case: mdt.Case) -> Iterator[mdt.Agent]:
        rates = self.premium
        if isinstance(rates, float | int):
            rates = dict.fromkeys(case.strips, rates)
        policy = Policy(
            premium=None if isinstance(rates, str) else rates,
            loading=self.loading,
            reserves=self.reserves or 0.0,
            risk=mdt.Risk(self.risk_weight, self.confidence),
            cumulative=self.contracts == "cumulative",
            covers_all=self.cover == "all",
        )
        resources = pools(case, "insurer", everywhere(case, self.technologies or ()))
        yield Insurer(case, resources, policy, lambda: self._premium_that_lasts(case))

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        if self.loading and self.premium != "break-even":
            yield f'`loading` of {self.name} has no effect unless premium = "break-even".'

    def shedding_order(self, case: mdt.Case, covered: frozenset[str]) -> list[list[str]]:
        strips = case.strips
        values = sorted({strips[name].value for name in covered})
        insured = [[n for n in strips if n in covered and strips[n].value == v] for v in values]
        return [[name for name in strips if name not in covered], *insured]

    def _premium_that_lasts(self, case: mdt.Case) -> str:
        """Investors leave as the insurer contracts, so today's premium may not be enough later."""
        result = mdt.solve(case, self.model_copy(update={"premium": "break-even", "loading": 0.0}))
        if not result.solved:
            return ""
        rates = result.to_dict()["agents"]["insurer"].get("details", {})
        listed = ", ".join(f"{key} = {math.ceil(rate):_}" for key, rate in rates.items())
        return f'Once investors have answered, it needs {listed}, as premium = "break-even" finds.'
