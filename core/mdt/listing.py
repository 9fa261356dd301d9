"""Lists a design's equilibria: all of them where that can be proved, else those that turn up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mdt.errors import Fault, InputError
from mdt.game.design import Design
from mdt.game.exhaustive import search_all
from mdt.game.game import Game, Progress
from mdt.game.search import Ending, certify, play, restarts, settle_rest
from mdt.inputs.case import Case
from mdt.results.metrics import Figures
from mdt.results.names import RESULT_FORMAT, SOLVED
from mdt.results.notes import case_notes
from mdt.study import open_game, require_agreement


@dataclass(frozen=True)
class Equilibria:
    """One entry for each distinct set of totals by agent group, with one split that achieves it."""

    case: str
    currency: str
    design: str
    #: Whether it is proved that there is no other pure equilibrium on the grid.
    complete: bool
    message: str
    #: Each has `status`, `capacity_mw` by group, `agents` by name, `covered` and `metrics`.
    equilibria: list[dict[str, Any]]
    notes: list[str]

    def __len__(self) -> int:
        return len(self.equilibria)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.equilibria)

    @property
    def ranges(self) -> dict[str, list[float]]:
        """Each metric's least and greatest value."""
        metrics = [entry["metrics"] for entry in self.equilibria]
        keys = metrics[0] if metrics else ()
        return {key: [pick(each[key] for each in metrics) for pick in (min, max)] for key in keys}

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each equilibrium: its status, each group's MW, and the metrics."""
        return pd.DataFrame(
            {
                "status": entry["status"],
                **{f"capacity_mw.{group}": size for group, size in entry["capacity_mw"].items()},
                **entry["metrics"],
            }
            for entry in self.equilibria
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON that `mdt equilibria` prints."""
        return {"format": RESULT_FORMAT, **vars(self), "ranges": self.ranges}


def equilibria(
    case: Case, design: str | Design, *, starts: int = 40, progress: Progress | None = None
) -> Equilibria:
    """Every pure equilibrium. Where that cannot be proved, those found from seeded `starts`."""
    label, game = open_game(case, design, progress)
    if game.design.benchmark:
        raise InputError(Fault(label, "a benchmark is no game", f"Use `mdt run {label}`."))
    listing = search_all(game)
    endings = [certify(game, settle_rest(game, state)) for state in listing.states]
    # Each point of the grid search has now passed, or failed, the ordinary certificate as well.
    complete = listing.complete and all(ending.status == "equilibrium" for ending in endings)
    if not complete:
        endings += [play(game, game.start), *restarts(game, starts)]
    found: dict[Any, dict[str, Any]] = {}
    for ending in (ending for ending in endings if ending.status in SOLVED):
        totals = _totals(game, ending)
        key = (tuple(round(size, 3) for size in totals.values()), game.covered(ending.state))
        if key not in found:
            game.progress(f"drawing up the accounts of equilibrium {len(found) + 1}")
            found[key] = _entry(game, ending, totals)
    entries = sorted(found.values(), key=lambda e: (sum(mw := e["capacity_mw"].values()), *mw))
    if complete:
        message = (
            "These are all the pure equilibria on this grid."
            if entries
            else "No pure equilibrium exists on this grid."
        )
    else:
        reason = listing.reason or "some points of the grid search failed their certificate"
        message = (
            f"The search is not exhaustive, because {reason}. It tried the case's start and "
            f"{starts} seeded ones, so {'others' if entries else 'an equilibrium'} may exist."
        )
    return Equilibria(case.name, case.currency, label, complete, message, entries, case_notes(case))


def _totals(game: Game, ending: Ending) -> dict[str, float]:
    totals = dict.fromkeys(game.groups, 0.0)
    for group, choice in zip(game.groups, ending.state, strict=True):
        totals[group] = round(totals[group] + sum(choice.capacity), 9)
    return totals


def _entry(game: Game, ending: Ending, totals: dict[str, float]) -> dict[str, Any]:
    figures = Figures(game, ending.state)
    require_agreement(figures, ending)
    pairs = zip(game.agents, ending.state, strict=True)
    return {
        "status": ending.status,
        "capacity_mw": totals,
        "agents": {agent.name: float(sum(choice.capacity)) for agent, choice in pairs},
        "covered": sorted(game.covered(ending.state)),
        "metrics": figures.metrics,
    }
