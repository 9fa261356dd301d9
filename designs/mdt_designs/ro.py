from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import mdt
from mdt_designs.cm import CapacityMarket
from mdt_plugins.procurement import dearest_cost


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
        dearest = dearest_cost(case)
        struck = self.with_defaults(strike=dearest + 0.1 * (case.price_cap - dearest))
        return CapacityMarket.resolve(struck, case)

    def price_kept(self, case: mdt.Case) -> float:
        return min(self.strike or 0.0, case.price_cap)

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        assert self.strike is not None
        yield from super().payments(outcome)
        payback = outcome.annual((outcome.price - self.strike).clip(min=0))
        yield mdt.Payment(
            "option payback", mdt.OWNERS, mdt.CONSUMERS, payback * self.derated(outcome)
        )

    # The payback only ever takes away.
    ceiling, coupled_ceiling = CapacityMarket.ceiling, CapacityMarket.coupled_ceiling
