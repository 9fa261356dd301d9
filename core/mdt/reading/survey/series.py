"""What each column of numbers seems to be, going by its name, its unit and its values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mdt.reading.columns.clocks import standard_offset
from mdt.reading.columns.source import Source
from mdt.reading.columns.units import TITLE
from mdt.reading.joining.timeline import build_timeline
from mdt.reading.joining.values import MOST_AVAILABILITY
from mdt.reading.log import Log
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import entry_named, plain
from mdt.reading.words.dates import HOUR
from mdt.reading.words.names import (
    could_be_demand,
    could_be_output,
    names_demand,
    names_share,
    names_weather,
)
from mdt.reading.words.plants import WEATHER, kind_of


@dataclass(frozen=True, eq=False)
class Series:
    """One column of numbers. Its figures are those after `scale`."""

    name: str
    #: With NaN for a blank.
    values: np.ndarray
    peak: float
    mean: float
    minimum: float
    #: The hours for which it has values.
    hours: float
    #: The first of the tables that hold it.
    source: Source
    #: What brings it to MW, or to a share, going by the unit that its file states.
    scale: float = 1.0
    #: Whether it seems to be a plant's output or availability, in whatever unit.
    weather: bool = False
    #: Whether `scale` converts it to MW.
    converted: bool = False

    @property
    def is_availability(self) -> bool:
        fits = -0.5 <= self.minimum < self.peak <= 1.5 and self.peak > 0
        return fits and self.weather and not self.converted


def setting_of(source: Source) -> str:
    """What is written round a table: its file's and its sheet's names, and its titles."""
    table = source.table
    return f"{table.stem} {table.name.partition(', sheet ')[2]} {table.heading}"


def summarise(
    name: str, sources: list[Source], settings: ReadingSettings, chosen: bool
) -> list[Series]:
    """Nothing for a blank column. `chosen` means that the user calls it demand."""
    holders = [source for source in sources if name in source.series]
    values = np.concatenate([source.series[name] for source in holders])
    given = [source.weights for source in holders if source.weights is not None]
    if given:
        weights = np.concatenate(given) if len(given) == len(holders) else np.ones(len(values))
        step = HOUR
    else:
        offset = standard_offset(holders, settings)
        labels = dict.fromkeys(label for source in holders for label in source.scenarios)
        # Such faults are dealt with later, for the series that are chosen.
        lenient = settings.model_copy(update={"duplicates": "average", "off_grid": "snap"})
        lines = [build_timeline(name, label, holders, offset, lenient, Log()) for label in labels]
        values = np.concatenate([line.values for line in lines])
        weights = np.concatenate([line.length for line in lines]) / HOUR
        step = int(lines[0].length[0])
    if not (known := np.abs(values) < 1e100).any():
        return []
    source, peak = holders[0], float(values[known].max())
    scale, converted = entry_named(name, settings.scale), False
    stated = scale is not None
    if scale is None:
        scale, converted = _scale(name, holders, step, peak)
        # Some models write demand as a negative supply.
        told = could_be_demand(name) and names_demand(f"{name} {setting_of(source)}")
        scale *= -1 if (chosen or told) and values[known].min() < 0 and peak <= 0 else 1
    with np.errstate(over="ignore"):
        values = np.where(known, values * scale, np.nan)
    own, weights = values[known], weights[known]
    # A flag is only ever 0 or 1, and installed capacity only grows.
    varies = not np.isin(own, (0, 1)).all() and (len(own) < 24 or (np.diff(own) < 0).any())
    weather = bool(varies) and _is_weather(name, source, stated)
    figures = map(float, (own.max(), np.average(own, weights=weights), own.min(), weights.sum()))
    peak, mean, minimum, hours = figures
    return [Series(name, values, peak, mean, minimum, hours, source, scale, weather, converted)]


def _scale(name: str, holders: list[Source], step: int, peak: float) -> tuple[float, bool]:
    """The factor that the files' units call for, and whether it converts to MW."""
    table = holders[0].table
    stated = [table.unit(i) for i, title in enumerate(table.header) if plain(title) == plain(name)]
    if (names_share(holders[0].first_title(name)) or "%" in "".join(stated)) and 1.5 < peak <= 100:
        return 0.01, False
    units = next((source.units[name] for source in holders if source.units.get(name)), [])
    # A title's kW may be for each kW installed, as renewables.ninja's are.
    per_unit = 0 < peak <= MOST_AVAILABILITY and not names_demand(name)
    if len(units) != 1 or (units[0].place == TITLE and per_unit):
        return 1.0, False
    return units[0].factor(step), units[0].factor(step) != 1


def _is_weather(name: str, source: Source, scaled: bool) -> bool:
    table = source.table
    alone = len(source.series) == 1 and names_weather(table.heading)
    title = source.first_title(name)
    if kind_of(title, codes=False) not in (None, *WEATHER) and not scaled:
        return False  # A fuelled plant's output is no free supply.
    told = any(map(names_weather, (name, title, table.stem))) or table.unfolded or alone or scaled
    return told and could_be_output(f"{table.label} {title}") and not names_demand(name)
