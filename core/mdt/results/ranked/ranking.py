"""The ranking that users hold: tuned results by design, and what was found about them."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from html import escape
from os import PathLike
from typing import Any

import pandas as pd

from mdt.results.files.saving import Extras, save
from mdt.results.files.tidy import write_rows
from mdt.results.files.workbook import is_workbook
from mdt.results.ranked.layout import Layout
from mdt.results.ranked.wording import Wording
from mdt.results.result import Comparison, Result
from mdt.results.tables.text import to_html

_PAIR_COLUMNS = (
    "difference",
    "standard_error",
    "margin",
    "consumer_difference",
    "verdict",
    "reason",
)


def competitive_group(index: int) -> str:
    return f"competitive_{index + 1}"


class Ranking(Comparison):
    """Each design's result at its tuned lever, with the verdicts between them."""

    def __init__(
        self, results: Iterable[Result], competitive: Iterable[Result], findings: Mapping[str, Any]
    ) -> None:
        super().__init__(results)
        #: The results of tuning with every firm competitive. Empty if there was no such repeat.
        self.competitive = Comparison(competitive)
        self._findings = findings

    def __repr__(self) -> str:
        return Layout(self, self.to_dict()).text()

    def _repr_html_(self) -> str:
        words = Layout(self, self.to_dict())
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._findings["notes"])
        return f"<p><b>{escape(' '.join(words.answer()))}</b></p>{to_html(words.table())}{notes}"

    @property
    def answer(self) -> str:
        """Which design is best, and how sure that is, in two or three sentences."""
        return str(self.to_dict()["answer"])

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair of designs, with the cheaper one first."""
        header, *rows = pair_rows(self._findings)
        return pd.DataFrame(rows, columns=header)

    @property
    def tried(self) -> pd.DataFrame:
        """A row for each value of a lever that was tried."""
        header, *rows = lever_rows(self.to_dict())
        return pd.DataFrame(rows, columns=header)

    def to_dict(self) -> dict[str, Any]:
        """The JSON that `mdt rank` prints."""
        document, findings = super().to_dict(), copy.deepcopy(dict(self._findings))
        entries, repeats = findings.pop("designs"), findings.pop("competitive")
        for name, design in document["designs"].items():
            design |= entries[name] | {"competitive": None}
            if name in repeats:
                repeat = self.competitive[name].to_dict() | repeats[name] | {"competitive": None}
                if "extra_cost" in design:
                    more = repeat["metrics"]["system_cost"] - design["metrics"]["system_cost"]
                    repeat["extra_cost"] = design["extra_cost"] + more
                design["competitive"] = repeat
        document |= findings
        words = Wording(self, document)
        for name, design in document["designs"].items():
            design["miss_reason"] = words.miss_reason(name)
            if design["competitive"]:
                design["competitive"]["miss_reason"] = None
        return document | {"answer": " ".join(words.answer())}

    def save(self, path: str | PathLike[str]) -> None:
        """Write the ranking into a folder, as NetCDF and tidy CSV, or as FILE.xlsx."""
        if is_workbook(path):
            super().save(path)
            return
        document = self.to_dict()
        tables = {"pairs.csv": pair_rows(document), "levers.csv": lever_rows(document)}
        extras = Extras(
            {"ranking": json.dumps(self._findings)},
            {competitive_group(n): r for n, r in enumerate(self.competitive.values())},
            {
                name: partial(write_rows, rows=_with_case(rows, document["case"]))
                for name, rows in tables.items()
            },
        )
        save("comparison", self, path, extras)


def pair_rows(document: Mapping[str, Any]) -> Iterator[list[Any]]:
    """A header, and then a row for each pair."""
    yield ["first", "second", *_PAIR_COLUMNS]
    for pair in document["pairs"]:
        yield [*pair["designs"], *(pair[key] for key in _PAIR_COLUMNS)]


def lever_rows(document: Mapping[str, Any]) -> Iterator[list[Any]]:
    """A header, and then a row for each value tried."""
    keys = ["value", "status", "meets_standard", "system_cost", "consumer_cost", "lole_hours"]
    keys += ["unserved_pct", "total_capacity_mw"]
    yield ["design", "competitive", "key", *keys, "chosen"]
    for name, design in document["designs"].items():
        for entry in filter(None, (design, design["competitive"])):
            for trial in entry["tried"]:
                lever = entry["lever"]
                figures = (trial[key] for key in keys)
                yield [
                    name,
                    entry is not design,
                    lever["key"],
                    *figures,
                    trial["value"] == lever["value"],
                ]


def _with_case(rows: Iterator[list[Any]], case: str) -> Iterator[list[Any]]:
    # The case's name says whether it is synthetic, so it goes wherever the figures do.
    yield [*next(rows), "case"]
    yield from ([*row, case] for row in rows)
