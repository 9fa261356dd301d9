"""Sums over the intervals in which supply falls short, for many candidate fleets at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from mdt.traces.series import Traces

#: One row for each candidate: a constant, and then a weight for each series. An interval
#: meets the condition where the weighted sum is at most zero.
Condition = np.ndarray


def is_sortable(conditions: Sequence[Condition]) -> bool:
    """Whether one sorted series answers all of these at once, for every candidate."""
    weights = conditions[0][0, 1:]
    return all((condition[:, 1:] == weights).all() for condition in conditions)


class Tails:
    """Sums hours, and hours times each series, over the intervals that meet some conditions."""

    def __init__(self, traces: Traces, series: Sequence[np.ndarray]) -> None:
        self._traces, self._series = traces, series
        self._features = [traces.hours, *(traces.hours * values for values in series)]
        #: By feature and scenario, over all intervals.
        self.totals = np.array([np.add.reduceat(f, traces.starts[:-1]) for f in self._features])
        self._sorted = lru_cache(maxsize=6)(self._sort)
        #: How many passes over every interval have been made, counting a sort as five.
        self.passes = 0
        self._seen: set[tuple[float, ...]] = set()

    def sums(self, queries: Sequence[Sequence[Condition]], position: np.ndarray) -> np.ndarray:
        """By query, feature, candidate and scenario, where all of a query's conditions are met.

        A query that is not sortable needs candidates that differ in one capacity alone, with
        `position` giving that capacity in rising order.
        """
        sums = np.empty((len(queries), len(self._features), len(position), self.totals.shape[1]))
        by_series: dict[tuple[float, ...], list[int]] = defaultdict(list)
        reaches: dict[int, np.ndarray] = {}
        for index, query in enumerate(queries):
            weights = tuple(query[0][0, 1:].tolist())
            # Sorting costs more than one pass, so it waits for a second use.
            if is_sortable(query) and (len(position) > 1 or weights in self._seen):
                by_series[weights].append(index)
                continue
            for condition in query:
                if id(condition) not in reaches:
                    reaches[id(condition)] = self._reach(condition, position)
            reach = np.minimum.reduce([reaches[id(condition)] for condition in query])
            sums[index] = self._histogram(reach, len(position))
        self._seen.update(tuple(query[0][0, 1:].tolist()) for query in queries)
        for weights, indices in by_series.items():
            constants = np.array([np.max([c[:, 0] for c in queries[i]], axis=0) for i in indices])
            sums[indices] = self._look_up(weights, constants)
        return sums

    def _combine(self, weights: Sequence[float] | np.ndarray) -> np.ndarray:
        total = weights[0] * self._series[0]
        for weight, values in zip(weights[1:], self._series[1:], strict=True):
            if weight:
                total += weight * values
        return total

    def _sort(self, weights: tuple[float, ...]) -> tuple[list[np.ndarray], np.ndarray]:
        """Each scenario's weighted sum in rising order, and the running sums of the features."""
        self.passes += 5
        combined, starts = self._combine(weights), self._traces.starts
        ordered = []
        running = np.zeros((len(self._features), len(combined) + len(starts) - 1))
        for scenario, (start, end) in enumerate(pairwise(starts)):
            order = start + np.argsort(combined[start:end])
            ordered.append(combined[order])
            for feature, row in zip(self._features, running, strict=True):
                np.cumsum(feature[order], out=row[start + scenario + 1 : end + scenario + 1])
        return ordered, running

    def _look_up(self, weights: tuple[float, ...], constants: np.ndarray) -> np.ndarray:
        ordered, running = self._sorted(weights)
        limits = -constants
        counts = np.stack([values.searchsorted(limits, "right") for values in ordered], axis=-1)
        counts += self._traces.starts[:-1] + np.arange(len(ordered))
        return running.take(counts, axis=1).swapaxes(0, 1)

    def _reach(self, condition: Condition, position: np.ndarray) -> np.ndarray:
        """For each interval, how many of the first candidates meet the condition."""
        gap = self._combine(condition[0, 1:])
        gap += condition[0, 0]
        met = gap <= 0
        if (condition[0] == condition[-1]).all():
            return met * len(position)
        where = np.flatnonzero(met)
        rate = (condition[-1] - condition[0]) / (position[-1] - position[0])
        slope = np.full(len(where), rate[0])
        for weight, values in zip(rate[1:], self._series, strict=True):
            if weight:
                slope += weight * values[where]
        room = np.divide(-gap[where], slope, out=np.full(len(where), np.inf), where=slope > 0)
        reach = np.zeros(len(gap), dtype=int)
        reach[where] = np.searchsorted(position - position[0], room, "right")
        return reach

    def _histogram(self, reach: np.ndarray, candidates: int) -> np.ndarray:
        self.passes += 1
        scenarios = self.totals.shape[1]
        where = np.flatnonzero(reach) if 2 * np.count_nonzero(reach) < len(reach) else slice(None)
        bins = reach[where] * scenarios + self._traces.scenario_of[where]
        size = (candidates + 1) * scenarios
        counted = np.array([np.bincount(bins, f[where], size) for f in self._features])
        by_reach = counted.reshape(len(self._features), candidates + 1, scenarios)
        return by_reach[:, :0:-1].cumsum(axis=1)[:, ::-1]
