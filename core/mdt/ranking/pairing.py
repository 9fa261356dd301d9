"""Sets two designs against each other, and says whether the evidence carries a winner."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from mdt.game.searching.status import SOLVED
from mdt.results.ranked.wording import Sums
from mdt.results.result import Result
from mdt.results.verdict import Gap, gap_between, is_nil
from mdt.results.words import raised


@dataclass(frozen=True)
class Judge:
    results: Mapping[str, Result]
    #: Empty if there was no repeat under competition.
    competitive: Mapping[str, Result]
    #: Each design's `ranges`, `ranges_complete` and `seeds`.
    entries: Mapping[str, Mapping[str, Any]]
    step_cost: float
    sums: Sums

    def pairs(self, names: list[str]) -> list[dict[str, Any]]:
        ordered = sorted(names, key=lambda name: self.results[name].metrics["system_cost"])
        return [self._pair(*two) for two in combinations(ordered, 2)]

    def _pair(self, first: str, second: str) -> dict[str, Any]:
        one, other = self.results[first], self.results[second]
        gap, repeat = gap_between(one, other, self.step_cost), None
        if self.competitive:
            repeat = gap_between(self.competitive[first], self.competitive[second], self.step_cost)
        test, words = next(self._objections(first, second, gap, repeat), (None, self._lead(gap)))
        vanishes = gap.is_clear and repeat is not None and not repeat.is_clear
        remarks = list(self._remarks(first, second, gap))
        if vanishes:
            remarks.append("The lead vanishes under competition.")
        return {
            "designs": [first, second],
            "difference": gap.difference,
            "standard_error": gap.standard_error,
            "verdict": "tie" if test else "better",
            "reason": " ".join([f"{raised(words)}.", *remarks]),
            "tied_by": test,
            "margin": gap.margin,
            "consumer_difference": one.metrics["consumer_cost"] - other.metrics["consumer_cost"],
            "competitive_difference": repeat and repeat.difference,
            "vanishes_under_competition": vanishes,
            "seed_differences": self._at_other_seeds(first, second),
        }

    def _at_other_seeds(self, first: str, second: str) -> list[float | None]:
        """The difference in system cost under each, or None where one has no equilibrium."""
        both = zip(self.entries[first]["seeds"], self.entries[second]["seeds"], strict=True)
        return [
            one["system_cost"] - other["system_cost"]
            if one["status"] in SOLVED and other["status"] in SOLVED
            else None
            for one, other in both
        ]

    def _objections(
        self, first: str, second: str, gap: Gap, repeat: Gap | None
    ) -> Iterator[tuple[str, str]]:
        """The tests that the first design's lead fails."""
        show = self.sums
        if lacking := [name for name in (first, second) if not self.results[name].solved]:
            yield "no equilibrium", f"the search found no equilibrium for {' or '.join(lacking)}"
        if not gap.is_clear:
            yield gap.failed_tests[0], gap.why_tied(show)
        worst = max(filter(None, self._at_other_seeds(first, second)), default=0.0)
        if worst > 0 and not is_nil(worst, gap.cost):
            yield "seeds", f"under another outage seed {second} leads, by {show(worst)}"
        spans = [self.entries[name]["ranges"]["system_cost"] for name in (first, second)]
        if spans[0][1] >= spans[1][0]:
            shown = " and ".join(f"{show(low)} to {show(high)}" for low, high in spans)
            yield "ranges", f"the ranges of system cost over their equilibria overlap ({shown})"
        if repeat and repeat.is_clear and repeat.difference > 0:
            words = f"under competition {second} has a clear lead, of {show(repeat.difference)}"
            yield "competition", words

    def _lead(self, gap: Gap) -> str:
        show = self.sums
        passed = f"one investor's step ({show(self.step_cost)})"
        if gap.margin is not None:
            passed = f"the 95% margin ({show(gap.margin)}) and {passed}"
        return (
            f"the lead of {show(-gap.difference)} is clear of {passed}, "
            "and holds over the equilibria found"
        )

    def _remarks(self, first: str, second: str, gap: Gap) -> Iterator[str]:
        if gap.standard_error is None:
            yield (
                "The standard error is null: it needs two or more equally likely scenarios, "
                "or draws of outages."
            )
        if None in self._at_other_seeds(first, second):
            yield "Under another outage seed, one of them found no equilibrium."
        if partial := [n for n in (first, second) if not self.entries[n]["ranges_complete"]]:
            yield f"The range is incomplete for {' and '.join(partial)}."
        repeats = [name for name in (first, second) if name in self.competitive]
        if lacking := [name for name in repeats if not self.competitive[name].solved]:
            yield f"Under competition, no equilibrium was found for {' or '.join(lacking)}."
