"""Which series is the system's demand. Where that cannot be told, it asks."""

from __future__ import annotations

import json
from dataclasses import dataclass, field

import numpy as np

from mdt.errors import Fault, InputError, suggest
from mdt.reading.formats.table import listed
from mdt.reading.joining.values import MOST_AVAILABILITY
from mdt.reading.log import Log, duration, set_for
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.series import Series, setting_of
from mdt.reading.words import names
from mdt.reading.words.cells import entry_named, plain
from mdt.reading.words.dates import HOUR

_MOST_LISTED = 40


@dataclass(frozen=True)
class Choice:
    name: str
    #: The series itself, or those that add up to it.
    parts: list[Series]
    #: The others that could be demand, the likeliest first.
    others: list[Series] = field(default_factory=list)
    #: What follows its name, to say why it was chosen.
    reason: str = ""

    def passed_over(self) -> str:
        most = max(part.hours for part in self.parts)
        return listed(
            [
                f"'{each.name}'"
                + (f" (only {duration(each.hours * HOUR)})" if each.hours < 0.9 * most else "")
                for each in self.others
            ]
        )


def choose_demand(
    series: list[Series],
    unreadable: dict[str, InputError],
    wanted: str | None,
    settings: ReadingSettings,
) -> Choice:
    likely = [s for s in series if s.peak > MOST_AVAILABILITY and s.mean > 0 and _could_be(s)]
    most = max((each.hours for each in likely), default=0)

    def rank(each: Series) -> tuple[bool, ...]:
        named, complete, total = names.demand_rank(each.name)
        told = named or names.names_demand(setting_of(each.source))
        return named, told, complete, each.hours >= 0.9 * most, total

    likely.sort(key=lambda each: (rank(each), each.mean), reverse=True)
    wanted = wanted or next(iter(settings.sum), None)
    _stop_if_unreadable(unreadable, likely, wanted, settings, bool(series))
    if wanted is not None:
        name, parts = _named(wanted, series, likely, settings)
        return Choice(name, parts, [each for each in likely if each not in parts])
    if not likely:
        raise _ask("no column looks like demand", series, [])
    best, *others = likely
    # Beside generation by fuel, a column with no telling name is one more fuel, or their total.
    beside = [s for s in series if s.source is best.source and s.peak > MOST_AVAILABILITY]
    fuels = [setting_of(best.source), *(each.name for each in beside)]
    if not rank(best)[1] and any(map(names.names_supply, fuels)):
        raise _ask("no column looks like demand", series, [])
    rivals = [each for each in others if rank(each) == rank(best)]
    zones = _zones(_title(best), series, settings)
    if zones and set(rivals) <= set(zones):
        _stop_if_unreadable(unreadable, likely, _title(best), settings, True)
        name, parts = _whole(zones)
        return Choice(name, parts, [each for each in likely if each not in parts])
    if rivals and [each for each in [best, *rivals] if names.names_whole(each.name)] == [best]:
        return Choice(best.name, [best], others, ", the largest, and named as a total")
    if _is_total(best, rivals):
        return Choice(best.name, [best], others, ", the sum of the columns beside it")
    if any(not np.array_equal(each.values, best.values, equal_nan=True) for each in rivals):
        raise _ask("several columns could be demand", [best, *rivals], [best, *rivals])
    return Choice(best.name, [best], others, "" if rank(best)[1] else ", though no name says so")


def _could_be(series: Series) -> bool:
    """A column such as `value` is what its file says it is."""
    around, title = setting_of(series.source), series.source.first_title(series.name)
    if series.source.named and len(series.source.series) > 1:
        return names.could_be_demand(title)
    alien = names.names_something_else(series.source.table.stem) and not names.names_demand(around)
    return names.could_be_demand(series.name) and (names.names_demand(series.name) or not alien)


