"""Why a result is as it is: a design's own figures, and what one more step would bring a firm."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mdt.errors import PluginError
from mdt.game.agent import is_barred
from mdt.game.firm import Firm
from mdt.game.firm_position import FirmPosition
from mdt.game.game import Game, State
from mdt.game.portfolio import OwnerPosition
from mdt.game.position import Position
from mdt.results.figures.metrics import Figures
from mdt.rules.design import Composite, Design
from mdt.settings import hook_of


def design_metrics(figures: Figures) -> dict[str, Any]:
    design = figures.game.design
    if (hook := hook_of(design, "metrics")) is None:
        return {}
    about, found = f"`metrics` of '{design.name}'", {}
    if not isinstance(given := hook(figures.outcome), Mapping):
        raise PluginError(f"{about} must return a dict.")
    for key, value in given.items():
        if getattr(value, "dims", None) == ("scenario",):
            value = figures.expected(value.values)
        if value is not None and not isinstance(value, str):
            if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
                raise PluginError(
                    f"{about} gives '{key}' a value that is no number. Sum it with "
                    "`outcome.total`, so that it runs over `scenario` at most."
                )
            value = float(value) + 0.0 if math.isfinite(value) else None
        found[str(key)] = value
    return found


def design_notes(figures: Figures) -> list[str]:
    design = figures.game.design
    given = hook(figures.outcome) if (hook := hook_of(design, "notes")) else ()
    notes = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [None]
    if not all(isinstance(note, str) for note in notes):
        raise PluginError(f"`notes` of '{design.name}' must yield sentences.")
    # Parts of one combination can say the same.
    return list(dict.fromkeys(map(str, notes)))


def settings_at(design: Design, metrics: Mapping[str, Any]) -> dict[str, Any]:
    """A design's settings. An entry that follows the fleet is shown as its own figure gives it."""
    settings = json.loads(design.model_dump_json(by_alias=True, exclude_none=True))
    for label, own in settings.items() if isinstance(design, Composite) else [("", settings)]:
        for key, table in own.items():
            for entry, value in table.items() if isinstance(table, dict) else ():
                found = metrics.get(f"{key}.{entry}", value)
                table[entry] = metrics.get(f"{label}.{key}.{entry}", found)
    return dict(settings)


def next_step(game: Game, index: int, state: State) -> tuple[float, str | None] | None:
    """For a firm: the gain in utility from one more step, and what stands in its way."""
    firm = game.agents[index]
    if not isinstance(firm, Firm):
        return None
    position = FirmPosition(firm, Position(game, index, state))
    if (size := position.size) == firm.steps and firm.resources[0].role == "existing":
        # A plant that is open has no further step.
        return np.nan, None

    def weigh(steps: int) -> tuple[float, str | None]:
        profit, hook = position.profit_per_mw(steps), hook_of(firm, "weigh")
        per_mw, blocked_by = hook(profit) if hook else (float(firm.appraise(profit)), None)
        return steps * firm.step * per_mw, blocked_by

    further, blocked_by = weigh(size + 1)
    gain = further - (weigh(size)[0] if size else 0.0)
    if owner := game.player_of.get(index):
        together, at = OwnerPosition(game, owner, state), owner.members.index(index)
        more = (*together.present[:at], size + 1, *together.present[at + 1 :])
        gain = together.utility(more, tested=False) - together.utility(together.present, False)
    if size == firm.steps:
        blocked_by = "lead_time" if is_barred(firm.resources[0], game.case) else "max_capacity"
    return (gain if math.isfinite(gain) else np.nan), blocked_by
