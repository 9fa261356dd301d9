"""Storage, and those who invest in it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import mdt
from mdt_plugins.compatibility import own_setting
from mdt_plugins.investor import Investors

#: Storage that lasts this long counts as wholly firm: about one evening peak.
FIRM_DURATION_HOURS = 6.0
_PEAK_SHARE_OF_HOURS = 0.01


class Storage(mdt.Technology):
    """Holds duration × capacity MWh, and is dispatched at least cost: a battery, or a dam."""

    name = "storage"
    coupled = True

    variable_cost: float = mdt.setting(0.0, "The cost of discharging.", unit="per MWh", ge=0)
    duration: float = mdt.setting(..., "How long it lasts at full power.", unit="hours", gt=0)
    efficiency: float = mdt.setting(..., "Its round-trip efficiency, from 0 to 1.", gt=0, le=1)
    charging: float = mdt.setting(
        1.0, "The MW that it can take in, as a share of its available MW. A dam has 0.", ge=0
    )
    inflow: float | str = mdt.setting(
        0.0, "What reaches its level free. Only a plant has it.", unit="MW"
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        if case.traces.length is None:
            problem = "storage needs traces with an order in time, and these have only `hours`"
            yield mdt.Fault("kind", problem, "Give the traces a time column.")
        if own_setting(self, Storage, "inflow"):
            yield mdt.Fault("inflow", "it belongs to one reservoir", "State it for each plant.")

    @mdt.hookimpl
    def network(self) -> Iterator[mdt.Arc]:
        inflow = own_setting(self, Storage, "inflow") if plant_mw(self) else 0.0
        if (charging := own_setting(self, Storage, "charging")) or not inflow:
            yield mdt.Arc("charge_mw", "zone", "store", charging, self.efficiency)
        if inflow:
            each_mw = 1 / plant_mw(self)
            yield mdt.Arc("inflow_mw", mdt.OUTSIDE, "store", each_mw, availability=inflow)
        yield mdt.Arc("discharge_mw", "store", "zone", 1.0)
        yield mdt.Arc("level_mwh", "store", "store", self.duration)

    def derating(self, case: mdt.Case) -> float:
        available, inflow = super().derating(case), inflow_per_mw(self, case)
        lasting = available * min(self.duration / FIRM_DURATION_HOURS, 1.0)
        if (charging := own_setting(self, Storage, "charging")) >= 1 and not inflow.any():
            return lasting
        # Inflow adds to what it holds, and over a year it can give no more than it gets.
        refill = available * charging * self.efficiency + case.traces.mean(inflow)
        return min(lasting + case.mean_at_peak(inflow), available, refill / _PEAK_SHARE_OF_HOURS)


def plant_mw(store: mdt.Technology) -> float:
    """The MW of the plant that has this form of the technology, if a plant does."""
    return getattr(store, "plant_mw", None) or 0.0


def inflow_per_mw(store: mdt.Technology, case: mdt.Case) -> np.ndarray:
    """By interval."""
    given, size = own_setting(store, Storage, "inflow"), plant_mw(store)
    inflow = case.traces.series[given] if isinstance(given, str) else given
    return np.broadcast_to(inflow / size if size else 0.0, len(case.traces))


class StorageInvestors(Investors):
    """Firms that build one storage technology."""

    name = "storage"
