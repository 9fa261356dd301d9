"""Draws of outages: the scenarios that they make, and each plant's history in them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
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
    traces: Traces,
    draws: int,
    seed: int,
    plant: str,
    units: int,
    rate: float | np.ndarray,
    repair_hours: float,
) -> History:
    """Each unit is a Markov chain of two states, which starts in its steady state.

    Its random numbers are a hash of the seed, the plant, the scenario, the draw and the unit, so
    that nothing else in the case can change them. `rate` may have a value for each interval.
    """
    assert traces.length is not None
    counts = np.repeat(np.diff(traces.starts), draws)
    starts = np.r_[0, np.cumsum(counts)]
    if isinstance(rate, np.ndarray) and (rate == rate[0]).all():
        rate = float(rate[0])
    if not isinstance(rate, np.ndarray) and rate >= 1:
        return History(np.zeros(1), starts[-1:])
    keys = np.array([_key(seed, plant, name) for name in traces.scenarios], dtype=np.uint64)
    chains = _mixed(_mixed(keys[:, None], np.arange(draws)).reshape(-1, 1), np.arange(units))
    chains = chains.ravel()
    begin, end = np.repeat(starts[:-1], units), np.repeat(starts[1:], units)
    # What takes an interval of a draw to the same interval of the traces.
    shift = np.repeat(traces.starts[:-1], draws * units) - begin
    down = _uniform(_mixed(chains, np.zeros(1))) < np.broadcast_to(rate, len(traces))[begin + shift]
    times, changes = [begin[down]], [np.ones(down.sum())]
    now, spells = begin.astype(float), np.arange(_SPELLS)
    ends_of = _spell_ends(rate, traces.length / repair_hours)
    while len(chains):
        state = down[:, None] ^ (spells % 2 == 1)
        random = _uniform(_mixed(chains[:, None], spells + 1))
        ends = ends_of(now + shift, state, np.log(random)) - shift[:, None]
        begun = np.c_[now, ends[:, :-1]] < end[:, None]
        # An outage that outlasts its scenario ends with it.
        counted = begun & (state | (ends < end[:, None]))
        times.append(np.minimum(ends, end[:, None])[counted].astype(np.int64))
        changes.append(np.where(state, -1.0, 1.0)[counted])
        going = ends[:, -1] < end
        chains, down, end, shift = (each[going] for each in (chains, down, end, shift))
        now, spells = ends[going, -1], spells + _SPELLS
    moments, which = np.unique(np.concatenate([[0], *times]), return_inverse=True)
    out = np.cumsum(np.bincount(which[1:], np.concatenate(changes), len(moments)))
    return History(1 - out / units, np.diff(moments, append=starts[-1]))


def _spell_ends(rate: float | np.ndarray, repair: float) -> Callable[..., np.ndarray]:
    """A function from chains' present intervals, their spells' states and the logarithms of
    uniform numbers, to the interval at which each of those spells ends.

    A spell lasts until the summed logarithms of the chances of staying fall below its number.
    """
    with np.errstate(divide="ignore"):
        staying = np.log1p(-transition_chances(rate, repair))
    if not isinstance(rate, np.ndarray):
        return lambda now, state, logs: (
            now[:, None] + np.cumsum(np.floor(logs / staying[state.astype(int)]) + 1, axis=1)
        )
    # No uniform number here is below e^−40, so this is as good as a chance of 0.
    hazard = np.cumsum(-staying.clip(min=-40.0), axis=1)

    def ends_of(now: np.ndarray, state: np.ndarray, logs: np.ndarray) -> np.ndarray:
        ends, at = np.empty(state.shape), now.astype(int)
        for spell in range(state.shape[1]):
            last = at.clip(max=len(rate) - 1)
            up, down = (each.searchsorted(each[last] - logs[:, spell], "right") for each in hazard)
            ends[:, spell] = at = np.where(state[:, spell], down, up)
        return ends

    return ends_of


def transition_chances(rate: float | np.ndarray, repair: float) -> np.ndarray:
    """The chances of failure and of repair on entering an interval, which keep a unit's chance of
    being out at that interval's rate. `repair` is an interval's length over the time to repair.
    """
    if not isinstance(rate, np.ndarray):
        # Where outages are shorter than an interval, one interval says nothing of the next.
        repair = min(repair, 1 - rate)
        return np.array([repair * rate / (1 - rate), repair])
    before = np.r_[rate[0], rate[:-1]]
    # A rate that falls needs quicker repairs. No more units can stay out than the rate allows.
    stays_out = np.minimum((1 - np.minimum(repair, 1 - rate)) * before, rate)
    failure = np.divide(rate - stays_out, 1 - before, out=np.ones(len(rate)), where=before < 1)
    repaired = 1 - np.divide(stays_out, before, out=np.zeros(len(rate)), where=before > 0)
    return np.array([failure, repaired]).clip(0, 1)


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
