from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import mdt
from mdt_plugins.compatibility import own_setting
from mdt_plugins.procurement import everywhere, must_wait, peaker, pools
from mdt_plugins.reserve import ReserveOperator, closable_plants


class StrategicReserve(mdt.Design):
    """Strategic reserve: plant held outside the market, run only to avoid shedding load."""

    name = "sr"

    lole_hours: float = mdt.setting(3.0, "The standard to meet.", unit="hours a year", ge=0)
    technologies: list[str] | None = mdt.setting(
        None, "What the operator may contract. The cheapest peaker if left out."
    )
    plants: bool = mdt.setting(
        False, "Whether it first takes plants that would close, where they cost less than new."
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.technology_faults("technologies", self.technologies or ())

    def resolve(self, case: mdt.Case) -> Self:
        return self.with_defaults(technologies=[name] if (name := peaker(case)) else [])

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        return mdt.Lever(f"designs.{self.name}.lole_hours", 0.0, 100.0)

    def agents(self, case: mdt.Case) -> Iterator[mdt.Agent]:
        new = pools(case, "reserve", everywhere(case, self.technologies or ()), last_resort=True)
        plants = closable_plants(case) if own_setting(self, StrategicReserve, "plants") else {}
        waits = must_wait(case, self.technologies)
        yield ReserveOperator(case, new, self.lole_hours, waits, plants)

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        if not own_setting(self, StrategicReserve, "plants"):
            return
        sizes, plants = outcome.capacity.sum("zone").to_series(), closable_plants(outcome.case)
        if not plants:
            yield f"`plants` of {self.name} has no effect, since no plant has `retire`."
        if kept := [name for name, held in plants.items() if sizes.get(held.name)]:
            yield (
                f"The reserve holds plants that have left the market: {', '.join(kept)}. They "
                "count as retired capacity, and again as contracted, and so in the total built."
            )
