"""How many of each resource's MW count as firm."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

import mdt
from mdt_plugins.compatibility import own_setting
from mdt_plugins.shaving import Pooled, Shaver
from mdt_plugins.storage import Storage

if TYPE_CHECKING:
    import xarray as xr


class Scope(NamedTuple):
    """The zones whose resources count, and the months that decide by how much. None means all."""

    zones: Sequence[str] | None = None
    months: Sequence[int] | None = None


class Firmness:
    """The default deratings of one case. Its methods take a design's `derating`, by technology.

    An entry that the case stated, or that a subclass has changed, stands. Otherwise each plant
    counts at its own availability, and storage at the cut in peak net demand that it makes,
    until `paying` gives each resource a credit in place of those.
    """

    def __init__(self, case: mdt.Case, stated: Mapping[str, float], scope: Scope) -> None:
        self._given, self.scope = (case, stated, scope), scope
        self.zones = [zone for zone in case.zones if zone in (scope.zones or case.zones)]
        #: The case as it is within the scope.
        self.case = case = case.within(*scope) if any(scope) else case
        kinds = case.technologies
        #: By technology, for those that were left out.
        self.defaults = {name: t.derating(case) for name, t in kinds.items() if name not in stated}
        self._stores = {n: t for n, t in kinds.items() if isinstance(t, Storage)}
        self._shares, self._credits = (
            dict[tuple[mdt.Resource, bool], float](),
            dict[mdt.Resource, float](),
        )
        if self._stores:
            plants = (case.technology_of(case.plant_resource(name)) for name in case.plants)
            stores = [kind for kind in (*kinds.values(), *plants) if isinstance(kind, Storage)]
            charged = (s.efficiency for s in stores if own_setting(s, Storage, "charging"))
            self._shaver = Shaver(case, min(charged, default=1.0))

    def __reduce__(self) -> tuple[object, ...]:
        return Firmness, self._given, {"defaults": self.defaults, "_credits": self._credits}

    def paying(self, credits: dict[mdt.Resource, float], means: dict[str, float]) -> Firmness:
        """`means` are the entries of a design's `derating` that stand for these credits."""
        # Not `copy`, which would work everything out again.
        other = object.__new__(Firmness)
        vars(other).update(vars(self), defaults=self.defaults | means, _credits=credits)
        return other

    def is_default(self, resource: mdt.Resource, derating: Mapping[str, float]) -> bool:
        """Whether it is in the market, at a share that nobody has stated."""
        stated = derating.get(resource.technology, 0.0) != self.defaults.get(resource.technology)
        return resource.zone in self.zones and not (stated or resource.last_resort)

    def stated(self, derating: Mapping[str, float]) -> dict[str, float]:
        return {name: share for name, share in derating.items() if share != self.defaults.get(name)}

    def share(self, resource: mdt.Resource, derating: Mapping[str, float]) -> float:
        """A resource's firm share, if it does not depend on the fleet. For storage, the most."""
        if resource.zone not in self.zones:
            return 0.0
        share = derating.get(resource.technology, 0.0)
        if share != self.defaults.get(resource.technology):
            return share
        if resource in self._credits:
            return self._credits[resource]
        return self._own(resource, self._shaves(resource.technology, derating))

    def _own(self, resource: mdt.Resource, whole: bool) -> float:
        if (resource, whole) not in self._shares:
            kind = self.case.technology_of(resource)
            rule = mdt.Technology.derating if whole else type(kind).derating
            self._shares[resource, whole] = rule(kind, self.case)
        return self._shares[resource, whole]

    def _shaves(self, technology: str, derating: Mapping[str, float]) -> bool:
        """A kind of storage that states a rule of its own keeps it."""
        plain = getattr(type(self._stores.get(technology)), "derating", None) is Storage.derating
        return (
            plain
            and not self._credits
            and derating.get(technology, 0.0) == self.defaults.get(technology)
        )

    def shares(
        self, outcome: mdt.Outcome, derating: Mapping[str, float], bound: bool = False
    ) -> xr.DataArray:
        """By resource. A `bound` holds for every larger pool too."""
        resources = outcome.resources
        shares = outcome.by_resource({r.name: self.share(r, derating) for r in resources})
        if not (groups := self._groups(resources, derating)):
            return shares
        capacity = outcome.capacity.sum("zone", skipna=False)
        fleets = capacity.values.reshape(len(resources), -1)
        credits = np.array([self._credited(resources, fleet, groups) for fleet in fleets.T])
        factors = np.ones(fleets.shape)
        for rows, credit in zip(groups, credits.T, strict=True):
            # New MW that are unlike the rest of their group can raise its mean.
            if not bound or len({self._own(resources[row], True) for row in rows}) == 1:
                factors[rows] = credit
        return shares * capacity.copy(data=factors.reshape(capacity.shape))

    def _store(self, resource: mdt.Resource) -> Storage:
        return cast(Storage, self.case.technology_of(resource))

    def _groups(
        self, resources: tuple[mdt.Resource, ...], derating: Mapping[str, float]
    ) -> list[list[int]]:
        """The stores of each duration and technology, from the shortest duration up.

        One with a stated share stays out of the pool, or more of it could lower firm MW.
        """
        groups: dict[tuple[float, str, str], list[int]] = {}
        for row, resource in enumerate(resources):
            if resource.zone in self.zones and self._shaves(resource.technology, derating):
                store = self._store(resource)
                # Each reservoir has water of its own.
                own = resource.name if own_setting(store, Storage, "inflow") else ""
                groups.setdefault((store.duration, resource.technology, own), []).append(row)
        return [groups[key] for key in sorted(groups)]

    def _credited(
        self, resources: tuple[mdt.Resource, ...], fleet: np.ndarray, groups: list[list[int]]
    ) -> list[float]:
        """For each group of stores, the share of its available MW that is firm."""
        pool, so_far, found = Pooled(), np.zeros(1), []
        for rows in groups:
            own = reduce(Pooled.plus, (self._pooled(resources[row], fleet[row]) for row in rows))
            pool = pool.plus(own)
            # What cannot charge as it gives gets no energy from the others.
            most = self._shaver.cut(own) if own.charging < own.power else own.power
            credit = np.clip(self._shaver.cut(pool) - so_far, 0, most)
            so_far = so_far + credit
            found.append(credit @ self.case.traces.probabilities / own.power if own.power else 1.0)
        return found

    def _pooled(self, resource: mdt.Resource, size: float) -> Pooled:
        store, power = self._store(resource), size * self._own(resource, True)
        inflows = ((resource, size),) if own_setting(store, Storage, "inflow") else ()
        charging = power * own_setting(store, Storage, "charging")
        return Pooled(power, charging, store.duration * size, inflows)

    def by_technology(
        self, outcome: mdt.Outcome, derated: xr.DataArray, derating: Mapping[str, float]
    ) -> dict[str, float]:
        """Each technology's firm share in one fleet. For one that nobody holds, its first MW's."""
        inside = [resource.zone in self.zones for resource in outcome.resources]
        sizes = (outcome.capacity.sum("zone").values * inside, derated.sum("zone").values)
        names, found = np.array([r.technology for r in outcome.resources], dtype=object), {}
        for name, share in derating.items():
            size, firm = (float(each[names == name].sum()) for each in sizes)
            if not size and self._shaves(name, derating):
                first = mdt.Resource("", name, self.zones[0])
                resources = (*outcome.resources, first)
                groups = self._groups(resources, derating)
                credited = self._credited(resources, np.r_[sizes[0], 1.0], groups)
                own = next(
                    c for c, rows in zip(credited, groups, strict=True) if len(sizes[0]) in rows
                )
                share = own * self._own(first, True)
            same = not size or abs(firm - share * size) <= 1e-12 * size
            found[name] = share if same else firm / size
        return found
