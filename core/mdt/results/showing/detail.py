"""The tables that show one result in detail, and a list of equilibria."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.results.showing.summary import Money, money_of
from mdt.results.showing.tables import Table, brief, to_csv

if TYPE_CHECKING:
    from mdt.study.listing import Equilibria

_HEADLINES = (
    "total_capacity_mw",
    "lole_hours",
    "unserved_mwh",
    "lost_load_cost",
    "price_mean",
    "consumer_cost",
    "system_cost",
)


def detail_tables(result: Record) -> list[Table]:
    money, found = money_of({result.design: result}), result.to_dict()
    show, unit = money.show, money.unit("money") or "money"
    agents = Table(
        f"Agents (profit before annuities, in {unit} a year; regret unscaled)",
        ["agent", "MW", "mean profit", "CVaR", "regret", "settled"],
    )
    units = {"capacity_mw": "MW", "profit_mean": "money", "profit_cvar": "money"}
    units |= {"regret": "regret", "settled": ""}
    for name, agent in found["agents"].items():
        agents.rows.append([name, *(show(agent[key], kind) for key, kind in units.items())])
        if details := agent.get("details"):
            agents.footnotes.append(f"{name}: {brief(details)[1:-1]}")
    fleet = Table("Capacity", ["resource", "role", "MW", "MWh a year"], labels=2)
    fleet.rows = [
        [name, each["role"], show(each["capacity_mw"], "MW"), show(each["output_mwh"], "MWh")]
        for name, each in found["resources"].items()
    ]
    return [table for table in (agents, fleet, _payments(result, money)) if table.rows]


def payments_by_group(result: Record) -> dict[tuple[str, str, str], float]:
    """Expected payments by payer, payee and item, with each group's firms as one party."""
    data = result.dataset
    groups = dict(zip(data["agent"].values, data["agent_group"].values, strict=True))
    totals: dict[tuple[str, str, str], float] = {}
    for entry in result.to_dict()["payments"]:
        payer, payee = (groups.get(entry[side], entry[side]) for side in ("payer", "payee"))
        key = (str(payer), str(payee), entry["item"])
        totals[key] = totals.get(key, 0.0) + entry["amount"]
    return totals


def _payments(result: Record, money: Money) -> Table:
    header = ["payer", "payee", "item", money.unit("money") or "amount"]
    amounts = payments_by_group(result).items()
    rows = [[*parties, money.show(amount, "money")] for parties, amount in amounts]
    return Table("Who pays whom, a year", header, list(rows), labels=3)


def equilibria_tables(found: Equilibria) -> list[Table]:
    count = len(found)
    title = f"{found.case}: {count or 'no'} equilibri{'um' if count < 2 else 'a'} of {found.design}"
    title += "" if found.complete else " found"
    if not count:
        return [Table(title, [], footnotes=[found.message])]
    money = Money(found.currency, found.ranges["system_cost"][1])
    spread = Table(title, ["", "unit", "least", "most"], labels=2, footnotes=[found.message])
    spread.rows += _ranges([entry["metrics"] for entry in found], money)
    if found.equilibria[0]["full_series_metrics"]:
        full_series = [entry["full_series_metrics"] for entry in found]
        spread.rows += [["On the full series"], *_ranges(full_series, money)]
    if any(entry["status"] != "equilibrium" for entry in found):
        spread.footnotes.append("Some are certified over nearby choices only, and marked 'local'.")
    groups = list(found.equilibria[0]["capacity_mw"])
    each = Table(
        f"Each one (MW by group; costs in {money.unit('money') or 'money'} a year)",
        ["", *groups, "total", "LOLE h", "consumers", "system"],
    )
    shown = ("total_capacity_mw", "lole_hours", "consumer_cost", "system_cost")
    for number, entry in enumerate(found, 1):
        name = f"{number}{' local' * (entry['status'] != 'equilibrium')}"
        sizes = [money.show(size, "MW") for size in entry["capacity_mw"].values()]
        figures = [money.show(entry["metrics"][key], METRICS[key][1]) for key in shown]
        each.rows.append([name, *sizes, *figures])
    return [spread, each]


def _ranges(metrics: list[dict[str, float]], money: Money) -> Iterator[list[str]]:
    for key in _HEADLINES:
        label, unit = METRICS[key]
        ends = (pick(each[key] for each in metrics) for pick in (min, max))
        yield [label, money.unit(unit), *(money.show(value, unit) for value in ends)]


def equilibria_csv(found: Equilibria) -> str:
    frame = found.to_dataframe()
    fixed = {"case": found.case, "design": found.design, "complete": found.complete}
    rows = ([*fixed.values(), *row] for row in frame.itertuples(index=False))
    return to_csv([[*fixed, *frame.columns], *rows])
