"""What a verb returns. It states its answer, tables and charts, and gets every form of output."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import xarray as xr

from mdt.loading.registry import versions
from mdt.model.case import Case, setup_of, weather_case
from mdt.results.files.workbook import is_workbook, write_workbook
from mdt.results.names import RESULT_FORMAT
from mdt.results.record import Record
from mdt.results.showing.assumptions import assumption_tables
from mdt.results.showing.caveats import is_grave, synthetic
from mdt.results.tables.layout import for_csv, for_reading, for_workbook
from mdt.results.tables.model import CSV, TERMINAL, WORKBOOK, Medium, Table
from mdt.results.tables.money import Money
from mdt.results.tables.text import TextTable, to_csv, to_html, to_text, width_of

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart


def case_attributes(case: Case, notes: Sequence[str] = ()) -> dict[str, Any]:
    """What a verb's Dataset must have among its attributes."""
    return {
        "format": RESULT_FORMAT,
        "case": case.name,
        "currency": case.currency,
        "traces_sha256": weather_case(case).traces.digest,
        "resolved_case": json.dumps(case.to_dict()),
        "given_case": json.dumps(setup_of(case).config, default=str),
        "versions": json.dumps(versions()),
        "notes": json.dumps(list(notes)),
    }


class Findings:
    """A subclass states `kind`, `paragraphs` and `tables`, and adds to `to_dict` and `charts`."""

    #: Its name in a saved folder. The kind "equilibria" is opened as `mdt.Equilibria`, and so on.
    kind: ClassVar[str] = ""
    #: In the terminal: whether the answer comes before the tables, and the width if none is known.
    answer_first: ClassVar[bool] = True
    usual_width: ClassVar[int] = 80

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        """The answer, by heading. In the terminal, the first heading may be empty."""
        raise NotImplementedError

    def tables(self, medium: Medium) -> Iterable[Table]:
        """Those for `CSV` are saved. `--format csv` prints the terminal's first that has keys."""
        raise NotImplementedError

    def charts(self) -> dict[str, Chart]:
        """By name. The first that has no section stands beside the answer."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command prints."""
        return {"format": RESULT_FORMAT, **{key: self.attrs[key] for key in ("case", "currency")}}

    # What a subclass may restate.

    @property
    def attrs(self) -> Mapping[Any, Any]:
        return self.dataset.attrs

    def notes_for(self, medium: Medium) -> list[str]:
        return list(json.loads(self.attrs.get("notes", "[]")))

    def add_notes(self, notes: Sequence[str]) -> None:
        """Those that only the command knows of."""
        self.dataset.attrs["notes"] = json.dumps([*notes, *self.notes_for(WORKBOOK)])

    def caveats(self) -> list[str]:
        """The limits that a reader must know of, besides those among the notes."""
        return synthetic(self.attrs)

    def unsettled(self) -> list[str]:
        """A line for each search that found no equilibrium. With any, the command exits with 3."""
        return []

    def designs(self) -> Mapping[str, Record]:
        """The designs' results that it holds."""
        return {}

    def design_names(self) -> list[str]:
        """In the order that gives them their colours."""
        return list(self.designs())

    def assumptions(self, medium: Medium) -> Iterable[Table]:
        return assumption_tables(self.attrs, self.designs(), {}, medium)

    def sections(self) -> dict[str, str]:
        """The page's headings in order, each with any small print. Others follow as they come."""
        return {}

    def money(self, tables: Iterable[Table]) -> Money:
        """The one scale on which these tables show sums."""
        columns = (c for table in tables for c in table.columns if c.unit == "money")
        sums = (abs(v) for column in columns for v in column.cells() if isinstance(v, int | float))
        return Money(self.attrs["currency"], max(sums, default=0.0))

    def groups(self) -> dict[str, xr.Dataset]:
        """What is saved, by its group in the NetCDF file. The top one has no name."""
        return {"": self.dataset}

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        return cls(groups[""])

    # What follows from the above. The page is in mdt_cli.report.

    def save(self, path: str | PathLike[str]) -> None:
        """Write it into a folder, as NetCDF and tidy CSV, or as FILE.xlsx."""
        # HDF5 is slow to import, and most runs save nothing.
        from mdt.results.files.saving import save

        if is_workbook(path):
            write_workbook(path, sheets(self))
        else:
            save(self, path)

    def __repr__(self) -> str:
        return "\n\n".join(to_text(table, 100) for table in printed(self, 100))

    def _repr_html_(self) -> str:
        notes = TextTable("", [], footnotes=self.notes_for(TERMINAL))
        return "".join(map(to_html, [*printed(self), notes]))


def printed(found: Findings, width: float = math.inf) -> list[TextTable]:
    """The answer and the tables, for a terminal of this width."""
    tables, laid = list(found.tables(TERMINAL)), []
    money = found.money(tables)
    for table in tables:
        while width_of(text := for_reading(table, TERMINAL, money)) > width and table.narrower:
            table = table.narrower
        if text.rows or not table.columns:
            laid.append(text)
    if not (words := found.paragraphs(TERMINAL)):
        return laid
    headed = [f"{heading}: {text}" for heading, text in words.items() if heading]
    answer = TextTable(words.get("", ""), [], footnotes=headed)
    return [answer, *laid] if found.answer_first else [*laid, answer]


def printed_csv(found: Findings) -> str:
    table = next(table for table in found.tables(TERMINAL) if table.columns_in(CSV))
    return to_csv(for_csv(table, found.attrs["case"], found.attrs["currency"]))


def sorted_notes(found: Findings, medium: Medium) -> tuple[list[str], list[str]]:
    """What could change the answer, and then the other notes."""
    notes = found.notes_for(medium)
    return [*filter(is_grave, notes), *found.caveats()], [n for n in notes if not is_grave(n)]


def sheets(found: Findings, command: str = "") -> list[TextTable]:
    """A sheet for each table, and one for all the words."""
    tables = [*found.tables(WORKBOOK), *found.assumptions(WORKBOOK)]
    grave, other = sorted_notes(found, WORKBOOK)
    software = (f"{name} {number}" for name, number in json.loads(found.attrs["versions"]).items())
    topics = [
        *((heading or "Answer", text) for heading, text in found.paragraphs(WORKBOOK).items()),
        *(("Caveat", note) for note in grave),
        *(("Note", note) for note in other),
        *((table.name, note) for table in tables for note in table.footnotes),
        ("Command", command),
        ("Solved with", ", ".join(software)),
    ]
    notes = TextTable("Notes", ["Topic", "Words"], [row for row in topics if row[1]])
    return [*(for_workbook(table, found.attrs["currency"]) for table in tables), notes]
