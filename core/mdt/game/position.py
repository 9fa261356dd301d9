"""One agent's place in one state of a game. `Turn` is its public face."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.accounts import agent_entries
from mdt.game.agent import Choice
from mdt.game.payoffs import pool_profits
from mdt.game.sizes import size_of
from mdt.market.dispatch import Tangent
from mdt.rules.design import OWNERS
from mdt.rules.entries import market_entries
from mdt.rules.settlement import Settlement

if TYPE_CHECKING:
    from mdt.game.firm import Firm
    from mdt.game.game import Game, State

#: How many appraisals to keep for later turns.
_KEPT = 4_000_000


class Position:
    """What each of an agent's choices would bring, with everyone else's held still."""

    def __init__(self, game: Game, index: int, state: State) -> None:
        self.game, self.index, self.state = game, index, state
        self.choice, self.places = state[index], game.places[index]

    @property
    def coupled(self) -> bool:
        return self.game.market.needs_lp(self.fleet, self.places)

    def report(self, words: str) -> None:
        self.game.progress(f"{self.game.agents[self.index].name}, {words}")

    def settle(self, choice: Choice) -> Settlement:
        return self.game.settle(self._with(choice))

    def profit(self, choice: Choice) -> np.ndarray:
        game, state = self.game, self._with(choice)
        fleets, measure = game.fleet(state)[None], partial(self._profit, choice)
        return game.payoffs.measure(fleets, game.covered(state), measure, True)[0]

    def tangent(self, choice: Choice, counted: frozenset[str], running_costs: bool) -> Tangent:
        fleet = self.game.fleet(self._with(choice))
        tangent = self.game.market.tangent(fleet, self.places, counted, running_costs)
        return replace(tangent, per_mw=tangent.per_mw[self.places])

    def _with(self, choice: Choice) -> State:
        return (*self.state[: self.index], choice, *self.state[self.index + 1 :])

    @cached_property
    def fleet(self) -> np.ndarray:
        return self.game.fleet(self.state)

    def _profit(self, choice: Choice, settled: Settlement) -> np.ndarray:
        game, agent = self.game, self.game.agents[self.index]
        pools, totals = pool_profits(settled), settled.dispatch.capacity[:, 0]
        profit = np.zeros(pools.shape[1:])
        for place, capacity in zip(self.places, choice.capacity, strict=True):
            if capacity:
                profit += pools[place] * capacity / totals[place]
        for entry in (*market_entries(settled), *agent_entries(game, agent, choice, settled)):
            sign = (entry.payee == agent.name) - (entry.payer == agent.name)
            owned = OWNERS in (entry.payer, entry.payee)
            profit += sign * (entry.amount.sum(axis=0) if owned else entry.amount)
        return profit

    # The rest serves `Firm`, whose choices differ in one pool's capacity alone.

    def _fleets(self, firm: Firm, totals: np.ndarray) -> np.ndarray:
        fleets = np.repeat(self.fleet[None], len(totals), axis=0)
        fleets[:, self.places[0]] = np.round(totals * firm.step, 9)
        return fleets

    def _rivals(self, firm: Firm) -> int:
        """The steps that the pool's other firms hold."""
        return round(float(self.fleet[self.places[0]]) / firm.step) - size_of(firm, self.choice)

    def _profit_per_mw(self, firm: Firm, size: int) -> np.ndarray:
        fleet = self._fleets(firm, np.array([self._rivals(firm) + size]))[0]
        profits = self.game.pool_profits(tuple(fleet.tolist()), self.game.covered(self.state))
        return profits[self.places[0]]

    def firm_profit(self, firm: Firm) -> np.ndarray:
        return self.choice.capacity[0] * self._profit_per_mw(firm, size_of(firm, self.choice))

    def appraise(self, firm: Firm, size: int) -> np.ndarray:
        return firm.appraise(self._profit_per_mw(firm, size))

    def appraise_all(self, firm: Firm) -> np.ndarray:
        """The appraisal at each of the firm's sizes, from nothing to its most."""
        game, place, rivals = self.game, self.places[0], self._rivals(firm)
        if self.coupled:
            values = []
            for size in range(firm.steps + 1):
                self.report(f"certifying choice {size + 1} of {firm.steps + 1}")
                values.append(self.appraise(firm, size))
            return np.array(values)
        covered = game.covered(self.state)
        key = (place, covered, np.delete(self.fleet, place).tobytes())
        first, line = game.lines.get(key, (0, np.zeros(0)))
        if not first <= rivals <= first + len(line) - firm.steps - 1:
            # The pool's other firms move next, so it pays to cover their choices too.
            total, alike = rivals + size_of(firm, self.choice), game.places.count(self.places) > 1
            first = max(total - firm.steps, 0) if alike else rivals
            totals = np.arange(first, (total if alike else rivals) + firm.steps + 1)
            line = firm.appraise(game.payoffs.profits(self._fleets(firm, totals), covered)[place])
            if len(game.lines) * len(line) > _KEPT:
                game.lines.clear()
            game.lines[key] = first, line
        return line[rivals - first : rivals - first + firm.steps + 1]
