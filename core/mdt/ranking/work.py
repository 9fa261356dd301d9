"""The slow parts of a ranking. Each is the function of a task, which any process can run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from mdt.errors import InputError, MdtError
from mdt.game.game import Progress
from mdt.game.searching.entry import entrants, start_near
from mdt.game.searching.search import SearchResult
from mdt.game.searching.status import SOLVED
from mdt.loading.in_force import design_in_force, rules_of
from mdt.model.case import Case, setup_of, technologies_in
from mdt.model.memory import intervals_played, is_large
from mdt.parallel import Context, Record
from mdt.ranking.levers import BoundLever
from mdt.ranking.tuning import Effort, Trial, Tuner
from mdt.results.figures.metrics import Figures
from mdt.results.result import Result
from mdt.results.verdict import Standard
from mdt.rules.design import Design
from mdt.study.listing import list_sharing
from mdt.study.solving import label_of, open_game, result_of, settle, solve_sharing

#: Up to this many intervals and plants, a solve is so quick that more of them are worth it.
_FEW_INTERVALS, _FEW_PLANTS = 20_000, 40


def is_small(case: Case) -> bool:
    weight = 20 if _is_coupled(case) else 1
    return intervals_played(case) * weight <= _FEW_INTERVALS and len(case.plants) <= _FEW_PLANTS


def _is_coupled(case: Case) -> bool:
    has_stores = any(kind.coupled for kind in technologies_in(case).values())
    return has_stores or setup_of(case).couples


def _is_slow(case: Case) -> bool:
    return is_large(case, bool(rules_of(case))) and _is_coupled(case)


def _is_slowest(case: Case) -> bool:
    """Large even with no rules in force. Only then is it worth tuning and ranging less finely."""
    return is_large(case, has_rules=False) and _is_coupled(case)


def _for_trials(case: Case) -> Case:
    """On a slow case, only the solves that are reported get a full search and certificate."""
    if not _is_slow(case):
        return case
    rounds = min(case.solver.max_rounds, 20)
    return case.with_overrides(
        {"solver.certify": "local", "solver.max_rounds": rounds, "solver.restarts": 0}
    )


def effort_for(case: Case) -> Effort:
    if is_small(case):
        return Effort(scan_points=17, refinements=16, narrowest_gap=1 / 500, starts=12)
    if _is_slowest(case):
        return Effort(scan_points=5, refinements=5, narrowest_gap=0.03, starts=1, cutoff_ratio=1.05)
    if _is_coupled(case):
        return Effort(scan_points=7, refinements=7, narrowest_gap=0.02, starts=2, cutoff_ratio=1.5)
    return Effort(scan_points=8, refinements=9, narrowest_gap=0.02, starts=4)


def tune(
    context: Context,
    case: Case,
    design: str | Design,
    *,
    lever: BoundLever | None,
    standard: Standard | None,
    competition: Mapping[str, str],
    intervals: bool,
) -> Record:
    """The "result" at the lever's best "value", with the "trials" and any "nearest_miss".

    `competition` has the overrides that make firms competitive, or none for the case as it is.
    """
    case = case.with_overrides(competition) if competition else case
    prefix = "under competition, " if competition else ""

    def progress_at(value: float | None) -> Progress:
        setting = f"{lever.key} = {value:,.6g}, " if lever and value is not None else ""
        return partial(_tell, context, prefix + setting)

    if lever is None:
        result = solve_sharing(case, design, context.markets, intervals, progress_at(None))
        return {"result": result, "value": None, "trials": [], "nearest_miss": None}
    effort, is_slow, trials_case = effort_for(case), _is_slow(case), _for_trials(case)
    tuner = Tuner(lever, standard, effort)
    #: The best value so far, with its solve. If that was saved earlier, it is repeated on demand.
    best: dict[float | None, Callable[[], Any]] = {}
    #: On a slow case, each agent's MW at the values tried. Free entry starts from the nearest.
    held: dict[float, Mapping[str, float]] = {}

    def solve_at(value: float | None, budget: float) -> tuple[SearchResult, Figures] | None:
        """The search's result and its figures, or None if the case refuses the value."""
        try:
            changed = lever.set_to(trials_case, design, value)
            _, game = open_game(*changed, progress_at(value), context.markets)
        except InputError:
            if value == lever.own:
                raise
            return None
        game.is_hurried |= is_slow
        nearest = min(held, key=lambda other: abs(other - (value or 0.0)), default=None)
        return settle(game, budget, None if nearest is None else start_near(game, held[nearest]))

    def attempt(value: float | None, budget: float) -> None:
        solve = cache(partial(solve_at, value, budget))
        trial = context.step(f"{value} with budget {budget}", lambda: _trial_record(solve()))
        if trial["status"]:
            tuner.record(Trial(value, trial["status"], trial["metrics"], trial["step_cost"]))
            if is_slow:
                held[value or 0.0] = trial["held"]
            elif tuner.chosen().value == value:
                best.clear()
                best[value] = solve

    for value in tuner.values():
        attempt(value, effort.scan_grid_budget)
    for trial in tuner.worth_retrying():
        attempt(trial.value, effort.grid_budget)

    def in_full(value: float | None) -> Result:
        tuned = lever.set_to(case, design, value)
        if value in best and tuner.chosen().status in SOLVED:
            search, figures = best[value]()
            given = design_in_force(*tuned)
            return result_of(label_of(design), given, search, figures, intervals)
        # With the whole budget, as `mdt run` has, a search that failed may yet succeed.
        return solve_sharing(*tuned, context.markets, intervals, progress_at(value))

    # A solve in full may end at another fleet than its trial, and so leave another value the best.
    results: dict[float | None, Result] = {}
    while (value := tuner.chosen().value) not in results:
        results[value] = result = in_full(value)
        tuner.record(Trial(value, result.status, result.metrics, result.dataset.attrs["step_cost"]))
        if tuner.is_about_as_good(value):
            break
    result = results[value]
    trials, miss = [vars(trial) for trial in tuner.trials], tuner.nearest_miss()
    return {"result": result, "value": value, "trials": trials, "nearest_miss": miss and vars(miss)}


