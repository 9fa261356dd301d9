"""One series in one scenario, gathered from all its files and put in order of standard time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.columns.source import Source
from mdt.reading.columns.stamps import Stamps
from mdt.reading.log import Log, counted, duration, moment
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.dates import DAY, HOUR
from mdt.reading.words.daylight import find_daylight

# Fewer equal steps than this in a row are gaps, not a resolution of their own.
_SHORTEST_RUN = 6


@dataclass(frozen=True)
class Timeline:
    name: str
    sources: list[Source]
    #: Each interval's start and length, in seconds.
    time: np.ndarray
    length: np.ndarray
    values: np.ndarray
    #: Each interval's row, counted through `sources` end to end.
    origin: np.ndarray
    #: How far the local clock is ahead of `time` when the year starts.
    ahead: int = 0
    #: How far `time` is ahead of UTC, if its files say.
    offset: int = 0

    def take(self, rows: np.ndarray) -> Timeline:
        arrays = {key: getattr(self, key)[rows] for key in ("time", "length", "values", "origin")}
        return replace(self, **arrays)

    def place(self, interval: int) -> str:
        row = int(self.origin[interval])
        for source in self.sources:
            if row < len(source.table):
                break
            row -= len(source.table)
        return source.table.place(row)

    def place_at(self, time: int) -> str:
        return self.place(min(int(np.searchsorted(self.time, time)), len(self.time) - 1))


def marks_ends(stamps: Stamps, settings: ReadingSettings) -> bool:
    if stamps.certain or settings.stamps is None:
        return bool(stamps.ends)
    return settings.stamps == "end"


def shift_to(offset: int, stamps: Stamps) -> int:
    """What to add to times that name a zone but give no offsets, to put them at `offset`."""
    return offset - stamps.zone.winter if stamps.zone and stamps.offsets is None else 0


def build_timeline(
    name: str,
    scenario: str | None,
    sources: list[Source],
    offset: int,
    settings: ReadingSettings,
    log: Log,
) -> Timeline:
    """Blanks are still there, as NaN. `offset` is the standard time's."""
    pieces, summer, base, local = [], [], 0, True
    shifts = {shift_to(offset, s.stamps) for s in sources if s.stamps and scenario in s.scenarios}
    # Clocks change at night, so daylight saving is sought before times move to another zone.
    last_shift = shifts.pop() if len(shifts) == 1 else 0
    for source in sources:
        if (rows := source.scenarios.get(scenario)) is not None and source.stamps:
            time = source.stamps.seconds[rows]
            if source.stamps.offsets is None:
                if shift := shift_to(offset, source.stamps) - last_shift:
                    time = time + shift
                summer.append(np.zeros(len(time), dtype=bool))
            else:
                time, local = time - source.stamps.offsets[rows] + offset, False
                summer.append(source.stamps.offsets[rows] == offset + HOUR)
            if isinstance(rows, slice):
                origin = np.arange(*rows.indices(len(source.table))) + base
            else:
                origin = rows + base
            ends = marks_ends(source.stamps, settings)
            length = _lengths(time, ends, source.table.place(origin[0] - base))
            pieces.append((time - ends * length, length, source.series[name][rows], origin))
        base += len(source.table)
    time, length, values, origin = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    line = Timeline(name, sources, time, length, values, origin, offset=offset)
    if not local:
        line = replace(line, ahead=_ahead(time, np.concatenate(summer), settings))
    if not (np.diff(time) == length[:-1]).all():
        if local:
            line = _without_daylight(line, settings, log)
        line = line.take(np.argsort(line.time, kind="stable"))
        line = _without_duplicates(line, settings, log)
        _refuse_uneven(line)
    return replace(line, time=line.time + last_shift, ahead=0) if last_shift else line


def _lengths(time: np.ndarray, ends: bool, place: str) -> np.ndarray:
    """Each row's length. The resolution may change along the way."""
    steps = np.diff(time)
    if len(steps) and steps[0] > 0 and (steps == steps[0]).all():
        lengths = np.full(len(time), steps[0])
    else:
        distinct, position = np.unique(time, return_inverse=True)
        if len(distinct) == 1:
            problem = f"{moment(time[0])} is the only time, so an interval's length is unknown"
            remedy = "Give more intervals, or give each row's weight in an 'hours' column."
            raise InputError(Fault(place, problem, remedy))
        steps = _resolutions(np.diff(distinct))
        lengths = (np.append(steps[0], steps) if ends else np.append(steps, steps[-1]))[position]
    for step in _distinct(lengths):
        if DAY % step:
            problem = f"its times are {duration(step)} apart, which does not divide a day"
            raise InputError(Fault(place, problem, "Give intervals such as 5, 30 or 60 minutes."))
    return lengths


