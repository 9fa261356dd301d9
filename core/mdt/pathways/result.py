"""A pathway's result: its JSON, its answer and its tables."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import xarray as xr

from mdt.pathways import tables, wording
from mdt.results.findings import Findings
from mdt.results.record import Record
from mdt.results.result import Result, numbered, results_in
from mdt.results.showing.caveats import case_caveats
from mdt.results.showing.summary import descriptions, status_lines
from mdt.results.tables.model import CSV, PAGE, TERMINAL, Medium, Table
from mdt.results.verdict import checked_standard

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart


class Pathway(Findings):
    """Each design's result in each year, with present values and what hindsight says."""

    kind = "pathway"

    def __init__(self, dataset: xr.Dataset, results: Mapping[str, Mapping[int, Result]]) -> None:
        super().__init__(dataset)
        #: By design and year.
        self.results = results
        self._findings = json.loads(dataset.attrs["findings"])
        self._standard = checked_standard(self._findings["standard"])

    @property
    def answer(self) -> str:
        return " ".join(self.paragraphs(TERMINAL).values())

    def to_dict(self) -> dict[str, Any]:
        document = json.loads(json.dumps(self._document))
        return super().to_dict() | {"answer": self.answer, "notes": self.notes_for(CSV)} | document

    @cached_property
    def _document(self) -> dict[str, Any]:
        weights = {str(year): weight for year, weight in self.dataset["weight"].to_series().items()}
        found = {key: self._findings[key] for key in ("standard", "discount_rate")}
        designs = {name: self._design(name, weights) for name in self.results}
        return found | {"weights": weights, "designs": designs}

    def _design(self, name: str, weights: Mapping[str, float]) -> dict[str, Any]:
        results, standard = self.results[name], self._standard
        years = {str(year): result.to_dict() for year, result in results.items()}
        unsettled = next((year for year, result in results.items() if not result.solved), None)
        missed = standard and [y for y, r in results.items() if not standard.is_met(r.metrics)]
        return {
            "years": years,
            "present_value": {
                key: sum(weights[year] * each["metrics"][key] for year, each in years.items())
                for key in ("system_cost", "consumer_cost")
            },
            "vintages": self._findings["vintages"][name],
            "closures": self._findings["closures"][name],
            "years_missed": missed,
            "unsettled_from": unsettled,
        }

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        currency, earliest = self.attrs["currency"], self._findings["earliest"]
        return wording.answer(self._document, self._standard, currency, earliest)

    def tables(self, medium: Medium) -> Iterator[Table]:
        document = self._document
        years = tables.by_year(document, self._standard, self.attrs["case"])
        if medium is TERMINAL:
            yield years
            return
        yield from (tables.present_values(document), years, tables.capacity(document))
        yield from (tables.closures(document), tables.vintages(document))
        yield tables.changes(self._findings["overrides"])
        if medium is PAGE:
            yield from (descriptions(self.designs()), tables.certificates(document))

    def charts(self) -> dict[str, Chart]:
        # Plotly is slow to import, and most runs draw nothing.
        from mdt.pathways.charts import pathway_charts

        return pathway_charts(self._document, self._standard, self.attrs)

    def notes_for(self, medium: Medium) -> list[str]:
        # Elsewhere the answer says this.
        limits = [wording.LIMITS] if medium is CSV else []
        own = wording.notes(self._document, self._standard)
        return [*limits, *super().notes_for(medium), *own]

    def add_notes(self, notes: Iterable[str]) -> None:
        self.dataset.attrs["notes"] = json.dumps([*notes, *super().notes_for(CSV)])

    def caveats(self) -> list[str]:
        return [*super().caveats(), *case_caveats(self._every_year)]

    def unsettled(self) -> list[str]:
        return status_lines({name: r for name, r in self._every_year.items() if not r.solved})

    @property
    def _every_year(self) -> dict[str, Result]:
        return {f"{name} in {y}": r for name, own in self.results.items() for y, r in own.items()}

    def designs(self) -> Mapping[str, Record]:
        """Those of the first year, which give the page its names and assumptions."""
        return {name: own[min(own)] for name, own in self.results.items()}

    def sections(self) -> dict[str, str]:
        titles = ("Capacity", "Bills", "Hindsight", "Assumptions", "Certificates")
        return dict.fromkeys(titles, "") | {"Assumptions": "as in the first year"}

    def groups(self) -> dict[str, xr.Dataset]:
        return {"": self.dataset, **numbered("solve", self._every_year.values())}

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        top, solves = groups[""], iter(results_in(groups, "solve"))
        names, years = top["design"].values.tolist(), top["year"].values.tolist()
        return cls(top, {name: {year: next(solves) for year in years} for name in names})
