"""Solves and revises in turn, for a design whose terms depend on the fleet that results."""

from __future__ import annotations

import math

from mdt.game.game import Game, State
from mdt.game.searching.search import play, search
from mdt.rules.design import Design, parts_of
from mdt.rules.terms import revision_of
from mdt.settings import hook_of

MOST_ROUNDS = 12


def revised(game: Game, start: State | None = None) -> Game:
    """The game on the terms of the round of least gap, or as it is if nothing is revised.

    Each round starts afresh and spends no budget on a search of the grid, so the rounds depend on
    the case alone. They share the fleets that have been cleared, and draw up no accounts.
    """
    start = start or game.start
    revises = any(hook_of(part, "revise") for part in parts_of(game.design).values())
    if not revises or (first := _revision(game, start)) is None:
        return game
    design, best, least, progress = first[0], game, math.inf, game.progress
    for number in range(1, MOST_ROUNDS + 1):
        trial = game.under(design, lambda words, n=number: progress(f"revision {n}, {words}"))  # type: ignore[misc]
        ending = play(trial, start)
        design, gap = _revision(trial, ending.state) or (design, 0.0)
        if ending.status == "cycle" and gap <= least:
            # It may be reported, and then the search goes on to another fleet.
            design, gap = _revision(trial, search(trial, 0.0, start).state) or (design, 0.0)
        if gap <= least:
            best, least = trial, gap
        if not gap:
            break
    best.progress = progress
    return best


def _revision(game: Game, state: State) -> tuple[Design, float] | None:
    return revision_of(game.design, game.settle(state).outcome)
