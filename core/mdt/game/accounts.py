"""The one set of accounts from which every money figure is read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mdt.errors import PluginError
from mdt.game.agent import Agent, Choice
from mdt.game.payoffs import agree
from mdt.model.case import plant_name, setup_of
from mdt.rules.design import CONSUMERS, OWNERS
from mdt.rules.entries import (
    ANNUITY,
    ENERGY,
    SUPPLIERS,
    Entry,
    market_entries,
    owners_profit,
    per_mw,
    to_entries,
)
from mdt.rules.settlement import Settlement

if TYPE_CHECKING:
    from mdt.game.game import Game, State

CONGESTION = "congestion rent"


class Accounts:
    """Every payment between named parties, by scenario, at one state of a game."""

    def __init__(self, game: Game, state: State, settled: Settlement) -> None:
        #: Keyed by payer, payee and item.
        self.amounts: dict[tuple[str, str, str], np.ndarray] = {}
        self._scenarios = len(game.case.traces.scenarios)
        self._holders = _holders(game, state)
        case = game.case
        # Capital is sunk, so closing a plant saves none of it.
        built = np.maximum(settled.dispatch.capacity, settled.system.existing[:, None])
        closed_earlier = setup_of(case).carried.closed
        built += np.c_[[closed_earlier.get(plant_name(r) or "", 0.0) for r in game.resources]]
        annuities = per_mw(settled, settled.system.annuities, built)
        entries = [*market_entries(settled), Entry(ANNUITY, OWNERS, SUPPLIERS, annuities)]
        if setup_of(case).components:
            paid = settled.dispatch.annual(settled.price, settled.served).sum(axis=0)
            entries.append(
                Entry(ENERGY, CONSUMERS, CONGESTION, paid - entries[0].amount.sum(axis=0))
            )
        for index, trade in settled.system.trades.items():
            value = settled.dispatch.annual(
                settled.dispatch.cost(index), settled.dispatch.traded(index)
            )
            parties = (
                ("exports", SUPPLIERS, CONGESTION)
                if trade.is_export
                else ("imports", CONGESTION, SUPPLIERS)
            )
            entries.append(Entry(*parties, value))
        for agent, choice in zip(game.agents, state, strict=True):
            entries += agent_entries(game, agent, choice, settled)
        #: By strip and scenario: what consumers pay, net, in the payments that name a strip.
        self.paid_by_strip = np.zeros((len(case.strips), self._scenarios))
        for entry in entries:
            self._post(entry)
        #: By resource and scenario, before annuities, whoever holds it.
        self.by_resource = owners_profit(e for e in entries if e.item != ANNUITY)[:, 0]

    def _post(self, entry: Entry) -> None:
        if entry.by_strip is not None:
            sign = (entry.payer == CONSUMERS) - (entry.payee == CONSUMERS)
            self.paid_by_strip += sign * entry.by_strip[:, 0]
        if OWNERS not in (entry.payer, entry.payee):
            self._add(entry.payer, entry.payee, entry.item, entry.amount[0])
            return
        for resource, amount in enumerate(entry.amount[:, 0]):
            for holder, share in self._holders[resource]:
                payer, payee = (holder if p == OWNERS else p for p in (entry.payer, entry.payee))
                self._add(payer, payee, entry.item, share * amount)

    def _add(self, payer: str, payee: str, item: str, amount: np.ndarray) -> None:
        if amount.any() and payer != payee:
            self.amounts[payer, payee, item] = self.amounts.get((payer, payee, item), 0) + amount

    def by_item(self, party: str) -> dict[str, np.ndarray]:
        """What a party is paid, less what it pays."""
        net: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(self._scenarios))
        for (payer, payee, item), amount in self.amounts.items():
            if party in (payer, payee):
                net[item] += amount if party == payee else -amount
        return dict(net)

    def net(self, party: str, without: Iterable[str] = ()) -> np.ndarray:
        kept = (amount for item, amount in self.by_item(party).items() if item not in without)
        return sum(kept, np.zeros(self._scenarios))

    def profit(self, party: str) -> np.ndarray:
        """Profit as the model defines it, which is before annuities."""
        return self.net(party, without=[ANNUITY])

    def confirms(self, party: str, profit: np.ndarray) -> bool:
        """Whether another reckoning of a party's profit differs from this by rounding alone."""
        return agree(profit, self.profit(party), largest(self.by_item(party).values()))


def largest(amounts: Iterable[np.ndarray]) -> float:
    """The size of the greatest sum among these, which sets how much rounding to expect."""
    return max((float(np.abs(amount).max()) for amount in amounts), default=0.0)


def agent_entries(game: Game, agent: Agent, choice: Choice, settled: Settlement) -> list[Entry]:
    """An agent's own payments. They may not reach another agent, who would not foresee them."""
    entries = to_entries(
        settled, agent.payments(settled.outcome, choice), f"The agent '{agent.name}'", game.names
    )
    for entry in entries:
        parties = {entry.payer, entry.payee}
        reached = (parties & game.names) - {agent.name}
        if OWNERS in parties:
            paid = [game.resources[r] for r in np.flatnonzero(entry.amount.any(axis=(1, 2)))]
            reached |= {r.name for r in paid if r.role == "independent" or r in game.owned}
        if reached:
            raise PluginError(
                f"The agent '{agent.name}' has a payment '{entry.item}' that reaches "
                f"{min(reached)}. State it in a design's `payments`, which investors foresee."
            )
    return entries


def _holders(game: Game, state: State) -> list[list[tuple[str, float]]]:
    """For each resource, the parties that its money goes to, with their shares."""
    fleet = game.fleet(state)
    holders = [[] if r.role == "independent" else [(r.name, 1.0)] for r in game.resources]
    for resource in game.owned:
        # Even a plant that is closed has its annuity, which is then its first holder's.
        if first := next((a.name for a in game.agents if resource in a.resources), None):
            index = game.resources.index(resource)
            holders[index] = [] if fleet[index] else [(first, 1.0)]
    for agent, choice, indices in zip(game.agents, state, game.resource_indices, strict=True):
        for index, capacity in zip(indices, choice.capacity, strict=True):
            resource = game.resources[index]
            if capacity and (resource.role == "independent" or resource in game.owned):
                holders[index].append((agent.name, capacity / fleet[index]))
    return holders
