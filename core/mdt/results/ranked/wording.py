"""A ranking in sentences: the answer, and why a design misses the standard."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mdt.game.searching.status import SOLVED
from mdt.results.record import Record
from mdt.results.showing.answer import who_gains
from mdt.results.showing.baseline import baseline_name, change, todays_design
from mdt.results.showing.summary import money_of
from mdt.results.tables.money import Money
from mdt.results.verdict import gap_between, is_nil, reliability, standard_in
from mdt.results.words import amount, full_name, listed, number

_WHY_TIED = {
    "step": "the gap is no more than the cost of one investor's step",
    "margin": "the gap is within the margin of error",
    "seeds": "the order reverses under other draws of outages",
    "ranges": "their ranges over equilibria overlap",
    "competition": "the order reverses under competition",
}


@dataclass(frozen=True)
class Sums:
    """Writes a sum of money for a sentence, on the scale of the case's tables."""

    money: Money

    def __call__(self, value: float) -> str:
        scale, suffix = self.money.scale
        if abs(value) < 0.1 * scale:
            return amount(round(value, 2), self.money.currency)
        return f"{self.money.currency} {value / scale:,.1f}{suffix}".strip()


def sums_for(results: Mapping[str, Record]) -> Sums:
    return Sums(money_of(results))


def _meets(entry: Mapping[str, Any] | None) -> bool:
    return bool(entry and entry["meets_standard"] and entry["status"] in SOLVED)


