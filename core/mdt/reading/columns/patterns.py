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


def _each(patterns: str | Sequence[str]) -> Sequence[str]:
    return [patterns] if isinstance(patterns, str) else patterns


def unmatched(settings: ReadingSettings, paths: Sequence[str]) -> Iterator[Fault]:
    zones = settings.time_zone if isinstance(settings.time_zone, dict) else {}
    patterns = [("traces.time_zone", pattern) for pattern in zones]
    for name, files in settings.series.items():
        patterns += [(f"traces.series.{name}", pattern) for pattern in _each(files)]
    for place, pattern in patterns:
        if not _matches(pattern, paths):
            names = dict.fromkeys(PurePosixPath(path).name for path in paths)
            yield Fault(place, f"'{pattern}' is none of the trace files", suggest(pattern, names))
