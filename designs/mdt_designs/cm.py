from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import PrivateAttr

import mdt
from mdt_designs.curves import Curve
from mdt_designs.derating import Derated, Shares
from mdt_plugins.compatibility import own_setting
from mdt_plugins.procurement import follows_trace, peaker, running_cost

if TYPE_CHECKING:
    import xarray as xr


@mdt.trusted
class CapacityMarket(Derated):
    """Capacity market: consumers pay each derated MW a price that falls as firm MW grow."""

    name = "cm"

    derating: Shares | Literal["marginal"] = mdt.setting(  # type: ignore[assignment]
        {},
        'The firm share of capacity, by technology, or "marginal" for what a further MW of each '
        "plant is worth. If left out, each plant's availability at peak, and for storage the cut "
        "in peak net demand that it makes.",
    )
    requirement: float | None = mdt.setting(
        None, "The firm MW wanted. Enough for `lole_hours` if left out.", unit="MW", gt=0
    )
    net_cone: float | None = mdt.setting(
        None,
        "The price at the requirement. A peaker's full cost, less its margin in "
        "`lole_hours`, if left out.",
        unit="per MW-year",
        ge=0,
    )
    curve: Curve = mdt.setting(
        [[0.95, 1.5], [1.0, 1.0], [1.1, 0.0]],
        "Points of [firm MW / requirement, price / net_cone], joined by straight lines.",
    )
    lole_hours: float = mdt.setting(
        3.0, "The standard from which those two defaults follow.", unit="hours a year", ge=0
    )
    #: Which of `requirement` and `net_cone` were left out.
    _derived: tuple[str, ...] = PrivateAttr(())
    #: The firm MW that neighbours can bring. They count toward the requirement, unpaid.
    _imports: float = PrivateAttr(0.0)

    @property
    def _standard(self) -> float:
        return float(own_setting(self, CapacityMarket, "lole_hours"))

    def resolve(self, case: mdt.Case) -> Self:
        start = self.model_copy(update={"derating": {}}) if self.derating == "marginal" else self
        rated = Derated.resolve(start, case)
        firmness, derating = rated._firmness, rated.derating  # noqa: SLF001
        assert firmness is not None
        assert isinstance(derating, dict)
        # Net demand has the weather's plants taken off already, so their firm MW go back on.
        weather = sum(
            firmness.share(case.plant_resource(name), derating) * case.plant_capacity(name)
            for name in case.plants
            if follows_trace(case, name)
            and not case.technologies[case.plants[name].technology].coupled
        )
        level = case.traces.level_exceeded(case.net_demand.sum(axis=0), self._standard)
        net_cone = 0.0
        if (name := peaker(case)) and derating[name]:
            margin = self._standard * (self.price_kept(case) - running_cost(case, name))
            net_cone = max(case.full_cost(name) / derating[name] - margin, 0.0)
        requirement = max(level + weather, 1e-3 * case.peak_demand, 1e-6)
        defaults = {"requirement": requirement, "net_cone": net_cone}
        rated._derived = tuple(key for key in defaults if getattr(self, key) is None)  # noqa: SLF001
        rated._imports = case.mean_at_peak(case.import_capacity.sum(axis=0))  # noqa: SLF001
        return rated.with_defaults(**defaults)

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        peak = max(case.peak_demand, 1e-3)
        return mdt.Lever(f"designs.{self.name}.requirement", 0.3 * peak, 1.6 * peak)

    def price_kept(self, case: mdt.Case) -> float:
        """What a plant keeps of each MWh sold in a shortage."""
        return case.price_cap

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        derated = self.derated(outcome)
        price = self._price(outcome.total(derated) + self._imports, self.curve)
        yield mdt.Payment("capacity", mdt.CONSUMERS, mdt.OWNERS, price * derated)

    def ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        never_rising = [
            [x, max(y for _, y in self.curve[i:])] for i, (x, _) in enumerate(self.curve)
        ]
        price = self._price(outcome.total(self.derated(outcome)) + self._imports, never_rising)
        return price * self._most_derated(outcome)

    @mdt.hookimpl
    def coupled_ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        return CapacityMarket.ceiling(self, outcome)

    @mdt.hookimpl
    def metrics(self, outcome: mdt.Outcome) -> dict[str, float]:
        firm, price = self._firm_mw_and_price(outcome)
        return {"capacity_price": price, "firm_mw": firm, **self._deratings(outcome)}

    @mdt.hookimpl
    def labels(self) -> dict[str, mdt.Label]:
        return {
            "capacity_price": mdt.Label("Capacity price", "per MW-year", headline=True),
            "firm_mw": mdt.Label("Firm capacity counted", "MW"),
            "net_cone": mdt.Label("Net CONE", "per MW-year"),
        }

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        firm, price = self._firm_mw_and_price(outcome)
        hours = self._standard
        if (missed := (self.requirement or 0.0) - firm) >= 0.5:
            yield (
                f"{self.name} misses its requirement of {self.requirement:,.0f} firm MW by "
                f"{missed:,.0f} MW. Nobody adds more at its price of {price:,.0f} per MW-year."
            )
        short = outcome.annual(outcome.total(outcome.shed) > 1e-6).values
        lole = float(short @ outcome.case.traces.probabilities)
        if "requirement" in self._derived and lole > hours + 0.05:
            yield (
                f"{self.name} aims at {hours:g} hours of lost load a year and reaches {lole:,.1f}, "
                f"so it misses that standard by {lole - hours:,.1f}. `mdt rank {self.name} "
                f"--standard lole_hours={hours:g}` looks for a requirement that meets it."
            )
        if hours != CapacityMarket.model_fields["lole_hours"].default and not self._derived:
            yield f"`lole_hours` of {self.name} has no effect beside a requirement and a net_cone."

    def _firm_mw_and_price(self, outcome: mdt.Outcome) -> tuple[float, float]:
        firm = outcome.total(self.derated(outcome)) + self._imports
        return float(firm), float(self._price(firm, self.curve))

    def _price(self, firm: xr.DataArray, curve: Curve) -> xr.DataArray:
        assert self.requirement is not None
        assert self.net_cone is not None
        ratios, multiples = np.transpose(curve)
        ratio = firm / self.requirement
        return self.net_cone * ratio.copy(deep=False, data=np.interp(ratio.data, ratios, multiples))
