"""What the checks share: one design on one case, and the wording of a failure."""

from __future__ import annotations

from typing import NoReturn

from mdt.errors import Fault, InputError
from mdt.game.accounts import Accounts
from mdt.game.game import Game, State
from mdt.game.searching.search import play
from mdt.model.case import Case
from mdt.rules.design import Design
from mdt.study.revising import revised
from mdt.study.solving import open_game
from mdt.testing.cases import tiny_case


def open_trial(design: str | Design, case: Case | None, **solver: str) -> Game:
    """A game with nothing cached, on the case or else the tiny one, with these solver settings."""
    if not isinstance(design, str | Design):
        remedy = "Give a design's name or an instance of it first, and then any case."
        raise InputError(Fault("design", f"{design!r} is not a design", remedy))
    case = tiny_case() if case is None else case
    game = open_game(case, design, None)[1]
    last = revised(game)
    if solver:
        changed = case.with_overrides({f"solver.{key}": value for key, value in solver.items()})
        fresh = open_game(changed, design, None)[1]
    else:
        fresh = game
    # Terms that follow the fleet are checked as they end, whatever the solver settings.
    return fresh if last is game else fresh.under(last.design, fresh.progress)


def states_to_try(game: Game) -> list[State]:
    """Where the agents' moves end, and a point on the way at which some still want to move."""
    ending = play(game, game.start)
    return list(dict.fromkeys([ending.state, ending.path[len(ending.path) // 3][1]]))


def accounts_at(game: Game, state: State) -> Accounts:
    return Accounts(game, state, game.settle(state))


def describe(game: Game, state: State) -> str:
    pairs = zip(game.agents, state, strict=True)
    return ", ".join(f"{agent.name} {sum(choice.capacity):g} MW" for agent, choice in pairs)


def fail(game: Game, words: str) -> NoReturn:
    # Not an `assert`, which `python -O` would drop.
    raise AssertionError(f"The design '{game.design.name}' on '{game.case.name}': {words}")
