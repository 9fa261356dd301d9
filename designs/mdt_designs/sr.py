from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import mdt
from mdt_plugins.procurement import everywhere, peaker, pools
from mdt_plugins.reserve import ReserveOperator


class StrategicReserve(mdt.Design):
    """Strategic reserve: plant held outside the market, run only to avoid shedding load."""

    name = "sr"

    lole_hours: float = mdt.setting(3.0, "The standard to meet.", unit="hours a year", ge=0)
    technologies: list[str] | None = mdt.setting(
        None, "What the operator may contract. The cheapest peaker if left out."
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.technology_faults("technologies", self.technologies or ())

    def resolve(self, case: mdt.Case) -> Self:
        return self.with_defaults(technologies=[name] if (name := peaker(case)) else [])

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        return mdt.Lever(f"designs.{self.name}.lole_hours", 0.0, 100.0)

    def agents(self, case: mdt.Case) -> Iterator[mdt.Agent]:
        places = everywhere(case, self.technologies or ())
        waits = not all(map(case.can_build, self.technologies or ()))
        yield ReserveOperator(
            case, pools(case, "reserve", places, last_resort=True), self.lole_hours, waits
        )
