"""A header with its columns, whichever format they came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading.words.cells import cell_text, plain

_ROWS_SHOWN = 5
_T = TypeVar("_T", bound="Table")


@dataclass
class Table:
    #: What messages call it.
    name: str
    header: list[str]
    #: A column by its position. Formats that can will read only the columns asked for.
    column: Callable[[int], pd.Series]
    #: Each row's number as the user's editor shows it.
    rows: np.ndarray | range
    #: The file's name without its endings.
    stem: str
    delimiter: str | None = None
    findings: list[str] = field(default_factory=list)
    #: Whether the file had a row a day, with a column for each period.
    unfolded: bool = False
    #: The titles and comments above the header.
    heading: str = ""
    #: The row of units, if there is one.
    units: Sequence[str] = ()
    #: How its dates are written, where that hints at how its numbers are.
    date_style: Literal["dotted", "month first"] | None = None
    #: The paths by which a setting may pick it: as named, in full, and within its archive.
    paths: Sequence[str] = ()
    #: The value of `traces.split_by` that all its rows have.
    label: str = ""
    #: The settings that its cells prove, with None for one that they need and leave open.
    proves: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def file_name(self) -> str:
        return self.paths[0].rpartition("/")[2] if self.paths else self.name

    def unit(self, index: int) -> str:
        return self.units[index] if index < len(self.units) else ""

    def find(self, name: str) -> int | None:
        """The column of this name. Case and spacing count only where they tell two apart."""
        wanted = plain(name)
        found = [index for index, title in enumerate(self.header) if plain(title) == wanted]
        if len(found) > 1:
            exact = [index for index in found if self.header[index] == name.strip()]
            if len(exact) != 1:
                # AEMO repeats a report's name down a column, under that same name.
                exact = [index for index in found if not self._is_label(index)]
            if len(exact) != 1:
                problem = f"columns {found[0] + 1} and {found[1] + 1} are both called '{name}'"
                raise InputError(Fault(self.name, problem, "Rename one of them."))
            return exact[0]
        return found[0] if found else None

    def _is_label(self, index: int) -> bool:
        cells = set(map(cell_text, self.column(index).iloc[:: len(self) // 50 + 1]))
        return cells == {self.header[index]}

    def release(self) -> None:
        """Let go of the cells once they are parsed. Messages need only the row numbers."""
        del self.column

    def place(self, position: int) -> str:
        return f"{self.name}, row {self.rows[position]}"

    def refuse(self, bad: np.ndarray, problem: str, remedy: str) -> InputError:
        """One error for all the rows marked `bad`. `problem` describes the first."""
        positions = np.flatnonzero(bad)
        if len(positions) > 1:
            others = [str(self.rows[position]) for position in positions[1 : 1 + _ROWS_SHOWN]]
            rows = "row" if len(positions) == 2 else "rows"
            problem += f" (likewise {rows} {listed(others, len(positions) - 1)})"
        return InputError(Fault(self.place(positions[0]), problem, remedy))


def with_rows(table: _T, rows: np.ndarray) -> _T:
    """`table` with only these rows, given by position or as a mask."""

    @cache
    def column(index: int) -> pd.Series:
        return whole(index).iloc[rows]

    whole = table.column
    return replace(table, column=column, rows=np.asarray(table.rows)[rows])


def with_column(table: Table, index: int, text: Any) -> Table:
    """`table` with one column replaced by an Arrow array."""
    cells, others = pd.Series(pd.arrays.ArrowExtensionArray(text)), table.column
    return replace(table, column=lambda other: cells if other == index else others(other))


def listed(names: Sequence[str], count: int | None = None) -> str:
    """The first few of `count` names."""
    shown = names[:_ROWS_SHOWN]
    more = (len(names) if count is None else count) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def from_frame(frame: pd.DataFrame, name: str, stem: str) -> Table:
    """A view of `frame`, with the levels of its index as further columns. Rows count from 0."""
    titles = [_title(title) for title in frame.columns]
    width = len(titles)
    levels = []
    for level, title in enumerate(frame.index.names):
        # An unnamed index matters only if it holds times, and then it is no range.
        if not isinstance(frame.index, pd.RangeIndex) and _title(title) not in titles[:width]:
            levels.append(level)
            titles.append(_title(title))

    def column(index: int) -> pd.Series:
        if index < width:
            values = frame.iloc[:, index]
        else:
            values = pd.Series(frame.index.get_level_values(levels[index - width]))
        if isinstance(values.dtype, pd.PeriodDtype):
            return values.dt.start_time
        return values

    return Table(name, titles, column, range(len(frame)), stem)


def _title(title: object) -> str:
    return "" if title is None else str(title).strip()


def damaged(place: str, error: Exception | str) -> InputError:
    reason = " ".join(str(error).split())[:100] or type(error).__name__
    problem = f"it is damaged or cut short ({reason})"
    return InputError(Fault(place, problem, "Download it or save it again."))
