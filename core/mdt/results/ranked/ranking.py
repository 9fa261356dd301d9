"""The ranking that users hold: tuned results by design, and what was found about them."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from mdt.results.backcast.backcast import Backcast, tables_as_section
from mdt.results.ranked import tables
from mdt.results.ranked.wording import Wording
from mdt.results.record import Record
from mdt.results.result import Comparison, Result, numbered, results_in
from mdt.results.showing.assumptions import assumption_tables
from mdt.results.showing.bill import INVESTORS, positions
from mdt.results.showing.caveats import RARE
from mdt.results.tables.layout import data_rows
from mdt.results.tables.model import CSV, PAGE, TERMINAL, WORKBOOK, Column, Medium, Table
from mdt.results.verdict import standard_in

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart

#: What the findings of an earlier release lack.
_EARLIER: dict[str, Any] = {"each_zone": False, "dropped_under_competition": []}
_AGAINST_HISTORY = "Against history"
_UNCHECKED = (
    "Not checked against prices. The case has no [observed] prices, so nothing shows that it "
    "gives investors the margins that its real market does. See `mdt backcast`."
)


class Ranking(Comparison):
    """Each design's result at its tuned lever, with the verdicts between them."""

    answer_first = True
    usual_width = 100

    def __init__(
        self,
        results: Iterable[Result],
        competitive: Iterable[Result],
        findings: Mapping[str, Any],
        today: Result | None = None,
        backcast: Backcast | None = None,
    ) -> None:
        super().__init__(results)
        #: The results of tuning again under competition. Empty if there was no such repeat.
        self.competitive = Comparison(competitive)
        #: The design in force now, untuned. None in a ranking that an earlier release saved.
        self.today = today
        self._findings, self._backcast = _EARLIER | dict(findings), backcast

    @property
    def answer(self) -> str:
        """Which design is best, and how sure that is, in a few sentences."""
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
        document |= findings | {"today": self.today and self._todays_entry(self.today)}
        document["backcast"] = self._backcast and self._backcast.to_dict()
        words = Wording(self._beside_baseline, document)
        for name, design in document["designs"].items():
            design["miss_reason"] = words.miss_reason(name)
            if design["competitive"]:
                design["competitive"]["miss_reason"] = None
        return document | {"answer": " ".join(words.answer())}

    def _todays_entry(self, today: Result) -> dict[str, Any]:
        found, standard = today.to_dict(), standard_in(self._findings)
        return {
            "design": today.design,
            **{key: found[key] for key in ("status", "metrics", "standard_errors")},
            "meets_standard": standard and standard.is_met(today.metrics),
            "profit_above_full_cost": positions(today)[INVESTORS],
        }

    @property
    def _beside_baseline(self) -> Mapping[str, Record]:
        if self.today is None:
            return self
        label = "today, untuned" if "today" in self else "today"
        renamed = self.today.dataset.assign_attrs(design=label, today=self.today.design)
        return {label: Result(renamed), **self}

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        words = Wording(self._beside_baseline, document := self.to_dict())
        if medium is PAGE:
            return words.paragraphs()
        misses = {"Misses": " ".join(words.miss_reasons())} if medium is WORKBOOK else {}
        return {"": document["answer"], **misses}

    def tables(self, medium: Medium) -> Iterator[Table]:
        words = Wording(self._beside_baseline, document := self.to_dict())
        if medium is TERMINAL:
            yield tables.in_order(words)
            return
        first, *rest = super().tables(medium)
        yield tables.with_verdicts(words) if medium is PAGE else first
        yield tables.pairs(document)
        yield tables.tests(words) if medium is PAGE else tables.levers(document)
        if medium is WORKBOOK:
            yield tables.today(document)
        yield from rest
        if medium is PAGE and self._backcast:
            yield from tables_as_section(self._backcast, _AGAINST_HISTORY)

    def _columns(self) -> list[Column]:
        name, *rest = super()._columns()
        return [name, *tables.tuning(self.to_dict()), *rest]

    def charts(self) -> dict[str, Chart]:
        from mdt.results.charts import comparison_charts

        charts = comparison_charts(self, self.to_dict())
        for name, chart in self._backcast.charts().items() if self._backcast else ():
            charts[f"backcast_{name}"] = replace(chart, section=_AGAINST_HISTORY)
        return charts

    def caveats(self) -> list[str]:
        is_unchecked = "observed" not in json.loads(self.attrs["resolved_case"])
        return [*super().caveats(), *([_UNCHECKED] if is_unchecked else [])]

    def notes_for(self, medium: Medium) -> list[str]:
        # Away from the terminal, the case's own caveats say that it has few scenarios.
        own = [
            note for note in self._findings["notes"] if medium in TERMINAL | CSV or RARE not in note
        ]
        if self._backcast and medium is not PAGE:
            own.append(f"Backcast: {self._backcast.answer}")
        return [*own, *super().notes_for(medium)]

    def assumptions(self, medium: Medium) -> Iterable[Table]:
        entries = self._findings["designs"].items()
        levers = {name: entry["lever"]["key"] for name, entry in entries if entry["lever"]}
        return assumption_tables(self.attrs, self, levers, medium)

    def sections(self) -> dict[str, str]:
        return {"Levers": "", "Verdicts": "", _AGAINST_HISTORY: "", **super().sections()}

    def groups(self) -> dict[str, xr.Dataset]:
        groups = super().groups() | numbered("competitive", self.competitive.values())
        groups |= numbered("today", filter(None, [self.today]))
        groups |= {"backcast": self._backcast.dataset} if self._backcast else {}
        groups[""].attrs["ranking"] = json.dumps(self._findings)
        return groups

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        findings = json.loads(groups[""].attrs["ranking"])
        return cls(
            results_in(groups, "design"),
            results_in(groups, "competitive"),
            findings,
            next(iter(results_in(groups, "today")), None),
            Backcast(groups["backcast"]) if "backcast" in groups else None,
        )
