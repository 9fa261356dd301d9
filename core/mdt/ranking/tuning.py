"""Chooses a lever's value: a scan of its range, and then a closer look where it could pay."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from mdt.game.status import SOLVED
from mdt.ranking.levers import Dial
from mdt.ranking.standard import Standard

#: A range whose ends are this many times apart is scanned by ratios.
_WIDE = 20
#: The narrowest share of the range that is still split.
_FINEST = 1 / 1000
#: Figures that differ by less than this share are the same.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Trial:
    #: None is the case as it stands, where it has no number for the lever.
    value: float | None
    status: str
    metrics: Mapping[str, float]

    @property
    def cost(self) -> float:
        return self.metrics["system_cost"]


class Tuner:
    def __init__(self, dial: Dial, standard: Standard | None) -> None:
        self._dial, self._standard = dial, standard
        self._by_ratio = dial.low > 0 and dial.high >= _WIDE * dial.low
        #: None for a value that the case refuses.
        self._tried: dict[float | None, Trial | None] = {}

    def search(
        self, attempt: Callable[[float | None], Trial | None], scans: int, refinements: int
    ) -> None:
        for value in dict.fromkeys([self._dial.own, *self._scan(scans)]):
            self._tried[value] = attempt(value)
        for done in range(refinements):
            # A standard that the scan has not come near is seldom met between its values.
            if (done >= refinements / 3 and self._is_far()) or (value := self._next()) is None:
                break
            self._tried[value] = attempt(value)

    @property
    def trials(self) -> list[Trial]:
        """In order of value."""
        found = (trial for trial in self._tried.values() if trial)
        return sorted(found, key=lambda t: -math.inf if t.value is None else t.value)

    def replace(self, trial: Trial) -> None:
        self._tried[trial.value] = trial

    def chosen(self) -> Trial:
        eligible = self._eligible()
        return self._best() if any(map(self._meets, eligible)) else self._nearest(eligible)

    def nearest_miss(self) -> Trial | None:
        return None if self._meets(best := self._best()) else best

    def _eligible(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.status in SOLVED] or self.trials

    def _meets(self, trial: Trial) -> bool:
        return self._standard is None or self._standard.is_met(trial.metrics)

    def _miss(self, trial: Trial) -> float:
        standard = self._standard
        return 0.0 if standard is None or self._meets(trial) else trial.metrics[standard.metric]

    def _is_far(self) -> bool:
        return self._standard is not None and self._miss(self._best()) > 2 * self._standard.limit

    def _best(self) -> Trial:
        """The cheapest that meets the standard, or else the one that comes closest."""
        trials = self._eligible()
        for measure in (self._miss, lambda trial: trial.cost):
            least = min(map(measure, trials))
            trials = [trial for trial in trials if measure(trial) <= least + ROUNDING * abs(least)]
        return self._nearest(trials)

    def _nearest(self, trials: Sequence[Trial]) -> Trial:
        own = self._dial.low if self._dial.own is None else self._dial.own
        return min(trials, key=lambda t: -1 if t.value is None else abs(t.value - own))

    def _scan(self, count: int) -> Iterator[float]:
        low, high, step = self._dial.low, self._dial.high, 1 / (count - 1)
        for end, share, zone in ((low, 0.0, (0.0, 0.002)), (high, 1.0, (0.998, 1.0))):
            short = float(f"{end:.5g}") == end and type(self._dial.own) is not int
            yield from [end] if short else self._round(*zone, share)
        for share in (step * number for number in range(1, count - 1)):
            yield from self._round(share - step / 5, share + step / 5, share)
        # A lever that is itself a standard has its best value there, as a rule.
        standard = self._standard
        if standard and self._dial.key.endswith(f".{standard.metric}"):
            yield from [float(standard.limit)] * (low <= standard.limit <= high)

    def _round(self, start: float, end: float, aim: float) -> Iterator[float]:
        """The value with the fewest digits between two shares of the range, if there is one."""
        low, high, target = map(self._value_at, (start, end, aim))
        if type(self._dial.own) is int:
            first, last = math.ceil(self._dial.low), math.floor(self._dial.high)
            yield from [min(max(round(target), first), last)] * (first <= last)
            return
        largest = math.floor(math.log10(max(abs(low), abs(high), 1e-300)))
        for digits in range(-largest - 1, -largest + 17):
            near = (round(target + shift * 10.0**-digits, digits) for shift in (0, -1, 1))
            if inside := [value + 0.0 for value in near if low <= value <= high]:
                yield inside[0]
                return

    def _value_at(self, share: float) -> float:
        low, high = self._dial.low, self._dial.high
        return low * (high / low) ** share if self._by_ratio else low + (high - low) * share

    def _share_of(self, value: float) -> float:
        low, high = self._dial.low, self._dial.high
        if self._by_ratio:
            return math.log(value / low) / math.log(high / low)
        return (value - low) / (high - low) if high > low else 0.0

    def _next(self) -> float | None:
        """A new value in the gap that is widest for its promise."""
        low, high = self._dial.low, self._dial.high
        values = sorted(v for v in self._tried if v is not None and low <= v <= high)
        gaps = []
        for ends, promise in zip(pairwise(values), self._promises(values), strict=False):
            start, end = map(self._share_of, ends)
            if promise and (width := end - start) > _FINEST:
                inner = self._round(start + 0.35 * width, end - 0.35 * width, start + width / 2)
                gaps += [(promise * width, value) for value in inner if value not in self._tried]
        return max(gaps)[1] if gaps else None

    def _promises(self, values: Sequence[float]) -> Iterator[float]:
        """For each gap between values: how likely it is to hold a better one, as a weight."""
        eligible = {trial.value: (self._miss(trial), trial.cost) for trial in self._eligible()}
        worst, best = (math.inf, math.inf), eligible[self._best().value]
        scores = [worst, *(eligible.get(value, worst) for value in values), worst]
        for place in range(1, len(values)):
            near, far = sorted(scores[place : place + 2])
            beyond = scores[place - 1 if near == scores[place] else place + 2]
            at_edge = near[0] == 0 < far[0]
            if near == worst or _same(near, far):
                yield 0.0
            elif _same(near, best):
                yield 4.0 if at_edge and far != worst else 1.0
            else:
                # Another valley, or another edge of the standard with cheaper values past it.
                yield 0.2 * (near <= beyond or (at_edge and far[1] < best[1]))


def _same(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return all(math.isclose(a, b, rel_tol=ROUNDING) for a, b in zip(one, other, strict=True))
