"""A backcast's result: its tables, its JSON, and the lines to paste."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import xarray as xr

from mdt.loading.overrides import to_toml, toml_key
from mdt.results.backcast.wording import answer
from mdt.results.findings import Findings
from mdt.results.showing.caveats import synthetic
from mdt.results.tables.model import (
    CSV,
    DATA,
    PAGE,
    READING,
    TERMINAL,
    Column,
    Medium,
    Table,
    plain,
)
from mdt.results.words import listed, number

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart

_RATE = "per MW-year"
#: Each figure's label, its label in the terminal, and its unit.
_FIGURES = {
    "price_mean": ("Mean price", "Mean", "price"),
    "price_p10": ("P10", "", "price"),
    "price_p50": ("P50", "", "price"),
    "price_p90": ("P90", "", "price"),
    "price_p99": ("P99", "", "price"),
    "hours_above_strike": ("Above the strike", "Above\nstrike", "h"),
    "cap_payout": ("Cap payout", "Cap\npayout", _RATE),
}
_MARGINS = {"margins": "margin", "margins_paid": "paid"}


class Backcast(Findings):
    """Observed prices beside a case's own, and how far that lets the case be trusted."""

    kind = "backcast"

    @property
    def answer(self) -> str:
        return answer(self.dataset)

    @property
    def toml(self) -> str:
        """The lines that put the fitted settings in a case file. Empty with no fit."""
        if not (fit := self._fit):
            return ""
        lines = ["# Put these in the case file, in place of any that it has."]
        lines += ["[market]", f"rules = {to_toml(fit['rules'])}"] if fit["rules"] else []
        table, tables = f"designs.{toml_key(fit['design'])}", dict[str, dict[str, Any]]()
        for key, value in fit["settings"].items():
            if isinstance(value, dict):
                tables[f"{table}.{toml_key(key)}"] = value
            elif value is not None:
                tables.setdefault(table, {})[key] = value
        for name, entries in sorted(tables.items()):
            lines += [
                "",
                f"[{name}]",
                *(f"{toml_key(k)} = {to_toml(v)}" for k, v in entries.items()),
            ]
        return "\n".join(lines)

    @property
    def _fit(self) -> dict[str, Any] | None:
        return json.loads(self.attrs.get("fit", "null"))

    @property
    def _rules(self) -> list[str]:
        return list(json.loads(self.attrs["price_rules"]))

    def to_dict(self) -> dict[str, Any]:
        data, fit, zones = self.dataset, self._fit, {}
        for zone in data["zone"].values:
            own = data.sel(zone=zone)
            years = {
                s: _by_prices(own.sel(scenario=s), "scenario_") for s in own["scenario"].values
            }
            zones[zone] = _by_prices(own) | {"scenarios": years}
        found = {
            "answer": self.answer,
            "notes": [*self.notes_for(CSV), *synthetic(self.attrs)],
            "strike": self.attrs["strike"],
            "zones": zones,
        }
        if fit:
            found |= {"curve": fit["settings"].get("curve"), "fit": fit}
        return super().to_dict() | found

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        if self._fit:
            return {"": self.answer}
        advice = "`mdt backcast --fit` fits the rise above cost, and tests it on years held out."
        if self._rules:
            advice += " If the case's rules were fitted to these prices, this run flatters them."
        return {"": self.answer, "Next": advice}

    def caveats(self) -> list[str]:
        made_up = ["Synthetic traces. The observed prices are made up too, so this tests nothing."]
        conduct = (
            "Fixed conduct. A fitted curve shows how prices behaved under today's design, and "
            "conduct may change with the design. Nor can it tell market power from costs that "
            "the case lacks."
        )
        return [*(made_up if synthetic(self.attrs) else []), *([conduct] if self._fit else [])]

    def sections(self) -> dict[str, str]:
        return dict.fromkeys(("Each year", "Price above cost", "Assumptions"), "")

    def _labels(self) -> dict[str, str]:
        """Each kind of prices that has figures, in words."""
        has_figures = self.dataset["price_mean"].notnull().any("zone")
        return {kind: kind.replace("_", " ") for kind in self.dataset["prices"][has_figures].values}

    def tables(self, medium: Medium) -> Iterator[Table]:
        labels = self._labels()
        data = self.dataset.sel(prices=list(labels))
        under = f"under {listed(self._rules)}" if self._rules else "offering at cost"
        legend = (
            ["Observed: synthetic prices, which no market had."] if synthetic(self.attrs) else []
        )
        legend.append(f"Modelled: the case's existing plants, {under}.")
        if fit := self._fit:
            legend.append(
                f"Fitted: with {fit['design']} fitted to every year. Held out: each year with a "
                "fit to the others, if there are any."
            )
        legend.append(
            f"Cap payout: what a MW earns above a strike of {number(self.attrs['strike'])}."
        )
        rows = _rows(data, labels, "zone", "prices")
        yield Table("Prices", f"{self.attrs['case']}: prices", [*rows, *_prices(data)], legend)
        if margins := list(_margins(data)):
            legend = [
                "Margin: what a MW could earn over its offer at these prices. Paid: what a further "
                "MW would get in the game, where the rules may share a rise in price."
            ]
            yield Table("Margins", "Margins of a MW", [*rows, *margins], legend)
        years = data.transpose("zone", "scenario", "prices", ...)
        if medium in READING and data.sizes["scenario"] > 1:
            for key in ("price_mean", "cap_payout")[: 1 if medium is TERMINAL else 2]:
                label, _, unit = _FIGURES[key]
                each = years[f"scenario_{key}"]
                columns = [
                    Column("", labels[k], unit, each.sel(prices=k).values.ravel()) for k in labels
                ]
                columns = [*_rows(years, labels, "zone", "scenario"), *columns]
                yield Table("", f"{label}, by year", columns, section="Each year")
        if medium in DATA:
            columns = _rows(years, labels, "zone", "scenario", "prices")
            columns += [*_prices(years, "scenario_"), *_margins(years, "scenario_")]
            yield Table("By scenario", "", columns)
        if self.toml and medium not in (TERMINAL | CSV):
            lines = [
                f"`{line}`" if medium is PAGE else line for line in self.toml.splitlines() if line
            ]
            yield Table("Fit", "", [], lines, section="Price above cost", style="wide")

    def charts(self) -> dict[str, Chart]:
        # Plotly is slow to import, and most runs draw nothing.
        from mdt.results.backcast.charts import backcast_charts

        made_up = {"observed": "observed (synthetic)"} if synthetic(self.attrs) else {}
        return backcast_charts(self.dataset, self._labels() | made_up)


