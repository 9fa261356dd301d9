"""The verbs: solve one design, or compare several."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Iterable

from mdt.errors import Fault, InputError
from mdt.game.audit import audit_profits, audit_rules, until_audited
from mdt.game.game import Game, Progress, State
from mdt.game.markets import Markets
from mdt.game.searching.search import SearchResult, search
from mdt.loading.designs import is_built_in
from mdt.loading.in_force import describes_conduct, design_in_force, rules_of
from mdt.loading.registry import registry, versions
from mdt.model.case import Case, checks_full_series, drawn_case, setup_of
from mdt.model.memory import is_large
from mdt.results.figures.dataset import build_dataset
from mdt.results.figures.metrics import Figures
from mdt.results.figures.notes import result_notes
from mdt.results.result import Comparison, Result
from mdt.rules.combination import RepeatedItemError
from mdt.rules.design import Design, moves_money, parts_of
from mdt.rules.entries import design_entries
from mdt.rules.outcome import MissingPartError
from mdt.study.revising import revised

#: The intervals that finished games may hold between them, and those that they do.
_MOST_LEFT, _left = 1_000_000, 0


def solve(
    case: Case, design: str | Design, *, intervals: bool = False, progress: Progress | None = None
) -> Result:
    """Find an equilibrium of a design on a case, and certify it.

    `design` is a name, a variant's name, or a `Design` with its settings. With `intervals`, the
    dataset also holds prices, output and lost load for every interval. `progress` is called with
    a few words as the work goes on.
    """
    return solve_sharing(case, design, {}, intervals, progress)


def solve_sharing(
    case: Case,
    design: str | Design,
    markets: Markets,
    intervals: bool = False,
    progress: Progress | None = None,
) -> Result:
    """`solve`, using and adding to the fleets that other solves have cleared in `markets`."""
    label, game = open_game(case, design, progress, markets)
    found, figures = settle(game)
    return result_of(label, design_in_force(case, design), found, figures, intervals)


def result_of(
    label: str, given: Design, found: SearchResult, figures: Figures, intervals: bool = False
) -> Result:
    """`given` is the design before its defaults were derived."""
    game, case, full_series = figures.game, figures.case, None
    if checks_full_series(case):
        game.progress("dispatching the fleet on the full series")
        full_series = Figures(game.again(full_series=True), found.state)
    notes = result_notes(figures, full_series)
    data = build_dataset(label, found, figures, full_series, notes, intervals, versions(), given)
    return Result(data)


def settle(
    game: Game, effort: float = 1.0, start: State | None = None
) -> tuple[SearchResult, Figures]:
    """Search for an equilibrium, from the case's start or another, and draw up its accounts."""

    def work(game: Game) -> tuple[SearchResult, Figures]:
        game = revised(game, start)
        found = search(game, effort, start)
        game.progress("drawing up the accounts")
        return found, audited_figures(game, found)

    return until_audited(work, game)


def compare(
    case: Case,
    designs: Iterable[str | Design] | None = None,
    *,
    intervals: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Solve several designs on one case. None means every installed design and variant."""
    wanted = every_design(case) if designs is None else checked_designs(case, designs)
    markets: Markets = {}
    return Comparison(solve_sharing(case, d, markets, intervals, progress) for d in wanted)


def every_design(case: Case) -> list[str | Design]:
    """Those that can run on this case, with the benchmarks last."""
    designs = {}
    for name in dict.fromkeys([*registry()["designs"], *setup_of(case).designs]):
        if _is_only_a_rule(case, name):
            continue
        try:
            design = design_in_force(case, name)
            if (moves_money(design) and not is_built_in(design)) or _may_pay_twice(design):
                _require_parts(case, design)
            designs[name] = design
        except (InputError, MissingPartError, RepeatedItemError) as error:
            warnings.warn(f"The design '{name}' is left out. {error}", stacklevel=3)
    return sorted(designs, key=lambda name: designs[str(name)].benchmark)


def _is_only_a_rule(case: Case, name: str) -> bool:
    """Conduct is no design to set beside the others, unless the case states it for that."""
    stated = setup_of(case).designs.get(name)
    if stated is None:
        return describes_conduct(registry()["designs"][name].model_construct())
    return describes_conduct(stated) and name in rules_of(case)


def _may_pay_twice(design: Design) -> bool:
    """As a design does under a rule that is a variant of it."""
    kinds = [type(part) for part in parts_of(design).values() if moves_money(part)]
    return len(set(kinds)) < len(kinds)


def _require_parts(case: Case, design: Design) -> None:
    """A rule that only runs in a combination shows that when it is first applied."""
    if setup_of(case).outages.draws:
        case = case.with_overrides({"outages.draws": 0})
    game = Game(case, design.resolve(case))
    design_entries(game.settle(game.start))


def check_case(case: object) -> None:
    if not isinstance(case, Case):
        raise InputError(Fault("case", "not a Case", "Open it with mdt.load_case(…) first."))


def listed_designs(designs: Iterable[str | Design]) -> list[str | Design]:
    """The designs as a list, which has at least one and no name twice."""
    wanted: list[str | Design] = [designs] if isinstance(designs, str | Design) else [*designs]
    labels = [label_of(design) for design in wanted]
    if not wanted:
        raise InputError(Fault("designs", "none is named", "Name one from `mdt list`."))
    if twice := [label for index, label in enumerate(labels) if label in labels[:index]]:
        remedy = "Name it once. To compare its settings, declare a variant with `extends`."
        raise InputError(*(Fault(label, "named twice", remedy) for label in twice))
    return wanted


def checked_designs(case: Case, designs: Iterable[str | Design]) -> list[str | Design]:
    """The designs as a list, after reporting all that is wrong with any of them."""
    wanted, faults = listed_designs(designs), list[Fault]()
    for design in wanted:
        try:
            design_in_force(case, design)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return wanted


def label_of(design: str | Design) -> str:
    return design.name if isinstance(design, Design) else str(design)


def open_game(
    case: Case, design: str | Design, progress: Progress | None, markets: Markets | None = None
) -> tuple[str, Game]:
    check_case(case)
    label = label_of(design)
    rules = design_in_force(case, design).resolve(case)
    _free_finished_games(len(drawn_case(case).traces))
    tell = progress and (lambda words: progress(f"{label}: {words}"))
    game = Game(case, rules, tell, markets=markets)
    # Without rules in force, the path of exact best responses is quick enough to keep.
    game.is_hurried = bool(rules_of(case)) and is_large(case, has_rules=True)
    if game.terms.trusted and moves_money(rules) and not is_built_in(rules):
        game.taken_on_trust.add("trusted")
    audit_rules(game)
    return label, game


def _free_finished_games(intervals: int) -> None:
    """Their caches are cycles of references, which take too long to collect each time."""
    global _left
    if _left + intervals > _MOST_LEFT:
        gc.collect()
        _left = 0
    _left += intervals


def audited_figures(game: Game, found: SearchResult) -> Figures:
    """The figures of a search, once each agent's own reckoning agrees with the accounts."""
    prices = (each.price for each in found.certificate if each.price is not None)
    figures = Figures(game, found.state, next(prices, None) if game.design.benchmark else None)
    audit_profits(game, found.certificate, figures.accounts)
    return figures
