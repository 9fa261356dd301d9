"""What one agent faces in one state of a game. `Turn` is its public face."""

from __future__ import annotations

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
        market = self.game.market.revalued(prices, running_costs)
        return market.tangent(self.game.fleet(self._with(choice)), self.resource_indices)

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
