"""A ranking's own tables. `document` is its JSON."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mdt.game.searching.status import SOLVED
from mdt.results.ranked.wording import Wording, setting_words
from mdt.results.showing.assumptions import rounded
from mdt.results.showing.overview import standings
from mdt.results.showing.units import lever_words
from mdt.results.tables.model import (
    CSV,
    DATA,
    PAGE,
    READING,
    TERMINAL,
    WORKBOOK,
    Column,
    Medium,
    Table,
    design_column,
    metric,
    picked,
)
from mdt.results.tables.money import Money
from mdt.results.verdict import WORST_ZONE
from mdt.results.words import listed, with_unit

Document = Mapping[str, Any]
_PROFIT, _RANGE = "Profit above full cost", "Range over equilibria"
_FLEET, _COMPETITIVE = "Built, over outage seeds", "Competitive system cost"
_TRIED = ("system_cost", "consumer_cost", "lole_hours", "unserved_pct", "total_capacity_mw")


def _columns(words: Wording) -> list[Column]:
    found, money = words.rows, words.sums.money

    def at(key: str, *path: str | int) -> Column:
        return Column(key, "", "", picked(found, *path or [key]), CSV)

    def shown(label: str, short: str, values: list[Any]) -> Column:
        return Column("", label, "money", values, READING, short=short)

    verdicts = list(map(words.verdict, words.order))
    levers = [lever and setting_words(**lever) for lever in picked(found, "lever")]
    if words.today:
        levers[0] = f"{words.document['today']['design']}, untuned"
    limited = metric(found, words.metric, media=TERMINAL)
    if not any(limited.errors):
        figures = [words.reliability(each["metrics"]).rstrip(" h%") for each in found]
        limited = replace(limited, values=figures, errors=())
    fleets = [span and _span(span, money, "MW") for span in picked(found, "fleet_range_mw")]
    columns = [
        design_column(words.order),
        at("status"),
        Column("", "verdict", "", verdicts, TERMINAL),
        Column("verdict", "", "", [verdict.strip("–") for verdict in verdicts], CSV),
        at("meets_standard"),
        Column("", "lever", "", levers, TERMINAL),
        at("lever", "lever", "key"),
        at("value", "lever", "value"),
        limited,
        *(metric(found, key, media=CSV) for key in ("lole_hours", "unserved_pct")),
        metric(found, "system_cost"),
        shown(_RANGE, "range over\nequilibria", [_range(each, money) for each in found]),
        metric(found, "consumer_cost"),
        at("system_cost_low", "ranges", "system_cost", 0),
        at("system_cost_high", "ranges", "system_cost", 1),
        at("ranges_complete"),
        at("profit_above_full_cost"),
        shown(_PROFIT, "profit above\nfull cost", picked(found, "profit_above_full_cost")),
        at("competitive_system_cost", "competitive", "metrics", "system_cost"),
        shown(
            _COMPETITIVE,
            "competitive\nsystem cost",
            [_competitive(repeat, money) for repeat in picked(found, "competitive")],
        ),
        *(
            [Column("", _FLEET, "MW", fleets, READING, short="built, over\nseeds")]
            if any(fleets)
            else []
        ),
    ]
    # Scripts read the CSV as a row for each design, and have today's in the JSON.
    return [part for column in columns for part in _apart(column)] if words.today else columns


def _apart(column: Column) -> Iterator[Column]:
    """The column for reading, and the same without its first row for CSV."""
    if column.media & READING:
        yield replace(column, media=column.media & READING)
    if CSV in column.media:
        yield replace(column, media=CSV, values=column.values[1:], errors=())


def _span(ends: list[float], money: Money, unit: str) -> str:
    return "–".join(dict.fromkeys(money.show(end, unit) for end in ends))


def _range(design: Document, money: Money) -> str | None:
    if not (span := (design.get("ranges") or {}).get("system_cost")):
        return None
    ends = _span(span, money, "money")
    return ends if design["ranges_complete"] else f"{ends}?"


def _competitive(repeat: Document | None, money: Money) -> str | None:
    if repeat is None:
        return None
    return money.show(repeat["metrics"]["system_cost"], "money") + _mark(repeat)


def _mark(repeat: Document) -> str:
    if repeat["status"] not in SOLVED:
        return "!"
    return "*" if repeat["meets_standard"] is False else ""


def _key(words: Wording) -> list[str]:
    """What the table's columns and marks mean."""
    designs = words.designs.values()
    marks = {_mark(repeat) for repeat in picked(designs, "competitive") if repeat}
    dropped = words.document["dropped_under_competition"]
    competition = "every firm competitive" + (f" and no {listed(dropped)}" if dropped else "")
    meanings = {
        "The profit is the investors'.": len(words.benchmarks) < len(designs),
        "The range is of system cost.": any(picked(designs, "ranges")),
        "? marks one that is incomplete.": False in picked(designs, "ranges_complete"),
        f"Competitive: tuned again, with {competition}.": bool(marks),
        "* It then misses the standard.": "*" in marks,
        "! The search then found no equilibrium.": "!" in marks,
        "Over seeds: under the case's own draws of outages and two other sets.": any(
            picked(designs, "seeds")
        ),
        "± is one standard error, from the draws of outages.": any(
            picked(designs, "standard_errors")
        ),
    }
    key = " ".join(meaning for meaning, applies in meanings.items() if applies)
    return [key] if key else []


