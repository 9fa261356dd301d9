"""The slow parts of a ranking. Each is a job that any process can do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mdt.errors import InputError, MdtError
from mdt.game.game import Progress
from mdt.game.markets import Markets
from mdt.game.searching.search import SearchResult
from mdt.game.searching.status import SOLVED
from mdt.loading.designs import find_design
from mdt.model.case import Case, sample_of, setup_of, technologies_in
from mdt.ranking.levers import Dial
from mdt.ranking.tuning import Effort, Trial, Tuner
from mdt.results.figures.metrics import Figures
from mdt.results.result import Result
from mdt.results.verdict import Standard
from mdt.rules.design import Design
from mdt.study.listing import list_sharing
from mdt.study.solving import open_game, result_of, settle, solve_sharing

#: Up to this many intervals and plants, a solve is so quick that more of them are worth it.
_FEW_INTERVALS, _FEW_PLANTS = 20_000, 40


def effort_for(case: Case) -> Effort:
    coupled = any(kind.coupled for kind in technologies_in(case).values())
    coupled |= len(case.zones) > 1 or bool(setup_of(case).components)
    intervals = len(sample_of(case) or case.traces) * max(setup_of(case).outages.draws, 1)
    if intervals * (20 if coupled else 1) <= _FEW_INTERVALS and len(case.plants) <= _FEW_PLANTS:
        return Effort(scans=17, refinements=16, finest=1 / 500, starts=12)
    if coupled:
        return Effort(scans=7, refinements=7, finest=1 / 50, starts=2, hopeless=1.5)
    return Effort(scans=8, refinements=9, finest=1 / 50, starts=4)


@dataclass(frozen=True)
class Tuned:
    result: Result
    dial: Dial | None = None
    value: float | None = None
    trials: list[Trial] = field(default_factory=list)
    nearest_miss: Trial | None = None


@dataclass
class Bench:
    """What every job in one process shares."""

    case: Case
    designs: Mapping[str, str | Design]
    dials: Mapping[str, Dial | None]
    standard: Standard | None
    #: The overrides that make every firm competitive.
    competition: Mapping[str, Any]
    intervals: bool
    #: The fleets that this process has cleared, for any design and any value of its lever.
    markets: Markets = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"markets": {}}

    def tune(self, progress: Progress, label: str, competitive: bool) -> Tuned:
        case = self.case.with_overrides(self.competition) if competitive else self.case
        design, dial = self.designs[label], self.dials[label]
        intervals = self.intervals and not competitive

        def at(value: float | None) -> Progress:
            shown = f"{dial.key} = {value:,.6g}, " if dial and value is not None else ""
            return lambda words: progress(f"{'under competition, ' * competitive}{shown}{words}")

        if dial is None:
            return Tuned(solve_sharing(case, design, self.markets, intervals, at(None)))
        effort = effort_for(case)
        tuner = Tuner(dial, self.standard, effort)
        leader: dict[float | None, tuple[SearchResult, Figures]] = {}

        def attempt(value: float | None, budget: float) -> None:
            try:
                _, game = open_game(*dial.turned(case, design, value), at(value), self.markets)
            except InputError:
                if value == dial.own:
                    raise
                return
            ending, figures = settle(game, budget)
            tuner.record(Trial(value, ending.status, figures.metrics))
            if tuner.chosen().value == value:
                leader.clear()
                leader[value] = ending, figures

        for value in tuner.values():
            attempt(value, effort.grid_in_scan)
        for trial in tuner.doubtful():
            attempt(trial.value, effort.grid)
        chosen = tuner.chosen()
        case, design = dial.turned(case, design, chosen.value)
        if chosen.value in leader and chosen.status in SOLVED:
            result = result_of(label, find_design(case, design), *leader[chosen.value], intervals)
        else:
            # With the whole budget, as `mdt run` has, a search that failed may yet succeed.
            result = solve_sharing(case, design, self.markets, intervals, at(chosen.value))
            tuner.record(Trial(chosen.value, result.status, result.metrics))
        return Tuned(result, dial, chosen.value, tuner.trials, tuner.nearest_miss())

    def benchmark(self, progress: Progress, design: str) -> Result | None:
        """One that was not asked for is only a point of reference, so it may fail."""
        try:
            return solve_sharing(self.case, design, self.markets, progress=progress)
        except MdtError:
            return None

    def ranges(
        self, progress: Progress, label: str, value: float | None
    ) -> tuple[dict[str, list[float]], bool]:
        """Each metric's range over the equilibria, and whether they are all there are."""
        case, design = self.case, self.designs[label]
        if dial := self.dials[label]:
            case, design = dial.turned(case, design, value)
        progress(f"{label}: looking for its other equilibria")
        effort = effort_for(case)
        found = list_sharing(case, design, self.markets, effort.starts, effort.grid, progress)
        return found.ranges, found.complete
