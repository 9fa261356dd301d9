"""A validated case, and the figures that follow from it alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mdt.errors import Fault, suggest
from mdt.model.physical import Resource, Technology, Traits, expected_share, traits_of, with_traits
from mdt.model.setup import ONLY_ZONE, Setup, resolved_config
from mdt.model.tables import STORE_KEYS, Owner, Player
from mdt.traces.outages import with_draws
from mdt.traces.sampling import sample_days
from mdt.traces.series import Traces

if TYPE_CHECKING:
    from mdt.game.agent import AgentType
    from mdt.model.physical import Technology
    from mdt.model.tables import Finance, Plant, SolverSettings, Strip

PEAK_SHARE_OF_HOURS = 0.01
_EXISTING = " (existing)"
_OVERRIDDEN = ("variable_cost", "fixed_cost", "availability", "investment_cost", *STORE_KEYS)


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A power system, its investors and its traces. Make one with `load_case`."""

    name: str
    currency: str
    description: str
    year: int | None
    price_cap: float
    carbon_price: float
    strips: Mapping[str, Strip]
    finance: Finance
    technologies: Mapping[str, Technology]
    #: Those that run in `year`.
    plants: Mapping[str, Plant]
    agents: Mapping[str, AgentType]
    solver: SolverSettings
    traces: Traces
    _setup: Setup
    _plant_capacity: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        scenarios = len(self.traces.scenarios)
        return f"<Case {self.name!r}: {scenarios} scenarios, {len(self.traces):,} intervals>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Plugins' classes travel by name, so another process finds its own or says what it lacks.
        setup = self._setup
        return setup.build, (setup.config, setup.source.holding(weather_case(self).traces))

    def with_overrides(self, overrides: Mapping[str, Any]) -> Case:
        """This case with some dotted keys changed. The traces are read again only if need be."""
        return self._setup.build(self._setup.config, self._setup.source, overrides)

    def to_dict(self) -> dict[str, Any]:
        """The case as its file would state it, with every default filled in."""
        return resolved_config(self, self._setup)

    @property
    def zones(self) -> tuple[str, ...]:
        return tuple(self._setup.columns)

    def zone(self, name: str | None) -> str:
        """The zone that a `zone` key stands for: itself, or the only one."""
        return name or self.zones[0]

    @cached_property
    def demand(self) -> np.ndarray:
        """MW by zone and interval. Demand below zero counts as zero."""
        return self._setup.demand_in(self.traces)

    @cached_property
    def peak_demand(self) -> float:
        """The whole system's highest demand in any scenario."""
        return float(self.demand.sum(axis=0).max())

    @cached_property
    def net_demand(self) -> np.ndarray:
        """Demand less what existing plants whose availability is a trace can give."""
        net = self.demand.copy()
        for name, plant in self.plants.items():
            technology = self._plant_technologies[name]
            if isinstance(technology.availability, str) and not technology.coupled:
                given = self.plant_capacity(name) * expected_share(technology, self.traces.series)
                net[self.zones.index(self.zone(plant.zone))] -= given
        return net

    @cached_property
    def import_capacity(self) -> np.ndarray:
        """MW by zone and interval that can come from outside, with outages at their rate."""
        found = np.zeros(self.demand.shape)
        for trade in self._setup.trades:
            if not trade.is_export:
                found[trade.zone] += trade.arc.limit * expected_share(trade.arc, self.traces.series)
        return found

    @cached_property
    def owners(self) -> dict[str, Owner]:
        """The players in the order of the case, and then the labels in order of name."""
        setup = self._setup
        plants = {name: plant.owner for name, plant in self.plants.items() if plant.owner}
        named = {plant.owner for plant in setup.all_plants.values() if plant.owner}
        return {
            name: Owner(
                tuple(plant for plant, owner in plants.items() if owner == name),
                tuple(group for group, owner in setup.group_owners.items() if owner == name),
                name in setup.players,
                **setup.players.get(name, Player()).model_dump(),
            )
            for name in dict.fromkeys(
                [*setup.players, *sorted({*named, *setup.group_owners.values()})]
            )
        }

    @cached_property
    def vintages(self) -> dict[str, str]:
        """In a year of a pathway: each plant that was built in an earlier one, and its builder."""
        return {n: firm for n, firm in self._setup.carried.vintages.items() if n in self.plants}

    def can_build(self, technology: str | Technology) -> bool:
        """False only in the years of a pathway that come before its lead time has passed."""
        first, lead_time = (
            self._setup.carried.first_year,
            traits_of(self._kind(technology)).lead_time,
        )
        return first is None or self.year is None or self.year >= first + lead_time

    def within(self, zones: Sequence[str] | None, months: Sequence[int] | None) -> Case:
        """A view for working out a design's defaults in some zones and months. None means all.

        Demand and imports are 0 outside them, and other months have no hours. Lines from the other
        zones count as imports. It is not for solving.
        """
        counted = self.traces.in_months(months)
        inside = np.array([zones is None or zone in zones for zone in self.zones])
        imports = self.import_capacity.copy()
        for arc in (arc for arcs in self._setup.component_arcs.values() for arc in arcs or ()):
            if zones and arc.to in zones and arc.origin in set(self.zones) - set(zones):
                # An unlimited line brings all that is wanted.
                sent = min(arc.limit * arc.gain, self.peak_demand)
                imports[self.zones.index(arc.to)] += sent * expected_share(arc, self.traces.series)
        view = replace(
            self,
            traces=replace(self.traces, hours=self.traces.hours * counted),
            _plant_capacity={name: self.plant_capacity(name) for name in self.plants},
        )
        whole = {"demand": self.demand, "net_demand": self.net_demand, "import_capacity": imports}
        vars(view).update({key: mw * np.outer(inside, counted) for key, mw in whole.items()})
        return view

    def plant_resource(self, name: str) -> Resource:
        """The resource that an existing plant is."""
        plant = self._setup.all_plants[name]
        place = plant.technology, self.zone(plant.zone)
        return Resource(name + _EXISTING, *place, "existing", _plant=(name, plant.technology))

    def technology_of(self, resource: Resource) -> Technology:
        """A resource's technology, with whatever an existing plant states in its place."""
        own = self._plant_technologies.get(source_plant(resource) or "")
        return own or self.technologies[resource.technology]

    @cached_property
    def _plant_technologies(self) -> dict[str, Technology]:
        found = {}
        for name, plant in self._setup.all_plants.items():
            if (technology := self.technologies.get(plant.technology)) is not None:
                stated = {key: value for key, value in vars(plant).items() if value is not None}
                traits = {key: stated[key] for key in Traits.model_fields if key in stated}
                own = {
                    key: stated[key]
                    for key in _OVERRIDDEN
                    if key in stated and key in vars(technology)
                }
                traits_now = traits_of(technology).model_copy(update=traits)
                found[name] = with_traits(technology, traits_now, plant.capacity, **own)
        return found

    def _kind(self, technology: str | Technology) -> Technology:
        return self.technologies[technology] if isinstance(technology, str) else technology

    def variable_cost(self, technology: str | Technology) -> np.ndarray:
        """The cost of a MWh in each interval, carbon included."""
        kind = self._kind(technology)
        carbon, cost = self.carbon_price * traits_of(kind).emissions, kind.variable_cost
        if isinstance(cost, str):
            return self.traces.series[cost] + carbon
        if isinstance(cost, Mapping):
            costs = np.array([cost[name] for name in self.traces.weather])
            return costs[self.traces.scenario_of] + carbon
        return np.broadcast_to(float(cost + carbon), len(self.traces))

    def availability(self, technology: str | Technology) -> np.ndarray:
        """The share that can run in each interval, with outages at their rate."""
        share = expected_share(self._kind(technology), self.traces.series)
        return np.broadcast_to(share, len(self.traces))

    def mean_availability(self, technology: str | Technology) -> float:
        return float(expected_share(self._kind(technology), self.traces.series, self.traces.mean))

    def plant_capacity(self, name: str) -> float:
        """An existing plant's MW, worked out from its energy share where it has one."""
        plant = self._setup.all_plants[name]
        if plant.capacity is not None:
            return plant.capacity
        if not plant.energy_share:
            return 0.0
        if name not in self._plant_capacity:
            energy = plant.energy_share * self.traces.mean(self.demand.sum(axis=0))
            share = self.mean_availability(self._plant_technologies[name])
            self._plant_capacity[name] = energy / share
        return self._plant_capacity[name]

    def mean_at_peak(self, values: np.ndarray) -> float:
        """The mean of a series over the top 1% of hours by demand."""
        weights, hours = self._peak_hours
        return float((weights * values).sum() / hours)

    @cached_property
    def _peak_hours(self) -> tuple[np.ndarray, float]:
        demand, hours = self.demand.sum(axis=0), self.traces.expected_hours
        wanted = PEAK_SHARE_OF_HOURS * hours.sum()
        edge = self.traces.level_exceeded(demand, wanted)
        above, tied = hours * (demand > edge), hours * (demand == edge)
        return above + tied * (wanted - above.sum()) / tied.sum(), wanted

    def wacc(self, technology: str | Technology) -> float:
        """A technology's own cost of capital, or else the case's."""
        own = traits_of(self._kind(technology)).wacc
        return self.finance.wacc if own is None else own

    def annuity(self, technology: str | Technology) -> float:
        """The yearly cost of one MW's capital."""
        costs, wacc = self._kind(technology), self.wacc(technology)
        if wacc < 1e-12:
            return costs.investment_cost / costs.lifetime
        return costs.investment_cost * wacc / (1 - (1 + wacc) ** -costs.lifetime)

    def full_cost(self, technology: str | Technology) -> float:
        """One MW's fixed cost and annuity, a year."""
        return self._kind(technology).fixed_cost + self.annuity(technology)

    def technology_faults(self, key: str, names: Iterable[str]) -> list[Fault]:
        """A fault at `key` for each name that is no technology of this case."""
        return [
            Fault(key, f"unknown technology '{name}'", suggest(name, self.technologies))
            for name in names
            if name not in self.technologies
        ]

    def zone_faults(self, key: str, name: str | None) -> list[Fault]:
        """A fault at `key` if `name` is no zone, or is missing where there are several."""
        if name in self.zones or (name is None and len(self.zones) == 1):
            return []
        if name is None:
            return [Fault(key, "missing in a case with zones", suggest("", self.zones))]
        remedy = suggest(name, self.zones)
        if self.zones == (ONLY_ZONE,):
            remedy = "The case has no zones: make `demand.trace` a table of zone = column."
        return [Fault(key, f"unknown zone '{name}'", remedy)]


