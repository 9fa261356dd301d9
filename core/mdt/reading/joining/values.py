"""Brings each series to MW or to a share, and checks that it can be one."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.columns.source import Need, Source
from mdt.reading.log import Log, Mendable, counted, duration, moment
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import entry_named
from mdt.reading.words.dates import HOUR
from mdt.traces.series import Traces

# Beyond this, sums of money over a year overflow or lose their cents.
_MOST_MEGAWATTS = 1e12
_ROUNDING = 1e-9
# AEMO's traces, with a row a day, let plant run a little above its rating. Other files may not.
MOST_AVAILABILITY = 1.1
#: How far beyond 0 to 1 `init` clips without being asked.
NOISE = 0.05


def _scale_setting(name: str, factor: str) -> str:
    return f"traces.scale = {{ {json.dumps(name, ensure_ascii=False)} = {factor} }}"


def scale_and_check(
    sources: list[Source], settings: ReadingSettings, needs: Sequence[Need], log: Log
) -> list[Source]:
    sources = [replace(source, series=dict(source.series)) for source in sources]
    for name in dict.fromkeys(need.column for need in needs):
        factor = entry_named(name, settings.scale)
        if factor not in (None, 1):
            log.notes.append(f"'{name}' was multiplied by {factor:g}.")
        share = any(need.column == name and need.kind == "availability" for need in needs)
        clipped = 0
        for source in sources:
            if name in source.series:
                with log.collecting():
                    values = source.series[name] = _scaled(source, name, factor, share)
                    if share:
                        source.series[name] = _as_share(source, name, factor, settings.clip)
                        clipped += np.sum(np.abs(values - source.series[name]) > _ROUNDING)
        if clipped:
            log.notes.append(
                f"'{name}': {counted(clipped, 'value')} beyond 0 to 1 counted as 0 or 1."
            )
    return sources


def _scaled(source: Source, name: str, factor: float | None, share: bool) -> np.ndarray:
    values = source.series[name]
    if factor is not None:
        with np.errstate(over="ignore"):
            values = values * factor
    if not share and (bad := np.abs(values) > _MOST_MEGAWATTS).any():
        problem = f"'{name}' is {values[bad.argmax()]:g}, which is no demand in MW"
        raise source.table.refuse(bad, problem, "Correct it, or check traces.scale.")
    return values


def _as_share(source: Source, name: str, factor: float | None, clip: float) -> np.ndarray:
    values = source.series[name]
    most = MOST_AVAILABILITY if source.table.unfolded else 1
    beyond = np.where(values > most, values - 1, -values)
    if (bad := beyond > clip + _ROUNDING).any():
        problem = f"'{name}' is {values[bad.argmax()]:.10g}, but availability lies between 0 and 1"
        high, worst = values[bad].max(), np.ceil(min(beyond[bad].max(), 1e9) * 1000 - 1e-7) / 1000
        remedy = "Correct it."
        if worst <= 0.5:
            remedy = f"Correct it, or set traces.clip = {worst:g} to count such values as 0 or 1."
        if factor is not None:
            remedy += f" Check traces.scale, which multiplied it by {factor:g}."
        elif high > 1.5:
            percent = f"If it is in percent, set {_scale_setting(name, '0.01')}. "
            remedy = (percent if high <= 100 else "") + (
                "If it is output in MW, set its traces.scale to 1 divided by the plant's capacity."
            )
        place = source.table.refuse(bad, problem, remedy).faults[0]
        fix = {"clip": float(worst)} if worst <= NOISE else {}
        raise InputError(Mendable(place.place, place.problem, remedy, fix))
    return np.where((values > 1 + _ROUNDING) & (values <= most), values, values.clip(0, 1))


def note_overrating(traces: Traces, needs: Sequence[Need], log: Log) -> None:
    for need in needs:
        values = traces.series[need.column]
        if need.kind == "availability" and values.max() > 1:
            count = counted(int((values > 1).sum()), "interval")
            log.notes.append(
                f"'{need.column}' is above 1 in {count}, up to {values.max():.6g}. It was used as "
                "given, so the plant then runs above its capacity."
            )


def check_unit(
    name: str, sources: list[Source], steps: set[int], settings: ReadingSettings, log: Log
) -> None:
    """Demand whose file gives another unit than MW would be wrong by a factor."""
    stated = [(s.table.name, s.units[name]) for s in sources if s.units.get(name)]
    if not stated:
        return
    step, scaled = min(steps), entry_named(name, settings.scale) is not None
    # A file that states no unit is in MW, unless the case's factor says what all are in.
    silent = [s.table.name for s in sources if name in s.series and not s.units.get(name)]
    plain_files = [] if scaled else [(other, 1.0) for other in silent]
    factors = [(other, own[0].factor(step)) for other, own in stated if len(own) == 1]
    if odd := [pair for pair in factors + plain_files if factors and pair[1] != factors[0][1]]:
        problem = f"'{name}' is not in the same unit as in {factors[0][0]}"
        log.faults.append(Fault(odd[0][0], problem, "Give it one unit, stated in every file."))
    elif len(steps) > 1 and any(len(own) == 1 and own[0].energy for _, own in stated):
        problem = f"'{name}' is energy in intervals of several lengths, so no one factor gives MW"
        log.faults.append(Fault(stated[0][0], problem, "Convert it to MW, and rename it."))
    elif not scaled:
        for file, units in stated:
            if other := [unit for unit in units if unit.factor(step) != 1]:
                verb = "is not" if len(units) == 1 else "may not be"
                problem = (
                    f"by {other[0].place}, '{name}' at intervals of {duration(step)} {verb} in MW"
                )
                setting = _scale_setting(name, f"{other[0].factor(step):.10g}")
                remedy = f"Set {setting} to convert it, or 1 to take it as it is."
                log.faults.append(Fault(file, problem, remedy))
                return


def suspicions(traces: Traces, needs: Sequence[Need]) -> list[str]:
    """What is allowed but seldom right."""
    found = []
    if traces.length is not None and traces.length > 1:
        found.append(f"intervals of {duration(traces.length * HOUR)} hide the peaks of demand")
    for name, kind in dict.fromkeys((need.column, need.kind) for need in needs):
        values = traces.series[name]
        low, high, mean = values.min(), values.max(), values.mean()
        if low == high:
            found += [f"'{name}' is {low:g} throughout"] if len(values) > 1 else []
        elif kind == "availability":
            found += [f"'{name}' never exceeds {high:.3g}"] if high < 0.05 else []
        elif kind == "demand":
            if high > 4 * mean > 0:
                found.append(f"'{name}' peaks at {high:,.6g}, {high / mean:.3g} times its mean")
            if traces.time is not None and (at := _greatest_jump(values, traces)):
                change = f"from {values[at - 1]:,.6g} to {values[at]:,.6g}"
                when = moment(traces.time[at].astype("M8[s]").astype(int))
                found.append(f"'{name}' jumps {change} at {when}")
            if low <= 0:
                count = counted(int((values <= 0).sum()), "interval")
                found.append(f"'{name}' is zero or less in {count}, down to {low:,.6g}")
            if traces.length and (flat := _longest_flat(values) * traces.length) > 24:
                found.append(f"'{name}' does not change for {duration(flat * HOUR)}")
    return [f"Suspicious: {text}." for text in found]


def _greatest_jump(values: np.ndarray, traces: Traces) -> int | None:
    """The interval that differs most from the one before, if by far more than is usual."""
    changes = np.abs(np.diff(values, prepend=values[0]))
    changes[traces.period_starts[:-1]] = 0
    if changes.max() < 0.4 * np.abs(values).mean():
        return None
    return int(changes.argmax()) if changes.max() > 3 * np.quantile(changes, 0.99) else None


def _longest_flat(values: np.ndarray) -> int:
    repeats = np.flatnonzero(values[1:] == values[:-1])
    breaks = np.flatnonzero(np.diff(repeats) > 1)
    return int(np.diff([-1, *breaks.tolist(), len(repeats) - 1]).max()) + 1
