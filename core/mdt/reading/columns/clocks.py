"""Which clock each table's times are on, and the one clock that they are all put on."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.columns.patterns import value_for
from mdt.reading.columns.stamps import Stamps, with_abbreviations
from mdt.reading.formats.table import Table, listed
from mdt.reading.log import Log
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import labels_in, spaced, words
from mdt.reading.words.dates import DAY, HOUR, year_of
from mdt.reading.words.zones import Zone, parse_utc, parse_zone, utc_name, zones_in

if TYPE_CHECKING:
    from mdt.reading.columns.source import Source

# "Downloaded at 10:15 UTC" says nothing of the rows.
_A_MOMENT = re.compile(r"\d:\d\d(?::\d\d)?(?:\.\d+)? ?(?:[AP]M )?\(?[A-Z]{3,4}(?:[-+][\d:]+)?")
_ABOUT_TIME = re.compile(r"(?i:time|zeit|hour|heure|hora|date|utc|gmt)|\([A-Z/]{3,9}\)")
_LONGEST_SUMMER = 240 * DAY
_ZONE_TITLES = ("timezone", "tz", "zeitzone")


def column_zones(table: Table, index: int, year: int = 2020) -> list[Zone]:
    """What a column's title or unit says of its clock, or else a comment that names the column."""
    title = table.header[index]
    own = f"{title} {table.unit(index)}"
    joined = re.sub(
        r"(?i)(time|hour|date|stamp)(?=utc|gmt)|(utc|gmt)(?=time|hour|date)", r"\g<0> ", own
    )
    if zones := zones_in(joined, year, any_case=True) or zones_in(spaced(own), year, any_case=True):
        return zones
    about = re.search(rf"(?i)(?:^|[#:,;] *){re.escape(title)} in ([^\s,;]+)", table.heading)
    return zones_in(about[1], year) if about and title else []


def mark_zone(table: Table, stamps: Stamps, used: list[int], settings: ReadingSettings) -> Stamps:
    """`stamps` with all that the table and the case say of their clock."""
    if stamps.offsets is None and stamps.zone is None:
        stamps = _from_zone_column(table, stamps)
    _doubt_southern_summer(stamps)
    year = 2020 if stamps.yearless else min(max(int(year_of(stamps.seconds[:1], 1)[0]), 1900), 2200)
    zones = []
    if stamps.offsets is None and stamps.zone is None:
        zones = list(dict.fromkeys(z for index in used for z in column_zones(table, index, year)))
        if not zones and table.heading:
            zones = _heading_zones(table.heading, year)
        stamps.zone = zones[0] if len(zones) == 1 else None
    given = value_for(table, settings.time_zone, "traces.time_zone")
    if stamps.zone and not isinstance(settings.time_zone, dict):
        given = None
    if given and (stamps.offsets is None or stamps.zone):
        stamps = replace(stamps, offsets=None, zone=parse_zone(given, year))
    elif len(zones) > 1:
        names = " and ".join(zone.name for zone in zones)
        table.findings.append(
            f"Suspicious: {names} are named, so the times were taken as unmarked. If they are not "
            "the system's own, set traces.time_zone"
        )
    if stamps.zone:
        table.findings.append(f"times in {stamps.zone.name}")
    return stamps


def _heading_zones(heading: str, year: int) -> list[Zone]:
    heading = "\n".join(filter(_ABOUT_TIME.search, _A_MOMENT.sub(" ", heading).split("\n")))
    zones = zones_in(heading, year)
    if [zone.name for zone in zones] == ["UTC"] and re.search(r"(?i)\blocal|\bnot\b", heading):
        return [*zones, Zone("local time", 0)]
    return zones


def _from_zone_column(table: Table, stamps: Stamps) -> Stamps:
    for index, title in enumerate(table.header):
        if "".join(words(title)) in _ZONE_TITLES:
            names, name_of = labels_in(table.column(index))
            offsets = [parse_utc(name) for name in names]
            if None not in offsets:
                return replace(stamps, offsets=np.array(offsets)[name_of])
            if len(names) == 1 and "/" in names[0] and len(zones := zones_in(names[0], 2020)) == 1:
                return replace(stamps, zone=zones[0])
            return with_abbreviations(stamps, names, name_of)
    return stamps


