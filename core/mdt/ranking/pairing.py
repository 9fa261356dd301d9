"""Sets two designs against each other, and says whether the evidence carries a winner."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from mdt.ranking.tuning import ROUNDING
from mdt.results.difference import paired
from mdt.results.ranked.wording import Sums
from mdt.results.result import Result


@dataclass(frozen=True)
class Gap:
    """One design's system cost less another's, and what it must exceed to be clear."""

    difference: float
    standard_error: float | None
    #: The 95% Student-t margin.
    margin: float | None
    #: What the error comes from: "scenarios" or "draws".
    basis: str
    floor: float

    @property
    def is_clear(self) -> bool:
        return abs(self.difference) > max(self.margin or 0.0, self.floor)


def gap_between(first: Result, second: Result, step_cost: float) -> Gap:
    found = paired(first, second)
    margin = None if found.standard_error is None else found.margin
    floor = step_cost + ROUNDING * abs(first.metrics["system_cost"])
    return Gap(found.mean, found.standard_error, margin, found.over, floor)


@dataclass(frozen=True)
class Judge:
    results: Mapping[str, Result]
    #: Empty if no firm is strategic.
    competitive: Mapping[str, Result]
    #: Each design's `ranges` and `ranges_complete`.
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
        remarks = [
            *self._remarks(first, second, gap),
            *["The lead vanishes under competition."] * vanishes,
        ]
        return {
            "designs": [first, second],
            "difference": gap.difference,
            "standard_error": gap.standard_error,
            "verdict": "tie" if test else "better",
            "reason": " ".join([f"{words[0].upper()}{words[1:]}.", *remarks]),
            "tied_by": test,
            "margin": gap.margin,
            "consumer_difference": one.metrics["consumer_cost"] - other.metrics["consumer_cost"],
            "competitive_difference": repeat and repeat.difference,
            "vanishes_under_competition": vanishes,
        }

    def _objections(
        self, first: str, second: str, gap: Gap, repeat: Gap | None
    ) -> Iterator[tuple[str, str]]:
        """The tests that the first design's lead fails."""
        show, lead = self.sums, abs(gap.difference)
        if lacking := [name for name in (first, second) if not self.results[name].solved]:
            yield "no equilibrium", f"the search found no equilibrium for {' or '.join(lacking)}"
        failed = {}
        if lead <= gap.floor:
            failed["step"] = (
                f"no more than the cost of one investor's step ({show(self.step_cost)})"
            )
        if gap.margin is not None and lead <= gap.margin:
            failed["margin"] = (
                f"within the 95% margin of error between {gap.basis} ({show(gap.margin)})"
            )
        if failed:
            yield next(iter(failed)), f"the gap of {show(lead)} is {', and '.join(failed.values())}"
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
        if partial := [n for n in (first, second) if not self.entries[n]["ranges_complete"]]:
            yield f"The range is incomplete for {' and '.join(partial)}."
        repeats = [name for name in (first, second) if name in self.competitive]
        if lacking := [name for name in repeats if not self.competitive[name].solved]:
            yield f"Under competition, no equilibrium was found for {' or '.join(lacking)}."
