"""What an agent may ask of the market when it is its turn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mdt.errors import PluginError
from mdt.game.agent import Choice
from mdt.game.position import Position
from mdt.market.dispatch import Tangent
from mdt.model.standard import Standard
from mdt.rules.design import moves_money
from mdt.rules.outcome import Outcome

if TYPE_CHECKING:
    from mdt.game.game import Game, State


class Turn:
    """The market as one agent sees it, with everyone else's choice held still."""

    def __init__(self, game: Game, index: int, state: State, certifying: bool) -> None:
        self.case = game.case
        #: The agent's present choice.
        self.choice = state[index]
        #: Everyone else's choice. While it stays the same, so does what each choice would bring.
        self.others = (*state[:index], *state[index + 1 :])
        #: Whether the answer goes into the certificate, rather than being a move.
        self.certifying = certifying
        self._position = Position(game, index, state)

    @property
    def coupled(self) -> bool:
        """Whether its choices couple intervals or zones, so that no merit order clears them."""
        return self._position.coupled

    @property
    def spot_only(self) -> bool:
        """Whether the design leaves the price alone and pays nothing of its own."""
        return not moves_money(self._position.game.design)

    def report(self, words: str) -> None:
        """Say how long work is going."""
        self._position.report(words)

    def outcome(self, choice: Choice) -> Outcome:
        """Every interval, if the agent chose this."""
        return self._position.settle(choice).outcome

    def profits(self, choices: Sequence[Choice]) -> np.ndarray:
        """The agent's profit, by choice and scenario, as the accounts would show it."""
        return np.array([self._position.profit(choice) for choice in choices])

    def least_cost(
        self, capacity: Iterable[float], counted: Iterable[str], running_costs: bool = True
    ) -> Tangent:
        """The least cost that the market's physical limits allow, with this capacity of its own.

        Lost load costs its value in the strips `counted`, and nothing in the others. The cost is
        convex in capacity, so tangents at a few points find the best capacity exactly.
        """
        return self._position.tangent(Choice(tuple(capacity)), frozenset(counted), running_costs)

    def market_cost(
        self, capacity: Iterable[float], penalties: Mapping[str, float] | None = None
    ) -> Tangent | None:
        """What the market's own dispatch minimises: the offers taken, and firm load at the cap.

        `penalties` add to the cost of each MWh that a strip drops. It is None where a last resort
        is the agent's own, or is a store with some MW.
        """
        given, strips = penalties or {}, self.case.strips
        if not all(name in strips and penalty >= 0 for name, penalty in given.items()):
            raise PluginError("`market_cost` needs penalties of 0 or more, by the strips' names.")
        by_strip = tuple(float(given.get(name, 0.0)) for name in strips)
        return self._position.market_tangent(Choice(tuple(capacity)), by_strip)

    def carry_over(self, tangent: Tangent) -> Tangent | None:
        """A tangent from an earlier turn, as a lower bound that holds now, if it gives one."""
        return self._position.carry_over(tangent)

    def least_to_meet(self, lole_hours: float, start: Choice, end: Choice) -> Choice | None:
        """The first choice on the straight way from `start` to `end` that meets a standard.

        It is found to 0.001 MW, in a few clearings. None means that even `end` misses it.
        """
        return self._position.least_to_meet(Standard("lole_hours", lole_hours), start, end)


def position_of(turn: Turn) -> Position:
    return turn._position  # noqa: SLF001
