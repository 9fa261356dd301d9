"""A firm that holds one technology in whole steps, and its best response."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.agent import Agent, Choice, Response, best_move
from mdt.game.risk import Risk

if TYPE_CHECKING:
    from mdt.game.turn import Turn
    from mdt.market.physical import Resource

#: How many steps either way a local certificate covers, besides leaving the market.
NEIGHBOURS = 2


class Firm(Agent):
    """An investor whose profit is its capacity times its pool's profit per MW.

    Firms that share a resource must be alike in all but their name and start.
    """

    def __init__(
        self,
        name: str,
        resource: Resource,
        risk: Risk,
        *,
        step: float,
        steps: int,
        start: float = 0.0,
        free_entry: bool = False,
    ) -> None:
        self.step, self.steps = step, steps
        #: Whether it takes the most capacity that is allowed, rather than the most utility.
        self.free_entry = free_entry
        super().__init__(name, [resource], risk, self._holding(round(start / step)))

    def appraise(self, profit: np.ndarray) -> np.ndarray:
        """Utility per MW of a profit per MW by scenario (the last axis); −inf if not allowed.

        More profit must never lower it.
        """
        raise NotImplementedError

    def choices(self) -> list[Choice]:
        return [self._holding(size) for size in range(self.steps + 1)]

    def respond(self, turn: Turn) -> Response:
        present = self._size(turn.choice)
        if turn._weighs_all:
            sizes = np.arange(self.steps + 1)
            scores = self._scores(sizes, turn._appraise_all(self))
        else:
            sizes, scores = self._search_near(turn, present)
        at = int(np.searchsorted(sizes, present))
        best, regret = best_move(scores, sizes, at, self._tolerance(turn.case.solver.tolerance))
        return Response(
            self._holding(int(sizes[best])),
            regret=None if self.free_entry else regret,
            local=len(sizes) <= self.steps,
            profit=turn._firm_profit(self) if turn.certifying else None,
        )

    def _holding(self, size: int) -> Choice:
        return Choice((round(float(size * self.step), 9),))

    def _size(self, choice: Choice) -> int:
        return round(choice.capacity[0] / self.step)

    def _tolerance(self, tolerance: float) -> float:
        return 0.0 if self.free_entry else tolerance

    def _scores(self, sizes: np.ndarray | int, per_mw: np.ndarray) -> np.ndarray:
        """What the firm maximises at each size, in steps. Holding nothing is always allowed."""
        allowed = np.isfinite(per_mw)
        per_step = 1.0 if self.free_entry else self.step * np.where(allowed, per_mw, 0.0)
        return np.where(allowed | np.equal(sizes, 0), sizes * per_step, -np.inf)

    def _search_near(self, turn: Turn, present: int) -> tuple[np.ndarray, np.ndarray]:
        """The sizes tried and their scores, climbing from the present size while that pays."""
        tried = {0: 0.0}

        def score(size: int) -> float:
            if size not in tried:
                tried[size] = float(self._scores(size, turn._appraise(self, size)))
            return tried[size]

        tolerance = self._tolerance(turn.case.solver.tolerance)
        centre, reach = present, NEIGHBOURS if turn.certifying else 1
        while True:
            for size in range(max(centre - reach, 0), min(centre + reach, self.steps) + 1):
                score(size)
            best = max(tried, key=score)
            if score(best) <= score(centre) + tolerance:
                sizes = np.array(sorted(tried))
                return sizes, np.array([tried[size] for size in sizes])
            centre = self._stride(best, 1 if best > centre else -1, score)

    def _stride(self, size: int, direction: int, score: Callable[[int], float]) -> int:
        """Go on in one direction with strides that double while they gain."""
        stride = 1
        while True:
            further = min(max(size + direction * stride, 0), self.steps)
            if score(further) <= score(size):
                return size
            size, stride = further, 2 * stride

    def _restart(self, random: np.random.Generator, fair_share: float) -> Choice:
        most = min(self.steps, int(np.ceil(2 * fair_share / self.step)))
        return self._holding(int(random.integers(most + 1)))
