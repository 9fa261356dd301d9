"""A dispatch as labelled arrays, which is what designs and agents write their rules on."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mdt.errors import PluginError, suggest
from mdt.game.design import Design, overrides
from mdt.market.dispatch import Dispatch
from mdt.market.system import SLIVER, Rank

if TYPE_CHECKING:
    from mdt.inputs.case import Case

SLICES = ("candidate", "scenario", "slice")


class NeedsDetail(BaseException):
    """A rule asked for more than these slices hold. The engine clears again and retries.

    It is no `Exception`, so that a plugin's own handlers let it pass.
    """

    def __init__(self, cuts: Sequence[float] | None = None) -> None:
        #: The spare MW to cut the slices at, or None for single intervals.
        self.cuts = cuts


@lru_cache(maxsize=256)
def _coordinates(labels: tuple[tuple[str, tuple[str, ...]], ...]) -> xr.Coordinates:
    return xr.Coordinates({dimension: np.array(names, dtype=object) for dimension, names in labels})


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

    def __init__(
        self,
        dispatch: Dispatch,
        design: Design,
        covered: frozenset[str] = frozenset(),
        *,
        single: bool = False,
        scrambled: bool = False,
    ) -> None:
        self.case: Case = dispatch.system.case
        self._dispatch, self._system, self._design = dispatch, dispatch.system, design
        self._covered, self._single, self._scrambled = covered, single, scrambled
        #: Whether a rule has read something that this dispatch holds only roughly.
        self._doubtful = False
        self._pricing = False
        self._labels = {
            "scenario": self._system.traces.scenarios,
            "zone": self.case.zones,
            "resource": tuple(resource.name for resource in self._system.resources),
            "strip": tuple(self.case.strips),
        }

    @cached_property
    def hours(self) -> xr.DataArray:
        """The hours of a year that each slice stands for."""
        return self._by_slice(self._dispatch.hours)

    @cached_property
    def clearing_price(self) -> xr.DataArray:
        """The cost of the next MW."""
        return self._by_slice(self._dispatch.price, "zone")

    @cached_property
    def price(self) -> xr.DataArray:
        """The price that the design sets."""
        return self._by_slice(self._price, "zone")

    @cached_property
    def demand(self) -> xr.DataArray:
        return self._by_slice(self._dispatch.demand, "zone")

    @cached_property
    def shed(self) -> xr.DataArray:
        """Firm load shed, by strip."""
        self._doubtful |= self._loose_dropped
        return self._by_slice(self._dropped(Rank.FIRM_LOAD), "strip", "zone")

    @cached_property
    def served(self) -> xr.DataArray:
        """Demand less what is shed and what responds."""
        self._doubtful |= self._dispatch.loose_dropped
        return self._by_slice(self._served, "zone")

    @cached_property
    def output(self) -> xr.DataArray:
        """Each resource's MW, net of what it takes in."""
        self._doubtful |= self._dispatch.loose_output is not None
        return self._by_slice(self._placed(self._output), "resource", "zone")

    @cached_property
    def intake(self) -> xr.DataArray:
        """The MW that each coupled resource takes in."""
        taken = np.zeros((len(self._dispatch.capacity), *self._dispatch.shape))
        for resource, values in self._dispatch.intake.items():
            taken[resource] = values
        loose = self._dispatch.loose_dropped
        self._doubtful |= loose
        return self._by_slice(
            self._placed(self._scramble(taken, loose or None)), "resource", "zone"
        )

    @cached_property
    def available(self) -> xr.DataArray:
        """Capacity × availability. A coupled resource counts at its derating."""
        return self._by_slice(self._placed(self._available), "resource", "zone")

    @cached_property
    def capacity(self) -> xr.DataArray:
        return self._label(self._placed(self._dispatch.capacity), ("resource", "zone", "candidate"))

    @cached_property
    def offer(self) -> xr.DataArray:
        """The price at which each resource offers: its variable cost, or the cap if last resort."""
        system = self._system
        offers = np.where(system.last_resort, system.top_price, system.variable_cost)
        return self._label(offers, ("resource",))

    @cached_property
    def spare(self) -> xr.DataArray:
        """The whole system's available MW beyond demand. Reading it asks for single intervals."""
        self._need_intervals()
        offered = self._available[~self._system.last_resort].sum(axis=0)
        return self._by_slice(np.maximum(offered - self._dispatch.demand.sum(axis=0), 0.0))

    @cached_property
    def time(self) -> xr.DataArray:
        """Each interval's start. Reading it asks for single intervals."""
        self._need_intervals()
        if self._system.traces.time is None:
            raise PluginError(f"The design '{self._design.name}' needs traces with a time column.")
        return self._by_slice(self._system.by_slice(self._system.traces.time))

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
        return self._by_slice(values[np.searchsorted(cuts, dispatch.band_top)])

    def by_technology(self, values: Mapping[str, float]) -> xr.DataArray:
        """A number for each resource, from its technology's name. It is 0 for those left out."""
        _require_known(values, self.case.technologies, "technology")
        found = [values.get(resource.technology, 0.0) for resource in self._system.resources]
        return self._label(np.array(found, dtype=float), ("resource",))

    def by_resource(self, values: Mapping[str, float]) -> xr.DataArray:
        """A number for each resource, from its own name. It is 0 for those left out."""
        _require_known(values, self._labels["resource"], "resource")
        found = [values.get(name, 0.0) for name in self._labels["resource"]]
        return self._label(np.array(found, dtype=float), ("resource",))

    def by_scenario(self, values: Sequence[float] | np.ndarray) -> xr.DataArray:
        """A number for each scenario, in the order of the case's traces."""
        return self._label(np.array(values, dtype=float), ("scenario",))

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

    def _need_intervals(self) -> None:
        if self._dispatch.merged:
            raise NeedsDetail

    def _label(self, values: np.ndarray, dimensions: tuple[str, ...]) -> xr.DataArray:
        if self._single and "candidate" in dimensions:
            values = values.squeeze(dimensions.index("candidate"))
            dimensions = tuple(name for name in dimensions if name != "candidate")
        # A rule that writes to an array must not change what the accounts read.
        values = values.view()
        values.flags.writeable = False
        labels = tuple((name, self._labels[name]) for name in dimensions if name in self._labels)
        return xr.DataArray(values, _coordinates(labels), dimensions)

    def _by_slice(self, values: np.ndarray, *leading: str) -> xr.DataArray:
        shape = (*values.shape[: len(leading)], *self._dispatch.shape)
        return self._label(np.broadcast_to(values, shape), (*leading, *SLICES))

    def _bare(self, values: xr.DataArray | float, dimensions: Sequence[str]) -> np.ndarray:
        """A rule's result as a plain array with just these axes. One that it lacks has length 1."""
        if not isinstance(values, xr.DataArray):
            return np.full((1,) * len(dimensions), float(values))
        partial = {
            name: list(labels)
            for name, labels in self._labels.items()
            if name in values.indexes and tuple(values.indexes[name]) != labels
        }
        if partial:
            values = values.reindex(partial, fill_value=0.0)
        return np.asarray(values.variable.set_dims(tuple(dimensions)).values, dtype=float)

    def _placed(self, values: np.ndarray) -> np.ndarray:
        """Values by resource, with a zone axis after it."""
        if len(self.case.zones) == 1:
            return values[:, None]
        placed = np.zeros((len(values), len(self.case.zones), *values.shape[1:]))
        placed[np.arange(len(values)), self._system.zone_of] = values
        return placed

    @cached_property
    def _price(self) -> np.ndarray:
        if not overrides(self._design, "price"):
            return self._dispatch.price
        if self._pricing:
            raise PluginError(f"`price` of '{self._design.name}' must read `clearing_price`.")
        self._pricing = True
        price, dimensions = self._design.price(self), ("zone", *SLICES)
        if not set(getattr(price, "dims", ())) <= set(dimensions):
            raise PluginError(f"The price of '{self._design.name}' may only run over {dimensions}.")
        bare = np.where(self._dispatch.hours > 0, self._bare(price, dimensions), 0.0)
        if not np.isfinite(bare).all():
            raise PluginError(f"The price of '{self._design.name}' is not a finite number.")
        self._doubtful |= self._dispatch.loose_output is not None
        return np.broadcast_to(bare, self._dispatch.price.shape)

    @cached_property
    def _available(self) -> np.ndarray:
        dispatch, system = self._dispatch, self._system
        available = np.empty((len(dispatch.capacity), *dispatch.shape))
        for index, technology in enumerate(system.technologies):
            if technology.coupled:
                derated = dispatch.capacity[index] * technology.derating(self.case)
                available[index] = derated[:, None, None]
            else:
                available[index] = dispatch.offered(index)
        return available

    def _scramble(self, values: np.ndarray, where: Any) -> np.ndarray:
        """Other values in place of rough ones, to see whether a rule depends on them."""
        if not self._scrambled or where is None:
            return values
        noise = np.random.default_rng(0).random(values.shape)
        return values + where * (noise - 0.4) * (1 + np.abs(values))

    @cached_property
    def _output(self) -> np.ndarray:
        dispatch = self._dispatch
        built = dispatch.capacity[..., None, None] > 0
        loose = None if dispatch.loose_output is None else dispatch.loose_output & built
        return self._scramble(dispatch.output, loose)

    @cached_property
    def _served(self) -> np.ndarray:
        served = self._dispatch.demand - sum(self._dispatch.dropped.values())
        return self._scramble(served, self._dispatch.loose_dropped or None)

    @cached_property
    def _tiers(self) -> list[list[int]]:
        names = list(self.case.strips)
        order = self._design.shedding_order(self.case, self._covered)
        if sorted(name for tier in order for name in tier) != sorted(names):
            raise PluginError(f"The shedding order of '{self._design.name}' must hold each strip.")
        return [[names.index(name) for name in tier] for tier in order if tier]

    @property
    def _loose_dropped(self) -> bool:
        return self._dispatch.loose_dropped or (self._dispatch.merged and len(self._tiers) > 1)

    def _dropped(self, rank: Rank) -> np.ndarray:
        """By strip and zone: the load shed, or the load that responds."""
        system, dispatch = self._system, self._dispatch
        by_strip = np.zeros((len(system.shares), len(dispatch.demand), *dispatch.shape))
        tiers = self._tiers if rank is Rank.FIRM_LOAD else [list(range(len(by_strip)))]
        for index, left in dispatch.dropped.items():
            level = system.levels[index]
            for tier in tiers if level.rank is rank else ():
                strips = [strip for strip in tier if strip in level.strips]
                if share := system.share_of(strips):
                    taken = np.minimum(left, share * dispatch.demand)
                    left = left - taken
                    for strip in strips:
                        by_strip[strip] = taken * (system.shares[strip] / share)
        return self._scramble(by_strip, self._loose_dropped or None)
