"""The ranking that users hold: tuned results by design, and what was found about them."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from mdt.results.ranked import tables
from mdt.results.ranked.wording import Wording
from mdt.results.result import Comparison, Result, numbered, results_in
from mdt.results.showing.assumptions import assumption_tables
from mdt.results.showing.caveats import RARE
from mdt.results.tables.layout import data_rows
from mdt.results.tables.model import CSV, PAGE, TERMINAL, WORKBOOK, Column, Medium, Table

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart


class Ranking(Comparison):
    """Each design's result at its tuned lever, with the verdicts between them."""

    answer_first = True
    usual_width = 100

    def __init__(
        self, results: Iterable[Result], competitive: Iterable[Result], findings: Mapping[str, Any]
    ) -> None:
        super().__init__(results)
        #: The results of tuning with every firm competitive. Empty if there was no such repeat.
        self.competitive = Comparison(competitive)
        self._findings = findings

    @property
    def answer(self) -> str:
        """Which design is best, and how sure that is, in two or three sentences."""
        return str(self.to_dict()["answer"])

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair of designs, with the cheaper one first."""
        header, *rows = data_rows(tables.pairs(self._findings))
        return pd.DataFrame(rows, columns=header)

    @property
    def tried(self) -> pd.DataFrame:
        """A row for each value of a lever that was tried."""
        header, *rows = data_rows(tables.levers(self.to_dict()))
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

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        words = Wording(self, document := self.to_dict())
        if medium is PAGE:
            return words.paragraphs()
        misses = {"Misses": " ".join(words.miss_reasons())} if medium is WORKBOOK else {}
        return {"": document["answer"], **misses}

    def tables(self, medium: Medium) -> Iterator[Table]:
        words = Wording(self, document := self.to_dict())
        if medium is TERMINAL:
            yield tables.in_order(words)
            return
        first, *rest = super().tables(medium)
        yield tables.with_verdicts(self, words) if medium is PAGE else first
        yield tables.pairs(document)
        yield tables.tests(words) if medium is PAGE else tables.levers(document)
        yield from rest

    def _columns(self) -> list[Column]:
        name, *rest = super()._columns()
        return [name, *tables.tuning(self.to_dict()), *rest]

    def charts(self) -> dict[str, Chart]:
        from mdt.results.charts import comparison_charts

        return comparison_charts(self, self.to_dict())

    def notes_for(self, medium: Medium) -> list[str]:
        # Away from the terminal, the case's own caveats say that it has few scenarios.
        own = [
            note for note in self._findings["notes"] if medium in TERMINAL | CSV or RARE not in note
        ]
        return [*own, *super().notes_for(medium)]

    def assumptions(self, medium: Medium) -> Iterable[Table]:
        entries = self._findings["designs"].items()
        levers = {name: entry["lever"]["key"] for name, entry in entries if entry["lever"]}
        return assumption_tables(self.attrs, self, levers, medium)

    def sections(self) -> dict[str, str]:
        return {"Levers": "", "Verdicts": "", **super().sections()}

    def groups(self) -> dict[str, xr.Dataset]:
        groups = super().groups() | numbered("competitive", self.competitive.values())
        groups[""].attrs["ranking"] = json.dumps(self._findings)
        return groups

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        findings = json.loads(groups[""].attrs["ranking"])
        return cls(results_in(groups, "design"), results_in(groups, "competitive"), findings)