def _distinct(lengths: np.ndarray) -> list[int]:
    return sorted({int(lengths[0]), *lengths[1:][lengths[1:] != lengths[:-1]].tolist()})


def steps_of(line: Timeline) -> set[int]:
    return set(_distinct(line.length))


def _resolutions(steps: np.ndarray) -> np.ndarray:
    """The resolution in force at each step from one time to the next."""
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    sizes, counts = steps[starts], np.diff(starts, append=len(steps))
    steady = np.flatnonzero(counts >= _SHORTEST_RUN)
    if not len(steady):
        candidates, votes = np.unique(steps, return_counts=True)
        return np.full(len(steps), candidates[votes.argmax()])
    # A coarse stretch between two finer ones has lost rows.
    finest_before = np.minimum.accumulate(sizes[steady])
    finest_after = np.minimum.accumulate(sizes[steady][::-1])[::-1]
    steady = steady[sizes[steady] <= np.maximum(finest_before, finest_after)]
    runs = np.arange(len(starts))
    before = sizes[steady[(np.searchsorted(steady, runs, side="right") - 1).clip(0)]]
    after = sizes[steady[np.searchsorted(steady, runs).clip(max=len(steady) - 1)]]
    in_force = np.where((sizes == before) | (sizes == after), sizes, np.minimum(before, after))
    return np.repeat(in_force, counts)


def _ahead(time: np.ndarray, summer: np.ndarray, settings: ReadingSettings) -> int:
    """South of the equator the year starts in summer time, an hour before standard midnight."""
    if not summer.any():
        return 0
    days = ((time[summer] + HOUR) // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    opening = (months.astype(np.int64) % 12 + 1 == settings.first_month) & (days == months)
    return HOUR if opening.any() else 0


def _without_daylight(line: Timeline, settings: ReadingSettings, log: Log) -> Timeline:
    daylight = find_daylight(line.time, line.length, np.isnan(line.values))
    if daylight is None:
        return line
    log.findings.append(f"'{line.name}' is in local time; its daylight saving was taken out.")
    if daylight.doubtful:
        log.findings.append(
            f"Suspicious: the rows of '{line.name}' are out of order, so the two passes of the "
            "hour that daylight saving repeats may be swapped."
        )
    time = line.time - HOUR * daylight.summer
    line = replace(line, time=time, ahead=_ahead(time, daylight.summer, settings))
    return line.take(~daylight.skipped)


def _without_duplicates(line: Timeline, settings: ReadingSettings, log: Log) -> Timeline:
    again = np.append(False, (np.diff(line.time) == 0) & (np.diff(line.length) == 0))
    if not again.any():
        return line
    first, count = int(again.argmax()), int(again.sum())
    divider = next((source.divider for source in line.sources if source.divider), None)
    if settings.duplicates == "refuse":
        problem = f"the interval from {moment(line.time[first])} is also at {line.place(first - 1)}"
        if count > 1:
            problem += f" ({count:,} rows repeat a time)"
        remedy = 'Delete the repeats, or set traces.duplicates = "average".'
        if divider:
            problem += f", as there is a row for each '{divider}'"
            remedy = (
                f"Keep the rows of one '{divider}', or add them up, or give each its own column. "
                "If they are scenarios, rename that column 'scenario'."
            )
        elif count >= len(again) / 2:
            remedy = (
                "Name each file's series in traces.series, or tell years apart with a "
                "'scenario' column, or choose one sheet with traces.sheet. If they are true "
                'repeats, set traces.duplicates = "average".'
            )
        raise InputError(Fault(line.place(first), problem, remedy))
    group, known = np.cumsum(~again) - 1, ~np.isnan(line.values)
    with np.errstate(invalid="ignore"):
        means = np.bincount(group, np.where(known, line.values, 0)) / np.bincount(group, known)
    spread = np.nan_to_num(np.abs(line.values - means[group])).max()
    log.notes.append(
        f"'{line.name}': {counted(count, 'row')} that repeated a time were averaged in, "
        f"at most {spread:,.6g} from their average."
        + (f" They differ in '{divider}', and were not added up." if divider else "")
    )
    return replace(line.take(~again), values=means)


def _refuse_uneven(line: Timeline) -> None:
    spare = np.diff(line.time) - line.length[:-1]
    uneven = (spare < 0) | (spare % np.minimum(line.length[:-1], line.length[1:]) != 0)
    if uneven.any():
        at = int(uneven.argmax())
        problem = (
            f"{moment(line.time[at + 1])} does not fit the intervals of "
            f"{duration(line.length[at])} that run from {moment(line.time[at])} ({line.place(at)})"
        )
        raise InputError(Fault(line.place(at + 1), problem, "Correct the time, or delete the row."))
