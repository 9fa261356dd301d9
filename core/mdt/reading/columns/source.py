"""Tables, parsed: the times, the scenarios and the wanted series of each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.columns.layout import find_time
from mdt.reading.columns.numbers import read_numbers, read_series
from mdt.reading.columns.patterns import entry_for, gives_times
from mdt.reading.columns.roles import dividing_columns, is_series, renamed
from mdt.reading.columns.stamps import Stamps
from mdt.reading.columns.undated import find_counter, from_rows
from mdt.reading.columns.units import Unit, units_of
from mdt.reading.formats.table import Table
from mdt.reading.log import Log
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import cell_text, is_numeric, labels_in, plain
from mdt.reading.words.dates import HOUR


@dataclass(frozen=True)
class Need:
    """A series that the case uses. `place` is the key of the case that names it."""

    column: str
    kind: Literal["demand", "availability", "other", "observed"]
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
    #: The fault of each series that cannot be read.
    unreadable: dict[str, InputError] = field(default_factory=dict)
    #: The columns that tell apart rows with the same time.
    dividers: list[str] = field(default_factory=list)
    #: Whether `traces.series` names its series.
    named: bool = False
    #: The numbers that the file gives its rows, if it may give its times to other files.
    counter: np.ndarray | None = None

    def first_title(self, name: str) -> str:
        """What the file itself calls a series."""
        pairs = zip(self.table.header, self.titles, strict=True)
        return next((own for title, own in pairs if plain(title) == plain(name)), name)


def read_sources(
    tables: Iterable[Table],
    settings: ReadingSettings,
    wanted: Collection[str],
    log: Log,
    everything: bool = False,
) -> list[Source]:
    """Each table whose rows can be placed, with the `wanted` series or else `everything`."""
    clock, waiting = None, []
    sources: list[Source | None] = []
    proved: dict[tuple[str, ...], set[Any]] = defaultdict(set)
    rows: Counter[str] = Counter()
    if settings.time_file:
        tables = sorted(tables, key=lambda table: not gives_times(table, settings))
    for table in tables:
        own = Log()
        source = _read_source(table, settings, wanted, own, everything, clock)
        for key, value in table.proves.items():
            proved[key, *table.header] |= {value} - {None}
        if None in table.proves.values():
            waiting.append((len(sources), table))
        else:
            log.faults += own.faults
            if source and gives_times(table, settings):
                clock = source
                clock.counter = _counter(source.table)
            if source:
                source.table.release()
        sources.append(source)
        rows.update(dict.fromkeys(source.series if source else (), len(table)))
        limits.check_rows("traces.files", max(rows.values(), default=0))
    # A day's file may leave open what the other days' files, with the same header, settle.
    for position, table in waiting:
        keys = [key for key in ("day_first", "decimal_mark") if getattr(settings, key) is None]
        agreed = {key: min(each) for key in keys if len(each := proved[key, *table.header]) == 1}
        settled = settings.model_copy(update=agreed)
        sources[position] = _read_source(table, settled, wanted, log, everything, clock)
    return [source for source in sources if source]


def _read_source(
    table: Table,
    settings: ReadingSettings,
    wanted: Collection[str],
    log: Log,
    everything: bool,
    clock: Source | None,
) -> Source | None:
    source = None
    with log.collecting():
        source = _place_rows(table, settings, wanted, clock)
        table = source.table
    names = list(wanted)
    if everything and source:
        chosen = set(map(plain, wanted))
        names = [
            title
            for index, title in enumerate(table.header)
            if index not in source.structure and (plain(title) in chosen or is_series(table, index))
        ]
    # Even without times, the values can be checked.
    for name in names:
        try:
            if (index := table.find(name)) is not None:
                values = read_series(table, index, settings.decimal_mark)
                if source:
                    source.series[name] = values
                    source.units[name] = units_of(table, index, source.titles[index])
        except InputError as error:
            if source:
                source.unreadable[name] = error
            if not everything:
                log.faults += error.faults
    return source


def _place_rows(
    table: Table, settings: ReadingSettings, wanted: Collection[str], clock: Source | None
) -> Source:
    if not len(table):
        raise InputError(Fault(table.name, "it has no rows of data", "Add some below the header."))
    taken = {table.find(name) for name in (*wanted, "scenario")}
    weighted = table.find("scenario") is not None and table.find("hours") is not None
    if weighted:
        taken.add(table.find("hours"))
    table, stamps, structure = find_time(table, settings, [i for i in taken if i is not None])
    if stamps is None and not weighted and clock:
        source = _row_by_row(table, clock)
    else:
        if stamps is None and not weighted:
            free = [index for index in range(len(table.header)) if index not in taken]
            stamps, structure = from_rows(table, free, settings.row_minutes)
        source = _in_scenarios(table, stamps, structure, settings)
    name = entry_for(table, settings.series, "traces.series")
    if name or table.label:
        source.table, source.named = renamed(table, source.structure, name), name is not None
    return source


def _in_scenarios(
    table: Table, stamps: Stamps | None, structure: set[int], settings: ReadingSettings
) -> Source:
    scenario, hours = table.find("scenario"), table.find("hours")
    # This is what PyPSA calls the weights of its snapshots. Equal ones say nothing.
    objective = table.find("objective") if hours is None else None
    if objective is not None and len(labels_in(table.column(objective))[0]) > 1:
        hours = objective if gives_times(table, settings) else None
    weights = None
    if hours is not None and hours not in structure:
        weights = read_numbers(table, hours, settings.decimal_mark)
        if stamps and _tells_the_hour(weights, stamps):
            table.findings.append("'hours' tells the time, so it gives no weights")
            weights = None
        elif (bad := ~((weights > 0) & (weights <= 1e6))).any():
            problem = f"'{table.header[hours]}' is {weights[bad.argmax()]:g}".replace(
                "nan", "blank"
            )
            raise table.refuse(bad, problem, "Give the hours of a year that the row stands for.")
    scenarios = {None: slice(None)} if scenario is None else _scenario_rows(table, scenario)
    structure |= {index for index in (scenario, hours) if index is not None}
    source = Source(table, stamps, dict(scenarios.items()), weights, {}, structure, table.header)
    if stamps:
        time = stamps.seconds if stamps.offsets is None else stamps.seconds - stamps.offsets
        rows = next(iter(scenarios.values()))
        source.dividers = dividing_columns(table, time, rows, structure)
    return source


def _counter(table: Table) -> np.ndarray | None:
    found = find_counter(table, list(range(len(table.header))))
    return found[1] if found else None


def _row_by_row(table: Table, clock: Source) -> Source:
    """`table` with the times, the scenarios and the weights of `traces.time_file`."""
    index, numbers = find_counter(table, list(range(len(table.header)))) or (-1, None)
    same = numbers is None or clock.counter is None or np.array_equal(numbers, clock.counter)
    if len(table) != len(clock.table) or not same:
        problem = f"its rows are not the {len(clock.table):,} of {clock.table.name}, in their order"
        raise InputError(Fault(table.name, problem, "Give it those rows, or times of its own."))
    table.findings.append(f"times from {clock.table.name}, row by row")
    return Source(table, clock.stamps, clock.scenarios, clock.weights, {}, {index}, table.header)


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
        labels, codes = labels_in(column)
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
