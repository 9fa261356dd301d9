"""Finds the settings that say how files and columns belong together, where that is plain."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import PurePosixPath
from typing import Any

from mdt.reading.columns.source import Source
from mdt.reading.formats.table import listed
from mdt.reading.joining.combining import WEATHER_YEAR
from mdt.reading.log import set_for
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.series import Series, setting_of
from mdt.reading.words.cells import entry_named, plain
from mdt.reading.words.dates import DAY, month_number
from mdt.reading.words.names import (
    could_be_demand,
    names_demand,
    names_something_else,
    names_weather,
)

#: The sheets of one file, which share its stem.
File = list[Source]


def layout_keys(
    sources: list[Source], settings: ReadingSettings, demand: str | None
) -> dict[str, Any]:
    """The next setting with which the files have to be read again, if there is one."""
    numbered = {len(s.table) for s in sources if s.stamps and s.stamps.by_row}
    clocks = [
        source.table.paths[-1]
        for source in sources
        if {len(source.table)} == numbered
        and not (source.stamps and source.stamps.by_row)
        and all(map(names_something_else, source.series))
    ]
    if len(clocks) == 1 and not settings.time_file:
        return {"time_file": _shortest(clocks[0], [*{s.table.paths[-1] for s in sources}])}
    dividers = list(dict.fromkeys(title for source in sources for title in source.dividers))
    if dividers and not settings.split_by and settings.duplicates == "refuse":
        return {"split_by": dividers if dividers[1:] else dividers[0]}
    names = _plain_names(sources, demand, settings.duplicates == "average")
    return {"series": names | settings.series} if names.keys() - settings.series.keys() else {}


def weather_years(
    series: list[Series], demand: str | None, settings: ReadingSettings
) -> tuple[dict[str, list[str]], list[str]]:
    """Columns that differ only in a year: the stacks to make, and notes on those in doubt."""
    families: dict[str, list[Series]] = defaultdict(list)
    for each in series:
        if len(WEATHER_YEAR.findall(each.name)) == 1:
            families[" ".join(WEATHER_YEAR.sub(" ", each.name).split()).strip("_- ")].append(each)
    taken = {plain(each.name) for each in series}
    stacks, years, shares = {}, set(), {}
    for name, family in families.items():
        members, first = [each.name for each in family], family[0]
        if len(family) < 2 or plain(demand or "") in map(plain, members):
            continue
        if all(each.weather and not names_demand(setting_of(each.source)) for each in family):
            name = name or first.source.table.stem
            shares[f"{name} by year" if plain(name) in taken else name] = members
        elif could_be_demand(name) and plain(name := name or demand or "demand") not in taken:
            stacks[name] = members
            years |= {tuple(WEATHER_YEAR.findall(member)) for member in members}
    notes = []
    for name, members in shares.items():
        if years and years <= {tuple(WEATHER_YEAR.findall(member)) for member in members}:
            stacks[name] = members
        elif not entry_named(name, settings.stack):
            setting = set_for("stack", name, json.dumps(members, ensure_ascii=False))
            notes.append(
                f"Suspicious: {listed(members)} differ only in a year. If they are weather years "
                f"of one site, set {setting} to make a scenario of each."
            )
    return stacks, notes


def _plain_names(
    sources: list[Source], demand: str | None, averaged: bool
) -> dict[str, str | list[str]]:
    """Names that join row-a-day files end to end, or part plants whose columns share a title."""
    files: dict[str, File] = defaultdict(list)
    for source in sources:
        if source.stamps and None in source.scenarios and not source.named:
            files[source.table.paths[-1]].append(source)
    daily = [file for file in files.values() if all(s.table.unfolded for s in file)]
    groups = [group for group in _in_sequence(daily) if len(group) > 1]
    holders: dict[str, list[File]] = defaultdict(list)
    for file in files.values():
        for title in dict.fromkeys(name for source in file for name in source.series):
            if not (file[0].table.unfolded or names_something_else(title) or averaged):
                holders[title].append(file)
    clashing = {id(f): f for title, same in holders.items() if _clash(title, same) for f in same}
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


def _clash(title: str, files: list[File]) -> bool:
    """Whether files give one title to several series. A part overlap may be a careless download."""
    spans = _spans(files)
    return len(set(spans)) < len(spans) or (names_weather(title) and not _follow_on(files))


def _spans(files: list[File]) -> list[tuple[int, int]]:
    times = [[s.stamps.seconds for s in file if s.stamps] for file in files]
    return sorted((min(t.min() for t in own), max(t.max() for t in own)) for own in times)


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
    spans = _spans(files)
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
