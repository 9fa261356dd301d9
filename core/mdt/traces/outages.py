"""Draws of outages: the scenarios that they make, and each plant's history in them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mdt.traces.series import Traces

#: How many spells of being up or down are drawn at a time. It is even.
_SPELLS = 32


def with_draws(traces: Traces, draws: int) -> Traces:
    """Each scenario `draws` times in a row, with an equal share of its probability each time."""
    if not draws:
        return traces
    spans = list(pairwise(traces.starts))
    picks = np.concatenate([np.tile(np.arange(*span, dtype=np.int32), draws) for span in spans])
    day_starts = None
    if traces.day_starts is not None:
        day_starts = np.r_[np.flatnonzero(np.isin(picks, traces.day_starts)), len(picks)]
    return replace(
        traces,
        scenarios=tuple(f"{name} #{n + 1}" for name in traces.scenarios for n in range(draws)),
        probabilities=np.repeat(traces.probabilities / draws, draws),
        starts=np.r_[0, np.cumsum(np.repeat(np.diff(traces.starts), draws))],
        hours=traces.hours[picks],
        series=_Picked(traces.series, picks),
        time=None if traces.time is None else traces.time[picks],
        day_starts=day_starts,
        rows=picks if traces.rows is None else traces.rows[picks],
        draws=draws,
    )


class _Picked(Mapping[str, np.ndarray]):
    """Series that are repeated only once they are asked for."""

    def __init__(self, series: Mapping[str, np.ndarray], picks: np.ndarray) -> None:
        self._series, self._picks = series, picks
        self._made: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._made:
            self._made[name] = self._series[name][self._picks]
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)


@dataclass(frozen=True)
class History:
    """The share of a plant that is up, as a step function over every interval of every draw."""

    shares: np.ndarray
    lengths: np.ndarray

    def by_interval(self) -> np.ndarray:
        return np.repeat(self.shares, self.lengths)


def history(
    traces: Traces, draws: int, seed: int, plant: str, units: int, rate: float, repair_hours: float
) -> History:
    """Each unit is a Markov chain of two states, which starts in its steady state.

    Its random numbers are a hash of the seed, the plant, the scenario, the draw and the unit, so
    that nothing else in the case can change them.
    """
    assert traces.length is not None
    counts = np.repeat(np.diff(traces.starts), draws)
    starts = np.r_[0, np.cumsum(counts)]
    if rate >= 1:
        return History(np.zeros(1), starts[-1:])
    # Where outages are shorter than an interval, one interval says nothing of the next.
    repair = min(traces.length / repair_hours, 1 - rate)
    with np.errstate(divide="ignore"):
        staying = np.log1p(-np.array([repair * rate / (1 - rate), repair]))
    keys = np.array([_key(seed, plant, name) for name in traces.scenarios], dtype=np.uint64)
    chains = _mixed(_mixed(keys[:, None], np.arange(draws)).reshape(-1, 1), np.arange(units))
    chains = chains.ravel()
    begin, end = np.repeat(starts[:-1], units), np.repeat(starts[1:], units)
    down = _uniform(_mixed(chains, np.zeros(1))) < rate
    times, changes = [begin[down]], [np.ones(down.sum())]
    now, spells = begin.astype(float), np.arange(_SPELLS)
    while len(chains):
        state = down[:, None] ^ (spells % 2 == 1)
        random = _uniform(_mixed(chains[:, None], spells + 1))
        lasts = np.floor(np.log(random) / staying[state.astype(int)]) + 1
        ends = now[:, None] + np.cumsum(lasts, axis=1)
        begun = np.c_[now, ends[:, :-1]] < end[:, None]
        # An outage that outlasts its scenario ends with it.
        counted = begun & (state | (ends < end[:, None]))
        times.append(np.minimum(ends, end[:, None])[counted].astype(np.int64))
        changes.append(np.where(state, -1.0, 1.0)[counted])
        going = ends[:, -1] < end
        chains, down, end, now = chains[going], down[going], end[going], ends[going, -1]
        spells = spells + _SPELLS
    moments, which = np.unique(np.concatenate([[0], *times]), return_inverse=True)
    out = np.cumsum(np.bincount(which[1:], np.concatenate(changes), len(moments)))
    return History(1 - out / units, np.diff(moments, append=starts[-1]))


def _key(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:8], "little")


def _mixed(keys: np.ndarray, counters: np.ndarray) -> np.ndarray:
    """Steele, Lea and Flood's SplitMix64, as a function of a stream and a place in it."""
    bits = keys + (counters.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def _uniform(bits: np.ndarray) -> np.ndarray:
    """Strictly between 0 and 1."""
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52
