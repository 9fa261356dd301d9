"""Which figures a comparison shows, and in what order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.results.showing.baseline import baseline_of, change
from mdt.results.showing.bill import Line, bill
from mdt.results.showing.explain import own_label, stops
from mdt.results.showing.fleet import holdings, own_agents
from mdt.rules.entries import ENERGY

STOPS = "Why no firm builds one more step"


@dataclass(frozen=True)
class Row:
    section: str
    key: str
    label: str
    #: As in `METRICS`, or "regret" for money that is never scaled, or "" for text.
    unit: str
    #: One for each design. None where it does not apply.
    values: list[Any]
    #: Whether a table for reading has it. Those for scripts have every row.
    shown: bool = True


def benchmark_of(results: Mapping[str, Record]) -> Record | None:
    return next((r for r in results.values() if r.dataset.attrs["benchmark"] and r.solved), None)


def extra_costs(results: Mapping[str, Record]) -> dict[str, float]:
    """Each design's system cost over the benchmark's, if one is among them."""
    if (benchmark := benchmark_of(results)) is None or len(results) == 1:
        return {}
    least = benchmark.metrics["system_cost"]
    return {name: result.metrics["system_cost"] - least for name, result in results.items()}


def comparison_rows(results: Mapping[str, Record], agents: bool = False) -> list[Row]:
    table = _Rows(results)
    parts = [table.certificate, table.capacity, table.reliability, table.money, table.own_figures]
    parts += [table.stops, table.zones, table.full_series, table.errors, *[table.agents] * agents]
    return list({row.key: row for part in parts for row in part()}.values())


def _any(values: list[Any]) -> bool:
    return any(abs(value or 0) > 1e-6 for value in values)


def _item_rows(section: str, item: str, lines: list[Line | None]) -> Iterator[Row]:
    key = "energy_cost" if item == ENERGY else f"consumer_cost.{item}"
    yield Row(section, key, f"  {item}", "money", [line and line.net for line in lines])
    parts = [line.parts if line else {} for line in lines]
    for part in dict.fromkeys(part for each in parts for part in each):
        yield Row(section, f"{key}.{part}", f"    {part}", "money", [p.get(part) for p in parts])


class _Rows:
    def __init__(self, results: Mapping[str, Record]) -> None:
        self._results = results
        self._designs = [result.to_dict() for result in results.values()]

    def _row(self, section: str, key: str, label: str, unit: str, *path: str) -> Row:
        values = []
        for value in self._designs:
            found: Any = value
            for part in path:
                found = None if found is None else found.get(part)
            values.append(found)
        return Row(section, key, label, unit, values)

    def _metrics(self, section: str, *keys: str, if_any: bool = False) -> Iterator[Row]:
        for key in keys:
            if any(key in design["metrics"] for design in self._designs):
                row = self._row(section, key, *METRICS[key], "metrics", key)
                if not if_any or _any(row.values):
                    yield row

    def _names(self, key: str) -> list[str]:
        return list(dict.fromkeys(name for d in self._designs for name in d.get(key) or ()))

    def certificate(self) -> Iterator[Row]:
        yield self._row("", "status", "Status", "", "status")
        yield self._row("", "max_regret", "Largest regret", "regret", "max_regret")

    def capacity(self) -> Iterator[Row]:
        section = "Capacity"
        yield from self._metrics(section, "total_capacity_mw")
        split = list(self._metrics(section, "independent_capacity_mw", "contracted_capacity_mw"))
        yield from (replace(row, shown=_any(split[1].values)) for row in split)
        built = [
            [r for r in design["resources"].values() if r["role"] != "existing"]
            for design in self._designs
        ]
        for name in dict.fromkeys(r["technology"] for each in built for r in each):
            sizes = [
                sum(r["capacity_mw"] for r in each if r["technology"] == name) for each in built
            ]
            yield Row(section, f"technologies.{name}.capacity_mw", f"Built as {name}", "MW", sizes)
        yield from self._metrics(section, "retired_capacity_mw", if_any=True)
        closed = [
            {h.technology: h.retired_mw for h in holdings(result) if h.role == "existing"}
            for result in self._results.values()
        ]
        for name in closed[0]:
            if _any(sizes := [each.get(name, 0.0) for each in closed]):
                yield Row(section, f"technologies.{name}.retired_mw", f"  {name}", "MW", sizes)
        yield from self._metrics(
            section, "firm_capacity_mw", "peak_demand_mw", "reserve_margin_pct"
        )

    def reliability(self) -> Iterator[Row]:
        section = "Reliability"
        yield from self._metrics(section, "lole_hours", "unserved_mwh", "unserved_pct")
        for key, kind in (("unserved_pct", "mean"), ("unserved_pct_p95", "P95")):
            for name in self._names("strips"):
                label = f"  {name}, {kind}"
                yield self._row(section, f"strips.{name}.{key}", label, "%", "strips", name, key)
        yield from self._metrics(section, "lost_load_cost", "lost_load_cost_p95")
        yield from self._metrics(
            section, "demand_response_mwh", "demand_response_cost", if_any=True
        )
        cover = any(s["insured"] for design in self._designs for s in design["strips"].values())
        for name in self._names("strips"):
            path = ("strips", name, "insured")
            yield replace(self._row("Strips covered", ".".join(path), name, "", *path), shown=cover)

    def money(self) -> Iterator[Row]:
        section = "Money"
        yield from self._metrics(section, "price_mean", "hours_at_cap", "consumer_cost")
        bills = [bill(result) for result in self._results.values()]
        for item in dict.fromkeys(item for lines in bills for item in lines):
            yield from _item_rows(section, item, [lines.get(item) for lines in bills])
        yield from self._changes(section, "consumer_cost")
        yield from self._metrics(section, "consumer_cost_per_mwh", "consumer_cost_p95")
        yield from self._metrics(section, "congestion_rent", if_any=True)
        for name in self._own_agents():
            for key, kind in (("profit_mean", "mean"), ("profit_cvar", "CVaR")):
                label = f"{name[:1].upper()}{name[1:]}'s profit, {kind}"
                yield self._row(
                    section, f"agents.{name}.{key}", label, "money", "agents", name, key
                )
        yield from self._metrics(section, "system_cost")
        yield from self._changes(section, "system_cost")
        if (benchmark := benchmark_of(self._results)) and (extra := extra_costs(self._results)):
            label = f"  extra over {benchmark.design}"
            yield Row(section, "extra_cost", label, "money", list(extra.values()))
        yield from self._metrics(section, "emissions_t", if_any=True)

    def _changes(self, section: str, key: str) -> Iterator[Row]:
        if (baseline := baseline_of(self._results)) is not None:
            values = [change(result, baseline, key).money for result in self._results.values()]
            yield Row(section, f"{key}_change", f"  change from {baseline.design}", "money", values)

    def own_figures(self) -> Iterator[Row]:
        for key in self._names("design_metrics"):
            path = ("design_metrics", key)
            row = self._row("The designs' own figures", ".".join(path), *own_label(key), *path)
            whole = key.startswith("derating.") and set(row.values) <= {None, 1}
            yield replace(row, shown=not whole)

    def stops(self) -> Iterator[Row]:
        found = [stops(result) for result in self._results.values()]
        for group in dict.fromkeys(group for each in found for group in each):
            reasons = [each[group].reason if group in each else None for each in found]
            yield Row(STOPS, f"next_step.{group}", group, "", reasons)

    def errors(self) -> Iterator[Row]:
        for key in self._names("standard_errors"):
            path, (label, unit) = ("standard_errors", key), METRICS[key]
            row = self._row("Standard errors", ".".join(path), label, unit, *path)
            # A table for reading has each beside its figure.
            yield replace(row, shown=False)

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

    def agents(self) -> Iterator[Row]:
        units = {"capacity_mw": "MW", "profit_mean": "money", "profit_cvar": "money"}
        for name in self._names("agents"):
            for key, unit in (units | {"regret": "regret", "settled": ""}).items():
                yield self._row(name, f"agents.{name}.{key}", key, unit, "agents", name, key)

    def zones(self) -> Iterator[Row]:
        zones = self._names("zones")
        for zone in zones if len(zones) > 1 else ():
            section = f"Zone {zone}"
            built = [
                sum(
                    resource["capacity_mw"]
                    for resource in design["resources"].values()
                    if resource["zone"] == zone and resource["role"] != "existing"
                )
                for design in self._designs
            ]
            key = "total_capacity_mw"
            yield Row(section, f"zones.{zone}.{key}", *METRICS[key], built)
            for key in ("lole_hours", "unserved_mwh", "price_mean"):
                yield self._row(section, f"zones.{zone}.{key}", *METRICS[key], "zones", zone, key)

    def full_series(self) -> Iterator[Row]:
        if any(design["full_series_metrics"] for design in self._designs):
            section = "On the full series"
            for key in ("lole_hours", "unserved_mwh", "price_mean", "consumer_cost", "system_cost"):
                path = ("full_series_metrics", key)
                yield self._row(section, f"full_series.{key}", *METRICS[key], *path)
