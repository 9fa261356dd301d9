from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import mdt
from mdt_designs.curves import Curve
from mdt_plugins.compatibility import own_setting

if TYPE_CHECKING:
    import xarray as xr


@mdt.trusted
class ReserveDemandCurve(mdt.Design):
    """Reserve demand curve: prices rise as spare capacity runs low, and spare MW are paid."""

    name = "ordc"

    curve: Curve | None = mdt.setting(
        None,
        "Steps of [spare MW, adder]. If left out, 75%, 30% and 7.5% of the cap, at 3%, 6% and 9% "
        "of peak demand.",
        unit="MW, per MWh",
    )
    scale: float = mdt.setting(1.0, "A factor on the MW of every step.", gt=0)

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        # At the top, the last step reaches the whole of peak demand.
        widest = max(mw for mw, _ in self.resolve(case).curve or ()) or case.peak_demand or 1.0
        return mdt.Lever(f"designs.{self.name}.scale", 0.1, max(case.peak_demand / widest, 10.0))

    def _steps(self) -> list[list[float]]:
        scale = own_setting(self, ReserveDemandCurve, "scale")
        return [[scale * mw, adder] for mw, adder in self.curve or ()]

    def resolve(self, case: mdt.Case) -> Self:
        peak, cap = case.peak_demand or 1.0, case.price_cap
        steps = [(0.03, 0.75), (0.06, 0.3), (0.09, 0.075)]
        return self.with_defaults(curve=[[spare * peak, adder * cap] for spare, adder in steps])

    def price(self, outcome: mdt.Outcome) -> xr.DataArray:
        adder = outcome.by_spare(self._steps())
        return (outcome.clearing_price + adder).clip(max=outcome.case.price_cap)

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        adder = outcome.price - outcome.clearing_price
        adders = {zone: adder.sel(zone=zone, drop=True) for zone in outcome.case.zones}
        each = (b.annual(adders[b.zone] * (b.available - b.output)) for b in outcome.blocks())
        amount = sum(each, outcome.by_resource({}))
        yield mdt.Payment("operating reserve", mdt.CONSUMERS, mdt.OWNERS, amount)

    @mdt.hookimpl
    def keeps_prices_falling(self) -> bool:
        adders = [adder for _, adder in self.curve or ()]
        return type(self).price is ReserveDemandCurve.price and adders == sorted(adders)[::-1]

    def ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        curve = self._steps()
        never_rising = [[mw, max(a for _, a in curve[i:])] for i, (mw, _) in enumerate(curve)]
        adder = outcome.by_spare(never_rising)
        each = (block.annual(adder * block.available) for block in outcome.blocks())
        return sum(each, outcome.by_resource({}))

    @mdt.hookimpl
    def coupled_ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        # Spare MW never fall as a fleet grows, and each available MW gains the adder at most.
        return ReserveDemandCurve.ceiling(self, outcome)
