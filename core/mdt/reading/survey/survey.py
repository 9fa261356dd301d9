"""A first look at a user's files, for writing a case around them."""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.columns.clocks import standard_offset
from mdt.reading.columns.numbers import read_series
from mdt.reading.columns.roles import is_series
from mdt.reading.columns.source import Need, Source, read_source
from mdt.reading.columns.units import TITLE
from mdt.reading.formats.table import listed
from mdt.reading.joining.timeline import build_timeline
from mdt.reading.joining.values import MOST_AVAILABILITY, scale_of
from mdt.reading.load import tables_in
from mdt.reading.log import Log
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.attempts import settings_for
from mdt.reading.survey.grouping import plain_names
from mdt.reading.words.cells import plain
from mdt.reading.words.dates import HOUR
from mdt.reading.words.names import (
    could_be_demand,
    could_be_output,
    demand_rank,
    names_demand,
    names_share,
    names_something_else,
    names_weather,
)

_MOST_TOLD = 8


@dataclass(frozen=True)
class Series:
    """One column of numbers. Its figures are those after `scale`."""

    name: str
    peak: float
    mean: float
    minimum: float
    #: What brings it to MW, or to a share, going by the unit that its file states.
    scale: float = 1.0
    #: Whether it seems to be a plant's output or availability, in whatever unit.
    weather: bool = False
    #: Whether `scale` converts it to MW.
    converted: bool = False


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
    #: What became of the other series, and how to use them.
    unused: tuple[str, ...] = ()

    @property
    def has_partial_years(self) -> bool:
        return "partial_years" in self.needed_settings

    @property
    def has_short_gaps(self) -> bool:
        return "fill_gap_hours" in self.needed_settings


def survey(files: Sequence[Path], settings: ReadingSettings, wanted: str | None = None) -> Survey:
    """Raises InputError if a file cannot be read, or its demand with any ordinary settings.

    `wanted` names the demand, where the user has chosen it.
    """
    sources, unreadable = _read_everything(files, settings, wanted)
    named: dict[str, Any] = {}
    if names := plain_names(sources, wanted):
        named = {"series": names | settings.series}
        settings = settings.model_copy(update=named)
        sources, unreadable = _read_everything(files, settings, wanted)
    series = []
    for name in dict.fromkeys(name for source in sources for name in source.series):
        try:
            series += [] if name in unreadable else _summarise(name, sources, settings)
        except InputError as error:
            unreadable[name] = error
    demand = _demand(series, unreadable, wanted)
    if not series:
        place = ", ".join(map(str, files)) or "traces.files"
        raise InputError(Fault(place, "no column holds numbers", "Add a column of demand."))
    left_out = [
        f"Left out '{name}'. {error.faults[0]}"
        for name, error in unreadable.items()
        if not names_something_else(name)
    ]
    shares = [each for each in series if _is_availability(each) and each not in demand[:1]]
    unused = tuple(_unused([each for each in series if each not in [*demand, *shares]]))
    if not demand and not shares:
        return Survey(tuple(series), (), (), named, tuple(left_out), unused)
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
    notes += (*left_out, *_weather_years(shares))
    return Survey(tuple(series), tuple(demand), tuple(shares), named | needed, notes, unused)


def _demand(
    series: list[Series], unreadable: dict[str, InputError], wanted: str | None
) -> list[Series]:
    # Among zones with no telling name, the largest is their total.
    likely = sorted(filter(_is_demand, series), key=lambda s: (demand_rank(s.name), s.mean))[::-1]
    log = Log()
    for name, error in unreadable.items():
        # A second choice must not stand in for a column of demand that has a fault.
        rival = not likely or demand_rank(name) >= demand_rank(likely[0].name)
        needed = rival and could_be_demand(name) if wanted is None else plain(name) == plain(wanted)
        if needed or not series:
            log.faults += error.faults
    log.stop_if_faulty()
    if wanted is None:
        return likely
    chosen = [each for each in series if plain(each.name) == plain(wanted)]
    if not chosen:
        remedy = suggest(wanted, [each.name for each in series])
        raise InputError(Fault("demand.trace", f"no column '{wanted}' holds numbers", remedy))
    return [*chosen, *(each for each in likely if each not in chosen)]


