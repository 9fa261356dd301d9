"""A first look at a user's files, for writing a case around them."""

from __future__ import annotations

import json
import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.columns.source import Need, Source, read_sources
from mdt.reading.formats.table import listed
from mdt.reading.joining.combining import stacked
from mdt.reading.load import tables_in, unknown_series
from mdt.reading.log import Log, set_for
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.attempts import Keys, best_years, mended
from mdt.reading.survey.demand import Choice, choose_demand
from mdt.reading.survey.grouping import layout_keys, weather_years
from mdt.reading.survey.series import Series, summarise
from mdt.reading.words.cells import entry_named, plain
from mdt.reading.words.names import (
    could_be_output,
    names_forecast,
    names_price,
    names_something_else,
)
from mdt.traces.series import Traces

_MOST_TOLD = 8


@dataclass(frozen=True)
class Survey:
    series: tuple[Series, ...]
    choice: Choice
    #: The series that look like availability, and that can be read beside demand.
    availability: tuple[Series, ...]
    #: The keys of [traces] to add, beside `demand_first`, so that all of those can be read.
    needed_settings: Keys
    #: What reading them with those keys fills, drops or scales, and what had to be left out.
    notes: tuple[str, ...] = ()
    #: What became of the other series, and how to use them.
    unused: tuple[str, ...] = ()
    #: The names of the series that look like spot prices.
    prices: tuple[str, ...] = ()

    @property
    def demand(self) -> tuple[Series, ...]:
        """The series that look like demand, the chosen first."""
        return (*self.choice.parts, *self.choice.others)


def survey(files: Sequence[Path], settings: ReadingSettings, wanted: str | None = None) -> Survey:
    """Raises InputError if a file cannot be read, or its demand with any ordinary settings.

    `wanted` names the demand, where the user has chosen it.
    """
    # Files with no times must be seen once, to find out whether another file has theirs.
    lenient = settings.model_copy(update={"row_minutes": settings.row_minutes or 60})
    sources = _read_everything(files, lenient, wanted)
    keys: Keys = {}
    stale = any(source.stamps and source.stamps.by_row for source in sources)
    while more := layout_keys(sources, lenient.model_copy(update=keys), wanted):
        keys |= more
        sources = _read_everything(files, lenient.model_copy(update=keys), wanted)
    if stale:
        sources = _read_everything(files, settings.model_copy(update=keys), wanted)
    series, unreadable = _summaries(sources, settings, keys, wanted)
    if not series and not unreadable:
        place = ", ".join(map(str, files)) or "traces.files"
        raise InputError(Fault(place, "no column holds numbers", "Add a column of demand."))
    stacks, doubtful = weather_years(series, wanted, settings)
    if stacks:
        keys["stack"] = stacks | settings.stack
        series, unreadable = _summaries(sources, settings, keys, wanted)
    known = settings.model_copy(update=keys)
    choice = choose_demand(series, unreadable, wanted, known)
    if faults := list(unknown_series(known, [choice.name, *unreadable, *(s.name for s in series)])):
        raise InputError(*faults)
    if len(choice.parts) > 1 and not entry_named(choice.name, settings.sum):
        keys["sum"] = {choice.name: [part.name for part in choice.parts]} | settings.sum
    shares = [each for each in series if each.is_availability and each not in choice.parts]
    shares = [
        each for each in shares if not names_forecast(each.name) or each.name in settings.scale
    ] or shares
    scales = {each.name: each.scale for each in [*choice.parts, *shares] if each.scale != 1}
    if entry_named(choice.name, settings.scale) and len(choice.parts) > 1:
        scales = {
            name: scale
            for name, scale in scales.items()
            if name not in [p.name for p in choice.parts]
        }
    keys |= {"scale": scales | settings.scale} if scales else {}
    others = [each for each in series if each not in [*choice.parts, *choice.others, *shares]]
    left_out = {name: error for name, error in unreadable.items() if not names_something_else(name)}
    keys, traces, misfits = _fit(sources, settings, keys, choice, shares)
    for name, error in (left_out := left_out | misfits).items():
        if entry_named(name, settings.scale | settings.weather_year):
            raise error
    shares = [each for each in shares if each.name not in misfits]
    if scales := {k: v for k, v in keys.pop("scale", {}).items() if k not in misfits}:
        keys["scale"] = scales
    notes = (*traces.notes, *_left_out(left_out), *doubtful)
    prices = tuple(each.name for each in others if names_price(each.name))
    unused = tuple(_unused([each for each in others if each.name not in prices]))
    return Survey(tuple(series), choice, tuple(shares), keys, notes, unused, prices)