def in_order(words: Wording) -> Table:
    """Where it is too wide, it sheds the costs' errors, and then moves columns below it."""
    columns, money = _columns(words), words.sums.money
    plain = [replace(c, errors=()) if c.unit == "money" else c for c in columns]
    table = Table(
        "Ranking",
        f"{words.document['case']}: expected values a year",
        columns,
        [*_key(words), *words.reasons()],
        groups=[heading for heading, names in words.groups.items() for _ in names],
    )

    def without(*labels: str, narrower: Table | None = None) -> Table:
        lines = []
        for column in (column for column in plain if column.label in labels):
            pairs = zip(words.order, column.values, strict=True)
            if each := [f"{name} {money.show(v, 'money')}" for name, v in pairs if v is not None]:
                unit = money.unit(column.unit)
                lines.append(f"{with_unit(column.label, unit)}: {'; '.join(each)}.")
        kept = [column for column in plain if column.label not in labels]
        return replace(table, columns=kept, footnotes=[*lines, *table.footnotes], narrower=narrower)

    movable, narrower = (_PROFIT, _RANGE, _FLEET, _COMPETITIVE), None
    for count in reversed(range(len(movable) + 1)):
        narrower = without(*movable[:count], narrower=narrower)
    return replace(table, narrower=narrower)


def tests(words: Wording) -> Table:
    title = "Over other equilibria, and under competition"
    notes = [*_key(words), *words.miss_reasons()]
    return Table("Ranking", title, _columns(words), notes, section="Verdicts")


def with_verdicts(words: Wording) -> Table:
    results, values, labels = words.results, [], []
    for name, lever in zip(words.order, picked(words.rows, "lever"), strict=True):
        is_set = lever and lever["value"] is not None
        values.append(rounded(float(lever["value"])) if is_set else None)
        labels.append(with_unit(*lever_words(results[name], lever["key"])) if is_set else "")
    if words.today:
        values[0], labels[0] = "untuned", words.document["today"]["design"]
    verdicts = Column("", "Verdict", "", list(map(words.verdict, words.order)))
    settings = Column("", "Lever", "", values, asides=labels)
    return standings(results, words.order, verdicts, settings, judged=words.metric)


def today(document: Document) -> Table:
    found = list(filter(None, [document["today"]]))
    status = Column("", "Status", "", picked(found, "status"))
    figures = (metric(found, key) for key in _TRIED)
    return Table("Today", "", [design_column(picked(found, "design")), status, *figures])


def tuning(document: Document) -> Iterator[Column]:
    """What the workbook's summary adds for a ranking."""
    for label, unit, *path in (
        ("Lever", "", "lever", "key"),
        ("Lever's value", "", "lever", "value"),
        ("Meets the standard", "", "meets_standard"),
        ("Investors' profit above full cost", "money", "profit_above_full_cost"),
        ("System cost over equilibria, least", "money", "ranges", "system_cost", 0),
        ("System cost over equilibria, most", "money", "ranges", "system_cost", 1),
        ("That range is complete", "", "ranges_complete"),
        ("Built over outage seeds, least", "MW", "fleet_range_mw", 0),
        ("Built over outage seeds, most", "MW", "fleet_range_mw", 1),
        ("System cost under competition", "money", "competitive", "metrics", "system_cost"),
        ("Consumer cost under competition", "money", "competitive", "metrics", "consumer_cost"),
        ("LOLE under competition", "h", "competitive", "metrics", "lole_hours"),
    ):
        values = picked(document["designs"].values(), *path)
        yield Column(".".join(map(str, path)), label, unit, values, WORKBOOK)


def pairs(document: Document) -> Table:
    found = document["pairs"]

    def at(key: str, label: str, unit: str = "money", **options: Any) -> Column:
        return Column(key, label, unit, picked(found, key), **options)

    columns = [
        Column("", "Pair", "", [" against ".join(pair["designs"]) for pair in found], PAGE),
        Column("first", "First", "", picked(found, "designs", 0), DATA),
        Column("second", "Second", "", picked(found, "designs", 1), DATA),
        at("verdict", "Verdict", "", media=PAGE | WORKBOOK),
        at("reason", "Why", "", media=PAGE),
        at("difference", "System cost, first less second", signed=True),
        at("standard_error", "Standard error", media=DATA),
        at("margin", "95% margin", media=DATA),
        at("consumer_difference", "Consumer cost, first less second", signed=True),
        at("verdict", "Verdict", "", media=CSV),
        at("reason", "Reason", "", media=DATA),
    ]
    title = "Each pair of designs, the cheaper first"
    return Table("Pairs", title, columns, section="Verdicts", style="pairs")


def levers(document: Document) -> Table:
    """A row for each value tried."""
    rows = [
        {"design": name, "competitive": entry is not design, "key": entry["lever"]["key"], **trial}
        | {"chosen": trial["value"] == entry["lever"]["value"], "metrics": trial}
        for name, design in document["designs"].items()
        for entry in filter(None, (design, design["competitive"]))
        for trial in entry["tried"]
    ]

    def at(key: str, label: str, media: Medium = DATA) -> Column:
        return Column(key, label, "", picked(rows, key), media)

    columns = [
        at("design", "Design"),
        at("competitive", "Competitive"),
        at("key", "Lever"),
        at("value", "Value"),
        at("chosen", "Chosen", WORKBOOK),
        at("status", "Status"),
        at("meets_standard", "Meets standard"),
        *(metric(rows, key) for key in _TRIED),
        at("chosen", "Chosen", CSV),
    ]
    if document["each_zone"]:
        columns.append(metric(rows, WORST_ZONE + next(iter(document["standard"]))))
    return Table("Levers", "", columns)