def _read_everything(
    files: Sequence[Path], settings: ReadingSettings, wanted: str | None
) -> tuple[list[Source], dict[str, InputError]]:
    """The files with all their series, and the fault of each series that cannot be read."""
    log, sources = Log(), []
    unreadable: dict[str, InputError] = {}
    spellings: dict[str, str] = {}
    for table in tables_in({Path(path): str(path) for path in files}, settings, [], log):
        source = None
        with log.collecting():
            source = read_source(table, settings, [], log)
        if source is None:
            continue
        for index, title in enumerate(source.table.header):
            chosen = wanted is not None and plain(title) == plain(wanted)
            if index in source.structure or not (chosen or is_series(source.table, index)):
                continue
            name = spellings.setdefault(plain(title), title)
            try:
                if source.table.find(title) == index:
                    source.series[name] = read_series(source.table, index, settings.decimal_mark)
                    source.units[name] = source.units_of(index)
            except InputError as error:
                unreadable.setdefault(name, error)
        source.table.release()
        sources.append(source)
        limits.check_rows(table.name, sum(len(each.table) for each in sources))
    log.stop_if_faulty()
    return sources, unreadable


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
    peak, mean, minimum = values.max(), np.average(values, weights=weights), values.min()
    scale, converted = scale_of(name, settings), False
    if scale is None:
        scale, converted = _scale(name, holders, step, float(peak))
    # A flag is only ever 0 or 1.
    weather = _is_weather(name, holders[0]) and not np.isin(values, (0, 1)).all()
    figures = float(peak * scale), float(mean * scale), float(minimum * scale)
    return [Series(name, *figures, scale, weather, converted)]


def _scale(name: str, holders: list[Source], step: int, peak: float) -> tuple[float, bool]:
    """The factor that the files' units call for, and whether it converts to MW."""
    table = holders[0].table
    stated = [table.unit(i) for i, title in enumerate(table.header) if plain(title) == plain(name)]
    if (names_share(holders[0].first_title(name)) or "%" in "".join(stated)) and 1.5 < peak <= 100:
        return 0.01, False
    units = next((source.units[name] for source in holders if source.units.get(name)), [])
    # A title's kW may be for each kW installed, as renewables.ninja's are.
    per_unit = peak <= MOST_AVAILABILITY and not names_demand(name)
    if len(units) != 1 or (units[0].place == TITLE and per_unit):
        return 1.0, False
    return units[0].factor(step), units[0].factor(step) != 1


def _is_weather(name: str, source: Source) -> bool:
    table = source.table
    alone = len(source.series) == 1 and names_weather(table.heading)
    title = source.first_title(name)
    told = any(map(names_weather, (name, title, table.stem))) or table.unfolded or alone
    return told and could_be_output(title) and not names_demand(name)


def _is_availability(series: Series) -> bool:
    fits = 0 <= series.minimum < series.peak <= MOST_AVAILABILITY
    return fits and series.weather and not series.converted


def _is_demand(series: Series) -> bool:
    return series.peak > MOST_AVAILABILITY and series.mean > 0 and could_be_demand(series.name)


def _weather_years(shares: list[Series]) -> Iterator[str]:
    """AEMO gives each site a file for each reference year, all with the same dates."""
    sites: dict[str, list[str]] = {}
    for each in shares:
        sites.setdefault(re.sub(r"(19|20)\d\d\b", "", each.name), []).append(f"'{each.name}'")
    for names in sites.values():
        if len(names) > 1:
            yield (
                f"Suspicious: {listed(names)} cover the same dates, so each became a plant. If "
                "they are weather years of one site, keep one, or give all files a 'scenario' "
                "column and name the series in traces.series."
            )


def _unused(series: list[Series]) -> Iterator[str]:
    output = [s for s in series if s.weather and s.minimum < s.peak and s.peak > 0][:_MOST_TOLD]
    for each in output:
        low, peak = each.minimum / each.scale, each.peak / each.scale
        if low < 0:
            yield f"Not used: '{each.name}', which goes down to {low:,.6g}. Availability is 0 to 1."
            continue
        setting = shlex.quote(f"traces.scale.{json.dumps(each.name, ensure_ascii=False)}=FACTOR")
        percent = "0.01 if it is in percent, or else " if 1.5 < peak <= 100 else ""
        yield (
            f"Not used: '{each.name}', which reaches {peak:,.6g}. To make a plant of it, run init "
            f"again with --set {setting}, where FACTOR is {percent}1 divided by its capacity."
        )
    if others := [f"'{each.name}'" for each in series if each not in output]:
        yield (
            f"Not used: {listed(others)}. If one is a plant's availability, add a technology with "
            "it as `availability`, and a plant of that technology, to the case."
        )


def _settings_for(
    sources: list[Source], settings: ReadingSettings, demand: list[Series], shares: list[Series]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The mildest settings with which these series can be read, and what they then do."""
    needs = [Need(each.name, "demand", "demand.trace") for each in demand]
    needs += [Need(each.name, "availability", each.name) for each in shares]
    scales = {each.name: each.scale for each in [*demand, *shares] if each.scale != 1}
    needed, traces = settings_for(sources, settings, needs, scales)
    return needed, traces.notes
