"""Joins series on time, at one resolution, and cuts them into scenarios."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.columns.clocks import standard_offset, tell_clocks
from mdt.reading.columns.source import Need, Source
from mdt.reading.formats.table import listed
from mdt.reading.joining.gaps import close_gaps, note_fills, spread
from mdt.reading.joining.timeline import Timeline, build_timeline, steps_of
from mdt.reading.joining.values import check_unit
from mdt.reading.joining.years import Scenario, cut_into_years
from mdt.reading.log import Log, duration, moment
from mdt.reading.settings import ReadingSettings


def join_series(
    sources: list[Source], settings: ReadingSettings, needs: Sequence[Need], log: Log
) -> tuple[list[Scenario], int]:
    """The scenarios, and the seconds in an interval."""
    names = list(dict.fromkeys(need.column for need in needs))
    offset = standard_offset(sources, settings)
    tell_clocks(sources, offset, settings, log)
    labels = list(dict.fromkeys(label for source in sources for label in source.scenarios))
    limits.check_scenarios("traces.files", len(labels))
    lines: dict[str | None, list[Timeline]] = {label: [] for label in labels}
    steps: dict[str, set[int]] = {name: set() for name in names}
    for name in names:
        holders = [source for source in sources if name in source.series]
        for label in dict.fromkeys(label for source in holders for label in source.scenarios):
            with log.collecting():
                line = build_timeline(name, label, holders, offset, settings, log)
                steps[name] |= steps_of(line)
                lines[label].append(close_gaps(line, label is None, settings, log))
    for need in needs:
        if need.kind == "demand" and steps[need.column]:
            check_unit(need.column, sources, steps[need.column], settings, log)
    log.stop_if_faulty()
    note_fills(log)
    step = _common_step(steps, settings, log)
    seconds = sum(max(int(line.length.sum()) for line in group) for group in lines.values())
    limits.check_rows("traces.resolution_minutes", seconds // step)
    scenarios = []
    for label in labels:
        with log.collecting():
            group = lines.pop(label)
            if len(group) < len(names):
                _lacks_series(label, group, names, settings, log)
            else:
                joined = _overlap(label, group, step, settings, log)
                scenarios += cut_into_years(joined, label is None, group[0], step, settings, log)
    log.stop_if_faulty()
    if not scenarios:
        remedy = 'Give a whole year, or set traces.partial_years = "scale".'
        raise InputError(Fault("traces.partial_years", "no whole year is left", remedy))
    return scenarios, step


def _common_step(steps: dict[str, set[int]], settings: ReadingSettings, log: Log) -> int:
    step = 60 * (settings.resolution_minutes or 0) or math.lcm(*set().union(*steps.values()))
    for name, own in steps.items():
        for other in sorted(own - {step}):
            how = "averaged" if other < step else "repeated"
            log.notes.append(
                f"'{name}': intervals of {duration(other)} were {how} to make intervals of "
                f"{duration(step)}, with the same energy."
            )
    return step


def _lacks_series(
    label: str | None, group: list[Timeline], names: list[str], settings: ReadingSettings, log: Log
) -> None:
    absent = listed([f"'{name}'" for name in names if all(line.name != name for line in group)])
    if settings.partial_years != "drop":
        remedy = 'Add it, or set traces.partial_years = "drop" to leave the scenario out.'
        raise InputError(Fault(group[0].place(0), f"scenario '{label}' has no {absent}", remedy))
    log.notes.append(f"Dropped '{label}', which has no {absent}.")


def _resample(line: Timeline, step: int, phase: int) -> tuple[np.ndarray, np.ndarray]:
    """Starts and mean values of the intervals of `step` that `line` covers in full."""
    if (line.length == step).all() and (line.time[0] - phase) % step == 0:
        return line.time, line.values
    piece = np.gcd(line.length, step)
    if (astray := (line.time - phase) % piece != 0).any():
        at = int(astray.argmax())
        problem = (
            f"the interval of '{line.name}' from {moment(line.time[at])} straddles the common "
            f"intervals of {duration(step)}"
        )
        remedy = "Shift its times, or set traces.resolution_minutes to a length that fits all."
        raise InputError(Fault(line.place(at), problem, remedy))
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


def _overlap(
    label: str | None, group: list[Timeline], step: int, settings: ReadingSettings, log: Log
) -> Scenario:
    """The intervals that every series has, on the clock of the first."""
    native = [line for line in group if line.length[0] == step]
    phase = int(native[0].time[0] % step) if native else -group[0].ahead % step
    resampled = [_resample(line, step, phase) for line in group]
    common = resampled[0][0]
    for time, _ in resampled[1:]:
        if not np.array_equal(time, common):
            common = np.intersect1d(common, time, assume_unique=True)
    lost = {line.name: int(line.length.sum()) - len(common) * step for line in group}
    if any(lost.values()):
        spans = "; ".join(
            f"'{line.name}' has {duration(line.length.sum())} between {moment(line.time[0])} "
            f"and {moment(line.time[-1] + line.length[-1])}"
            for line in group
        )
        longest = max(group, key=lambda line: lost[line.name])
        place = longest.place(int(np.isin(longest.time, common).argmin()))
        if not len(common):
            problem = f"the series do not overlap for one interval of {duration(step)}: {spans}"
            raise InputError(Fault(place, problem, "Give series that cover the same dates."))
        if settings.partial_years == "refuse":
            remedy = (
                "If they are an interval or some hours apart, check traces.stamps, "
                "traces.time_zone and traces.utc_offset. To use only what they share, set "
                'traces.partial_years = "scale" or "drop".'
            )
            raise InputError(Fault(place, f"the series overlap only in part: {spans}", remedy))
        where = "" if label is None else f" in '{label}'"
        log.notes += [
            f"'{name}': left out {duration(seconds)}{where} that not every series covers."
            for name, seconds in lost.items()
            if seconds
        ]
    series = {
        line.name: values if len(time) == len(common) else values[np.searchsorted(time, common)]
        for line, (time, values) in zip(group, resampled, strict=True)
    }
    return Scenario(label or "", common + group[0].ahead if group[0].ahead else common, series)
