"""Finds where a table keeps its time: in one column, in several, or along the header."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.cells import cell_text, column_text, is_numeric, names_time, plain, shown, words
from mdt.reading.dates import DAY, HOUR, month_number, parse_clock, parse_date
from mdt.reading.numbers import read_numbers
from mdt.reading.periods import period_columns, period_starts
from mdt.reading.settings import ReadingSettings
from mdt.reading.stamps import Stamps, calendar_days, read_clocks, read_stamps
from mdt.reading.table import Table

_END = {"end", "ending", "ended", "ende", "bis", "to", "until", "fin", "he"}
_START = {"start", "starting", "begin", "beginning", "anfang", "von", "from", "début"}
# AEMO stamps every interval at its end.
_END_TITLES = ("settlementdate", "intervaldatetime", "hourending", "intervalending", "endtime")
_BOOKKEEPING = re.compile(r"updat|creat|chang|publi|issu|modif|export|download|\brun")
_DATE_PARTS = (
    {"year", "yr", "yyyy", "jahr", "année", "año"},
    {"month", "mon", "mo", "mm", "monat", "mois", "mes"},
    {"day", "dy", "dd", "tag", "jour", "día", "dia"},
)
_HOUR = {"hour", "hours", "hr", "hh", "he", "hourending", "stunde", "heure", "hora", "time"}
_PERIOD = {"period", "periodid", "settlementperiod", "interval", "sp", "tp", "periodo", "periode"}
_MINUTE = {"minute", "minutes", "min"}
_SAMPLE_ROWS = 20


def find_time(
    table: Table, settings: ReadingSettings, series: Collection[int]
) -> tuple[Table, Stamps | None, set[int]]:
    """The table with one row an interval, its times, and the columns that gave them."""
    free = [index for index in range(len(table.header)) if index not in series]
    parts = [_titled(table, free, names, whole=True) for names in _DATE_PARTS]
    date = _date_column(table, free, settings, numbers=None in parts)
    if date is not None:
        stamps, used = read_stamps(table, date, settings.day_first), [date]
    elif len(used := [index for index in parts if index is not None]) == 3:
        year, month, day = used
        fields = (
            read_numbers(table, year, "."),
            _months(table, month),
            read_numbers(table, day, "."),
        )
        stamps = Stamps(calendar_days(table, *fields) * DAY)
    else:
        return table, None, set()
    if not (stamps.seconds[:_SAMPLE_ROWS] % DAY).any() and not (stamps.seconds % DAY).any():
        if periods := period_columns(table.header):
            return _unfold(table, stamps, periods)
        stamps = _add_time_of_day(table, stamps, [i for i in free if i not in used], used)
    titles = [table.header[index] for index in used]
    if stamps.ends is None and any(map(_says_end, titles)):
        stamps.ends = True
    elif stamps.ends is None and any(_START & set(words(title)) for title in titles):
        stamps.ends = False
    if stamps.offsets is None and (offset := _titled_offset(" ".join(titles))) is not None:
        stamps.offsets = np.full(len(table), offset)
    source = " and ".join(f"'{title}'" if title else "an unnamed column" for title in titles)
    table.findings.append(f"time from {source}")
    return table, stamps, {*used, *(index for index in parts if index is not None)}


def _says_end(title: str) -> bool:
    said = words(title)
    return not _START & set(said) and (bool(_END & set(said)) or "".join(said) in _END_TITLES)


def _titled_offset(title: str) -> int | None:
    match = re.search(
        r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+]\d\d?)(?::?(\d\d))?)?", plain(title)
    )
    if match is None or "bst" in words(title):
        return None
    hours = match[1] or "0"
    return int(hours) * HOUR + int(match[2] or 0) * (-60 if hours[0] == "-" else 60)


def _titled(table: Table, free: list[int], names: set[str], whole: bool = False) -> int | None:
    for index in free:
        said = words(table.header[index])
        if names & set(said) and (len(said) == 1 or not whole):
            return index
    return None


def _sample(table: Table, index: int) -> list[str]:
    return [text for text in map(cell_text, table.column(index).iloc[:_SAMPLE_ROWS]) if text]


def _date_column(
    table: Table, free: list[int], settings: ReadingSettings, numbers: bool
) -> int | None:
    named = None if settings.time_column is None else table.find(settings.time_column)
    if named is not None:
        return named
    ranks = {}
    for index in free:
        title = table.header[index]
        if not names_time(title) and is_numeric(table.column(index)):
            continue
        sample = _sample(table, index)
        dates = [date for text in sample if (date := parse_date(text.split(" - ")[0]))]
        counts = [text for text in sample if re.fullmatch(r"\d{5}([.,]\d+)?|\d{8,14}", text)]
        if 2 * len(counts) > len(sample):
            if not (numbers and names_time(title)):
                continue
        elif 2 * len(dates) <= len(sample):
            continue
        ranks[index] = (
            not _BOOKKEEPING.search(plain(title)),
            bool(dates),
            len({date.clock for date in dates}) > 1,
            not _says_end(title),
            names_time(title),
            _titled_offset(title) is None,
            len(set(sample)),
        )
    return max(ranks, key=ranks.__getitem__, default=None)


def check_time_column(headers: list[list[str]], name: str | None) -> None:
    """Files may differ in their time columns, so the setting need fit only one of them."""
    titles = [title for header in headers for title in header if title]
    if name is not None and plain(name) not in map(plain, titles):
        problem = f"there is no column '{name}'"
        raise InputError(Fault("traces.time_column", problem, suggest(name, dict.fromkeys(titles))))


def _months(table: Table, index: int) -> np.ndarray:
    if not any(text.isalpha() for text in _sample(table, index)):
        return read_numbers(table, index, ".")
    codes, names = pd.factorize(column_text(table.column(index)).to_numpy(zero_copy_only=False))
    return np.array([month_number(name) or np.nan for name in names], dtype=float)[codes]


def _add_time_of_day(table: Table, dates: Stamps, free: list[int], used: list[int]) -> Stamps:
    """Adds the columns that it reads to `used`."""
    clocks, counters = [], []
    for index in free:
        sample = _sample(table, index)
        starts = [re.split(r" ?[-–] ?", text)[0] for text in sample]
        if 2 * sum(":" in text and parse_clock(text) is not None for text in starts) > len(sample):
            clocks.append(index)
        elif 2 * sum(bool(re.fullmatch(r"[\d.,]+", text)) for text in sample) > len(sample):
            counters.append(index)
    if clocks:
        used.append(min(clocks, key=lambda index: _says_end(table.header[index])))
        stamps = read_clocks(table, used[-1])
        if _says_end(table.header[used[-1]]) and not stamps.certain:
            _move_closing_midnights(dates.seconds, stamps.seconds)
        return replace(stamps, seconds=dates.seconds + stamps.seconds)
    period, hour = _titled(table, counters, _PERIOD), _titled(table, counters, _HOUR)
    if period is not None and (hour is None or _counts(table, period).max() >= 24):
        used.append(period)
        periods = _counts(table, period)
        periods = periods + 1 if periods.min() == 0 else periods
        return Stamps(period_starts(table, dates.seconds, periods), ends=False, certain=True)
    if hour is None:
        # A date alone names its whole day, whatever its title says.
        return replace(dates, ends=False, certain=True)
    used.append(hour)
    minute = _titled(table, counters, _MINUTE, whole=True)
    if minute is not None:
        used.append(minute)
    return _from_hours(table, dates.seconds, hour, minute)


def _move_closing_midnights(midnights: np.ndarray, clock: np.ndarray) -> None:
    """An end time of 00:00 after 23:00 of the same date closes that day."""
    closing = (clock[1:] == 0) & (midnights[1:] == midnights[:-1]) & (clock[:-1] >= 22 * HOUR)
    if closing.sum() == (clock == 0).sum():
        clock[1:][closing] = DAY


def _counts(table: Table, index: int, whole: bool = True, most: int = 2400) -> np.ndarray:
    values = read_numbers(table, index, None)
    bad = ~((values >= 0) & (values <= most)) | (whole & (values != np.floor(values)))
    if bad.any():
        cell = shown(table.column(index).iloc[int(bad.argmax())])
        problem = f"{cell} in '{table.header[index]}' is not a time or period of the day"
        raise table.refuse(bad, problem, "Correct it.")
    return values.astype(np.int64) if whole else values


def _from_hours(table: Table, midnights: np.ndarray, hour: int, minute: int | None) -> Stamps:
    hours = _counts(table, hour, whole=False)
    whole = (hours == np.floor(hours)).all()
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


def _unfold(table: Table, dates: Stamps, periods: list[int]) -> tuple[Table, Stamps, set[int]]:
    """A row a day becomes a row an interval, with one series that is named after the file."""
    days, width = len(table), len(periods)
    limits.check_rows(table.name, days * width)
    day_of, period_of = np.divmod(np.arange(days * width), width)
    cells = pd.concat([table.column(index) for index in periods], ignore_index=True)
    cells = cells.iloc[period_of * days + day_of]
    count = width if width % 24 == 0 else width * 24 // 25
    if count < width:
        # Spare columns serve the day that the clocks go back, and are otherwise blank.
        filled = column_text(cells).to_numpy(zero_copy_only=False) != ""
        filled |= period_of < count - count // 24
        cells, day_of, period_of = cells[filled], day_of[filled], period_of[filled]
    scenario = table.find("scenario")

    @cache
    def column(index: int) -> pd.Series:
        return table.column(scenario).iloc[day_of] if index and scenario is not None else cells

    header = [table.stem] if scenario is None else [table.stem, "scenario"]
    table.findings.append(f"a row a day in {count} periods, as the series '{table.stem}'")
    rows = np.asarray(table.rows)[day_of]
    long = replace(table, header=header, column=column, rows=rows, unfolded=True)
    starts = period_starts(long, dates.seconds[day_of], period_of + 1, count)
    return long, Stamps(starts, ends=False, certain=True), set()
