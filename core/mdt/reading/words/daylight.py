"""Finds daylight saving in local times, and takes it out."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from mdt.reading.words.dates import DAY, HOUR

# One place for each calendar of clock changes. Only the days matter, not the offsets.
_CALENDARS = (
    "Europe/Berlin",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "Europe/London",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
    "Asia/Jerusalem",
    "Africa/Cairo",
)
_EPOCH = datetime.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Daylight:
    #: For each row, whether its clock was an hour ahead.
    summer: np.ndarray
    #: Blank rows that stand for the hour that never happened.
    skipped: np.ndarray
    #: Whether only the order of shuffled rows told a repeated hour's two passes apart.
    doubtful: bool


@cache
def _changes(zone: str, year: int) -> list[tuple[int, int]]:
    """The midnight of each day on which the clocks change: 1 for forward, -1 for back."""
    if not 1916 <= year <= 2200:
        return []
    eve = datetime.datetime(year - 1, 12, 31, 12)
    noons = [eve + datetime.timedelta(days) for days in range(366)]
    offsets = np.array([ZoneInfo(zone).utcoffset(noon) for noon in noons], dtype="m8[s]")
    moves = np.diff(offsets.astype(np.int64))
    return [
        ((noons[day + 1] - _EPOCH).days * DAY, int(moves[day] // HOUR))
        for day in np.flatnonzero(np.abs(moves) == HOUR)
    ]


def _years(seconds: np.ndarray) -> list[int]:
    years = np.unique(seconds // DAY).astype("M8[D]").astype("M8[Y]")
    return (np.unique(years).astype(np.int64) + 1970).tolist()


def is_change_day(midnight: int, change: int) -> bool:
    (year,) = _years(np.array([midnight]))
    return any((midnight, change) in _changes(zone, year) for zone in _CALENDARS)


def is_all_summer(time: np.ndarray, place: str) -> bool:
    """Whether times lie between a place's change of clocks in spring and the next in autumn."""
    first, last = int(time.min()), int(time.max())
    year = _years(np.array([first]))[0]
    changes = [change for near in (year - 1, year, year + 1) for change in _changes(place, near)]
    spans = pairwise(changes)
    return any(way > 0 and start + DAY <= first and last < end for (start, way), (end, _) in spans)


def find_daylight(
    time: np.ndarray, length: np.ndarray, blank: np.ndarray, place: str = ""
) -> Daylight | None:
    """Daylight saving, if the times skip and repeat an hour on all of some place's days for it.

    An hour that is missing on any other day, or in a year with no repeated hour, is a gap.
    """
    backward = int(np.count_nonzero(np.diff(time) < 0)) / len(time)
    rows = np.arange(len(time))[:: -1 if backward > 0.9 else 1]
    order = rows[np.argsort(time[rows], kind="stable")]
    time, length, blank = time[order], length[order], blank[order]
    holes = np.diff(time) - length[:-1]
    if not ((holes == HOUR) | (holes == -length[:-1])).any():
        return None
    years = _years(time)
    for zone in filter(None, (place, *_CALENDARS)):
        changes = [change for year in years for change in _changes(zone, year)]
        if found := _match(changes, time, length, blank):
            summer, skipped, repeats = found
            restore = np.argsort(order)
            return Daylight(summer[restore], skipped[restore], repeats and 0.1 < backward <= 0.9)
    return None


def _match(
    changes: list[tuple[int, int]], time: np.ndarray, length: np.ndarray, blank: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool] | None:
    skipped, second_pass = np.zeros((2, len(time)), dtype=bool)
    moments, seen = [], False
    for midnight, change in changes:
        # The hour differs by place, and by whether times mark starts or ends.
        night = np.arange(*np.searchsorted(time, [midnight - 2 * HOUR, midnight + 5 * HOUR]))
        moment = None
        if change > 0:
            moment = _after_hole(time[night], length[night])
            seen |= moment is not None
            if moment is None:
                moment = _after_hole(time[night[~blank[night]]], length[night[~blank[night]]])
                if moment is not None:
                    skipped[night] = (time[night] >= moment - HOUR) & (time[night] < moment)
        else:
            again = night[1:][np.diff(time[night]) == 0]
            span = time[again[-1]] + length[again[-1]] - time[again[0]] if len(again) else 0
            if span == HOUR == length[again].sum():
                moment, seen = int(time[again[0]]) + HOUR, True
                second_pass[again] = True
        if moment is None:
            if len(night) and time[night[0]] <= midnight + HOUR < time[night[-1]] - HOUR:
                return None
            moment = midnight + 2 * HOUR
        moments.append(moment)
    if not seen:
        return None
    states = np.array([changes[0][1] < 0, *(change > 0 for _, change in changes)])
    summer = states[np.searchsorted(moments, time, side="right")] & ~second_pass
    return summer, skipped, bool(second_pass.any())


def _after_hole(time: np.ndarray, length: np.ndarray) -> int | None:
    after = time[1:][np.diff(time) - length[:-1] == HOUR]
    return int(after[0]) if len(after) == 1 else None
