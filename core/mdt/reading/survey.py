"""A first look at a user's files, for writing a case around them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.assemble import assemble
from mdt.reading.cells import names_time, plain, words
from mdt.reading.dates import HOUR
from mdt.reading.load import tables_in
from mdt.reading.log import Log
from mdt.reading.numbers import read_numbers
from mdt.reading.settings import ReadingSettings
from mdt.reading.source import Need, Source, read_source
from mdt.reading.timeline import build_timeline, standard_offset
from mdt.reading.values import MOST_AVAILABILITY, scale_of, unit_factor

SHORT_GAP_HOURS = 6.0

_DEMAND = re.compile(r"demand|load|last\b|verbrauch|consum|consomm|charge|carga|\b(nd|tsd)\b")
_TOTAL = re.compile(r"total|gesamt|system|operational|actual|native")
_PARTIAL = re.compile(r"residu|forecast|prognos|\bnet\b|pump|ahead|dispatchable|shed")
_SUPPLY = re.compile(r"wind|solar|\bpv\b|hydro|generation|output|erzeugung|capacity|flow|port\b")
_SHARE = re.compile(r"\b(cf|pu|avail\w*|factor|profile)\b")
_OTHER = re.compile(
    r"price|preis|prix|precio|cost|\b(rrp|rop|lmp|spp|eur|usd|aud|gbp|temp\w*|id|index|flag|"
    r"unnamed|speed|week\w*|holiday|quality|period|minute|month|probability|weight)\b"
)


@dataclass(frozen=True)
class Series:
    """One column of numbers. Its figures are those after `scale`."""

    name: str
    peak: float
    mean: float
    minimum: float
    #: What brings it to MW, or to a share, going by the unit in its name.
    scale: float = 1.0


@dataclass(frozen=True)
class Survey:
    series: tuple[Series, ...]
    #: The series that look like demand, the likeliest first.
    demand: tuple[Series, ...]
    #: The series that look like availability, and that can be read beside the first demand.
    availability: tuple[Series, ...]
    #: The keys of [traces] to add, so that the first demand and all availability can be read.
    needed_settings: dict[str, Any]
    #: What reading them with those keys fills, drops or scales.
    notes: tuple[str, ...] = ()

    @property
    def has_partial_years(self) -> bool:
        return "partial_years" in self.needed_settings

    @property
    def has_short_gaps(self) -> bool:
        return "fill_gap_hours" in self.needed_settings


def survey(files: Sequence[Path], settings: ReadingSettings) -> Survey:
    """Raises InputError if a file cannot be read, or its demand with any ordinary settings."""
    log, unreadable = Log(), Log()
    sources = _read_everything(files, settings, log, unreadable)
    series = []
    for name in dict.fromkeys(name for source in sources for name in source.series):
        with unreadable.collecting():
            series += _summarise(name, sources, settings)
    demand = _demand(series)
    if not demand or not _DEMAND.search(_said(demand[0].name)):
        # A second choice must not stand in for a column of demand that has a fault.
        log.faults += [fault for fault in unreadable.faults if _is_of_demand(fault)]
    if not series:
        log.faults += unreadable.faults or [
            Fault(", ".join(map(str, files)), "no column holds numbers", "Add a column of demand.")
        ]
    log.stop_if_faulty()
    shares = [each for each in series if _is_availability(each)]
    if not demand and not shares:
        return Survey(tuple(series), (), (), {})
    try:
        needed, notes = _settings_for(sources, settings, demand[:1], shares)
    except InputError:
        if not demand or not shares:
            raise
        # One series that cannot be joined should not keep out the rest.
        needed, notes = _settings_for(sources, settings, demand[:1], [])
        candidates, shares, left_out = shares, [], []
        for candidate in candidates:
            try:
                needed, notes = _settings_for(sources, settings, demand[:1], [*shares, candidate])
                shares.append(candidate)
            except InputError as error:
                left_out.append(f"Left out '{candidate.name}'. {error.faults[0]}")
        notes += tuple(left_out)
    return Survey(tuple(series), tuple(demand), tuple(shares), needed, notes)


def _read_everything(
    files: Sequence[Path], settings: ReadingSettings, log: Log, unreadable: Log
) -> list[Source]:
    sources = []
    spellings: dict[str, str] = {}
    for table in tables_in({Path(path): str(path) for path in files}, settings, [], log):
        source = None
        with log.collecting():
            source = read_source(table, settings, [], log)
        if source is None:
            continue
        for index, title in enumerate(source.table.header):
            if title and index not in source.structure and not names_time(title):
                with unreadable.collecting():
                    source.table.find(title)
                    values = read_numbers(source.table, index, settings.decimal_mark)
                    source.series[spellings.setdefault(plain(title), title)] = values
        source.table.release()
        sources.append(source)
        limits.check_rows(table.name, sum(len(each.table) for each in sources))
    log.stop_if_faulty()
    return sources


def _is_of_demand(fault: Fault) -> bool:
    return bool(_DEMAND.search(_said(fault.problem))) or "decimal_mark" in fault.remedy


def _said(name: str) -> str:
    return " ".join(words(name))


def _summarise(name: str, sources: list[Source], settings: ReadingSettings) -> list[Series]:
    holders = [source for source in sources if name in source.series]
    values = np.concatenate([source.series[name] for source in holders])
    given = [source.weights for source in holders if source.weights is not None]
    if given:
        weights = np.concatenate(given) if len(given) == len(holders) else np.ones(len(values))
        step = HOUR
    else:
        offset = standard_offset(holders, settings)
        labels = dict.fromkeys(label for source in holders for label in source.scenarios)
        # Repeated times are refused later, for the series that are chosen.
        lenient = settings.model_copy(update={"duplicates": "average"})
        lines = [build_timeline(name, label, holders, offset, lenient, Log()) for label in labels]
        values = np.concatenate([line.values for line in lines])
        weights = np.concatenate([line.length for line in lines])
        step = int(weights[0])
    known = np.abs(values) < 1e100
    if not known.any():
        return []
    values, weights = values[known], weights[known]
    scale = scale_of(name, settings)
    if scale is None:
        percent = "%" in name or re.search(r"pct|percent", name, re.I) or _SHARE.search(_said(name))
        scale = unit_factor(name, step)
        if percent and 1.5 < values.max() <= 100 and "mw" not in words(name):
            scale = 0.01
    peak, mean, minimum = values.max(), np.average(values, weights=weights), values.min()
    return [Series(name, float(peak * scale), float(mean * scale), float(minimum * scale), scale)]


def _is_other(series: Series) -> bool:
    return bool(
        _OTHER.search(_said(series.name)) or re.search(r"[$€£°]|/[km]wh", plain(series.name))
    )


def _is_availability(series: Series) -> bool:
    named_otherwise = _is_other(series) or _DEMAND.search(
        _said(series.name).replace("load factor", "")
    )
    return 0 <= series.minimum < series.peak <= MOST_AVAILABILITY and not named_otherwise


def _demand(series: list[Series]) -> list[Series]:
    def rank(each: Series) -> tuple[bool, bool, bool, float]:
        said = _said(each.name)
        # Among zones with no telling name, the largest is their total.
        return (
            bool(_DEMAND.search(said)),
            not _PARTIAL.search(said),
            bool(_TOTAL.search(said)),
            each.mean,
        )

    candidates = [
        each
        for each in series
        if each.peak > MOST_AVAILABILITY and each.mean > 0 and not _is_other(each)
        if _DEMAND.search(_said(each.name)) or not _SUPPLY.search(_said(each.name))
    ]
    return sorted(candidates, key=rank, reverse=True)


def _settings_for(
    sources: list[Source], settings: ReadingSettings, demand: list[Series], shares: list[Series]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The mildest settings with which these series can be read, and what they then do."""
    needs = [Need(each.name, "demand", "demand.trace") for each in demand]
    needs += [Need(each.name, "availability", each.name) for each in shares]
    scales = {each.name: each.scale for each in [*demand, *shares] if each.scale != 1}
    base: dict[str, Any] = {"scale": scales | settings.scale} if scales else {}
    fill = {"fill_gap_hours": settings.fill_gap_hours or SHORT_GAP_HOURS}
    errors = []
    for attempt in _attempts(sources, settings):
        log = Log()
        try:
            traces = assemble(
                sources, settings.model_copy(update=base | fill | attempt), needs, log
            )
        except InputError as error:
            errors.append((attempt, error))
            continue
        if log.filled and not settings.fill_gap_hours:
            longest = max(max(sizes) for sizes in log.filled.values())
            attempt = attempt | {"fill_gap_hours": math.ceil(longest / HOUR * 100) / 100}
        return base | attempt, traces.notes
    # With part years allowed, what remains is what the user has to mend.
    scaled = [error for attempt, error in errors if attempt == {"partial_years": "scale"}]
    raise (scaled or [errors[0][1]])[0]


def _attempts(sources: list[Source], settings: ReadingSettings) -> Iterator[dict[str, Any]]:
    """First the settings that lose nothing: they succeed only if they make every year whole."""
    stamps = [source.stamps for source in sources if source.stamps]
    unsaid = settings.stamps is None and all(own.ends is None for own in stamps)
    sides: list[dict[str, Any]] = [{}, {"stamps": "end"}] if unsaid else [{}]
    yield from sides
    if stamps and "first_month" not in settings.model_fields_set:
        first = np.datetime64(min(int(own.seconds.min()) for own in stamps), "s")
        month = int(first.astype("M8[M]").astype(np.int64)) % 12 + 1
        yield from (side | {"first_month": month} for side in sides if month > 1)
    if settings.partial_years == "refuse":
        yield from ({"partial_years": rule} for rule in ("drop", "scale"))
