"""A column of dates or times as seconds."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mdt.errors import InputError
from mdt.reading.formats.table import Table
from mdt.reading.words.cells import column_text, labels_in, shown
from mdt.reading.words.dates import DAY, HOUR, Date, parse_clock, parse_date
from mdt.reading.words.zones import PLACE, SUMMER, WINTER, Zone, abbreviated, parse_zone

if TYPE_CHECKING:
    import pyarrow as pa

_SPLIT = r"(?s)^(?P<date>.*?)(?:[T\s,:_]+(?:- )?(?P<clock>\d{1,2}:\d\d.*))?$"
_RANGE = r"(:\d\d.*?)(\s+(-|to|bis)\s+|\s*[–/]\s*)\d.*:\d\d.*$"
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_DAYS_TO_EPOCH = 25_569
_NO_DAY = np.iinfo(np.int64).min
_WRITE_ISO = "Write it as 2024-01-31 13:30, or name the right column in traces.time_column."


@dataclass
class Stamps:
    #: Seconds from 1970 on the file's own clock.
    seconds: np.ndarray
    #: How far each is ahead of UTC, where the file says.
    offsets: np.ndarray | None = None
    #: Whether they mark the ends of intervals, as far as the file says.
    ends: bool | None = None
    #: Ranges and numbered periods leave no doubt, so `traces.stamps` does not apply to them.
    certain: bool = False
    #: The clock's name. Without `offsets`, its daylight saving has yet to be found.
    zone: Zone | None = None
    #: Whether the file gives no year, so that the one in `seconds` is made up.
    yearless: bool = False
    #: Whether only the order of the rows gave them.
    by_row: bool = False

    @property
    def least_offset(self) -> int | None:
        if self.offsets is not None:
            return int(self.offsets.min())
        return self.zone.winter if self.zone else None


def with_abbreviations(stamps: Stamps, names: list[str], name_of: np.ndarray) -> Stamps:
    """`stamps` on the clock that each row names, such as PST or PDT."""
    names = [name.lower() for name in names]
    zones = abbreviated(set(names) & WINTER.keys())
    if not zones:
        return stamps
    # Some files name only the hours round a change of clocks, or say CET all year.
    if set(names) <= WINTER.keys() and (len(zones) > 1 or SUMMER & set(names)):
        offsets = np.array([WINTER[name] + (HOUR if name in SUMMER else 0) for name in names])
        return replace(stamps, offsets=offsets[name_of], zone=zones[0])
    return replace(stamps, zone=zones[0])


def read_stamps(table: Table, index: int, day_first: bool | None) -> Stamps:
    column = table.column(index)
    if column.dtype.kind == "M":
        return _from_datetimes(table, index, column)
    text = column_text(column)
    if (quick := _from_iso(text)) is not None:
        return Stamps(quick)
    if (numbered := _from_numbers(table, text)) is not None:
        return numbered
    place = re.search(rf" \(?({PLACE.pattern})\)?$", text[0].as_py())
    if place and (zone := parse_zone(place[1])):
        import pyarrow.compute as pc

        stamps = _from_text(table, index, pc.replace_substring(text, place[0], ""), day_first)
        return replace(stamps, zone=zone if stamps.offsets is None else None)
    return _from_text(table, index, text, day_first)


def _from_datetimes(table: Table, index: int, column: pd.Series) -> Stamps:
    if (blank := column.isna().to_numpy()).any():
        raise _not_times(table, index, blank)
    times = pd.DatetimeIndex(column)
    if times.tz is None:
        stamps = Stamps(_seconds(times))
    else:
        local = _seconds(times.tz_localize(None))
        stamps = Stamps(local, local - _seconds(times.tz_convert(None)))
    first, last = (_day(1, 1, 1) * DAY, _day(9999, 12, 31) * DAY)
    if len(times) and not first <= stamps.seconds.min() <= stamps.seconds.max() <= last:
        bad = (stamps.seconds < first) | (stamps.seconds > last)
        raise table.refuse(bad, "its year is not between 1 and 9999", "Correct it.")
    return stamps


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    ticks = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[times.unit]
    seconds = times.to_numpy().view(np.int64) + ticks // 2
    seconds //= ticks
    return seconds


def _from_iso(text: pa.Array) -> np.ndarray | None:
    import pyarrow as pa

    try:
        # A cast that fails is slow, so a few rows go first.
        text[:10].cast(pa.timestamp("s"))
        return text.cast(pa.timestamp("s")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _from_numbers(table: Table, text: pa.Array) -> Stamps | None:
    """Excel's count of days, or Unix time. Numbers such as 2024013113 are left to be text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        pc.replace_substring(text[:10], ",", ".").cast(pa.float64())
        values = pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    sample = [parse_date(cell) for cell in text[:50].to_pylist()]
    if all(date and _day(*date[:3]) != _NO_DAY for date in sample):
        return None
    if ((values > 10_000) & (values < 100_000)).all():
        table.findings.append("times as Excel's serial numbers")
        return Stamps(np.rint((values - _EXCEL_DAYS_TO_EPOCH) * 1440).astype(np.int64) * 60)
    for ticks in (1, 1000):
        if ((values > 1e8 * ticks) & (values < 5e9 * ticks)).all():
            table.findings.append("times as Unix time")
            seconds = np.rint(values / ticks).astype(np.int64)
            return Stamps(seconds, np.zeros_like(seconds))
    return None


