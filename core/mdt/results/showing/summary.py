"""A comparison as a table that an analyst can paste into a memo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mdt.game.searching.status import STATUSES
from mdt.results.names import METRICS, spell_unit
from mdt.results.record import Record, draws_of, json_of, weather_of
from mdt.results.showing.explain import RATE, reasons_key
from mdt.results.showing.fleet import own_agents
from mdt.results.showing.rows import STOPS, Row, comparison_rows, extra_costs
from mdt.results.showing.words import counted, decimals_for, settings_of, signed
from mdt.results.tables.text import TextTable, brief, to_csv

_DECIMALS = {"MW": 0, "MWh": 0, "%": 3, "h": 1, "price": 2, "money": 1, "regret": 2}
_DECIMALS |= {"t": 0, RATE: 0}
_LONG = 20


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
        rates = {"price": f"{self.currency}/MWh", RATE: f"{self.currency}/MW-yr"}
        return (rates | {"regret": self.currency}).get(unit, unit)

    def unit_of(self, key: str) -> str:
        return self.unit(METRICS[key][1])

    def show(self, value: Any, unit: str, decimals: int | None = None) -> str:
        if isinstance(value, str):
            return value
        if value is None or isinstance(value, bool):
            return {None: "–", True: "yes", False: "no"}[value]
        if unit not in _DECIMALS:
            return brief(value).replace("_", ",")
        value /= self.scale[0] if unit == "money" else 1
        small = unit in ("MW", "MWh") and abs(value) < 100 and abs(value - round(value)) > 0.005
        if decimals is None:
            decimals = 2 if small else decimals_for(value) if unit == "%" else _DECIMALS[unit]
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"

    def metric(self, found: Mapping[str, Any], key: str) -> str:
        """A metric from one design's JSON, with its standard error beside it if it has one."""
        unit, error = METRICS[key][1], (found.get("standard_errors") or {}).get(key)
        decimals = 1 if key == "reserve_margin_pct" else None
        if error and unit in ("h", "money") and float(self.show(error, unit).replace(",", "")) == 0:
            decimals = 3
        elif error and unit == "MWh":
            decimals = 0 if error >= 10 else 2
        shown = self.show(found["metrics"].get(key), unit, decimals)
        return shown if error is None else f"{shown} ± {self.show(error, unit, decimals)}"


def money_of(results: Mapping[str, Record]) -> Money:
    currency = next(iter(results.values())).dataset.attrs["currency"]
    return Money(currency, max(abs(result.metrics["system_cost"]) for result in results.values()))


def comparison_table(results: Mapping[str, Record], terse: bool = False) -> TextTable:
    """If `terse`, the settings below it leave out long lists and tables."""
    money, first = money_of(results), next(iter(results.values()))
    table = TextTable(first.dataset.attrs["case"], ["", "unit", *results], labels=2)
    designs, section = [result.to_dict() for result in results.values()], ""
    rows = [row for row in comparison_rows(results) if row.shown]
    for row in rows:
        if row.section != section:
            section = row.section
            table.rows.append([section])
        table.rows.append([row.label, money.unit(row.unit), *_cells(row, designs, money)])
    table.footnotes = [
        f"{basis_of(first)} Capacity built leaves out existing plants.{_below_benchmark(results)}",
        *status_lines(results),
        *(f"{n} uses {used}." for n, r in results.items() if (used := _settings_used(r, terse))),
    ]
    if key := reasons_key({value for row in rows if row.section == STOPS for value in row.values}):
        table.footnotes.append(key)
    return table


def _cells(row: Row, designs: list[dict[str, Any]], money: Money) -> list[str]:
    if row.key == "contracted_capacity_mw":
        # A design that contracts no plant may still pay for capacity, so this is no zero.
        return [money.show(value or None, row.unit) for value in row.values]
    if row.key in METRICS and row.key != "energy_cost":
        return [money.metric(design, row.key) for design in designs]
    shown = [money.show(value, row.unit) for value in row.values]
    return list(map(signed, shown)) if row.key.endswith("_cost_change") else shown


def basis_of(record: Record) -> str:
    days = " on sampled days" if "full_series_system_cost" in record.dataset else ""
    words = f"Expected values a year{days}, over {counted(len(weather_of(record)), 'scenario')}"
    if not record.dataset.attrs.get("draws"):
        return f"{words}."
    errors = " ± is one standard error, from those draws." * (draws_of(record) > 1)
    return f"{words} with {counted(draws_of(record), 'draw')} of outages.{errors}"


def status_lines(results: Mapping[str, Record]) -> list[str]:
    by_words: dict[str, list[str]] = {}
    for name, result in results.items():
        by_words.setdefault(f"{STATUSES[result.status]} {result.message}".strip(), []).append(name)
    lines = [f"{', '.join(names)}: {words}" for words, names in by_words.items()]
    local = any(result.status == "local_equilibrium" for result in results.values())
    return lines + ["`--certify full` tries every choice of every firm."] * local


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


def _settings_used(result: Record, terse: bool) -> str:
    """The design's settings, and the figures that its own agents came to."""
    settings = [
        (len(brief(v)) > _LONG, f"{k} = {brief(v)}") for k, v in settings_of(result).items()
    ]
    settings.sort(key=lambda setting: setting[0])
    used = "; ".join(words for is_long, words in settings if not (terse and is_long))
    own = own_agents(result)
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
