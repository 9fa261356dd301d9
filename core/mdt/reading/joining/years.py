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
from mdt.reading.words.dates import DAY, HOUR, YEAR, is_leap_day, month_of, year_of, year_start

# The offsets from UTC that are no whole hours.
_ODD_OFFSETS = (-9.5, -3.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75)
_ROLL = 'Set traces.partial_years = "roll" to count years from the first interval.'


@dataclass(frozen=True)
class Scenario:
    name: str
    #: Each interval's start in seconds, if the traces have times.
    time: np.ndarray | None
    series: dict[str, np.ndarray]
    #: The weights that the file gave, if it gave any.
    hours: np.ndarray | None = None


def year_name(year: int, first_month: int) -> str:
    return str(year) if first_month == 1 else f"{year}-{(year + 1) % 100:02}"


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
    time, rule = joined.time, settings.partial_years
    assert time is not None
    parts = [(joined.name, slice(None), YEAR)]
    shifted = None
    if by_year:
        parts = _years(time, lead, settings, log)
        _check_stamps(time, lead, step, settings, log)
        if (shifted := _shift_remedy(time, lead, step, settings)) and rule in ("drop", "roll"):
            done = "part years were dropped" if rule == "drop" else "years do not start at midnight"
            log.findings.append(f"Suspicious: {done}. {shifted}")
    elif len(time) * step > YEAR + 2 * DAY:
        covered = duration(len(time) * step)
        log.notes.append(f"Scaled '{joined.name}' down to a year, from {covered}.")
    whole = [is_whole(time[rows], step, expected) for _, rows, expected in parts]
    # Twelve months or fewer are one scenario, though New Year falls within them.
    one_year = len(parts) > 1 and not any(whole) and time[-1] - time[0] < YEAR + 3 * DAY
    if one_year and rule == "scale":
        log.notes.append(f"Warning: the months of one year stand for two years. {_ROLL}")
    if one_year and rule == "drop":
        raise InputError(Fault("traces.partial_years", "no whole year is left", _ROLL))
    if rule == "roll":
        rule = "drop" if any(whole) else "scale"
    kept = []
    for (name, rows, _), is_full in zip(parts, whole, strict=True):
        own = time[rows]
        if not is_full:
            span = (
                f"{duration(len(own) * step)} between {moment(own[0])} and {moment(own[-1] + step)}"
            )
            # A few hours that spill over New Year would weigh as much as the year beside them.
            sliver = len(own) * step <= DAY and len(time) >= 20 * len(own)
            if rule == "drop" or (sliver and settings.partial_years == "roll"):
                log.notes.append(f"Dropped '{name}', a part year with {span}.")
                continue
            if rule == "refuse" or sliver:
                remedy = shifted or _remedy(time, step, by_year, sliver, one_year, any(whole))
                place = lead.place_at(own[0] - lead.ahead)
                log.faults.append(Fault(place, f"'{name}' is a part year, with {span}", remedy))
            factor = YEAR / (len(own) * step)
            log.notes.append(f"Scaled '{name}' up {factor:,.4g} times to a year, from {span}.")
        kept.append(Scenario(name, own, {key: data[rows] for key, data in joined.series.items()}))
    return kept


def _years(
    time: np.ndarray, lead: Timeline, settings: ReadingSettings, log: Log
) -> list[tuple[str, slice, int]]:
    """Each year's name, its rows and its length when whole."""
    month, late = settings.first_month, 0
    if settings.partial_years == "roll":
        # A year that starts just before a month does is named as if it started with that month.
        month = month_of(time[0] + DAY)
        late = time[0] - year_start(year_of(time[:1] + DAY, month)[0], month)
        log.findings.append(f"Years run from {moment(time[0])}.")
    years = split_years(time - late, month)
    names = {year: year_name(year, month) for year in range(min(years), max(years) + 1)}
    if lead.yearless:
        names = {
            year: f"year {n}" if len(names) > 1 else "typical" for n, year in enumerate(names, 1)
        }
    if absent := [name for year, name in names.items() if year not in years]:
        log.findings.append(f"Suspicious: there are no data for {listed(absent)}.")
    return [
        (names[year], rows, year_start(year + 1, month) - year_start(year, month))
        for year, rows in years.items()
    ]


def _check_stamps(
    time: np.ndarray, lead: Timeline, step: int, settings: ReadingSettings, log: Log
) -> None:
    """Times that run from 00:30 to 00:00 are likely to mark ends, though no title says so."""
    unsaid = all(source.stamps and source.stamps.ends is None for source in lead.sources)
    if isinstance(settings.stamps, str) or not unsaid or time[0] % DAY != step or time[-1] % DAY:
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


def is_offset(hours: float) -> bool:
    """Whether some place's standard time is this far ahead of UTC."""
    return (hours % 1 == 0 and -12 <= hours <= 14) or hours in _ODD_OFFSETS


def _shift_remedy(
    time: np.ndarray, lead: Timeline, step: int, settings: ReadingSettings
) -> str | None:
    late = hours_astray(int(time[0]), int(time[-1]) + step, settings.first_month)
    source = lead.sources[0]
    marked = source.stamps and source.stamps.least_offset is not None
    if late is None or not is_offset(offset := (lead.offset / HOUR if marked else 0) - late):
        return None
    fact = f"The times are whole years but for a shift of {duration(abs(late) * HOUR)}."
    if marked:
        return (
            None
            if settings.utc_offset is not None
            else f"{fact} Set traces.utc_offset = {offset:g}."
        )
    some = f'{{ "{source.table.file_name}" = "UTC" }}'
    return (
        f'{fact} If they are in UTC, set traces.time_zone = "UTC" and traces.utc_offset = '
        f"{offset:g}. For some files only, write time_zone = {some}."
    ) + ("" if settings.partial_years == "roll" else f" {_ROLL.replace('Set', 'If not, set')}")


def _remedy(
    time: np.ndarray, step: int, by_year: bool, sliver: bool, one_year: bool, any_whole: bool
) -> str:
    remedy = 'Set traces.partial_years = "scale" to let it stand for a year.'
    if sliver:
        remedy = f"That is too little to stand for a year, so check its dates. {_ROLL}"
    if any_whole:
        remedy = 'Set traces.partial_years = "drop" to omit it'
        remedy += ", and check its dates." if sliver else ', or "scale" to let it stand for a year.'
    elif one_year:
        remedy = _ROLL
    month = month_of(time[0])
    first, last = year_of(np.array([time[0], time[-1] + step]), month)
    fits = (time[0], time[-1] + step) == (year_start(first, month), year_start(last, month))
    if by_year and fits and month > 1 and len(time) * step >= YEAR:
        return f"Set traces.first_month = {month} if the years start in that month. {remedy}"
    return remedy
