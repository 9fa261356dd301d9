"""Which figures a comparison shows, and in what order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.rules.entries import ENERGY


@dataclass(frozen=True)
class Row:
    section: str
    key: str
    label: str
    #: As in `METRICS`, or "regret" for money that is never scaled, or "" for text.
    unit: str
    #: One for each design. None where it does not apply.
    values: list[Any]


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
    parts = [table.certificate, table.capacity, table.reliability, table.money, table.zones]
    parts += [table.full_series, *[table.agents] * agents]
    return list({row.key: row for part in parts for row in part()}.values())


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
            row = self._row(section, key, *METRICS[key], "metrics", key)
            if not if_any or any(abs(value) > 1e-6 for value in row.values):
                yield row

    def _names(self, key: str) -> list[str]:
        return list(dict.fromkeys(name for design in self._designs for name in design[key]))

    def certificate(self) -> Iterator[Row]:
        yield self._row("", "status", "Status", "", "status")
        yield self._row("", "max_regret", "Largest regret", "regret", "max_regret")

    def capacity(self) -> Iterator[Row]:
        section = "Capacity"
        yield from self._metrics(
            section, "total_capacity_mw", "independent_capacity_mw", "contracted_capacity_mw"
        )
        built = [
            [r for r in design["resources"].values() if r["role"] != "existing"]
            for design in self._designs
        ]
        for name in dict.fromkeys(r["technology"] for each in built for r in each):
            sizes = [
                sum(r["capacity_mw"] for r in each if r["technology"] == name) for each in built
            ]
            yield Row(section, f"technologies.{name}.capacity_mw", f"Built as {name}", "MW", sizes)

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
        for name in self._names("strips"):
            path = ("strips", name, "insured")
            yield self._row("Strips covered", ".".join(path), name, "", *path)

    def money(self) -> Iterator[Row]:
        section = "Money"
        yield from self._metrics(section, "price_mean", "hours_at_cap", "consumer_cost")
        yield Row(section, "energy_cost", "  energy", "money", self._items(ENERGY))
        for item in self._names("consumer_cost_by_item"):
            if item != ENERGY:
                yield Row(section, f"consumer_cost.{item}", f"  {item}", "money", self._items(item))
        yield from self._metrics(section, "congestion_rent", if_any=True)
        for name in self._own_agents():
            for key, kind in (("profit_mean", "mean"), ("profit_cvar", "CVaR")):
                label = f"{name[:1].upper()}{name[1:]}'s profit, {kind}"
                yield self._row(
                    section, f"agents.{name}.{key}", label, "money", "agents", name, key
                )
        yield from self._metrics(section, "system_cost")
        if (benchmark := benchmark_of(self._results)) and (extra := extra_costs(self._results)):
            label = f"  extra over {benchmark.design}"
            yield Row(section, "extra_cost", label, "money", list(extra.values()))

    def _items(self, item: str) -> list[float | None]:
        return [design["consumer_cost_by_item"].get(item) for design in self._designs]

    def _own_agents(self) -> list[str]:
        """The designs' own agents that seek a profit or make one."""
        names: dict[str, None] = {}
        for result in self._results.values():
            data = result.dataset
            at_stake = (abs(data["agent_profit"].values) > 0.01).any(axis=1)
            at_stake |= data["agent_regret"].notnull().values
            if not data.attrs["benchmark"]:
                own = data["agent"].values[at_stake & ~data["agent_is_investor"].values]
                names |= dict.fromkeys(own.tolist())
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
