"""Resources that run as one, so that a rule need not hold an array over all of them."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mdt.rules.watch import Linearity

if TYPE_CHECKING:
    from mdt.rules.settlement import Settlement


class Block:
    """A pool, a store, or the plants of one zone that make the same offer and so run pro rata.

    Its arrays run over scenario and slice.
    """

    def __init__(self, settlement: Settlement, members: tuple[int, ...]) -> None:
        self._of, self._dispatch, self._members = settlement, settlement.dispatch, members
        system = settlement.system
        self.resources = tuple(system.resources[member] for member in members)
        self.zone = self.resources[0].zone
        self.coupled = bool(system.coupled[members[0]])

    @cached_property
    def offer(self) -> xr.DataArray:
        system, first = self._of.system, self._members[0]
        offer = system.top_price if system.last_resort[first] else self._dispatch.offer(first)
        return self._of.by_slice(np.asarray(offer))

    @cached_property
    def _available(self) -> np.ndarray:
        if len(self._members) == 1:
            return self._of.available(self._members[0])
        return self._dispatch.offered_by(self._members)

    @cached_property
    def available(self) -> xr.DataArray:
        return self._of.by_slice(self._available, linearity=Linearity(mean=True))

    @cached_property
    def output(self) -> xr.DataArray:
        """Net of what it takes in."""
        first, unsettled = self._members[0], self._dispatch.unsettled_output is not None
        if len(self._members) == 1:
            output = self._of.output(first)
        else:
            output = self._dispatch.running(first) * self._available
        return self._of.by_slice(output, linearity=Linearity(mean=True, unsettled=unsettled))

    @cached_property
    def intake(self) -> xr.DataArray:
        unsettled = Linearity(mean=True, unsettled=self._dispatch.unsettled_dropped)
        return self._of.by_slice(np.asarray(self._of.intake(self._members[0])), linearity=unsettled)

    def annual(self, rate: xr.DataArray) -> xr.DataArray:
        """Σ hours × the block's rate, by resource. Plants share it by their available MW."""
        settled, members = self._of, self._members
        own = np.isin(settled.rows, members).astype(float)
        if len(members) == 1:
            return settled.outcome.annual(rate) * settled.label(own, ("resource",))
        each_mw = settled.bare(rate, ("candidate", "scenario", "slice")) * self._dispatch.hours
        np.divide(each_mw, self._available, out=each_mw, where=self._available > 0)
        amounts = np.zeros((len(own), *self._dispatch.shape[:2]))
        for row in np.flatnonzero(own).tolist():
            amounts[row] = self._dispatch.weighted_offer(settled.rows[row], each_mw)
        return settled.label(amounts, ("resource", "candidate", "scenario"))


def blocks_of(settlement: Settlement, hidden: frozenset[str]) -> list[Block]:
    """Those with any MW, among the resources that the rule is shown."""
    dispatch, system, shown = settlement.dispatch, settlement.system, set(settlement.rows)
    return [
        Block(settlement, members)
        for members in dispatch.blocks
        if shown.intersection(members)
        and system.resources[members[0]].name not in hidden
        and dispatch.capacity[list(members)].any()
    ]
