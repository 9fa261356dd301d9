"""The verb: tune each design, repeat it under competition, range it, and pair it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mdt.errors import Fault, InputError
from mdt.game.firm import Firm
from mdt.game.game import Progress
from mdt.loading.designs import find_design
from mdt.loading.registry import registry
from mdt.model.case import Case
from mdt.model.memory import most_draws
from mdt.ranking.crew import Crew, cores
from mdt.ranking.levers import dial_of, label_of, quoted
from mdt.ranking.pairing import Judge
from mdt.ranking.tuning import Trial
from mdt.ranking.work import Bench, Tuned
from mdt.results.ranked.ranking import Ranking
from mdt.results.ranked.wording import sums_for
from mdt.results.result import Result
from mdt.results.showing.bill import INVESTORS, positions
from mdt.results.showing.caveats import FEW_SCENARIOS, RARE
from mdt.results.verdict import Standard, checked_standard, step_cost_of
from mdt.results.words import counted
from mdt.rules.design import Design
from mdt.study.solving import checked_designs, every_design

_SHOWN = ("system_cost", "consumer_cost", "lole_hours", "unserved_pct", "total_capacity_mw")


def rank(
    case: Case,
    designs: Iterable[str | Design] | None = None,
    *,
    standard: Mapping[str, float] | None = None,
    intervals: bool = False,
    progress: Progress | None = None,
) -> Ranking:
    """Say which design is best on a case, and how sure that is.

    Each design is tuned by its lever to the least system cost that meets `standard`, such as
    `{"lole_hours": 3}` or `{"unserved_pct": 0.002}`. None means every installed design and
    variant. `intervals` and `progress` are as in `solve`.
    """
    if not isinstance(case, Case):
        raise InputError(Fault("case", "not a Case", "Open it with mdt.load_case(…) first."))
    limit = checked_standard(standard)
    listed = every_design(case) if designs is None else checked_designs(case, designs)
    wanted = {label_of(design): design for design in listed}
    dials = {label: dial_of(case, design) for label, design in wanted.items()}
    games = [label for label, d in wanted.items() if not find_design(case, d).benchmark]
    bench = Bench(case, wanted, dials, limit, _competition(case), intervals)
    repeated = games if bench.competition else []

    # A helper has the traces as they were read, and cannot read them in another way.
    alone = any(dial and dial.key.startswith("traces.") for dial in dials.values())
    processes = 1 if alone else min(cores(), len(wanted) + len(repeated), most_draws(case))
    with Crew(bench, max(processes - 1, 0), progress or (lambda words: None)) as crew:
        jobs = {label: crew.submit("tune", label, False) for label in wanted}
        repeats = {label: crew.submit("tune", label, True) for label in repeated}
        unasked = [name for name, kind in registry()["designs"].items() if kind.benchmark][:1]
        needed = limit is not None and len(games) == len(wanted)
        references = [crew.submit("benchmark", name) for name in unasked if needed]
        tuned: dict[str, Tuned] = {label: crew.answer(job) for label, job in jobs.items()}
        entries = {label: _entry(each, limit) for label, each in tuned.items()}
        paired = [label for label in games if entries[label]["meets_standard"] is not False]
        paired *= len(paired) > 1
        jobs = {label: crew.submit("ranges", label, tuned[label].value) for label in paired}
        competitive: dict[str, Tuned] = {label: crew.answer(job) for label, job in repeats.items()}
        for label, job in jobs.items():
            ranges, entries[label]["ranges_complete"] = crew.answer(job)
            entries[label]["ranges"] = _including(ranges, tuned[label].result)
        benchmarks = [tuned[label].result for label in wanted if label not in games]
        benchmarks += filter(None, map(crew.answer, references))

    results = {label: each.result for label, each in tuned.items()}
    repeat_results = {label: each.result for label, each in competitive.items()}
    step_cost = step_cost_of(results.values())
    judge = Judge(results, repeat_results, entries, step_cost, sums_for(results))
    findings = {
        "standard": limit and {limit.metric: limit.limit},
        "designs": entries,
        "competitive": {label: _entry(each, limit) for label, each in competitive.items()},
        "pairs": judge.pairs(paired),
        "step_cost": step_cost,
        "benchmark": next(({"design": b.design, **_shown(b.metrics)} for b in benchmarks), None),
        "notes": [*_case_notes(case, bench), *_design_notes(results, entries, limit)],
    }
    return Ranking(results.values(), repeat_results.values(), findings)


def _strategic(case: Case) -> list[str]:
    return [
        name
        for name, table in case.agents.items()
        if any(isinstance(a, Firm) and not a.free_entry for a in table.build(name, case))
    ]


def _competition(case: Case) -> dict[str, str]:
    """The overrides that make competitive every firm that can be."""
    overrides: dict[str, str] = {}
    for name in _strategic(case):
        change = {f"agents.{quoted(name)}.conduct": "competitive"}
        try:
            case.with_overrides(change)
        except InputError:
            continue
        overrides |= change
    return overrides


def _entry(tuned: Tuned, standard: Standard | None) -> dict[str, Any]:
    def point(trial: Trial) -> dict[str, Any]:
        return {
            "value": trial.value,
            "status": trial.status,
            "meets_standard": standard and standard.is_met(trial.metrics),
            **_shown(trial.metrics),
        }

    return {
        "lever": tuned.dial and {"key": tuned.dial.key, "value": tuned.value},
        "own_value": tuned.dial and tuned.dial.own,
        "tried": [point(trial) for trial in tuned.trials],
        "meets_standard": standard and standard.is_met(tuned.result.metrics),
        "nearest_miss": tuned.nearest_miss and point(tuned.nearest_miss),
        "ranges": None,
        "ranges_complete": None,
        "profit_above_full_cost": None
        if tuned.result.dataset.attrs["benchmark"]
        else positions(tuned.result)[INVESTORS],
    }


def _shown(metrics: Mapping[str, float]) -> dict[str, float]:
    return {key: metrics[key] for key in _SHOWN}


def _including(ranges: dict[str, list[float]], result: Result) -> dict[str, list[float]]:
    """A search that was cut short may have missed the equilibrium that is reported."""
    if not result.solved:
        return ranges
    spans = {key: [value, *ranges.get(key, ())] for key, value in result.metrics.items()}
    return {key: [min(span), max(span)] for key, span in spans.items()}


def _case_notes(case: Case, bench: Bench) -> Iterator[str]:
    if (count := len(set(case.traces.weather))) < FEW_SCENARIOS:
        yield f"With only {counted(count, 'scenario')}, rare {RARE}"
    if fixed := _strategic(case.with_overrides(bench.competition)):
        yield f"These firms have no competitive conduct, and stay strategic: {', '.join(fixed)}."


def _design_notes(
    results: Mapping[str, Result], entries: Mapping[str, Any], standard: Standard | None
) -> Iterator[str]:
    for label, entry in entries.items():
        if standard is None or not entry["meets_standard"]:
            continue
        key, whole = standard.metric, results[label].to_dict()["full_series_metrics"]
        if whole and not standard.is_met(whole):
            yield (
                f"Warning: {label} meets the standard on the sampled days, but not on the full "
                f"series, where {key} is {whole[key]:.3g}. Raise traces.representative_days."
            )
        if standard.is_close(results[label].to_dict()):
            yield (
                f"{label} meets the standard by less than two standard errors, so other draws of "
                "outages could change that."
            )
        if (span := (entry["ranges"] or {}).get(key)) and not standard.is_met({key: span[1]}):
            yield f"In another equilibrium {label} misses the standard: {key} is {span[1]:.3g}."
