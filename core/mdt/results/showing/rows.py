"""Which figures a comparison shows, and in what order. Each is a row, with a value by design."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from mdt.results.declared import figure_label, labels_of
from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.results.showing.baseline import baseline_of, change
from mdt.results.showing.bill import bill
from mdt.results.showing.explain import STOPS, stops
from mdt.results.showing.fleet import holdings, neighbour_columns, own_agents
from mdt.results.showing.strips import strip_columns
from mdt.results.tables.model import CSV, DATA, READING, WORKBOOK, Column, metric, picked
from mdt.results.words import full_name, raised
from mdt.rules.entries import ENERGY


def benchmark_of(results: Mapping[str, Record]) -> Record | None:
    return next((r for r in results.values() if r.dataset.attrs["benchmark"] and r.solved), None)


def extra_costs(results: Mapping[str, Record]) -> dict[str, float]:
    """Each design's system cost over the benchmark's, if one is among them."""
    if (benchmark := benchmark_of(results)) is None or len(results) == 1:
        return {}
    least = benchmark.metrics["system_cost"]
    return {name: result.metrics["system_cost"] - least for name, result in results.items()}


def is_any(values: Iterable[Any]) -> bool:
    return any(abs(value or 0) > 1e-6 for value in values)


def figure_columns(results: Mapping[str, Record]) -> list[Column]:
    rows = _Rows(results)
    groups = {
        "": rows.certificate(),
        "Capacity": rows.capacity(),
        "Reliability": rows.reliability(),
        "Strips covered": rows.cover(),
        "Money": rows.money(),
        "Cost to each strip": rows.strip_costs(),
        "The designs' own figures": rows.own_figures(),
        STOPS: rows.stops(),
        **rows.zones(),
        **rows.trade(),
        "On the full series": rows.full_series(),
        "Standard errors": rows.errors(),
    }
    columns = [replace(column, group=name) for name, each in groups.items() for column in each]
    rest = [key for key in rows.names("metrics") if all(key != column.key for column in columns)]
    return columns + [metric(rows.found, k, media=WORKBOOK, group="Other figures") for k in rest]


def agent_columns(results: Mapping[str, Record]) -> Iterator[Column]:
    rows = _Rows(results)
    units = {"capacity_mw": "MW", "profit_mean": "money", "profit_cvar": "money"}
    for name in rows.names("agents"):
        for key, unit in (units | {"regret": "regret", "settled": ""}).items():
            yield rows.at(key, unit, "agents", name, key, media=CSV)


class _Rows:
    def __init__(self, results: Mapping[str, Record]) -> None:
        self._results = results
        self.found = [result.to_dict() for result in results.values()]

    def at(self, label: str, unit: str, *path: str, **options: Any) -> Column:
        """The figure at this path of each design's JSON, which is its key."""
        return Column(".".join(path), label, unit, picked(self.found, *path), **options)

    def names(self, key: str) -> list[str]:
        return list(dict.fromkeys(name for each in self.found for name in each.get(key) or ()))

    def _metrics(self, *keys: str, if_any: bool = False) -> Iterator[Column]:
        held = (metric(self.found, key) for key in keys if key in self.names("metrics"))
        return (column for column in held if not if_any or is_any(column.values))

    def _built(self, key: str) -> dict[str, list[float]]:
        """Each design's MW, by the resources' technology or zone."""
        sizes: dict[str, list[float]] = {}
        for place, design in enumerate(self.found):
            for each in design["resources"].values():
                if each["role"] != "existing":
                    sizes.setdefault(each[key], [0] * len(self.found))[place] += each["capacity_mw"]
        return sizes

    def certificate(self) -> Iterator[Column]:
        yield Column("", "Design", "", list(map(full_name, self._results.values())), WORKBOOK)
        yield self.at("Status", "", "status")
        yield self.at("Largest regret", "regret", "max_regret")

    def capacity(self) -> Iterator[Column]:
        yield from self._metrics("total_capacity_mw")
        independent, contracted = self._metrics("independent_capacity_mw", "contracted_capacity_mw")
        yield from (replace(column, media=DATA) for column in (independent, contracted))
        if is_any(contracted.values):
            yield replace(independent, media=READING)
            # A design that contracts no plant may still pay for capacity, so this is no zero.
            yield replace(contracted, media=READING, values=[v or None for v in contracted.values])
        for name, sizes in self._built("technology").items():
            yield Column(f"technologies.{name}.capacity_mw", f"Built as {name}", "MW", sizes)
        yield from self._metrics("retired_capacity_mw", if_any=True)
        closed = [
            {h.technology: h.retired_mw for h in holdings(result) if h.role == "existing"}
            for result in self._results.values()
        ]
        for name in closed[0]:
            if is_any(sizes := [each.get(name, 0.0) for each in closed]):
                yield Column(f"technologies.{name}.retired_mw", f"  {name}", "MW", sizes)
        yield from self._metrics("firm_capacity_mw", "peak_demand_mw", "reserve_margin_pct")

    def reliability(self) -> Iterator[Column]:
        yield from self._metrics("lole_hours", "unserved_mwh", "unserved_pct")
        for key, kind in (("unserved_pct", "mean"), ("unserved_pct_p95", "P95")):
            for name in self.names("strips"):
                yield self.at(f"  {name}, {kind}", "%", "strips", name, key)
        yield from self._metrics("lost_load_cost", "lost_load_cost_p95")
        yield from self._metrics("demand_response_mwh", "demand_response_cost", if_any=True)

    def cover(self) -> list[Column]:
        columns = [self.at(name, "", "strips", name, "insured") for name in self.names("strips")]
        regrets = [
            self.at(f"{name}, regret", "regret", "strips", name, "regret", media=DATA)
            for name in self.names("strips")
        ]
        regrets = [column for column in regrets if set(column.values) != {None}]
        # That every strip declined is an answer too.
        if regrets or any(any(column.values) for column in columns):
            return columns + regrets
        return [replace(column, media=DATA) for column in columns]

    def strip_costs(self) -> Iterator[Column]:
        # With one strip, these only repeat the totals.
        media = READING | DATA if len(self.names("strips")) > 1 else DATA
        for columns in strip_columns(self._results).values():
            yield from (replace(column, media=media) for column in columns)

    def money(self) -> Iterator[Column]:
        yield from self._metrics("price_mean", "hours_at_cap", "consumer_cost")
        yield from self._items()
        yield from self._changes("consumer_cost")
        yield from self._metrics("consumer_cost_per_mwh", "consumer_cost_p95")
        yield from self._metrics("congestion_rent", if_any=True)
        for name in self._own_agents():
            for key, kind in (("profit_mean", "mean"), ("profit_cvar", "CVaR")):
                yield self.at(f"{raised(name)}'s profit, {kind}", "money", "agents", name, key)
        yield from self._metrics("system_cost")
        yield from self._changes("system_cost")
        if (benchmark := benchmark_of(self._results)) and (extra := extra_costs(self._results)):
            yield Column(
                "extra_cost", f"  extra over {benchmark.design}", "money", [*extra.values()]
            )
        yield from self._metrics("emissions_t", if_any=True)

    def _items(self) -> Iterator[Column]:
        bills = [bill(result) for result in self._results.values()]
        for item in dict.fromkeys(item for lines in bills for item in lines):
            lines = picked(bills, item)
            key = "energy_cost" if item == ENERGY else f"consumer_cost.{item}"
            yield Column(key, f"  {item}", "money", [line and line.net for line in lines])
            parts: list[dict[str, float]] = [line.parts if line else {} for line in lines]
            for part in dict.fromkeys(part for each in parts for part in each):
                yield Column(f"{key}.{part}", f"    {part}", "money", picked(parts, part))

    def _changes(self, key: str) -> Iterator[Column]:
        if (baseline := baseline_of(self._results)) is not None:
            changes = [change(result, baseline, key) for result in self._results.values()]
            label = f"  change from {baseline.design}"
            yield Column(f"{key}_change", label, "money", [c.money for c in changes], signed=True)
            yield Column("", label, "%", [c.percent for c in changes], WORKBOOK)
            yield Column("", label, "price", [c.per_mwh for c in changes], WORKBOOK)

    def _own_agents(self) -> list[str]:
        """The designs' own agents that seek a profit or make one."""
        names: dict[str, None] = {}
        for result in self._results.values():
            data = result.dataset
            at_stake = (abs(data["agent_profit"].values) > 0.01).any(axis=1)
            at_stake |= data["agent_regret"].notnull().values
            if not data.attrs["benchmark"]:
                own = set(own_agents(result))
                names |= {name: None for name in data["agent"].values[at_stake] if name in own}
        return list(names)

    def own_figures(self) -> Iterator[Column]:
        labels = labels_of(self._results.values())
        for key in self.names("design_metrics"):
            label = figure_label(key, labels)
            column = self.at(label.words, label.unit, "design_metrics", key)
            whole = key.startswith("derating.") and set(column.values) <= {None, 1}
            # These would swamp the table. A later part's deratings are among its settings.
            is_data = whole or "resource_credits." in key or ".derating." in key
            yield replace(column, media=DATA) if is_data else column

    def stops(self) -> Iterator[Column]:
        found = [stops(result) for result in self._results.values()]
        for group in dict.fromkeys(group for each in found for group in each):
            reasons = [stop and stop.reason for stop in picked(found, group)]
            yield Column(f"next_step.{group}", group, "", reasons)

    def zones(self) -> dict[str, list[Column]]:
        zones, built, groups = self.names("zones"), self._built("zone"), {}
        for zone in zones if len(zones) > 1 else ():
            capacity = self.at(*METRICS["total_capacity_mw"], "zones", zone, "total_capacity_mw")
            groups[f"Zone {zone}"] = [
                replace(capacity, values=built.get(zone, [0] * len(self.found))),
                *(
                    self.at(*METRICS[key], "zones", zone, key)
                    for key in ("lole_hours", "unserved_mwh", "price_mean")
                ),
            ]
        return groups

    def trade(self) -> dict[str, list[Column]]:
        groups: dict[str, list[Column]] = {}
        for column in neighbour_columns(self._results):
            groups.setdefault(column.group, []).append(column)
        # With one neighbour, the totals only repeat its figures.
        media = READING | DATA if len(groups) > 1 else DATA
        totals = [
            replace(each, media=media) for each in self._metrics("imports_mwh", "exports_mwh")
        ]
        return {"All neighbours": totals, **groups} if groups else {}

    def full_series(self) -> Iterator[Column]:
        for key in ("lole_hours", "unserved_mwh", "price_mean", "consumer_cost", "system_cost"):
            if key in self.names("full_series_metrics"):
                values = picked(self.found, "full_series_metrics", key)
                yield Column(f"full_series.{key}", *METRICS[key], values)

    def errors(self) -> Iterator[Column]:
        # A table for reading has each beside its figure.
        for key in self.names("standard_errors"):
            yield self.at(*METRICS[key], "standard_errors", key, media=DATA)
