"""What each company holds and earns, and how concentrated the market is."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mdt.game.agent import Response
from mdt.game.firm_position import FirmPosition
from mdt.game.game import Game, State
from mdt.game.portfolio import OwnerPosition
from mdt.game.position import Position
from mdt.game.retirement import ClosablePlant
from mdt.game.risk import cvar
from mdt.model.case import Case, plant_name, setup_of

if TYPE_CHECKING:
    from mdt.results.figures.metrics import Figures


def concentration(game: Game, state: State) -> float:
    """Σ (percent of firm MW)² over owners. With no owner, a firm or a plant is its own."""
    system, fleet, case = game.market.system, game.fleet(state), game.case
    firm: dict[object, float] = defaultdict(float)
    for index, (indices, choice) in enumerate(zip(game.resource_indices, state, strict=True)):
        owner = (
            setup_of(case).group_owners.get(game.groups[index]) if index in game.builders else None
        )
        for resource, size in zip(indices, choice.capacity, strict=True):
            if size and not system.is_plant[resource]:
                # A benchmark's agent is no company, so each of its pools stands alone.
                holder = (index, resource) if game.design.benchmark else index
                firm[owner or holder] += size * system.derating(resource)
    agents: dict[str, object] = {agent.name: index for index, agent in enumerate(game.agents)}
    for resource in np.flatnonzero(system.is_plant & (fleet > 0)).tolist():
        name = plant_name(game.resources[resource]) or ""
        own = agents.get(case.vintages.get(name, ""), game.resources[resource])
        firm[case.plants[name].owner or own] += fleet[resource] * system.derating(resource)
    total = sum(firm.values())
    return sum((100 * size / total) ** 2 for size in firm.values()) if total else 0.0


def owners(figures: Figures, certificate: Sequence[Response]) -> dict[str, Any]:
    """The Dataset's variables by owner and by holding. A case with no owner has none."""
    game, case, chances = figures.game, figures.case, figures.probabilities
    fleet, players = game.fleet(figures.state), {owner.name: owner for owner in game.players}
    holdings, profits, regrets = [], [], []
    for name, owner in case.owners.items():
        plants = [game.resources.index(case.plant_resource(plant)) for plant in owner.plants]
        holdings += [(name, *each) for each in zip(owner.plants, fleet[plants], strict=True)]
        profits.append(figures.accounts.by_resource[plants].sum(axis=0))
        for group in owner.groups:
            firms = [index for index in game.builders if game.groups[index] == group]
            label = f"{group} (group)" if group in owner.plants else group
            holdings.append((name, label, sum(game.held(i, figures.state[i]) for i in firms)))
            profits[-1] += sum(figures.accounts.profit(game.agents[i].name) for i in firms)
        own = (
            [certificate[index].regret for index in players[name].members]
            if name in players
            else [None]
        )
        regrets.append(own[0] if own else 0.0)
    if not profits:
        return {}
    names, labels, sizes = zip(*holdings, strict=True) if holdings else ((), (), ())
    tails = (owner.confidence for owner in case.owners.values())
    return {
        "owner": list(case.owners),
        "owner_profit": (("owner", "scenario"), np.array(profits)),
        "owner_capacity_mw": (
            "owner",
            np.array(
                [np.equal(np.array(names, object), n) @ np.array(sizes, float) for n in case.owners]
            ),
        ),
        "owner_profit_mean": ("owner", np.array(profits) @ chances),
        "owner_profit_cvar": (
            "owner",
            np.array([cvar(p, chances, c) for p, c in zip(profits, tails, strict=True)]),
        ),
        "owner_regret": ("owner", np.array(regrets, dtype=float)),
        "holding_owner": ("holding", list(names)),
        "holding_name": ("holding", list(labels)),
        "holding_mw": ("holding", np.array(sizes, dtype=float)),
    }


def closure_notes(figures: Figures) -> Iterator[str]:
    """Plants that an owner closes although they would pay their own way."""
    game, state = figures.game, figures.state
    for owner in game.players:
        position = OwnerPosition(game, owner, state)
        for at, index in enumerate(owner.members):
            if not isinstance(plant := game.agents[index], ClosablePlant) or position.present[at]:
                continue
            per_mw = FirmPosition(plant, Position(game, index, state)).profit_per_mw(1)
            reopened = (*position.present[:at], 1, *position.present[at + 1 :])
            gain = position.utility(position.present, False) - position.utility(reopened, False)
            if np.isfinite(plant.appraise(per_mw)) and gain > 0:
                profit = plant.step * figures.expected(per_mw)
                yield (
                    f"{owner.name} closes {plant.name}, which would pay its own way with a profit "
                    f"of {profit:,.0f} a year. That lifts what the rest of its plant earns, and "
                    f"gains it {gain:,.0f} a year."
                )


def name_notes(case: Case) -> Iterator[str]:
    spellings = {name: "".join(name.casefold().split()) for name in case.owners}
    for key, count in Counter(spellings.values()).items():
        if count > 1:
            names = " and ".join(repr(name) for name, own in spellings.items() if own == key)
            yield (
                f"Warning: the owners {names} differ only in case or spaces, and count as "
                "different companies. If they are one, spell them alike."
            )
