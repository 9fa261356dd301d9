"""The report's own tables. What follows a cell's first line is set in small print."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

import mdt
from mdt.results.showing.baseline import Change, baseline_name, baseline_of, change
from mdt.results.showing.bill import Line, bill, gains
from mdt.results.showing.explain import RATE, reasons_key, stops
from mdt.results.showing.summary import Money, basis_of, comparison_table, money_of
from mdt.results.showing.words import signed
from mdt.results.tables.text import TextTable

_MOST_DESIGNS = 8
_PRICES = {"capacity_price": "capacity", "contract_price": "contract"}


def standings(
    results: mdt.Comparison, order: Sequence[str], first: Mapping[str, Sequence[str]]
) -> TextTable:
    """A row for each design. `first` has any columns of words to go after its name."""
    money, baseline = money_of(results), baseline_of(results)
    shown = [results[name] for name in order or results]
    found = [result.to_dict() for result in shown]
    columns = {"Design": [result.design for result in shown], **first}
    titles = {"system_cost": "System cost", "consumer_cost": "Consumer cost", "lole_hours": "LOLE"}
    titles |= {"reserve_margin_pct": "Reserve margin", "total_capacity_mw": "Built"}
    if any(each["metrics"].get("retired_capacity_mw", 0) > 1e-6 for each in found):
        titles["retired_capacity_mw"] = "Retired"
    for key, title in titles.items():
        if key in found[0]["metrics"]:
            figures = [money.metric(each, key).replace(" ±", "\n±") for each in found]
            columns[f"{title}\n{money.unit_of(key)}"] = figures
        if baseline is not None and key.endswith("_cost"):
            columns[f"Change\nin {title.lower()}"] = [
                "–" if result is baseline else _change(change(result, baseline, key), money)
                for result in shown
            ]
    owns = [each["design_metrics"] for each in found]
    if keys := [key for key in _PRICES if any(own.get(key) is not None for own in owns)]:
        title = " or ".join(_PRICES[key] for key in keys).capitalize()
        prices = ([money.show(own[k], RATE) for k in keys if k in own] or ["–"] for own in owns)
        columns[f"{title} price\n{money.unit(RATE)}"] = list(map(" and ".join, prices))
    note = basis_of(next(iter(results.values())))
    note += " System cost is running and building all capacity, plus the value of lost load."
    note += " LOLE is the hours with some load lost. The reserve margin is firm capacity's excess"
    note += " over the highest demand of any scenario."
    if baseline is not None:
        against = baseline_name(baseline) + " as it is reported here" * bool(first)
        note += f" Changes are against {against}, in {money.unit('money') or 'money'}."
    return TextTable(
        "", list(columns), list(zip(*columns.values(), strict=True)), 1 + len(first), [note]
    )


def _change(found: Change, money: Money) -> str:
    rates = ((found.percent, "%", 1), (found.per_mwh, "/MWh", 2))
    small = (
        signed(money.show(v, "%", digits)) + unit for v, unit, digits in rates if v is not None
    )
    return f"{signed(money.show(found.money, 'money'))}\n{', '.join(small)}"


def bill_table(results: mdt.Comparison) -> TextTable:
    money, bills = money_of(results), [bill(result) for result in results.values()]
    table = TextTable(
        "What consumers pay, line by line", [f"{money.unit('money')} a year", *results]
    )

    def add(label: str, values: Sequence[float | None]) -> None:
        table.rows.append([label, *(money.show(value, "money") for value in values)])

    items = dict.fromkeys(item for lines in bills for item in lines)
    for side, sign, verb in (("gross", 1, "Paid"), ("returned", -1, "Paid back")):
        sums = [{item: sign * getattr(x, side) for item, x in lines.items()} for lines in bills]
        shown = [item for item in items if any(abs(each.get(item, 0)) > 0.005 for each in sums)]
        table.rows += [[verb]] * bool(shown)
        for item in shown:
            at_cost = any(lines.get(item, Line(0)).at_cost for lines in bills)
            meaning = ("its plant's full cost" if sign > 0 else "that plant's sales") * at_cost
            add(f" {item}\n{meaning}", [each.get(item) or None for each in sums])
        if sign > 0:
            add("Gross bill", [sum(each.values()) for each in sums])
    table.rows.append(["Net"])
    found = [result.to_dict() for result in results.values()]
    table.rows.append(["Consumer cost", *(money.metric(each, "consumer_cost") for each in found)])
    for key, label in (
        ("consumer_cost_per_mwh", f" for each MWh served\n{money.unit('price')}"),
        ("consumer_cost_p95", " in a bad year\n1 in 20"),
    ):
        if key in found[0]["metrics"]:
            table.rows.append([label, *(money.metric(each, key) for each in found)])
    if any(line.at_cost and line.returned for lines in bills for line in lines.values()):
        table.footnotes.append(
            "A contracted plant's sales are part of the energy line too. It serves load that would "
            "otherwise be lost, and so not billed. The bill can therefore rise by the plant's "
            "cost even where its sales are greater."
        )
    return table


def gains_table(results: mdt.Comparison) -> TextTable:
    if (baseline := baseline_of(results)) is None:
        return TextTable("", [])
    money = money_of(results)
    found = {name: gains(r, baseline) for name, r in results.items() if r is not baseline}
    title = f"Who gains and who pays, against {baseline_name(baseline)}"
    table = TextTable(title, [f"{money.unit('money')} a year", *found])
    parties = dict.fromkeys(party for each in found.values() for party in each)
    rows = {party: [each.get(party, 0.0) for each in found.values()] for party in parties}
    rows = {party: row for party, row in rows.items() if max(map(abs, row)) > 0.005}
    rows["Together: the saving in system cost"] = [sum(each.values()) for each in found.values()]
    for party, row in rows.items():
        table.rows.append([party, *(signed(money.show(gain, "money")) for gain in row)])
    table.footnotes = ["A plus is a gain. Owners' gains are after the cost of their capital."]
    return table


def stops_table(results: mdt.Comparison) -> TextTable:
    money = money_of(results)
    found = {name: each for name, result in results.items() if (each := stops(result))}
    table = TextTable("Why no firm builds one more step", ["Investors", *found])
    for group in dict.fromkeys(group for each in found.values() for group in each):
        steps = (each.get(group) for each in found.values())
        cells = (f"{s.reason}\n{signed(money.show(s.gain, 'money'))}" if s else "–" for s in steps)
        table.rows.append([group, *cells])
    table.footnotes = [
        "The figure is what one more step would add to the utility of the group's best-placed "
        f"firm, in {money.unit('money') or 'money'} a year. "
        + reasons_key({stop.reason for each in found.values() for stop in each.values()})
    ]
    return table


def every_figure(results: mdt.Comparison) -> TextTable:
    table = comparison_table(results)
    # The first row holds the statuses, which read better as words.
    table.rows[0] = [cell.replace("_", " ") for cell in table.rows[0]]
    # Its other footnotes are the statuses and the settings, which have their own places.
    return TextTable("", table.header, table.rows, table.labels, table.footnotes[:1])


def in_parts(table: TextTable) -> list[TextTable]:
    """More designs than fit across the page go on below, where a printer does not cut them off."""
    if not table.rows:
        return []
    designs, parts = range(table.labels, len(table.header)), []
    for some in np.array_split(designs, -(-len(designs) // _MOST_DESIGNS)):
        kept = [*range(table.labels), *some]
        header, *rows = (
            [row[column] for column in kept] if len(row) > 1 else row
            for row in (table.header, *table.rows)
        )
        parts.append(TextTable("", header, list(rows), table.labels))
    parts[0].title, parts[-1].footnotes = table.title, table.footnotes
    return parts
