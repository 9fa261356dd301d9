"""What the designs' own buyers of capacity have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

import mdt
from mdt_plugins.investor import Investors

#: The hours a year by which a plant for peaks is judged.
_PEAKING_HOURS = 10.0


def investor_technologies(case: mdt.Case) -> list[str]:
    groups = (group for group in case.agents.values() if isinstance(group, Investors))
    return list(dict.fromkeys(group.technology for group in groups if group.count))


def running_cost(case: mdt.Case, technology: str | mdt.Technology) -> float:
    """The expected cost of a MWh, carbon included."""
    costs = case.variable_cost(technology)
    return float(costs[0]) if costs.min() == costs.max() else case.traces.mean(costs)


def dearest_cost(case: mdt.Case) -> float:
    """The highest cost of a MWh, of any technology or plant in any interval, or else 0."""
    plants = (case.technology_of(case.plant_resource(name)) for name in case.plants)
    kinds = (*case.technologies.values(), *plants)
    return max([0.0, *(float(case.variable_cost(kind).max()) for kind in kinds)])


def default_strike(case: mdt.Case) -> float:
    dearest = dearest_cost(case)
    return dearest + 0.1 * (case.price_cap - dearest)


def follows_trace(case: mdt.Case, plant: str) -> bool:
    return isinstance(case.technology_of(case.plant_resource(plant)).availability, str)


def peaking_cost(case: mdt.Case, technology: mdt.Technology, yearly: float) -> float:
    """For one firm MW that runs for a few hours, where a MW costs `yearly` to have."""
    firmness = technology.derating(case)
    running = _PEAKING_HOURS * running_cost(case, technology)
    return yearly / firmness + running if firmness > 0 else np.inf


def peaker(case: mdt.Case) -> str | None:
    """The cheapest firm MW that investors may build, or else that the case prices or names."""
    usable = [name for name, kind in case.technologies.items() if kind.derating(case) > 0]

    def cost(name: str) -> tuple[float, str]:
        return peaking_cost(case, case.technologies[name], case.full_cost(name)), name

    def is_steady(name: str) -> bool:
        technology = case.technologies[name]
        return not technology.coupled and not isinstance(technology.availability, str)

    built = [name for name in investor_technologies(case) if name in usable]
    steady = list(filter(is_steady, usable))
    priced = [name for name in steady if case.full_cost(name) > 0]
    for names in (list(filter(is_steady, built)), priced, built):
        if names:
            return min(names, key=cost)
    # With no costs of capacity to go by, the plant for peaks is the dearest to run.
    return max(steady, key=cost, default=None)


def sites(case: mdt.Case, technology: str) -> Sequence[str]:
    """The zones where a technology can be built. Weather belongs to where the case uses it."""
    if not isinstance(case.technologies[technology].availability, str):
        return case.zones
    holders: list[Any] = [
        *case.plants.values(),
        *(a for a in case.agents.values() if isinstance(a, Investors)),
    ]
    used = {case.zone(holder.zone) for holder in holders if holder.technology == technology}
    return [zone for zone in case.zones if zone in used] or case.zones


def pools(
    case: mdt.Case,
    buyer: str,
    places: Iterable[tuple[str, str]],
    role: Literal["independent", "contracted"] = "contracted",
    last_resort: bool = False,
) -> list[mdt.Resource]:
    """A buyer's resources, by technology and zone, larger zones first. Lead times may bar some."""
    peaks = dict(zip(case.zones, case.demand.max(axis=1), strict=True))
    return [
        mdt.Resource(
            f"{technology} in {zone} ({buyer})"
            if len(case.zones) > 1
            else f"{technology} ({buyer})",
            technology,
            zone,
            role,
            last_resort,
        )
        for technology, zone in sorted(set(places), key=lambda at: (at[0], -peaks[at[1]], at[1]))
        if case.can_build(technology)
    ]


def everywhere(case: mdt.Case, technologies: Iterable[str]) -> list[tuple[str, str]]:
    return [(name, zone) for name in technologies for zone in sites(case, name)]


def must_wait(case: mdt.Case, technologies: Iterable[str] | None) -> bool:
    """Whether a lead time bars any of these."""
    return not all(map(case.can_build, technologies or ()))


def cost_unit(case: mdt.Case, resources: Sequence[mdt.Resource]) -> float:
    """A sum near one MW's yearly cost. Models count money in it, so their numbers are like MW."""
    dearest_hour = max(strip.value for strip in case.strips.values())
    return max([*(case.full_cost(r.technology) for r in resources), dearest_hour, 1.0])


def tie_breakers(count: int) -> np.ndarray:
    """A tiny cost on each MW, in that unit, so that ties go to the least MW and earlier pools."""
    return 1e-8 * np.arange(1, count + 1)
