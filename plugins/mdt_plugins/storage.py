"""Storage, and those who invest in it."""

from __future__ import annotations

from collections.abc import Iterator

import mdt
from mdt_plugins.investor import Investors

#: Storage that lasts this long counts as wholly firm: about one evening peak.
FIRM_DURATION_HOURS = 6.0


class Storage(mdt.Technology):
    """Holds duration × capacity MWh, and is dispatched at least cost."""

    name = "storage"
    coupled = True

    variable_cost: float = mdt.setting(0.0, "The cost of discharging.", unit="per MWh", ge=0)
    duration: float = mdt.setting(..., "How long it lasts at full power.", unit="hours", gt=0)
    efficiency: float = mdt.setting(..., "Its round-trip efficiency, from 0 to 1.", gt=0, le=1)

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        if case.traces.length is None:
            problem = "storage needs traces with an order in time, and these have only `hours`"
            yield mdt.Fault("kind", problem, "Give the traces a time column.")

    @mdt.hookimpl
    def network(self) -> Iterator[mdt.Arc]:
        yield mdt.Arc("charge_mw", "zone", "store", 1.0, self.efficiency)
        yield mdt.Arc("discharge_mw", "store", "zone", 1.0)
        yield mdt.Arc("level_mwh", "store", "store", self.duration)

    def derating(self, case: mdt.Case) -> float:
        return super().derating(case) * min(self.duration / FIRM_DURATION_HOURS, 1.0)


class StorageInvestors(Investors):
    """Firms that build one storage technology."""

    name = "storage"
