"""A ranking in sentences: the answer, and why a design misses the standard."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdt.game.status import SOLVED
from mdt.results.record import Record
from mdt.results.showing.summary import Money, money_of
from mdt.results.showing.words import listed

_WHY_TIED = {
    "no equilibrium": "not every search found an equilibrium",
    "step": "the gap is no more than the cost of one investor's step",
    "margin": "the gap is within the margin of error",
    "ranges": "their ranges over equilibria overlap",
    "competition": "the order reverses under competition",
}


@dataclass(frozen=True)
class Sums:
    """Writes a sum of money for a sentence, on the scale of the case's tables."""

    money: Money

    def __call__(self, amount: float) -> str:
        scale, suffix = self.money.scale
        digits = 2 if 0.005 <= abs(amount) / scale < 0.1 else 1
        return f"{self.money.currency} {amount / scale + 0.0:,.{digits}f}{suffix}".strip()


def sums_for(results: Mapping[str, Record]) -> Sums:
    return Sums(money_of(results))


def _three_figures(value: float) -> str:
    if value >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 9), 3, fractional=False, trim="-")


class Wording:
    """`document` is the ranking's JSON."""

    def __init__(self, results: Mapping[str, Record], document: Mapping[str, Any]) -> None:
        self._designs = document["designs"]
        self.sums = sums_for(results)
        self.metric, self.limit = next(iter((document["standard"] or {"lole_hours": None}).items()))
        by_cost = sorted(results, key=lambda name: self._figure(name, "system_cost"))
        #: Each of these three is in order of system cost.
        self.benchmarks = [name for name in by_cost if results[name].dataset.attrs["benchmark"]]
        games = [name for name in by_cost if name not in self.benchmarks]
        self.missing = [name for name in games if self._designs[name]["meets_standard"] is False]
        self.ranked = [name for name in games if name not in self.missing]
        self._unsolved = [name for name in games if not results[name].solved]
        #: The cheapest design's pair with each of the others.
        self._against = {
            pair["designs"][1]: pair
            for pair in document["pairs"]
            if pair["designs"][0] == self.ranked[0]
        }

    def _figure(self, name: str, key: str) -> float:
        return float(self._designs[name]["metrics"][key])

    def reliability(self, figures: Mapping[str, Any]) -> str:
        value = figures[self.metric]
        shown = _three_figures(value)
        # A near miss must not be rounded to the standard that it misses.
        if (
            self.limit is not None
            and value > self.limit * (1 + 1e-8)
            and shown == _three_figures(self.limit)
        ):
            shown = f"{value:.7g}"
        return f"{shown} h" if self.metric == "lole_hours" else f"{shown}%"

    @property
    def standard(self) -> str:
        """In words, or empty if there is none."""
        if self.limit is None:
            return ""
        if self.metric == "lole_hours":
            return f"{self.limit:g} hour{'s' * (self.limit != 1)} of lost load a year"
        return f"{self.limit:g}% of demand unserved"

    def answer(self) -> list[str]:
        """Two or three sentences."""
        if not self.ranked:
            return [*self._no_winner()]
        sentences = [self._leaders(), self._beaten(), self._bills(), self._misses()]
        first, *rest = filter(None, sentences)
        if len(rest) > 2:
            rest[1:] = ["; ".join(rest[1:])]
        return [f"{sentence}." for sentence in (first, *rest)]

    def _no_winner(self) -> Iterator[str]:
        if not self.missing:
            yield "There is nothing to rank: a benchmark is no market design."
            yield "Name two or more designs."
            return
        yield f"No design meets the standard of {self.standard}."
        nearest = {name: self._designs[name]["nearest_miss"] for name in self.missing}
        figures = {name: miss or self._designs[name]["metrics"] for name, miss in nearest.items()}
        order = sorted(figures, key=lambda name: figures[name][self.metric])
        shown = [f"{self.reliability(figures[name])} for {name}" for name in order]
        yield f"The nearest miss is {listed(shown, len(shown))}."
        if able := [
            n for n in order if (self._designs[n]["competitive"] or {}).get("meets_standard")
        ]:
            yield f"With competitive firms, {listed(able)} would meet it."

    def _leaders(self) -> str:
        best = self.ranked[0]
        cost = f"{self.sums(self._figure(best, 'system_cost'))} a year"
        if len(self.ranked) == 1:
            cost += ", but its search found no equilibrium" * (best in self._unsolved)
            if self.missing:
                only = f"Only {best} meets the standard of {self.standard}"
                return f"{only}, at a system cost of {cost}"
            meets = f"meets the standard of {self.standard} and " * bool(self.standard)
            return f"With nothing to rank it against, {best} {meets}has a system cost of {cost}"
        lead = (
            f"At a standard of {self.standard}" if self.standard else "With no reliability standard"
        )
        tied = {name: pair for name, pair in self._against.items() if pair["verdict"] == "tie"}
        if not tied:
            return f"{lead}, {best} is best, with a system cost of {cost}"
        why = dict.fromkeys(_WHY_TIED[pair["tied_by"]] for pair in tied.values())
        return (
            f"{lead}, {listed([best, *tied])} tie for the least system cost, from {cost}: "
            f"{', or '.join(why)}"
        )

    def _beaten(self) -> str:
        beaten = {name: pair for name, pair in self._against.items() if pair["verdict"] == "better"}
        if not beaten:
            return ""
        leads = [f"{name} by {self.sums(-pair['difference'])}" for name, pair in beaten.items()]
        words = f"On system cost, {self.ranked[0]} is better than {listed(leads)}"
        gone = [name for name, pair in beaten.items() if pair["vanishes_under_competition"]]
        doubts = []
        if gone:
            over = f" over {listed(gone)}" * (len(gone) < len(beaten))
            lead = f"the leads{over} vanish" if len(gone) > 1 else f"the lead{over} vanishes"
            doubts.append(f"{lead} under competition")
        if any(pair["standard_error"] is None for pair in beaten.values()):
            doubts.append("this case gives no margin of error")
        if not all(self._designs[name]["ranges_complete"] for name in (self.ranked[0], *beaten)):
            doubts.append("other equilibria may exist")
        return f"{words}, but {listed(doubts)}" if doubts else words

    def _bills(self) -> str:
        bills = sorted((self._figure(name, "consumer_cost"), name) for name in self.ranked)
        (least, cheapest), (most, dearest) = bills[0], bills[-1]
        low, high = self.sums(least), self.sums(most)
        if low == high:
            return f"Consumers pay {low} a year under {cheapest if len(bills) == 1 else 'each'}"
        return f"Consumers pay from {low} a year under {cheapest} to {high} under {dearest}"

    def _misses(self) -> str:
        verb = "misses" if len(self.missing) == 1 else "miss"
        return f"{listed(self.missing)} {verb} the standard" if self.missing else ""

    def verdict(self, name: str) -> str:
        """One word for how a design stands against the cheapest that is ranked."""
        if name in self._against:
            return "tie" if self._against[name]["verdict"] == "tie" else "worse"
        if name not in self.ranked or not self._against:
            return "misses" if name in self.missing else "–"
        return "tie" if any(pair["verdict"] == "tie" for pair in self._against.values()) else "best"

    def miss_reason(self, name: str) -> str | None:
        if name not in self.missing:
            return None
        design, sentences = self._designs[name], []
        repeat = design["competitive"]
        if design["lever"] is None:
            sentences.append("It has no lever.")
        elif miss := design["nearest_miss"]:
            at = setting_words(design["lever"]["key"], miss["value"])
            sentences.append(
                f"Its nearest miss is {self.reliability(miss)}, at {at} and a system cost of "
                f"{self.sums(miss['system_cost'])}."
            )
        if repeat is None:
            sentences += ["No firm is strategic, so it misses under competition."] * bool(
                design["lever"]
            )
        elif repeat["meets_standard"] and repeat["status"] in SOLVED:
            cost = self.sums(repeat["metrics"]["system_cost"])
            at = f", with {setting_words(**repeat['lever'])}" if repeat["lever"] else ""
            sentences.append(
                f"It meets the standard under competition, at {cost}{at}, so the miss comes from "
                "the fixed number of firms or their financing tests."
            )
        elif repeat["meets_standard"]:
            sentences.append("Under competition its search found no equilibrium.")
        else:
            closest = self.reliability(repeat["nearest_miss"] or repeat["metrics"])
            sentences.append(f"It misses under competition too, at {closest}.")
        return " ".join(sentences)


def setting_words(key: str, value: float | None) -> str:
    name = key.rpartition(".")[2]
    if value is None:
        return f"{name} unset"
    # Only the case's own value can be long, and that needs no `--set`.
    return f"{name}={value:.10g}" if float(f"{value:.7g}") == value else f"{name}≈{value:.6g}"
