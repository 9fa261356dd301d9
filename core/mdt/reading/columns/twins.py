"""Tables that give each time twice, as in UTC and on the local clock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.columns.clocks import column_zones
from mdt.reading.columns.stamps import Stamps, read_stamps
from mdt.reading.columns.titles import is_bookkeeping, says_end, says_local
from mdt.reading.formats.table import Table
from mdt.reading.log import duration
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.dates import DAY, HOUR
from mdt.reading.words.zones import Zone, utc_name


def with_second_clock(
    table: Table, stamps: Stamps, columns: list[int], settings: ReadingSettings
) -> tuple[Stamps, list[int]]:
    """The times and their column. `stamps` are those of the first of `columns`."""
    first, title = columns[0], table.header[columns[0]]
    named = settings.time_column is not None and table.find(settings.time_column) == first
    for index in columns[1:]:
        other = table.header[index]
        if is_bookkeeping(other) or says_end(other) != says_end(title):
            continue
        try:
            second = read_stamps(table, index, settings.day_first)
        except InputError:
            continue
        gaps = np.unique(stamps.seconds - second.seconds)
        if not _is_an_offset(gaps) or not (second.seconds % DAY).any():
            continue
        own, others = _in_utc(table, first, stamps), _in_utc(table, index, second)
        # One interval apart, they may be its start and its end.
        step = np.median(np.abs(np.diff(stamps.seconds))) if len(table) > 1 else 0
        bounds = np.abs(gaps).tolist() == [step] and not (says_local(title) or says_local(other))
        if own is None and others is not None:
            if bounds:
                return (stamps, [first]) if named else (second, [index])
            return _on_local_clock(stamps, others), [first]
        if own is not None and others is None and not (named or bounds):
            return _on_local_clock(second, own), [index]
        settled = named or says_local(title) or stamps.zone or column_zones(table, first)
        if own is None and not settled and gaps.any() and gaps.tolist() != [-step]:
            apart = duration(np.abs(gaps).max())
            problem = f"'{title}' and '{other}' both hold times, up to {apart} apart"
            remedy = "Name the one with the system's own time in traces.time_column."
            raise InputError(Fault(table.name, problem, remedy))
    return stamps, [first]


def _is_an_offset(gaps: np.ndarray) -> bool:
    return bool(np.ptp(gaps) <= HOUR and np.abs(gaps).max() <= 14 * HOUR and not (gaps % 900).any())


def _in_utc(table: Table, index: int, stamps: Stamps) -> np.ndarray | None:
    if stamps.offsets is not None and stamps.zone is None:
        return stamps.seconds - stamps.offsets
    zones = column_zones(table, index)
    return stamps.seconds - zones[0].winter if len(zones) == 1 and not zones[0].local else None


def _on_local_clock(local: Stamps, universal: np.ndarray) -> Stamps:
    offsets = local.seconds - universal
    winter = int(offsets.min())
    return replace(
        local, offsets=offsets, zone=Zone(f"local time ({utc_name(winter)})", winter, True)
    )
