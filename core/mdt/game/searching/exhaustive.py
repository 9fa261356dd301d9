"""Every pure equilibrium among firms, found on the grid of their pools' totals.

A firm's utility is its size times a value per MW that depends only on the totals. Along one
pool's axis, a running maximum gives the sizes that are best responses at each total, and the
total stands if the pool's firms can share it out in such sizes.

Most of the grid is never visited. More generation never raises a price, so where a pool could
not be worth holding even at the design's ceiling, no larger fleet can hold it either. More storage
can raise a price, so stores' axes come first, and are visited whole.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from mdt.game.agent import rounding
from mdt.game.firm import Firm
from mdt.game.game import Game, State
from mdt.game.payoffs import Bounds, exceeds
from mdt.game.sizes import holding, scores_of, tolerance_of
from mdt.rules.design import moves_money
from mdt.rules.shortcuts import Need
from mdt.rules.terms import Ceiling, ceiling_of

#: The most work to spend, counted in fleets × scenarios on merged slices: about two minutes.
BUDGET = 200_000_000
#: A grid up to this much work is searched whole when the design gives no ceiling.
WHOLE_GRID = 10_000_000
MAX_LISTED = 1_000
#: How many lines of the grid are extended together.
_LINES = 1_000
_SAMPLED_LINES = 30
#: The work of clearing a fleet by itself, however small it is.
_ONE_FLEET = 1_000


@dataclass(frozen=True)
class Listing:
    """States at which the investors are settled. If not `complete`, `reason` says why."""

    states: Sequence[State]
    complete: bool
    reason: str = ""


@dataclass(frozen=True)
class _Pool:
    firm: Firm
    resource_index: int
    members: list[int]

    @property
    def most(self) -> int:
        return self.firm.steps * len(self.members)


class _TooLargeError(Exception):
    pass


def obstacle(game: Game) -> str:
    """Why this game cannot be searched on a grid of totals, if it cannot."""
    if not all(isinstance(game.agents[index], Firm) for index in game.investors):
        return "some agents are not firms that choose a capacity"
    if game.player_of:
        return "owners choose several holdings together, or weigh their other plants"
    firms = [cast(Firm, game.agents[index]) for index in game.investors]
    if len({(f.resources, f.steps) for f in firms}) > len({f.resources for f in firms}):
        return "earlier plants leave the firms of a group unequal room"
    pays = moves_money(game.design)
    for agent in (game.agents[index] for index in game.operators):
        if pays or not agent.resources or not all(r.last_resort for r in agent.resources):
            return f"the {agent.name} moves too"
    return ""


def search_all(game: Game, effort: float = 1.0) -> Listing:
    """`effort` is the share of the usual budget that may be spent."""
    if reason := obstacle(game):
        return Listing([], False, reason)
    grid = _Grid(game, effort * BUDGET)
    try:
        states = grid.equilibria()
    except _TooLargeError:
        return Listing([], False, "the grid is too large to search; larger steps would shrink it")
    if len(states) > MAX_LISTED:
        return Listing(states[:MAX_LISTED], False, f"there are more than {MAX_LISTED:,}")
    if grid.pruning == "guess":
        return Listing(states, False, f"{grid.unbounded}, so large fleets were not ruled out")
    if grid.pruning == "ceiling" and not game.terms.trusted:
        game.taken_on_trust.add(grid.hook)
    return Listing(states, True)


class _Grid:
    def __init__(self, game: Game, budget: float) -> None:
        self._game, self._budget = game, budget
        members: dict[int, list[int]] = {}
        for index in game.investors:
            members.setdefault(game.resource_indices[index][0], []).append(index)
        pools = [
            _Pool(cast(Firm, game.agents[m[0]]), resource_index, m)
            for resource_index, m in members.items()
        ]
        # Each capacity of a pool that follows the weather needs its own sort, so those go first.
        market, system = game.market, game.market.system
        self._pools = sorted(
            pools,
            key=lambda p: (
                not system.coupled[p.resource_index],
                not system.varies(p.resource_index),
            ),
        )
        self._resource_indices = [pool.resource_index for pool in self._pools]
        self._base = game.fleet(game.start)
        self._coupled = market.is_coupled(self._base, self._resource_indices)
        self._merit_order = market.merit_order
        self._spent = -self._merit_order.overhead
        self.hook = "coupled_ceiling" if self._coupled else "ceiling"
        self._ceiling = ceiling_of(game.design, self._coupled)
        self.unbounded = f"'{game.design.name}' states no `{self.hook}` on its payments"
        if not system.is_network or system.last_resort[self._resource_indices].any():
            self._ceiling, self.unbounded = None, "more capacity may raise a price in this market"
        elif self._ceiling and pools and self._is_boundless(self._ceiling):
            self._ceiling = None
        small = math.prod(pool.most + 1 for pool in pools) * self._cost() <= WHOLE_GRID
        # A plugin's word is not taken where the whole grid can be searched without it.
        self.pruning = "ceiling" if self._ceiling else "guess"
        if small and not (self._ceiling and game.terms.trusted):
            self.pruning = "none"

    def _is_boundless(self, ceiling: Ceiling) -> bool:
        fleet = self._fleets(np.array([[min(pool.most, 1) for pool in self._pools]]))
        most = self._game.payoffs.bounds(
            fleet, frozenset(), self._resource_indices, ceiling
        ).ceiling
        return bool(np.isinf(most).any()) and not np.isfinite(most[most != 0]).any()

    @property
    def _in_batches(self) -> bool:
        alone = Need.ONE_FLEET in self._game.payoffs.needs
        return self._game.market.is_simple and not (self._coupled or alone)

    def _cost(self) -> float:
        """The work of one fleet."""
        market, payoffs = self._game.market, self._game.payoffs
        system = market.system
        scenarios, intervals = len(system.traces.scenarios), len(system.traces)
        if self._in_batches:
            return scenarios * payoffs.bands if payoffs.is_fast else max(intervals / 8, scenarios)
        nodes = intervals * (len(system.demand) + system.coupled.sum())
        if self._coupled and (market.network is None or payoffs.exact):
            return 10 * (_ONE_FLEET + nodes)
        return _ONE_FLEET * (3 if moves_money(self._game.design) else 1) + nodes / 4

    def _spend(self, work: float) -> None:
        self._spent += work
        if self._spent + self._merit_order.overhead > self._budget:
            raise _TooLargeError

    def _forecast(self) -> float:
        """The work ahead, from a few lines on each axis, so that a hopeless search ends at once."""
        sample, lines, work = np.zeros((1, len(self._pools)), dtype=int), 1.0, 0.0
        tried = _SAMPLED_LINES if self._in_batches else 3
        coupled = self._game.market.system.coupled
        least = math.prod(
            pool.most + 1 if coupled[pool.resource_index] else 1 for pool in self._pools
        )
        least *= math.prod(
            min(pool.most + 1, 5) for pool in self._pools if not coupled[pool.resource_index]
        )
        if not self._in_batches and least > self._budget / self._cost():
            return math.inf
        for axis in range(len(self._pools)):
            before = self._spent
            line, total = np.nonzero(self._extend(sample, axis)[1])
            work += (self._spent - before) * lines / len(sample)
            if work > self._budget:
                break
            lines *= len(line) / len(sample)
            picks = np.unique(np.linspace(0, len(line) - 1, tried).astype(int))
            sample = sample[line[picks]]
            sample[:, axis] = total[picks]
        return work

    def equilibria(self) -> list[State]:
        if self._forecast() > self._budget:
            raise _TooLargeError
        points = np.zeros((1, len(self._pools)), dtype=int)
        # Grow the set of totals that could be held, one axis at a time. On the last axis, and then
        # back along the others, keep only the totals that the axis's own firms would stand by.
        for axis in range(len(self._pools)):
            last = axis == len(self._pools) - 1
            kept = []
            for bases, values, possible in self._lines(points, axis):
                line, total = np.nonzero(possible)
                if last:
                    stands = self._stands(axis, values, line, total)
                    line, total = line[stands], total[stands]
                kept.append(bases[line])
                kept[-1][:, axis] = total
            points = np.concatenate(kept)
        for axis in reversed(range(len(self._pools) - 1)):
            points = self._keep_standing(points, axis)
        return [self._state(point) for point in points[: MAX_LISTED + 1]]

    def _keep_standing(self, points: np.ndarray, axis: int) -> np.ndarray:
        bases = points.copy()
        bases[:, axis] = 0
        bases, line_of = np.unique(bases, axis=0, return_inverse=True)
        line_of, kept, first = line_of.ravel(), np.zeros(len(points), dtype=bool), 0
        for some, values, _ in self._lines(bases, axis):
            here = (line_of >= first) & (line_of < first + len(some))
            here &= points[:, axis] < values.shape[1]
            kept[here] = self._stands(axis, values, line_of[here] - first, points[here, axis])
            first += len(some)
        return points[kept]

    def _lines(
        self, bases: np.ndarray, axis: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Lines from `bases` along an axis, as far as its pool could be worth holding.

        For each point: the pool's appraisal, and whether all the pools held could be worth it.
        """
        for start in range(0, len(bases), _LINES):
            done = f"{start:,} of {len(bases):,} lines"
            self._game.progress(
                f"searching the grid, {self._game.groups[self._pools[axis].members[0]]}, {done}"
            )
            some = bases[start : start + _LINES]
            yield some, *self._extend(some, axis)

    def _extend(self, bases: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        values, possible = [np.zeros((len(bases), 1))], [np.ones((len(bases), 1), dtype=bool)]
        least = np.full(
            (len(self._pools), len(bases), len(self._game.case.traces.scenarios)), np.inf
        )
        going, reached, most = np.arange(len(bases)), 0, self._pools[axis].most
        while len(going) and reached < most:
            width = max(8, 500 // len(going), reached // 4) if self._in_batches else 2
            width = min(width, most - reached)
            points = np.repeat(bases[going], width, axis=0)
            points[:, axis] = np.tile(np.arange(reached + 1, reached + width + 1), len(going))
            value, viable, figures = self._evaluate(points, axis)
            if figures is not None and not self._game.terms.trusted:
                least[:, going] = self._check(figures, points, axis, least[:, going])
            values.append(np.full((len(bases), width), -np.inf))
            possible.append(np.zeros((len(bases), width), dtype=bool))
            values[-1][going] = value.reshape(-1, width)
            possible[-1][going] = (viable | (points == 0)).all(axis=1).reshape(-1, width)
            going, reached = going[viable[width - 1 :: width, axis]], reached + width
        return np.hstack(values), np.hstack(possible)

    def _fleets(self, points: np.ndarray) -> np.ndarray:
        fleets = np.repeat(self._base[None], len(points), axis=0)
        for column, pool in zip(points.T, self._pools, strict=True):
            fleets[:, pool.resource_index] = np.round(column * pool.firm.step, 9)
        return fleets

    def _evaluate(
        self, points: np.ndarray, axis: int
    ) -> tuple[np.ndarray, np.ndarray, Bounds | None]:
        self._spend(len(points) * self._cost())
        game, fleets, figures = self._game, self._fleets(points), None
        if self.pruning == "ceiling" and self._ceiling and moves_money(game.design):
            figures = game.payoffs.bounds(
                fleets, frozenset(), self._resource_indices, self._ceiling
            )
            profits, upper_bounds = figures.profit, figures.most_profit.clip(max=1e100)
        else:
            profits = upper_bounds = game.payoffs.profits(
                fleets, frozenset(), self._resource_indices
            )
        viable = np.ones(points.shape, dtype=bool)
        for index, (pool, upper_bound) in enumerate(zip(self._pools, upper_bounds, strict=True)):
            if self.pruning != "none" and not game.market.system.coupled[pool.resource_index]:
                score = scores_of(
                    pool.firm, 1, pool.firm.appraise(upper_bound + rounding(upper_bound))
                )
                viable[:, index] = score >= -game.case.solver.tolerance - 1e-6
        return self._pools[axis].firm.appraise(profits[axis]), viable, figures

    def _check(
        self, figures: Bounds, points: np.ndarray, axis: int, least: np.ndarray
    ) -> np.ndarray:
        """Hold each gain to the least ceiling so far on its line, and return that at the end."""
        profit, gain, ceiling = np.reshape(figures, (3, *least.shape[:2], -1, least.shape[2]))
        # Only generators are ruled out by it, and an empty pool has no figures per MW.
        relied_on = (points > 0) & ~self._game.market.system.coupled[self._resource_indices]
        ceiling = np.where(relied_on.T.reshape(*gain.shape[:3], 1), ceiling, np.inf)
        if not self._game.market.system.coupled[self._resource_indices[axis]]:
            ceiling = np.minimum(np.minimum.accumulate(ceiling, axis=2), least[:, :, None])
        for at in np.argwhere(exceeds(gain, ceiling, profit))[:1]:
            resource_index = self._resource_indices[at[0]]
            raise self._game.payoffs.false_ceiling(
                resource_index, gain[tuple(at)], ceiling[tuple(at)]
            )
        return np.asarray(ceiling[:, :, -1])

    def _best(self, pool: _Pool, values: np.ndarray) -> np.ndarray:
        """By line and by its rivals' total: the best score that one firm can get."""
        best = np.zeros(values.shape)
        sizes = range(1, min(pool.firm.steps, values.shape[1] - 1) + 1)
        self._spend(values.size * len(sizes) / 300)
        for size in sizes:
            np.maximum(
                best[:, :-size], scores_of(pool.firm, size, values[:, size:]), out=best[:, :-size]
            )
        return best

    def _stays(
        self, pool: _Pool, size: np.ndarray | int, value: np.ndarray, best: np.ndarray
    ) -> np.ndarray:
        """Whether a firm of this size would stay, by the same rule as `best_move`."""
        tolerance = tolerance_of(pool.firm, self._game.case.solver.tolerance)
        return best - scores_of(pool.firm, size, value) <= tolerance + rounding(best)

    def _split(self, pool: _Pool, value: np.ndarray, best: np.ndarray, total: int) -> list[int]:
        """Sizes, as even as can be, in which the pool's firms would hold `total`. Else none."""
        sizes = np.arange(min(total, pool.firm.steps) + 1)
        staying = sizes[self._stays(pool, sizes, value, best[total - sizes])].tolist()
        # Bit n of reachable[k] says that k firms can hold n steps between them.
        reachable = [1]
        for _ in pool.members:
            bits = 0
            for size in staying:
                bits |= reachable[-1] << size
            reachable.append(bits)
        if not reachable.pop() >> total & 1:
            return []
        split = []
        for others, bits in reversed(list(enumerate(reachable))):
            fits = [size for size in staying if size <= total and bits >> (total - size) & 1]
            split.append(min(fits, key=lambda size: abs(size * (others + 1) - total)))
            total -= split[-1]
        return sorted(split, reverse=True)

    def _stands(
        self, axis: int, values: np.ndarray, line: np.ndarray, total: np.ndarray
    ) -> np.ndarray:
        pool = self._pools[axis]
        best, value = self._best(pool, values), values[line, total]
        # Some firm must hold at least the mean size and some at most, which rules out nearly all.
        small, large = np.zeros((2, len(line)), dtype=bool)
        for size in range(min(pool.firm.steps, total.max(initial=0)) + 1):
            staying = (size <= total) & self._stays(pool, size, value, best[line, total - size])
            small |= staying & (size * len(pool.members) <= total)
            large |= staying & (size * len(pool.members) >= total)
        stands = small & large
        self._spend(100 * int(stands.sum()))
        for at in np.flatnonzero(stands):
            stands[at] = bool(self._split(pool, value[at], best[line[at]], int(total[at])))
        return stands

    def _state(self, point: np.ndarray) -> State:
        state = list(self._game.start)
        for axis, pool in enumerate(self._pools):
            base, total = point[None].copy(), int(point[axis])
            base[0, axis] = 0
            values, _ = self._extend(base, axis)
            split = self._split(pool, values[0, total], self._best(pool, values)[0], total)
            for member, size in zip(pool.members, split, strict=True):
                state[member] = holding(pool.firm, size)
        return tuple(state)