def _without_range_ends(text: pa.Array) -> tuple[pa.Array, bool]:
    import pyarrow.compute as pc

    if not pc.any(pc.match_substring_regex(text[:20], _RANGE)).as_py():
        return text, False
    return pc.replace_substring_regex(text, _RANGE, r"\1"), True


def _split(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Dates apart from times of day."""
    import pyarrow.compute as pc

    # Splitting at a space is several times quicker, and serves most files.
    if pc.all(pc.match_substring_regex(text, r"^[\d./-]+ \d\d?:\d\d")).as_py():
        halves = pc.split_pattern(text, " ", max_splits=1)
        return pc.list_element(halves, 0), pc.list_element(halves, 1)
    parts = pc.extract_regex(text, _SPLIT)
    return parts.field("date"), parts.field("clock")


def _from_text(table: Table, index: int, text: pa.Array, day_first: bool | None) -> Stamps:
    text, ranged = _without_range_ends(text)
    # Few dates and few times of day recur over many rows, so each is parsed once.
    date_text, clock_text = _split(text)
    written, date_of = labels_in(date_text)
    parsed = [parse_date(date) for date in written]
    if None in parsed:
        raise _not_times(table, index, np.array([date is None for date in parsed])[date_of])
    dates = [date for date in parsed if date]
    clocks, clock_of = labels_in(clock_text)
    if any(date.clock for date in dates):
        # The split knows only times with a colon, and left any other with its date.
        attached = np.array([bool(date.clock) for date in dates])[date_of]
        if (twice := attached & np.array([bool(clock) for clock in clocks])[clock_of]).any():
            raise _not_times(table, index, twice)
        clock_of = np.where(attached, len(clocks) + date_of, clock_of)
        clocks += [date.clock for date in dates]
    # Excel writes midnight as the date alone.
    clocks = [clock or "00:00" for clock in clocks]
    stamps = _clock_stamps(table, index, clocks, clock_of, ranged)
    days = _days(table, index, dates, date_of, day_first)
    stamps.seconds += days * DAY
    return stamps


def read_clocks(table: Table, index: int) -> Stamps:
    """A column of times of day, as seconds from midnight."""
    text, ranged = _without_range_ends(column_text(table.column(index)))
    return _clock_stamps(table, index, *labels_in(text), ranged)


def _clock_stamps(
    table: Table, index: int, written: list[str], clock_of: np.ndarray, ranged: bool
) -> Stamps:
    parsed = [parse_clock(clock) for clock in written]
    if None in parsed:
        raise _not_times(table, index, np.array([clock is None for clock in parsed])[clock_of])
    clocks = [clock for clock in parsed if clock]
    seconds = np.array([clock.seconds for clock in clocks], dtype=np.int64)[clock_of]
    offsets = np.array([clock.offset or 0 for clock in clocks], dtype=np.int64)
    stated = np.array([clock.offset is not None for clock in clocks])[clock_of]
    # "00:00-00:30" looks like an offset from UTC, but no place has so many.
    if offsets.max() <= 0 and len(set(offsets.tolist())) > max(2, len(set(written)) // 2):
        return Stamps(seconds, None, ends=False, certain=True)
    if stated.any() and not stated.all():
        problem = "only some of the times state an offset from UTC"
        odd = stated if stated.mean() < 0.5 else ~stated
        raise table.refuse(odd, problem, "Give one to all of them, or to none.")
    if (impossible := np.abs(offsets) > 14 * HOUR).any():
        raise _not_times(table, index, impossible[clock_of])
    stamps = Stamps(seconds, offsets[clock_of] if stated.any() else None)
    if stamps.offsets is None:
        stamps = with_abbreviations(stamps, [clock.zone for clock in clocks], clock_of)
    if ranged:
        stamps.ends, stamps.certain = False, True
    elif any(clock.startswith("24") for clock in written) and seconds.min() > 0:
        stamps.ends = True
    return stamps


def _day(year: int, month: int, day: int) -> int:
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return _NO_DAY


def calendar_days(table: Table, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days from 1970, for dates in three columns."""
    fields = np.nan_to_num(np.stack([year, month, day], axis=1)).clip(0, 10_000)
    whole = fields.astype(np.int64)
    _, first, date_of = np.unique(
        whole @ [10**10, 10**5, 1], return_index=True, return_inverse=True
    )
    days = np.array([_day(*whole[row].tolist()) for row in first], dtype=np.int64)[date_of]
    if (bad := (days == _NO_DAY) | (whole != fields).any(axis=1)).any():
        at = bad.argmax()
        problem = f"year {year[at]:g}, month {month[at]:g}, day {day[at]:g} is not a date"
        raise table.refuse(bad, problem, "Correct it.")
    return days


def _days(
    table: Table, index: int, dates: list[Date], date_of: np.ndarray, day_first: bool | None
) -> np.ndarray:
    known = np.array([date.order == "known" for date in dates])
    as_written = np.array([_day(*date[:3]) for date in dates])
    swapped = np.array([_day(date.year, date.day, date.month) for date in dates])
    swapped[known] = as_written[known]
    remedy = "Correct it, or check traces.day_first."
    if day_first is None:
        # The wrong order makes days that do not exist.
        against_day, against_month = (as_written == _NO_DAY).sum(), (swapped == _NO_DAY).sum()
        day_first = bool(against_day <= against_month)
        doubtful = (as_written != swapped) & [date.order == "either" for date in dates]
        if against_day != against_month:
            table.proves["day_first"] = day_first
        elif not against_day and doubtful.any():
            table.proves["day_first"] = None
            rows = doubtful[date_of]
            example = shown(table.column(index).iloc[int(rows.argmax())])
            problem = f"the day and the month of {example} cannot be told apart"
            raise table.refuse(rows, problem, "Set traces.day_first = true or false.")
    order = "day first" if day_first else "month first"
    days = (as_written if day_first else swapped)[date_of]
    if (bad := days == _NO_DAY).any():
        first = int(bad.argmax())
        problem = f"{shown(table.column(index).iloc[first])} is not a date"
        if known[date_of[first]]:
            raise table.refuse(bad, problem, "Correct it.")
        raise table.refuse(bad, f"{problem} when read {order}", remedy)
    if not known.all():
        table.findings.append(f"dates read {order}")
        if not day_first:
            table.date_style = "month first"
        elif any(date.order == "dotted" for date in dates):
            table.date_style = "dotted"
        _refuse_half_converted(table, dates, known, date_of, days)
    return days


def _refuse_half_converted(
    table: Table, dates: list[Date], known: np.ndarray, date_of: np.ndarray, days: np.ndarray
) -> None:
    """Excel in another locale swaps day and month where it can, and leaves the rest as text."""
    if not known.any():
        return
    swapped = np.array([_day(date.year, date.day, date.month) for date in dates])
    if (swapped[known] == _NO_DAY).any():
        return
    restored = np.where(known[date_of], swapped[date_of], days)
    if np.abs(np.diff(restored)).sum() < np.abs(np.diff(days)).sum():
        problem = (
            "some dates are text and some are not, and those seem to have day and month swapped"
        )
        remedy = "Use the file as it was downloaded, before a spreadsheet opened it."
        raise table.refuse(restored != days, problem, remedy)


def _not_times(table: Table, index: int, bad: np.ndarray) -> InputError:
    cell = shown(table.column(index).iloc[int(bad.argmax())])
    if cell == "''":
        return table.refuse(bad, "it has no time", "Give it one, or delete the row.")
    return table.refuse(bad, f"{cell} is not a date or time", _WRITE_ISO)
