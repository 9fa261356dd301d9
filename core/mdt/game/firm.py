"""A firm that holds one technology in whole steps, and its best response."""

from __future__ import annotations

import math
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.agent import Agent, Choice, Response, best_move, buildable, is_barred
from mdt.game.firm_position import FirmPosition
from mdt.game.risk import Risk
from mdt.game.sizes import holding, size_of, tolerance_of
from mdt.game.turn import Turn, position_of

if TYPE_CHECKING:
    from mdt.model.case import Case
    from mdt.model.physical import Resource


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
        position, solver = FirmPosition(self, position_of(turn)), turn.case.solver
        local = turn.coupled and solver.certify == "local"
        sizes, scores = position.scores(turn.certifying, local)
        present = int(np.searchsorted(sizes, position.size))
        best, regret = best_move(scores, sizes, present, tolerance_of(self, solver.tolerance))
        held = turn.choice.capacity[0]
        return Response(
            holding(self, int(sizes[best])),
            regret=None if self.free_entry else regret,
            local=local and len(sizes) <= self.steps,
            profit=held * position.profit_per_mw(position.size) if turn.certifying else None,
        )


def vintages_of(agent: Agent, case: Case) -> list[str]:
    return [plant for plant, builder in case.vintages.items() if builder == agent.name]


def within_limits(agent: Agent, case: Case) -> Agent:
    """The agent in a year of a pathway, where lead times and its earlier plants leave less room."""
    earlier = sum(map(case.plant_capacity, vintages_of(agent, case)))
    if not (earlier or any(is_barred(resource, case) for resource in agent.resources)):
        return agent
    limited = copy(agent)
    limited.start = buildable(agent, agent.start, case)
    if isinstance(limited, Firm):
        used = math.ceil(earlier / limited.step - 1e-9)
        limited.steps = 0 if is_barred(agent.resources[0], case) else max(limited.steps - used, 0)
        limited.start = holding(limited, max(size_of(limited, limited.start) - used, 0))
    return limited
