"""The least of something that meets a standard, from few clearings.

Each interval's lost load falls almost linearly as capacity grows or demand is cut. So a secant
for each interval foretells where the standard is met. Sizes are whole steps, and the search ends
with one that meets the standard beside one that does not, so its path cannot change the answer.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdt.market.levels import Rank
from mdt.market.market import Market
from mdt.market.system import MW_TOLERANCE
from mdt.model.standard import Standard

#: MW. How closely capacity and cuts are sized.
PRECISION = 1e-3
_ROUNDING = 1e-9


class Shed(NamedTuple):
    """Firm load shed, summed over the zones, in just the intervals that have any."""

    intervals: np.ndarray
    mw: np.ndarray
    #: The expected hours a year that each stands for.
    hours: np.ndarray
    demand_mwh: float

    def meets(self, standard: Standard) -> bool:
        lole = self.hours[self.mw > MW_TOLERANCE].sum()
        share = 100 * (self.hours @ self.mw) / (self.demand_mwh or 1.0)
        return standard.is_met({"lole_hours": lole, "unserved_pct": share})

    def at(self, intervals: np.ndarray) -> np.ndarray:
        found = np.zeros(len(intervals))
        _, ours, theirs = np.intersect1d(self.intervals, intervals, True, return_indices=True)
        found[theirs] = self.mw[ours]
        return found


def shed_by(market: Market, fleet: np.ndarray) -> Shed:
    system, dispatch = market.system, market.exact(fleet)
    hours = (dispatch.hours[0] * system.traces.probabilities[:, None]).ravel()
    shed = np.zeros(len(hours))
    for level, dropped in dispatch.dropped.items():
        if system.levels[level].rank is Rank.FIRM_LOAD:
            shed += dropped.sum(axis=0).ravel()
    short = np.flatnonzero(shed > _ROUNDING)
    return Shed(
        short, shed[short], hours[short], (system.demand @ system.traces.expected_hours).sum()
    )


def least_steps(
    trial: Callable[[int], Shed], standard: Standard, step: float, last: int, known: dict[int, Shed]
) -> int:
    """The fewest steps of `step` MW that meet the standard, given that `last` do.

    `known` holds the trials so far, of which one must miss it. The new ones are added.
    """
    moves, previous = [math.inf, math.inf], None
    while True:
        misses = sorted(size for size, shed in known.items() if not shed.meets(standard))
        low = misses[-1]
        high = min((size for size in known if size > low), default=last)
        if high <= low + 1:
            return high
        size = _next_trial(known, misses, high, standard, step)
        moves.append(abs(size - (low if previous is None else previous)))
        if moves[-1] > max(moves[-3:-1]) * 0.75:
            # As in Brent's method, secants that do not close in give way to bisection.
            size, moves = (low + high) // 2, [math.inf, math.inf]
        known[size], previous = trial(size), size


def _next_trial(
    known: dict[int, Shed], misses: list[int], high: int, standard: Standard, step: float
) -> int:
    """The first size between the greatest miss and `high` that the secants expect to meet it."""
    low, shed = misses[-1], known[misses[-1]]
    # By interval, for each step. With one trial to go by, a MW is taken to relieve a MW.
    fall = np.full(len(shed.mw), step)
    if len(misses) > 1:
        fall = (known[misses[-2]].at(shed.intervals) - shed.mw).clip(0) / (low - misses[-2])
    left = known[high].at(shed.intervals) if high in known else np.zeros(len(fall))
    fall = np.where(left > 0, (shed.mw - left) / (high - low), fall)

    def expected(size: int) -> Shed:
        return shed._replace(mw=(shed.mw - fall * (size - low)).clip(0))

    sizes = range(low + 1, high)
    size = low + 1 + bisect_left(sizes, True, key=lambda size: expected(size).meets(standard))
    ended_sooner = (expected(high + 1).mw[left == 0] > MW_TOLERANCE).any()
    if size == high and high in known and (ended_sooner or high + 1 in known):
        # The secants have overshot. A miss that is closer will give better ones.
        return high - math.ceil((high - low) / 8)
    return min(size, high - 1)


def least_share(
    market: Market, fleet_at: Callable[[float], np.ndarray], standard: Standard
) -> float | None:
    """The least share, from 0 to 1, at which a fleet that grows with it meets the standard."""
    end, start = fleet_at(1.0), fleet_at(0.0)
    span = float((end - start).sum())
    last = 2 ** math.ceil(math.log2(max(span / PRECISION, 1)))

    def trial(size: int) -> Shed:
        fleet = fleet_at(size / last)
        return market.studies.get(fleet.tobytes(), lambda: shed_by(market, fleet))

    if trial(0).meets(standard):
        return 0.0
    if not trial(last).meets(standard):
        return None
    # A ranking asks this of one fleet for a dozen standards, which share their trials.
    key = start.tobytes(), end.tobytes()
    known = market.studies.get(key, lambda: {size: trial(size) for size in (0, last)})
    return least_steps(trial, standard, span / last, last, known) / last
