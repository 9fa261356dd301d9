"""A ranking laid out: the answer first, and then one table."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from mdt.game.searching.status import SOLVED
from mdt.results.ranked.wording import Wording, setting_words
from mdt.results.tables.text import TextTable, to_csv, to_text, width_of

WIDTH = 100
_PROFIT, _RANGE = "profit above\nfull cost", "range over\nequilibria"
_COMPETITIVE = "competitive\nsystem cost"


class Layout(Wording):
    def table(self, width: float = math.inf) -> TextTable:
        """Where it would be too wide, it sheds the costs' errors, and then columns for lines."""
        money, moved = self.sums.money, list[str]()
        title = f"{self._document['case']}: costs in {money.unit('money') or 'money'} a year"
        sections = {
            "": self.ranked,
            "Miss the standard": self.missing,
            "No equilibrium": self.unsettled,
            "Benchmark": self.benchmarks,
        }
        for errors, spare in ((True, ""), (False, ""), (False, _PROFIT), (False, _RANGE)):
            cells = {name: self.cells(name, errors) for name in self.order}
            moved += [spare] * bool(spare)
            header = [key for key in cells[self.order[0]] if key not in moved]
            header = [key for key in header if any(row[key] != "–" for row in cells.values())]
            labels = 1 + len({"verdict", "lever"} & set(header))
            table = TextTable(title, ["", *header], labels=labels)
            for heading, names in sections.items():
                table.rows += [[heading]] * bool(heading and names)
                table.rows += [[name, *(cells[name][key] for key in header)] for name in names]
            if width_of(table) <= width:
                break
        for key in moved:
            if shown := [f"{name} {row[key]}" for name, row in cells.items() if row[key] != "–"]:
                table.footnotes.append(f"{' '.join(key.split()).capitalize()}: {'; '.join(shown)}.")
        table.footnotes += filter(None, [self.key(), *self._reasons()])
        return table

    def cells(self, name: str, errors: bool = True) -> dict[str, str]:
        design, money = self._designs[name], self.sums.money

        def show(amount: float | None) -> str:
            return money.show(amount, "money")

        def cost(key: str) -> str:
            return money.metric(design, key) if errors else show(design["metrics"][key])

        span, repeat = (design["ranges"] or {}).get("system_cost"), design["competitive"]
        spread = "–".join(dict.fromkeys(map(show, span or [None])))
        drawn = self.metric in (design["standard_errors"] or {})
        return {
            "verdict": self.verdict(name),
            "lever": setting_words(**design["lever"]) if design["lever"] else "–",
            "LOLE" if self.metric == "lole_hours" else "unserved": (
                f"{money.metric(design, self.metric)} h"
                if drawn
                else self.reliability(design["metrics"])
            ),
            "system\ncost": cost("system_cost"),
            _RANGE: spread + "?" * bool(span and not design["ranges_complete"]),
            "consumer\ncost": cost("consumer_cost"),
            _PROFIT: show(design["profit_above_full_cost"]),
            _COMPETITIVE: show(repeat and repeat["metrics"]["system_cost"]) + _mark(repeat),
        }

    def key(self) -> str:
        """What the table's columns and marks mean."""
        designs = self._designs.values()
        marks = {_mark(design["competitive"]) for design in designs}
        meanings = {
            "The profit is the investors'.": len(self.benchmarks) < len(designs),
            "The range is of system cost.": any(design["ranges"] for design in designs),
            "? marks one that is incomplete.": any(d["ranges_complete"] is False for d in designs),
            "Competitive: tuned again, with every firm competitive.": any(
                design["competitive"] for design in designs
            ),
            "* It then misses the standard.": "*" in marks,
            "! The search then found no equilibrium.": "!" in marks,
            "± is one standard error, from the draws of outages.": any(
                design["standard_errors"] for design in designs
            ),
        }
        return " ".join(words for words, applies in meanings.items() if applies)

    def _reasons(self) -> Iterator[str]:
        # The rest are in the JSON and the report: eight designs make 28 pairs.
        for pair in self._pairs:
            first, second = pair["designs"]
            if first == self.ranked[0] or pair is self._beaten.get(second):
                yield self.pair_words(pair)
        yield from self.miss_reasons()
        if planner := self.planner():
            yield f"{planner}."

    def miss_reasons(self) -> list[str]:
        return [f"{name} misses the standard. {self.miss_reason(name)}" for name in self.missing]

    def csv(self) -> str:
        """The table's figures, unscaled."""
        keys = ["lole_hours", "unserved_pct", "system_cost", "consumer_cost"]
        header = ["design", "status", "verdict", "meets_standard", "lever", "value", *keys]
        header += ["system_cost_low", "system_cost_high", "ranges_complete"]
        rows = [[*header, "profit_above_full_cost", "competitive_system_cost", "case"]]
        for name in self.order:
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
        return f"{answer}\n\n{to_text(self.table(width), width)}"


def _mark(repeat: Mapping[str, Any] | None) -> str:
    if repeat is None:
        return ""
    return "!" if repeat["status"] not in SOLVED else "*" * (repeat["meets_standard"] is False)
