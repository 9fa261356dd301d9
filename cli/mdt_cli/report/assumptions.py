"""The inputs behind a result, as tables. They come from the resolved case, so none is missed."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import mdt
from mdt.charts.units import unit_suffix
from mdt.results.showing.tables import Table

_MOST_COLUMNS = 6


def exact(value: Any) -> str:
    """A setting in full: an assumption that is rounded cannot be checked."""
    if isinstance(value, dict):
        pairs = (f"{key} = {exact(item)}" for key, item in value.items())
        return "; ".join(pairs) or "none"
    if isinstance(value, list):
        return f"[{'; '.join(map(exact, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "–", True: "yes", False: "no"}[value]
    # Whole numbers are counts, seeds and years, which take no comma.
    return f"{value:,.12g}" if isinstance(value, float) else str(value)


def assumption_tables(results: mdt.Comparison) -> list[Table]:
    data = next(iter(results.values())).dataset
    case, currency = json.loads(data.attrs["resolved_case"]), data.attrs["currency"]
    weights = dict(zip(data["scenario"].values, data["probability"].values.tolist(), strict=True))
    equal = max(weights.values()) - min(weights.values()) < 1e-12
    case["traces"] = {
        "scenarios": f"{len(weights)}, equally likely" if equal else weights,
        **{key: value for key, value in case.get("traces", {}).items() if key != "probabilities"},
        "SHA-256": data.attrs["traces_sha256"],
    }
    tables = [_designs(results)]
    general = Table("Market, finance, traces and solver", ["Setting", "Value"], labels=2)
    for name, section in case.items():
        if name == "designs" or not isinstance(section, dict) or not section:
            continue
        if name != "demand" and all(isinstance(entry, dict) for entry in section.values()):
            tables += _side_by_side(name, section, currency)
        else:
            general.rows.append([name.capitalize()])
            general.rows += [
                [_label(name, key, currency), exact(value)] for key, value in section.items()
            ]
    return [table for table in (*tables, general) if table.rows]


def _label(table: str, key: str, currency: str) -> str:
    return key + unit_suffix(f"{table}.{key}", currency)


def _designs(results: mdt.Comparison) -> Table:
    """What each design ran on, with the defaults that it derived from the case."""
    table = Table("Designs", ["Setting", "Value"], labels=2)
    for name, result in results.items():
        rules, settings = result.dataset.attrs["rules"], result.to_dict()["settings"]
        if shown := ({"extends": rules} if rules != name else {}) | settings:
            table.rows += [[name], *([key, exact(value)] for key, value in shown.items())]
    table.footnotes = ["“mdt describe NAME” gives the meaning and the unit of a design's settings."]
    return table


def _side_by_side(kind: str, entries: Mapping[str, Any], currency: str) -> list[Table]:
    tables, names = [], list(entries)
    for first in range(0, len(names), _MOST_COLUMNS):
        shown = names[first : first + _MOST_COLUMNS]
        table = Table(kind.capitalize() + ", continued" * bool(first), ["Setting", *shown])
        for key in dict.fromkeys(key for name in shown for key in entries[name]):
            values = (exact(entries[name].get(key)) for name in shown)
            table.rows.append([_label(kind, key, currency), *values])
        tables.append(table)
    return tables
