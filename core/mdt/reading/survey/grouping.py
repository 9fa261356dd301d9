"""Finds the names that `traces.series` should give, where the files make that plain."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PurePosixPath

from mdt.reading.columns.source import Source
from mdt.reading.words.cells import plain
from mdt.reading.words.dates import DAY, month_number
from mdt.reading.words.names import names_demand, names_weather

#: The sheets of one file, which share its stem.
File = list[Source]


def plain_names(sources: list[Source], demand: str | None) -> dict[str, str | list[str]]:
    """Names that join row-a-day files end to end, or part plants whose columns share a title."""
    files: dict[str, File] = defaultdict(list)
    for source in sources:
        if source.stamps and None in source.scenarios and not source.named:
            files[source.table.paths[-1]].append(source)
    daily = [file for file in files.values() if all(s.table.unfolded for s in file)]
    groups = [group for group in _in_sequence(daily) if len(group) > 1]
    holders: dict[str, list[File]] = defaultdict(list)
    for file in files.values():
        titles = dict.fromkeys(name for source in file for name in source.series)
        if not file[0].table.unfolded and not any(map(names_demand, titles)):
            for title in filter(names_weather, titles):
                holders[title].append(file)
    clashing = {id(f): f for same in holders.values() if not _follow_on(same) for f in same}
    groups += _in_sequence(list(clashing.values()))
    taken = {plain(name) for s in sources if not s.table.unfolded for name in s.series}
    names: dict[str, str | list[str]] = {}
    for group in groups:
        name = _shared_name([file[0].table.stem for file in group])
        own = {plain(title) for file in group for source in file for title in source.series}
        if plain(name) not in taken - own and name not in names and plain(demand or "") not in own:
            paths = [_shortest(file[0].table.paths[-1], list(files)) for file in group]
            names[name] = paths if len(paths) > 1 else paths[0]
    return names


def _in_sequence(files: list[File], loose: bool = True) -> Iterator[list[File]]:
    """Files whose names differ only in a date, and whose times do not overlap, go together."""
    families: dict[str, list[File]] = defaultdict(list)
    for file in files:
        families[_family(file[0].table.stem, loose)].append(file)
    for family in families.values():
        if _follow_on(family):
            yield family
        elif loose:
            yield from _in_sequence(family, loose=False)
        else:
            yield from ([file] for file in family)


def _family(stem: str, loose: bool) -> str:
    """A name without its numbers and months, or without its last number only."""
    if not loose:
        return re.sub(r"\d+(?=\D*$)", "#", stem)
    return re.sub(r"\d+|[^\W\d_]+", lambda part: "#" if _is_date(part[0]) else part[0], stem)


def _is_date(part: str) -> bool:
    return month_number(part) is not None


def _follow_on(files: list[File]) -> bool:
    times = [[s.stamps.seconds for s in file if s.stamps] for file in files]
    spans = sorted((min(t.min() for t in own), max(t.max() for t in own)) for own in times)
    # A few hours in both are repeats to be refused, not a second series.
    return all(
        end - start < min(DAY, (end - first) / 2) for (first, end), (start, _) in pairwise(spans)
    )


def _shared_name(stems: list[str]) -> str:
    if len(stems) == 1:
        return stems[0]
    first, *others = (re.split(r"[-_ ]+", stem) for stem in stems)
    shared = [part for part in first if all(part in other for other in others)]
    return "_".join(shared) or re.sub(r"\d+", "", stems[0]).strip("-_ ") or "series"


def _shortest(path: str, paths: list[str]) -> str:
    """As much of a path's end as tells it from the others."""
    parts = PurePosixPath(path).parts
    for count in range(1, len(parts)):
        if sum(PurePosixPath(other).parts[-count:] == parts[-count:] for other in paths) == 1:
            return "/".join(parts[-count:])
    return path