def setup_of(case: Case) -> Setup:
    """What the engine knows of a case besides its public members."""
    return case._setup  # noqa: SLF001


def plant_name(resource: Resource) -> str | None:
    """The name of the existing plant that a resource is, if it is one."""
    is_plant = resource.role == "existing" and resource.name.endswith(_EXISTING)
    return resource.name.removesuffix(_EXISTING) if is_plant else None


def source_plant(resource: Resource) -> str | None:
    """The plant whose costs and outages it has: itself, or one that it is a contracted copy of."""
    name, technology = resource._plant or (None, None)  # noqa: SLF001
    is_copy = resource.role == "contracted" and resource.technology == technology
    return name if is_copy else plant_name(resource)


def technologies_in(case: Case) -> dict[str, Technology]:
    """Each technology, and each plant's own form of one, by its place in the case."""
    plants = (name for name, plant in case.plants.items() if plant.technology in case.technologies)
    return {f"technologies.{name}": kind for name, kind in case.technologies.items()} | {
        f"plants.{name}": case.technology_of(case.plant_resource(name)) for name in plants
    }


def dated_case(case: Case) -> Case:
    """The case as history had it: every interval, whose own date decides which plants run."""
    # Traces with no times leave only `year` to pick the fleet.
    year = case.year if case.traces.time is None else None
    unset = dict.fromkeys(("demand.energy", "traces.representative_days"))
    whole = case.with_overrides({"year": year, **unset})
    return replace(whole, _setup=replace(setup_of(whole), by_date=True))


