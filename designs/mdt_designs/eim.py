from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field

import mdt
from mdt_plugins.compatibility import is_taken, own_setting
from mdt_plugins.insurer import Insurer, Policy, firm_strips
from mdt_plugins.procurement import everywhere, investor_technologies, must_wait, peaker, pools

Rate = Annotated[float, Field(ge=0)]
#: Every set of the strips that choose is tried, so the work doubles with each.
_MOST_CHOOSING = 8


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
    cover: Literal["choose", "all", "consumers"] | list[str] = mdt.setting(
        "choose",
        'Who is covered: the strips that it may "choose", "all", a list of strips, or those '
        '"consumers" who buy. At a break-even premium it does not choose, and covers all.',
    )
    compensation: float = mdt.setting(
        1.0, "The multiple of a strip's value that a claim pays.", gt=0
    )

    @property
    def _compensation(self) -> float:
        return float(own_setting(self, EnergyAndInsurance, "compensation"))

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.technology_faults("technologies", self.technologies or ())
        firm = firm_strips(case)
        for name in self.cover if isinstance(self.cover, list) else ():
            if name not in firm:
                known = f"'{name}' drops out below the cap, so it never loses load"
                problem = known if name in case.strips else f"unknown strip '{name}'"
                yield mdt.Fault("cover", problem, f"Use any of: {', '.join(firm)}.")
        if self.cover == "consumers" and len(firm) > _MOST_CHOOSING:
            problem = f"{len(firm)} firm strips would choose, and at most {_MOST_CHOOSING} can"
            yield mdt.Fault("cover", problem, "Merge some strips, or list those to cover.")
        if isinstance(self.premium, dict):
            for name in self.premium.keys() - case.strips.keys():
                remedy = f"Use one of: {', '.join(case.strips)}."
                yield mdt.Fault(f"premium.{name}", "unknown strip", remedy)
            for name in self._insurable(case):
                if name not in self.premium:
                    remedy = "Give a premium to every firm strip that may be covered."
                    yield mdt.Fault(f"premium.{name}", "missing", remedy)

    def _insurable(self, case: mdt.Case) -> list[str]:
        listed = self.cover if isinstance(self.cover, list) else case.strips
        return [name for name in firm_strips(case) if name in listed]

    def resolve(self, case: mdt.Case) -> Self:
        peaking_cost = case.full_cost(name) if (name := peaker(case)) else 0.0
        implied = {}
        if self.premium == "break-even" and self.cover == "choose":
            implied["cover"] = "all"
        if self.cover == "consumers":
            implied["contracts"] = "renegotiated"
        return self.model_copy(update=implied).with_defaults(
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
            covers_all=self.cover not in ("choose", "consumers"),
            insurable=self._insurable(case),
            strips_choose=self.cover == "consumers",
            compensation=self._compensation,
            waits=must_wait(case, self.technologies),
        )
        resources = pools(case, "insurer", everywhere(case, self.technologies or ()))
        yield Insurer(case, resources, policy, cache(lambda: self._premium_that_lasts(case)))

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever | None:
        if is_taken(self, EnergyAndInsurance, "compensation"):
            return None
        return mdt.Lever(f"designs.{self.name}.compensation", 0.1, 20, fallback=True)

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        if self.loading and self.premium != "break-even":
            yield f'`loading` of {self.name} has no effect unless premium = "break-even".'
        if self.premium != "break-even" and must_wait(outcome.case, self.technologies):
            yield (
                "Warning: a lead time bars what the insurer could contract, so where no choice "
                "passes its tests, it makes the best one that fails them. See its profit."
            )
        if self._compensation > 1:
            yield (
                f"A claim pays {self._compensation:g} times the value of the load lost, so the "
                "insured gain from an outage."
            )
        averse = [name for name, strip in outcome.case.strips.items() if strip.risk_weight]
        if averse and self.cover != "consumers":
            yield (
                f"The `risk_weight` of {', '.join(averse)} has no effect on {self.name} unless "
                'cover = "consumers".'
            )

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
