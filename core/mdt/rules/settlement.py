"""A dispatch under a design's rules, in bare arrays. `Outcome` is its public face."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from mdt.errors import PluginError
from mdt.market.dispatch import Dispatch
from mdt.market.system import Rank
from mdt.rules.design import Design, overrides
from mdt.rules.detail import NeedsDetail
from mdt.rules.outcome import Outcome

SLICES = ("candidate", "scenario", "slice")


@lru_cache(maxsize=256)
def _coordinates(labels: tuple[tuple[str, tuple[str, ...]], ...]) -> xr.Coordinates:
    return xr.Coordinates({dimension: np.array(names, dtype=object) for dimension, names in labels})


class Settlement:
    """The design's price and shedding order applied to a dispatch, and the labels of its arrays."""

    def __init__(
        self,
        dispatch: Dispatch,
        design: Design,
        covered: frozenset[str] = frozenset(),
        *,
        single: bool = False,
        scrambled: bool = False,
    ) -> None:
        self.dispatch, self.system, self.design = dispatch, dispatch.system, design
        self.case = self.system.case
        self._covered, self._single, self.scrambled = covered, single, scrambled
        #: Whether a rule has read something that this dispatch holds only roughly.
        self.doubtful = False
        self._pricing = False
        self.labels = {
            "scenario": self.system.traces.scenarios,
            "zone": self.case.zones,
            "resource": tuple(resource.name for resource in self.system.resources),
            "strip": tuple(self.case.strips),
        }

    @property
    def outcome(self) -> Outcome:
        # Not kept: a cycle of references would hold large arrays until the next collection.
        return Outcome(self)

    def need_intervals(self) -> None:
        if self.dispatch.merged:
            raise NeedsDetail

    def label(self, values: np.ndarray, dimensions: tuple[str, ...]) -> xr.DataArray:
        if self._single and "candidate" in dimensions:
            values = values.squeeze(dimensions.index("candidate"))
            dimensions = tuple(name for name in dimensions if name != "candidate")
        # A rule that writes to an array must not change what the accounts read.
        values = values.view()
        values.flags.writeable = False
        labels = tuple((name, self.labels[name]) for name in dimensions if name in self.labels)
        return xr.DataArray(values, _coordinates(labels), dimensions)

    def by_slice(self, values: np.ndarray, *leading: str) -> xr.DataArray:
        shape = (*values.shape[: len(leading)], *self.dispatch.shape)
        return self.label(np.broadcast_to(values, shape), (*leading, *SLICES))

    def bare(self, values: xr.DataArray | float, dimensions: Sequence[str]) -> np.ndarray:
        """A rule's result as a plain array with just these axes. One that it lacks has length 1."""
        if not isinstance(values, xr.DataArray):
            return np.full((1,) * len(dimensions), float(values))
        partial = {
            name: list(labels)
            for name, labels in self.labels.items()
            if name in values.indexes and tuple(values.indexes[name]) != labels
        }
        if partial:
            values = values.reindex(partial, fill_value=0.0)
        return np.asarray(values.variable.set_dims(tuple(dimensions)).values, dtype=float)

    def placed(self, values: np.ndarray) -> np.ndarray:
        """Values by resource, with a zone axis after it."""
        if len(self.case.zones) == 1:
            return values[:, None]
        placed = np.zeros((len(values), len(self.case.zones), *values.shape[1:]))
        placed[np.arange(len(values)), self.system.zone_of] = values
        return placed

    @cached_property
    def price(self) -> np.ndarray:
        if not overrides(self.design, "price"):
            return self.dispatch.price
        if self._pricing:
            raise PluginError(f"`price` of '{self.design.name}' must read `clearing_price`.")
        self._pricing = True
        price, dimensions = self.design.price(self.outcome), ("zone", *SLICES)
        if not set(getattr(price, "dims", ())) <= set(dimensions):
            raise PluginError(f"The price of '{self.design.name}' may only run over {dimensions}.")
        bare = np.where(self.dispatch.hours > 0, self.bare(price, dimensions), 0.0)
        if not np.isfinite(bare).all():
            raise PluginError(f"The price of '{self.design.name}' is not a finite number.")
        self.doubtful |= self.dispatch.loose_output is not None
        return np.broadcast_to(bare, self.dispatch.price.shape)

    @cached_property
    def available(self) -> np.ndarray:
        dispatch, system = self.dispatch, self.system
        available = np.empty((len(dispatch.capacity), *dispatch.shape))
        for index, technology in enumerate(system.technologies):
            if technology.coupled:
                derated = dispatch.capacity[index] * technology.derating(self.case)
                available[index] = derated[:, None, None]
            else:
                available[index] = dispatch.offered(index)
        return available

    def scramble(self, values: np.ndarray, where: Any) -> np.ndarray:
        """Other values in place of rough ones, to see whether a rule depends on them."""
        if not self.scrambled or where is None:
            return values
        noise = np.random.default_rng(0).random(values.shape)
        return values + where * (noise - 0.4) * (1 + np.abs(values))

    @cached_property
    def output(self) -> np.ndarray:
        dispatch = self.dispatch
        built = dispatch.capacity[..., None, None] > 0
        loose = None if dispatch.loose_output is None else dispatch.loose_output & built
        return self.scramble(dispatch.output, loose)

    @cached_property
    def served(self) -> np.ndarray:
        served = self.dispatch.demand - sum(self.dispatch.dropped.values())
        return self.scramble(served, self.dispatch.loose_dropped or None)

    @cached_property
    def _tiers(self) -> list[list[int]]:
        names = list(self.case.strips)
        order = self.design.shedding_order(self.case, self._covered)
        if sorted(name for tier in order for name in tier) != sorted(names):
            raise PluginError(f"The shedding order of '{self.design.name}' must hold each strip.")
        return [[names.index(name) for name in tier] for tier in order if tier]

    @property
    def loose_dropped(self) -> bool:
        return self.dispatch.loose_dropped or (self.dispatch.merged and len(self._tiers) > 1)

    def dropped(self, rank: Rank) -> np.ndarray:
        """By strip and zone: the load shed, or the load that responds."""
        system, dispatch = self.system, self.dispatch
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
        return self.scramble(by_strip, self.loose_dropped or None)
