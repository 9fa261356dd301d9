"""What consumers pay, line by line, and where a design leaves each party."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mdt.game.accounts import CONGESTION
from mdt.results.record import Record
from mdt.results.showing.baseline import baseline_name, baseline_of
from mdt.results.showing.fleet import investors, own_agents, retirable
from mdt.results.tables.model import (
    PAGE,
    WORKBOOK,
    Column,
    Table,
    columns_of,
    design_column,
    metric,
)
from mdt.rules.design import CONSUMERS
from mdt.rules.entries import ENERGY, SUPPLIERS

BILLS, LOST_LOAD = "Consumers, in bills", "Consumers, in load not served"
INVESTORS, EXISTING = "Investors", "Owners of existing plants"
AGENTS, LINES = "The design's own agents and plant", "Owners of lines"
#: Less than this a year is rounding.
NOTHING = 0.005
_SALES = (
    "A contracted plant's sales are part of the energy line too. It serves load that would "
    "otherwise be lost, and so not billed. The bill can therefore rise by the plant's cost even "
    "where its sales are greater."
)


@dataclass(frozen=True)
class Line:
    """One item of the bill, before and after what comes back to consumers under it."""

    gross: float
    returned: float = 0.0
    #: Whether it is the cost of contracted plant, less what that plant earns in the market.
    at_cost: bool = False

    @property
    def net(self) -> float:
        return self.gross - self.returned

    @property
    def parts(self) -> dict[str, float]:
        """Its two sides by name, if it has two."""
        names = ("plant's cost", "less its sales") if self.at_cost else ("paid", "paid back")
        both = min(abs(self.gross), abs(self.returned)) > NOTHING
        return dict(zip(names, (self.gross, -self.returned), strict=True)) if both else {}


def bill(record: Record) -> dict[str, Line]:
    found = record.to_dict()
    sides: dict[str, list[float]] = defaultdict(list)
    for entry in found["payments"]:
        if sign := (entry["payer"] == CONSUMERS) - (entry["payee"] == CONSUMERS):
            sides[entry["item"]].append(sign * entry["amount"])
    # A store's purchases and a price below zero are part of the price of energy, not refunds.
    lines = {ENERGY: Line(sum(sides.pop(ENERGY, [0.0])))}
    for item, amounts in sides.items():
        lines[item] = Line(sum(a for a in amounts if a > 0), sum(-a for a in amounts if a < 0))
    for agent in own_agents(record):
        for item, cost in _passed_on(found, agent).items():
            if len(sides.get(item, ())) == 1:
                lines[item] = Line(cost, cost - lines[item].net, at_cost=True)
    return lines


def _passed_on(found: Mapping[str, Any], agent: str) -> dict[str, float]:
    """The item, and its gross cost, by which an agent that keeps nothing charges for its plant."""
    payments = found["payments"]
    dealings = [
        (p, {p["payer"], p["payee"]}) for p in payments if agent in (p["payer"], p["payee"])
    ]
    items = {entry["item"] for entry, sides in dealings if CONSUMERS in sides}
    contracted = {name for name, r in found["resources"].items() if r["role"] == "contracted"}
    block = {agent} | {party for _, sides in dealings for party in sides & contracted}
    kept = sum(p["amount"] * ((p["payee"] in block) - (p["payer"] in block)) for p in payments)
    cost = sum(p["amount"] for p in payments if p["payer"] in block and p["payee"] == SUPPLIERS)
    return dict.fromkeys(items, cost) if len(items) == 1 and abs(kept) < 1e-6 * cost else {}


def positions(record: Record) -> dict[str, float]:
    """What each kind of party is left with, after all costs. They sum to minus system cost.

    A party that a design brings and that holds no plant, such as a treasury, goes by its name.
    """
    found = record.to_dict()
    roles = {"existing": EXISTING, "contracted": AGENTS, "independent": INVESTORS}
    kinds = {name: roles[each["role"]] for name, each in found["resources"].items()}
    own = INVESTORS if record.dataset.attrs["benchmark"] else AGENTS
    kinds |= dict.fromkeys(own_agents(record), own) | dict.fromkeys(investors(record), INVESTORS)
    kinds |= dict.fromkeys(retirable(record), EXISTING) | {CONSUMERS: BILLS, CONGESTION: LINES}
    left = dict.fromkeys((BILLS, LOST_LOAD, INVESTORS, EXISTING, AGENTS, LINES), 0.0)
    left[LOST_LOAD] = -found["metrics"]["lost_load_cost"] - found["metrics"]["demand_response_cost"]
    for entry in found["payments"]:
        for party, sign in ((entry["payer"], -1), (entry["payee"], 1)):
            if party != SUPPLIERS:
                kind = kinds.get(party, party)
                left[kind] = left.get(kind, 0.0) + sign * entry["amount"]
    return left


def gains(record: Record, baseline: Record) -> dict[str, float]:
    before, now = positions(baseline), positions(record)
    return {party: now.get(party, 0.0) - before.get(party, 0.0) for party in now | before}


def bill_by_side(results: Mapping[str, Record]) -> Table:
    """All that consumers pay, and then all that comes back."""
    bills, columns = list(map(bill, results.values())), [design_column(results, "")]
    for side, sign, group, meaning in (
        ("gross", 1, "Paid", "its plant's full cost"),
        ("returned", -1, "Paid back", "that plant's sales"),
    ):
        for item in dict.fromkeys(item for lines in bills for item in lines):
            lines = [each.get(item, Line(0)) for each in bills]
            sums = [sign * getattr(line, side) for line in lines]
            label = f" {item}\n{meaning}" if any(line.at_cost for line in lines) else f" {item}"
            if max(map(abs, sums)) > NOTHING:
                columns.append(Column("", label, "money", [s or None for s in sums], group=group))
        if side == "gross":
            totals = [sum(line.gross for line in each.values()) for each in bills]
            columns.append(Column("", "Gross bill", "money", totals, group=group))
    found = [result.to_dict() for result in results.values()]
    for key, label in (
        ("consumer_cost", "Consumer cost"),
        ("consumer_cost_per_mwh", " for each MWh served"),
        ("consumer_cost_p95", " in a bad year\n1 in 20"),
    ):
        if key in found[0]["metrics"]:
            columns.append(metric(found, key, label=label, group="Net"))
    sells = any(line.at_cost and line.returned for each in bills for line in each.values())
    title = "What consumers pay a year, line by line"
    notes = [_SALES] if sells else []
    return Table("Bill", title, columns, notes, transposed=True, section="The bill")


def bill_by_item(results: Mapping[str, Record]) -> Table:
    at_cost, rows = "The cost of contracted plant, less what it earns in the market.", []
    for name, record in results.items():
        lines = bill(record)
        for item, x in lines.items():
            rows.append((name, item, x.gross, x.returned, x.net, at_cost if x.at_cost else None))
        sides = sum(x.gross for x in lines.values()), sum(x.returned for x in lines.values())
        rows.append((name, "total", *sides, record.metrics["consumer_cost"], "Consumer cost."))
    units = {"Design": "", "Item": "", "Gross": "money", "Paid back": "money", "Net": "money"}
    return Table("Bill", "", columns_of(rows, units | {"Meaning": ""}))


def gains_by_party(results: Mapping[str, Record]) -> Table:
    if (baseline := baseline_of(results)) is None:
        return Table("Gains", "", [])
    found = [gains(record, baseline) for record in results.values()]
    columns = [design_column(results, f"Gain against {baseline.design}")]
    for party in dict.fromkeys(party for each in found for party in each):
        column = Column("", party, "money", [each.get(party, 0.0) for each in found], signed=True)
        moves = max(map(abs, column.values)) > NOTHING
        columns.append(column if moves else replace(column, media=WORKBOOK))
    total = [sum(each.values()) for each in found]
    label = "Together: the saving in system cost"
    columns.append(Column("", label, "money", total, PAGE, signed=True))
    title = f"Who gains and who pays a year, against {baseline_name(baseline)}"
    note = "A plus is a gain. Owners' gains are after the cost of their capital."
    return Table("Gains", title, columns, [note], transposed=True, section="The bill")
