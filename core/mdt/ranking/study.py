"""The verb: tune each design, repeat it under competition, range it, and pair it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from os import PathLike
from typing import Any

from mdt.backcasting import backcast
from mdt.errors import Fault, InputError
from mdt.game.firm import Firm
from mdt.game.game import Progress
from mdt.loading.designs import find_design
from mdt.loading.in_force import describes_conduct, rules_of, today_of
from mdt.loading.registry import registry
from mdt.model.case import Case, setup_of
from mdt.model.memory import most_draws
from mdt.parallel import Options, Pool, Record, Tally, Task, inputs_of
from mdt.parallel.store import store_at
from mdt.parallel.tasks import UnfitError
from mdt.ranking.entries import design_notes, entry_of, over_seeds, ranges_including, shown
from mdt.ranking.levers import BoundLever, lever_of, quoted
from mdt.ranking.pairing import Judge
from mdt.ranking.work import (
    find_ranges,
    is_small,
    solve_at_seed,
    solve_benchmark,
    solve_untuned,
    tune,
)
from mdt.results.backcast.backcast import Backcast
from mdt.results.ranked.ranking import Ranking
from mdt.results.ranked.wording import sums_for
from mdt.results.showing.caveats import FEW_SCENARIOS, RARE
from mdt.results.verdict import WORST_ZONE, checked_standard, step_cost_of
from mdt.results.words import counted
from mdt.rules.design import Design
from mdt.study.solving import check_case, checked_designs, every_design, label_of


def rank(
    case: Case,
    designs: Iterable[str | Design] | None = None,
    *,
    standard: Mapping[str, float] | None = None,
    each_zone: bool = False,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    intervals: bool = False,
    progress: Progress | None = None,
) -> Ranking:
    """Say which design is best on a case, and how sure that is.

    Each design is tuned by its lever to the least system cost that meets `standard`, such as
    `{"lole_hours": 3}` or `{"unserved_pct": 0.002}`. With `each_zone`, every zone must meet it.
    None means every installed design and variant. `intervals` and `progress` are as in `solve`.

    With a folder as `out`, each solve is saved as it ends, the same call resumes, and the ranking
    is saved there at the end. `workers` and `scheduler` are as in `sweep`.
    """
    options = Options(out, workers, scheduler, progress)
    ranking = unsaved_ranking(case, designs, standard, each_zone, intervals, options)
    if out is not None:
        ranking.save(out)
    return ranking


def unsaved_ranking(
    case: Case,
    designs: Iterable[str | Design] | None,
    standard: Mapping[str, float] | None,
    each_zone: bool,
    intervals: bool,
    options: Options,
) -> Ranking:
    """`rank`, which saves its solves but leaves the caller to save the ranking."""
    check_case(case)
    limit = checked_standard(standard, each_zone)
    listed = every_design(case) if designs is None else checked_designs(case, designs)
    wanted = {label_of(design): design for design in listed}
    levers = {label: lever_of(case, design) for label, design in wanted.items()}
    games = [label for label, d in wanted.items() if not find_design(case, d).benchmark]
    competition, store = _competition(case), store_at(options.out, "comparison")

    def task(function: Callable[..., Record], design: str | Design, **arguments: Any) -> Task:
        job = {"the job": repr([function.__name__, arguments])}
        inputs = inputs_of(case, design) | job if store else {}
        return Task(label_of(design), partial(function, **arguments), lambda: case, design, inputs)

    def tuning(label: str, **arguments: Any) -> Task:
        return task(tune, wanted[label], lever=levers[label], standard=limit, **arguments)

    def at_value(function: Callable[..., Record], label: str, **arguments: Any) -> Task:
        value = tuned[label]["value"]
        return task(function, wanted[label], lever=levers[label], value=value, **arguments)

    def at_seed(label: str, seed: int) -> Task:
        agents = tuned[label]["result"].to_dict()["agents"]
        held = {name: agent["capacity_mw"] for name, agent in agents.items()}
        return at_value(solve_at_seed, label, seed=seed, held=held)

    tunings = {label: tuning(label, competition={}, intervals=intervals) for label in wanted}
    repeated = games if competition else []
    repeats = {label: tuning(label, competition=competition, intervals=False) for label in repeated}
    references = {}
    if limit is not None and len(games) == len(wanted):
        installed = [name for name, kind in registry()["designs"].items() if kind.benchmark]
        references = {name: task(solve_benchmark, name) for name in installed[:1]}
    today = {"today": task(solve_untuned, today_of(case))}
    known = [*tunings.values(), *repeats.values(), *references.values(), *today.values()]
    # Any design may enter a pair and need its ranges, so each is counted from the start.
    candidates = games if len(games) > 1 else []
    seeds = _other_seeds(case)
    tally = Tally(len(known) + len(candidates) + len(games) * len(seeds), "jobs")
    history, history_notes = _history(case)

    with Pool(options, tally, store, most_draws(case), may_be_quick=is_small(case)) as pool:
        _check_levers_for_workers(levers, pool)
        pool.submit(*known)
        tuned = pool.run(tunings)
        entries = {label: entry_of(tuned[label], levers[label], limit) for label in wanted}
        meeting = [label for label in candidates if entries[label]["meets_standard"] is not False]
        paired = meeting if len(meeting) > 1 else []
        tally.done += len(candidates) - len(paired)
        ranging = {name: at_value(find_ranges, name) for name in paired}
        reseeded = {name: {str(seed): at_seed(name, seed) for seed in seeds} for name in games}
        pool.submit(*ranging.values(), *(t for each in reseeded.values() for t in each.values()))
        for label, found in pool.run(ranging).items():
            entries[label]["ranges"] = ranges_including(found["ranges"], tuned[label]["result"])
            entries[label]["ranges_complete"] = found["complete"]
        for label, tasks in reseeded.items():
            entries[label] |= over_seeds(tuned[label], list(pool.run(tasks).values()), limit)
        todays = pool.run(today)["today"]["result"]
        competitive = pool.run(repeats)
        benchmarks = [tuned[label] for label in wanted if label not in games]
        benchmarks += pool.run(references).values()

    results = {label: record["result"] for label, record in tuned.items()}
    repeat_results = {label: record["result"] for label, record in competitive.items()}
    benchmark = next((record["result"] for record in benchmarks if record["result"]), None)
    step_cost = step_cost_of(results.values())
    judge = Judge(results, repeat_results, entries, step_cost, sums_for(results))
    findings = {
        "standard": limit and {limit.metric.removeprefix(WORST_ZONE): limit.limit},
        "each_zone": bool(each_zone),
        "dropped_under_competition": _rules_of_conduct(case),
        "designs": entries,
        "competitive": {name: entry_of(competitive[name], levers[name], limit) for name in repeats},
        "pairs": judge.pairs(paired),
        "step_cost": step_cost,
        "benchmark": benchmark and {"design": benchmark.design, **shown(benchmark.metrics, limit)},
        "notes": [
            *_case_notes(case, competition),
            *design_notes(results, entries, limit),
            *history_notes,
        ],
    }
    return Ranking(results.values(), repeat_results.values(), findings, todays, history)


def _history(case: Case) -> tuple[Backcast | None, list[str]]:
    """The case's backcast if it has observed prices, or else any note on why that failed."""
    try:
        return (backcast(case) if setup_of(case).observed else None), []
    except InputError as error:
        return None, [f"Warning: the case could not be checked against its prices. {error}"]