def drawn_case(case: Case) -> Case:
    """The case as its game's agents and rules see it: each draw of outages is a scenario."""
    setup = setup_of(case)
    if not setup.outages.draws or case.traces.draws:
        return case
    if "drawn" not in setup.derived:
        drawn = replace(case, traces=with_draws(case.traces, setup.outages.draws))
        # It is the same in every draw, and far quicker to find in one.
        vars(drawn)["peak_demand"] = case.peak_demand
        setup.derived.update(drawn=drawn, weather=case)
    return setup.derived["drawn"]


def weather_case(case: Case) -> Case:
    """The case that `drawn_case` was given."""
    return setup_of(case).derived["weather"] if case.traces.draws else case


def checks_full_series(case: Case) -> bool:
    return sample_of(case) is not None and setup_of(case).trace_settings.check_full_series


def sample_of(case: Case) -> Traces | None:
    """The sampled days on which the game is played, if the case asks for them."""
    case, setup = weather_case(case), setup_of(case)
    days, method = setup.trace_settings.representative_days, setup.trace_settings.sampling
    if days is not None and "sample" not in setup.derived:
        # Costs, and columns that are kept for a rule, have no say in which days are chosen.
        named = {*setup.columns.values(), *(t.availability for t in technologies_in(case).values())}
        traces = case.traces
        guide = replace(traces, series={k: v for k, v in traces.series.items() if k in named})
        sample = sample_days(guide, days, method, case.net_demand)
        series = {name: values[sample.rows] for name, values in traces.series.items()}
        setup.derived["sample"] = replace(sample, series=series)
    return setup.derived.get("sample")