class Wording:
    """`document` is the ranking's JSON, and `results` are its designs', after today's."""

    def __init__(self, results: Mapping[str, Record], document: Mapping[str, Any]) -> None:
        self.results, self.document, self.designs = results, document, document["designs"]
        self.today = next(filter(todays_design, results.values()), None)
        self.sums, self.standard = sums_for(results), standard_in(document)
        self.metric = self.standard.metric if self.standard else "lole_hours"
        self._where = " in the worst zone" if document["each_zone"] else ""
        by_cost = sorted(self.designs, key=lambda name: self._figure(name, "system_cost"))
        #: Each of these four is in order of system cost.
        self.benchmarks = [name for name in by_cost if results[name].dataset.attrs["benchmark"]]
        games = [name for name in by_cost if name not in self.benchmarks]
        self.unsettled = [name for name in games if not results[name].solved]
        games = [name for name in games if name not in self.unsettled]
        self.missing = [name for name in games if self.designs[name]["meets_standard"] is False]
        self.ranked = [name for name in games if name not in self.missing]
        self._pairs = [p for p in document["pairs"] if set(p["designs"]) <= set(self.ranked)]
        #: For each design that another is better than, its pair with the cheapest such.
        self._beaten = {p["designs"][1]: p for p in self._pairs[::-1] if p["verdict"] == "better"}
        self._leaders = [name for name in self.ranked if name not in self._beaten]
        #: The rows of a table by their heading, all of them in that order, and each one's JSON.
        today = [self.today.design] if self.today else []
        self.groups = {
            "": [*today, *self.ranked],
            "Miss the standard": self.missing,
            "No equilibrium": self.unsettled,
            "Benchmark": self.benchmarks,
        }
        self.order = [name for names in self.groups.values() for name in names]
        self.rows = [self.designs.get(name) or document["today"] for name in self.order]

    def _figure(self, name: str, key: str) -> float:
        return float(self.designs[name]["metrics"][key])

    def reliability(self, figures: Mapping[str, Any]) -> str:
        return reliability(figures, self.standard)

    def answer(self) -> list[str]:
        """A sentence for each statement, the verdict first."""
        statements = (
            self._verdict(str),
            self._others(),
            self._misses(),
            self._misses_at_other_seeds(),
            self._no_equilibrium(),
            self._bills(),
            self._against_today(),
        )
        return [f"{statement}." for statement in statements if statement]

    def paragraphs(self) -> dict[str, str]:
        """The answer at more length, by heading."""
        gains = list(who_gains(self.results, self.results[self.ranked[0]])) if self.ranked else []
        if self.today and self.today.solved:
            # The first is the change in bills, which the sentence on today's market gives.
            gains = gains[1:]
        history = (self.document["backcast"] or {"answer": ""})["answer"]
        parts = {
            "Verdict": [self._verdict(lambda name: full_name(self.results[name]))],
            "No equilibrium": [self._no_equilibrium()],
            "Against the others" if self.ranked else "Nearest misses": [self._others()],
            "Bills": [self._bills()],
            "Who gains and who pays": [self._against_today(), *gains],
            "Reliability": [self._misses(), self._misses_at_other_seeds(), self._benchmark()],
            "How sure": [*map(self.pair_words, self._pairs[:1]), history.partition(". ")[0]],
        }
        return {
            topic: " ".join(f"{sentence.removesuffix('.')}." for sentence in each if sentence)
            for topic, each in parts.items()
            if any(each)
        }

    def reasons(self) -> Iterator[str]:
        # The rest are in the JSON and the report: eight designs make 28 pairs.
        for pair in self._pairs:
            first, second = pair["designs"]
            if first == self.ranked[0] or pair is self._beaten.get(second):
                yield self.pair_words(pair)
        yield from self.miss_reasons()
        if benchmark := self._benchmark():
            yield f"{benchmark}."

    def miss_reasons(self) -> list[str]:
        return [f"{name} misses the standard. {self.miss_reason(name)}" for name in self.missing]

    def _verdict(self, named: Callable[[str], str]) -> str:
        if not self.ranked:
            if self.missing:
                settled = " in an equilibrium" if self.unsettled else ""
                return f"No design meets the standard of {self.standard}{settled}"
            advice = ": a benchmark is no market design, so name two or more others"
            return "There is nothing to rank" + ("" if self.unsettled else advice)
        best = named(self.ranked[0])
        cost = f"{self.sums(self._figure(self.ranked[0], 'system_cost'))} a year"
        meets = f"meets the standard of {self.standard}" if self.standard else ""
        if len(self.ranked) == 1 and (self.missing or self.unsettled):
            claim = listed(filter(None, ["has an equilibrium" if self.unsettled else "", meets]))
            return f"Only {best} {claim}, at a system cost of {cost}"
        if len(self.ranked) == 1:
            claim = listed(filter(None, [meets, f"has a system cost of {cost}"]))
            return f"With nothing to rank it against, {best} {claim}"
        lead = f"At a standard of {self.standard}" if meets else "With no reliability standard"
        if self.unsettled:
            lead += ", and of the designs with an equilibrium"
        if len(self._leaders) == 1:
            return f"{lead}, {best} is best, with a system cost of {cost}"
        ties = (p for p in self._pairs if set(p["designs"]) <= set(self._leaders))
        why = [*dict.fromkeys(filter(None, map(self._why_tied, ties)))] or ["there is no gap"]
        names = listed(map(named if len(self._leaders) <= 3 else str, self._leaders))
        return f"{lead}, {names} tie for the least system cost, from {cost}: {', or '.join(why)}"

    def _why_tied(self, pair: Mapping[str, Any]) -> str:
        cost = max(abs(self._figure(name, "system_cost")) for name in pair["designs"])
        return "" if is_nil(pair["difference"], cost) else _WHY_TIED[pair["tied_by"]]

    def _others(self) -> str:
        """Which designs are beaten, or with none ranked, how near each came to the standard."""
        if not self.ranked:
            return self._nearest_misses()
        beaten = {name: self._beaten[name] for name in self.ranked if name in self._beaten}
        if not beaten:
            return ""
        leads: dict[str, list[str]] = {}
        for name, pair in beaten.items():
            lead = f"{name} by {self.sums(-pair['difference'])}"
            leads.setdefault(pair["designs"][0], []).append(lead)
        words = ", and ".join(f"{one} is better than {listed(rest)}" for one, rest in leads.items())
        gone = [name for name, pair in beaten.items() if pair["vanishes_under_competition"]]
        doubts = []
        if gone:
            over = f" over {listed(gone)}" if len(gone) < len(beaten) else ""
            lead = f"the leads{over} vanish" if len(gone) > 1 else f"the lead{over} vanishes"
            doubts.append(f"{lead} under competition")
        if any(pair["standard_error"] is None for pair in beaten.values()):
            doubts.append("this case gives no margin of error")
        if partial := [n for n in (*leads, *beaten) if not self.designs[n]["ranges_complete"]]:
            doubts.append(f"{listed(dict.fromkeys(partial))} may have other equilibria")
        return f"On system cost, {words}" + (f", but {', and '.join(doubts)}" if doubts else "")

    def _nearest_misses(self) -> str:
        designs = {name: self.designs[name] for name in self.missing}
        figures = {name: each["nearest_miss"] or each["metrics"] for name, each in designs.items()}
        order = sorted(figures, key=lambda name: figures[name][self.metric])
        shown = [f"{self.reliability(figures[name])} for {name}" for name in order]
        return f"The nearest miss is {listed(shown, len(shown))}" if shown else ""

    def _bills(self) -> str:
        """Among the designs that tie, since bills are what may part them."""
        names = self._leaders if len(self._leaders) > 1 else self.ranked
        if not (bills := sorted((self._figure(name, "consumer_cost"), name) for name in names)):
            return ""
        (least, cheapest), (most, dearest) = bills[0], bills[-1]
        low, high = self.sums(least), self.sums(most)
        if low == high:
            return f"Consumers pay {low} a year under {cheapest if len(bills) == 1 else 'each'}"
        if len(bills) == 2:
            return f"Consumers pay {low} a year under {cheapest}, and {high} under {dearest}"
        return f"Consumers pay from {low} a year under {cheapest} to {high} under {dearest}"

    def _against_today(self) -> str:
        """The best design's change from today's market, in system cost, bills and reliability."""
        if self.today is None or not self.ranked:
            return ""
        today, best, name = self.today, self.results[self.ranked[0]], baseline_name(self.today)
        if not today.solved:
            return f"Against {name}, nothing can be said, as its search found no equilibrium"
        gap = gap_between(best, today, self.document["step_cost"])
        cost, bills = (self._moves(best, today, key) for key in ("system_cost", "consumer_cost"))
        before, after = self.reliability(today.metrics), self.reliability(best.metrics)
        measure = "LOLE" if self.metric.endswith("hours") else "unserved energy"
        measure += self._where
        lost = f"takes {measure} from {before} to {after}"
        if before == after:
            lost = f"leaves {measure} at {after}"
        changes = f"{cost}, {bills}, and {lost}"
        if not gap.is_clear and not is_nil(gap.difference, gap.cost):
            changes = f"{lost}, {bills}, and {cost}, which is too little to tell from a tie"
        subject, lever = best.design, self.designs[best.design]["lever"]
        if lever and subject == todays_design(today):
            subject += f" at {setting_words(**lever)}"
        met = ", which meets the standard already" if self._today_meets else ""
        return f"Against {name}{met}, {subject} {changes}"

    @property
    def _today_meets(self) -> bool:
        return bool(self.today and self.today.solved and self.document["today"]["meets_standard"])

    def _moves(self, record: Record, today: Record, key: str) -> str:
        what, moved = "system cost" if key == "system_cost" else "bills", change(record, today, key)
        if is_nil(moved.money, today.metrics[key]):
            return f"leaves {what} unchanged"
        share = "" if moved.percent is None else f" ({number(abs(moved.percent))}%)"
        verb = "raises" if moved.money > 0 else "lowers"
        return f"{verb} {what} by {self.sums(abs(moved.money))} a year{share}"

    def _misses(self) -> str:
        able = [name for name in self.missing if _meets(self.designs[name]["competitive"])]
        if not self.ranked:
            return f"Under competition, {listed(able)} would meet the standard" if able else ""
        verb = "misses" if len(self.missing) == 1 else "miss"
        words = f"{listed(self.missing)} {verb} the standard" if self.missing else ""
        if able:
            who = "" if able == self.missing else f"{listed(able)} "
            words += f", but {who}would meet it under competition"
        return words

    def _misses_at_other_seeds(self) -> str:
        """The designs that were tuned to one history of outages, and fail on another."""
        names = [
            name
            for name in self.ranked
            if any(
                seed["status"] in SOLVED and seed["meets_standard"] is False
                for seed in self.designs[name].get("seeds") or ()
            )
        ]
        verb = "misses" if len(names) == 1 else "miss"
        words = f"Under other draws of outages, {listed(names)} {verb} the standard"
        return f"{words}, so raise outages.draws" if names else ""

    def _no_equilibrium(self) -> str:
        verb = "has" if len(self.unsettled) == 1 else "have"
        words = f"{listed(self.unsettled)} {verb} no rank, as the search found no equilibrium"
        return words if self.unsettled else ""

    def _benchmark(self) -> str:
        """The benchmark's own reliability beside the standard, if there are both."""
        if not (self.standard and (benchmark := self.document["benchmark"])):
            return ""
        limit = self.reliability({self.metric: self.standard.limit})
        words = f"The {benchmark['design']}, at least cost, chooses {self.reliability(benchmark)}"
        words += self._where
        if not self.standard.is_met(benchmark):
            return f"{words}, so the standard of {limit} is stricter than consumers' values warrant"
        return f"{words}, within the standard of {limit}"

    @staticmethod
    def pair_words(pair: Mapping[str, Any]) -> str:
        first, second = pair["designs"]
        verb = "ties with" if pair["verdict"] == "tie" else "is better than"
        return f"{first} {verb} {second}. {pair['reason']}"

    def verdict(self, name: str) -> str:
        """One word for how a design stands. It is "worse" if any other is better."""
        if name not in self.designs:
            if self.document["today"]["meets_standard"] is False:
                return "misses"
            return "meets" if self._today_meets else "–"
        kinds = {"worse": self._beaten, "misses": self.missing, "unsettled": self.unsettled}
        if name in self._leaders and len(self.ranked) > 1:
            return "tie" if len(self._leaders) > 1 else "best"
        kinds["meets"] = self.ranked if self.standard else []
        return next((word for word, names in kinds.items() if name in names), "–")

    def miss_reason(self, name: str) -> str | None:
        design, sentences = self.designs[name], []
        if design["meets_standard"] is not False or name in self.benchmarks:
            return None
        if name in self.unsettled:
            return "Its search found no equilibrium, and it misses where the search stopped."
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
            if design["lever"]:
                sentences.append("No firm is strategic, so it misses under competition.")
        elif _meets(repeat):
            cost = self.sums(repeat["metrics"]["system_cost"])
            at = f", with {setting_words(**repeat['lever'])}" if repeat["lever"] else ""
            sentences.append(
                f"It meets the standard under competition, at {cost}{at}, so the miss comes from "
                f"{self._lack_of_competition()}."
            )
        elif repeat["status"] not in SOLVED:
            sentences.append("Under competition its search found no equilibrium.")
        else:
            closest = self.reliability(repeat["nearest_miss"] or repeat["metrics"])
            sentences.append(f"It misses under competition too, at {closest}.")
        return " ".join(sentences)

    def _lack_of_competition(self) -> str:
        if dropped := self.document["dropped_under_competition"]:
            return f"conduct: {listed(dropped)}, or any firm that is strategic"
        return "the fixed number of firms or their financing tests"


def setting_words(key: str, value: float | None) -> str:
    name = key.rpartition(".")[2]
    if value is None:
        return f"{name} unset"
    # Only the case's own value can be long, and that needs no `--set`.
    return f"{name}={value:.10g}" if float(f"{value:.7g}") == value else f"{name}≈{value:.6g}"