def _trial_record(solved: tuple[SearchResult, Figures] | None) -> Record:
    if solved is None:
        return {"status": None}
    search, figures = solved
    pairs = zip(figures.game.agents, search.state, strict=True)
    return {
        "status": search.status,
        "metrics": figures.metrics,
        "step_cost": figures.game.step_cost,
        "held": {agent.name: sum(choice.capacity) for agent, choice in pairs},
    }


def solve_untuned(context: Context, case: Case, design: str | Design) -> Record:
    return {"result": solve_sharing(case, design, context.markets, progress=context.progress)}


def solve_benchmark(context: Context, case: Case, design: str | Design) -> Record:
    """One that was not asked for is only a point of reference, so it may have no "result"."""
    try:
        return solve_untuned(context, case, design)
    except MdtError:
        return {"result": None}


def solve_at_seed(
    context: Context,
    case: Case,
    design: str | Design,
    *,
    lever: BoundLever | None,
    value: float | None,
    seed: int,
    held: Mapping[str, float],
) -> Record:
    """The tuned design under other draws of outages. `held` is each agent's MW under the case's."""
    if lever:
        case, design = lever.set_to(case, design, value)
    tell = partial(_tell, context, f"outage seed {seed}, ")
    _, game = open_game(
        _for_trials(case).with_overrides({"outages.seed": seed}), design, tell, context.markets
    )
    is_slow = _is_slow(case)
    game.is_hurried |= is_slow
    found, figures = settle(game, start=start_near(game, held) if is_slow else None)
    built = zip(game.resources, game.fleet(found.state).tolist(), strict=True)
    capacity = {resource.name: size for resource, size in built if resource.role != "existing"}
    return {"seed": seed, "status": found.status, "metrics": figures.metrics, "built": capacity}


def _tell(context: Context, prefix: str, words: str) -> None:
    context.progress(prefix + words)


def find_ranges(
    context: Context,
    case: Case,
    design: str | Design,
    *,
    lever: BoundLever | None,
    value: float | None,
) -> Record:
    """Each metric's "ranges" over the equilibria, and whether those are "complete"."""
    if lever:
        case, design = lever.set_to(case, design, value)
    context.progress(f"{label_of(design)}: looking for its other equilibria")
    effort = effort_for(case)
    if _is_slowest(case) and _only_entrants(case, design, context):
        # Each start would take minutes, and such equilibria differ by about a step.
        return {"ranges": {}, "complete": False}
    found = list_sharing(
        _for_trials(case),
        design,
        context.markets,
        effort.starts,
        effort.grid_budget,
        context.progress,
    )
    return {"ranges": found.ranges, "complete": found.complete}


def _only_entrants(case: Case, design: str | Design, context: Context) -> bool:
    game = open_game(case, design, None, context.markets)[1]
    return sum(map(len, entrants(game).values())) == len(game.investors)
