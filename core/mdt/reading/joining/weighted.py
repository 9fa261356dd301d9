"""Traces whose rows bring their own weights, in an `hours` column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.columns.clocks import standard_offset, tell_clocks
from mdt.reading.columns.source import Need, Source
from mdt.reading.formats.table import listed
from mdt.reading.joining.timeline import marks_ends, shift_to
from mdt.reading.joining.years import Scenario, split_years, year_name
from mdt.reading.log import Log, moment
from mdt.reading.settings import ReadingSettings
from mdt.traces.series import HOURS_PER_YEAR


def weighted_scenarios(
    sources: list[Source], settings: ReadingSettings, needs: Sequence[Need], log: Log
) -> tuple[list[Scenario], int | None]:
    """The scenarios, and the seconds in an interval if the rows have times."""
    sources = _side_by_side(sources)
    required = list(dict.fromkeys(need.column for need in needs if need.kind != "observed"))
    _check(sources, settings, required, log)
    hours = np.concatenate([source.weights for source in sources if source.weights is not None])
    series = {
        name: np.concatenate([s.series.get(name, np.full(len(s.table), np.nan)) for s in sources])
        for name in dict.fromkeys(need.column for need in needs)
    }
    pieces: dict[str | None, list[np.ndarray]] = {}
    bases = np.cumsum([0, *(len(source.table) for source in sources)])
    for source, base in zip(sources, bases, strict=False):
        positions = np.arange(len(source.table)) + base
        for label, rows in source.scenarios.items():
            pieces.setdefault(label, []).append(positions[rows])
    limits.check_scenarios("traces.files", len(pieces))
    groups = {label or "": np.concatenate(rows) for label, rows in pieces.items()}
    time, step = None, None
    if sources[0].stamps:
        time, step = _put_in_order(sources, groups, bases, settings, log)
        if None in pieces:
            order, month = groups[""], settings.first_month
            years = split_years(time[order], month)
            groups = {year_name(year, month): order[rows] for year, rows in years.items()}
    totals = {label: hours[rows].sum() for label, rows in groups.items()}
    if odd := [
        f"{h:,.6g} in '{s}'" for s, h in totals.items() if abs(h / HOURS_PER_YEAR - 1) > 0.01
    ]:
        log.findings.append(
            f"Suspicious: a year has 8,760 hours, but 'hours' sums to {listed(odd)}."
        )
    return [
        Scenario(
            label,
            None if time is None or step is None else time[rows],
            {name: values[rows] for name, values in series.items()},
            hours[rows],
        )
        for label, rows in groups.items()
    ], step


def _side_by_side(sources: list[Source]) -> list[Source]:
    """Files with the same rows and different series, as one."""
    merged: list[Source] = []
    for source in sources:
        for number, other in enumerate(merged):
            if not source.series.keys() & other.series.keys() and _rows(source) == _rows(other):
                merged[number] = replace(other, series=other.series | source.series)
                break
        else:
            merged.append(source)
    return merged


def _rows(source: Source) -> tuple[list[str | None], list[bytes]]:
    positions, stamps = np.arange(len(source.table)), source.stamps
    arrays = [source.weights, *(positions[rows] for rows in source.scenarios.values())]
    arrays += [stamps.seconds, shift_to(0, stamps) + positions, stamps.offsets] if stamps else []
    return list(source.scenarios), [b"" if each is None else each.tobytes() for each in arrays]


def _check(
    sources: list[Source], settings: ReadingSettings, names: Sequence[str], log: Log
) -> None:
    # A series that could not be read has its own fault already.
    sound = not log.faults
    if settings.resolution_minutes:
        problem = "traces with an 'hours' column keep the intervals that they have"
        log.faults.append(Fault("traces.resolution_minutes", problem, "Remove the setting."))
    for source in sources:
        alike = (source.stamps is None) == (sources[0].stamps is None)
        alike &= (None in source.scenarios) == (None in sources[0].scenarios)
        if source.weights is None or not alike or (sound and {*names} - source.series.keys()):
            problem = (
                "traces with an 'hours' column join only with the same rows or the same columns"
            )
            remedy = f"Give every file the same 'scenario' and 'hours', or all of {listed(names)}."
            log.faults.append(Fault(source.table.name, problem, remedy))
        for name, values in source.series.items():
            if name in names and (blank := np.isnan(values)).any():
                remedy = "Give it a value. Rows with an 'hours' column are never filled."
                log.faults += source.table.refuse(blank, f"'{name}' is blank", remedy).faults
    log.stop_if_faulty()


def _put_in_order(
    sources: list[Source],
    groups: dict[str, np.ndarray],
    bases: np.ndarray,
    settings: ReadingSettings,
    log: Log,
) -> tuple[np.ndarray, int | None]:
    """Sorts each group's rows, and gives every row's start and the seconds in an interval."""
    offset = standard_offset(sources, settings)
    tell_clocks(sources, offset, settings, log)
    stamps = [source.stamps for source in sources if source.stamps]
    time = np.concatenate(
        [
            own.seconds + (shift_to(offset, own) if own.offsets is None else offset - own.offsets)
            for own in stamps
        ]
    )
    for label, rows in groups.items():
        groups[label] = rows[np.argsort(time[rows], kind="stable")]
    later = np.concatenate([rows[1:] for rows in groups.values()])
    steps = np.concatenate([np.diff(time[rows]) for rows in groups.values()])
    if not len(steps):
        return time, None
    sizes, votes = np.unique(steps, return_counts=True)
    step = int(sizes[votes.argmax()])
    if (bad := (steps == 0) | (steps % max(step, 1) != 0)).any():
        row = later[bad.argmax()]
        owner = int(np.searchsorted(bases, row, side="right")) - 1
        problem = f"{moment(time[row])} repeats a time, or does not fit the other intervals"
        remedy = "Correct it, or remove the time column if the rows have no order in time."
        raise InputError(Fault(sources[owner].table.place(row - bases[owner]), problem, remedy))
    ends = np.repeat([marks_ends(own, settings) for own in stamps], np.diff(bases))
    return np.where(ends, time - step, time), step
