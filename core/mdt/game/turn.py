"""What an agent may ask of the market when it is its turn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.accounts import agent_entries
from mdt.game.agent import Choice
from mdt.game.design import OWNERS, moves_money
from mdt.game.entries import market_entries
from mdt.game.payoffs import pool_profits
from mdt.market.dispatch import Tangent
from mdt.market.outcome import Outcome

if TYPE_CHECKING:
    from mdt.game.firm import Firm
    from mdt.game.game import Game, State

#: How many appraisals to keep for later turns.
_KEPT = 4_000_000


class Turn:
    """The market as one agent sees it, with everyone else's choice held still."""

    def __init__(self, game: Game, index: int, state: State, certifying: bool) -> None:
        self.case = game.case
        #: The agent's present choice.
        self.choice = state[index]
        #: Whether the answer goes into the certificate, rather than being a move.
        self.certifying = certifying
        self._game, self._index, self._state = game, index, state
        self._places = game.places[index]

    @property
    def coupled(self) -> bool:
        """Whether its choices are cleared by the LP, rather than by the merit order."""
        return self._game.market.needs_lp(self._fleet, self._places)

    @property
    def spot_only(self) -> bool:
        """Whether the design leaves the price alone and pays nothing of its own."""
        return not moves_money(self._game.design)

    def report(self, words: str) -> None:
        """Say how long work is going."""
        self._game.progress(f"{self._game.agents[self._index].name}, {words}")

    def outcome(self, choice: Choice) -> Outcome:
        """Every interval, if the agent chose this."""
        return self._game.outcome(self._with(choice))

    def profits(self, choices: Sequence[Choice]) -> np.ndarray:
        """The agent's profit, by choice and scenario, as the accounts would show it."""
        game, rows = self._game, []
        for choice in choices:
            state = self._with(choice)
            fleets, measure = game.fleet(state)[None], partial(self._profit, choice)
            rows.append(game.payoffs.measure(fleets, game.covered(state), measure, True)[0])
        return np.array(rows)

    def least_cost(
        self, capacity: Iterable[float], counted: Iterable[str], running_costs: bool = True
    ) -> Tangent:
        """The least cost that the market's physical limits allow, with this capacity of its own.

        Lost load costs its value in the strips `counted`, and nothing in the others. The cost is
        convex in capacity, so tangents at a few points find the best capacity exactly.
        """
        fleet = self._game.fleet(self._with(Choice(tuple(capacity))))
        tangent = self._game.market.tangent(fleet, self._places, frozenset(counted), running_costs)
        return replace(tangent, per_mw=tangent.per_mw[self._places])

    def _with(self, choice: Choice) -> State:
        return (*self._state[: self._index], choice, *self._state[self._index + 1 :])

    @cached_property
    def _fleet(self) -> np.ndarray:
        return self._game.fleet(self._state)

    def _profit(self, choice: Choice, outcome: Outcome) -> np.ndarray:
        game, agent = self._game, self._game.agents[self._index]
        pools, totals = pool_profits(outcome), outcome._dispatch.capacity[:, 0]
        profit = np.zeros(pools.shape[1:])
        for place, capacity in zip(self._places, choice.capacity, strict=True):
            if capacity:
                profit += pools[place] * capacity / totals[place]
        for entry in (*market_entries(outcome), *agent_entries(game, agent, choice, outcome)):
            sign = (entry.payee == agent.name) - (entry.payer == agent.name)
            owned = OWNERS in (entry.payer, entry.payee)
            profit += sign * (entry.amount.sum(axis=0) if owned else entry.amount)
        return profit

    # The rest serves `Firm`, whose choices differ in one pool's capacity alone.

    @property
    def _weighs_all(self) -> bool:
        return not self.coupled or (self.certifying and self.case.solver.certify == "full")

    def _fleets(self, firm: Firm, totals: np.ndarray) -> np.ndarray:
        fleets = np.repeat(self._fleet[None], len(totals), axis=0)
        fleets[:, self._places[0]] = np.round(totals * firm.step, 9)
        return fleets

    def _rivals(self, firm: Firm) -> int:
        """The steps that the pool's other firms hold."""
        return round(float(self._fleet[self._places[0]]) / firm.step) - firm._size(self.choice)

    def _profit_per_mw(self, firm: Firm, size: int) -> np.ndarray:
        fleet = self._fleets(firm, np.array([self._rivals(firm) + size]))[0]
        profits = self._game.pool_profits(tuple(fleet.tolist()), self._game.covered(self._state))
        return profits[self._places[0]]

    def _firm_profit(self, firm: Firm) -> np.ndarray:
        return self.choice.capacity[0] * self._profit_per_mw(firm, firm._size(self.choice))

    def _appraise(self, firm: Firm, size: int) -> np.ndarray:
        return firm.appraise(self._profit_per_mw(firm, size))

    def _appraise_all(self, firm: Firm) -> np.ndarray:
        """The appraisal at each of the firm's sizes, from nothing to its most."""
        game, place, rivals = self._game, self._places[0], self._rivals(firm)
        if self.coupled:
            values = []
            for size in range(firm.steps + 1):
                self.report(f"certifying choice {size + 1} of {firm.steps + 1}")
                values.append(self._appraise(firm, size))
            return np.array(values)
        covered = game.covered(self._state)
        key = (place, covered, np.delete(self._fleet, place).tobytes())
        first, line = game.lines.get(key, (0, np.zeros(0)))
        if not first <= rivals <= first + len(line) - firm.steps - 1:
            # The pool's other firms move next, so it pays to cover their choices too.
            total, alike = rivals + firm._size(self.choice), game.places.count(self._places) > 1
            first = max(total - firm.steps, 0) if alike else rivals
            totals = np.arange(first, (total if alike else rivals) + firm.steps + 1)
            line = firm.appraise(game.payoffs.profits(self._fleets(firm, totals), covered)[place])
            if len(game.lines) * len(line) > _KEPT:
                game.lines.clear()
            game.lines[key] = first, line
        return line[rivals - first : rivals - first + firm.steps + 1]
