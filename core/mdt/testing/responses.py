"""Checks that what agents foresee is what single intervals and the final accounts give."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from mdt.game.accounts import Accounts, largest
from mdt.game.agent import Agent, Choice, Response
from mdt.game.audit import mixes_candidates
from mdt.game.firm import Firm
from mdt.game.game import Game, State, moved
from mdt.game.payoffs import agree
from mdt.game.portfolio import Portfolio
from mdt.game.turn import Turn
from mdt.model.case import Case
from mdt.rules.design import Design
from mdt.testing.trial import accounts_at, describe, fail, open_trial, states_to_try

_ADVICE = (
    "Pay investors through mdt.OWNERS, never sum or average over `candidate`, and let no rule "
    "depend on chance or on an earlier call."
)
Books = Callable[[State], Accounts]


def check_best_responses(design: str | Design, case: Case | None = None) -> None:
    """Each agent's move and regret are those found by drawing up the accounts of every choice."""
    game = open_trial(design, case, certify="full")
    books = cache(partial(accounts_at, game.again(per_interval=True)))
    for state in states_to_try(game):
        for index, agent in enumerate(game.agents):
            response = game.respond(index, state, True)
            if response.profit is not None:
                _compare_profit(game, books, state, agent, response.profit, "the accounts")
            # An agent that lists no choices, or follows a rule, has no best to be held to.
            maximises = isinstance(agent, Firm) or response.regret is not None
            if owner := game.player_of.get(index):
                if index == owner.members[0]:
                    _compare_owners_move(game, books, state, owner)
            elif maximises and len(agent.choices()) > 1:
                _compare_foresight(game, books, state, index, "the accounts")
                _compare_move(game, books, state, index, response)


def check_fast_path(design: str | Design, case: Case | None = None) -> None:
    """The merit order or the network gives the LP's accounts, and its profit for every choice."""
    game = open_trial(design, case, clearing="auto")
    books = cache(partial(accounts_at, open_trial(design, case, clearing="lp")))
    for state in states_to_try(game):
        fast, by_lp = accounts_at(game, state).amounts, books(state).amounts
        scale = largest(fast.values())
        for payer, payee, item in fast | by_lp:
            one, other = (side.get((payer, payee, item), np.zeros(1)) for side in (fast, by_lp))
            if not agree(one, other, scale):
                fail(
                    game,
                    f"with {describe(game, state)}, '{item}' from {payer} to {payee} is "
                    f"{_money(one)} on the fast path, but {_money(other)} by the LP.",
                )
        for index in game.investors:
            _compare_foresight(game, books, state, index, "the LP")


def _compare_foresight(game: Game, books: Books, state: State, index: int, source: str) -> None:
    agent, choices = game.agents[index], game.agents[index].choices()
    states = [moved(state, index, choice) for choice in choices]
    if isinstance(agent, Firm):
        # A firm weighs all its sizes at once, as candidates.
        fleets = np.array([game.fleet(each) for each in states])
        per_mw = game.payoffs.profits(fleets, game.covered(state), game.resource_indices[index])[0]
        if mixes_candidates(game.payoffs, fleets, game.resource_indices[index]):
            fail(
                game,
                f"{agent.name} foresees a profit that depends on its other sizes. {_ADVICE}",
            )
        foreseen = per_mw * np.array([choice.capacity for choice in choices])
    else:
        foreseen = Turn(game, index, state, True).profits(choices)
    for each, profit in zip(states, foreseen, strict=True):
        _compare_profit(game, books, each, agent, profit, source)


def _compare_profit(
    game: Game, books: Books, state: State, agent: Agent, foreseen: np.ndarray, source: str
) -> None:
    if not books(state).confirms(agent.name, foreseen):
        booked = books(state).profit(agent.name)
        fail(
            game,
            f"with {describe(game, state)}, {agent.name} foresees a profit of {_money(foreseen)}, "
            f"but by {source} it is {_money(booked)}. {_ADVICE}",
        )


def _compare_move(game: Game, books: Books, state: State, index: int, response: Response) -> None:
    agent, present = game.agents[index], state[index]
    choices = list(dict.fromkeys([present, response.choice, *agent.choices()]))
    profits = [books(moved(state, index, choice)).profit(agent.name) for choice in choices]
    utility = dict(zip(choices, _utilities(game, agent, choices, profits), strict=True))
    best = max(utility, key=utility.__getitem__)
    rounding = 1e-8 * abs(utility[best]) + 0.05
    follows_rule = isinstance(agent, Firm) and agent.free_entry
    tolerance = 0.0 if follows_rule else game.case.solver.tolerance
    where = f"with {describe(game, state)}, {agent.name}"
    if not utility[response.choice] >= utility[best] - tolerance - rounding:
        fail(game, f"{where} takes {response.choice}, but brute force prefers {best}.")
    regret = utility[best] - utility[present]
    if (
        not follows_rule
        and response.regret is not None
        and not abs(response.regret - regret) <= rounding
    ):
        fail(
            game,
            f"{where} reports a regret of {response.regret:,.2f}, "
            f"but brute force finds {regret:,.2f}.",
        )


def _compare_owners_move(game: Game, books: Books, state: State, owner: Portfolio) -> None:
    firms, chances = [game.agents[index] for index in owner.members], game.case.traces.probabilities

    def utility(choices: Sequence[Choice]) -> float:
        own = dict(zip(owner.members, choices, strict=True))
        accounts = books(tuple(own.get(index, choice) for index, choice in enumerate(state)))
        profits = [accounts.profit(firm.name) for firm in firms]
        fixed = accounts.by_resource[list(owner.fixed)].sum(axis=0)
        total = float(owner.risk.utility(sum(profits, fixed), chances))
        for index, firm, choice, profit in zip(owner.members, firms, choices, profits, strict=True):
            if index in game.builders:
                # What the firm takes off its own utility: its capital charge, or all for a test.
                total += _utilities(game, firm, [choice], [profit])[0] - firm.risk.utility(
                    profit, chances
                )
        return total

    answers = [game.respond(index, state, True) for index in owner.members]
    taken = [answer.choice for answer in answers]
    best = max(itertools.product(*(firm.choices() for firm in firms)), key=utility)
    allowance = game.case.solver.tolerance + 1e-8 * abs(utility(best)) + 0.05
    if not answers[0].local and not utility(taken) >= utility(best) - allowance:
        fail(game, f"with {describe(game, state)}, {owner.name} takes {taken}, and not {best}.")


def _utilities(
    game: Game, agent: Agent, choices: Sequence[Choice], profits: Sequence[np.ndarray]
) -> list[float]:
    """What the agent maximises, for each choice. −inf marks one that is not allowed."""
    if not isinstance(agent, Firm):
        return agent.risk.utility(np.array(profits), game.case.traces.probabilities).tolist()
    found = []
    for choice, profit in zip(choices, profits, strict=True):
        size = choice.capacity[0]
        per_mw = float(agent.appraise(profit / size)) if size else 0.0
        allowed = np.isfinite(per_mw)
        found.append(size / agent.step if agent.free_entry and allowed else size * per_mw)
    return found


def _money(by_scenario: np.ndarray) -> str:
    shown = "; ".join(f"{amount:,.2f}" for amount in by_scenario[:5])
    return f"[{shown}{'; …' if len(by_scenario) > 5 else ''}]"
