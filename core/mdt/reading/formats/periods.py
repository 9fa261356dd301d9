"""Periods that are numbered within their day, down a column or along the header."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.formats.table import Table
from mdt.reading.words.dates import DAY, HOUR, parse_clock
from mdt.reading.words.daylight import is_change_day

_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_NUMBERED = re.compile(r"([^\W\d]{0,8})[ _.]?(\d{1,3})(?:\.0)?h?")
_CLOCKED = re.compile(r"(\d\d?:\d\d(?::00)?)(?: ?[-–] ?\d\d?:\d\d)?")


def period_columns(titles: Sequence[str]) -> list[int]:
    """The columns that are the periods of a day, in order, if the titles are of that kind."""
    if len(titles) < _PERIODS_A_DAY[0]:
        return []
    numbered: dict[str, list[tuple[int, int]]] = {}
    clocked: list[tuple[int, int]] = []
    for index, title in enumerate(titles):
        if match := _NUMBERED.fullmatch(title):
            numbered.setdefault(match[1].casefold(), []).append((int(match[2]), index))
        elif (match := _CLOCKED.fullmatch(title)) and (clock := parse_clock(match[1])):
            # A last column of 00:00 is the midnight that ends the day.
            clocked.append((clock.seconds or (DAY if clocked else 0), index))
    if len(clocked) in _PERIODS_A_DAY:
        step = DAY // len(clocked)
        numbered[":"] = [(s // step if s % step == 0 else -1, index) for s, index in clocked]
    for found in map(sorted, numbered.values()):
        first, count = found[0][0], len(found)
        whole_day = any(count in (day, day + day // 24) for day in _PERIODS_A_DAY)
        if (
            whole_day
            and first in (0, 1)
            and [n for n, _ in found] == [*range(first, first + count)]
        ):
            return [index for _, index in found]
    return []


def period_starts(
    table: Table, midnights: np.ndarray, periods: np.ndarray, count: int | None = None
) -> np.ndarray:
    """When each period starts by the clock. Periods count from 1, and a day has `count`."""
    days, day_of = np.unique(midnights, return_inverse=True)
    last = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(last, day_of, periods)
    if count is None:
        count = max(_PERIODS_A_DAY, key=lambda candidate: (last == candidate).sum())
        if count not in last:
            problem = "no day has 24, 48, 96, 144 or 288 periods, so their length is unknown"
            raise InputError(Fault(table.name, problem, "Give whole days, or times of day."))
    elapsed = (periods - 1) * (DAY // count)
    # The days on which clocks change have an hour's periods fewer or more.
    shift = np.zeros(len(days), dtype=np.int64)
    for change in (1, -1):
        for day in np.flatnonzero(last == count - change * (count // 24)):
            if is_change_day(int(days[day]), change):
                shift[day] = change * HOUR
    clock = elapsed + np.where(elapsed >= 2 * HOUR, shift[day_of], 0)
    for day in np.flatnonzero(shift < 0):
        if (repeated := _repeated_hour(table, days, day_of, elapsed, int(day), count)) is not None:
            rows = day_of == day
            clock[rows] = elapsed[rows] + np.where(elapsed[rows] >= DAY, repeated - DAY, 0)
    if (bad := clock >= DAY).any():
        problem = f"period {periods[bad.argmax()]} is past the end of a day of {count}"
        raise table.refuse(bad, problem, "Correct it, or put each resolution in its own file.")
    return midnights + clock


def _repeated_hour(
    table: Table, days: np.ndarray, day_of: np.ndarray, elapsed: np.ndarray, day: int, count: int
) -> int | None:
    """When hour 25 starts, if it is the hour that the clock repeats and not the day's last."""
    own, step = elapsed[day_of == day], DAY // count
    extra = np.flatnonzero(own >= DAY)
    usual = np.flatnonzero(own < DAY)
    after = np.searchsorted(usual, extra[0])
    if 0 < after < len(usual) and np.median(np.abs(np.diff(own))) <= step:
        early, late = sorted(own[usual[after - 1 : after + 1]].tolist())
        if late - early == step and late % HOUR == 0 and late <= 4 * HOUR:
            return int(late) - HOUR
    # Sorted rows do not show it, but hours that follow the clock also skip one in spring.
    near = np.flatnonzero(np.abs(days - days[day]) < 250 * DAY)
    periods = np.bincount(day_of, minlength=len(days))
    for other in near[periods[near] < np.median(periods)]:
        seen = elapsed[day_of == other]
        if seen.max() == DAY - step and is_change_day(int(days[other]), 1):
            table.findings.append(
                "Suspicious: hour 25 was taken to be the hour that daylight saving repeats, since "
                "an hour's number is skipped in spring"
            )
            skipped = np.setdiff1d(np.arange(0, DAY, step), seen)
            return max(int(skipped[0]) - HOUR, 0) if len(skipped) else HOUR
    return None