def _other_seeds(case: Case) -> list[int]:
    outages = setup_of(case).outages
    return [outages.seed + 1, outages.seed + 2] if outages.draws else []


def _check_levers_for_workers(levers: Mapping[str, BoundLever | None], pool: Pool) -> None:
    if keys := [each.key for each in levers.values() if each and each.key.startswith("traces.")]:
        problem = "this lever reads the traces again, which a worker cannot do"
        pool.do_without_workers(UnfitError(Fault(keys[0], problem, "Give no scheduler.")))


def _strategic(case: Case) -> list[str]:
    return [
        name
        for name, table in case.agents.items()
        if any(isinstance(a, Firm) and not a.free_entry for a in table.build(name, case))
    ]


def _rules_of_conduct(case: Case) -> list[str]:
    return [name for name in rules_of(case) if describes_conduct(find_design(case, name))]


def _competition(case: Case) -> dict[str, Any]:
    """The overrides that make competitive every firm that can be, and drop rules of conduct."""
    overrides: dict[str, Any] = {}
    if conduct := _rules_of_conduct(case):
        overrides["market.rules"] = [r for r in setup_of(case).market.rules if r not in conduct]
    if setup_of(case).players:
        # An owner is then only a label, and its groups may be competitive.
        case = case.with_overrides(overrides := overrides | {"owners": None})
    for name in _strategic(case):
        change = {f"agents.{quoted(name)}.conduct": "competitive"}
        try:
            case.with_overrides(change)
        except InputError:
            continue
        overrides |= change
    return overrides


def _case_notes(case: Case, competition: Mapping[str, str]) -> Iterator[str]:
    if (count := len(set(case.traces.weather))) < FEW_SCENARIOS:
        yield f"With only {counted(count, 'scenario')}, rare {RARE}"
    if fixed := _strategic(case.with_overrides(competition)):
        yield f"These firms have no competitive conduct, and stay strategic: {', '.join(fixed)}."
