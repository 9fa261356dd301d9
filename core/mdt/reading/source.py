"""One table, parsed: its times, its scenarios and the series that are wanted from it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.cells import cell_text, column_text, is_numeric
from mdt.reading.dates import HOUR
from mdt.reading.layout import find_time
from mdt.reading.log import Log
from mdt.reading.numbers import read_numbers
from mdt.reading.settings import ReadingSettings
from mdt.reading.stamps import Stamps
from mdt.reading.table import Table


@dataclass(frozen=True)
class Need:
    """A series that the case uses. `place` is the key of the case that names it."""

    column: str
    kind: Literal["demand", "availability"]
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
                values = read_numbers(table, index, settings.decimal_mark)
                if source:
                    source.series[name] = values
    return source


def _place_rows(table: Table, settings: ReadingSettings, wanted: Collection[str]) -> Source:
    taken = {table.find(name) for name in (*wanted, "scenario")}
    weighted = table.find("scenario") is not None and table.find("hours") is not None
    if weighted:
        taken.add(table.find("hours"))
    table, stamps, structure = find_time(table, settings, [i for i in taken if i is not None])
    scenario, hours = table.find("scenario"), table.find("hours")
    if stamps is None and not weighted:
        columns = ", ".join(f"'{title[:40]}'" for title in table.header[:8])
        remedy = (
            "Name it in traces.time_column. Traces with no time need a 'scenario' and an "
            "'hours' column."
        )
        raise InputError(Fault(table.name, f"no time column was found among {columns}", remedy))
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
    return Source(table, stamps, dict(scenarios.items()), weights, {}, structure)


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
