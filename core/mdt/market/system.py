"""One market as every way of clearing it sees it: who offers what, in which order."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from mdt.market.costs import Costs, Rebate
from mdt.model.arcs import Arc, arcs_of
from mdt.model.case import Case, plant_name, setup_of
from mdt.model.physical import Component, Resource, Technology, traits_of
from mdt.settings import author_of
from mdt.traces.outages import History, history
from mdt.traces.series import Traces

#: MW. A block with no more room than this is full, and a smaller shortfall is none.
MW_TOLERANCE = 1e-6


class Rank(IntEnum):
    """Who goes first at equal offers."""

    GENERATION = 0
    RESPONSE = 1
    LAST_RESORT = 2
    FIRM_LOAD = 3


@dataclass(frozen=True)
class Level:
    """One step of the merit order: resources that run pro rata, or strips that drop out."""

    #: Its mean over the rows of costs, where it varies.
    price: float
    rank: Rank
    resources: tuple[int, ...] = ()
    strips: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class System:
    """A case's resources and their offers, on its traces or on a sample or draws of them."""

    case: Case
    traces: Traces
    resources: tuple[Resource, ...]
    #: The price at which each strip drops out. None means the market's own rule, with its cap.
    strip_prices: tuple[float, ...] | None = None
    running_costs: bool = True
    rebates: tuple[Rebate, ...] = ()
    #: Each plant's outages, shared with the systems that differ from this only in prices.
    histories: dict[int, History] = field(default_factory=dict)

    @cached_property
    def demand(self) -> np.ndarray:
        case = self.case
        return case.demand if self.traces is case.traces else setup_of(case).demand_in(self.traces)

    @cached_property
    def technologies(self) -> list[Technology]:
        return [self.case.technology_of(resource) for resource in self.resources]

    @cached_property
    def zone_of(self) -> np.ndarray:
        return np.array([self.case.zones.index(r.zone) for r in self.resources], dtype=int)

    @cached_property
    def coupled(self) -> np.ndarray:
        return np.array([technology.coupled for technology in self.technologies], dtype=bool)

    @cached_property
    def last_resort(self) -> np.ndarray:
        return np.array([resource.last_resort for resource in self.resources], dtype=bool)

    @cached_property
    def is_plant(self) -> np.ndarray:
        return np.array([plant_name(r) in self.case.plants for r in self.resources], dtype=bool)

    @cached_property
    def existing(self) -> np.ndarray:
        """The fleet before anything is built or closed."""
        case, names = self.case, map(plant_name, self.resources)
        return np.array([case.plant_capacity(n) if n and n in case.plants else 0.0 for n in names])

    @cached_property
    def costs(self) -> Costs:
        if self.running_costs:
            return Costs(self.case, self.traces, self.technologies, self.rebates)
        return Costs(self.case, self.traces, [Technology()] * len(self.resources), ())

    def arcs(self, resource: int) -> list[Arc] | None:
        """A coupled resource's arcs, unless its kind states constraints of its own."""
        technology = self.technologies[resource]
        return arcs_of(technology) if author_of(technology, "dispatch") is Technology else None

    @cached_property
    def is_network(self) -> bool:
        """Whether arcs describe all that couples its intervals and zones."""
        stores = (self.arcs(resource) for resource in np.flatnonzero(self.coupled).tolist())
        return all(arcs is not None for arcs in (*stores, *self.component_arcs.values()))

    @cached_property
    def component_arcs(self) -> dict[str, list[Arc] | None]:
        return {
            name: arcs_of(each, self.case.zones)
            if author_of(each, "connect") is Component
            else None
            for name, each in setup_of(self.case).components.items()
        }

    @cached_property
    def shares(self) -> np.ndarray:
        shares = np.array([strip.share for strip in self.case.strips.values()])
        return shares / shares.sum()

    @cached_property
    def top_price(self) -> float:
        """The price when no offer has room."""
        if self.strip_prices is None:
            return self.case.price_cap
        return float(max([*self.strip_prices, self.costs.offer.max(initial=-np.inf)]))

    @cached_property
    def levels(self) -> list[Level]:
        """The merit order. Coupled resources make no offer: the network or the LP places them."""
        members: dict[tuple[float, Rank, float, bytes], list[int]] = defaultdict(list)
        for index in np.flatnonzero(~self.coupled).tolist():
            offers = self.costs.offer[:, index] + 0.0
            if self.last_resort[index]:
                key = self.top_price, Rank.LAST_RESORT, float(offers.mean()), offers.tobytes()
            else:
                key = float(offers.mean()), Rank.GENERATION, 0.0, offers.tobytes()
            members[key].append(index)
        for index, strip in enumerate(self.case.strips.values()):
            if self.strip_prices is not None:
                price, responds = self.strip_prices[index], strip.responsive
            else:
                responds = strip.responsive and strip.value < self.top_price
                price = strip.value if responds else self.top_price
            members[price, Rank.RESPONSE if responds else Rank.FIRM_LOAD, 0.0, b""].append(index)
        return [
            Level(price, rank, strips=tuple(indices))
            if rank in (Rank.RESPONSE, Rank.FIRM_LOAD)
            else Level(price, rank, resources=tuple(indices))
            for (price, rank, *_), indices in sorted(members.items())
        ]

    @cached_property
    def level_prices(self) -> np.ndarray:
        """By row of costs and level."""
        prices = np.tile([float(level.price) for level in self.levels], (len(self.costs.offer), 1))
        for index, level in enumerate(self.levels):
            if level.rank is Rank.GENERATION:
                prices[:, index] = self.costs.offer[:, level.resources[0]]
        return prices

    @cached_property
    def level_of(self) -> dict[int, int]:
        return {r: index for index, level in enumerate(self.levels) for r in level.resources}

    @cached_property
    def dropping(self) -> list[int]:
        """The levels that are strips."""
        return [index for index, level in enumerate(self.levels) if level.strips]

    @cached_property
    def turns(self) -> np.ndarray:
        """For each level, its turn among those at its price. All generation has turn 0."""
        waiting = [(level.price, level.rank is not Rank.GENERATION) for level in self.levels]
        return np.array([key[1] * waiting[: at + 1].count(key) for at, key in enumerate(waiting)])

    @cached_property
    def relative_weights(self) -> np.ndarray:
        """Each interval's weight beside the greatest in its period."""
        traces = self.traces
        if traces.time is None:
            return np.ones(len(traces))
        starts = traces.period_starts
        most = np.maximum.reduceat(traces.hours, starts[:-1])
        return traces.hours / np.repeat(most, np.diff(starts))

    def in_zone(self, level: int, zone: int) -> list[int]:
        return [r for r in self.levels[level].resources if self.zone_of[r] == zone]

    def share_of(self, strips: Sequence[int]) -> float:
        return float(self.shares[list(strips)].sum())

    def derating(self, resource: int) -> float:
        if resource not in self._deratings:
            self._deratings[resource] = self.technologies[resource].derating(self.case)
        return self._deratings[resource]

    @cached_property
    def _deratings(self) -> dict[int, float]:
        return {}

    def firm(self, resource: int) -> float | np.ndarray:
        """The share that counts as available. A coupled resource counts at its derating."""
        return self.derating(resource) if self.coupled[resource] else self.availability(resource)

    @cached_property
    def existing_surplus(self) -> np.ndarray:
        """By interval: what the existing plants have available, less demand."""
        plants = np.flatnonzero(self.existing).tolist()
        return np.asarray(
            sum((self.existing[r] * self.firm(r) for r in plants), -self.demand.sum(0))
        )

    def is_drawn(self, resource: int) -> bool:
        """Whether its outages are sampled, rather than spread over every interval."""
        fails = traits_of(self.technologies[resource]).outage_rate > 0
        return bool(self.traces.draws and fails and self.is_plant[resource])

    def varies(self, resource: int) -> bool:
        return isinstance(self.technologies[resource].availability, str) or self.is_drawn(resource)

    def availability(self, resource: int) -> float | np.ndarray:
        """The share of a resource that can run: a number, or one for each interval."""
        technology = self.technologies[resource]
        given, rate = technology.availability, traits_of(technology).outage_rate
        share = self.traces.series[given] if isinstance(given, str) else given
        if self.is_drawn(resource):
            up = self._history(resource).by_interval()
            return share * (up if len(up) == len(self.traces) else up[self._sampled])
        return share * (1 - rate) if rate else share

    def _history(self, resource: int) -> History:
        if resource not in self.histories:
            case, name = self.case, plant_name(self.resources[resource]) or ""
            traits, seed = traits_of(self.technologies[resource]), setup_of(case).outages.seed
            failing = case.plants[name].units, traits.outage_rate, traits.repair_hours
            self.histories[resource] = history(case.traces, self.traces.draws, seed, name, *failing)
        return self.histories[resource]

    @cached_property
    def _sampled(self) -> np.ndarray:
        """Where the intervals of sampled days lie among all the intervals of all the draws."""
        traces, starts = self.traces, self.case.traces.starts
        assert traces.rows is not None
        weather, draw = np.divmod(traces.scenario_of, traces.draws)
        before = starts[weather] * (traces.draws - 1) + np.diff(starts)[weather] * draw
        return np.asarray(before + traces.rows)

    def by_slice(self, values: np.ndarray) -> np.ndarray:
        """Values by interval, laid out as (…, candidate, scenario, slice) for one candidate."""
        return self.traces.by_scenario(values)[..., None, :, :]


def use_cost(label: str, intervals: int) -> np.ndarray:
    """What using a plugin's variable counts for, when ties go to the least use.

    A scatter that depends on its name alone breaks the last ties the same way every time.
    """
    random = np.random.default_rng(zlib.crc32(label.encode(errors="replace")))
    return 1 + 1e-3 * random.random(intervals)
