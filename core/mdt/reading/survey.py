"""A first look at a user's files, for writing a case around them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.assemble import assemble
from mdt.reading.cells import cell_text, is_value, names_time, plain
from mdt.reading.dates import HOUR, parse_date
from mdt.reading.load import tables_in
from mdt.reading.log import Log
from mdt.reading.names import (
    could_be_demand,
    demand_rank,
    names_demand,
    names_share,
    names_something_else,
)
from mdt.reading.numbers import read_numbers
from mdt.reading.settings import ReadingSettings
from mdt.reading.source import Need, Source, read_source
from mdt.reading.table import Table
from mdt.reading.timeline import build_timeline, standard_offset
from mdt.reading.values import MOST_AVAILABILITY, scale_of, unit_factor

SHORT_GAP_HOURS = 6.0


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
    log = Log()
    unreadable: dict[str, InputError] = {}
    sources = _read_everything(files, settings, log, unreadable)
    series = []
    for name in dict.fromkeys(name for source in sources for name in source.series):
        try:
            series += [] if name in unreadable else _summarise(name, sources, settings)
        except InputError as error:
            unreadable[name] = error
    # Among zones with no telling name, the largest is their total.
    demand = sorted(filter(_is_demand, series), key=lambda s: (demand_rank(s.name), s.mean))[::-1]
    left_out = []
    for name, fault in unreadable.items():
        # A second choice must not stand in for a column of demand that has a fault.
        rival = not demand or demand_rank(name) >= demand_rank(demand[0].name)
        if not series or (rival and could_be_demand(name)):
            log.faults += fault.faults
        elif not names_something_else(name):
            left_out.append(f"Left out '{name}'. {fault.faults[0]}")
    log.stop_if_faulty()
    if not series:
        place = ", ".join(map(str, files)) or "traces.files"
        raise InputError(Fault(place, "no column holds numbers", "Add a column of demand."))
    shares = [each for each in series if _is_availability(each)]
    if not demand and not shares:
        return Survey(tuple(series), (), (), {}, tuple(left_out))
    try:
        needed, notes = _settings_for(sources, settings, demand[:1], shares)
    except InputError:
        if not demand or not shares:
            raise
        # One series that cannot be joined should not keep out the rest.
        needed, notes = _settings_for(sources, settings, demand[:1], [])
        candidates, shares = shares, []
        for candidate in candidates:
            try:
                needed, notes = _settings_for(sources, settings, demand[:1], [*shares, candidate])
                shares.append(candidate)
            except InputError as error:
                left_out.append(f"Left out '{candidate.name}'. {error.faults[0]}")
    return Survey(tuple(series), tuple(demand), tuple(shares), needed, (*notes, *left_out))


def _read_everything(
    files: Sequence[Path], settings: ReadingSettings, log: Log, unreadable: dict[str, InputError]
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
            if index in source.structure or not _is_series(source.table, index):
                continue
            name = spellings.setdefault(plain(title), title)
            try:
                source.table.find(title)
                source.series[name] = read_numbers(source.table, index, settings.decimal_mark)
            except InputError as error:
                unreadable.setdefault(name, error)
        source.table.release()
        sources.append(source)
        limits.check_rows(table.name, sum(len(each.table) for each in sources))
    log.stop_if_faulty()
    return sources


def _is_series(table: Table, index: int) -> bool:
    title = table.header[index]
    if not title or (names_time(title) and not names_demand(title)):
        return False
    sample = table.column(index).iloc[:: len(table) // 50 + 1]
    cells = [text for text in map(cell_text, sample) if text]
    return 2 * sum(
        is_value(text) and ":" not in text and (text.isdigit() or not parse_date(text))
        for text in cells
    ) >= len(cells)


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
        scale = unit_factor(name, step)
        if names_share(name) and 1.5 < values.max() <= 100:
            scale = 0.01
    peak, mean, minimum = values.max(), np.average(values, weights=weights), values.min()
    return [Series(name, float(peak * scale), float(mean * scale), float(minimum * scale), scale)]


def _is_availability(series: Series) -> bool:
    named_otherwise = names_something_else(series.name) or names_demand(series.name)
    return 0 <= series.minimum < series.peak <= MOST_AVAILABILITY and not named_otherwise


def _is_demand(series: Series) -> bool:
    return series.peak > MOST_AVAILABILITY and series.mean > 0 and could_be_demand(series.name)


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
    unsaid = settings.stamps is None and all(own.ends is not False or own.certain for own in stamps)
    sides: list[dict[str, Any]] = [{}, {"stamps": "end"}] if unsaid else [{}]
    yield from sides
    if stamps and "first_month" not in settings.model_fields_set:
        first = np.datetime64(min(int(own.seconds.min()) for own in stamps), "s")
        month = int(first.astype("M8[M]").astype(np.int64)) % 12 + 1
        yield from (side | {"first_month": month} for side in sides if month > 1)
    if settings.partial_years == "refuse":
        yield from ({"partial_years": rule} for rule in ("drop", "scale"))
