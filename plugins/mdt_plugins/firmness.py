"""How many of each resource's MW count as firm."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

import mdt
from mdt_plugins.shaving import Shaver
from mdt_plugins.storage import Storage

if TYPE_CHECKING:
    import xarray as xr


class Firmness:
    """The default deratings of one case. Its methods take a design's `derating`, by technology.

    An entry that the case stated, or that a subclass has changed, stands. Otherwise each plant
    counts at its own availability, and storage at the cut in peak net demand that it makes.
    """

    def __init__(self, case: mdt.Case, stated: Mapping[str, float]) -> None:
        kinds = case.technologies
        #: By technology, for those that were left out.
        self.defaults = {name: t.derating(case) for name, t in kinds.items() if name not in stated}
        stores = {n: t for n, t in kinds.items() if isinstance(t, Storage)}
        self._stores = dict(sorted(stores.items(), key=lambda pair: (pair[1].duration, pair[0])))
        self._case, self._shares = case, dict[tuple[mdt.Resource, bool], float]()
        if stores:
            self._shaver = Shaver(case, min(store.efficiency for store in stores.values()))

    def __reduce__(self) -> tuple[object, ...]:
        stated = dict.fromkeys(self._case.technologies.keys() - self.defaults.keys(), 0.0)
        return Firmness, (self._case, stated)

    def stated(self, derating: Mapping[str, float]) -> dict[str, float]:
        return {name: share for name, share in derating.items() if share != self.defaults.get(name)}

    def share(self, resource: mdt.Resource, derating: Mapping[str, float]) -> float:
        """A resource's firm share, if it does not depend on the fleet. For storage, the most."""
        share = derating.get(resource.technology, 0.0)
        if share != self.defaults.get(resource.technology):
            return share
        return self._own(resource, self._shaves(resource.technology, derating))

    def _own(self, resource: mdt.Resource, whole: bool) -> float:
        if (resource, whole) not in self._shares:
            kind = self._case.technology_of(resource)
            rule = mdt.Technology.derating if whole else type(kind).derating
            self._shares[resource, whole] = rule(kind, self._case)
        return self._shares[resource, whole]

    def _shaves(self, technology: str, derating: Mapping[str, float]) -> bool:
        """A kind of storage that states a rule of its own keeps it."""
        plain = getattr(type(self._stores.get(technology)), "derating", None) is Storage.derating
        return plain and derating.get(technology, 0.0) == self.defaults.get(technology)

    def shares(
        self, outcome: mdt.Outcome, derating: Mapping[str, float], bound: bool = False
    ) -> xr.DataArray:
        """By resource. A `bound` holds for every larger pool too."""
        resources = outcome.resources
        shares = outcome.by_resource({r.name: self.share(r, derating) for r in resources})
        shaving = {r.technology for r in resources if self._shaves(r.technology, derating)}
        if not shaving:
            return shares
        capacity = outcome.capacity.sum("zone", skipna=False)
        fleets = capacity.values.reshape(len(resources), -1)
        credits = [self._credited(resources, fleet, derating) for fleet in fleets.T]
        factors = np.ones(fleets.shape)
        for name in shaving:
            rows = [row for row, r in enumerate(resources) if r.technology == name]
            # New MW that are unlike the rest of their technology can raise its mean.
            if not bound or len({self._own(resources[row], True) for row in rows}) == 1:
                factors[rows] = [each[name] for each in credits]
        return shares * capacity.copy(data=factors.reshape(capacity.shape))

    def _credited(
        self, resources: tuple[mdt.Resource, ...], fleet: np.ndarray, derating: Mapping[str, float]
    ) -> dict[str, float]:
        """For each kind of storage, the share of its available MW that is firm."""
        power, energy, so_far, found = 0.0, 0.0, np.zeros(1), {}
        for name, store in self._stores.items():
            # One with a stated share stays out of the pool, or more of it could lower firm MW.
            if not self._shaves(name, derating):
                continue
            own = [(r, mw) for r, mw in zip(resources, fleet, strict=True) if r.technology == name]
            available = sum(mw * self._own(resource, True) for resource, mw in own)
            power += available
            energy += store.duration * sum(mw for _, mw in own)
            credit = np.clip(self._shaver.cut(power, energy) - so_far, 0, available)
            so_far = so_far + credit
            found[name] = credit @ self._case.traces.probabilities / available if available else 1.0
        return found

    def by_technology(
        self, outcome: mdt.Outcome, derated: xr.DataArray, derating: Mapping[str, float]
    ) -> dict[str, float]:
        """Each technology's firm share in one fleet. For one that nobody holds, its first MW's."""
        sizes = (outcome.capacity.sum("zone").values, derated.sum("zone").values)
        names, found = np.array([r.technology for r in outcome.resources], dtype=object), {}
        for name, share in derating.items():
            size, firm = (float(each[names == name].sum()) for each in sizes)
            if not size and self._shaves(name, derating):
                first = mdt.Resource("", name, self._case.zones[0])
                fleet = (*outcome.resources, first), np.r_[sizes[0], 1.0]
                credited = self._credited(*fleet, derating)
                share = credited[name] * self._own(first, True)
            same = not size or abs(firm - share * size) <= 1e-12 * size
            found[name] = share if same else firm / size
        return found
