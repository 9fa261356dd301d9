"""A firm that holds one technology in whole steps, and its best response."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdt.game.agent import Agent, Choice, Response, best_move
from mdt.game.bounding import climb
from mdt.game.risk import Risk
from mdt.game.sizes import holding, size_of, tolerance_of
from mdt.game.turn import Turn, position_of

if TYPE_CHECKING:
    from mdt.model.physical import Resource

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
        super().__init__(name, [resource], risk, holding(self, round(start / step)))

    def appraise(self, profit: np.ndarray) -> np.ndarray:
        """Utility per MW of a profit per MW by scenario (the last axis); −inf if not allowed.

        More profit must never lower it.
        """
        raise NotImplementedError

    def choices(self) -> list[Choice]:
        return [holding(self, size) for size in range(self.steps + 1)]

    def respond(self, turn: Turn) -> Response:
        present = size_of(self, turn.choice)
        local = turn.coupled and turn.case.solver.certify == "local"
        if local:
            sizes, scores = self._search_near(turn, present)
        else:
            sizes, scores = position_of(turn).best_scores(self, turn.certifying)
        at = int(np.searchsorted(sizes, present))
        best, regret = best_move(scores, sizes, at, tolerance_of(self, turn.case.solver.tolerance))
        return Response(
            holding(self, int(sizes[best])),
            regret=None if self.free_entry else regret,
            local=local and len(sizes) <= self.steps,
            profit=position_of(turn).firm_profit(self) if turn.certifying else None,
        )

    def _search_near(self, turn: Turn, present: int) -> tuple[np.ndarray, np.ndarray]:
        """The sizes tried and their scores, climbing from the present size while that pays."""
        tried = {0: 0.0}

        def score(size: int) -> float:
            if size not in tried:
                tried[size] = position_of(turn).score(self, size)
            return tried[size]

        tolerance = tolerance_of(self, turn.case.solver.tolerance)
        centre, reach = present, NEIGHBOURS if turn.certifying else 1
        while True:
            for size in range(max(centre - reach, 0), min(centre + reach, self.steps) + 1):
                score(size)
            best = max(tried, key=score)
            if score(best) <= score(centre) + tolerance:
                sizes = np.array(sorted(tried))
                return sizes, np.array([tried[size] for size in sizes])
            centre = climb(score, best, self.steps)
