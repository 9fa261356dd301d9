"""Chooses a lever's value: a scan of its range, and then bisection of the most promising gaps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from mdt.game.searching.status import SOLVED
from mdt.ranking.levers import BoundLever
from mdt.results.verdict import Standard

#: A range whose ends are this many times apart is scanned on a log scale.
_LOG_SCALE_RATIO = 20
#: Figures that differ by less than this share are the same.
ROUNDING = 1e-9
#: A trial's lost load if it misses the standard, else 0, and its system cost. Less is better.
_Score = tuple[float, float]
_NO_SCORE = (math.inf, math.inf)


@dataclass(frozen=True)
class Trial:
    #: None is the case as it stands, where it has no number for the lever.
    value: float | None
    status: str
    metrics: Mapping[str, float]
    #: The yearly cost of one investor's step, which is as fine as its game can tell.
    step_cost: float = 0.0

    @property
    def cost(self) -> float:
        return self.metrics["system_cost"]


@dataclass(frozen=True)
class Effort:
    """It follows from the case alone, never from the clock, so a ranking can be repeated."""

    scan_points: int
    refinements: int
    #: The narrowest gap beside the best value that is still split, as a share of the range.
    narrowest_gap: float
    #: Seeded starts, where the search for all equilibria cannot be exhaustive.
    starts: int
    #: The share of its usual budget that a search of the grid has: for a range, and for a value
    #: of the lever at which moves cycle.
    grid_budget: float = 0.1
    scan_grid_budget: float = 0.01
    #: A side of the scan ends at a value that costs this many times as much as a cheaper one, if
    #: it meets the standard or is worse than the best.
    cutoff_ratio: float = math.inf


class Tuner:
    def __init__(self, lever: BoundLever, standard: Standard | None, effort: Effort) -> None:
        self._lever, self._standard, self._effort = lever, standard, effort
        self._log_scale = lever.low > 0 and lever.high >= _LOG_SCALE_RATIO * lever.low
        #: None for a value that the case refuses.
        self._tried: dict[float | None, Trial | None] = {}

    def values(self) -> Iterator[float | None]:
        """Those to try. Each is chosen in view of all that `record` has been told."""
        own, scan = self._lever.own, sorted(set(self._scan(self._effort.scan_points)))
        self._tried[own] = None
        yield own
        start = -math.inf if own is None else own
        for side in ([v for v in scan if v > start], [v for v in scan[::-1] if v < start]):
            for value in side:
                self._tried[value] = None
                yield value
                if self._ends_scan(self._tried[value]):
                    break
        most = self._effort.refinements
        for done in range(most):
            # A standard that is still far off is seldom met between the values tried.
            if (done >= most // 4 and self._misses_by_far()) or (inner := self._next()) is None:
                break
            self._tried[inner] = None
            yield inner

    def worth_retrying(self) -> list[Trial]:
        """The two best trials that found no equilibrium, if where they stopped beats the rest."""
        best = self._score(self._best())
        unsolved = (t for t in self.trials if t.status not in SOLVED and self._meets(t))
        return sorted((t for t in unsolved if self._score(t) < best), key=self._score)[:2]

    def record(self, trial: Trial) -> None:
        self._tried[trial.value] = trial

    @property
    def trials(self) -> list[Trial]:
        """In order of value."""
        found = (trial for trial in self._tried.values() if trial)
        return sorted(found, key=lambda t: -math.inf if t.value is None else t.value)

    def chosen(self) -> Trial:
        """Of those that meet the standard at about the least cost, the one of lowest bills."""
        if not (near := self._near_best()):
            return self._nearest(self._eligible())
        return self._least(near, lambda t: t.metrics["consumer_cost"], lambda t: t.cost)

    def is_about_as_good(self, value: float | None) -> bool:
        """Whether its system cost and its bills are both within a step's cost of the best's."""
        least_bills = self.chosen().metrics["consumer_cost"]
        return any(
            trial.value == value and trial.metrics["consumer_cost"] <= least_bills + trial.step_cost
            for trial in self._near_best()
        )

    def _near_best(self) -> list[Trial]:
        """Those that meet the standard within one step's cost of the least."""
        best = self._best()
        most = best.cost + best.step_cost + ROUNDING * abs(best.cost)
        return [trial for trial in self._eligible() if self._meets(trial) and trial.cost <= most]

    def nearest_miss(self) -> Trial | None:
        return None if self._meets(best := self._best()) else best

    def _eligible(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.status in SOLVED] or self.trials

    def _meets(self, trial: Trial) -> bool:
        return self._standard is None or self._standard.is_met(trial.metrics)

    def _lost_load_if_missed(self, trial: Trial) -> float:
        standard = self._standard
        return 0.0 if standard is None or self._meets(trial) else trial.metrics[standard.metric]

    def _ends_scan(self, trial: Trial | None) -> bool:
        if trial is None or trial.status not in SOLVED:
            return False
        best, ratio = self._best(), self._effort.cutoff_ratio
        if self._standard and self._meets(trial):
            # Further on there is only more reliability, at a still higher cost.
            return trial.cost > ratio * min(other.cost for other in self._eligible()) > 0
        return trial.cost > ratio * best.cost > 0 and self._score(trial) > self._score(best)

    def _misses_by_far(self) -> bool:
        return (
            self._standard is not None
            and self._lost_load_if_missed(self._best()) > 2 * self._standard.limit
        )

    def _best(self) -> Trial:
        """The cheapest that meets the standard, or else the one that comes closest."""
        return self._least(self._eligible(), self._lost_load_if_missed, lambda trial: trial.cost)

    def _least(self, trials: Sequence[Trial], *measures: Callable[[Trial], float]) -> Trial:
        """Each measure breaks the ties of the one before."""
        for measure in measures:
            least = min(map(measure, trials))
            trials = [trial for trial in trials if measure(trial) <= least + ROUNDING * abs(least)]
        return self._nearest(trials)

    def _nearest(self, trials: Sequence[Trial]) -> Trial:
        own = self._lever.low if self._lever.own is None else self._lever.own
        return min(trials, key=lambda t: -1 if t.value is None else abs(t.value - own))

    def _scan(self, count: int) -> Iterator[float]:
        low, high, step = self._lever.low, self._lever.high, 1 / (count - 1)
        for end, share, zone in ((low, 0.0, (0.0, 0.002)), (high, 1.0, (0.998, 1.0))):
            short = float(f"{end:.5g}") == end and type(self._lever.own) is not int
            yield from [end] if short else self._round(*zone, share)
        for share in (step * number for number in range(1, count - 1)):
            yield from self._round(share - step / 5, share + step / 5, share)
        yield from self._at_standard()

    def _at_standard(self) -> list[float]:
        """A lever that is itself a standard just meets this one at its limit."""
        lever, standard = self._lever, self._standard
        if standard is None or not lever.key.endswith(f".{standard.metric}"):
            return []
        return [float(standard.limit)] if lever.low <= standard.limit <= lever.high else []

    def _round(self, start: float, end: float, aim: float) -> Iterator[float]:
        """The value with the fewest digits between two shares of the range, if there is one."""
        low, high, target = map(self._value_at, (start, end, aim))
        if type(self._lever.own) is int:
            first, last = math.ceil(self._lever.low), math.floor(self._lever.high)
            if first <= last:
                yield min(max(round(target), first), last)
            return
        largest = math.floor(math.log10(max(abs(low), abs(high), 1e-300)))
        for digits in range(-largest - 1, -largest + 17):
            near = (round(target + shift * 10.0**-digits, digits) for shift in (0, -1, 1))
            if inside := [value + 0.0 for value in near if low <= value <= high]:
                yield inside[0]
                return

    def _value_at(self, share: float) -> float:
        low, high = self._lever.low, self._lever.high
        return low * (high / low) ** share if self._log_scale else low + (high - low) * share

    def _share_of(self, value: float) -> float:
        low, high = self._lever.low, self._lever.high
        if self._log_scale:
            return math.log(value / low) / math.log(high / low)
        return (value - low) / (high - low) if high > low else 0.0

    def _next(self) -> float | None:
        """A new value, in the gap with the greatest width times priority."""
        low, high = self._lever.low, self._lever.high
        values = sorted(v for v in self._tried if v is not None and low <= v <= high)
        eligible = {trial.value: trial for trial in self._eligible()}
        trials = [None, *map(eligible.get, values), None]
        best, gaps = self._score(self._best()), []
        for index, ends in enumerate(pairwise(values)):
            start, end = map(self._share_of, ends)
            width, around = end - start, trials[index : index + 4]
            if (worth := width * self._priority(around, best)) > self._effort.narrowest_gap:
                aim = start + width * self._crossing(*around[1:3])
                inner = self._round(aim - width / 10, aim + width / 10, aim)
                gaps += [(worth, value) for value in inner if value not in self._tried]
        return max(gaps)[1] if gaps else None

    def _score(self, trial: Trial | None) -> _Score:
        return _NO_SCORE if trial is None else (self._lost_load_if_missed(trial), trial.cost)

    def _priority(self, around: Sequence[Trial | None], best: _Score) -> float:
        """A weight for how likely a better value is between the middle two of four trials."""
        before, left, right, after = map(self._score, around)
        near, far, beyond = (left, right, before) if left <= right else (right, left, after)
        at_edge = near[0] == 0 < far[0] and far != _NO_SCORE
        # Equal ends are a plateau, unless they are the two sides of a valley.
        is_level = _same(near, far) and not all(_is_worse(s, near) for s in (before, after))
        if near == _NO_SCORE or is_level:
            return 0.0
        if _same(near, best):
            if not at_edge:
                return 1.0
            is_exact = any(t and t.value in self._at_standard() for t in around[1:3])
            return 0.0 if is_exact else 8.0
        # Another valley, or another edge of the standard with cheaper values past it.
        is_valley = _is_worse(beyond, near) and (near[0] == 0 or best[0] > 0)
        return 0.2 if is_valley or (at_edge and far[1] < best[1]) else 0.0

    def _crossing(self, left: Trial | None, right: Trial | None) -> float:
        """How far across a gap the standard is likely to be just met. Else its middle."""
        standard = self._standard
        if not (standard and standard.limit and left and right):
            return 0.5
        if self._meets(left) == self._meets(right):
            return 0.5
        # Lost load falls by about the same ratio for each MW more, until there is none.
        one, other = (t.metrics[standard.metric] / standard.limit for t in (left, right))
        start, end = (math.log(ratio + 0.03) for ratio in (one, other))
        return min(max((start - math.log(1.03)) / (start - end), 0.2), 0.8)


def _is_worse(one: _Score, other: _Score) -> bool:
    return one > other and not _same(one, other)


def _same(one: _Score, other: _Score) -> bool:
    return all(math.isclose(a, b, rel_tol=ROUNDING) for a, b in zip(one, other, strict=True))
