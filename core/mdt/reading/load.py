"""From files or a DataFrame to `Traces`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.columns.layout import check_time_column
from mdt.reading.columns.patterns import entry_for, unmatched
from mdt.reading.columns.source import Need, read_source
from mdt.reading.formats.files import find_files, read_tables
from mdt.reading.formats.periods import period_columns
from mdt.reading.formats.table import Table, from_frame, listed
from mdt.reading.joining.assemble import assemble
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
    tables = tables_in(files, settings, [need.column for need in needs], log)
    return _traces(tables, settings, needs, log)


def traces_from_frame(
    frame: pd.DataFrame, settings: ReadingSettings, needs: Sequence[Need]
) -> Traces:
    """The needed series from a frame, by the rules for files. The result shares no memory."""
    if not isinstance(frame, pd.DataFrame):
        problem = f"a {type(frame).__name__} was given"
        raise InputError(Fault("traces", problem, "Give a pandas DataFrame."))
    limits.check_rows("the DataFrame", len(frame))
    return _traces([from_frame(frame, "the DataFrame", "traces")], settings, needs, Log())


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
                yield table
    if not log.faults:
        log.faults += unmatched(settings, seen)


def _traces(
    tables: Iterable[Table], settings: ReadingSettings, needs: Sequence[Need], log: Log
) -> Traces:
    if not needs:
        raise InputError(Fault("demand.trace", "no series is named", "Name a column of demand."))
    wanted = list(dict.fromkeys(need.column for need in needs))
    sought = set(map(plain, wanted))
    sources, headers, unused, rows = [], [], [], dict.fromkeys(wanted, 0)
    faults_in_tables = 0
    for table in tables:
        periods = period_columns(table.header)
        titles = [title for index, title in enumerate(table.header) if index not in periods]
        headers.append([table.stem, *titles] if periods else titles)
        named = entry_for(table, settings.series, "traces.series")
        if not named and not sought & set(map(plain, [*headers[-1], *table.header])):
            unused.append(table.name)
            continue
        before, source = len(log.faults), None
        with log.collecting():
            source = read_source(table, settings, wanted, log)
        faults_in_tables += len(log.faults) - before
        if named and not source:
            headers[-1] = [named, *(f"{named} {title}" for title in titles), *titles]
        if source:
            headers[-1] = ([] if named else headers[-1]) + source.table.header
            if named and not source.series:
                unused.append(table.name)
            source.table.release()
            sources.append(source)
            for name in source.series:
                rows[name] += len(source.table)
            limits.check_rows("traces.files", max(rows.values()))
    # A file that could not be opened may be the one with the column.
    if len(log.faults) == faults_in_tables:
        with log.collecting():
            check_time_column(headers, settings.time_column)
        held = [name for name, count in rows.items() if count]
        log.faults += _absent(needs, held, headers, bool(faults_in_tables))
    if unused:
        log.notes.append(f"Not used, having none of the case's series: {listed(unused)}.")
    if log.faults and len(headers) > 1:
        # With a file missing, the gaps that it leaves would only mislead.
        log.stop_if_faulty()
    return assemble(sources, settings, needs, log)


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
            yield Fault(need.place, f"the traces have no column '{need.column}'", remedy)
