"""Times with no year, and rows with no time: a typical year, or hours 1 to 8,760."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading.columns.stamps import Stamps
from mdt.reading.columns.titles import first_cells, titled
from mdt.reading.formats.table import Table, with_column
from mdt.reading.words.cells import column_text, labels_in, names_time, plain, words
from mdt.reading.words.dates import DAY, HOUR, YEAR, is_leap_day, month_number, year_start

#: The years in which such times are dated, without 29 February and with it.
PLAIN_YEAR, LEAP_YEAR = 2001, 2004
_NO_YEAR = (
    r"^(\d\d?[-/.]\d\d?|\d\d?\.?[- ]?[A-Za-z]{3,9}|[A-Za-z]{3,9}[- ]\d\d?)\.?([ ,T]+\d\d?:\d\d.*)?$"
)
_COUNTERS = {"", "t", "h", "hr", "he", "n", "no", "index", "snapshot", "period", "interval", "step"}


def with_a_year(table: Table, free: list[int]) -> Table | None:
    """`table` with a year put into dates such as `31.01.` or `Jan 31 13:00`, if it has any."""
    import pyarrow.compute as pc

    for index in free:
        title, cells = table.header[index], first_cells(table, index)
        found = [re.match(_NO_YEAR, cell) for cell in cells]
        # 1.25 is a number, unless its column is called a date or has a time of day.
        dated = {"date", "datum", "day", "fecha"} & set(words(title))
        if not cells or not all(m and (m[2] or dated) and _has_month(m[1]) for m in found):
            continue
        text = column_text(table.column(index))
        leap = pc.any(pc.match_substring_regex(text, r"(?i)^(29\W*(0?2\b|feb)|(0?2|feb\w*)\W29)"))
        mark = re.fullmatch(r"\d+(\W)\d+", found[0][1] if found[0] else "")
        year = f"{mark[1] if mark else ' '}{LEAP_YEAR if leap.as_py() else PLAIN_YEAR}"
        return with_column(table, index, pc.replace_substring_regex(text, _NO_YEAR, rf"\1{year}\2"))
    return None


def _has_month(date: str) -> bool:
    return all(map(month_number, words(date)))


def as_typical_year(stamps: Stamps) -> Stamps:
    """A typical meteorological year takes each of its months from a different year."""
    if len(stamps.seconds) < 365 or np.ptp(stamps.seconds) < 2 * YEAR:
        return stamps
    months = (stamps.seconds - bool(stamps.ends)).astype("M8[s]").astype("M8[M]")
    seen = pd.unique(months.astype(np.int64))
    if sorted(seen % 12) != list(range(12)) or len(set(seen // 12)) < 3:
        return stamps
    year = LEAP_YEAR if is_leap_day(stamps.seconds - bool(stamps.ends)).any() else PLAIN_YEAR
    moved = np.datetime64(f"{year}-01") + months.astype(np.int64) % 12
    shift = (moved.astype("M8[s]") - months.astype("M8[s]")).astype(np.int64)
    return replace(stamps, seconds=stamps.seconds + shift, yearless=True)


def find_counter(table: Table, free: list[int]) -> tuple[int, np.ndarray] | None:
    """The column that numbers the rows, and its numbers from 0."""
    for index in free:
        title = table.header[index]
        if names_time(title) or plain(title) in _COUNTERS:
            labels, label_of = labels_in(table.column(index))
            labels = [re.sub(r"\W(?=\d{3}$)|[.,]00?$", "", label) for label in labels]
            found = [re.fullmatch(r"[A-Za-z]{0,4}[ _]?([0-9]{1,7})", label) for label in labels]
            # Days and hours of the day count too, but start again.
            if all(found) and len(labels) >= min(len(table), 400):
                numbers = np.array([int(match[1]) for match in found if match])[label_of]
                if numbers.min() <= 1 or "hour" in words(title):
                    return index, numbers - min(numbers.min(), 1)
    return None


def from_rows(table: Table, free: list[int], minutes: int | None) -> tuple[Stamps, set[int]]:
    """Times for rows that only follow one another, and the columns that gave them."""
    counter, place = find_counter(table, free) or (None, None)
    year_column = titled(table, free, {"year"}, whole=True)
    if place is None:
        group = table.find("scenario") if year_column is None else year_column
        codes = np.zeros(len(table)) if group is None else labels_in(table.column(group))[1]
        place = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    count, title = int(place.max()) + 1, "" if counter is None else table.header[counter]
    hourly = count in (8760, 8784) or (count > 8760 and "hour" in words(title))
    # Real times that were not understood must not be replaced by made-up ones.
    timed = [i for i in free if i != counter and (names_time(table.header[i]) or not i)]
    unread = [i for i in timed if _holds_times(table, i)]
    if unread or not (minutes or hourly):
        raise InputError(_no_time(table, title, None if unread else count))
    step = 60 * minutes if minutes else HOUR
    within, years = place * step, [] if year_column is None else first_cells(table, year_column)
    if dated := bool(years) and all(re.fullmatch(r"(19|20)\d\d", year) for year in years):
        assert year_column is not None
        given = pd.to_numeric(column_text(table.column(year_column)).to_pandas(), errors="coerce")
        year = given.to_numpy(dtype=float)
        if (bad := ~((year >= 1900) & (year <= 2200))).any():
            raise table.refuse(bad, "it has no year", "Give it one.")
        within = within - pd.Series(within).groupby(year).transform("min").to_numpy()
    elif count * step == YEAR + DAY:
        year = np.full(len(table), LEAP_YEAR)
    else:
        year, within = PLAIN_YEAR + within // YEAR, within % YEAR
    seconds = within + year_start(year.astype(np.int64), 1)
    # A leap year with the rows of 365 days lacks 29 February.
    short = pd.Series(within).groupby(year).transform("max").to_numpy() < YEAR
    leap = is_leap_day(seconds - within + 59 * DAY)
    seconds += DAY * (short & leap & (within >= 59 * DAY))
    table.findings.append(f"no dates, so a row for each {step // 60} minutes from 1 January")
    used = {counter, year_column if dated else None}
    stamps = Stamps(seconds, ends=False, certain=True, yearless=not dated, by_row=True)
    return stamps, {index for index in used if index is not None}


def _holds_times(table: Table, index: int) -> bool:
    labels = labels_in(table.column(index))[0]
    return len(labels) > 300 and not re.fullmatch(r"[-+]?[\d,. ]{1,9}|-?\d+[.,]\d+", labels[0])


def _no_time(table: Table, counter: str, count: int | None) -> Fault:
    columns = ", ".join(f"'{title[:40]}'" for title in table.header[:8])
    problem = f"no time column was found among {columns}"
    remedy = "Write its times as 2024-01-31 13:30, and name their column in traces.time_column."
    if count is not None:
        minutes = next(
            (days * 1440 // count for days in (365, 366) if days * 1440 % count == 0), 60
        )
        minutes = 60 if "hour" in words(counter) or 1440 % minutes else minutes
        remedy = (
            f"If its rows are {minutes} minutes apart from 1 January, set traces.row_minutes = "
            f"{minutes}. Or name a column of times in traces.time_column, or a file of them in "
            "traces.time_file. Rows with no order need a 'scenario' and an 'hours' column."
        )
    return Fault(
        table.name,
        f"'{counter}' counts the rows, but gives no date" if counter else problem,
        remedy,
    )
