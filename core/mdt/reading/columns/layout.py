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
from mdt.reading.columns.clocks import column_zones, mark_zone
from mdt.reading.columns.hours import add_time_of_day
from mdt.reading.columns.numbers import read_numbers
from mdt.reading.columns.patterns import value_for
from mdt.reading.columns.stamps import Stamps, calendar_days, read_stamps
from mdt.reading.columns.titles import (
    SAMPLE_ROWS,
    first_cells,
    is_bookkeeping,
    says_end,
    says_local,
    says_start,
    titled,
)
from mdt.reading.columns.twins import with_second_clock
from mdt.reading.columns.undated import LEAP_YEAR, PLAIN_YEAR, as_typical_year, with_a_year
from mdt.reading.formats.periods import period_columns, period_starts
from mdt.reading.formats.table import Table
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import column_text, is_numeric, labels_in, names_time, plain, words
from mdt.reading.words.dates import DAY, month_number, parse_date

_DATE_PARTS = (
    {"year", "yr", "yyyy", "jahr", "année", "año"},
    {"month", "mon", "mo", "mm", "monat", "mois", "mes"},
    {"day", "dy", "dd", "tag", "jour", "día", "dia"},
)


def find_time(
    table: Table, settings: ReadingSettings, series: Collection[int]
) -> tuple[Table, Stamps | None, set[int]]:
    """The table with one row an interval, its times, and the columns that gave them."""
    free = [index for index in range(len(table.header)) if index not in series]
    parts = [titled(table, free, names, whole=True) for names in _DATE_PARTS]
    year, month, day = parts
    dated = with_a_year(table, free) if year is None else None
    table = dated or table
    dates = _date_columns(table, free, settings, numbers=None in parts)
    yearless = dated is not None if dates else year is None
    if dates:
        stamps, used = read_stamps(table, dates[0], settings.day_first), dates[:1]
    elif month is not None and day is not None:
        months, days = _months(table, month), read_numbers(table, day, ".")
        years = np.full(len(table), LEAP_YEAR if (days[months == 2] == 29).any() else PLAIN_YEAR)
        years = years if year is None else read_numbers(table, year, ".")
        stamps = Stamps(calendar_days(table, years, months, days) * DAY)
        used = [index for index in parts if index is not None]
    else:
        return table, None, set()
    stamps = as_typical_year(stamps)
    yearless |= stamps.yearless
    periods: list[int] = []
    if not (stamps.seconds[:SAMPLE_ROWS] % DAY).any() and not (stamps.seconds % DAY).any():
        if not (periods := period_columns(table.header)):
            stamps = add_time_of_day(table, stamps, [i for i in free if i not in used], used)
    elif len(dates) > 1:
        stamps, used = with_second_clock(table, stamps, dates, settings)
    stamps = mark_zone(table, replace(stamps, yearless=yearless), used, settings)
    if periods:
        return _unfold(table, stamps, periods, used)
    titles = [table.header[index] for index in used]
    if stamps.ends is None:
        stamps.ends = _marks_ends(titles, stamps)
    if isinstance(settings.stamps, dict) and not stamps.certain:
        side = value_for(table, settings.stamps, "traces.stamps")
        stamps = replace(stamps, ends=side == "end", certain=True) if side else stamps
    source = " and ".join(f"'{title}'" if title else "an unnamed column" for title in titles)
    table.findings.append(f"time from {source}")
    return table, stamps, {*used, *(index for index in parts if index is not None)}


def _marks_ends(titles: list[str], stamps: Stamps) -> bool | None:
    """The time of day's title comes last, and outranks the date's."""
    for title in reversed(titles):
        if says_start(title):
            return False
        # Outside Australia, a settlement date is just the day, and its times start at midnight.
        a_day = len(titles) > 1 and "".join(words(title)) == "settlementdate"
        if says_end(title) and not (a_day and stamps.seconds.min() % DAY == 0):
            return True
    return None


def _date_columns(
    table: Table, free: list[int], settings: ReadingSettings, numbers: bool
) -> list[int]:
    """The columns that hold dates, the likeliest to be the intervals' first."""
    named = None if settings.time_column is None else table.find(settings.time_column)
    ranks = {}
    for index in free:
        title = table.header[index]
        if not names_time(title) and is_numeric(table.column(index)):
            continue
        sample = first_cells(table, index)
        dates = [date for text in sample if (date := parse_date(text.split(" - ")[0]))]
        counts = [text for text in sample if re.fullmatch(r"\d{5}([.,]\d+)?|\d{8,14}", text)]
        if 2 * len(counts) > len(sample):
            if not (numbers and names_time(title)):
                continue
        elif 2 * len(dates) <= len(sample):
            continue
        ranks[index] = (
            not is_bookkeeping(title),
            bool(dates),
            len({date.clock for date in dates}) > 1,
            not says_end(title),
            names_time(title),
            all(zone.local for zone in column_zones(table, index)),
            says_local(title),
            len(set(sample)),
        )
    ranked = sorted(ranks, key=ranks.__getitem__, reverse=True)
    return ranked if named is None else [named, *(index for index in ranked if index != named)]


def check_time_column(headers: list[list[str]], name: str | None) -> None:
    """Files may differ in their time columns, so the setting need fit only one of them."""
    titles = [title for header in headers for title in header if title]
    if name is not None and plain(name) not in map(plain, titles):
        problem = f"there is no column '{name}'"
        raise InputError(Fault("traces.time_column", problem, suggest(name, dict.fromkeys(titles))))


def _months(table: Table, index: int) -> np.ndarray:
    if not any(text.isalpha() for text in first_cells(table, index)):
        return read_numbers(table, index, ".")
    names, codes = labels_in(table.column(index))
    return np.array([month_number(name) or np.nan for name in names], dtype=float)[codes]


def _unfold(
    table: Table, dates: Stamps, periods: list[int], used: list[int]
) -> tuple[Table, Stamps, set[int]]:
    """A row a day becomes a row an interval, with one series that is named after the file."""
    days, width = len(table), len(periods)
    limits.check_rows(table.name, days * width)
    # Cells keep the file's order, which shows where a repeated hour belongs.
    day_of, period_of = np.repeat(np.arange(days), width), np.tile(np.argsort(periods), days)
    cells = pd.concat([table.column(index) for index in periods], ignore_index=True)
    cells = cells.iloc[period_of * days + day_of]
    count = width if width % 24 == 0 else width * 24 // 25
    if count < width:
        # Spare columns serve the day that the clocks go back, and are otherwise blank.
        filled = column_text(cells).to_numpy(zero_copy_only=False) != ""
        filled |= period_of < count - count // 24
        cells, day_of, period_of = cells[filled], day_of[filled], period_of[filled]
    # The other columns may name a scenario or a zone.
    others = [i for i, title in enumerate(table.header) if i not in (*periods, *used) and title]
    others = [i for i in others if plain(table.header[i]) not in ("hours", plain(table.stem))]

    @cache
    def column(index: int) -> pd.Series:
        return table.column(others[index - 1]).iloc[day_of] if index else cells

    header = [table.stem, *(table.header[index] for index in others)]
    table.findings.append(f"a row a day in {count} periods, as the series '{table.stem}'")
    rows, units = np.asarray(table.rows)[day_of], [table.unit(periods[0])]
    long = replace(table, header=header, column=column, rows=rows, unfolded=True, units=units)
    starts = period_starts(long, dates.seconds[day_of], period_of + 1, count)
    return long, replace(dates, seconds=starts, offsets=None, ends=False, certain=True), set()
