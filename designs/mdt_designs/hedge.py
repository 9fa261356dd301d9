from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import PrivateAttr, field_validator

import mdt
from mdt_designs.derating import Derated
from mdt_designs.eom import cap_lever
from mdt_plugins.procurement import default_strike, follows_trace
from mdt_plugins.trading import clear

if TYPE_CHECKING:
    import xarray as xr


@mdt.trusted
class TradedCaps(Derated):
    """Energy only with traded caps: consumers buy cover against price spikes from firm plant."""

    name = "hedge"

    strike: float | None = mdt.setting(
        None,
        "The price above which the contract pays. If left out, a tenth of the way from the "
        "dearest variable cost to the cap.",
        unit="per MWh",
        ge=0,
    )
    risk_weight: float = mdt.setting(0.5, "The weight of CVaR in consumers' utility.", ge=0, le=1)
    confidence: float = mdt.setting(0.95, "The confidence of that CVaR.", ge=0, lt=1)
    #: Each seller's resources, and its attitude to risk.
    _sellers: list[tuple[set[mdt.Resource], mdt.Risk]] = PrivateAttr(default_factory=list)

    @field_validator("derating", mode="before")
    @classmethod
    def _not_marginal(cls, given: object) -> object:
        if given == "marginal":
            raise ValueError(
                "a marginal credit measures relief of lost load, and a cap pays out at any high "
                "price. Leave it out, or give a table by technology."
            )
        return given

    def resolve(self, case: mdt.Case) -> Self:
        held = {name: list(table.build(name, case)) for name, table in case.agents.items()}
        agents = [agent for group in held.values() for agent in group]
        own = {r: a.risk for a in agents for r in a.resources if r.role != "contracted"}
        rest = set()
        for name, plant in case.plants.items():
            if plant.retire:
                own[case.plant_resource(name)] = mdt.Risk(plant.risk_weight, plant.confidence)
            elif not follows_trace(case, name):
                rest.add(case.plant_resource(name))
        players = []
        for owner in (owner for owner in case.owners.values() if owner.is_player):
            pools = {r for group in owner.groups for agent in held[group] for r in agent.resources}
            resources = pools | set(map(case.plant_resource, owner.plants))
            players.append((resources, mdt.Risk(owner.risk_weight, owner.confidence)))
        together = {resource for resources, _ in players for resource in resources}
        resolved = Derated.resolve(self, case).with_defaults(strike=default_strike(case))
        sellers = {resource: {resource} for resource in own if resource not in together}
        # In a pathway, a firm's earlier plants sell with its pool.
        pool_of = {agent.name: agent.resources[0] for agent in agents if agent.resources}
        for name, builder in case.vintages.items():
            if pool_of.get(builder) in sellers and case.plant_resource(name) not in together:
                sellers[pool_of[builder]].add(case.plant_resource(name))
        lone = [(resources, own[pool]) for pool, resources in sellers.items()]
        rest = rest.difference(together, *sellers.values())
        resolved._sellers = [*players, *lone, (rest, mdt.Risk(0.5, 0.95))]  # noqa: SLF001
        return resolved

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        return cap_lever(case)

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        payout = self._payout(outcome)
        price, sold = self._trade(outcome, payout)
        yield mdt.Payment("cap premiums", mdt.CONSUMERS, mdt.OWNERS, price.fillna(0.0) * sold)
        yield mdt.Payment("cap payouts", mdt.OWNERS, mdt.CONSUMERS, payout * sold)

    @mdt.hookimpl
    def metrics(self, outcome: mdt.Outcome) -> dict[str, float | xr.DataArray]:
        payout = self._payout(outcome)
        price, sold = self._trade(outcome, payout)
        found = {"contract_price": float(price), "contracts_mw": float(sold.sum())}
        return {**found, "expected_payout": payout, **self._deratings(outcome)}

    @mdt.hookimpl
    def labels(self) -> dict[str, mdt.Label]:
        return {
            "contract_price": mdt.Label("Contract price", "per MW-year", headline=True),
            "contracts_mw": mdt.Label("Contracts traded", "MW"),
            "expected_payout": mdt.Label("Expected payout", "per MW-year"),
        }

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        if (self.strike or 0.0) >= outcome.case.price_cap:
            yield f"The contract of {self.name} has no effect, since `strike` is not below the cap."
        elif len(outcome.case.traces.scenarios) == 1:
            yield f"The contract of {self.name} has no effect, since one scenario holds no risk."
        if names := " and the ".join(outcome.agents_with_payments):
            yield f"Traders in {self.name}'s contract leave out what the {names} pays and is paid."

    def ceiling(self, outcome: mdt.Outcome) -> xr.DataArray | float:
        if not outcome.prices_fall:
            return np.inf
        # Consumers pay no more than their appraisal of the payout, which falls as generation grows.
        payout = self._payout(outcome).transpose(..., "scenario")
        risk, chances = (
            mdt.Risk(self.risk_weight, self.confidence),
            outcome.case.traces.probabilities,
        )
        most = payout.isel(scenario=0, drop=True).copy(data=-risk.utility(-payout.values, chances))
        return (most * self._most_derated(outcome)).sum("zone")

    @mdt.hookimpl
    def coupled_ceiling(self, outcome: mdt.Outcome) -> xr.DataArray | float:
        # More storage can raise the price in the hours when it charges.
        stores = {name: np.inf for name, kind in outcome.case.technologies.items() if kind.coupled}
        return TradedCaps.ceiling(self, outcome) + outcome.by_technology(stores)

    def _payout(self, outcome: mdt.Outcome) -> xr.DataArray:
        assert self.strike is not None
        price = outcome.price
        if len(outcome.case.zones) > 1:
            weight = outcome.demand + (outcome.total(outcome.demand) == 0)
            price = price * weight / outcome.total(weight)
        return outcome.annual((outcome.total(price) - self.strike).clip(min=0))

    def _trade(
        self, outcome: mdt.Outcome, payout: xr.DataArray
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """The contract's price, and the MW that each resource sells."""
        case, derated = outcome.case, self.derated(outcome).sum("zone", skipna=False)
        members = np.array([[r in own for r in outcome.resources] for own, _ in self._sellers])
        fleets, years = derated.sizes.get("candidate", 1), len(case.traces.scenarios)

        def bare(values: xr.DataArray, *shape: int) -> np.ndarray:
            order = (name for name in ("candidate", "resource", "scenario") if name in values.dims)
            return np.asarray(values.transpose(*order).values).reshape(fleets, *shape)

        # Fixed costs are the same in every scenario, so they change nobody's position.
        profits = members @ bare(outcome.earnings.sum("zone", skipna=False), -1, years)
        firm = bare(derated, -1)
        limits = firm @ members.T
        trade = clear(
            np.concatenate([-bare(_consumers_cost(outcome), 1, years), profits], axis=1),
            bare(payout, years),
            np.c_[np.full(fleets, case.peak_demand), limits],
            [mdt.Risk(self.risk_weight, self.confidence), *(risk for _, risk in self._sellers)],
            case.traces.probabilities,
        )
        sold = firm * ((trade.sold / np.where(limits > 0, limits, 1.0)) @ members)
        each, one = derated.transpose(..., "resource"), payout.isel(scenario=0, drop=True)
        price = one.copy(data=trade.price.reshape(one.shape))
        return price, each.copy(data=sold.reshape(each.shape))


def _consumers_cost(outcome: mdt.Outcome) -> xr.DataArray:
    """Energy, lost load, demand response, and the charges of the parts before, by scenario."""
    case, price, shed = outcome.case, outcome.clearing_price, outcome.shed
    rate = outcome.price * outcome.served
    for name, strip in case.strips.items():
        rate = rate + strip.value * shed.sel(strip=name, drop=True)
    if responsive := [s for s in case.strips.values() if s.responsive and s.value < case.price_cap]:
        # A strip valued below the price drops out whole, and any other that drops sets the price.
        rate = rate + price * (outcome.demand - outcome.served - shed.sum("strip"))
        for strip in responsive:
            rate = rate - (price - strip.value).clip(min=0) * strip.share * outcome.demand
    return outcome.total(outcome.annual(rate)) + outcome.charges
