"""The slow parts of a ranking. Each is a job that any process can do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mdt.errors import InputError, MdtError
from mdt.game.game import Progress
from mdt.game.search import search
from mdt.model.case import Case, sample_of, setup_of, technologies_in
from mdt.ranking.levers import Dial, label_of
from mdt.ranking.standard import Standard
from mdt.ranking.tuning import Effort, Trial, Tuner
from mdt.results.result import Result
from mdt.rules.design import Design
from mdt.study.listing import equilibria
from mdt.study.solving import audited_figures, exactly, open_game, solve

#: Up to this many intervals, a solve is so quick that more of them are worth it.
_FEW_INTERVALS = 20_000


def effort_for(case: Case) -> Effort:
    coupled = any(kind.coupled for kind in technologies_in(case).values())
    coupled |= len(case.zones) > 1 or bool(setup_of(case).components)
    if len(sample_of(case) or case.traces) * (20 if coupled else 1) <= _FEW_INTERVALS:
        return Effort(scans=17, refinements=16, finest=1 / 500, starts=12)
    return Effort(scans=8, refinements=9, finest=1 / 50, starts=2 if coupled else 4)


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

    def tune(self, progress: Progress, label: str, competitive: bool) -> Tuned:
        case = self.case.with_overrides(self.competition) if competitive else self.case
        design, dial = self.designs[label], self.dials[label]
        where = "under competition, " * competitive
        whole = partial(solve, intervals=self.intervals and not competitive)
        if dial is None:
            return Tuned(whole(case, design, progress=lambda words: progress(where + words)))

        def at(value: float | None) -> Progress:
            shown = "" if value is None else f"{dial.key} = {value:,.6g}, "
            return lambda words: progress(f"{where}{shown}{words}")

        def attempt(value: float | None) -> Trial | None:
            try:
                _, game = open_game(*dial.turned(case, design, value), at(value))
            except InputError:
                if value == dial.own:
                    raise
                return None
            return exactly(
                lambda g: Trial(value, (e := search(g)).status, audited_figures(g, e).metrics), game
            )

        tuner = Tuner(dial, self.standard, effort_for(case))
        tuner.search(attempt)
        value = tuner.chosen().value
        result = whole(*dial.turned(case, design, value), progress=at(value))
        return Tuned(result, dial, value, tuner.trials, tuner.nearest_miss())

    def benchmark(self, progress: Progress, design: str) -> Result | None:
        """One that was not asked for is only a point of reference, so it may fail."""
        try:
            return solve(self.case, design, progress=progress)
        except MdtError:
            return None

    def ranges(
        self, progress: Progress, label: str, value: float | None
    ) -> tuple[dict[str, list[float]], bool]:
        """Each metric's range over the equilibria, and whether they are all there are."""
        case, design = self.case, self.designs[label]
        if dial := self.dials[label]:
            case, design = dial.turned(case, design, value)
        progress(f"{label_of(design)}: looking for its other equilibria")
        found = equilibria(case, design, starts=effort_for(case).starts, progress=progress)
        return found.ranges, found.complete
