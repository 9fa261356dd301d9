"""The existing fleet's dispatch under a chain of price rules, and what a further MW would earn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mdt.game.agent import Agent
from mdt.game.game import Game
from mdt.game.markets import Markets
from mdt.loading.in_force import today_of
from mdt.market.dispatch import Dispatch
from mdt.model.case import Case, dated_case
from mdt.model.physical import Resource
from mdt.rules.combination import combined
from mdt.rules.design import Design
from mdt.rules.entries import design_entries, owners_profit
from mdt.rules.settlement import Settlement

#: MW. An entrant of this size is paid by the rules, and changes what no other is paid.
_SMALL = 1e-8


class _Entrants(Design):
    """Gives the market an empty pool of each technology in each zone."""

    name = "further MW"
    pools: tuple[Resource, ...]

    def agents(self, case: Case) -> Iterator[Agent]:
        yield Agent(self.name, self.pools)


class History:
    """Nothing is built or closed, so the market is cleared once, whichever rules set its prices."""

    def __init__(self, case: Case) -> None:
        self.case = case = dated_case(case)
        #: The generating technologies of investors.
        self.technologies = _investors_technologies(case)
        self._pools = {
            (number, name): Resource(f"further {name} in {zone}", name, zone)
            for number, zone in enumerate(case.zones)
            for name in self.technologies
        }
        self._markets: Markets = {}

    def settle(self, parts: Mapping[str, Design]) -> Settlement:
        entrants = _Entrants.model_construct(pools=tuple(self._pools.values()))
        design = combined(today_of(self.case), [*parts.items(), (entrants.name, entrants)])
        game = Game(self.case, design.resolve(self.case), markets=self._markets)
        return Settlement(game.market.exact(game.market.system.existing), game.terms, single=True)

    def entrants(self, settled: Settlement, zone: int) -> list[int]:
        """Where each technology's empty pool in a zone is among the resources."""
        return [settled.resources.index(self._pools[zone, name]) for name in self.technologies]


def _investors_technologies(case: Case) -> list[str]:
    # A group of no firms still names its technology.
    names = {getattr(table, "technology", None) for table in case.agents.values()}
    agents = (agent for name, table in case.agents.items() for agent in table.build(name, case))
    names |= {r.technology for agent in agents for r in agent.resources if r.role == "independent"}
    return [name for name, kind in case.technologies.items() if name in names and not kind.coupled]


def paid_per_mw(settled: Settlement, entrants: Sequence[int], hours: np.ndarray) -> np.ndarray:
    """By entrant and scenario: its margin and the rules' payments, over just these hours."""
    joined = settled.applied_to(_WithEntrants(settled.dispatch, entrants, hours))
    paid = owners_profit(design_entries(joined))
    earned = [joined.margin(r) + (paid[r] if paid.ndim else 0.0) for r in entrants]
    return np.array(earned)[:, 0] / _SMALL


class _WithEntrants(Dispatch):
    """A dispatch with other weights, and with entrants too small to change it."""

    def __init__(self, base: Dispatch, entrants: Sequence[int], hours: np.ndarray) -> None:
        super().__init__(base.system, base.capacity.copy())
        self.capacity[list(entrants)] = _SMALL
        self._base, self._entrants = base, entrants
        self.hours, self.price = hours, base.price
        self.blocks, self.dropped = base.blocks, base.dropped

    def output(self, resource: int) -> np.ndarray:
        if resource not in self._entrants:
            return self._base.output(resource)
        system, base, zone = self.system, self._base, self.system.zone_of[resource]
        # Where its offer sets the price, it runs pro rata with the plants that offer the same.
        alike = system.in_zone(system.level_of[resource], zone)
        given, room = sum(map(base.output, alike)), sum(map(base.offered, alike))
        share = np.divide(given, room, out=np.zeros(self.shape), where=room > 0)
        gap = self.price[zone] - self.offer(resource)
        return np.asarray(self.offered(resource) * np.where(np.abs(gap) < 1e-9, share, gap > 0))

    def running(self, resource: int) -> np.ndarray:
        return self._base.running(resource)

    def intake(self, resource: int) -> np.ndarray | float:
        return self._base.intake(resource)
