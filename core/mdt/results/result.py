"""The results that users hold: one design's, and several side by side."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

import pandas as pd

from mdt.results.names import RESULT_FORMAT, spell_unit
from mdt.results.record import Record, shared_attributes
from mdt.results.showing.overview import fitted_table
from mdt.results.showing.rows import comparison_rows, extra_costs
from mdt.results.showing.summary import comparison_table
from mdt.results.tables.text import to_html, to_text


class Result(Record):
    """A view of `dataset`, which holds the whole result."""

    def __repr__(self) -> str:
        return f"<Result of {self.design!r} on {self.dataset.attrs['case']!r}: {self.status}>"

    def _repr_html_(self) -> str:
        return to_html(comparison_table({self.design: self}))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result into a folder, as NetCDF and tidy CSV, or as FILE.xlsx."""
        _save("result", Comparison([self]), path)


class Comparison(Mapping[str, Result]):
    """Results by design, all on one case."""

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = {result.design: result for result in results}

    def __getitem__(self, design: str) -> Result:
        return self._results[design]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return to_text(fitted_table(self, 100), 100)

    def _repr_html_(self) -> str:
        return to_html(comparison_table(self))

    @property
    def _attrs(self) -> Mapping[Any, Any]:
        return shared_attributes(self)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each figure, unscaled, and a column for each design. `attrs` has the units."""
        rows = comparison_rows(self)
        index = pd.Index([row.key for row in rows], name="metric")
        frame = pd.DataFrame([row.values for row in rows], index, list(self), dtype=object)
        frame.attrs["units"] = {r.key: spell_unit(r.unit, self._attrs["currency"]) for r in rows}
        return frame

    def to_dict(self) -> dict[str, Any]:
        """The JSON that `mdt compare` prints."""
        designs = {name: result.to_dict() for name, result in self.items()}
        for name, cost in extra_costs(self).items():
            designs[name]["extra_cost"] = cost
        return {
            "format": RESULT_FORMAT,
            "case": self._attrs["case"],
            "currency": self._attrs["currency"],
            "designs": designs,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write the results into a folder, as NetCDF and tidy CSV, or as FILE.xlsx."""
        _save("comparison", self, path)


def _save(kind: str, results: Comparison, path: str | PathLike[str]) -> None:
    # HDF5 is slow to import, and most runs save nothing.
    from mdt.results.files.saving import save
    from mdt.results.files.workbook import is_workbook, write_workbook
    from mdt.results.files.workbook_sheets import result_sheets

    if results and is_workbook(path):
        write_workbook(path, result_sheets(results, results.to_dict()))
    else:
        save(kind, results, path)
