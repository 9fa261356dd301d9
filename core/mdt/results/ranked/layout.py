"""A ranking laid out: the answer first, and then one table."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from mdt.results.ranked.wording import Wording, setting_words
from mdt.results.record import Record
from mdt.results.showing.tables import Table, to_csv, to_text

WIDTH = 100


class Layout(Wording):
    def __init__(self, results: Mapping[str, Record], document: Mapping[str, Any]) -> None:
        super().__init__(results, document)
        self._document = document

    def table(self) -> Table:
        money = self.sums.money
        reliability = "LOLE" if self.metric == "lole_hours" else "unserved"
        header = ["", "verdict", "lever", reliability, "system", "range", "consumers", "profit"]
        header += ["competitive"] * any(design["competitive"] for design in self._designs.values())
        title = f"{self._document['case']}: costs in {money.unit('money') or 'money'} a year"
        table = Table(title, header, labels=3)
        sections = {
            "": self.ranked,
            "Miss the standard": self.missing,
            "Benchmark": self.benchmarks,
        }
        for heading, names in sections.items():
            table.rows += [[heading]] * bool(heading and names)
            table.rows += [self._row(name)[: len(header)] for name in names]
        table.footnotes = [*self._footnotes(len(header) > 8)]
        return table

    def _row(self, name: str) -> list[str]:
        design = self._designs[name]

        def show(amount: float | None) -> str:
            return self.sums.money.show(amount, "money")

        span, repeat = (design["ranges"] or {}).get("system_cost"), design["competitive"]
        spread = "–".join(dict.fromkeys(map(show, span or [None])))
        competitive = show(repeat and repeat["metrics"]["system_cost"])
        return [
            name,
            self.verdict(name),
            setting_words(**design["lever"]) if design["lever"] else "–",
            self.reliability(design["metrics"]),
            show(design["metrics"]["system_cost"]),
            spread + "?" * (design["ranges_complete"] is False),
            show(design["metrics"]["consumer_cost"]),
            show(design["profit_above_full_cost"]),
            competitive + "*" * bool(repeat and repeat["meets_standard"] is False),
        ]

    def _footnotes(self, repeated: bool) -> Iterator[str]:
        designs = self._designs.values()
        key = "System and consumers: their costs. Range: of system cost over equilibria"
        key += " (? if incomplete)" * any(d["ranges_complete"] is False for d in designs)
        key += ". Profit: investors', above full cost."
        if repeated:
            missed = any((d["competitive"] or {}).get("meets_standard") is False for d in designs)
            key += " Competitive: system cost when tuned again with every firm competitive"
            key += " (* if it then misses the standard)" * missed + "."
        yield key
        for pair in self._document["pairs"]:
            first, second = pair["designs"]
            # The rest are in the JSON: eight designs make 28 pairs.
            if self.ranked.index(first) in (0, self.ranked.index(second) - 1):
                verb = "ties with" if pair["verdict"] == "tie" else "is better than"
                yield f"{first} {verb} {second}. {pair['reason']}"
        for name in self.missing:
            yield f"{name} misses the standard. {self.miss_reason(name)}"
        if self.standard and (benchmark := self._document["benchmark"]):
            limit = self.reliability({self.metric: self.limit})
            words = (
                f"The {benchmark['design']}, at least cost, chooses {self.reliability(benchmark)}"
            )
            stricter = benchmark[self.metric] > self.limit * (1 + 1e-8)
            yield (
                f"{words}, so the standard of {limit} is stricter than consumers' values warrant."
                if stricter
                else f"{words}, within the standard of {limit}."
            )

    def csv(self) -> str:
        """The table's figures, unscaled."""
        keys = ["lole_hours", "unserved_pct", "system_cost", "consumer_cost"]
        header = ["design", "status", "verdict", "meets_standard", "lever", "value", *keys]
        header += ["system_cost_low", "system_cost_high", "ranges_complete"]
        rows = [[*header, "profit_above_full_cost", "competitive_system_cost", "case"]]
        for name in (*self.ranked, *self.missing, *self.benchmarks):
            design = self._designs[name]
            repeat = design["competitive"]
            row = [name, design["status"], self.verdict(name).strip("–"), design["meets_standard"]]
            row += design["lever"].values() if design["lever"] else (None, None)
            row += [design["metrics"][key] for key in keys]
            row += (design["ranges"] or {}).get("system_cost", (None, None))
            row += [design["ranges_complete"], design["profit_above_full_cost"]]
            rows.append([*row, repeat and repeat["metrics"]["system_cost"], self._document["case"]])
        return to_csv(rows)

    def text(self, width: int = WIDTH) -> str:
        words = "".join(c if c.isprintable() else " " for c in " ".join(self.answer()))
        answer = textwrap.fill(words, width, break_on_hyphens=False)
        return f"{answer}\n\n{to_text(self.table(), width)}"
