"""Settings that apply to some of the files, which they pick by name or by glob."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePosixPath

from mdt.errors import Fault, InputError, suggest
from mdt.reading.formats.table import Table
from mdt.reading.settings import ReadingSettings


def _matches(pattern: str, paths: Iterable[str]) -> bool:
    """A pattern need only fit a path's end, so that a file's name is enough."""
    glob = PurePosixPath(pattern.replace("\\", "/"))
    return bool(glob.parts) and any(
        path.parts[-len(glob.parts) :] == glob.parts or path.match(str(glob))
        for path in map(PurePosixPath, paths)
    )


def entry_for(table: Table, entries: Mapping[str, str | Sequence[str]], place: str) -> str | None:
    """The key of the one entry with a pattern that picks this table."""
    keys = [
        key
        for key, patterns in entries.items()
        if any(_matches(pattern, table.paths) for pattern in _each(patterns))
    ]
    if len(keys) > 1:
        problem = f"{table.name} falls under both '{keys[0]}' and '{keys[1]}'"
        raise InputError(Fault(place, problem, "Name each file once."))
    return keys[0] if keys else None


def value_for(table: Table, given: str | Mapping[str, str] | None, place: str) -> str | None:
    """A setting that is one value for every file, or a table of file = value."""
    if not isinstance(given, Mapping):
        return given
    pattern = entry_for(table, {pattern: pattern for pattern in given}, place)
    return None if pattern is None else given[pattern]


def gives_times(table: Table, settings: ReadingSettings) -> bool:
    return _matches(settings.time_file or "", table.paths)


def _each(patterns: str | Sequence[str]) -> Sequence[str]:
    return [patterns] if isinstance(patterns, str) else patterns


def unmatched(settings: ReadingSettings, paths: Sequence[str]) -> Iterator[Fault]:
    patterns = [("traces.time_file", settings.time_file)] if settings.time_file else []
    for key in ("time_zone", "stamps"):
        if isinstance(given := getattr(settings, key), dict):
            patterns += [(f"traces.{key}", pattern) for pattern in given]
    for name, files in settings.series.items():
        patterns += [(f"traces.series.{name}", pattern) for pattern in _each(files)]
    for place, pattern in patterns:
        if not _matches(pattern, paths):
            names = dict.fromkeys(PurePosixPath(path).name for path in paths)
            yield Fault(place, f"'{pattern}' is none of the trace files", suggest(pattern, names))
