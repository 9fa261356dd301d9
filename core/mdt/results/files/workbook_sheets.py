"""The workbook's sheets. Every figure is unscaled and unrounded, as in the JSON."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from mdt.results.files.grid import grid_rows
from mdt.results.files.workbook import Sheet
from mdt.results.names import METRICS, spell_unit
from mdt.results.record import Record, shared_attributes
from mdt.results.showing.answer import answer
from mdt.results.showing.assumptions import assumptions, levers_in
from mdt.results.showing.baseline import baseline_of, change
from mdt.results.showing.bill import bill, gains
from mdt.results.showing.caveats import caveats
from mdt.results.showing.fleet import holdings
from mdt.results.showing.rows import comparison_rows
from mdt.results.showing.summary import basis_of, merged_notes, status_lines
from mdt.results.showing.units import key_unit, setting_unit, with_unit
from mdt.results.showing.words import full_name

Document = Mapping[str, Any]
_TRIED = ("system_cost", "consumer_cost", "lole_hours", "unserved_pct", "total_capacity_mw")


def _unit(unit: str, currency: str) -> str:
    return setting_unit(spell_unit(unit, currency), currency)


def _title(key: str, currency: str) -> str:
    label, unit = METRICS[key]
    return with_unit(label, _unit(unit, currency))


def result_sheets(
    results: Mapping[str, Record], document: Document, command: str = "", point: str = ""
) -> list[Sheet]:
    """`document` is the JSON of a comparison or a ranking. A sweep names its `point`."""
    sheets = _Sheets(results, document)
    ranked = [sheets.pairs(), sheets.levers()] if "pairs" in document else []
    accounts = [sheets.bill(), sheets.gains(), sheets.assumptions(), sheets.scenarios()]
    fleet = [sheets.fleet(), sheets.plants(), sheets.agents()]
    return [sheets.summary(point), *ranked, *accounts, *fleet, sheets.notes(command)]


def sweep_sheets(grid: xr.Dataset) -> list[Sheet]:
    (header, *rows), currency = grid_rows(grid), grid.attrs["currency"]
    keys = len(json.loads(grid.attrs["vary"]))
    titles = [with_unit(key, key_unit(key, currency)) for key in header[:keys]]
    titles += [_title(k, currency) if k in METRICS else k.capitalize() for k in header[keys:]]
    for moved in json.loads(grid.attrs.get("moved", "[]")):
        titles.append(f"{moved['setting']} of {moved['design']}, derived")
        for row, used in zip(rows, grid["settings"].values.ravel(), strict=True):
            own = json.loads(used) if row[keys] == moved["design"] else None
            row.append((own or {}).get(moved["setting"]))
    notes = [["Note", note] for note in json.loads(grid.attrs.get("notes", "[]"))]
    return [
        Sheet("Points", titles, rows, keys + 1),
        Sheet("Sweep notes", ["Topic", "Words"], notes),
    ]


class _Sheets:
    def __init__(self, results: Mapping[str, Record], document: Document) -> None:
        self._results, self._document, self._designs = results, document, document["designs"]
        self._currency = document["currency"]
        self._money = _unit("money", self._currency)
        self._baseline = baseline_of(results)

    def summary(self, point: str) -> Sheet:
        results, rows = self._results, comparison_rows(self._results)
        case = self._document["case"] + f", at {point}" * bool(point)
        sheet = Sheet("Summary", [case, "Unit", *results, "Key"], frozen=2)
        sheet.rows.append(["Design", None, *map(full_name, results.values()), None])
        sheet.rows += self._tuning() if "pairs" in self._document else ()
        section = ""
        for row in rows:
            sheet.rows += [[row.section]] * (row.section != section)
            section, unit = row.section, _unit(row.unit, self._currency)
            sheet.rows.append([row.label, unit, *row.values, row.key])
            if row.key.endswith("_cost_change") and self._baseline is not None:
                key = row.key.removesuffix("_change")
                changes = [change(record, self._baseline, key) for record in results.values()]
                price = _unit("price", self._currency)
                sheet.rows.append([row.label, "%", *(c.percent for c in changes), None])
                sheet.rows.append([row.label, price, *(c.per_mwh for c in changes), None])
        held = [design["metrics"] for design in self._designs.values()]
        if rest := [key for key in held[0] if key not in {row.key for row in rows}]:
            sheet.rows.append(["Other figures"])
        for key in rest:
            label, unit = METRICS[key]
            sheet.rows.append(
                [label, _unit(unit, self._currency), *(m.get(key) for m in held), key]
            )
        return sheet

    def _tuning(self) -> Iterator[list[Any]]:
        for label, unit, *path in (
            ("Lever", None, "lever", "key"),
            ("Lever's value", None, "lever", "value"),
            ("Meets the standard", None, "meets_standard"),
            ("Investors' profit above full cost", self._money, "profit_above_full_cost"),
            ("System cost over equilibria, least", self._money, "ranges", "system_cost", 0),
            ("System cost over equilibria, most", self._money, "ranges", "system_cost", 1),
            ("That range is complete", None, "ranges_complete"),
            ("System cost under competition", self._money, "competitive", "metrics", "system_cost"),
            (
                "Consumer cost under competition",
                self._money,
                "competitive",
                "metrics",
                "consumer_cost",
            ),
            ("LOLE under competition", "h", "competitive", "metrics", "lole_hours"),
        ):
            values = list(self._designs.values())
            for part in path:
                values = [value[part] if value else None for value in values]
            yield [label, unit, *values, ".".join(map(str, path))]

    def pairs(self) -> Sheet:
        sums = {
            "difference": "System cost, first less second",
            "standard_error": "Standard error",
            "margin": "95% margin",
            "consumer_difference": "Consumer cost, first less second",
        }
        header = ["First", "Second", "Verdict", *(f"{s} ({self._money})" for s in sums.values())]
        rows = [
            [*pair["designs"], pair["verdict"], *(pair[key] for key in sums), pair["reason"]]
            for pair in self._document["pairs"]
        ]
        return Sheet("Pairs", [*header, "Reason"], rows, 2)

    def levers(self) -> Sheet:
        header = ["Design", "Competitive", "Lever", "Value", "Chosen", "Status", "Meets standard"]
        sheet = Sheet("Levers", header + [_title(key, self._currency) for key in _TRIED])
        for name, design in self._designs.items():
            for entry in filter(None, (design, design["competitive"])):
                for trial in entry["tried"]:
                    lever, value = entry["lever"], trial["value"]
                    place = [
                        name,
                        entry is not design,
                        lever["key"],
                        value,
                        value == lever["value"],
                    ]
                    sheet.rows.append(
                        place + [trial[k] for k in ("status", "meets_standard", *_TRIED)]
                    )
        return sheet

    def bill(self) -> Sheet:
        sums = (f"{title} ({self._money})" for title in ("Gross", "Paid back", "Net"))
        sheet = Sheet("Bill", ["Design", "Item", *sums, "Meaning"], frozen=2)
        at_cost = "The cost of contracted plant, less what it earns in the market."
        for name, record in self._results.items():
            lines = bill(record)
            for item, line in lines.items():
                meaning = at_cost if line.at_cost else None
                sheet.rows.append([name, item, line.gross, line.returned, line.net, meaning])
            sides = sum(x.gross for x in lines.values()), sum(x.returned for x in lines.values())
            total = record.metrics["consumer_cost"]
            sheet.rows.append([name, "total", *sides, total, "Consumer cost."])
        return sheet

    def gains(self) -> Sheet:
        if (baseline := self._baseline) is None:
            return Sheet("Gains", [])
        found = [gains(record, baseline) for record in self._results.values()]
        parties = dict.fromkeys(party for each in found for party in each)
        rows = [[party, *(each.get(party, 0.0) for each in found)] for party in parties]
        title = f"Gain against {baseline.design} ({self._money})"
        return Sheet("Gains", [title, *self._results], list(rows))

    def assumptions(self) -> Sheet:
        sheet = Sheet("Assumptions", ["Table", "Name", "Key", "Value", "Unit", "Source"], frozen=3)
        for each in assumptions(self._results, levers_in(self._document)):
            for key, value in _leaves(each.key, each.value):
                sheet.rows.append([each.table, each.name, key, value, each.unit, each.source])
        return sheet

    def scenarios(self) -> Sheet:
        data = next(iter(self._results.values())).dataset
        keys = [key for key in METRICS if f"scenario_{key}" in data]
        titles = (_title(key, self._currency).replace(", mean", "") for key in keys)
        sheet = Sheet("Scenarios", ["Design", "Scenario", "Probability", *titles], frozen=2)
        for name, record in self._results.items():
            names = ("scenario", "probability", *(f"scenario_{key}" for key in keys))
            columns = (record.dataset[variable].values.tolist() for variable in names)
            sheet.rows += ([name, *row] for row in zip(*columns, strict=True))
        return sheet

    def fleet(self) -> Sheet:
        header = ["Design", "Technology", "Role", "Resources", "Capacity (MW)", "Retired (MW)"]
        rows = [
            [
                name,
                h.technology,
                h.role,
                len(h.resources),
                h.capacity_mw,
                h.retired_mw,
                h.output_mwh,
            ]
            for name, record in self._results.items()
            for h in holdings(record)
        ]
        return Sheet("Fleet", [*header, "Output (MWh)"], rows, 2)

    def plants(self) -> Sheet:
        columns = {"technology": "Technology", "zone": "Zone", "role": "Role"}
        columns |= {"capacity_mw": "Capacity (MW)", "output_mwh": "Output (MWh)"}
        return self._records("Plants", "resources", "Resource", columns)

    def agents(self) -> Sheet:
        sums = {"profit_mean": "Mean profit", "profit_cvar": "CVaR of profit", "regret": "Regret"}
        sums["gain"] = "Gain from one more step"
        columns = {key: f"{title} ({self._money})" for key, title in sums.items()}
        columns = {"capacity_mw": "Capacity (MW)", **columns, "blocked_by": "Blocked by"}
        return self._records("Agents", "agents", "Agent", columns | {"settled": "Settled"})

    def _records(self, name: str, key: str, noun: str, columns: dict[str, str]) -> Sheet:
        rows = [
            [design, label, *((each | (each.get("next_step") or {})).get(c) for c in columns)]
            for design, found in self._designs.items()
            for label, each in found[key].items()
        ]
        return Sheet(name, ["Design", noun, *columns.values()], rows, 2)

    def notes(self, command: str) -> Sheet:
        results, ranked = self._results, self._document.get("answer")
        grave, other = caveats(results, [*self._document.get("notes", ()), *merged_notes(results)])
        versions = json.loads(shared_attributes(results)["versions"])
        topics = {
            **({"Answer": [ranked]} if ranked else {k: [v] for k, v in answer(results).items()}),
            "Misses": [
                f"{n}: {d['miss_reason']}" for n, d in self._designs.items() if d.get("miss_reason")
            ],
            "Caveat": grave,
            "Note": other,
            "Basis": [basis_of(next(iter(results.values())))],
            "Status": status_lines(results),
            "Command": [command] * bool(command),
            "Solved with": [", ".join(f"{name} {number}" for name, number in versions.items())],
        }
        rows = [[topic, words] for topic, each in topics.items() for words in each]
        return Sheet("Notes", ["Topic", "Words"], rows)


def _leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A table of settings as a row for each, so that its numbers are numbers."""
    if isinstance(value, dict) and value:
        for part, item in value.items():
            yield from _leaves(f"{key}.{part}", item)
    else:
        yield key, value
