"""The parts of a case that the engine reads and plugins do not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mdt.model.physical import Component, traits_of
from mdt.model.tables import CASE_FORMAT, Outages, TraceSettings
from mdt.settings import Settings

if TYPE_CHECKING:
    from mdt.loading.source import Source
    from mdt.model.case import Case
    from mdt.rules.design import Design
    from mdt.traces.series import Traces

#: The zone of a case that names none.
ONLY_ZONE = "system"


@dataclass(frozen=True, eq=False)
class Setup:
    #: Each zone's demand column. Zones and components are in order of name, so that the order
    #: of the file changes nothing.
    columns: Mapping[str, str]
    components: Mapping[str, Component]
    designs: Mapping[str, Design]
    trace_settings: TraceSettings
    outages: Outages
    #: The dotted keys that still hold the value that `[placeholders]` lists for them.
    placeholders: Mapping[str, Any]
    #: The tables as they were given, where the traces came from, and what makes a case of both.
    config: dict[str, Any]
    source: Source
    build: Callable[..., Case]
    #: What is slow to work out, kept for every design that is run on the case.
    derived: dict[Any, Any] = field(default_factory=dict)

    def demand_in(self, traces: Traces) -> np.ndarray:
        return np.maximum([traces.series[column] for column in self.columns.values()], 0.0)


def resolved_config(case: Case, setup: Setup) -> dict[str, Any]:
    def dump(settings: Settings, **first: str) -> dict[str, Any]:
        return first | settings.model_dump(mode="json", by_alias=True, exclude_none=True)

    def design_table(name: str, design: Design) -> dict[str, Any]:
        if name != design.name:
            return dump(design, extends=design.name)
        # A combination has its variant's name, and no settings of its own.
        given = setup.config["designs"][name]
        return dict(given) if "extends" in given else dump(design)

    config: dict[str, Any] = {
        "format": CASE_FORMAT,
        "name": case.name,
        "currency": case.currency,
        "description": case.description,
        "traces": dump(setup.trace_settings),
        "market": {"price_cap": case.price_cap, "carbon_price": case.carbon_price},
        "demand": {
            "trace": setup.columns.get(ONLY_ZONE)
            if case.zones == (ONLY_ZONE,)
            else {**setup.columns}
        },
        "strips": {name: dump(strip) for name, strip in case.strips.items()},
        "finance": dump(case.finance),
        "technologies": {
            name: dump(t, kind=t.name) | _stated(traits_of(t))
            for name, t in case.technologies.items()
        },
        "plants": {name: dump(plant) for name, plant in case.plants.items()},
        "agents": {name: dump(a, type=a.name) for name, a in case.agents.items()},
        "designs": {name: design_table(name, design) for name, design in setup.designs.items()},
        "solver": dump(case.solver),
    }
    if setup.outages != Outages():
        config["outages"] = dump(setup.outages)
    if setup.placeholders:
        config["placeholders"] = dict(setup.placeholders)
    for key, component in setup.components.items():
        table, _, name = key.partition(".")
        config.setdefault(table, {})[name] = dump(component)
    return config


def _stated(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(exclude_unset=True)
