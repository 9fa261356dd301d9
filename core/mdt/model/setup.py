"""The parts of a case that the engine reads and plugins do not."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mdt.model.arcs import Arc, Trade, arcs_of, is_trade
from mdt.model.physical import Component, traits_of
from mdt.model.tables import (
    CASE_FORMAT,
    Carried,
    MarketSettings,
    Observed,
    Outages,
    Plant,
    Player,
    TraceSettings,
)
from mdt.settings import Settings, author_of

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
    energy: float | Mapping[str, float] | None
    components: Mapping[str, Component]
    #: Those that do not run in the case's year too.
    all_plants: Mapping[str, Plant]
    designs: Mapping[str, Design]
    #: The `[owners]` tables, and the owner of each group of agents that names one.
    players: Mapping[str, Player]
    group_owners: Mapping[str, str]
    market: MarketSettings
    trace_settings: TraceSettings
    outages: Outages
    observed: Observed | None
    #: The `[years]` as given, which only a pathway checks, and what one carries into this case.
    years: Any
    carried: Carried
    #: The dotted keys that still hold the value that `[placeholders]` lists for them.
    placeholders: Mapping[str, Any]
    #: The tables as they were given, where the traces came from, and what makes a case of both.
    config: dict[str, Any]
    source: Source
    build: Callable[..., Case]
    #: By zone and scenario: the factors that bring demand to `energy`.
    demand_scale: np.ndarray | None = None
    #: Whether each interval's own date decides which plants run.
    by_date: bool = False
    #: What is slow to work out, kept for every design that is run on the case.
    derived: dict[Any, Any] = field(default_factory=dict)

    @property
    def observed_columns(self) -> Mapping[str, str]:
        """The column of observed prices, for each zone that has one."""
        given = getattr(self.observed, "price", {})
        return {next(iter(self.columns), ONLY_ZONE): given} if isinstance(given, str) else given

    def demand_in(self, traces: Traces) -> np.ndarray:
        demand = np.maximum([traces.series[column] for column in self.columns.values()], 0.0)
        if self.demand_scale is None:
            return demand
        return np.asarray(demand * self.demand_scale[:, traces.scenario_of // (traces.draws or 1)])

    def scaled_to_energy(self, traces: Traces) -> Setup:
        """With `demand_scale` for these traces. One number for several zones keeps their shares."""
        if self.energy is None:
            return self
        found = np.add.reduceat(self.demand_in(traces) * traces.hours, traces.starts[:-1], axis=1)
        if isinstance(self.energy, Mapping):
            wanted = np.array([[self.energy.get(zone, np.nan)] for zone in self.columns])
        else:
            wanted, found = np.full((len(found), 1), self.energy), found.sum(axis=0)
        with np.errstate(divide="ignore"):
            return replace(self, demand_scale=np.where(np.isnan(wanted), 1.0, wanted / found))

    @cached_property
    def component_arcs(self) -> dict[str, list[Arc] | None]:
        """None for a component that states constraints of its own."""
        return {
            name: arcs_of(each, self.columns) if author_of(each, "connect") is Component else None
            for name, each in self.components.items()
        }

    @cached_property
    def trades(self) -> list[Trade]:
        zones = list(self.columns)
        return [
            Trade(name, arc, next((zones.index(z) for z in (arc.origin, arc.to) if z in zones), 0))
            for name, arcs in self.component_arcs.items()
            for arc in arcs or ()
            if is_trade(arc, zones)
        ]

    @property
    def couples(self) -> bool:
        """Whether zones or components join what one merit order cannot. Trade alone does not."""
        return len(self.columns) > 1 or any(
            arcs is None or not all(is_trade(arc, self.columns) for arc in arcs)
            for arcs in self.component_arcs.values()
        )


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
        "market": {"price_cap": case.price_cap, "carbon_price": case.carbon_price}
        | setup.market.model_dump(include={"rules", "today"}, exclude_defaults=True),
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
        "plants": {name: dump(plant) for name, plant in setup.all_plants.items()},
        "agents": {name: dump(a, type=a.name) for name, a in case.agents.items()},
        "designs": {name: design_table(name, design) for name, design in setup.designs.items()},
        "solver": dump(case.solver),
    }
    for name, owner in setup.group_owners.items():
        config["agents"][name]["owner"] = owner
    if setup.players:
        config["owners"] = {name: dump(player) for name, player in setup.players.items()}
    if case.year is not None:
        config["year"] = case.year
    if setup.energy is not None:
        config["demand"]["energy"] = copy(setup.energy)
    if setup.outages != Outages():
        config["outages"] = dump(setup.outages)
    if setup.observed:
        config["observed"] = dump(setup.observed)
    if setup.years is not None:
        config["years"] = json.loads(json.dumps(setup.years, default=str))
    if setup.carried != Carried():
        config["pathway"] = dump(setup.carried)
    if setup.placeholders:
        config["placeholders"] = dict(setup.placeholders)
    for key, component in setup.components.items():
        table, _, name = key.partition(".")
        config.setdefault(table, {})[name] = dump(component)
    return config


def _stated(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(exclude_unset=True)
