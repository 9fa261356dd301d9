"""One agent's place in one state of a game. `Turn` is its public face."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.accounts import agent_entries
from mdt.game.agent import Choice
from mdt.game.bounding import Line, climb, scores_that_matter
from mdt.game.payoffs import pool_profits
from mdt.game.sizes import scores_of, size_of
from mdt.market.dispatch import Tangent
from mdt.model.memory import check_steps, in_batches
from mdt.rules.design import OWNERS, moves_money
from mdt.rules.detail import Need
from mdt.rules.entries import design_entries
from mdt.rules.settlement import Settlement
from mdt.rules.terms import Ceiling, ceiling_of

if TYPE_CHECKING:
    from mdt.game.firm import Firm
    from mdt.game.game import Game, State

#: How many appraisals to keep for later turns.
_KEPT = 4_000_000
#: Fleets × intervals that take about a second, and so are not worth a plugin's word to save.
_AFFORDABLE = 5_000_000


class Position:
    """What each of an agent's choices would bring, with everyone else's held still."""

    def __init__(self, game: Game, index: int, state: State) -> None:
        self.game, self.index, self.state = game, index, state
        self.choice, self.places = state[index], game.places[index]

    @property
    def coupled(self) -> bool:
        return self.game.market.is_coupled(self.fleet, self.places)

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
        return market.tangent(self.game.fleet(self._with(choice)), self.places)

    def _with(self, choice: Choice) -> State:
        return (*self.state[: self.index], choice, *self.state[self.index + 1 :])

    @cached_property
    def fleet(self) -> np.ndarray:
        return self.game.fleet(self.state)

    def _profit(self, choice: Choice, settled: Settlement) -> np.ndarray:
        game, agent = self.game, self.game.agents[self.index]
        totals, profit = settled.dispatch.capacity[:, 0], np.zeros(settled.dispatch.shape[:2])
        for place, capacity in zip(self.places, choice.capacity, strict=True):
            if capacity and game.resources[place].role == "independent":
                profit += pool_profits([place], settled)[0] * capacity / totals[place]
        for entry in (*design_entries(settled), *agent_entries(game, agent, choice, settled)):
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

    def profit_per_mw(self, firm: Firm, size: int) -> np.ndarray:
        game, place = self.game, self.places[0]
        fleet = self._fleets(firm, np.array([self._rivals(firm) + size]))[0]
        places = game.pools if place in game.pools else (place,)
        if self.index < game.owners and (fleet == self.fleet).all():
            # Every plant that is open asks this of the same fleet.
            places = tuple(own[0] for own in game.places[: game.owners])
        return game.pool_profits(tuple(fleet.tolist()), game.covered(self.state), places)[place]

    def firm_profit(self, firm: Firm) -> np.ndarray:
        return self.choice.capacity[0] * self.profit_per_mw(firm, size_of(firm, self.choice))

    def score(self, firm: Firm, size: int) -> float:
        per_mw = firm.appraise(self.profit_per_mw(firm, size)) if size else np.zeros(())
        return float(scores_of(firm, size, per_mw))

    def best_scores(self, firm: Firm, certifying: bool) -> tuple[np.ndarray, np.ndarray]:
        """Sizes in rising order and their scores, among them the present one and the best."""
        sizes = np.arange(firm.steps + 1)
        if self._is_cheap:
            return sizes, scores_of(firm, sizes, self.appraise_all(firm))
        ceiling = self._ceiling(firm, certifying)
        if not certifying and self._is_unbounded_store(firm, ceiling):
            scores = self._climbed_scores(firm)
        elif ceiling is None:
            scores = {size: self._reported_score(firm, size) for size in range(firm.steps + 1)}
        else:
            scores = self._bounded_scores(firm, ceiling)
        return np.array(sorted(scores)), np.array([scores[size] for size in sorted(scores)])

    def _is_unbounded_store(self, firm: Firm, ceiling: Ceiling | None) -> bool:
        """Such a firm climbs when it moves, and tries every size only for the certificate."""
        game, place = self.game, self.places[0]
        if not game.market.system.coupled[place] or not firm.steps:
            return False
        if ceiling is not None and place not in game.boundless:
            fleets = self._fleets(firm, np.array([self._rivals(firm) + 1]))
            most = game.payoffs.bounds(fleets, game.covered(self.state), [place], ceiling)[2]
            game.boundless[place] = bool(np.isinf(most).any())
        return ceiling is None or game.boundless[place]

    def _climbed_scores(self, firm: Firm) -> dict[int, float]:
        scores = {0: 0.0}

        def score(size: int) -> float:
            if size not in scores:
                scores[size] = self._reported_score(firm, size)
            return scores[size]

        climb(score, size_of(firm, self.choice), firm.steps)
        return scores

    def _reported_score(self, firm: Firm, size: int) -> float:
        self.report(f"trying choice {size + 1} of {firm.steps + 1}")
        return self.score(firm, size)

    @property
    def _is_cheap(self) -> bool:
        """Whether all its sizes together take little longer than a few of them."""
        game = self.game
        if self.coupled or not game.market.is_simple:
            return False
        few = len(game.market.system.traces) <= 1_000 and Need.ALONE not in game.payoffs.needs
        return game.payoffs.is_fast or few

    def _ceiling(self, firm: Firm, certifying: bool) -> Ceiling | None:
        game = self.game
        ceiling = ceiling_of(game.design, self.coupled)
        place = self.places[0]
        if ceiling is None or game.boundless.get(place) or not game.market.margin_falls(place):
            return None
        if certifying and moves_money(game.design) and not game.terms.vouched:
            if firm.steps * game.market.system.demand.size <= _AFFORDABLE:
                return None
            game.taken_on_trust.add("coupled_ceiling" if self.coupled else "ceiling")
        return ceiling

    def _bounded_scores(self, firm: Firm, ceiling: Ceiling) -> dict[int, float]:
        game, place, covered = self.game, self.places[0], self.game.covered(self.state)
        key = ("bounded", place, covered, np.delete(self.fleet, place).tobytes())
        if len(game.lines) * len(game.case.traces.scenarios) > _KEPT // 50:
            game.lines.clear()
        line = game.lines.setdefault(key, Line(game.payoffs, place))

        def clear(total: int) -> None:
            self.report(f"trying {(total - self._rivals(firm)) * firm.step:,g} MW")
            fleets = self._fleets(firm, np.array([total]))
            figures = game.payoffs.bounds(fleets, covered, game.pools, ceiling)
            line.add(firm, total, figures[:, game.pools.index(place), 0])

        return scores_that_matter(firm, line, self._rivals(firm), size_of(firm, self.choice), clear)

    def appraise_all(self, firm: Firm) -> np.ndarray:
        """The appraisal at each of the firm's sizes, from nothing to its most."""
        game, place, rivals = self.game, self.places[0], self._rivals(firm)
        covered = game.covered(self.state)
        key = (place, covered, np.delete(self.fleet, place).tobytes())
        first, line = game.lines.get(key, (0, np.zeros(0)))
        if not first <= rivals <= first + len(line) - firm.steps - 1:
            # The pool's other firms move next, so it pays to cover their choices too.
            total, alike = rivals + size_of(firm, self.choice), game.places.count(self.places) > 1
            first = max(total - firm.steps, 0) if alike else rivals
            totals = np.arange(first, (total if alike else rivals) + firm.steps + 1)
            scenarios = len(game.case.traces.scenarios)
            check_steps(game.resources[place].name, firm.step, firm.steps, scenarios)
            fleets = (self._fleets(firm, run) for run in in_batches(totals, scenarios))
            profits = (game.payoffs.profits(run, covered, [place])[0] for run in fleets)
            line = np.concatenate([firm.appraise(run) for run in profits])
            if len(game.lines) * len(line) > _KEPT:
                game.lines.clear()
            game.lines[key] = first, line
        return line[rivals - first : rivals - first + firm.steps + 1]
