"""The tables that show one result in detail, and a list of equilibria."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.results.showing.explain import best_step
from mdt.results.showing.fleet import holdings, parties, retirable
from mdt.results.showing.summary import Money, money_of
from mdt.results.showing.words import listed
from mdt.results.tables.text import TextTable, brief, to_csv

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
_MOST_AGENTS = 24


def detail_tables(result: Record) -> list[TextTable]:
    money = money_of({result.design: result})
    tables = (_fleet(result, money), _agents(result, money), _payments(result, money))
    return [table for table in tables if table.rows]


def _fleet(result: Record, money: Money) -> TextTable:
    held, found = holdings(result), result.to_dict()
    closing = any(holding.retired_mw > 1e-6 for holding in held)
    header = ["technology", "role", "resources", "MW", *["retired MW"] * closing, "MWh a year"]
    table = TextTable("Capacity by technology", header, labels=3)
    for each in held:
        names = each.resources[0] if len(each.resources) == 1 else f"{len(each.resources):,}"
        sizes = (money.show(mw, "MW") for mw in (each.capacity_mw, *[each.retired_mw] * closing))
        table.rows.append(
            [each.technology, each.role, names, *sizes, money.show(each.output_mwh, "MWh")]
        )
    agents = found["agents"]
    if closed := [
        name for name in retirable(result) if name in agents and not agents[name]["capacity_mw"]
    ]:
        table.footnotes.append(f"Closed: {listed(closed)}.")
    if len(found["resources"]) > len(held):
        table.footnotes.append("--out saves each plant's figures, and --json prints them.")
    return table


def _agents(result: Record, money: Money) -> TextTable:
    agents, unit = result.to_dict()["agents"], money.unit("money") or "money"
    party = parties(result) if len(agents) > _MOST_AGENTS else {}
    groups: dict[str, dict[str, Any]] = {}
    for name, agent in agents.items():
        groups.setdefault(party.get(name, name), {})[name] = agent
    stepping = any(agent.get("next_step") for agent in agents.values())
    header = ["agent", "MW", "mean\nprofit", "CVaR", "regret", "settled"]
    table = TextTable(
        f"Agents (profit before annuities, in {unit} a year; regret unscaled)",
        header + ["next step:\ngain", "blocked by"] * stepping,
    )
    for label, members in groups.items():
        each = list(members.values())
        alone = each[0] if len(each) == 1 else {}
        regrets = [agent["regret"] for agent in each if agent["regret"] is not None]
        steps = [agent["next_step"] for agent in each if agent.get("next_step")]
        step = best_step(steps) if steps else {}
        cells = [
            (sum(agent["capacity_mw"] for agent in each), "MW"),
            (sum(agent["profit_mean"] for agent in each), "money"),
            (alone.get("profit_cvar"), "money"),
            (max(regrets, default=None), "regret"),
            (all(agent["settled"] for agent in each), ""),
            *[(step.get("gain"), "money"), (step.get("blocked_by"), "")] * stepping,
        ]
        name = next(iter(members)) if alone else f"{label} × {len(each):,}"
        table.rows.append([name, *(money.show(*cell) for cell in cells)])
        if details := alone.get("details"):
            table.footnotes.append(f"{name}: {brief(details)[1:-1]}")
    return table


def payments_by_group(result: Record) -> dict[tuple[str, str, str], float]:
    """Expected payments by payer, payee and item, with like firms or plants as one party."""
    groups = parties(result)
    totals: dict[tuple[str, str, str], float] = {}
    for entry in result.to_dict()["payments"]:
        payer, payee = (groups.get(entry[side], entry[side]) for side in ("payer", "payee"))
        key = (str(payer), str(payee), entry["item"])
        totals[key] = totals.get(key, 0.0) + entry["amount"]
    return totals


def _payments(result: Record, money: Money) -> TextTable:
    header = ["payer", "payee", "item", money.unit("money") or "amount"]
    amounts = payments_by_group(result).items()
    rows = [[*parties, money.show(amount, "money")] for parties, amount in amounts]
    return TextTable("Who pays whom, a year", header, list(rows), labels=3)


def equilibria_tables(found: Equilibria) -> list[TextTable]:
    count = len(found)
    title = f"{found.case}: {count or 'no'} equilibri{'um' if count < 2 else 'a'} of {found.design}"
    title += "" if found.complete else " found"
    if not count:
        return [TextTable(title, [], footnotes=[found.message])]
    money = Money(found.currency, found.ranges["system_cost"][1])
    spread = TextTable(title, ["", "unit", "least", "most"], labels=2, footnotes=[found.message])
    spread.rows += _ranges([entry["metrics"] for entry in found], money)
    if found.equilibria[0]["full_series_metrics"]:
        full_series = [entry["full_series_metrics"] for entry in found]
        spread.rows += [["On the full series"], *_ranges(full_series, money)]
    if any(entry["status"] != "equilibrium" for entry in found):
        spread.footnotes.append("Some are certified over nearby choices only, and marked 'local'.")
    groups = list(found.equilibria[0]["capacity_mw"])
    each = TextTable(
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
