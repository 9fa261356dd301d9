"""Tables with a row for each design: the report's first, and the terminal's for many designs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from mdt.results.declared import figure_label, labels_of
from mdt.results.record import Record
from mdt.results.showing.baseline import Change, baseline_name, baseline_of, change, todays_design
from mdt.results.showing.bill import bill
from mdt.results.showing.explain import stop_words
from mdt.results.showing.fleet import has_trade
from mdt.results.showing.rows import benchmark_of, extra_costs, is_any
from mdt.results.showing.summary import basis_of, footnotes, money_of
from mdt.results.tables.model import Column, Table, design_column, metric, picked
from mdt.results.tables.money import Money
from mdt.results.verdict import WORST_ZONE
from mdt.results.words import signed

_SHOWN = (
    *("total_capacity_mw", "retired_capacity_mw", "reserve_margin_pct", "lole_hours"),
    *("unserved_mwh", "price_mean", "consumer_cost", "system_cost"),
)
#: What gives way, in this order, where the terminal is narrow.
_SPARE = ("price_mean", "unserved_mwh", "reserve_margin_pct", "retired_capacity_mw")
_STANDINGS = {
    "system_cost": "System cost",
    "consumer_cost": "Consumer cost",
    "lole_hours": "LOLE",
    "unserved_pct": "Unserved",
    "reserve_margin_pct": "Reserve margin",
    "total_capacity_mw": "Built",
    "retired_capacity_mw": "Retired",
}


def by_design(results: Mapping[str, Record]) -> Table:
    found, baseline = [record.to_dict() for record in results.values()], baseline_of(results)
    statuses = [each["status"].replace("local_equilibrium", "local") for each in found]
    columns = [design_column(results), Column("status", "status", "", statuses)]
    for key in _SHOWN:
        column = metric(found, key)
        if None not in column.values and (key not in _SPARE or is_any(column.values)):
            columns.append(column)
        if baseline is not None and key.endswith("_cost"):
            shares = [change(record, baseline, key).percent for record in results.values()]
            columns.append(Column("", "change", "%", shares, decimals=1, signed=True))
    if extra := extra_costs(results):
        columns.append(Column("", "extra", "money", list(extra.values())))
    basis, *rest = footnotes(results, terse=True)
    case = next(iter(results.values())).dataset.attrs["case"]
    table = Table("Summary", case, columns, [basis, *_explanations(results), *rest])
    # The lines below the table give each status too.
    plain = set(statuses) <= {"equilibrium", "optimal"}
    return _giving_way(table, ("status", *_SPARE) if plain else _SPARE)


def _giving_way(table: Table, spare: Sequence[str]) -> Table:
    if not spare:
        return table
    kept = [column for column in table.columns if column.key != spare[0]]
    return replace(table, narrower=_giving_way(replace(table, columns=kept), spare[1:]))


def standings(
    results: Mapping[str, Record], order: Sequence[str] = (), *first: Column, judged: str = ""
) -> Table:
    """A ranking gives its `order`, columns to go after each name, and the metric that it judges."""
    money, baseline = money_of(results), baseline_of(results)
    shown = [results[name] for name in order or results]
    found = [result.to_dict() for result in shown]
    columns = [design_column(order or results), *first]
    for key, label in _STANDINGS.items():
        if judged == WORST_ZONE + key:
            key, label = judged, f"{label}, worst zone"
        column = metric(found, key, label=label)
        if key != "retired_capacity_mw" or is_any(column.values):
            columns.append(column)
        if baseline is not None and key.endswith("_cost"):
            changes = [None if r is baseline else change(r, baseline, key) for r in shown]
            sums, asides = [c and c.money for c in changes], [_rates(c, money) for c in changes]
            columns.append(Column("", "Change", "money", sums, signed=True, asides=asides))
    for key, own in labels_of(shown).items():
        if own.headline:
            columns.append(Column("", own.words, own.unit, picked(found, "design_metrics", key)))
    note = (
        f"{basis_of(shown[0])} System cost is running and building all capacity, plus the value "
        "of lost load. LOLE is the hours with some load lost, and unserved energy is a share of "
        "demand. The reserve margin is firm capacity's excess over the highest demand of any "
        "scenario."
    )
    if has_trade(shown[0]):
        note += " System cost counts imports less exports, and firm capacity counts imports."
    if baseline is not None:
        tuned = " as it is reported here" if order and not todays_design(baseline) else ""
        note += f" Changes are against {baseline_name(baseline)}{tuned}."
    return Table("Standings", "", columns, [note], style="standings")


def _rates(found: Change | None, money: Money) -> str:
    rates = ((found.percent, "%", 1), (found.per_mwh, "/MWh", 2)) if found else ()
    return ", ".join(
        signed(money.show(rate, "", digits)) + unit
        for rate, unit, digits in rates
        if rate is not None
    )


def _explanations(results: Mapping[str, Record]) -> Iterator[str]:
    money = money_of(results)
    if (benchmark := benchmark_of(results)) is not None:
        yield f"The last column is system cost's extra over {benchmark.design}."
    if (baseline := baseline_of(results)) is not None:
        yield f"Changes are against {baseline_name(baseline)}. --format markdown shows more."
    for name, record in results.items():
        if words := [*_bill_words(record, money), *_own_words(record, money)]:
            yield f"{name}: {' '.join(words)}"
    alike: dict[str, list[str]] = {}
    for name, record in results.items():
        alike.setdefault(stop_words(record), []).append(name)
    if any(alike):
        each = "; ".join(f"{', '.join(names)}: {why}" for why, names in alike.items() if why)
        yield f"Why no firm builds one more step. {each}."


def _bill_words(record: Record, money: Money) -> Iterator[str]:
    def size(value: float) -> str:
        return money.show(abs(value), "money")

    terms = []
    for item, line in bill(record).items():
        parts = ", ".join(f"{part} {size(value)}" for part, value in line.parts.items())
        term = f"{'−' if line.net < 0 else '+'} {item} {size(line.net)}"
        terms.append(f"{term} ({parts})" if parts else term)
    if len(terms) > 1:
        yield f"The bill is {' '.join(terms).removeprefix('+ ')}."


def _own_words(record: Record, money: Money) -> Iterator[str]:
    labels = labels_of([record])
    for key, value in record.to_dict()["design_metrics"].items():
        own = figure_label(key, labels)
        if value is not None and "derating." not in key and "resource_credits." not in key:
            yield f"{own.words}: {money.show(value, own.unit)} {money.unit(own.unit)}".strip() + "."
