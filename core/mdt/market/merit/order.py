"""The exact merit order, for one zone with nothing that couples intervals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from mdt.market.dispatch import Dispatch, Tangent
from mdt.market.levels import Level, Rank
from mdt.market.merit.tails import Condition, Tails, is_sortable
from mdt.market.system import MW_TOLERANCE, System
from mdt.model.physical import outages_of

#: About how many numbers one array of a batch of candidates may hold.
BATCH_SIZE = 1_500_000


#: With more columns of weather than this, merging intervals costs more than it saves.
_FEW_COLUMNS = 8


class StackedDispatch(Dispatch):
    """Offers taken in order until demand is met. On merged slices it is exact on the means."""

    #: For merged slices: the mean of each column of weather.
    means: dict[tuple[str, ...], np.ndarray]

    def availability(self, resource: int) -> float | np.ndarray:
        if self.merged and (weather := self.system.weather_of(resource)):
            return self.means[weather] * _steady_share(self.system, resource)
        return super().availability(resource)

    def _load(self) -> np.ndarray:
        """A new array of demand and all that could be exported."""
        exports = (self.offered(i) for i, trade in self.system.trades.items() if trade.is_export)
        return np.broadcast_to(sum(exports, self.demand[0]), self.shape).copy()

    def _room(self, level: Level) -> np.ndarray:
        if level.strips:
            return self.system.share_of(level.strips) * self.demand[0]
        return np.asarray(sum(self.offered(resource) for resource in level.resources))

    @cached_property
    def price(self) -> np.ndarray:
        levels = self.system.levels
        left = self._load()
        full = np.zeros(self.shape, dtype=np.int32)
        for level in levels:
            left -= self._room(level)
            full += left >= -MW_TOLERANCE
        system = self.system
        prices = np.c_[system.level_prices, np.full(len(system.level_prices), system.top_price)]
        return np.asarray(prices[system.costs.row_of[system.traces.starts[:-1], None], full][None])

    @cached_property
    def taken(self) -> list[np.ndarray]:
        """By level."""
        taken, left = [], self._load()
        for level in self.system.levels:
            taken.append(np.minimum(left, self._room(level)))
            left -= taken[-1]
        return taken

    @cached_property
    def _used(self) -> dict[int, np.ndarray]:
        return {}

    def output(self, resource: int) -> np.ndarray:
        if (index := self.system.level_of.get(resource)) is None:
            return np.zeros(self.shape)
        level, taken = self.system.levels[index], self.taken[index]
        if len(level.resources) == 1:
            return taken
        if index not in self._used:
            room = np.broadcast_to(self._room(level), taken.shape)
            self._used[index] = np.divide(taken, room, out=np.zeros(taken.shape), where=room > 0)
        return self._used[index] * self.offered(resource)

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        return {level: self.taken[level][None] for level in self.system.dropping}


def _steady_share(system: System, offerer: int) -> float:
    """The part of its availability that follows no column."""
    item = system.offerers[offerer]
    given, rate = item.availability, outages_of(item).outage_rate
    return (1.0 if isinstance(given, str) else given) * (1.0 if isinstance(rate, str) else 1 - rate)


class MeritOrder:
    """Clears many fleets at once, merging the intervals that have the same price."""

    def __init__(self, system: System) -> None:
        self.system = system
        weathers = [system.weather_of(offerer) for offerer in range(len(system.offerers))]
        self._columns = sorted(set(filter(None, weathers)))
        #: What one MW of each offerer adds to a condition: a constant, demand, each column.
        self._shapes = np.zeros((len(weathers), 2 + len(self._columns)))
        for offerer in system.level_of:
            column = 2 + self._columns.index(weathers[offerer]) if weathers[offerer] else 0
            self._shapes[offerer, column] = _steady_share(system, offerer)
        self._merges = 0

    @cached_property
    def merges(self) -> bool:
        """Whether it applies: offers keep one order, and change only from scenario to scenario."""
        system, traces = self.system, self.system.traces
        if any(map(system.is_irregular, range(len(system.offerers)))):
            return False
        rises = np.diff(system.level_prices, axis=1)
        waits = np.array(
            [
                b.rank is not Rank.GENERATION or b.trade > a.trade
                for a, b in pairwise(system.levels)
            ],
            dtype=bool,
        )
        ordered = ((rises > 0) | (rises == 0) & waits).all()
        rows = system.costs.row_of
        steady = len(rises) == 1 or (rows == rows[traces.starts[:-1]][traces.scenario_of]).all()
        return bool(ordered and steady) and len(self._columns) <= _FEW_COLUMNS

    @property
    def overhead(self) -> float:
        """The work so far beyond that for each candidate, in units of one fleet in one scenario."""
        if not self._merges:
            return 0.0
        return 1_000 * self._merges + self._tails.passes * len(self.system.traces) / 80

    @cached_property
    def _tails(self) -> Tails:
        traces = self.system.traces
        series = [self.system.demand[0]]
        for availability, rate in self._columns:
            share = traces.series[availability] if availability else 1.0
            series.append(share * (1 - traces.series[rate]) if rate else np.asarray(share))
        return Tails(traces, series)

    @cached_property
    def _steps(self) -> list[tuple[Level, float]]:
        """Each level, with the room that it must have left to set the price."""
        top = self.system.top_price
        steps = []
        for level in self.system.levels:
            if level.rank is Rank.FIRM_LOAD and level.price == top:
                # Intervals that are exactly full get a slice apart from those that are short.
                steps.append((Level(top, Rank.LAST_RESORT), -MW_TOLERANCE))
            steps.append((level, MW_TOLERANCE))
        return steps

    def intervals(self, fleets: np.ndarray) -> Dispatch:
        """Every interval by itself. `fleets` holds a row of capacities for each candidate."""
        return StackedDispatch(self.system, fleets.T)

    def batches(
        self, fleets: np.ndarray, cuts: Sequence[float], width: int
    ) -> Iterator[tuple[np.ndarray, Dispatch]]:
        """Merged dispatches, each with the rows of `fleets` that are its candidates.

        Slices are also split where the spare capacity passes one of `cuts`.
        """
        slices = len(self._steps) * (len(cuts) + 1)
        numbers = len(self.system.traces.scenarios) * slices * max(width, 4)
        # A batch that follows the weather costs a pass over the intervals, so few is better.
        size = max(BATCH_SIZE // numbers, min(150, 10 * BATCH_SIZE // numbers), 1)
        for group in self._groups(fleets, np.arange(len(fleets)), cuts):
            for start in range(0, len(group), size):
                rows = group[start : start + size]
                yield rows, self._merged(fleets[rows], cuts)

    def _groups(
        self, fleets: np.ndarray, rows: np.ndarray, cuts: Sequence[float]
    ) -> Iterator[np.ndarray]:
        """Sets of rows that `Tails` can serve in one pass."""
        varies = np.flatnonzero(np.ptp(fleets[rows], axis=0) > 0)
        if len(varies) <= 1:
            yield rows[np.argsort(fleets[rows][:, varies].sum(axis=1), kind="stable")]
            return
        weather = varies[self._shapes[varies, 2:].any(axis=1)]
        if not len(weather) and all(map(is_sortable, self._queries(fleets[rows[:1]], cuts))):
            yield rows
            return
        by = fleets[rows, weather[0] if len(weather) else varies[0]]
        for value in np.unique(by):
            yield from self._groups(fleets, rows[by == value], cuts)

    def _queries(self, fleets: np.ndarray, cuts: Sequence[float]) -> list[list[Condition]]:
        """For each pair of a step that is full and a cut that is passed, but the first pair."""
        system = self.system
        surplus = np.zeros((len(fleets), self._shapes.shape[1]))
        surplus[:, 1] = -1.0
        fleets = system.with_trades(fleets)
        for index, trade in system.trades.items():
            if trade.is_export:
                surplus -= trade.arc.limit * self._shapes[index]
        spare = surplus.copy()
        full: list[tuple[list[Condition], bool]] = [([], False)]
        to_come = sum(level.rank is Rank.GENERATION for level in system.levels)
        for level, room in self._steps[:-1]:
            for resource in level.resources:
                surplus += fleets[:, resource, None] * self._shapes[resource]
            surplus[:, 1] += system.share_of(level.strips)
            to_come -= level.rank is Rank.GENERATION
            condition = surplus.copy()
            condition[:, 0] -= room
            full.append(([condition], to_come == 0))
        # Added in the same order as above, so that equal series are equal to the last bit.
        for level in system.levels:
            for resource in level.resources if level.rank is Rank.GENERATION else ():
                spare += fleets[:, resource, None] * self._shapes[resource]
        passed: list[list[Condition]] = [[]]
        for cut in reversed(cuts):
            condition = spare.copy()
            condition[:, 0] -= cut + MW_TOLERANCE
            passed.append([condition])
        # Once all generation is full nothing is spare, so every cut is passed.
        return [step if none_spare else step + cut for step, none_spare in full for cut in passed][
            1:
        ]

    def _merged(self, fleets: np.ndarray, cuts: Sequence[float]) -> StackedDispatch:
        system, tails, steps = self.system, self._tails, self._steps
        self._merges += 1
        features, scenarios = tails.totals.shape
        bands = len(cuts) + 1
        position = fleets[:, np.ptp(fleets, axis=0) > 0].sum(axis=1)
        sums = np.empty((len(steps) * bands, features, len(fleets), scenarios))
        sums[0] = tails.totals[:, None]
        sums[1:] = tails.sums(self._queries(fleets, cuts), position)
        # The tails are nested, so a slice is one tail less the next.
        nested = sums.reshape(len(steps), bands, *sums.shape[1:])
        for step in range(len(steps) - 1):
            nested[step] -= nested[step + 1]
        for band in range(bands - 1):
            nested[:, band] -= nested[:, band + 1]
        cells = np.ascontiguousarray(np.moveaxis(sums, 0, -1))
        filled = cells[0] > self._shortest / 2
        hours = cells[0] * filled
        means = np.maximum(cells[1:] * filled, 0.0) / np.where(filled, hours, 1.0)
        dispatch = StackedDispatch(system, fleets.T)
        dispatch.hours, dispatch.demand = hours, means[:1]
        dispatch.means = dict(zip(self._columns, means[1:], strict=True))
        prices = np.repeat(self._step_prices, bands, axis=1)
        dispatch.price = np.broadcast_to(prices, (1, *hours.shape))
        dispatch.merged, dispatch.cuts = True, tuple(cuts)
        dispatch.band_top = np.tile([np.inf, *reversed(cuts)], len(steps))
        dispatch.unsettled_output = self._unsettled(fleets, bands)
        return dispatch

    @cached_property
    def _step_prices(self) -> np.ndarray:
        """By scenario and step."""
        system = self.system
        offers = system.costs.offer[system.costs.row_of[system.traces.starts[:-1]]]
        prices = np.tile([float(level.price) for level, _ in self._steps], (len(offers), 1))
        for index, (level, _) in enumerate(self._steps):
            if level.rank is Rank.GENERATION:
                prices[:, index] = offers[:, level.resources[0]]
        return prices

    @cached_property
    def _shortest(self) -> float:
        return float(self.system.traces.hours.min())

    def _unsettled(self, fleets: np.ndarray, bands: int) -> np.ndarray | None:
        """Where resources of unlike weather share the margin, which means do not split exactly."""
        fleets = self.system.with_trades(fleets)
        unsettled = np.zeros((fleets.shape[1], 1, 1, len(self._steps) * bands), dtype=bool)
        built = fleets.max(axis=0) > 0
        for index, (level, _) in enumerate(self._steps):
            if len({tuple(self._shapes[r, 2:] > 0) for r in level.resources if built[r]}) > 1:
                unsettled[list(level.resources), ..., index * bands : (index + 1) * bands] = True
        return unsettled if unsettled.any() else None

    def tangent(self, fleet: np.ndarray, varied: Sequence[int]) -> Tangent:
        dispatch = self._merged(fleet[None], ())
        cost = np.zeros(dispatch.shape)
        for prices, taken in zip(self.system.level_prices.T, dispatch.taken, strict=True):
            cost += dispatch.by_row(prices) * taken
        rents = [dispatch.rent(resource, dispatch.price)[0] for resource in varied]
        per_mw = -np.array(rents).reshape(len(varied), dispatch.shape[1])
        yearly = dispatch.annual(cost) - dispatch.export_value()
        return Tangent(yearly[0], per_mw, dispatch.strip_slopes(dispatch.price))
