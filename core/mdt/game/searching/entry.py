"""Free entry: the point of the grid that is nearest the continuous competitive equilibrium.

On a grid, free entry has many equilibria. The first technology to move can take more than its
share, and be paid for it by the shortage that the last step leaves. With no steps it could not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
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
#: About as many single steps as take the time of finding the balance.
_FEW_MOVES = 5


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


def wants_a_step(game: Game, state: State, indices: Sequence[int]) -> bool:
    """Whether a competitive firm must leave or could add a step: quicker to tell than how many."""
    positions = [
        FirmPosition(cast(Firm, game.agents[index]), Position(game, index, state))
        for index in indices
    ]
    must_leave = any(at.size and not at.is_allowed(at.size) for at in positions)
    return must_leave or any(at.is_allowed(at.size + 1) for at in positions)


def enter(game: Game, state: State, pools: dict[int, list[int]]) -> State:
    """The state after these pools have entered together, with everyone else held still."""
    entry = _Entry(game, state, pools)
    choices = list(state)
    for firm, members, size in zip(
        entry.firms, pools.values(), entry.sizes().tolist(), strict=True
    ):
        # Firms share it evenly, as far as their earlier plants leave each room to.
        left = size
        for number, index in enumerate(sorted(members, key=entry.room.__getitem__)):
            share = min(math.ceil(left / (len(members) - number)), entry.room[index])
            choices[index], left = holding(firm, share), left - share
    return tuple(choices)


class _Entry:
    """Sizes are each pool's total, in steps."""

    def __init__(self, game: Game, state: State, pools: dict[int, list[int]]) -> None:
        self._game, self._pools = game, pools
        self._fleet, self._covered = game.fleet(state), game.covered(state)
        self.firms = [cast(Firm, game.agents[members[0]]) for members in pools.values()]
        self.room = {
            index: cast(Firm, game.agents[index]).steps for index in chain(*pools.values())
        }
        self._most = np.array([sum(map(self.room.__getitem__, each)) for each in pools.values()])
        self._steps = np.array([firm.step for firm in self.firms])

    def sizes(self) -> np.ndarray:
        game, resources = self._game, list(self._pools)
        if not (game.is_hurried and game.market.is_coupled(self._fleet, resources)):
            return self._walk(self._balance(game, _PRECISION))[0]
        # Fleets are slow to clear here. Firms that have entered before seldom have far to go.
        if (present := self._fleet[resources] / self._steps).any():
            sizes, has_ended = self._walk(present, _FEW_MOVES)
            if has_ended:
                return sizes
        # The balance only says where the whole steps start, so a rough one will do.
        return self._walk(self._balance(game.with_fewer_draws(), _ROUGH_PRECISION))[0]

    def _profits(self, game: Game, sizes: np.ndarray) -> np.ndarray:
        fleet, resources = self._fleet.copy(), list(self._pools)
        fleet[resources] = np.round(sizes * self._steps, 9)
        game.progress(f"free entry, trying {fleet[resources].sum():,.0f} MW")
        found = game.pool_profits(tuple(fleet.tolist()), self._covered, game.pools)
        return np.array([found[index] for index in resources])

    def _balance(self, game: Game, precision: float) -> np.ndarray:
        weighs = [hook_of(game.agents[members[0]], "weigh") for members in self._pools.values()]

        def excess(sizes: np.ndarray) -> np.ndarray:
            pairs = zip(weighs, self._profits(game, sizes), strict=True)
            return self._steps * [cast(Callable, weigh)(own)[0] for weigh, own in pairs]

        return _balance_point(excess, self._most.astype(float), precision)

    def _is_allowed(self, sizes: np.ndarray, pool: int) -> bool:
        return bool(np.isfinite(self.firms[pool].appraise(self._profits(self._game, sizes)[pool])))

    def _walk(self, target: np.ndarray, most_moves: float = math.inf) -> tuple[np.ndarray, bool]:
        """The sizes that single steps from `target` lead to, and whether the steps came to an end.

        Those furthest from their share move first, and of those within a step of it the dearest to
        run, since its size bears least on the others'.
        """
        offers = self._game.market.system.costs.offer[:, list(self._pools)].mean(axis=0)
        sizes, seen, one = target.round().astype(int), set[bytes](), np.eye(len(target), dtype=int)
        while (key := sizes.tobytes()) not in seen:
            if len(seen) > most_moves:
                return sizes, False
            seen.add(key)
            short = np.round(target - sizes, 1)
            over, under = (np.lexsort((-offers, np.floor(w * short).clip(max=-1))) for w in (1, -1))
            leaving = (-one[p] for p in over if sizes[p] and not self._is_allowed(sizes, p))
            with_room = (p for p in under if sizes[p] < self._most[p])
            coming = (one[p] for p in with_room if self._is_allowed(sizes + one[p], p))
            sizes = sizes + next(chain(leaving, coming), 0)
        return sizes, True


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
