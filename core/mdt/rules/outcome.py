"""A dispatch as labelled arrays, which is what designs and agents write their rules on."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mdt.errors import PluginError, suggest
from mdt.market.system import SLIVER, Rank
from mdt.rules.detail import NeedsDetail

if TYPE_CHECKING:
    from mdt.model.case import Case
    from mdt.rules.settlement import Settlement


def _require_known(names: Iterable[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise PluginError(f"A rule names the unknown {kind} '{name}'. {suggest(name, known)}")


class Outcome:
    """What the market did, over `scenario`, `slice` and `zone`, and `resource` or `strip`.

    A slice is one interval, or all the intervals with one price: hours summed, MW averaged.
    A resource's MW are zero outside its zone. While an investor weighs its capacities, arrays
    also run over `candidate`.
    """

    def __init__(self, settlement: Settlement) -> None:
        self.case: Case = settlement.system.case
        self._of, self._dispatch, self._system = settlement, settlement.dispatch, settlement.system

    @cached_property
    def hours(self) -> xr.DataArray:
        """The hours of a year that each slice stands for."""
        return self._of.by_slice(self._dispatch.hours)

    @cached_property
    def clearing_price(self) -> xr.DataArray:
        """The cost of the next MW."""
        return self._of.by_slice(self._dispatch.price, "zone")

    @cached_property
    def price(self) -> xr.DataArray:
        """The price that the design sets."""
        return self._of.by_slice(self._of.price, "zone")

    @cached_property
    def demand(self) -> xr.DataArray:
        return self._of.by_slice(self._dispatch.demand, "zone")

    @cached_property
    def shed(self) -> xr.DataArray:
        """Firm load shed, by strip."""
        self._of.doubtful |= self._of.loose_dropped
        return self._of.by_slice(self._of.dropped(Rank.FIRM_LOAD), "strip", "zone")

    @cached_property
    def served(self) -> xr.DataArray:
        """Demand less what is shed and what responds."""
        self._of.doubtful |= self._dispatch.loose_dropped
        return self._of.by_slice(self._of.served, "zone")

    @cached_property
    def output(self) -> xr.DataArray:
        """Each resource's MW, net of what it takes in."""
        self._of.doubtful |= self._dispatch.loose_output is not None
        return self._of.by_slice(self._of.placed(self._of.output), "resource", "zone")

    @cached_property
    def intake(self) -> xr.DataArray:
        """The MW that each coupled resource takes in."""
        taken = np.zeros((len(self._dispatch.capacity), *self._dispatch.shape))
        for resource, values in self._dispatch.intake.items():
            taken[resource] = values
        loose = self._dispatch.loose_dropped
        self._of.doubtful |= loose
        return self._of.by_slice(
            self._of.placed(self._of.scramble(taken, loose or None)), "resource", "zone"
        )

    @cached_property
    def available(self) -> xr.DataArray:
        """Capacity × availability. A coupled resource counts at its derating."""
        return self._of.by_slice(self._of.placed(self._of.available), "resource", "zone")

    @cached_property
    def capacity(self) -> xr.DataArray:
        return self._of.label(
            self._of.placed(self._dispatch.capacity), ("resource", "zone", "candidate")
        )

    @cached_property
    def offer(self) -> xr.DataArray:
        """The price at which each resource offers: its variable cost, or the cap if last resort."""
        system = self._system
        offers = np.where(system.last_resort, system.top_price, system.variable_cost)
        return self._of.label(offers, ("resource",))

    @cached_property
    def spare(self) -> xr.DataArray:
        """The whole system's available MW beyond demand. Reading it asks for single intervals."""
        self._of.need_intervals()
        offered = self._of.available[~self._system.last_resort].sum(axis=0)
        return self._of.by_slice(np.maximum(offered - self._dispatch.demand.sum(axis=0), 0.0))

    @cached_property
    def time(self) -> xr.DataArray:
        """Each interval's start. Reading it asks for single intervals."""
        self._of.need_intervals()
        if self._system.traces.time is None:
            raise PluginError(
                f"The design '{self._of.design.name}' needs traces with a time column."
            )
        return self._of.by_slice(self._system.by_slice(self._system.traces.time))

    def by_spare(self, curve: Sequence[Sequence[float]]) -> xr.DataArray:
        """The value of the first `[mw, value]` step whose mw is at or above `spare`, else 0."""
        cuts, dispatch = np.array([step[0] for step in curve], dtype=float), self._dispatch
        values = np.array([*(step[1] for step in curve), 0.0])
        if (np.diff(cuts, prepend=-SLIVER) <= 0).any():
            raise PluginError("`by_spare` needs steps whose MW are at least 0 and rising.")
        if not dispatch.merged:
            return self.spare.copy(data=values[np.searchsorted(cuts + SLIVER, self.spare.values)])
        if not set(cuts.tolist()) <= set(dispatch.cuts):
            raise NeedsDetail(cuts.tolist())
        return self._of.by_slice(values[np.searchsorted(cuts, dispatch.band_top)])

    def by_technology(self, values: Mapping[str, float]) -> xr.DataArray:
        """A number for each resource, from its technology's name. It is 0 for those left out."""
        _require_known(values, self.case.technologies, "technology")
        found = [values.get(resource.technology, 0.0) for resource in self._system.resources]
        return self._of.label(np.array(found, dtype=float), ("resource",))

    def by_resource(self, values: Mapping[str, float]) -> xr.DataArray:
        """A number for each resource, from its own name. It is 0 for those left out."""
        _require_known(values, self._of.labels["resource"], "resource")
        found = [values.get(name, 0.0) for name in self._of.labels["resource"]]
        return self._of.label(np.array(found, dtype=float), ("resource",))

    def by_scenario(self, values: Sequence[float] | np.ndarray) -> xr.DataArray:
        """A number for each scenario, in the order of the case's traces."""
        return self._of.label(np.array(values, dtype=float), ("scenario",))

    def by_role(self, role: str) -> xr.DataArray:
        """1 for each resource that is "existing", "independent" or "contracted", else 0."""
        if role not in ("existing", "independent", "contracted"):
            raise PluginError(f"'{role}' is no role. Use existing, independent or contracted.")
        return self.by_resource({r.name: r.role == role for r in self._system.resources})

    def annual(self, rate: xr.DataArray) -> xr.DataArray:
        """Σ hours · rate over a year: MW to MWh, or money an hour to money a year."""
        hours = self.hours.variable
        weighted = hours * rate.variable
        total = weighted.reduce(np.sum, "slice")
        if not np.isfinite(total.values).all():
            # An empty slice has no demand to divide by, and no weight either.
            total = weighted.where(hours > 0, 0.0).reduce(np.sum, "slice")
        kept = {name: c for name, c in rate.coords.items() if "slice" not in c.dims}
        return xr.DataArray(total, coords={"scenario": self.hours.coords["scenario"], **kept})

    def total(self, values: xr.DataArray) -> xr.DataArray:
        """The sum over resources, strips and zones."""
        over = [name for name in ("resource", "strip", "zone") if name in values.dims]
        return values.sum(over, skipna=False)
