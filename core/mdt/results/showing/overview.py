"""Tables with a row for each design, for more designs than fit side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from mdt.results.record import Record
from mdt.results.showing.baseline import baseline_name, baseline_of, change
from mdt.results.showing.bill import bill
from mdt.results.showing.explain import own_label, stop_words
from mdt.results.showing.rows import benchmark_of, extra_costs
from mdt.results.showing.summary import Money, comparison_table, money_of
from mdt.results.showing.words import signed
from mdt.results.tables.text import TextTable, width_of

_COLUMNS = {
    "total_capacity_mw": "built",
    "retired_capacity_mw": "retired",
    "reserve_margin_pct": "reserve\nmargin",
    "lole_hours": "LOLE",
    "unserved_mwh": "unserved",
    "price_mean": "mean\nprice",
    "consumer_cost": "consumer\ncost",
    "system_cost": "system\ncost",
}
#: What gives way, in this order, where the terminal is narrow.
_SPARE = ("price_mean", "unserved_mwh", "reserve_margin_pct", "retired_capacity_mw")


def fitted_table(results: Mapping[str, Record], width: int) -> TextTable:
    """A column for each design if there are few, and else a row."""
    table = comparison_table(results)
    if len(results) <= 3 or (len(results) <= 5 and width_of(table) <= width):
        return table
    money, columns = money_of(results), _columns(results)
    basis, *rest = comparison_table(results, terse=True).footnotes
    notes = [basis, *_explanations(results, money), *rest]
    # The lines below the table give each status too.
    plain = all(record.status in ("equilibrium", "optimal") for record in results.values())
    for spare in (*["status"] * plain, *_SPARE, ""):
        header, *rows = zip(*columns.values(), strict=True)
        table = TextTable(table.title, header, list(rows), 1 + ("status" in columns), notes)
        if width_of(table) <= width:
            break
        columns.pop(spare, None)
    return table


def _columns(results: Mapping[str, Record]) -> dict[str, list[str]]:
    money, baseline = money_of(results), baseline_of(results)
    found = [record.to_dict() for record in results.values()]
    statuses = [each["status"].replace("local_equilibrium", "local") for each in found]
    columns = {"design": ["design", *results], "status": ["status", *statuses]}
    for key, name in _COLUMNS.items():
        values = [each["metrics"].get(key) for each in found]
        if None not in values and (max(map(abs, values)) > 1e-6 or key not in _SPARE):
            columns[key] = [f"{name}\n{money.unit_of(key)}", *(money.metric(f, key) for f in found)]
        if baseline is not None and key.endswith("_cost"):
            shares = (change(record, baseline, key).percent for record in results.values())
            shown = ["–" if s is None else signed(money.show(s, "%", 1)) for s in shares]
            columns[f"{key} change"] = ["change\n%", *shown]
    if extra := extra_costs(results):
        shown = [money.show(cost, "money") for cost in extra.values()]
        columns["extra"] = [f"extra\n{money.unit('money')}", *shown]
    return columns


def _explanations(results: Mapping[str, Record], money: Money) -> Iterator[str]:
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
        terms.append(
            f"{'−' if line.net < 0 else '+'} {item} {size(line.net)}" + f" ({parts})" * bool(parts)
        )
    if len(terms) > 1:
        yield f"The bill is {' '.join(terms).removeprefix('+ ')}."


def _own_words(record: Record, money: Money) -> Iterator[str]:
    for key, value in record.to_dict().get("design_metrics", {}).items():
        label, unit = own_label(key)
        if value is not None and "derating." not in key:
            yield f"{label}: {money.show(value, unit)} {money.unit(unit)}".strip() + "."
