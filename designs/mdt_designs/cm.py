from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field

import mdt
from mdt_designs.curves import Curve
from mdt_plugins.procurement import peaker, running_cost

if TYPE_CHECKING:
    import xarray as xr

#: The LOLE that the default requirement aims at.
STANDARD_HOURS = 3.0


class CapacityMarket(mdt.Design):
    """Capacity market: consumers pay each derated MW a price that falls as firm MW grow."""

    name = "cm"

    requirement: float | None = mdt.setting(
        None, "The firm MW wanted. Enough for a LOLE of 3 hours if left out.", unit="MW", gt=0
    )
    net_cone: float | None = mdt.setting(
        None,
        "The price at the requirement. A peaker's full cost, less 3 hours' margin, if left out.",
        unit="per MW-year",
        ge=0,
    )
    curve: Curve = mdt.setting(
        [[0.95, 1.5], [1.0, 1.0], [1.1, 0.0]],
        "Points of [firm MW / requirement, price / net_cone], joined by straight lines.",
    )
    derating: dict[str, Annotated[float, Field(ge=0, le=1)]] = mdt.setting(
        {}, "The firm share of capacity, by technology. Its availability at peak if left out."
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.technology_faults("derating", self.derating)

    def resolve(self, case: mdt.Case) -> Self:
        derating = {name: t.derating(case) for name, t in case.technologies.items()} | self.derating
        # Net demand has the weather's plants taken off already, so their firm MW go back on.
        weather = sum(
            derating[plant.technology] * case.plant_capacity(name)
            for name, plant in case.plants.items()
            if isinstance((t := case.technologies[plant.technology]).availability, str)
            and not t.coupled
        )
        level = case.traces.level_exceeded(case.net_demand.sum(axis=0), STANDARD_HOURS)
        net_cone = 0.0
        if (name := peaker(case)) and derating[name]:
            margin = STANDARD_HOURS * (self.price_kept(case) - running_cost(case, name))
            net_cone = max(case.full_cost(name) / derating[name] - margin, 0.0)
        return self.model_copy(update={"derating": derating}).with_defaults(
            requirement=max(level + weather, 1e-3 * case.peak_demand, 1e-6), net_cone=net_cone
        )

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        peak = max(case.peak_demand, 1e-3)
        return mdt.Lever(f"designs.{self.name}.requirement", 0.3 * peak, 1.6 * peak)

    def price_kept(self, case: mdt.Case) -> float:
        """What a plant keeps of each MWh sold in a shortage."""
        return case.price_cap

    def derated(self, outcome: mdt.Outcome) -> xr.DataArray:
        return outcome.by_technology(self.derating) * outcome.capacity

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        derated = self.derated(outcome)
        price = self._price(outcome.total(derated), self.curve)
        yield mdt.Payment("capacity", mdt.CONSUMERS, mdt.OWNERS, price * derated)

    def ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        derated = self.derated(outcome)
        never_rising = [
            [x, max(y for _, y in self.curve[i:])] for i, (x, _) in enumerate(self.curve)
        ]
        return self._price(outcome.total(derated), never_rising) * derated

    @mdt.hookimpl
    def coupled_ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        return CapacityMarket.ceiling(self, outcome)

    def _price(self, firm: xr.DataArray, curve: Curve) -> xr.DataArray:
        assert self.requirement is not None
        assert self.net_cone is not None
        ratios, multiples = np.transpose(curve)
        ratio = firm / self.requirement
        return self.net_cone * ratio.copy(data=np.interp(ratio.data, ratios, multiples))
