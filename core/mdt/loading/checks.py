"""Faults that only show when a case's tables are set against each other."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial as bind
from typing import Any

from mdt.errors import Fault, InputError, suggest
from mdt.model.case import Case, sample_of, setup_of
from mdt.settings import Extension

MAX_FIRMS = 1_000


def cross_check(case: Case, partial: bool) -> list[Fault]:
    """All such faults. In a `partial` case, a check that needs a faulty value is passed over."""
    extensions: dict[str, Extension] = {
        **{f"technologies.{name}": table for name, table in case.technologies.items()},
        **{f"agents.{name}": table for name, table in case.agents.items()},
        **setup_of(case).components,
        **{f"designs.{name}": table for name, table in setup_of(case).designs.items()},
    }
    checks: list[tuple[str, Callable[[Case], Iterable[Fault]]]] = [
        ("strips", _shares),
        ("technologies", _offers),
        ("agents", _firms),
        *((f"plants.{name}", bind(_plant, name=name)) for name in case.plants),
        *((place, extension.check) for place, extension in extensions.items()),
    ]
    faults: list[Fault] = []
    for place, check in checks:
        try:
            for fault in check(case):
                if case.zones or "zone" not in fault.problem:
                    faults.append(fault.within(place))
        except Exception:
            if not (partial or faults):
                raise
    if not (partial or faults):
        try:
            _ = sample_of(case)
        except InputError as error:
            faults += error.faults
    return faults


def _shares(case: Case) -> Iterator[Fault]:
    total = sum(strip.share for strip in case.strips.values())
    if not case.strips:
        yield Fault("", "missing", "Add a table such as [strips.all], with a share and a value.")
    # Thirds written to six places are close enough.
    elif abs(total - 1) > 2e-6:
        yield Fault("", f"the shares sum to {total:.10g}", "Make them sum to 1.")


def _offers(case: Case) -> Iterator[Fault]:
    for name, technology in case.technologies.items():
        if technology.variable_cost > case.price_cap:
            problem = f"{technology.variable_cost:g} is above the price cap of {case.price_cap:g}"
            yield Fault(f"{name}.variable_cost", problem, "Lower it, or raise market.price_cap.")


def _firms(case: Case) -> Iterator[Fault]:
    total = sum(getattr(table, "count", 1) for table in case.agents.values())
    if total > MAX_FIRMS:
        yield Fault("", f"{total:,} firms are past the limit of {MAX_FIRMS:,}", "Lower `count`.")


def _plant(case: Case, name: str) -> Iterator[Fault]:
    plant = case.plants[name]
    yield from case.zone_faults("zone", plant.zone)
    yield from case.technology_faults("technology", [plant.technology])
    if plant.energy_share and plant.technology in case.technologies:
        if case.technologies[plant.technology].coupled:
            yield Fault("energy_share", "this kind has no energy of its own", "Give `capacity`.")
        elif case.mean_availability(plant.technology) == 0:
            yield Fault("energy_share", "its technology is never available", "Give `capacity`.")


def unused_additions(original: dict[str, Any], config: dict[str, Any]) -> list[Fault]:
    """An override that misspells a technology would make a new one and change nothing."""
    before, after = original.get("technologies", {}), config.get("technologies", {})
    if not isinstance(before, dict) or not isinstance(after, dict):
        return []
    rest = {key: table for key, table in config.items() if key != "technologies"}
    return [
        Fault(f"technologies.{name}", "a new technology that nothing uses", suggest(name, before))
        for name in after
        if name not in before and not _mentions(rest, name)
    ]


def _mentions(value: Any, name: str) -> bool:
    if isinstance(value, dict):
        return any(_mentions(item, name) for item in value.values())
    return name in value if isinstance(value, list) else bool(value == name)