def _stop_if_unreadable(
    unreadable: dict[str, InputError],
    likely: list[Series],
    wanted: str | None,
    settings: ReadingSettings,
    any_read: bool,
) -> None:
    """A second choice must not stand in for a column of demand that has a fault."""
    log = Log()
    for name, error in unreadable.items():
        if wanted is None:
            rival = not likely or names.demand_rank(name) >= names.demand_rank(likely[0].name)
            needed = rival and names.could_be_demand(name)
        else:
            own = map(plain, entry_named(wanted, settings.sum) or [wanted])
            needed = any(f" {plain(name)}".endswith(f" {each}") for each in own)
        if needed or not any_read:
            log.faults += error.faults
    log.stop_if_faulty()


def _named(
    wanted: str, series: list[Series], likely: list[Series], settings: ReadingSettings
) -> tuple[str, list[Series]]:
    """What the user means by a name: a sum, a column, one zone's rows, or every zone's."""
    known = {each.name: each for each in series}
    if columns := entry_named(wanted, settings.sum):
        parts = [entry_named(column, known) for column in columns]
        if None not in parts:
            return wanted, [part for part in parts if part]
        wanted = columns[parts.index(None)]
    elif one := entry_named(wanted, known):
        return one.name, [one]
    elif len(own := [s for s in likely if plain(s.source.table.label) == plain(wanted)]) == 1:
        return own[0].name, own
    elif zones := _zones(wanted, series, settings):
        return _whole(zones)
    problem = f"no column '{wanted}' holds numbers"
    raise InputError(Fault("demand.trace", problem, suggest(wanted, known)))


def _title(series: Series) -> str:
    return series.name.removeprefix(series.source.table.label).strip()


def _zones(title: str, series: list[Series], settings: ReadingSettings) -> list[Series]:
    """The series of this title, if the files have a row for each zone."""
    if not isinstance(settings.split_by, str) or not names.names_zone(settings.split_by):
        return []
    return [s for s in series if s.source.table.label and plain(_title(s)) == plain(title)]


def _whole(zones: list[Series]) -> tuple[str, list[Series]]:
    """The zone that is the total of the others, or else all of them."""
    largest, *others = sorted(zones, key=lambda each: -each.mean)
    if not others or names.names_whole(largest.source.table.label):
        return largest.name, [largest]
    if _is_total(largest, others):
        raise _ask(f"'{largest.name}' may be the total of the other zones", [largest], zones)
    short = min(zones, key=lambda each: each.hours)
    if short.hours < 0.9 * max(each.hours for each in zones):
        problem = f"'{short.name}' has only {duration(short.hours * HOUR)}, which would cut a sum"
        whole = [each for each in [largest, *others] if each.hours > short.hours]
        raise _ask(problem, [*whole, short], whole)
    return _title(largest), zones


def _is_total(total: Series, parts: list[Series]) -> bool:
    if len(parts) < 2 or any(len(part.values) != len(total.values) for part in parts):
        return False
    apart = np.abs(total.values - np.sum([part.values for part in parts], axis=0))
    return bool(np.mean(apart <= 0.01 * np.abs(total.values)) > 0.9)


def _ask(problem: str, choices: list[Series], addends: list[Series]) -> InputError:
    shown = [f"'{each.name}' (peak {each.peak:,.6g})" for each in choices[:_MOST_LISTED]]
    more = f" and {len(choices) - len(shown):,} more" if len(choices) > len(shown) else ""
    remedy = "Add a file of demand. Or, if one of those is demand, name it in demand.trace."
    if addends:
        columns = [each.name for each in addends]
        total = json.dumps(columns, ensure_ascii=False) if not more else '["A", "B"]'
        remedy = (
            f"Choose one, as in demand.trace = {json.dumps(choices[0].name, ensure_ascii=False)}. "
            f"Or add them up with {set_for('sum', 'all demand', total)}. If they are scenarios, "
            "list them in traces.stack instead, and if zones, make demand.trace a table of "
            "zone = column."
        )
    return InputError(Fault("--traces", f"{problem}: {', '.join(shown)}{more}", remedy))
