"""Each zone's offers in order of price, interval by interval, for any fleet."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdt.market.levels import Rank
from mdt.market.system import System

#: Beyond this many existing plants that differ from the stack's, it is built again.
_MOST_CHANGES = 6
_NUMBERS_AT_ONCE = 4_000_000
Where = np.ndarray | slice


class Stack:
    """The running total of existing plants' offers and of trade, which no investor changes.

    A *position* is a row of the table, which holds the zones one after another. Each zone's
    last two positions have no level: one for the next MW when all is shed, and one that never ends.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        levels, rows = system.levels, len(system.level_prices)
        #: For each zone, its levels, and by row, their positions.
        self.positions: list[dict[int, np.ndarray]] = []
        prices, tiers, self.starts = [], [], [0]
        for zone in range(len(system.demand)):
            here = [i for i, level in enumerate(levels) if level.strips or system.in_zone(i, zone)]
            # At equal offers, all generation shares one tier, and the other levels follow in turn.
            waits = (levels[i].rank is not Rank.GENERATION for i in here)
            tier = np.array(
                [i + 2 if w else levels[i].trade for i, w in zip(here, waits, strict=True)]
            )
            price = system.level_prices[:, here]
            order = np.lexsort((np.broadcast_to(tier, price.shape), price))
            positions = (np.argsort(order, axis=1) + self.starts[-1]).astype(np.int32)
            self.positions.append(dict(zip(here, positions.T, strict=True)))
            prices += [np.take_along_axis(price, order, 1), np.full((rows, 2), system.top_price)]
            tiers += [tier[order], np.broadcast_to([-2, -3], (rows, 2))]
            self.starts.append(self.starts[-1] + len(here) + 2)
        #: By row and position.
        self.price, self._tier = np.hstack(prices), np.hstack(tiers)
        #: By position and interval: the MW of the fleet `_base` at this position and before it.
        self.total = np.zeros((self.starts[-1], len(system.traces)))
        self._is_fixed = (system.existing > 0) & ~system.coupled
        self._shapes: tuple[list[int], np.ndarray] | None = None
        self._build(system.existing)

    @cached_property
    def alike(self) -> tuple[np.ndarray, np.ndarray]:
        """By row and position: the first and last of the positions that share output pro rata."""
        same = (np.diff(self.price, axis=1) == 0) & (np.diff(self._tier, axis=1) == 0)
        edge, positions = np.zeros((len(same), 1), dtype=bool), np.arange(self.starts[-1])
        first = np.maximum.accumulate(np.where(np.c_[edge, same], 0, positions), axis=1)
        last = np.where(np.c_[same, edge], positions[-1], positions)[:, ::-1]
        return first, np.minimum.accumulate(last, axis=1)[:, ::-1]

    def for_system(self, system: System) -> Stack:
        """For a system that differs only in its demand."""
        other = copy.copy(self)
        other.system, other._shapes = system, None  # noqa: SLF001
        return other

    def _build(self, fleet: np.ndarray) -> None:
        system, total = self.system, self.total
        self._base = fleet * self._is_fixed
        total[:] = 0.0
        sizes = system.with_trades(self._base)
        for resource in np.flatnonzero(sizes).tolist():
            offered = sizes[resource] * system.availability(resource)
            position = self.position_of(resource)
            if (position == position[0]).all():
                total[position[0]] += offered
            else:
                total[position[system.costs.row_of], np.arange(total.shape[1])] += offered
        for row in range(1, len(total)):
            if row not in self.starts:
                total[row] += total[row - 1]
        total[np.array(self.starts[1:]) - 1] = np.inf

    def position_of(self, resource: int) -> np.ndarray:
        return self.positions[self.system.zone_of[resource]][self.system.level_of[resource]]

    def supply(self, fleet: np.ndarray) -> Supply:
        """It holds until a fleet with other existing plants is asked for."""
        system = self.system
        if (self._is_fixed & (fleet != self._base)).sum() > _MOST_CHANGES:
            self.total = np.empty(self.total.shape)
            self._build(fleet)
        varied = ~system.coupled & ((fleet != self._base) | ~system.is_plant)
        resources = np.flatnonzero(varied).tolist()
        if self._shapes is None or self._shapes[0] != resources:
            self._shapes = resources, self._shapes_of(resources)
        shape_of = np.cumsum([system.varies(resource) for resource in resources], dtype=int)
        extras = []
        for resource, shape in zip(resources, shape_of.tolist(), strict=True):
            size, zone = fleet[resource] - self._base[resource], int(system.zone_of[resource])
            if system.varies(resource):
                shape += len(system.demand)
            else:
                size, shape = size * system.availability(resource), 0
            if size:
                extras.append(Extra(zone, self.position_of(resource), size, shape))
        for zone, positions in enumerate(self.positions):
            for level in system.dropping:
                share = system.share_of(system.levels[level].strips)
                extras.append(Extra(zone, positions[level], share, 1 + zone, level))
        return Supply(self, self.total, self._shapes[1], extras)

    def _shapes_of(self, resources: list[int]) -> np.ndarray:
        system = self.system
        varying = [system.availability(r) for r in resources if system.varies(r)]
        return np.vstack([np.ones(len(system.traces)), system.demand, *varying])


