"""The time of day, where it has columns of its own beside the date."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from mdt.reading.columns.numbers import read_numbers
from mdt.reading.columns.stamps import Stamps, read_clocks
from mdt.reading.columns.titles import first_cells, says_end, titled
from mdt.reading.formats.periods import period_starts
from mdt.reading.formats.table import Table, with_column
from mdt.reading.words.cells import column_text, is_numeric, shown
from mdt.reading.words.dates import DAY, HOUR, parse_clock

_HOUR = {"hour", "hours", "hr", "hh", "he", "hourending", "stunde", "heure", "hora", "time"}
_PERIOD = {"period", "periodid", "settlementperiod", "interval", "sp", "tp", "periodo", "periode"}
_MINUTE = {"minute", "minutes", "min"}
# HE01, the range 00 - 01, and 02X for the hour that daylight saving repeats.
_DRESSED = "(?i)^(?:HE|H|Hour)?[ _]?([0-9]{1,2})(?:[ABX*]|[ \u00a0]*[-–][ \u00a0]*[0-9]{1,2})?$"
_RANGE = re.compile(r"\d\s*[-–]\s*\d")


def add_time_of_day(table: Table, dates: Stamps, free: list[int], used: list[int]) -> Stamps:
    """Adds the columns that it reads to `used`."""
    clocks, counters = [], []
    for index in free:
        sample = first_cells(table, index)
        starts = [re.split(r" ?[-–] ?", text)[0] for text in sample]
        if 2 * sum(":" in text and parse_clock(text) is not None for text in starts) > len(sample):
            clocks.append(index)
        elif 2 * sum(_is_count(text) for text in sample) > len(sample):
            counters.append(index)
    if clocks:
        used.append(min(clocks, key=lambda index: says_end(table.header[index])))
        stamps = read_clocks(table, used[-1])
        if says_end(table.header[used[-1]]) and not stamps.certain:
            _move_closing_midnights(dates.seconds, stamps.seconds)
        return replace(stamps, seconds=dates.seconds + stamps.seconds)
    period, hour = titled(table, counters, _PERIOD), titled(table, counters, _HOUR)
    if hour is None:
        ending = (i for i in counters if first_cells(table, i)[0].upper().startswith("HE"))
        hour = next(ending, None)
        period = None if period == hour else period
    if period is not None and (hour is None or _counts(table, period).max() >= 24):
        used.append(period)
        periods = _counts(table, period)
        periods = periods + 1 if periods.min() == 0 else periods
        return Stamps(period_starts(table, dates.seconds, periods), ends=False, certain=True)
    if hour is None:
        # A date alone names its whole day, whatever its title says.
        return replace(dates, ends=False, certain=True)
    used.append(hour)
    minute = titled(table, counters, _MINUTE, whole=True)
    if minute is not None:
        used.append(minute)
    stamps = _from_hours(table, dates.seconds, hour, minute)
    if period is not None and period != hour and minute is None:
        within = _within_hours(table, stamps.seconds, period)
        if within is not None:
            used.append(period)
            # An hour that is named by its end, from 0, started an hour before.
            early = HOUR if not stamps.certain and says_end(table.header[hour]) else 0
            return Stamps(stamps.seconds - early + within, ends=False, certain=True)
    return stamps


def _is_count(text: str) -> bool:
    return bool(re.fullmatch(r"[\d.,]+", text) or re.match(_DRESSED, text))


def _within_hours(table: Table, hours: np.ndarray, index: int) -> np.ndarray | None:
    """Seconds into the hour, if the column counts the intervals of each hour."""
    counts = _counts(table, index)
    counts = counts - min(counts.min(), 1)
    parts = int(counts.max()) + 1
    # A tariff's periods are numbered too, but do not change within the hour.
    divides = len(np.unique(hours + counts)) > 1.5 * len(np.unique(hours))
    return counts * (HOUR // parts) if divides and parts in (2, 4, 6, 12) else None


def _undressed(table: Table, index: int) -> Table:
    """`table` with plain numbers in this column."""
    import pyarrow.compute as pc

    column = table.column(index)
    if is_numeric(column):
        return table
    text = pc.replace_substring_regex(column_text(column), _DRESSED, r"\1")
    return with_column(table, index, text)


def _move_closing_midnights(midnights: np.ndarray, clock: np.ndarray) -> None:
    """An end time of 00:00 after 23:00 of the same date closes that day."""
    closing = (clock[1:] == 0) & (midnights[1:] == midnights[:-1]) & (clock[:-1] >= 22 * HOUR)
    if closing.sum() == (clock == 0).sum():
        clock[1:][closing] = DAY


def _counts(table: Table, index: int, whole: bool = True, most: int = 2400) -> np.ndarray:
    values = read_numbers(_undressed(table, index), index, None)
    bad = ~((values >= 0) & (values <= most)) | (whole & (values != np.floor(values)))
    if bad.any():
        cell = shown(table.column(index).iloc[int(bad.argmax())])
        problem = f"{cell} in '{table.header[index]}' is not a time or period of the day"
        raise table.refuse(bad, problem, "Correct it.")
    return values.astype(np.int64) if whole else values


def _from_hours(table: Table, midnights: np.ndarray, hour: int, minute: int | None) -> Stamps:
    hours = _counts(table, hour, whole=False)
    whole = (hours == np.floor(hours)).all()
    if all(_RANGE.search(text) for text in first_cells(table, hour)):
        return Stamps(midnights + _counts(table, hour, most=23) * HOUR, ends=False, certain=True)
    if minute is not None:
        hours = _counts(table, hour, most=24) + _counts(table, minute, most=60) / 60
    elif whole and np.median(hours) > 25 and (hours % 100 < 60).all() and hours.max() >= 100:
        hours = hours // 100 + hours % 100 / 60
    elif whole and hours.min() >= 1:
        starts = period_starts(table, midnights, hours.astype(np.int64), 24)
        return Stamps(starts, ends=False, certain=True)
    elif not whole and hours.max() <= 1:
        # Excel keeps a time as a fraction of the day.
        hours = hours * 24
    else:
        _counts(table, hour, whole=False, most=24)
    ends = True if hours.max() == 24 and hours.min() > 0 else None
    return Stamps(midnights + np.rint(hours * 60).astype(np.int64) * 60, ends=ends)
