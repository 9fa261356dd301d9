"""Lines between zones, and to markets outside the case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

import mdt
from mdt_plugins.compatibility import own_setting

Share = Annotated[float, Field(ge=0, le=1)] | str
Limit = Annotated[float, Field(ge=0, allow_inf_nan=True)]
FiniteLimit = Annotated[float, Field(ge=0)]
_PAIR = Field(min_length=2, max_length=2)


class Interconnector(mdt.Component):
    """What limits a link in both directions at once."""

    availability: Share = mdt.setting(
        1.0, "The share of its capacity that can be used: a number, or a column's name."
    )
    outage_rate: Share = mdt.setting(
        0.0, "The share of time that a unit is out: a number, or a column's name."
    )
    repair_hours: float = mdt.setting(24.0, "How long an outage lasts.", unit="hours", gt=0)
    units: int = mdt.setting(1, "The number of circuits, which fail separately.", ge=1, le=10_000)

    def _reliability(self) -> dict[str, Any]:
        return {key: own_setting(self, Interconnector, key) for key in Interconnector.model_fields}


class Line(Interconnector):
    """A link between two zones, with a limit in each direction."""

    name = "lines"

    origin: str = mdt.setting(..., "The zone at one end.", alias="from")
    to: str = mdt.setting(..., "The zone at the other end.")
    capacity: Limit | Annotated[list[Limit], _PAIR] = mdt.setting(
        ..., "The most that is sent: a number, or [forward, back]. `inf` is no limit.", unit="MW"
    )
    loss: float = mdt.setting(0.0, "The share of what is sent that does not arrive.", ge=0, lt=1)

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.zone_faults("from", self.origin)
        yield from case.zone_faults("to", self.to)
        if self.origin == self.to:
            yield mdt.Fault("to", f"both ends are in '{self.to}'", "Join two different zones.")

    @mdt.hookimpl
    def network(self) -> Iterator[mdt.Arc]:
        (forward, back), gain = _both_ways(self.capacity), 1 - own_setting(self, Line, "loss")
        yield mdt.Arc("forward_mw", self.origin, self.to, forward, gain, **self._reliability())
        yield mdt.Arc("back_mw", self.to, self.origin, back, gain, **self._reliability())


class Neighbour(Interconnector):
    """A market outside the case, which buys and sells at a price that nobody here moves."""

    name = "neighbours"

    zone: str | None = mdt.setting(None, "The zone that it joins, in a case that has several.")
    price: float | dict[str, float] | str = mdt.setting(
        ..., "Its price: a number, a table by scenario, or a column's name.", unit="per MWh"
    )
    capacity: FiniteLimit | Annotated[list[FiniteLimit], _PAIR] = mdt.setting(
        ..., "Its limit: a number, or [import, export].", unit="MW"
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.zone_faults("zone", self.zone)

    @mdt.hookimpl
    def network(self) -> Iterator[mdt.Arc]:
        (imports, exports), zone = _both_ways(self.capacity), self.zone or "zone"
        terms = {"price": self.price, **self._reliability()}
        yield mdt.Arc("import_mw", mdt.OUTSIDE, zone, imports, **terms)
        yield mdt.Arc("export_mw", zone, mdt.OUTSIDE, exports, **terms)


def _both_ways(capacity: float | list[float]) -> list[float]:
    return capacity if isinstance(capacity, list) else [capacity, capacity]