def _read_everything(
    files: Sequence[Path], settings: ReadingSettings, wanted: str | None
) -> list[Source]:
    log, named = Log(), [] if wanted is None else [wanted]
    tables = tables_in({Path(path): str(path) for path in files}, settings, named, log)
    sources = read_sources(tables, settings, named, log, everything=True)
    limits.check_rows("traces.files", sum(len(each.table) for each in sources))
    log.stop_if_faulty()
    spellings: dict[str, str] = {}
    for source in sources:
        for found in (source.series, source.units, source.unreadable):
            for title in list(found):
                found[spellings.setdefault(plain(title), title)] = found.pop(title)  # type: ignore[assignment]
    return sources


def _summaries(
    sources: list[Source], settings: ReadingSettings, keys: Keys, wanted: str | None
) -> tuple[list[Series], dict[str, InputError]]:
    """Every series, and the fault of each that cannot be read."""
    settings = settings.model_copy(update=keys)
    unreadable = {name: e for source in sources[::-1] for name, e in source.unreadable.items()}
    sources = stacked(sources, settings, list(settings.stack))
    held = {plain(name) for source in sources for name in source.series}
    within = {plain(member): name for name, own in settings.stack.items() for member in own}
    for member, name in within.items():
        if error := entry_named(member, unreadable):
            unreadable[name] = error
        elif member not in held:
            raise InputError(
                Fault(f"traces.stack.{name}", f"there is no column '{member}'", "Check it.")
            )
    series = []
    for name in dict.fromkeys(name for source in sources for name in source.series):
        try:
            if name not in unreadable and plain(name) not in within:
                series += summarise(name, sources, settings, plain(name) == plain(wanted or ""))
        except InputError as error:
            unreadable[name] = error
    return series, unreadable


def _fit(
    sources: list[Source],
    settings: ReadingSettings,
    keys: Keys,
    demand: Choice,
    shares: list[Series],
) -> tuple[Keys, Traces, dict[str, InputError]]:
    """The keys, from demand alone. Then each share that fits it, and the faults of the others."""
    needs = [Need(demand.name, "demand", "demand.trace")]
    wants = [Need(each.name, "availability", each.name) for each in shares]
    if "demand_first" not in settings.model_fields_set:
        settings = settings.model_copy(update={"demand_first": True})
    elif not settings.demand_first:
        needs, wants = needs + wants, []
    leading = [*demand.parts, *(shares if needs[1:] else ())]
    members = {
        m for each in leading for m in keys.get("stack", settings.stack).get(each.name, [each.name])
    }
    try:
        keys, traces = best_years(sources, settings, needs, keys, members)
    except InputError as error:
        *faults, last = error.faults
        if demand.others:
            remedy = f"{last.remedy} Demand is '{demand.name}' here; demand.trace names another."
            last = replace(last, remedy=remedy)
        raise InputError(*faults, last) from None
    misfits: dict[str, InputError] = {}
    # All at once is the quick way, and one by one finds those that do not fit.
    for group in [wants, *([want] for want in wants)] if wants else ():
        try:
            traces = mended(sources, settings, needs + group, tried := dict(keys))
        except InputError as error:
            misfits |= {group[0].column: error} if group is not wants else {}
            continue
        keys, needs = tried, needs + group
        if group is wants:
            break
    return keys, traces, misfits


def _left_out(errors: dict[str, InputError]) -> Iterator[str]:
    for name, error in list(errors.items())[:_MOST_TOLD]:
        has_setting = "traces." in error.faults[0].remedy
        again = " Give it to init, as --set 'KEY = VALUE'." if has_setting else ""
        yield f"Left out '{name}'. {error.faults[0]}{again}"
    if more := [f"'{name}'" for name in errors][_MOST_TOLD:]:
        yield f"Left out for faults too: {listed(more)}."


def _unused(series: list[Series]) -> Iterator[str]:
    output = [s for s in series if s.weather and not s.is_availability]
    output = [s for s in output if -0.5 * s.peak < s.minimum < s.peak][:_MOST_TOLD]
    for each in output:
        peak = each.peak / each.scale
        key = f"traces.scale.{json.dumps(each.name, ensure_ascii=False)}=FACTOR"
        percent = "0.01 if it is in percent, or else " if 1.5 < peak <= 100 else ""
        power = 10.0 ** math.floor(math.log10(1 / abs(peak)) - 3)
        setting = set_for("scale", each.name, f"{1 / peak // power * power:.4g}")
        yield (
            f"Not used: '{each.name}', which reaches {peak:,.6g}. To make a plant of it, run init "
            f"again with --set {shlex.quote(key)}, where FACTOR is {percent}1 divided by its "
            f"capacity. If that is its peak: {setting}."
        )
    others = [each for each in series if each not in output]
    if names := [f"'{each.name}'" for each in others]:
        shares = any(0 <= s.minimum < s.peak <= 1 and could_be_output(s.name) for s in others)
        advice = " If one is a plant's availability, add a technology and a plant for it."
        yield f"Not used: {listed(names)}.{advice if shares else ''}"
