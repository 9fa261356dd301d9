"""Lists a design's equilibria: all of them where that can be proved, else those that turn up."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from mdt.errors import Fault, InputError
from mdt.game.audit import until_audited
from mdt.game.game import Game, Progress
from mdt.game.markets import Markets
from mdt.game.searching.exhaustive import search_all
from mdt.game.searching.search import SearchResult, certify, play, restarts, settle_rest
from mdt.game.searching.status import SOLVED
from mdt.model.case import Case, checks_full_series, sample_of
from mdt.results.figures.metrics import Figures
from mdt.results.figures.notes import case_notes, game_notes, sampling_errors, trust_notes
from mdt.results.findings import case_attributes
from mdt.rules.design import Design
from mdt.study.found import Equilibria
from mdt.study.revising import revised
from mdt.study.solving import audited_figures, open_game


def equilibria(
    case: Case, design: str | Design, *, starts: int = 40, progress: Progress | None = None
) -> Equilibria:
    """Every pure equilibrium. Where that cannot be proved, those found from seeded `starts`."""
    return list_sharing(case, design, {}, starts, 1.0, progress)


def list_sharing(
    case: Case,
    design: str | Design,
    markets: Markets,
    starts: int,
    effort: float,
    progress: Progress | None = None,
) -> Equilibria:
    """`equilibria` on shared `markets`, with the share `effort` of the grid search's budget."""
    label, game = open_game(case, design, progress, markets)
    if game.design.benchmark:
        raise InputError(Fault(label, "a benchmark is no game", f"Use `mdt run {label}`."))
    return until_audited(partial(_list, label, starts, effort), game)


def _list(label: str, starts: int, effort: float, given: Game) -> Equilibria:
    game = revised(given)
    case, listing = game.case, search_all(game, effort)
    endings = [certify(game, settle_rest(game, state)) for state in listing.states]
    # Each point of the grid search has now passed, or failed, the ordinary certificate as well.
    complete = listing.complete and all(found.status == "equilibrium" for found in endings)
    if not complete:
        endings += [play(game, game.start), *restarts(game, starts)]
    distinct: dict[Any, SearchResult] = {}
    for found in (found for found in endings if found.status in SOLVED):
        totals = tuple(round(size, 3) for size in _totals(game, found).values())
        distinct.setdefault((totals, game.covered(found.state)), found)
    entries, notes = _entries(game, distinct.values())
    entries.sort(key=lambda entry: (sum(mw := entry["capacity_mw"].values()), *mw))
    notes = list(dict.fromkeys([*notes, *trust_notes(game)]))
    if not complete:
        reason = listing.reason or "some points of the grid search failed their certificate"
        seeded = "one seeded start" if starts == 1 else f"{starts} seeded ones"
        message = (
            f"The search is not exhaustive, because {reason}. It tried the case's start and "
            f"{seeded}, so {'others' if entries else 'an equilibrium'} may exist."
        )
        if not entries and endings[0].message:
            message += f" {endings[0].message}"
    elif entries:
        message = "These are all the pure equilibria on this grid."
    else:
        message = "No pure equilibrium exists on this grid."
    if game is not given:
        message += (
            " That holds on the terms that `mdt run` ends with. Other fleets might revise them."
        )
    if sample_of(case) is not None:
        message += " That holds for the sampled days. The full series may have other equilibria."
    about = case_attributes(case)
    return Equilibria(case.name, case.currency, label, complete, message, entries, notes, about)


def _totals(game: Game, found: SearchResult) -> dict[str, float]:
    totals = dict.fromkeys(game.groups, 0.0)
    for group, choice in zip(game.groups, found.state, strict=True):
        totals[group] = round(totals[group] + sum(choice.capacity), 9)
    return totals


def _entries(game: Game, endings: Iterable[SearchResult]) -> tuple[list[dict[str, Any]], list[str]]:
    """An entry for each ending, and the notes on all of them."""
    case, entries, sampled = game.case, [], []
    notes = dict.fromkeys(case_notes(case))
    whole = game.again(full_series=True) if checks_full_series(case) else None
    for number, found in enumerate(endings, 1):
        game.progress(f"drawing up the accounts of equilibrium {number}")
        figures, full_series = audited_figures(game, found), None
        notes |= dict.fromkeys(game_notes(figures))
        if whole is not None:
            full_series = Figures(whole, found.state).metrics
            sampled.append((figures.metrics, full_series))
        pairs = zip(game.agents, found.state, strict=True)
        entries.append(
            {
                "status": found.status,
                "capacity_mw": _totals(game, found),
                "agents": {agent.name: float(sum(choice.capacity)) for agent, choice in pairs},
                "covered": sorted(game.covered(found.state)),
                "metrics": figures.metrics,
                "full_series_metrics": full_series,
            }
        )
    return entries, [*notes, *sampling_errors(sampled)]