@dataclass(frozen=True)
class Extra:
    """MW that a fleet has beyond the stack's own: `size` times a row of `Supply.shapes`."""

    zone: int
    #: By row of costs.
    position: np.ndarray
    size: float
    shape: int
    #: The level of strips that these MW are, if they are no resource.
    level: int | None = None


@dataclass(frozen=True, eq=False)
class Supply:
    """One fleet's offers. With `producing`, a method leaves out the load that may be dropped."""

    stack: Stack
    total: np.ndarray
    shapes: np.ndarray
    extras: list[Extra]

    def _rows(self, when: Where) -> np.ndarray | int:
        return 0 if len(self.stack.price) == 1 else self.stack.system.costs.row_of[when]

    def through(
        self, zone: int, position: np.ndarray, when: Where = slice(None), producing: bool = False
    ) -> np.ndarray:
        """The MW at this position and before it, for one position in each interval of `when`."""
        first, count = self.stack.starts[zone], self.total.shape[1]
        intervals = np.arange(*when.indices(count)) if isinstance(when, slice) else when
        total = self.total.ravel().take(np.maximum(position, first) * np.int64(count) + intervals)
        rows = self._rows(when)
        for extra in self.extras:
            if extra.zone == zone and not (producing and extra.level is not None):
                size = extra.size * self.shapes[extra.shape, when] if extra.shape else extra.size
                total += (extra.position[rows] <= position) * size
        return total * (position >= first)

    def search(self, zone: int, need: np.ndarray, producing: bool = False) -> np.ndarray:
        """In each interval, the first position through which there is more than `need`."""
        first, end = self.stack.starts[zone : zone + 2]
        found = np.full(len(need), first, dtype=np.int32)
        for when in self._pieces():
            stride = 1 << (end - first - 1).bit_length()
            while stride := stride // 2:
                trial = np.minimum(found[when] + (stride - 1), end - 1)
                found[when] += stride * (self.through(zone, trial, when, producing) <= need[when])
        return found

    def _pieces(self) -> Iterator[slice]:
        # Small enough to stay in the processor's cache.
        return (slice(start, start + 32_768) for start in range(0, self.total.shape[1], 32_768))

    def price_at(self, position: np.ndarray) -> np.ndarray:
        return np.asarray(self.stack.price[self._rows(slice(None)), position])

    def dropped(
        self, taken: np.ndarray, reached: np.ndarray | None = None
    ) -> dict[int, np.ndarray]:
        """For each level of strips, by zone: its part of the MW `taken` from the stack in order.

        `reached` is a position beyond which nothing is taken, by zone and interval, if known.
        """
        found = {level: np.zeros(taken.shape) for level in self.stack.system.dropping}
        for extra in self.extras:
            if extra.level is not None:
                position = np.broadcast_to(extra.position[self._rows(slice(None))], taken.shape[1])
                when: Where = slice(None)
                if reached is not None:
                    when = np.flatnonzero(reached[extra.zone] >= position)
                before = self.through(extra.zone, position[when] - 1, when)
                room = extra.size * self.shapes[extra.shape, when]
                found[extra.level][extra.zone, when] = (taken[extra.zone, when] - before).clip(
                    0, room
                )
        return found

    def table(self, when: Where = slice(None), producing: bool = False) -> np.ndarray:
        """`through` at every position."""
        table, rows = self.total[:, when].copy(), self._rows(when)
        for extra in self.extras:
            if not (producing and extra.level is not None):
                positions = np.arange(*self.stack.starts[extra.zone : extra.zone + 2])
                reached = positions[:, None] >= extra.position[rows]
                table[positions] += reached * (extra.size * self.shapes[extra.shape, when])
        return table

    def cost(self, taken: np.ndarray) -> np.ndarray:
        """By interval: what the MW `taken` from each zone's stack in order cost an hour."""
        cost, starts = np.zeros(taken.shape[1]), self.stack.starts
        width = max(_NUMBERS_AT_ONCE // starts[-1] // 8, 1)
        for when in (slice(start, start + width) for start in range(0, len(cost), width)):
            table, price = self.table(when), np.atleast_2d(self.stack.price[self._rows(when)]).T
            for zone, need in enumerate(taken[:, when]):
                here = slice(starts[zone], starts[zone + 1])
                used = np.diff(np.minimum(table[here], need), axis=0, prepend=0.0)
                cost[when] += (used * price[here]).sum(axis=0)
        return cost

    def margin(self, zone: int, produced: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first and last positions that run in part for these MW, and the share that runs."""
        position, rows = self.search(zone, produced, producing=True), self._rows(slice(None))
        first, last = (ends[rows, position] for ends in self.stack.alike)
        below = self.through(zone, first - 1, producing=True)
        room = self.through(zone, last, producing=True) - below
        share = np.divide(produced - below, room, out=np.zeros(len(room)), where=room > 0)
        return first, last, share.clip(0, 1)
