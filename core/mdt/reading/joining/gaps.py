"""Missing rows and blank cells: filled if the case allows, and otherwise refused."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.joining.timeline import Timeline, spread
from mdt.reading.log import Log, Mendable, counted, duration, moment
from mdt.reading.settings import LONGEST_FILL_HOURS, ReadingSettings
from mdt.reading.words.dates import DAY, HOUR, is_leap_day, year_of

# A longer stretch that is missing at a year's edge makes a part year, not a gap.
_LONGEST_FILL = LONGEST_FILL_HOURS * HOUR
#: The longest gap that `init` fills without being asked.
SHORT_GAP = 6 * HOUR
_GAPS_SHOWN = 5


def close_gaps(line: Timeline, by_year: bool, settings: ReadingSettings, log: Log) -> Timeline:
    """`line` without blanks. The holes that remain are those that make part years."""
    blank = np.isnan(line.values)
    if not blank.any() and line.time[-1] - line.time[0] == line.length[:-1].sum():
        return line
    if blank.all():
        problem = f"'{line.name}' is blank in every row"
        remedy = "Give it values. If they are formulas, open the workbook and save it."
        raise InputError(Fault(line.place(0), problem, remedy))
    known = line.take(~blank)
    # Gap i comes before known interval i, and one more may follow the last.
    begin = np.append(line.time[0], known.time + known.length)
    end = np.append(known.time, line.time[-1] + line.length[-1])
    gaps = np.flatnonzero(end > begin)
    begin, end = begin[gaps], end[gaps]
    size = end - begin
    leap_day = (size == DAY) & is_leap_day(begin + HOUR) & is_leap_day(end - HOUR - 1)
    if leap_day.any():
        log.findings.append(f"'{line.name}' has no 29 February; such a year counts as whole.")
    fill = ~leap_day & (size <= round(settings.fill_gap_hours * HOUR))
    edge = (gaps == 0) | (gaps == len(known.time))
    left = ~leap_day & ~fill
    refused = left & ~edge
    if by_year:
        years = year_of(np.stack([begin - 1, end]) + line.ahead, settings.first_month)
        within, short = years[0] == years[1], size <= _LONGEST_FILL
        # Blanks at an end are rows still to come, unless they are all that a year lacks.
        completes = edge & ~within & (settings.partial_years == "refuse")
        refused = (refused & (within | short)) | (left & completes & short)
    if refused.any() and settings.partial_years != "drop" and not settings.skip_gaps:
        raise InputError(*_faults(line, begin[refused], end[refused]))
    if (cheap := refused & (size <= _LONGEST_FILL)).any() and settings.partial_years == "drop":
        log.findings.append(
            f"Suspicious: gaps in '{line.name}' cost whole years. Set traces.fill_gap_hours = "
            f"{fill_hours(size[cheap].max()):g} to keep them."
        )
    if (left & edge).any():
        blanks = duration(size[left & edge].sum())
        log.notes.append(f"'{line.name}': {blanks} of blanks at its start or end were left out.")
    if not fill.any():
        return known
    log.filled.setdefault(line.name, []).extend(size[fill].tolist())
    return _filled(known, gaps[fill], begin[fill], size[fill])


def fill_hours(seconds: int) -> float:
    return float(np.ceil(seconds / HOUR * 100) / 100)


def _faults(line: Timeline, begin: np.ndarray, end: np.ndarray) -> list[Fault]:
    size = end - begin
    remedy = (
        f"Add the values, or set traces.fill_gap_hours = {fill_hours(size.max()):g} to fill them."
    )
    if size.max() > _LONGEST_FILL:
        remedy = (
            'Add the values, or set traces.skip_gaps = true and traces.partial_years = "scale" to '
            'let the rest stand for the year. With other years that are whole, "drop" omits it.'
        )
    short = size[size <= SHORT_GAP]
    fix = {"fill_gap_hours": fill_hours(short.max())} if len(short) else {}
    faults: list[Fault] = []
    for number, (first, last) in enumerate(zip(begin[:_GAPS_SHOWN], end, strict=False), 1):
        span = f"{duration(last - first)} from {moment(first)}"
        if line.time[np.searchsorted(line.time, first)] < last:
            problem = f"'{line.name}' is blank or NaN for {span}"
        else:
            problem = f"there is a gap of {span}, with no rows"
        if number == _GAPS_SHOWN < len(begin):
            problem += f" (and {counted(len(begin) - number, 'more gap')})"
        faults.append(Mendable(line.place_at(first), problem, remedy, fix))
    return faults


def _filled(line: Timeline, gaps: np.ndarray, begin: np.ndarray, size: np.ndarray) -> Timeline:
    before, after = (gaps - 1).clip(0), gaps.clip(max=len(line.time) - 1)
    step = np.gcd(np.minimum(line.length[before], line.length[after]), size)
    counts = size // step
    limits.check_rows("traces.fill_gap_hours", len(line.time) + int(counts.sum()))
    gap_of, position = spread(counts)
    length = step[gap_of]
    time = begin[gap_of] + position * length
    values = np.interp(time + length / 2, line.time + line.length / 2, line.values)
    at = gaps[gap_of]
    return replace(
        line,
        time=np.insert(line.time, at, time),
        length=np.insert(line.length, at, length),
        values=np.insert(line.values, at, values),
        origin=np.insert(line.origin, at, line.origin[after][gap_of]),
    )


def note_fills(log: Log) -> None:
    for name, sizes in log.filled.items():
        log.notes.append(
            f"'{name}': filled {counted(len(sizes), 'gap')} by interpolation, "
            f"{duration(sum(sizes))} in all and {duration(max(sizes))} at the longest."
        )
    log.filled.clear()
