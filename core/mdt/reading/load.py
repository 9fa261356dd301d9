"""From files or a DataFrame to `Traces`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.columns.layout import check_time_column
from mdt.reading.columns.patterns import entry_for, gives_times, unmatched
from mdt.reading.columns.roles import split
from mdt.reading.columns.source import Need, read_sources
from mdt.reading.formats.files import find_files, read_tables
from mdt.reading.formats.periods import period_columns
from mdt.reading.formats.table import Table, from_frame, listed
from mdt.reading.joining.assemble import assemble, with_observed
from mdt.reading.joining.combining import parts_of
from mdt.reading.log import Log
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import plain
from mdt.traces.series import Traces

__all__ = ["Need", "read_traces", "traces_from_frame"]


def read_traces(settings: ReadingSettings, folder: Path, needs: Sequence[Need]) -> Traces:
    """The needed series from `settings.files`, which are relative to `folder`."""
    if not settings.files:
        remedy = 'Give a path, a glob or a list of them, such as files = "traces.csv".'
        raise InputError(Fault("traces.files", "no file is named", remedy))
    log = Log()
    patterns = [settings.files] if isinstance(settings.files, str) else settings.files
    files = find_files(patterns, Path(folder), log.faults)
    tables = tables_in(files, settings, [need.column for need in _columns(needs, settings)], log)
    return _traces(tables, settings, needs, log)


def traces_from_frame(
    frame: pd.DataFrame, settings: ReadingSettings, needs: Sequence[Need]
) -> Traces:
    """The needed series from a frame, by the rules for files. The result shares no memory."""
    if not isinstance(frame, pd.DataFrame):
        problem = f"a {type(frame).__name__} was given"
        raise InputError(Fault("traces", problem, "Give a pandas DataFrame."))
    limits.check_rows("the DataFrame", len(frame))
    table = from_frame(frame, "the DataFrame", "traces")
    return _traces(split(table, settings.split_by), settings, needs, Log())


def tables_in(
    files: Mapping[Path, str], settings: ReadingSettings, wanted: Sequence[str], log: Log
) -> Iterator[Table]:
    """One table at a time, so that many files need not be in memory at once."""
    seen: list[str] = []
    for path, name in files.items():
        paths = [name.replace("\\", "/"), Path(os.path.realpath(path)).as_posix()]
        seen += paths
        with log.collecting():
            for table in read_tables(path, name, settings, wanted):
                member = table.name.partition(", sheet '")[0].removeprefix(name)
                table.paths = [*paths, *(each + member for each in paths if member)]
                seen += table.paths[2:]
                yield from split(table, settings.split_by)
    if not log.faults:
        log.faults += unmatched(settings, seen)


def _columns(needs: Sequence[Need], settings: ReadingSettings) -> list[Need]:
    return parts_of(parts_of(needs, settings.sum, "traces.sum"), settings.stack, "traces.stack")


def _traces(
    tables: Iterable[Table], settings: ReadingSettings, needs: Sequence[Need], log: Log
) -> Traces:
    if all(need.kind == "observed" for need in needs):
        raise InputError(Fault("demand.trace", "no series is named", "Name a column of demand."))
    columns = _columns(needs, settings)
    wanted = list(dict.fromkeys(need.column for need in columns))
    sought = set(map(plain, wanted))
    headers: list[list[str]] = []
    files: list[str] = []

    def useful() -> Iterator[Table]:
        for table in tables:
            headers.append(_possible_names(table, settings))
            files.append(table.name)
            if sought & set(map(plain, [*headers[-1], *table.header])) or gives_times(
                table, settings
            ):
                yield table

    own = Log()
    sources = read_sources(useful(), settings, wanted, own)
    # A file that could not be opened may be the one with the column.
    opened = not log.faults
    log.faults += own.faults
    if opened:
        with log.collecting():
            check_time_column(headers, settings.time_column)
        held = [name for source in sources for name in source.series]
        log.faults += _absent(columns, held, headers, bool(own.faults))
        log.faults += unknown_series(settings, [title for header in headers for title in header])
    used = {s.table.name for s in sources if s.series or gives_times(s.table, settings)}
    if unused := [name for name in dict.fromkeys(files) if name not in used]:
        log.notes.append(f"Not used, having none of the case's series: {listed(unused)}.")
    if log.faults and len(headers) > 1:
        # With a file missing, the gaps that it leaves would only mislead.
        log.stop_if_faulty()
    traces = assemble(sources, settings, [need for need in needs if need.kind != "observed"], log)
    return with_observed(traces, sources, settings, needs)


def _possible_names(table: Table, settings: ReadingSettings) -> list[str]:
    """What its columns may be called, before it is known which of them are series."""
    periods = period_columns(table.header)
    titles = [title for index, title in enumerate(table.header) if title and index not in periods]
    names = [table.stem, *titles] if periods else titles
    if named := entry_for(table, settings.series, "traces.series"):
        names = [named, *(f"{named} {title}" for title in titles), *titles]
    return [*(f"{table.label} {name}" for name in names), *titles] if table.label else names


def unknown_series(settings: ReadingSettings, titles: list[str]) -> Iterator[Fault]:
    titles = [*titles, *settings.sum, *settings.stack]
    for setting in ("scale", "weather_year"):
        for key in getattr(settings, setting):
            if plain(key) not in map(plain, titles):
                yield Fault(f"traces.{setting}.{key}", "no such series", suggest(key, titles))


def _absent(
    needs: Sequence[Need], held: list[str], headers: list[list[str]], faulty: bool
) -> Iterator[Fault]:
    titles = list(dict.fromkeys(title for header in headers for title in header if title))
    for need in needs:
        # A column that is there but could not be read has its own fault already.
        if need.column not in held and not (faulty and plain(need.column) in map(plain, titles)):
            others = [title for title in titles if plain(title) != plain(need.column)]
            longer = [title for title in others if plain(need.column) in plain(title)]
            remedy = suggest(need.column, others)
            if len(longer) == 1:
                remedy = f"Did you mean '{longer[0]}'?"
            elif re.fullmatch(r"-?\d[\d.,_]*", need.column):
                remedy = f"If it is a number, write it without quotes. {remedy}"
            yield Fault(need.place, f"the traces have no column '{need.column}'", remedy)
