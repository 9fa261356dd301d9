"""A comparison as a table that an analyst can paste into a memo, and the words that go with it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mdt.game.searching.status import STATUSES
from mdt.results.record import Record, draws_of, is_sampled, json_of, weather_of
from mdt.results.showing.explain import reasons_key, stops
from mdt.results.showing.fleet import own_agents
from mdt.results.showing.rows import extra_costs
from mdt.results.tables.model import PAGE, WORKBOOK, Column, Medium, Table, design_column
from mdt.results.tables.money import Money
from mdt.results.tables.text import brief
from mdt.results.words import counted, settings_of, stored

_LONG = 20
_TERMS = (
    "P95 is the level that a year stays at or below with 95% probability.",
    "CVaR is the mean profit of the worst years: the worst 5% of them at a confidence of 95%.",
    "Regret is what an agent would gain in a year by changing its choice while the others keep "
    "theirs.",
)


def money_of(results: Mapping[str, Record]) -> Money:
    currency = next(iter(results.values())).dataset.attrs["currency"]
    return Money(currency, max(abs(result.metrics["system_cost"]) for result in results.values()))


def every_figure(
    results: Mapping[str, Record], medium: Medium, figures: Sequence[Column], narrower: Table | None
) -> Table:
    case, notes = next(iter(results.values())).dataset.attrs["case"], footnotes(results)
    columns = [design_column(results, case if medium is WORKBOOK else ""), *figures]
    table = Table("Summary", case, columns, notes, transposed=True, narrower=narrower)
    # Away from the terminal, the settings are among the assumptions.
    if medium is PAGE:
        return replace(table, title="", footnotes=[notes[0], *_TERMS], section="Every figure")
    if medium is WORKBOOK:
        return replace(table, footnotes=[notes[0], *status_lines(results)])
    return table


def footnotes(results: Mapping[str, Record], terse: bool = False) -> list[str]:
    """If `terse`, the settings leave out long lists and tables."""
    basis = basis_of(next(iter(results.values())))
    reasons = {stop.reason for result in results.values() for stop in stops(result).values()}
    return [
        f"{basis} Capacity built leaves out existing plants.{_below_benchmark(results)}",
        *status_lines(results),
        *_settings_lines(results, terse),
        *filter(None, [reasons_key(reasons)]),
    ]


def basis_of(record: Record) -> str:
    days = " on sampled days" if is_sampled(record) else ""
    words = f"Expected values a year{days}, over {counted(len(weather_of(record)), 'scenario')}"
    if not record.dataset.attrs.get("draws"):
        return f"{words}."
    errors = " ± is one standard error, from those draws." if draws_of(record) > 1 else ""
    return f"{words} with {counted(draws_of(record), 'draw')} of outages.{errors}"


def _ending(result: Record) -> str:
    return f"{STATUSES[result.status]} {result.message}".strip()


def status_lines(results: Mapping[str, Record]) -> list[str]:
    by_words: dict[str, list[str]] = {}
    for name, result in results.items():
        by_words.setdefault(_ending(result), []).append(name)
    lines = [f"{', '.join(names)}: {words}" for words, names in by_words.items()]
    if any(result.status == "local_equilibrium" for result in results.values()):
        lines.append("`--certify full` tries every choice of every firm.")
    return lines


def certificates(results: Mapping[str, Record]) -> Table:
    endings = Column("", "How the search ended", "", list(map(_ending, results.values())))
    note = (
        "A result is an equilibrium if no firm could do better by changing its own capacity. mdt "
        "checks that after the search, by trying each firm's other choices."
    )
    return Table("Statuses", "", [design_column(results), endings], [note], section="Certificates")


def descriptions(results: Mapping[str, Record]) -> Table:
    words = []
    for name, result in results.items():
        attrs = result.dataset.attrs
        variant = "" if attrs["rules"] == name else f"A variant of {attrs['rules']}. "
        rules = ", ".join(json.loads(attrs.get("rules_in_force", "[]")))
        in_force = f" Rules in force: {rules}." if rules else ""
        words.append(f"{variant}{attrs.get('summary', '')}{in_force}".strip() or None)
    columns = [design_column(results), Column("", "What it is", "", words)]
    return Table("Designs", "", columns, section="Assumptions", style="wide")


def merged_notes(results: Mapping[str, Record]) -> list[str]:
    """Each note once, naming its designs unless it holds for all of them or opens with the name."""
    designs: dict[str, list[str]] = {}
    for name, result in results.items():
        for note in result.notes:
            designs.setdefault(note, []).append(name)
    return [
        note
        if len(names) == len(results) or note.startswith(f"{', '.join(names)} ")
        else f"{note} ({', '.join(names)})"
        for note, names in designs.items()
    ]


def _below_benchmark(results: Mapping[str, Record]) -> str:
    names = ", ".join(
        name
        for name, extra in extra_costs(results).items()
        if extra < -1e-6 * abs(results[name].metrics["system_cost"])
    )
    reason = "has a choice that the benchmark lacks, such as another technology or zone"
    return f" A negative extra cost ({names}) means that a design {reason}." if names else ""


def _settings_lines(results: Mapping[str, Record], terse: bool) -> Iterator[str]:
    """Each design's settings, and then once those that the rules in force have under all."""
    settings = {name: settings_of(result) for name, result in results.items()}
    rules = {name: stored(result, "rules_in_force") for name, result in results.items()}
    ruled = [name for name in results if rules[name]]
    shared = {
        key: value
        for name in ruled[:1]
        for key, value in settings[name].items()
        if key.rpartition(".")[0] in rules[name]
        and all(settings[other].get(key) == value for other in ruled)
    }
    for name, result in results.items():
        own = {k.removeprefix(f"{name}."): v for k, v in settings[name].items() if k not in shared}
        if used := _assignments(own, terse):
            yield f"{name} uses {used}."
        for agent, details in json_of(result, "details").items():
            if agent in own_agents(result):
                yield f"Under {name}, the {agent} comes to {_assignments(details)}."
    if used := _assignments(shared, terse):
        yield f"The rules in force use {used}."


def _assignments(values: Mapping[str, Any], terse: bool = False) -> str:
    """The long ones go last, each spelt out once, or if `terse` are left out."""
    shown = {key: brief(value) for key, value in values.items()}
    parts = [f"{key} = {words}" for key, words in shown.items() if len(words) <= _LONG]
    keys_of: dict[str, list[str]] = {}
    for key, words in shown.items():
        if len(words) > _LONG and not terse:
            keys_of.setdefault(words, []).append(key)
    parts += [f"{' and '.join(keys)} = {words}" for words, keys in keys_of.items()]
    return "; ".join(parts)
