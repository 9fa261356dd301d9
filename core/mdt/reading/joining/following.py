"""Lays a series on the intervals of demand, which it never shortens or reweighs."""

from __future__ import annotations

import numpy as np

from mdt.errors import InputError
from mdt.reading.joining.gaps import SHORT_GAP, fill_hours
from mdt.reading.joining.timeline import Timeline, resample
from mdt.reading.log import Log, Mendable, counted, duration, moment, set_for
from mdt.reading.settings import LONGEST_FILL_HOURS, ReadingSettings
from mdt.reading.words.cells import entry_named
from mdt.reading.words.dates import DAY, HOUR, YEAR, is_leap_day, year_of


def follow(
    line: Timeline,
    lead: Timeline,
    wanted: np.ndarray,
    step: int,
    settings: ReadingSettings,
    log: Log,
) -> np.ndarray:
    """The values of `line` in the intervals that start at `wanted`, which are those of `lead`."""
    known = line.take(~np.isnan(line.values))
    time, values = known.time, known.values
    if len(time):
        time, values = resample(known, step, int(wanted[0] % step), log)
    year = entry_named(line.name, settings.weather_year)
    asked = wanted
    one_year = line.time[-1] - line.time[0] <= YEAR + DAY
    if year is None and (line.yearless or (lead.yearless and one_year)):
        covers = line.yearless and lead.yearless and wanted[-1] <= line.time[-1] + line.length[-1]
        year = None if covers else main_year(line)
    if year is not None:
        asked = _by_date(wanted, year, line)
        if (asked != wanted).any():
            whose = "a typical year" if line.yearless else f"that of {year}"
            log.notes.append(
                f"'{line.name}' is {whose}, laid on every year of demand by date. The two do not "
                "share their weather, so shortages may be misjudged."
            )
    if (leap := is_leap_day(asked) & ~np.isin(asked, time)).any():
        asked = asked - DAY * leap
        log.notes.append(f"'{line.name}' has no 29 February, so its 28 February serves twice.")
    edges = np.flatnonzero(np.diff(~np.isin(asked, time), prepend=False, append=False))
    begin, size = edges[::2], (edges[1::2] - edges[::2]) * step
    if len(size) and (not len(time) or size.max() > round(settings.fill_gap_hours * HOUR)):
        raise _uncovered(line, step, asked, begin, size, settings)
    if len(size):
        log.filled.setdefault(line.name, []).extend(size.tolist())
    return np.interp(asked, time, values)


def as_given(line: Timeline | None, wanted: np.ndarray, step: int, log: Log) -> np.ndarray:
    """Like `follow`, but nothing is filled or moved: an interval not covered in full is NaN."""
    if line is None or (blank := np.isnan(line.values)).all():
        return np.full(len(wanted), np.nan)
    time, values = resample(line.take(~blank), step, int(wanted[0] % step), log)
    return np.append(values, np.nan)[np.where(np.isin(wanted, time), time.searchsorted(wanted), -1)]


def main_year(line: Timeline) -> int:
    """The year of the middle of its first twelve months."""
    middle = line.time[:1] + min(line.time[-1] - line.time[0], YEAR) // 2
    return int(year_of(middle, 1)[0])


def _by_date(time: np.ndarray, year: int, line: Timeline) -> np.ndarray:
    """The same dates and times in `year`, or in the year beside it where `line` ends too soon."""
    months = time.astype("M8[s]").astype("M8[M]")
    within = time - months.astype("M8[s]").astype(np.int64)

    def dated(years: np.ndarray | int) -> np.ndarray:
        month = ((years - 1970) * 12 + months.astype(np.int64) % 12).astype("M8[M]")
        start, end = ((month + n).astype("M8[s]").astype(np.int64) for n in (0, 1))
        return start + within - DAY * (start + within >= end)

    first, last = line.time[0], line.time[-1] + line.length[-1]
    return dated(year + (dated(year) < first).astype(int) - (dated(year) >= last))


def _uncovered(
    line: Timeline,
    step: int,
    asked: np.ndarray,
    begin: np.ndarray,
    size: np.ndarray,
    settings: ReadingSettings,
) -> InputError:
    first, last = int(line.time[0]), int(line.time[-1] + line.length[-1])
    start, longest = int(asked[begin[size.argmax()]]), int(size.max())
    problem = f"'{line.name}' lacks {duration(longest)} of demand's time, from {moment(start)}"
    if len(size) > 1:
        problem += f", and has {counted(len(size) - 1, 'more gap')}"
    beyond = bool(((asked[begin] < first) | (asked[begin] + size > last)).any())
    if beyond:
        problem += f". Its rows run from {moment(first)} to {moment(last)}"
    remedies, fix = [], {}
    source = line.sources[0]
    if source.stamps and source.stamps.ends is None and first - asked[0] == line.length[0]:
        setting = set_for("stamps", source.table.file_name, '"end"')
        remedies.append(f"set {setting} if its times mark the ends of intervals")
    if longest <= LONGEST_FILL_HOURS * HOUR and not np.isnan(line.values).all():
        remedies.append(f"set traces.fill_gap_hours = {fill_hours(longest):g} to fill that")
        # A series that only misses an end may be on another clock, which filling would hide.
        if beyond and settings.utc_offset is None:
            remedies[-1] += ", unless its file needs a traces.time_zone"
        elif longest <= SHORT_GAP:
            fix = {"fill_gap_hours": fill_hours(longest)}
    else:
        if settings.demand_first and size.sum() < len(asked) * step:
            remedies.append("set traces.demand_first = false to cut demand to the time they share")
        if (year := _fullest_year(line)) and not entry_named(line.name, settings.weather_year):
            setting = set_for("weather_year", line.name, year)
            remedies.append(f"set {setting} to lay that year on every year of demand")
    remedy = ", or ".join(remedies) or "give it values for the dates of demand"
    return InputError(
        Mendable(line.place_at(start), problem, f"{remedy[0].upper()}{remedy[1:]}.", fix)
    )


def _fullest_year(line: Timeline) -> int | None:
    """A year that has nearly all its values, or the first of twelve months that have."""
    known = line.take(~np.isnan(line.values))
    if known.length.sum() < YEAR - 7 * DAY or line.yearless:
        return None
    years = year_of(known.time, 1)
    return int(years[0] + np.bincount(years - years[0], known.length).clip(max=YEAR).argmax())
