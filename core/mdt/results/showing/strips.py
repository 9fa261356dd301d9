"""What each strip of demand pays and loses, and so which consumers a design leaves better off."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from mdt.results.record import Record
from mdt.results.showing.baseline import baseline_of
from mdt.results.showing.bill import NOTHING
from mdt.results.tables.model import Column, Table, columns_of, design_column, picked

_SHARING = (
    "A strip pays for the energy that it is served, at each interval's price, and bears the "
    "payments that name it. The rest of consumer cost is shared by MWh served. Its total is its "
    "bill and its lost load, at its own value."
)
_LABELS = {
    "bill": "Bill",
    "lost_load_cost": "Value of lost load",
    "total_cost": "Total",
    "demand_response_cost": "Demand response, besides",
}


def _costs(record: Record) -> dict[str, float]:
    """Demand response counts, since the lower bill of a strip that drops out is no gain."""
    strips = record.to_dict()["strips"].items()
    # A result from an earlier release has no bills.
    return {n: s["total_cost"] + s["demand_response_cost"] for n, s in strips if "bill" in s}


def strip_changes(record: Record, baseline: Record) -> dict[str, float]:
    """How much more each strip bears, in bills and in load not served."""
    before = _costs(baseline)
    return {name: cost - before[name] for name, cost in _costs(record).items() if name in before}


def strip_columns(results: Mapping[str, Record]) -> dict[str, list[Column]]:
    """For each strip: its total cost, the parts of that, and the change from the baseline."""
    found = [result.to_dict()["strips"] for result in results.values()]
    baseline, columns = baseline_of(results), {}
    changes = [strip_changes(result, baseline) for result in results.values()] if baseline else []
    for name in {name: None for strips in found for name in strips if "bill" in strips[name]}:
        bill, lost, total, response = (
            Column(f"strips.{name}.{key}", f"  {label.lower()}", "money", picked(found, name, key))
            for key, label in _LABELS.items()
        )
        parts = [replace(total, label=f"{name}, total"), bill, lost]
        responds = any((value or 0) > NOTHING for value in response.values)
        columns[name] = [*parts, response] if responds else parts
        if baseline:
            key = f"strips.{name}.cost_change"
            label = f"  change from {baseline.design}" + (", in all" if responds else "")
            columns[name].append(Column(key, label, "money", picked(changes, name), signed=True))
    return columns


def costs_by_strip(results: Mapping[str, Record]) -> Table:
    by_strip = strip_columns(results)
    if len(by_strip) < 2:
        return Table("Strip costs", "", [])
    rows = (replace(column, key="") for columns in by_strip.values() for column in columns)
    title = "Which consumers gain and which pay: each strip's cost a year"
    notes = [_SHARING]
    if baseline_of(results):
        notes.append("A strip gains where its change is below zero.")
    columns = [design_column(results, "Strip"), *rows]
    return Table("Strip costs", title, columns, notes, transposed=True, section="The bill")


def costs_as_rows(results: Mapping[str, Record]) -> Table:
    """A row for each design and strip."""
    baseline, rows = baseline_of(results), []
    for design, result in results.items():
        changes = strip_changes(result, baseline) if baseline else {}
        for name, strip in result.to_dict()["strips"].items():
            if "bill" in strip:
                rows.append((design, name, *(strip[key] for key in _LABELS), changes.get(name)))
    labels = [*_LABELS.values(), f"Change from {baseline.design}" if baseline else "Change"]
    units = {"Design": "", "Strip": ""} | dict.fromkeys(labels, "money")
    return Table("Strip costs", "", columns_of(rows, units) if rows else [], [_SHARING])
