"""One table, parsed: its times, its scenarios and the series that are wanted from it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.columns.layout import find_time
from mdt.reading.columns.numbers import read_numbers, read_series
from mdt.reading.columns.patterns import entry_for
from mdt.reading.columns.roles import dividing_column, renamed
from mdt.reading.columns.stamps import Stamps
from mdt.reading.columns.units import Unit, units_of
from mdt.reading.formats.table import Table
from mdt.reading.log import Log
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import cell_text, column_text, is_numeric, names_time, plain
from mdt.reading.words.dates import HOUR


@dataclass(frozen=True)
class Need:
    """A series that the case uses. `place` is the key of the case that names it."""

    column: str
    kind: Literal["demand", "availability", "other"]
    place: str


@dataclass
class Source:
    table: Table
    stamps: Stamps | None
    #: The rows of each scenario, or of the one key None if there is no scenario column.
    scenarios: dict[str | None, slice | np.ndarray]
    #: The `hours` column.
    weights: np.ndarray | None
    series: dict[str, np.ndarray]
    #: The columns that give times, scenarios and weights.
    structure: set[int]
    #: The header before `traces.series` renamed anything.
    titles: list[str]
    #: The units that the file gives each series, if it gives any.
    units: dict[str, list[Unit]] = field(default_factory=dict)
    #: The column that tells apart rows with the same time.
    divider: str | None = None
    #: Whether `traces.series` names its series.
    named: bool = False

    def first_title(self, name: str) -> str:
        """What the file itself calls a series."""
        pairs = zip(self.table.header, self.titles, strict=True)
        return next((own for title, own in pairs if plain(title) == plain(name)), name)

    def units_of(self, index: int) -> list[Unit]:
        return units_of(self.table, index, self.titles[index])


def read_source(
    table: Table, settings: ReadingSettings, wanted: Collection[str], log: Log
) -> Source | None:
    """None if its rows cannot be placed. A faulty series is left out. `log` gets the faults."""
    if not len(table):
        raise InputError(Fault(table.name, "it has no rows of data", "Add some below the header."))
    source = None
    with log.collecting():
        source = _place_rows(table, settings, wanted)
        table = source.table
    # Even without times, the values can be checked.
    for name in wanted:
        with log.collecting():
            if (index := table.find(name)) is not None:
                values = read_series(table, index, settings.decimal_mark)
                if source:
                    source.series[name] = values
                    source.units[name] = source.units_of(index)
    return source


def _place_rows(table: Table, settings: ReadingSettings, wanted: Collection[str]) -> Source:
    taken = {table.find(name) for name in (*wanted, "scenario")}
    weighted = table.find("scenario") is not None and table.find("hours") is not None
    if weighted:
        taken.add(table.find("hours"))
    table, stamps, structure = find_time(table, settings, [i for i in taken if i is not None])
    scenario, hours = table.find("scenario"), table.find("hours")
    if stamps is None and not weighted:
        raise InputError(_no_time(table))
    weights = None
    if hours is not None and hours not in structure:
        weights = read_numbers(table, hours, settings.decimal_mark)
        if stamps and _tells_the_hour(weights, stamps):
            table.findings.append("'hours' tells the time, so it gives no weights")
            weights = None
        elif (bad := ~((weights > 0) & (weights <= 1e6))).any():
            problem = f"'hours' is {weights[bad.argmax()]:g}".replace("nan", "blank")
            raise table.refuse(bad, problem, "Give the hours of a year that the row stands for.")
    scenarios = {None: slice(None)} if scenario is None else _scenario_rows(table, scenario)
    structure |= {index for index in (scenario, hours) if index is not None}
    source = Source(table, stamps, dict(scenarios.items()), weights, {}, structure, table.header)
    if stamps:
        rows = next(iter(scenarios.values()))
        source.divider = dividing_column(table, stamps.seconds, rows, structure)
    if (name := entry_for(table, settings.series, "traces.series")) is not None:
        source.table, source.named = renamed(table, structure, name), True
    return source


def _no_time(table: Table) -> Fault:
    for index, title in enumerate(table.header):
        counts = [cell_text(cell) for cell in table.column(index).iloc[:30]]
        if names_time(title) and counts in ([str(n + k) for n in range(30)] for k in (0, 1)):
            remedy = (
                "Add a column of times such as 2023-01-01 00:00. Or add a 'scenario' column with "
                "any name, and an 'hours' column with each row's length."
            )
            return Fault(table.name, f"'{title}' counts the rows, but gives no date", remedy)
    columns = ", ".join(f"'{title[:40]}'" for title in table.header[:8])
    remedy = (
        "Name it in traces.time_column. Traces with no time need a 'scenario' and an "
        "'hours' column."
    )
    return Fault(table.name, f"no time column was found among {columns}", remedy)


def _tells_the_hour(hours: np.ndarray, stamps: Stamps) -> bool:
    """Whether a column called `hours` counts along with the clock, by the day or by the year."""
    clock = stamps.seconds / HOUR
    keeps_pace = np.isin((hours - np.floor(clock)) % 24, (0, 1)) | ((hours - clock) % 24 == 0)
    return len(np.unique(hours)) > 12 and bool(keeps_pace.mean() > 0.9)


def _scenario_rows(table: Table, index: int) -> dict[str | None, slice | np.ndarray]:
    """Scenarios in the order in which they first appear."""
    column = table.column(index)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.cat.codes.to_numpy(), column.cat.categories
    elif is_numeric(column):
        codes, labels = pd.factorize(column)
    else:
        encoded = column_text(column).dictionary_encode()
        codes, labels = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
    used = pd.unique(codes)
    limits.check_scenarios(table.name, len(used))
    names = {code: cell_text(labels[code]) if code >= 0 else "" for code in used.tolist()}
    if unnamed := [code for code, name in names.items() if not name]:
        raise table.refuse(np.isin(codes, unnamed), "it has no scenario", "Name one in every row.")
    if len(set(names.values())) < len(names):
        problem = "two scenarios have names that differ only in type or spacing"
        raise InputError(Fault(table.name, problem, "Rename one of them."))
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)]
    if len(edges) == len(names) + 1:
        return dict(zip(names.values(), map(slice, edges, edges[1:]), strict=False))
    positions = pd.Series(codes).groupby(codes).indices
    return {name: positions[code] for code, name in names.items()}
