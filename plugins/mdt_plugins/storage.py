"""Storage, and those who invest in it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import mdt
from mdt_plugins.investor import Investors

if TYPE_CHECKING:
    from linopy import Variable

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

    def dispatch(self, program: mdt.Program, capacity: Variable) -> tuple[Variable, Variable]:
        assert program.length is not None
        charge, discharge = program.variable("charge_mw"), program.variable("discharge_mw")
        level = program.variable("level_mwh")
        power = capacity * program.availability(self)
        program.require(charge <= power)
        program.require(discharge <= power)
        program.require(level <= self.duration * capacity)
        stored = program.length * (self.efficiency * charge - discharge)
        program.require(level - program.previous(level) - stored == 0)
        return discharge, charge

    def derating(self, case: mdt.Case) -> float:
        return super().derating(case) * min(self.duration / FIRM_DURATION_HOURS, 1.0)


class StorageInvestors(Investors):
    """Firms that build one storage technology."""

    name = "storage"
