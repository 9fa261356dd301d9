"""Lines between zones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

import mdt

Limit = Annotated[float, Field(ge=0, allow_inf_nan=True)]


class Line(mdt.Component):
    """A lossless link between two zones, with a limit in each direction."""

    name = "lines"

    origin: str = mdt.setting(..., "The zone at one end.", alias="from")
    to: str = mdt.setting(..., "The zone at the other end.")
    capacity: Limit | Annotated[list[Limit], Field(min_length=2, max_length=2)] = mdt.setting(
        ..., "Its limit: a number, or [forward, back]. `inf` is no limit.", unit="MW"
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from case.zone_faults("from", self.origin)
        yield from case.zone_faults("to", self.to)
        if self.origin == self.to:
            yield mdt.Fault("to", f"both ends are in '{self.to}'", "Join two different zones.")

    @mdt.hookimpl
    def network(self) -> Iterator[mdt.Arc]:
        forward, back = self.capacity if isinstance(self.capacity, list) else [self.capacity] * 2
        yield mdt.Arc("forward_mw", self.origin, self.to, forward)
        yield mdt.Arc("back_mw", self.to, self.origin, back)
