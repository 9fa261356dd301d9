"""How far one store can cut each scenario's peak net demand."""

from __future__ import annotations

import operator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import mdt
from mdt_plugins.storage import inflow_per_mw


class Pooled(NamedTuple):
    """Several stores as one."""

    #: The MW that it can give and take in, and the MWh that it holds.
    power: float = 0.0
    charging: float = 0.0
    energy: float = 0.0
    #: Each resource that has an inflow, with its MW.
    inflows: tuple[tuple[mdt.Resource, float], ...] = ()

    def plus(self, other: Pooled) -> Pooled:
        return Pooled(*map(operator.add, self, other))


class Shaver:
    """The store is cyclic in each unbroken period, and charges only below the level held."""

    def __init__(self, case: mdt.Case, efficiency: float) -> None:
        self._case = case
        traces, net = case.traces, case.net_demand.sum(axis=0)
        starts, self._efficiency = traces.period_starts, efficiency
        counts, self._length = np.diff(starts), traces.length or 1.0
        #: By period and interval. Short periods are padded with intervals that count for nothing.
        self._real = np.arange(counts.max()) < counts[:, None]
        self._net = np.zeros(self._real.shape)
        self._net[self._real] = net
        self._peaks = np.maximum.reduceat(net, traces.starts[:-1])
        self._first = starts.searchsorted(traces.starts[:-1])
        self._scenario = traces.scenario_of[starts[:-1]]
        self.cut = lru_cache(maxsize=4_096)(self._cut)

    def _cut(self, store: Pooled) -> np.ndarray:
        """By scenario, in MW.

        The deepest drawdown is convex and falling in the level that is held, so Newton's method
        reaches the least level from below, in a few steps.
        """
        power, inflow = (
            store.power,
            np.zeros(self._real.shape if store.inflows else (len(self._real), 1)),
        )
        for resource, size in store.inflows:
            inflow[self._real] += size * inflow_per_mw(
                self._case.technology_of(resource), self._case
            )
        level = (self._peaks - power)[self._scenario]
        unsettled = np.arange(len(level) * (power > 0))
        while len(unsettled):
            rise = self._rise(unsettled, level[unsettled], store, inflow[unsettled])
            level[unsettled] += rise
            unsettled = unsettled[rise > 1e-9 * (1 + np.abs(level[unsettled]))]
        return np.asarray((self._peaks - np.maximum.reduceat(level, self._first)).clip(0, power))

    def _rise(
        self, rows: np.ndarray, level: np.ndarray, store: Pooled, inflow: np.ndarray
    ) -> np.ndarray:
        power, held = store.charging, store.energy / self._length
        over, real = self._net[rows] - level[:, None], self._real[rows]
        slope = np.where(over > 0, 1.0, self._efficiency * (over > -power)) * real
        drawn = np.where(over > 0, over, self._efficiency * np.maximum(over, -power))
        drawn = (drawn - inflow) * real
        total, slopes = (np.c_[np.zeros(len(rows)), each.cumsum(axis=1)] for each in (drawn, slope))
        each = np.arange(len(rows))

        def deepest(running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            end = (running - np.minimum.accumulate(running, axis=1)).argmax(axis=1)
            start = np.where(np.arange(total.shape[1]) <= end[:, None], running, np.inf).argmin(1)
            return total[each, end] - total[each, start], slopes[each, end] - slopes[each, start]

        whole, (within, its_slope), (gap, gap_slope) = total[:, -1], *map(deepest, (total, -total))
        # It must refill over the period, and last through any run, one that wraps round included.
        excess = np.array([whole, within - held, whole - gap - held])
        falls = np.array([slopes[:, -1], its_slope, slopes[:, -1] - gap_slope])
        return np.asarray((excess.clip(min=0) / np.maximum(falls, self._efficiency)).max(axis=0))
