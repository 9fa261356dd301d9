"""Free entry: the point of the grid that is nearest the continuous competitive equilibrium.

On a grid, free entry has many equilibria. The first technology to move can take more than its
share, and be paid for it by the shortage that the last step leaves. With no steps it could not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import chain
from typing import cast

import numpy as np

from mdt.game.firm import Firm
from mdt.game.firm_position import FirmPosition
from mdt.game.game import Game, State
from mdt.game.position import Position
from mdt.game.sizes import holding
from mdt.settings import hook_of

#: In steps: how closely the continuous equilibrium is found, and how closely on a large case.
_PRECISION, _ROUGH_PRECISION = 0.02, 1.0


def entrants(game: Game) -> dict[int, list[int]]:
    """The competitive firms by pool, in order of name, if where they start is mdt's to choose."""
    pools: dict[int, list[int]] = {}
    for index in game.builders:
        agent = game.agents[index]
        if any(agent.start.capacity):
            return {}
        if isinstance(agent, Firm) and agent.free_entry and agent.steps and hook_of(agent, "weigh"):
            pools.setdefault(game.resource_indices[index][0], []).append(index)
    ordered = sorted(pools.items(), key=lambda pool: game.resources[pool[0]].name)
    return dict(ordered) if len(pools) > 1 else {}


def start_near(game: Game, held: Mapping[str, float]) -> State:
    """The game's start, but with the competitive firms at the MW that `held` gives by name."""
    choices = list(game.start)
    for index in chain(*entrants(game).values()):
        firm = cast(Firm, game.agents[index])
        choices[index] = holding(firm, min(round(held.get(firm.name, 0.0) / firm.step), firm.steps))
    return tuple(choices)


def has_room(game: Game, state: State, index: int) -> bool:
    """Whether a competitive firm could add a step, which is quicker to tell than how many."""
    firm = cast(Firm, game.agents[index])
    position = FirmPosition(firm, Position(game, index, state))
    more = position.size + 1
    return more <= firm.steps and bool(np.isfinite(firm.appraise(position.profit_per_mw(more))))


def enter(game: Game, state: State, pools: dict[int, list[int]]) -> State:
    """The state after these pools have entered together, with everyone else held still."""
    firms = [cast(Firm, game.agents[members[0]]) for members in pools.values()]
    resource_indices, steps = list(pools), np.array([firm.step for firm in firms])
    room = {index: cast(Firm, game.agents[index]).steps for index in chain(*pools.values())}
    most = np.array([sum(room[index] for index in members) for members in pools.values()])
    fleet, covered = game.fleet(state), game.covered(state)

    def profits(played: Game, sizes: np.ndarray) -> np.ndarray:
        fleet[resource_indices] = np.round(sizes * steps, 9)
        played.progress(f"free entry, trying {fleet[resource_indices].sum():,.0f} MW")
        found = played.pool_profits(tuple(fleet.tolist()), covered, played.pools)
        return np.array([found[index] for index in resource_indices])

    def excess(played: Game, sizes: np.ndarray) -> np.ndarray:
        weighs = (hook_of(played.agents[members[0]], "weigh") for members in pools.values())
        pairs = zip(weighs, profits(played, sizes), strict=True)
        return steps * [cast(Callable, weigh)(own)[0] for weigh, own in pairs]

    def allowed(sizes: np.ndarray, pool: int) -> bool:
        return bool(np.isfinite(firms[pool].appraise(profits(game, sizes)[pool])))

    offers = game.market.system.costs.offer[:, resource_indices].mean(axis=0)
    # The balance only says where the whole steps start, so on a large case a rough one will do.
    is_slow = game.is_large and game.market.is_coupled(fleet, resource_indices)
    rough, precision = (
        (game.with_fewer_draws(), _ROUGH_PRECISION) if is_slow else (game, _PRECISION)
    )
    target = _balance_point(partial(excess, rough), most.astype(float), precision)
    sizes, seen, one = target.round().astype(int), set(), np.eye(len(firms), dtype=int)
    while (key := sizes.tobytes()) not in seen:
        # One step at a time. Those furthest from their share move first, and of those within a
        # step of it the dearest to run, since its size bears least on the others'.
        seen.add(key)
        short = np.round(target - sizes, 1)
        over, under = (np.lexsort((-offers, np.floor(way * short).clip(max=-1))) for way in (1, -1))
        leaving = (-one[p] for p in over if sizes[p] and not allowed(sizes, p))
        coming = (one[p] for p in under if sizes[p] < most[p] and allowed(sizes + one[p], p))
        sizes = sizes + next(chain(leaving, coming), 0)
    choices = list(state)
    for firm, members, size in zip(firms, pools.values(), sizes.tolist(), strict=True):
        # Firms share it evenly, as far as their earlier plants leave each room to.
        left = size
        for number, index in enumerate(sorted(members, key=room.__getitem__)):
            share = min(math.ceil(left / (len(members) - number)), room[index])
            choices[index], left = holding(firm, share), left - share
    return tuple(choices)


def _balance_point(
    excess: Callable[[np.ndarray], np.ndarray], most: np.ndarray, precision: float
) -> np.ndarray:
    """Where each pool breaks even, or is at a limit, by the analytic centre cutting plane method.

    Profit falls as capacity grows, so the answer lies on the side to which `excess` points. Unlike
    Newton's method, this is not troubled by prices that move in steps.
    """
    count = len(most)
    normals, limits = np.r_[np.eye(count), -np.eye(count)], np.r_[most, np.zeros(count)]
    point = most / 2
    for _ in range(60 * count):
        scaled = normals / (limits - normals @ point)[:, None]
        _, widths, turn = np.linalg.svd(scaled, full_matrices=False)
        if widths.min() > 1 / precision or widths.max() > 1e10 or not (pull := excess(point)).any():
            break
        normals = np.r_[normals, [-pull / np.linalg.norm(pull)]]
        limits = np.r_[limits, normals[-1] @ point]
        inward = turn @ pull / widths
        point = _centre(
            normals, limits, point + turn.T @ (inward / widths) / np.linalg.norm(inward) / 2
        )
    return point


def _centre(normals: np.ndarray, limits: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The point that maximises the product of its distances from the planes, by damped Newton."""
    for _ in range(50):
        scaled = normals / (limits - normals @ point)[:, None]
        step = np.linalg.lstsq(scaled, -np.ones(len(scaled)), rcond=None)[0]
        decrement = np.linalg.norm(scaled @ step)
        point = point + step / (1 + decrement)
        if decrement < 0.01:
            break
    return point
