"""One market as both ways of clearing it see it: who offers what, in which order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from mdt.model.case import Case, setup_of
from mdt.model.physical import Resource, Technology
from mdt.traces.series import Traces

#: MW. A block with no more room than this is full, and a smaller shortfall is none.
SLIVER = 1e-6


class Rank(IntEnum):
    """Who goes first at equal offers."""

    GENERATION = 0
    RESPONSE = 1
    LAST_RESORT = 2
    FIRM_LOAD = 3


@dataclass(frozen=True)
class Level:
    """One step of the merit order: resources that run pro rata, or strips that drop out."""

    price: float
    rank: Rank
    resources: tuple[int, ...] = ()
    strips: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class System:
    """A case's traces and resources, with the offers that they make."""

    case: Case
    traces: Traces
    resources: tuple[Resource, ...]
    #: The price at which each strip drops out. None means the market's own rule, with its cap.
    strip_prices: tuple[float, ...] | None = None
    running_costs: bool = True

    @cached_property
    def demand(self) -> np.ndarray:
        case = self.case
        return case.demand if self.traces is case.traces else setup_of(case).demand_in(self.traces)

    @cached_property
    def technologies(self) -> list[Technology]:
        return [self.case.technologies[resource.technology] for resource in self.resources]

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
    def variable_cost(self) -> np.ndarray:
        costs = [technology.variable_cost for technology in self.technologies]
        return np.array(costs, dtype=float) * self.running_costs

    @cached_property
    def shares(self) -> np.ndarray:
        shares = np.array([strip.share for strip in self.case.strips.values()])
        return shares / shares.sum()

    @cached_property
    def top_price(self) -> float:
        """The price when no offer has room."""
        if self.strip_prices is None:
            return self.case.price_cap
        return float(max([*self.strip_prices, *self.variable_cost]))

    @cached_property
    def levels(self) -> list[Level]:
        """The merit order. Coupled resources make no offer: the LP places them."""
        members: dict[tuple[float, Rank, float], list[int]] = defaultdict(list)
        for index in np.flatnonzero(~self.coupled).tolist():
            cost = float(self.variable_cost[index])
            if self.last_resort[index]:
                members[self.top_price, Rank.LAST_RESORT, cost].append(index)
            else:
                members[cost, Rank.GENERATION, 0.0].append(index)
        for index, strip in enumerate(self.case.strips.values()):
            if self.strip_prices is not None:
                price, responds = self.strip_prices[index], strip.responsive
            else:
                responds = strip.responsive and strip.value < self.top_price
                price = strip.value if responds else self.top_price
            members[price, Rank.RESPONSE if responds else Rank.FIRM_LOAD, 0.0].append(index)
        return [
            Level(price, rank, strips=tuple(indices))
            if rank in (Rank.RESPONSE, Rank.FIRM_LOAD)
            else Level(price, rank, resources=tuple(indices))
            for (price, rank, _), indices in sorted(members.items())
        ]

    def share_of(self, strips: Sequence[int]) -> float:
        return float(self.shares[list(strips)].sum())

    def availability(self, resource: int) -> float | np.ndarray:
        """A resource's availability: a number, or one for each interval."""
        given = self.technologies[resource].availability
        return self.traces.series[given] if isinstance(given, str) else given

    def by_slice(self, values: np.ndarray) -> np.ndarray:
        """Values by interval, laid out as (…, candidate, scenario, slice) for one candidate."""
        return self.traces.by_scenario(values)[..., None, :, :]
