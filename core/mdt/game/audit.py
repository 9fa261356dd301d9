"""Compares what shortcuts give with the plain calculation. See `rules/shortcuts.py`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mdt.errors import PluginError
from mdt.game.accounts import Accounts
from mdt.game.agent import Response
from mdt.game.game import Game
from mdt.game.payoffs import Payoffs, agree
from mdt.rules.shortcuts import Need

T = TypeVar("T")


class _UnforeseenProfitError(PluginError):
    pass


def audit_rules(game: Game) -> None:
    """Before the search: try the rules on a few fleets, from thin to ample."""
    market, payoffs = game.market, game.payoffs
    pools = [pool for pool in game.pools if not market.system.coupled[pool]]
    if game.terms.trusted or not pools or market.is_coupled(game.unheld):
        return
    fleets = np.repeat(game.unheld[None], 4, axis=0)
    fleets[:, pools] = 0.31 * game.case.peak_demand / len(pools)
    fleets[:, pools[0]] = np.linspace(0.013, 1.17, 4) * game.case.peak_demand
    quick = payoffs.profits(fleets, frozenset(), pools)
    if Need.INTERVALS not in payoffs.needs:
        plain = Payoffs(market, game.terms, Need.INTERVALS).profits(fleets, frozenset(), pools)
        if not agree(quick, plain):
            payoffs.needs |= Need.INTERVALS
    if mixes_candidates(payoffs, fleets, pools):
        raise PluginError(
            f"The rules of '{game.design.name}' mix the capacities that an investor weighs. "
            "Never sum or average over `candidate`, as a bare .sum() does: name the "
            "dimension, or use outcome.total."
        )


def mixes_candidates(payoffs: Payoffs, fleets: np.ndarray, pools: Sequence[int]) -> bool:
    """Whether a fleet's profit depends on what is weighed beside it.

    The watch would only give such a rule one fleet at a time. It is refused, since a sum over
    everything also mixes scenarios, which its author cannot have meant.
    """
    if Need.ONE_FLEET not in payoffs.needs:
        return False
    unwatched = Payoffs(payoffs.market, replace(payoffs.terms, trusted=True), Need.ALL_RESOURCES)
    alone, together = (each.profits(fleets, frozenset(), pools) for each in (payoffs, unwatched))
    return Need.ONE_FLEET not in unwatched.needs and not agree(alone, together)


def audit_profits(game: Game, certificate: Sequence[Response], accounts: Accounts) -> None:
    """After the search: each agent's own reckoning must be what the accounts show."""
    for agent, response in zip(game.agents, certificate, strict=True):
        if response.profit is not None and not accounts.confirms(agent.name, response.profit):
            raise _UnforeseenProfitError(
                f"Under '{game.design.name}', the accounts show a profit for {agent.name} that it "
                "did not foresee, so its certificate cannot be trusted. Pay investors through "
                "mdt.OWNERS, not by name, and let no rule depend on chance or mix candidates."
            )


def until_audited(work: Callable[[Game], T], game: Game) -> T:
    """Do the work, and again without shortcuts if `audit_profits` fails in it."""
    try:
        return work(game)
    except _UnforeseenProfitError:
        if game.payoffs.exact:
            raise
    return work(game.again(per_interval=True))
