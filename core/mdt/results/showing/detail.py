"""The tables that show each result in detail: its fleet, its agents and its payments."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mdt.results.record import Record
from mdt.results.showing.explain import STOPS, best_step, reasons_key, stops
from mdt.results.showing.fleet import TRADE_MONEY, has_trade, holdings, parties, retirable
from mdt.results.showing.summary import money_of
from mdt.results.tables.model import (
    PAGE,
    READING,
    WORKBOOK,
    Column,
    Medium,
    Table,
    columns_of,
    design_column,
    picked,
    stacked,
)
from mdt.results.tables.text import brief
from mdt.results.words import full_name, listed, signed

_MOST_AGENTS = 24


def tables(results: Mapping[str, Record], medium: Medium) -> Iterator[Table]:
    if medium is WORKBOOK:
        yield stacked([(name, _fleet(result)) for name, result in results.items()])
        yield stacked([(name, _agents(result, {})) for name, result in results.items()])
    for result in results.values() if medium is PAGE else ():
        folded = f"{full_name(result)}: capacity, agents and payments"
        yield from (replace(t, section="Every figure", folded=folded) for t in of_one(result))


def of_one(result: Record) -> list[Table]:
    many = result.dataset.sizes["agent"] > _MOST_AGENTS
    return [_fleet(result), _agents(result, parties(result) if many else {}), _payments(result)]


def _fleet(result: Record) -> Table:
    held, found = holdings(result), result.to_dict()
    counts = [len(each.resources) for each in held]
    pairs = zip(held, counts, strict=True)
    names = [each.resources[0] if count == 1 else f"{count:,} in all" for each, count in pairs]
    retired = [each.retired_mw for each in held]
    closing = READING | WORKBOOK if max(retired, default=0) > 1e-6 else WORKBOOK
    columns = [
        Column("", "Technology", "", [each.technology for each in held]),
        Column("", "Role", "", [each.role for each in held]),
        Column("", "Resource", "", names, READING),
        Column("", "Resources", "", counts, WORKBOOK),
        Column("", "Capacity", "MW", [each.capacity_mw for each in held]),
        Column("", "Retired", "MW", retired, closing),
        Column("", "Output", "MWh", [each.output_mwh for each in held]),
    ]
    agents, notes = found["agents"], []
    if closed := [n for n in retirable(result) if n in agents and not agents[n]["capacity_mw"]]:
        notes.append(f"Closed: {listed(closed)}.")
    if has_trade(result):
        imports, exports = (found["metrics"][key] for key in ("imports_mwh", "exports_mwh"))
        notes.append(f"Imports add {imports:,.0f} MWh to this, and exports take {exports:,.0f}.")
    if len(found["resources"]) > len(held):
        notes.append("--out saves each plant's figures, and --json prints them.")
    return Table("Fleet", "Capacity by technology, and output a year", columns, notes)


def _agents(result: Record, party: Mapping[str, str]) -> Table:
    """The agents of one `party` share a row."""
    groups: dict[str, dict[str, Any]] = {}
    for name, agent in result.to_dict()["agents"].items():
        groups.setdefault(party.get(name, name), {})[name] = agent
    rows = {
        next(iter(members)) if len(members) == 1 else f"{label} × {len(members):,}": (
            _together(list(members.values()))
        )
        for label, members in groups.items()
    }
    columns = [Column("", "Agent", "", list(rows))]
    for label, short, unit, *path in (
        ("Capacity", "", "MW", "capacity_mw"),
        ("Mean profit", "Mean\nprofit", "money", "profit_mean"),
        ("CVaR of profit", "CVaR", "money", "profit_cvar"),
        ("Regret", "", "regret", "regret"),
        ("Gain from one more step", "Next\nstep", "money", "next_step", "gain"),
        ("Blocked by", "", "", "next_step", "blocked_by"),
        ("Settled", "", "", "settled"),
    ):
        columns.append(Column("", label, unit, picked(rows.values(), *path), short=short))
    notes = [f"{n}: {brief(row['details'])[1:-1]}" for n, row in rows.items() if row.get("details")]
    return Table("Agents", "Agents (profit a year, before annuities)", columns, notes)


def _together(agents: list[dict[str, Any]]) -> dict[str, Any]:
    if len(agents) == 1:
        return agents[0]
    steps = list(filter(None, picked(agents, "next_step")))
    return {
        **{key: sum(picked(agents, key)) for key in ("capacity_mw", "profit_mean")},
        "regret": max((r for r in picked(agents, "regret") if r is not None), default=None),
        "settled": all(picked(agents, "settled")),
        "next_step": best_step(steps) if steps else None,
    }


def payments_by_group(result: Record) -> dict[tuple[str, str, str], float]:
    """Expected payments by payer, payee and item, with like firms or plants as one party."""
    groups = parties(result)
    totals: dict[tuple[str, str, str], float] = {}
    for entry in result.to_dict()["payments"]:
        payer, payee = (groups.get(entry[side], entry[side]) for side in ("payer", "payee"))
        key = (str(payer), str(payee), entry["item"])
        totals[key] = totals.get(key, 0.0) + entry["amount"]
    return totals


def _payments(result: Record) -> Table:
    rows = [(*sides, amount) for sides, amount in payments_by_group(result).items()]
    units = {"Payer": "", "Payee": "", "Item": "", "Amount": "money"}
    notes = [TRADE_MONEY] if has_trade(result) else []
    return Table("Payments", "Who pays whom, a year", columns_of(rows, units), notes)


def stops_by_group(results: Mapping[str, Record]) -> Table:
    money = money_of(results)
    found = {name: each for name, result in results.items() if (each := stops(result))}
    columns = [design_column(found, "Investors")]
    for group in dict.fromkeys(group for each in found.values() for group in each):
        steps = picked(found.values(), group)
        gains = [signed(money.show(step.gain, "money")) if step else "" for step in steps]
        columns.append(Column("", group, "", [s and s.reason for s in steps], asides=gains))
    note = (
        "The figure is what one more step would add to the utility of the group's best-placed "
        f"firm, in {money.unit('money') or 'money'} a year. "
        + reasons_key({stop.reason for each in found.values() for stop in each.values()})
    )
    return Table("Stops", STOPS, columns, [note], transposed=True, section="Capacity")
