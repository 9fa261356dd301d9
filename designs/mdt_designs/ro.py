from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import mdt
from mdt_designs.cm import CapacityMarket
from mdt_plugins.procurement import default_strike


@mdt.trusted
class ReliabilityOptions(CapacityMarket):
    """Reliability options: a capacity market in which each derated MW pays back price spikes."""

    name = "ro"

    strike: float | None = mdt.setting(
        None,
        "The price above which it pays back. If left out, a tenth of the way from the dearest "
        "variable cost to the cap.",
        unit="per MWh",
        ge=0,
    )

    def resolve(self, case: mdt.Case) -> Self:
        return CapacityMarket.resolve(self.with_defaults(strike=default_strike(case)), case)

    def price_kept(self, case: mdt.Case) -> float:
        return min(self.strike or 0.0, case.price_cap)

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        assert self.strike is not None
        yield from super().payments(outcome)
        payback = outcome.annual((outcome.price - self.strike).clip(min=0))
        item = self._scoped("option payback")
        yield mdt.Payment(item, mdt.OWNERS, mdt.CONSUMERS, payback * self.derated(outcome))

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        yield from CapacityMarket.notes(self, outcome)
        if (self.strike or 0.0) >= outcome.case.price_cap:
            yield f"The options of {self.name} have no effect, since `strike` is not below the cap."

    # The payback only ever takes away.
    ceiling, coupled_ceiling = CapacityMarket.ceiling, CapacityMarket.coupled_ceiling
