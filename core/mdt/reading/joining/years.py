"""Cuts joined series into years, and applies the case's rule for those that are not whole."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.formats.table import listed
from mdt.reading.joining.timeline import Timeline
from mdt.reading.log import Log, duration, moment
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.dates import DAY, HOUR

YEAR = 365 * DAY


@dataclass(frozen=True)
class Scenario:
    name: str
    #: Each interval's start in seconds, if the traces have times.
    time: np.ndarray | None
    series: dict[str, np.ndarray]
    #: The weights that the file gave, if it gave any.
    hours: np.ndarray | None = None


def year_of(seconds: np.ndarray, first_month: int) -> np.ndarray:
    """The calendar year in which each time's year starts."""
    months = seconds.astype("M8[s]").astype("M8[M]").astype(np.int64)
    return (months - first_month + 1) // 12 + 1970


def year_start(year: int, first_month: int) -> int:
    month = np.datetime64(int(year - 1970) * 12 + first_month - 1, "M")
    return int(month.astype("M8[s]").astype(np.int64))


def year_name(year: int, first_month: int) -> str:
    return str(year) if first_month == 1 else f"{year}-{(year + 1) % 100:02}"


def is_leap_day(seconds: np.ndarray) -> np.ndarray:
    days = (seconds // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    return (months.astype(np.int64) % 12 == 1) & ((days - months).astype(np.int64) == 28)


def split_years(time: np.ndarray, first_month: int) -> dict[int, slice]:
    first, last = year_of(time[[0, -1]], first_month).tolist()
    years = range(first, last + 2)
    cuts = np.searchsorted(time, [year_start(year, first_month) for year in years]).tolist()
    spans = zip(years, pairwise(cuts), strict=False)
    return {year: slice(start, stop) for year, (start, stop) in spans if stop > start}


def is_whole(time: np.ndarray, step: int, expected: int) -> bool:
    """Whether intervals cover `expected` seconds, with no hole but 29 February."""
    covered = len(time) * step
    missing = int(time[-1] - time[0]) + step - covered
    if not missing:
        return covered >= expected
    holes = np.flatnonzero(np.diff(time) != step)
    leap_days = is_leap_day(time[holes] + step + HOUR) & (np.diff(time)[holes] == DAY + step)
    return bool(leap_days.all()) and covered >= YEAR


def cut_into_years(
    joined: Scenario, by_year: bool, lead: Timeline, step: int, settings: ReadingSettings, log: Log
) -> list[Scenario]:
    """The scenarios to keep. `lead` is the series whose rows messages point to."""
    time, month = joined.time, settings.first_month
    assert time is not None
    parts = [(joined.name, slice(None), YEAR)]
    shifted = None
    if by_year:
        years = split_years(time, month)
        parts = [
            (year_name(year, month), rows, year_start(year + 1, month) - year_start(year, month))
            for year, rows in years.items()
        ]
        if absent := [year for year in range(min(years), max(years)) if year not in years]:
            names = listed([year_name(year, month) for year in absent])
            log.findings.append(f"Suspicious: there are no data for {names}.")
        _check_stamps(time, lead, step, settings, log)
        if (shifted := _shift_remedy(time, lead, step, month)) and settings.partial_years == "drop":
            log.findings.append(f"Suspicious: part years were dropped. {shifted}")
    elif len(time) * step > YEAR + 2 * DAY:
        covered = duration(len(time) * step)
        log.notes.append(f"Scaled '{joined.name}' down to a year, from {covered}.")
    kept = []
    for name, rows, expected in parts:
        own = time[rows]
        if not is_whole(own, step, expected):
            span = (
                f"{duration(len(own) * step)} between {moment(own[0])} and {moment(own[-1] + step)}"
            )
            if settings.partial_years == "drop":
                log.notes.append(f"Dropped '{name}', a part year with {span}.")
                continue
            # A few hours that spill over New Year would weigh as much as the year beside them.
            sliver = len(own) * step <= DAY and len(time) >= 20 * len(own)
            if settings.partial_years == "refuse" or sliver:
                remedy = shifted or _remedy(time, step, by_year, sliver, settings)
                place = lead.place_at(own[0] - lead.ahead)
                log.faults.append(Fault(place, f"'{name}' is a part year, with {span}", remedy))
            factor = YEAR / (len(own) * step)
            log.notes.append(f"Scaled '{name}' up {factor:,.4g} times to a year, from {span}.")
        kept.append(Scenario(name, own, {key: data[rows] for key, data in joined.series.items()}))
    return kept


def _check_stamps(
    time: np.ndarray, lead: Timeline, step: int, settings: ReadingSettings, log: Log
) -> None:
    """Times that run from 00:30 to 00:00 are likely to mark ends, though no title says so."""
    unsaid = all(source.stamps and source.stamps.ends is None for source in lead.sources)
    if settings.stamps or not unsaid or time[0] % DAY != step or time[-1] % DAY:
        return
    problem = f"the times run from {moment(time[0])} to {moment(time[-1])}, as if they marked ends"
    remedy = 'Set traces.stamps = "end" if they do, or "start" if not.'
    if len(set(year_of(time[-2:], settings.first_month))) > 1:
        raise InputError(Fault(lead.place(0), problem, remedy))
    log.findings.append(f"Suspicious: {problem}. {remedy}")


def hours_astray(start: int, end: int, first_month: int) -> float | None:
    """How late a span starts, if it is whole years on the clock of another zone."""
    first, last = year_of(np.array([start, end]) + DAY, first_month)
    late = start - year_start(first, first_month)
    whole = last > first and end - year_start(last, first_month) == late
    return late / HOUR if whole and 0 < abs(late) <= 14 * HOUR and late % 900 == 0 else None


def _shift_remedy(time: np.ndarray, lead: Timeline, step: int, first_month: int) -> str | None:
    late = hours_astray(int(time[0]), int(time[-1]) + step, first_month)
    if late is None:
        return None
    fact = f"The times are whole years but for a shift of {duration(abs(late) * HOUR)}."
    source = lead.sources[0]
    if source.stamps and source.stamps.least_offset is not None:
        offset = lead.offset / HOUR - late
        return f"{fact} Set traces.utc_offset = {offset:g}." if -12 <= offset <= 14 else None
    if late > 12:
        return None
    some = f'{{ "{source.table.file_name}" = "UTC" }}'
    return (
        f'{fact} If they are in UTC, set traces.time_zone = "UTC" and traces.utc_offset = '
        f"{-late:g}. For some files only, write time_zone = {some}."
    )


def _remedy(
    time: np.ndarray, step: int, by_year: bool, sliver: bool, settings: ReadingSettings
) -> str:
    remedy = 'Set traces.partial_years = "scale" to let it stand for a year, or "drop" to omit it.'
    if sliver:
        remedy = (
            "That is too little to stand for a year. Check its dates, or set "
            'traces.partial_years = "drop" to omit it. If the times are in UTC, set '
            'traces.time_zone = "UTC" and the system\'s own traces.utc_offset.'
        )
    month = int(time[0].astype("M8[s]").astype("M8[M]").astype(np.int64)) % 12 + 1
    first, last = year_of(np.array([time[0], time[-1] + step]), month)
    fits = (time[0], time[-1] + step) == (year_start(first, month), year_start(last, month))
    if by_year and fits and month != settings.first_month:
        return f"Set traces.first_month = {month} if the years start in that month. {remedy}"
    return remedy
