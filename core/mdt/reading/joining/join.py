"""Joins series on time, at one resolution, and cuts them into scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.columns.clocks import standard_offset, tell_clocks
from mdt.reading.columns.source import Need, Source
from mdt.reading.formats.table import listed
from mdt.reading.joining.following import as_given, follow, main_year
from mdt.reading.joining.gaps import close_gaps, note_fills
from mdt.reading.joining.steps import distinct_steps
from mdt.reading.joining.timeline import Timeline, build_timeline, resample
from mdt.reading.joining.values import check_unit
from mdt.reading.joining.years import Scenario, cut_into_years
from mdt.reading.log import Log, duration, moment, set_for
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import entry_named


def join_series(
    sources: list[Source], settings: ReadingSettings, needs: Sequence[Need], log: Log
) -> tuple[list[Scenario], int]:
    """The scenarios, and the seconds in an interval."""
    names = list(dict.fromkeys(need.column for need in needs))
    holders = {name: [source for source in sources if name in source.series] for name in names}
    leaders = list(dict.fromkeys(n.column for n in needs if _leads(n, names[0], holders, settings)))
    followers = [name for name in names if name not in leaders]
    observed = {need.column for need in needs if need.kind == "observed"}
    for group in (leaders, *([name] for name in followers)):
        _refuse_mixed_scenarios([source for name in group for source in holders[name]], log)
    offset = standard_offset(sources, settings)
    tell_clocks(sources, offset, settings, log)
    lines: dict[str, dict[str | None, Timeline]] = {name: {} for name in names}
    for name in names:
        labels = dict.fromkeys(label for source in holders[name] for label in source.scenarios)
        limits.check_scenarios("traces.files", len(labels))
        for label in labels:
            with log.collecting():
                line = build_timeline(name, label, holders[name], offset, settings, log)
                if name in leaders:
                    line = close_gaps(line, label is None, settings, log)
                lines[name][label] = line
    steps = {
        name: {step for line in lines[name].values() for step in distinct_steps(line.length)}
        for name in leaders
    }
    for need in needs:
        if need.kind == "demand" and steps[need.column]:
            check_unit(need.column, sources, steps[need.column], settings, log)
    log.stop_if_faulty()
    note_fills(log)
    step = 60 * (settings.resolution_minutes or 0) or math.lcm(*set().union(*steps.values()))
    seconds = max(sum(int(line.length.sum()) for line in lines[name].values()) for name in leaders)
    limits.check_rows("traces.resolution_minutes", seconds // step)
    scenarios: list[Scenario] = []
    for label in dict.fromkeys(label for name in leaders for label in lines[name]):
        with log.collecting():
            led = [lines[name].pop(label) for name in leaders if label in lines[name]]
            if len(led) < len(leaders):
                _lacks_series(label, led, leaders, settings, log)
                continue
            joined = _overlap(label, led, step, settings, log)
            years = cut_into_years(joined, label is None, led[0], step, settings, log)
            if years and not log.faults:
                others = {name: lines[name] for name in followers}
                scenarios += _with_followers(
                    years, label, led[0], others, observed, step, settings, log
                )
    log.stop_if_faulty()
    note_fills(log)
    if not scenarios:
        remedy = 'Give a whole year, or set traces.partial_years = "scale".'
        raise InputError(Fault("traces.partial_years", "no whole year is left", remedy))
    return scenarios, step


def _leads(
    need: Need, first: str, holders: dict[str, list[Source]], settings: ReadingSettings
) -> bool:
    """Whether a series has a say in which intervals there are. The others follow those that do."""
    if need.kind == "demand" or need.column == first:
        return True
    own = [*holders[need.column], *holders[first]]
    moved = entry_named(need.column, settings.weather_year) or entry_named(
        need.column, settings.stack
    )
    undated = any(source.stamps and source.stamps.yearless for source in own)
    mixed = len({None in source.scenarios for source in own}) > 1
    return need.kind == "availability" and not (settings.demand_first or moved or undated or mixed)


def _refuse_mixed_scenarios(sources: list[Source], log: Log) -> None:
    unlabelled = [source.table.name for source in sources if None in source.scenarios]
    if 0 < len(unlabelled) < len(sources):
        problem = "it has no 'scenario' column, though other files have"
        log.faults.append(Fault(listed(unlabelled), problem, "Give one to all files, or to none."))
        log.stop_if_faulty()


def _with_followers(
    years: list[Scenario],
    label: str | None,
    lead: Timeline,
    others: dict[str, dict[str | None, Timeline]],
    observed: set[str],
    step: int,
    settings: ReadingSettings,
    log: Log,
) -> Iterator[Scenario]:
    """A series with no scenarios is the same in all, and that goes for demand too."""
    times = [year.time for year in years if year.time is not None]
    wanted, cuts = np.concatenate(times) - lead.ahead, np.cumsum([len(time) for time in times])
    labels = dict.fromkeys(own for lines in others.values() for own in lines if own is not None)
    for own in [label] if label is not None or not labels else labels:
        limits.check_rows("traces.files", len(wanted) * (len(labels) if label is None else 1))
        series = {}
        for name, lines in others.items():
            line = lines.get(own) or lines.get(None)
            if name in observed:
                series[name] = np.split(as_given(line, wanted, step, log), cuts)
                continue
            if line is None:
                place = next(iter(lines.values())).place(0)
                raise InputError(Fault(place, f"scenario '{own}' has no '{name}'", "Add it."))
            with log.collecting():
                series[name] = np.split(follow(line, lead, wanted, step, settings, log), cuts)
        for number, year in enumerate(years):
            name = year.name if own == label else f"{year.name} {own}" if years[1:] else str(own)
            added = {key: values[number] for key, values in series.items()}
            yield Scenario(name, year.time, year.series | added)


def _lacks_series(
    label: str | None, group: list[Timeline], names: list[str], settings: ReadingSettings, log: Log
) -> None:
    absent = listed([f"'{name}'" for name in names if all(line.name != name for line in group)])
    if settings.partial_years != "drop":
        remedy = 'Add it, or set traces.partial_years = "drop" to leave the scenario out.'
        raise InputError(Fault(group[0].place(0), f"scenario '{label}' has no {absent}", remedy))
    log.notes.append(f"Dropped '{label}', which has no {absent}.")


def _overlap(
    label: str | None, group: list[Timeline], step: int, settings: ReadingSettings, log: Log
) -> Scenario:
    """The intervals that every series has, on the clock of the first."""
    native = [line for line in group if line.length[0] == step]
    phase = int(native[0].time[0] % step) if native else -group[0].ahead % step
    resampled = [resample(line, step, phase, log) for line in group]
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
            setting = set_for("weather_year", group[-1].name, main_year(group[-1]))
            remedy = f"Give series of the same dates, or set {setting} if that is a plant's."
            raise InputError(Fault(place, problem, remedy))
        if settings.partial_years == "refuse":
            covered = not lost[group[0].name] and not settings.demand_first
            remedy = (
                "If they are an interval or some hours apart, check traces.stamps, "
                "traces.time_zone and traces.utc_offset. To use only what they share, set "
                'traces.partial_years = "scale" or "drop".'
            )
            if covered:
                remedy = "Set traces.demand_first = true to use only the time that demand has."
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
