"""What one agent faces in one state of a game. `Turn` is its public face."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from mdt.errors import PluginError
from mdt.game.accounts import agent_entries
from mdt.game.agent import Choice
from mdt.game.payoffs import pool_profits
from mdt.market.dispatch import Tangent
from mdt.market.shortage.sizing import least_share
from mdt.model.standard import Standard
from mdt.rules.entries import design_entries, net_of
from mdt.rules.settlement import Settlement

if TYPE_CHECKING:
    from mdt.game.game import Game, State


@dataclass(frozen=True)
class _JointTangent(Tangent):
    """Least cost is convex in everyone's capacity at once, so a tangent outlasts their moves."""

    others_fleet: np.ndarray
    #: The others' resources whose slopes are known, and those slopes by scenario.
    rivals: list[int]
    per_rival_mw: np.ndarray


class Position:
    """What each of an agent's choices would bring, with everyone else's held still."""

    def __init__(self, game: Game, index: int, state: State) -> None:
        self.game, self.index, self.state = game, index, state
        self.choice, self.resource_indices = state[index], game.resource_indices[index]

    @property
    def coupled(self) -> bool:
        return self.game.market.is_coupled(self.fleet, self.resource_indices)

    def report(self, words: str) -> None:
        self.game.progress(f"{self.game.agents[self.index].name}, {words}")

    def settle(self, choice: Choice) -> Settlement:
        return self.game.settle(self._with(choice))

    def profit(self, choice: Choice) -> np.ndarray:
        game, state = self.game, self._with(choice)
        fleets, measure = game.fleet(state)[None], partial(self._profit, choice)
        return game.payoffs.measure(fleets, game.covered(state), measure, True)[0]

    def tangent(self, choice: Choice, counted: frozenset[str], running_costs: bool) -> Tangent:
        strips = self.game.case.strips.items()
        prices = tuple(strip.value * (name in counted) for name, strip in strips)
        clear = partial(self.game.market.revalued_tangent, prices, running_costs)
        return self._tangent(clear, choice)

    def market_tangent(self, choice: Choice, penalties: tuple[float, ...]) -> Tangent | None:
        system = self.game.market.system
        # No one minimisation covers a store that waits for the market, or an agent's own reserve.
        waiting = self.fleet[system.coupled & system.last_resort].any()
        if waiting or system.last_resort[self.resource_indices].any():
            return None
        return self._tangent(self.game.market.penalised(penalties).tangent, choice)

    def _tangent(
        self, clear: Callable[[np.ndarray, list[int]], Tangent], choice: Choice
    ) -> Tangent:
        game, own = self.game, len(self.resource_indices)
        held = {r for at, rs in enumerate(game.resource_indices) if at != self.index for r in rs}
        # The merit order has no slope for a store that nobody has built.
        rivals = [r for r in sorted(held) if self.coupled or not game.market.system.coupled[r]]
        found = clear(game.fleet(self._with(choice)), [*self.resource_indices, *rivals])
        mine, theirs = found.per_mw[:own], found.per_mw[own:]
        return _JointTangent(found.cost, mine, found.per_strip, self._others_fleet, rivals, theirs)

    def carry_over(self, tangent: Tangent) -> Tangent | None:
        if not isinstance(tangent, _JointTangent):
            raise PluginError("`carry_over` needs what `least_cost` or `market_cost` gave.")
        change = self._others_fleet - tangent.others_fleet
        if np.count_nonzero(change) > np.count_nonzero(change[tangent.rivals]):
            return None
        cost = tangent.cost + change[tangent.rivals] @ tangent.per_rival_mw
        return replace(tangent, cost=cost, others_fleet=self._others_fleet)

    @cached_property
    def _others_fleet(self) -> np.ndarray:
        return self.game.fleet(self._with(Choice((0.0,) * len(self.resource_indices))))

    def least_to_meet(self, standard: Standard, start: Choice, end: Choice) -> Choice | None:
        low, high = np.array(start.capacity), np.array(end.capacity)
        if (high < low).any():
            raise PluginError("`least_to_meet` needs an end with no fewer MW than its start.")

        def between(share: float) -> Choice:
            return Choice(tuple((low + share * (high - low)).round(9).tolist()), start.covered)

        def fleet_at(share: float) -> np.ndarray:
            self.report(f"trying {sum(between(share).capacity):,.1f} MW")
            return self.game.fleet(self._with(between(share)))

        share = least_share(self.game.market, fleet_at, standard)
        return None if share is None else between(share)

    def _with(self, choice: Choice) -> State:
        return (*self.state[: self.index], choice, *self.state[self.index + 1 :])

    @cached_property
    def fleet(self) -> np.ndarray:
        return self.game.fleet(self.state)

    def _profit(self, choice: Choice, settled: Settlement) -> np.ndarray:
        game, agent = self.game, self.game.agents[self.index]
        totals, profit = settled.dispatch.capacity[:, 0], np.zeros(settled.dispatch.shape[:2])
        for resource_index, capacity in zip(self.resource_indices, choice.capacity, strict=True):
            resource = game.resources[resource_index]
            if capacity and (resource.role == "independent" or resource in game.owned):
                profit += (
                    pool_profits([resource_index], settled)[0] * capacity / totals[resource_index]
                )
        entries = (*design_entries(settled), *agent_entries(game, agent, choice, settled))
        return profit + net_of(agent.name, entries)
