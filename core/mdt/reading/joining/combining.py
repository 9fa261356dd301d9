"""Series that are made of several columns: stacked as scenarios, or added up."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mdt.reading.columns.source import Need, Source
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import entry_named

#: What tells one weather year's column from another's.
WEATHER_YEAR = re.compile(r"(?i)(?<!\d)(?:19|20)\d\d(?!\d)|(?<![a-z])(?:ws|scenario)[ _]?\d+")


def parts_of(needs: Sequence[Need], made_of: Mapping[str, list[str]], place: str) -> list[Need]:
    """`needs`, with each that `made_of` names replaced by its columns."""
    found = []
    for need in needs:
        parts = entry_named(need.column, made_of)
        found += [Need(p, need.kind, f"{place}.{need.column}") for p in parts] if parts else [need]
    return found


def stacked(sources: list[Source], settings: ReadingSettings, names: Sequence[str]) -> list[Source]:
    """`sources`, and one more for each column that is a scenario of one of `names`."""
    more = []
    for name in names:
        members = entry_named(name, settings.stack) or []
        years = [match[0] for member in members if (match := WEATHER_YEAR.search(member))]
        labels = years if len(set(years)) == len(members) else members
        for member, label in zip(members, labels, strict=True):
            for source in sources:
                if (values := entry_named(member, source.series)) is not None:
                    rows: dict[str | None, Any] = {
                        f"{own or ''} {label}".strip(): at for own, at in source.scenarios.items()
                    }
                    units = {name: entry_named(member, source.units) or []}
                    more.append(replace(source, series={name: values}, units=units, scenarios=rows))
    return sources + more