def _doubt_southern_summer(stamps: Stamps) -> None:
    """Australia has written EDT and CDT too, for a summer that has January in it."""
    zone = stamps.zone
    if zone and stamps.offsets is not None and {"edt", "cdt"} & set(words(zone.name)):
        summer = stamps.seconds[stamps.offsets > zone.winter].astype("M8[s]")
        if (summer.astype("M8[M]").astype(np.int64) % 12 == 0).any():
            stamps.zone = zone._replace(sure=False)


def _clocks(sources: list[Source]) -> dict[str, int]:
    """The standard time of each series whose files state one. A file may hold only summer."""
    clocks: dict[str, int] = {}
    for source in sources:
        if source.stamps and (least := source.stamps.least_offset) is not None:
            for name in source.series:
                clocks[name] = min(clocks.get(name, least), least)
    return clocks


def _split(sources: list[Source]) -> tuple[list[Source], list[Source]]:
    """Those that state their clock, and those that do not."""
    marked = [bool(s.stamps and (s.stamps.zone or s.stamps.offsets is not None)) for s in sources]
    pairs = list(zip(sources, marked, strict=True))
    return [s for s, mark in pairs if mark], [s for s, mark in pairs if not mark]


def standard_offset(sources: list[Source], settings: ReadingSettings) -> int:
    """The offset from UTC of the clock that all series are put on. The first source leads."""
    marked, unmarked = _split(sources)
    clocks = _clocks(marked)
    given = None if settings.utc_offset is None else round(settings.utc_offset * HOUR)
    if len({*clocks.values(), given} - {None}) > 1:
        _refuse_doubtful(marked)
    if given is not None:
        return given
    if marked and unmarked:
        foreign = [s for s in marked if s.stamps and not (s.stamps.zone and s.stamps.zone.local)]
        if foreign or len(set(clocks.values())) > 1:
            first, second = (foreign or marked)[0].table.name, unmarked[0].table.name
            problem = f"its times state their offset from UTC, but those of {second} do not"
            remedy = (
                f"Say by how many hours {second} is ahead of UTC in winter, or name its place: "
                'for Chicago, traces.utc_offset = -6 or "America/Chicago".'
            )
            raise InputError(Fault(first, problem, remedy))
    leading = [clocks[name] for name in sources[0].series if name in clocks]
    return min(leading or clocks.values(), default=0)


def _refuse_doubtful(marked: list[Source]) -> None:
    zones = [(source, source.stamps.zone) for source in marked if source.stamps]
    # January's file says only EST, but July's says EDT.
    settled = {zone.winter for _, zone in zones if zone and zone.sure}
    for source, zone in zones:
        if zone and zone.winter not in settled:
            problem = f"its times are in {zone.name}, which can mean more than one offset from UTC"
            setting = f'{{ "{source.table.file_name}" = "{utc_name(zone.winter)}" }}'
            remedy = f"Give its offset in winter, such as traces.time_zone = {setting}."
            raise InputError(Fault(source.table.name, problem, remedy))


def tell_clocks(sources: list[Source], offset: int, settings: ReadingSettings, log: Log) -> None:
    marked, unmarked = _split(sources)
    if marked:
        log.findings.append(f"Times were converted to UTC{offset / HOUR:+g}.")
    if marked and unmarked and settings.utc_offset is None:
        log.notes.append(
            f"The times of {listed([source.table.name for source in unmarked])} name no zone, and "
            f"were taken to be local time as in {marked[0].table.name} ({utc_name(offset)}). "
            "Set traces.utc_offset to confirm that, or traces.time_zone to correct it."
        )
    stamps = [source.stamps for source in sources if source.stamps]
    local = [s for s in stamps if s.offsets is None and (s.zone is None or s.zone.local)]
    placed = all(s.zone and s.zone.place for s in local)
    if not placed and len(local) < len(stamps) and settings.utc_offset is None:
        span = max(s.seconds.max() for s in local) - min(s.seconds.min() for s in local)
        if span < _LONGEST_SUMMER:
            log.findings.append(
                "Suspicious: the local times may span no change of clocks, and would then be taken "
                "as standard time. If they are all summer time, give its traces.time_zone."
            )
