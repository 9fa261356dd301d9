"""A ranking's part of the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import mdt
from mdt.results.ranked.layout import Layout
from mdt.results.showing.answer import who_gains
from mdt.results.showing.units import lever_words, with_unit
from mdt.results.showing.words import signed
from mdt.results.tables.text import TextTable
from mdt_cli.report.inputs import rounded


def opening(ranking: mdt.Comparison, document: Mapping[str, Any]) -> dict[str, Any]:
    words = Layout(ranking, document)
    paragraphs, settings = words.paragraphs(), []
    if words.ranked:
        more = who_gains(ranking, ranking[words.ranked[0]])
        paragraphs["Who gains and who pays"] += "".join(f" {sentence}" for sentence in more)
    for name in words.order:
        lever = document["designs"][name]["lever"]
        if lever and lever["value"] is not None:
            label, unit = lever_words(ranking[name], lever["key"])
            settings.append(f"{rounded(float(lever['value']))}\n{with_unit(label, unit)}")
        else:
            settings.append("–")
    return {
        "answer": {heading: text for heading, text in paragraphs.items() if text},
        "order": words.order,
        "columns": {"Verdict": list(map(words.verdict, words.order)), "Lever": settings},
        "verdicts": {
            "pairs": _pairs(words, document),
            "tests": _tests(words),
            "misses": words.miss_reasons(),
        },
    }


def _pairs(words: Layout, document: Mapping[str, Any]) -> TextTable:
    money = words.sums.money
    costs = (f"{cost} cost, first less second" for cost in ("System", "Consumer"))
    header = ["Pair", "Verdict", "Why", *(f"{cost}\n{money.unit('money')}" for cost in costs)]
    table = TextTable("Each pair of designs, the cheaper first", header, labels=3)
    for pair in document["pairs"]:
        gaps = (pair[key] for key in ("difference", "consumer_difference"))
        said = [" against ".join(pair["designs"]), pair["verdict"], pair["reason"]]
        table.rows.append([*said, *(signed(money.show(gap, "money")) for gap in gaps)])
    return table


def _tests(words: Layout) -> TextTable:
    """The terminal's table, less what the first screen has shown."""
    cells = {name: words.cells(name) for name in words.order}
    keys = [key for key in cells[words.order[0]] if "\n" in key]
    keys = [key for key in keys if any(row[key] != "–" for row in cells.values())]
    unit = words.sums.money.unit("money")
    header = ["Design", *(f"{' '.join(key.split()).capitalize()}\n{unit}" for key in keys)]
    rows = [[name, *(row[key] for key in keys)] for name, row in cells.items()]
    title = "Over other equilibria, and under competition"
    return TextTable(title, header, list(rows), footnotes=[words.key()])
