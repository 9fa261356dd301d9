"""The owner of an existing plant, who keeps it open or closes it."""

from __future__ import annotations

import numpy as np

from mdt.game.agent import Response
from mdt.game.firm import Firm
from mdt.game.firm_position import FirmPosition
from mdt.game.risk import Risk
from mdt.game.sizes import holding
from mdt.game.turn import Turn, position_of
from mdt.model.case import Case
from mdt.rules.design import Design
from mdt.settings import hookimpl


class ClosablePlant(Firm):
    """A firm whose one step is its plant. Its capital is sunk, so any utility from 0 up will do."""

    def __init__(self, case: Case, name: str) -> None:
        plant, size = case.plants[name], case.plant_capacity(name)
        risk, resource = Risk(plant.risk_weight, plant.confidence), case.plant_resource(name)
        super().__init__(name, resource, risk, step=size, steps=1, start=size, free_entry=True)
        self._probabilities, self._upkeep = case.traces.probabilities, case.technology_of(resource)

    @hookimpl
    def weigh(self, profit: np.ndarray) -> tuple[float, None]:
        return float(self.risk.utility(profit, self._probabilities)), None

    def appraise(self, profit: np.ndarray) -> np.ndarray:
        utility = self.risk.utility(profit, self._probabilities)
        # Breaking even exactly passes, whichever way the last digit was rounded.
        return np.where(utility >= -1e-11 * self._upkeep.fixed_cost - 1e-7, utility, -np.inf)

    def respond(self, turn: Turn) -> Response:
        position = FirmPosition(self, position_of(turn))
        per_mw = position.profit_per_mw(1)
        stays = int(np.isfinite(self.appraise(per_mw)))
        regret = 0.0 if stays == position.size else abs(self.step * self.weigh(per_mw)[0])
        return Response(holding(self, stays), regret, profit=turn.choice.capacity[0] * per_mw)


def closable_plants(case: Case, design: Design) -> list[ClosablePlant]:
    """A benchmark is no game, so there its own agents decide what closes."""
    names = (name for name, plant in case.plants.items() if plant.retire and not design.benchmark)
    return [ClosablePlant(case, name) for name in names if case.plant_capacity(name) > 0]
