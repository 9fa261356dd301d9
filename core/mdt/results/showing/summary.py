"""A comparison as a table that an analyst can paste into a memo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mdt.game.status import STATUSES
from mdt.results.names import spell_unit
from mdt.results.record import Record, json_of
from mdt.results.showing.rows import comparison_rows, extra_costs
from mdt.results.showing.tables import Table, brief, to_csv

_DECIMALS = {"MW": 0, "MWh": 0, "%": 3, "h": 1, "price": 2, "money": 1, "regret": 2}


@dataclass(frozen=True)
class Money:
    """How one case's sums are shown: in units, thousands or millions, to suit its size."""

    currency: str
    largest: float

    @property
    def scale(self) -> tuple[float, str]:
        return (1e6, "m") if self.largest >= 1e7 else (1e3, "k") if self.largest >= 1e4 else (1, "")

    def unit(self, unit: str) -> str:
        if unit == "money":
            return f"{self.currency} {self.scale[1]}".strip()
        return {"regret": self.currency, "price": f"{self.currency}/MWh"}.get(unit, unit)

    def show(self, value: Any, unit: str) -> str:
        if isinstance(value, str):
            return value
        if value is None or isinstance(value, bool):
            return {None: "–", True: "yes", False: "no"}[value]
        value /= self.scale[0] if unit == "money" else 1
        small = unit in ("MW", "MWh") and abs(value) < 100 and abs(value - round(value)) > 0.005
        decimals = 2 if small else _DECIMALS[unit]
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def money_of(results: Mapping[str, Record]) -> Money:
    currency = next(iter(results.values())).dataset.attrs["currency"]
    return Money(currency, max(abs(result.metrics["system_cost"]) for result in results.values()))


def comparison_table(results: Mapping[str, Record]) -> Table:
    money, first = money_of(results), next(iter(results.values()))
    table = Table(first.dataset.attrs["case"], ["", "unit", *results], labels=2)
    section = ""
    for row in comparison_rows(results):
        if row.section != section:
            section = row.section
            table.rows.append([section])
        shown = [money.show(value, row.unit) for value in row.values]
        table.rows.append([row.label, money.unit(row.unit), *shown])
    count = first.dataset.sizes["scenario"]
    basis = " on sampled days" if "full_series_system_cost" in first.dataset else ""
    table.footnotes = [
        f"Expected values a year{basis}, over {count} scenario{'s' * (count > 1)}. "
        f"Capacity leaves out existing plants.{_below_benchmark(results)}",
        *status_lines(results),
        *(f"{name} uses {used}." for name, r in results.items() if (used := settings_used(r))),
    ]
    return table


def status_lines(results: Mapping[str, Record]) -> list[str]:
    by_words: dict[str, list[str]] = {}
    for name, result in results.items():
        by_words.setdefault(f"{STATUSES[result.status]} {result.message}".strip(), []).append(name)
    lines = [f"{', '.join(names)}: {words}" for words, names in by_words.items()]
    local = any(result.status == "local_equilibrium" for result in results.values())
    return lines + ["`--certify full` tries every choice of every firm."] * local


def merged_notes(results: Mapping[str, Record]) -> list[str]:
    """Each note once, naming its designs unless it holds for all of them."""
    designs: dict[str, list[str]] = {}
    for name, result in results.items():
        for note in result.notes:
            designs.setdefault(note, []).append(name)
    return [
        note if len(names) == len(results) else f"{note} ({', '.join(names)})"
        for note, names in designs.items()
    ]


def _below_benchmark(results: Mapping[str, Record]) -> str:
    names = ", ".join(
        name
        for name, extra in extra_costs(results).items()
        if extra < -1e-6 * abs(results[name].metrics["system_cost"])
    )
    reason = "builds in a technology or a zone that is not open to the benchmark"
    return f" A negative extra cost ({names}) means that a design {reason}." if names else ""


def settings_used(result: Record) -> str:
    """The design's settings, and the figures that its own agents came to."""
    used = "; ".join(
        f"{key} = {brief(value)}" for key, value in json_of(result, "settings").items()
    )
    data = result.dataset
    own = data["agent"].values[~data["agent_is_investor"].values].tolist()
    for name, details in json_of(result, "details").items():
        if name in own:
            used += f". The {name} comes to " + "; ".join(
                f"{k} = {brief(v)}" for k, v in details.items()
            )
    return used.lstrip(". ")


def comparison_csv(results: Mapping[str, Record], agents: bool = False) -> str:
    currency, shown = money_of(results).currency, comparison_rows(results, agents)
    rows = [[row.key, spell_unit(row.unit, currency), *row.values] for row in shown]
    # The case's name says whether it is synthetic, so it goes wherever the figures do.
    case = ["case", "", *(result.dataset.attrs["case"] for result in results.values())]
    return to_csv([["metric", "unit", *results], *rows, case])
