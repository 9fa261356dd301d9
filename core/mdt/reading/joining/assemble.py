"""From parsed tables to `Traces`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdt.errors import Fault, InputError, suggest
from mdt.reading.columns.source import Need, Source
from mdt.reading.formats.table import listed
from mdt.reading.joining.combining import parts_of, stacked
from mdt.reading.joining.join import join_series
from mdt.reading.joining.timeline import marks_ends
from mdt.reading.joining.values import note_overrating, scale_and_check, suspicions
from mdt.reading.joining.weighted import weighted_scenarios
from mdt.reading.joining.years import Scenario
from mdt.reading.log import Log, counted, duration
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import entry_named
from mdt.reading.words.dates import HOUR
from mdt.traces.series import HOURS_PER_YEAR, Traces

_NOTES_OF_A_KIND = 8


def assemble(
    sources: list[Source], settings: ReadingSettings, needs: Sequence[Need], log: Log
) -> Traces:
    totals = {n.column: parts for n in needs if (parts := entry_named(n.column, settings.sum))}
    asked = list(needs)
    # Demand leads, since its clock is the system's.
    needs = sorted(parts_of(needs, totals, "traces.sum"), key=lambda need: need.kind != "demand")
    names = list(dict.fromkeys(need.column for need in needs))
    for name, parts in totals.items():
        if any(need.column == name and need.kind == "availability" for need in asked):
            log.faults.append(
                Fault(f"traces.sum.{name}", "shares do not add up", "Give each a plant.")
            )
        if factor := entry_named(name, settings.scale):
            settings = settings.model_copy(
                update={"scale": dict.fromkeys(parts, factor) | settings.scale}
            )
    sources = scale_and_check(stacked(sources, settings, names), settings, needs, log)
    # A column that nothing needs may hold anything.
    sources = [
        replace(source, series={name: own for name, own in source.series.items() if name in names})
        for source in sources
        if source.series.keys() & names
    ]
    sources.sort(key=lambda source: names[0] not in source.series)
    if not sources:
        log.stop_if_faulty()
    scenarios: list[Scenario] = []
    step = None
    with log.collecting():
        if any(source.weights is not None for source in sources):
            scenarios, step = weighted_scenarios(sources, settings, needs, log)
        else:
            scenarios, step = join_series(sources, settings, needs, log)
    log.stop_if_faulty()
    traces = _end_to_end(scenarios, step, names, settings)
    note_overrating(traces, needs, log)
    if totals:
        sums = {
            name: np.sum([traces.series[p] for p in parts], 0) for name, parts in totals.items()
        }
        series = {**traces.series, **sums}
        traces = replace(traces, series={need.column: series[need.column] for need in asked})
        log.findings += [
            f"'{name}' is the sum of {listed(parts)}." for name, parts in totals.items()
        ]
    if undated := [s.table.name for s in sources if s.stamps and s.stamps.yearless]:
        files = listed([*dict.fromkeys(undated)])
        log.notes.append(f"Read as a typical year from 1 January, having no year: {files}.")
    summary = f"{counted(len(scenarios), 'scenario')} with {counted(len(traces), 'interval')}"
    summary += f" of {duration(step)}." if step else ", in no order of time."
    findings = [*_describe(sources, settings), *log.findings, summary, *suspicions(traces, asked)]
    findings.sort(key=lambda finding: finding.startswith("Suspicious"))
    return replace(traces, notes=_abridged(log.notes), findings=tuple(dict.fromkeys(findings)))


def with_observed(
    traces: Traces, sources: list[Source], settings: ReadingSettings, needs: Sequence[Need]
) -> Traces:
    """Observed series are joined in a second pass, so that they can change nothing else."""
    observed = {need.column: need for need in needs if need.kind == "observed"}
    if not observed:
        return traces
    # Where the case has another use for such a column, that use has its gaps filled.
    needs = [n for n in needs if n.kind != "other" or n.column not in observed]
    both = assemble(sources, settings, needs, Log())
    if both.scenarios != traces.scenarios or len(both) != len(traces):
        problem = "its scenarios are not those of the other series"
        remedy = "Give it the 'scenario' column that demand has, or none."
        raise InputError(*(Fault(need.place, problem, remedy) for need in observed.values()))
    series = {name: both.series[name] for name in observed}
    findings = [*both.findings, *(note for note in both.notes if note not in traces.notes)]
    findings += [
        f"'{name}' has no value in {counted(blanks, 'interval')}, which a backcast leaves out."
        for name, values in series.items()
        if (blanks := int(np.isnan(values).sum()))
    ]
    return replace(traces, observed=series, findings=tuple(findings))


def _abridged(notes: list[str]) -> tuple[str, ...]:
    """Every run shows the notes, so one for each of many scenarios would bury the rest."""
    kept = list(dict.fromkeys(notes))
    for verb in ("Scaled", "Dropped"):
        alike = [note for note in kept if note.startswith(verb)]
        if len(alike) > _NOTES_OF_A_KIND + 1:
            hidden = set(alike[_NOTES_OF_A_KIND:])
            kept = [note for note in kept if note not in hidden]
            kept.append(f"{verb} {len(hidden):,} more scenarios likewise.")
    return tuple(kept)


def _end_to_end(
    scenarios: list[Scenario], step: int | None, names: list[str], settings: ReadingSettings
) -> Traces:
    counts = [len(scenario.series[names[0]]) for scenario in scenarios]
    starts = np.cumsum([0, *counts])
    given = [scenario.hours for scenario in scenarios if scenario.hours is not None]
    hours = np.concatenate(given) if given else np.repeat(HOURS_PER_YEAR / np.array(counts), counts)
    time, day_starts = None, None
    if step is not None:
        time = np.concatenate([each.time for each in scenarios if each.time is not None])
        if given:
            # Weighted rows may be sampled days, and storage must not carry energy between them.
            breaks = np.union1d(starts, np.flatnonzero(np.diff(time) != step) + 1)
            day_starts = breaks if len(breaks) > len(starts) else None
    labels = tuple(scenario.name for scenario in scenarios)
    return Traces(
        scenarios=labels,
        probabilities=_probabilities(labels, settings.probabilities),
        starts=starts,
        hours=hours,
        series={name: np.concatenate([each.series[name] for each in scenarios]) for name in names},
        time=None if time is None else time.view("M8[s]"),
        length=None if step is None else step / HOUR,
        day_starts=day_starts,
    )


def _probabilities(labels: tuple[str, ...], given: dict[str, float] | None) -> np.ndarray:
    if given is None:
        return np.full(len(labels), 1 / len(labels))
    place, known = "traces.probabilities", set(labels)
    faults = [
        Fault(f"{place}.{name}", "there is no such scenario", suggest(name, labels))
        for name in given
        if name not in known
    ]
    if absent := [f"'{label}'" for label in labels if label not in given]:
        faults.append(Fault(place, f"none is given for {listed(absent)}", "Give one for each."))
    total = math.fsum(given.values())
    if abs(total - 1) > 1.5e-6:
        faults.append(Fault(place, f"they sum to {total:.10g}", "Make them sum to 1."))
    if faults:
        raise InputError(*faults)
    return np.array([given[label] for label in labels]) / total


def _describe(sources: list[Source], settings: ReadingSettings) -> list[str]:
    """One line for all the files that were read alike."""
    alike: dict[str, list[str]] = {}
    lines = []
    for source in sources:
        facts = []
        for finding in dict.fromkeys(source.table.findings):
            if finding.startswith("Suspicious: "):
                lines.append(f"{finding.replace(': ', f': in {source.table.name}, ', 1)}.")
            else:
                facts.append(finding)
        if source.stamps:
            side = "ends" if marks_ends(source.stamps, settings) else "starts"
            facts.append(f"times mark the {side} of intervals")
        if source.weights is not None:
            facts.append("weights from 'hours'")
        alike.setdefault("; ".join(facts), []).append(source.table.name)
    return [
        f"{listed([*dict.fromkeys(files)])}: {facts}." for facts, files in alike.items()
    ] + lines
