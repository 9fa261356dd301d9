"""One series in one scenario, gathered from all its files and put in order of standard time."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.columns.source import Source
from mdt.reading.columns.stamps import Stamps
from mdt.reading.joining.steps import distinct_steps, lengths_of, snapped, uneven
from mdt.reading.log import Log, counted, duration, moment
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.dates import DAY, HOUR
from mdt.reading.words.daylight import find_daylight, is_all_summer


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

    @property
    def yearless(self) -> bool:
        return any(source.stamps and source.stamps.yearless for source in self.sources)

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
    if stamps.certain or not isinstance(settings.stamps, str):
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
            own = source.stamps
            if own.offsets is None:
                time = own.seconds[rows] + (shift_to(offset, own) - last_shift)
            else:
                time, local = own.seconds[rows] - own.offsets[rows] + offset, False
            values = source.series[name][rows]
            origin = (
                np.arange(*rows.indices(len(source.table))) if isinstance(rows, slice) else rows
            )
            if settings.off_grid == "snap":
                time, values, origin = _on_intervals(name, time, values, origin, log)
            ends = marks_ends(own, settings)
            length = lengths_of(time, ends, source.table.place(origin[0]))
            pieces.append((time - ends * length, length, values, origin + base))
            if own.offsets is not None:
                summer.append(pieces[-1][0][own.offsets[origin] == offset + HOUR])
        base += len(source.table)
    time, length, values, origin = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    line = Timeline(name, sources, time, length, values, origin, offset=offset)
    if not local:
        line = replace(line, ahead=_ahead(np.concatenate(summer), settings))
    zone = next((s.stamps.zone for s in sources if s.stamps and s.stamps.zone), None)
    place = zone.place if zone and local else ""
    if place and is_all_summer(time, place):
        log.findings.append(f"'{name}' is all in summer time; its daylight saving was taken out.")
        line, local = replace(line, time=time - HOUR, ahead=_ahead(time - HOUR, settings)), False
    if not (np.diff(time) == length[:-1]).all():
        if local:
            line = _without_daylight(line, place, settings, log)
        line = line.take(np.argsort(line.time, kind="stable"))
        line = _without_duplicates(line, settings, log)
        _refuse_uneven(line)
    return replace(line, time=line.time + last_shift, ahead=0) if last_shift else line


def _on_intervals(
    name: str, time: np.ndarray, values: np.ndarray, origin: np.ndarray, log: Log
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if (found := snapped(time)) is None:
        return time, values, origin
    slot, nearest = found
    log.notes.append(
        f"'{name}': of {counted(int((slot != time).sum()), 'reading')} between intervals, "
        f"{int((~nearest).sum()):,} were left out and the rest moved to the nearest."
    )
    return slot[nearest], values[nearest], origin[nearest]


def resample(line: Timeline, step: int, phase: int, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Starts and mean values of the intervals of `step` that `line` covers in full."""
    if (line.length == step).all() and (line.time[0] - phase) % step == 0:
        return line.time, line.values
    for other in sorted(set(distinct_steps(line.length)) - {step}):
        log.notes.append(
            f"'{line.name}': intervals of {duration(other)} were "
            f"{'averaged' if other < step else 'repeated'} to make intervals of {duration(step)}, "
            "with the same energy."
        )
    aligned = np.gcd(line.length, step)
    piece = np.gcd(aligned, line.time - phase)
    if (piece != aligned).any():
        log.notes.append(
            f"'{line.name}' straddles the common intervals, and was averaged over them."
        )
    counts = line.length // piece
    limits.check_rows("traces.resolution_minutes", int(counts.sum()))
    row, position = spread(counts)
    piece = piece[row]
    cell = (line.time[row] + position * piece - phase) // step
    first = np.flatnonzero(np.diff(cell, prepend=cell[0] - 1))
    full = np.add.reduceat(piece, first) == step
    means = np.add.reduceat(line.values[row] * (piece / step), first)
    # Rounding must not lift an availability of 1 above 1.
    means = means.clip(line.values.min(), line.values.max())
    return (cell[first] * step + phase)[full], means[full]


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes end to end: each member's group, and its position in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def _ahead(summer: np.ndarray, settings: ReadingSettings) -> int:
    """South of the equator the year starts in summer time, an hour before standard midnight."""
    days = ((summer + HOUR) // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    opening = (months.astype(np.int64) % 12 + 1 == settings.first_month) & (days == months)
    return HOUR if opening.any() else 0


def _without_daylight(line: Timeline, place: str, settings: ReadingSettings, log: Log) -> Timeline:
    daylight = find_daylight(line.time, line.length, np.isnan(line.values), place)
    if daylight is None:
        return line
    log.findings.append(f"'{line.name}' is in local time; its daylight saving was taken out.")
    if daylight.doubtful:
        log.findings.append(
            f"Suspicious: the rows of '{line.name}' are out of order, so the two passes of the "
            "hour that daylight saving repeats may be swapped."
        )
    time = line.time - HOUR * daylight.summer
    line = replace(line, time=time, ahead=_ahead(time[daylight.summer], settings))
    return line.take(~daylight.skipped)


def _without_duplicates(line: Timeline, settings: ReadingSettings, log: Log) -> Timeline:
    again = np.append(False, (np.diff(line.time) == 0) & (np.diff(line.length) == 0))
    if not again.any():
        return line
    first, count = int(again.argmax()), int(again.sum())
    dividers = next((source.dividers for source in line.sources if source.dividers), [])
    divider = "' and '".join(dividers)
    if settings.duplicates == "refuse":
        problem = f"the interval from {moment(line.time[first])} is also at {line.place(first - 1)}"
        if count > 1:
            problem += f" ({count:,} rows repeat a time)"
        remedy = 'Delete the repeats, or set traces.duplicates = "average".'
        if divider:
            problem += f", as there is a row for each '{divider}'"
            by = json.dumps(dividers if dividers[1:] else divider, ensure_ascii=False)
            remedy = (
                f"Set traces.split_by = {by} for a series each, with its {divider} before its "
                "title, and traces.sum to add them up. If they are scenarios, rename that column "
                "'scenario'."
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
    apart = np.nan_to_num(np.abs(line.values - means[group])).max()
    log.notes.append(
        f"'{line.name}': {counted(count, 'row')} that repeated a time were averaged in, "
        f"at most {apart:,.6g} from their average."
        + (f" They differ in '{divider}', and were not added up." if divider else "")
    )
    return replace(line.take(~again), values=means)


def _refuse_uneven(line: Timeline) -> None:
    spare = np.diff(line.time) - line.length[:-1]
    misfit = (spare < 0) | (spare % np.minimum(line.length[:-1], line.length[1:]) != 0)
    if misfit.any():
        at = int(misfit.argmax())
        problem = (
            f"{moment(line.time[at + 1])} does not fit the intervals of "
            f"{duration(line.length[at])} that run from {moment(line.time[at])} ({line.place(at)})"
        )
        raise uneven(line.time, line.place(at + 1), problem, "Correct the time, or delete the row.")
