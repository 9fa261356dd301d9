"""Time series by scenario, as the engine holds them."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True, eq=False)
class Traces:
    """Every interval of every scenario, end to end, each scenario in order of time.

    Three things stay apart: an interval's physical `length`, its weight (`hours`), and
    its scenario's probability.
    """

    scenarios: tuple[str, ...]
    probabilities: np.ndarray
    #: Where each scenario starts, and then the number of intervals.
    starts: np.ndarray
    #: The hours of a year that each interval stands for.
    hours: np.ndarray
    series: Mapping[str, np.ndarray]
    #: Each interval's start (datetime64), or None for traces with no order in time.
    time: np.ndarray | None = None
    #: An interval's physical length in hours, or None for traces with no order in time.
    length: float | None = None
    #: Like `starts`, for sampled days. None means that each scenario is one unbroken period.
    day_starts: np.ndarray | None = None
    #: What was filled, dropped or scaled. Every run shows these.
    notes: tuple[str, ...] = ()
    #: What the reader detected, and anything suspicious. `mdt check` shows these.
    findings: tuple[str, ...] = ()
    #: For sampled days or draws: each interval's position in the traces that they came from.
    rows: np.ndarray | None = None
    #: How many scenarios in a row are draws of outages on one scenario of those. 0 for none.
    draws: int = 0
    #: Whether these are sampled days.
    sampled: bool = False
    #: Series that are only compared with, as they were read: NaN where they have no value.
    observed: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def scenario_of(self) -> np.ndarray:
        """Each interval's scenario, by position."""
        return np.repeat(np.arange(len(self.scenarios)), np.diff(self.starts))

    @cached_property
    def expected_hours(self) -> np.ndarray:
        """Each interval's weight times its scenario's probability."""
        return self.hours * self.probabilities[self.scenario_of]

    @property
    def weather(self) -> list[str]:
        """Each scenario's name, without the number of its draw."""
        return [name.rpartition(" #")[0] if self.draws else name for name in self.scenarios]

    def taken(self, values: np.ndarray) -> np.ndarray:
        """Values by interval of the traces that these came from, for these."""
        return values if self.rows is None else values[..., self.rows]

    @property
    def period_starts(self) -> np.ndarray:
        """Where each unbroken run of time starts, and then the number of intervals."""
        return self.starts if self.day_starts is None else self.day_starts

    def in_months(self, months: Sequence[int] | None) -> np.ndarray:
        """For each interval, whether it starts in one of these months. None means all of them."""
        if months is None:
            return np.ones(len(self), dtype=bool)
        if self.time is None:
            return np.zeros(len(self), dtype=bool)
        return np.isin(self.time.astype("datetime64[M]").astype(int) % 12 + 1, months)

    def mean(self, values: np.ndarray) -> float:
        """The expected time-weighted mean of one value for each interval."""
        return float((self.expected_hours * values).sum() / self.expected_hours.sum())

    def level_exceeded(self, values: np.ndarray, hours: float) -> float:
        """The least of `values` that is exceeded for no more than `hours` in an expected year."""
        # Only the highest few can matter, and they are far quicker to sort.
        most = int(min(hours / max(self.expected_hours.min(), 1e-12) + 2, len(values)))
        highest = np.argpartition(values, -most)[-most:]
        order = highest[np.argsort(values[highest])[::-1]]
        reached = np.cumsum(self.expected_hours[order])
        # Hours that sum to the limit must not pass it by a rounding error.
        place = np.searchsorted(reached, hours * (1 + 1e-9), side="right")
        return float(values[order[min(int(place), len(order) - 1)]])

    def by_scenario(self, values: np.ndarray) -> np.ndarray:
        """Fold the last axis into (scenario, interval), padding short scenarios with zeros."""
        counts = np.diff(self.starts)
        shape = (*values.shape[:-1], len(counts), int(counts.max()))
        if (counts == counts[0]).all():
            return values.reshape(shape)
        folded = np.zeros(shape, dtype=values.dtype)
        for row, (start, count) in enumerate(zip(self.starts, counts, strict=False)):
            folded[..., row, :count] = values[..., start : start + count]
        return folded

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of everything here that can change a result."""
        sha = hashlib.sha256(repr((self.scenarios, sorted(self.series), self.length)).encode())
        arrays = [self.probabilities, self.starts, self.period_starts, self.hours]
        arrays += [self.series[name] for name in sorted(self.series)]
        if self.time is not None:
            arrays.append(self.time.astype("datetime64[s]").astype(np.int64))
        for array in arrays:
            sha.update(np.ascontiguousarray(array, dtype="<f8").data)
        return sha.hexdigest()