def tables_as_section(found: Backcast, title: str) -> list[Table]:
    """Its answer, notes and main tables, as one section of another result's page."""
    words = [*found.paragraphs(PAGE).values(), *found.caveats(), *found.notes_for(PAGE)]
    tables = [table for table in found.tables(PAGE) if not table.section]
    return [replace(t, section=title) for t in (Table("", "", [], words, style="wide"), *tables)]


def _by_prices(data: xr.Dataset, prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for kind in data["prices"].values:
        own = data.sel(prices=kind)
        figures = {key: own[prefix + key].item() for key in _FIGURES}
        for key in _MARGINS:
            figures[key] = dict(
                zip(own["technology"].values, plain(own[prefix + key]), strict=True)
            )
        if kind == "observed":
            figures["margins_paid"] = None
        found[kind] = figures if own[f"{prefix}price_mean"].notnull() else None
    return found


def _rows(data: xr.Dataset, labels: dict[str, str], *dimensions: str) -> list[Column]:
    """The columns that name the rows. Scripts get each kind of prices by its key."""
    rows = zip(*product(*(data[name].values for name in dimensions)), strict=True)
    columns = []
    for name, values in zip(dimensions, rows, strict=True):
        column = Column(name, name.capitalize(), "", list(values))
        if name == "prices":
            columns.append(Column("", column.label, "", [labels[v] for v in values], READING))
            column = replace(column, media=DATA)
        columns.append(column)
    return columns


def _prices(data: xr.Dataset, prefix: str = "") -> Iterator[Column]:
    for key, (label, short, unit) in _FIGURES.items():
        yield Column(key, label, unit, data[prefix + key].values.ravel(), short=short)


def _margins(data: xr.Dataset, prefix: str = "") -> Iterator[Column]:
    for name, (key, word) in product(data["technology"].values, _MARGINS.items()):
        values = data[prefix + key].sel(technology=name).values.ravel()
        yield Column(f"{key}.{name}", f"{name}, {word}", _RATE, values, short=f"{name}\n{word}")
