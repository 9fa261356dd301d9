"""The results that users hold: one design's, and several side by side."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from mdt.errors import Fault, InputError
from mdt.results.findings import Findings
from mdt.results.names import METRICS, RESULT_FORMAT, spell_unit
from mdt.results.record import Record
from mdt.results.showing import bill, detail, fleet, overview, owners, strips, summary, tidy
from mdt.results.showing.answer import answer
from mdt.results.showing.caveats import case_caveats
from mdt.results.showing.rows import agent_columns, extra_costs, figure_columns
from mdt.results.tables.model import (
    CSV,
    DATA,
    PAGE,
    READING,
    TERMINAL,
    WORKBOOK,
    Column,
    Medium,
    Table,
)
from mdt.results.tables.money import Money

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart

#: Each function makes one table from all the results, for these media.
_TABLES = (
    (bill.bill_by_side, PAGE),
    (bill.bill_by_item, WORKBOOK),
    (bill.gains_by_party, PAGE | WORKBOOK),
    (strips.costs_by_strip, PAGE),
    (strips.costs_as_rows, WORKBOOK),
    (owners.profits_by_owner, READING),
    (owners.owner_figures, DATA),
    (detail.stops_by_group, PAGE),
    (fleet.trade_by_neighbour, PAGE),
    (summary.descriptions, PAGE),
    (summary.certificates, PAGE),
)
#: Those of them that set each design against the baseline.
_CHANGES = (
    bill.bill_by_side,
    bill.gains_by_party,
    strips.costs_by_strip,
    strips.costs_as_rows,
    owners.profits_by_owner,
)
SECTIONS = (
    *("Assumptions", "The bill", "Capacity", "Prices", "Demand and lost load"),
    *("Storage and zones", "Every figure", "Certificates"),
)


class Result(Record):
    """A view of `dataset`, which holds the whole result."""

    def __repr__(self) -> str:
        return f"<Result of {self.design!r} on {self.dataset.attrs['case']!r}: {self.status}>"

    def _repr_html_(self) -> str:
        return Comparison([self])._repr_html_()

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result into a folder, as NetCDF and tidy CSV, or as FILE.xlsx."""
        OneResult([self]).save(path)


class Comparison(Findings, Mapping[str, Result]):
    """Results by design, all on one case."""

    kind = "comparison"
    answer_first = False

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = {result.design: result for result in results}

    def __getitem__(self, design: str) -> Result:
        return self._results[design]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each figure, unscaled, and a column for each design. `attrs` has the units."""
        rows = Table("", "", figure_columns(self)).columns_in(CSV)
        index = pd.Index([row.key for row in rows], name="metric")
        frame = pd.DataFrame([row.values for row in rows], index, list(self), dtype=object)
        frame.attrs["units"] = {r.key: spell_unit(r.unit, self.attrs["currency"]) for r in rows}
        return frame

    def to_dict(self) -> dict[str, Any]:
        """The JSON that `mdt compare` prints."""
        designs = {name: result.to_dict() for name, result in self.items()}
        for name, cost in extra_costs(self).items():
            designs[name]["extra_cost"] = cost
        return super().to_dict() | {"designs": designs}

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        if medium is TERMINAL:
            return answer(self, advice=False) if len(self) > 1 else {}
        return answer(self)

    def tables(self, medium: Medium) -> Iterator[Table]:
        if medium is PAGE:
            yield overview.standings(self)
        if medium is not CSV:
            narrower = overview.by_design(self) if medium is TERMINAL and len(self) > 3 else None
            yield summary.every_figure(self, medium, self._columns(), narrower)
        for make, media in _TABLES:
            if medium in media:
                yield make(self._beside_baseline if make in _CHANGES else self)
        yield from tidy.tables(self, medium)
        yield from detail.tables(self, medium)

    @property
    def _beside_baseline(self) -> Mapping[str, Record]:
        return self

    def _columns(self) -> list[Column]:
        return figure_columns(self)

    def charts(self) -> dict[str, Chart]:
        # Plotly is slow to import.
        from mdt.results.charts import comparison_charts

        return comparison_charts(self)

    @property
    def attrs(self) -> Mapping[Any, Any]:
        """Those of the first, for what all the results of one case have in common."""
        if not self:
            raise InputError(Fault("results", "there is no result", "Solve a design first."))
        return next(iter(self.values())).dataset.attrs

    def notes_for(self, medium: Medium) -> list[str]:
        return summary.merged_notes(self)

    def add_notes(self, notes: Sequence[str]) -> None:
        for result in self.values():
            result.dataset.attrs["notes"] = json.dumps([*result.notes, *notes])

    def caveats(self) -> list[str]:
        return [*super().caveats(), *case_caveats(self)]

    def unsettled(self) -> list[str]:
        return summary.status_lines({name: r for name, r in self.items() if not r.solved})

    def designs(self) -> Mapping[str, Record]:
        return self

    def sections(self) -> dict[str, str]:
        return dict.fromkeys(SECTIONS, "")

    def money(self, tables: Iterable[Table]) -> Money:
        return summary.money_of(self)

    def groups(self) -> dict[str, xr.Dataset]:
        """The metrics at the top, and each design in a group."""
        shared = ("case", "currency", "traces_sha256", "resolved_case", "versions")
        attrs = {"format": RESULT_FORMAT} | {key: self.attrs[key] for key in shared}
        top = xr.Dataset(coords={"design": np.array(list(self), object)}, attrs=attrs)
        top["status"] = "design", np.array([result.status for result in self.values()], object)
        for key, (_, unit) in METRICS.items():
            values = [result.metrics.get(key, np.nan) for result in self.values()]
            top[key] = "design", values, {"units": spell_unit(unit, self.attrs["currency"])}
        return {"": top, **numbered("design", self.values())}

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        return cls(results_in(groups, "design"))


class OneResult(Comparison):
    """A single result, as `mdt run` shows and saves it."""

    kind = "result"

    def tables(self, medium: Medium) -> Iterator[Table]:
        yield from super().tables(medium)
        if medium is TERMINAL:
            yield from detail.of_one(*self.values())

    def _columns(self) -> list[Column]:
        columns = figure_columns(self)
        keys = {column.key for column in columns}
        return columns + [column for column in agent_columns(self) if column.key not in keys]


def numbered(prefix: str, results: Iterable[Record]) -> dict[str, xr.Dataset]:
    """Results as groups of a NetCDF file. They go by number, since a name may be any text."""
    return {f"{prefix}_{number}": result.dataset for number, result in enumerate(results, 1)}


def results_in(groups: Mapping[str, xr.Dataset], prefix: str) -> list[Result]:
    names = (f"{prefix}_{number + 1}" for number in range(len(groups)))
    return [Result(groups[name]) for name in names if name in groups]
