"""One design's result, as data. Showing it and saving it are functions of this."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any

import xarray as xr

from mdt.game.searching.status import SOLVED
from mdt.results.names import METRICS
from mdt.rules.design import CONSUMERS


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A view of `dataset`, which holds the whole result."""

    dataset: xr.Dataset

    @property
    def design(self) -> str:
        return str(self.dataset.attrs["design"])

    @property
    def status(self) -> str:
        return str(self.dataset.attrs["status"])

    @property
    def solved(self) -> bool:
        """Whether the status is `equilibrium`, `local_equilibrium` or `optimal`."""
        return self.status in SOLVED

    @property
    def message(self) -> str:
        """Why the search ended as it did, where the status alone does not say."""
        return str(self.dataset.attrs["message"])

    @property
    def notes(self) -> list[str]:
        return list(json_of(self, "notes"))

    @property
    def metrics(self) -> dict[str, float]:
        return self._scalars("")

    def to_dict(self) -> dict[str, Any]:
        """This design's part of the JSON that `mdt run` prints."""
        attrs = self.dataset.attrs
        agents = self._records("agent", "capacity_mw profit_mean profit_cvar regret settled")
        strip_keys = "unserved_pct unserved_pct_p95 insured"
        if "strip_bill" in self.dataset:
            strip_keys += " bill lost_load_cost total_cost demand_response_cost regret"
        strips = self._records("strip", strip_keys)
        choosers = (*agents.values(), *strips.values())
        regrets = [each["regret"] for each in choosers if each.get("regret") is not None]
        for name, details in json_of(self, "details").items():
            agents[name]["details"] = details
        if "agent_is_firm" in self.dataset:
            steps = self._records("agent", "is_firm next_step_gain next_step_blocked_by")
            for name, step in steps.items():
                gain, blocked_by = step["next_step_gain"], step["next_step_blocked_by"] or None
                agents[name]["next_step"] = (
                    {"gain": gain, "blocked_by": blocked_by} if step["is_firm"] else None
                )
        trade_keys = "imports_mwh exports_mwh import_cost export_revenue"
        zone_keys = "demand_mwh unserved_mwh lole_hours price_mean hours_at_cap energy_cost"
        return {
            "status": self.status,
            "message": self.message,
            "metrics": self.metrics,
            "full_series_metrics": self._scalars("full_series_") or None,
            "standard_errors": self._scalars("standard_error_") or None,
            "design_metrics": json_of(self, "design_metrics") if "design_metrics" in attrs else {},
            "max_regret": max(regrets, default=None),
            "cycle_capacity_mw": json_of(self, "cycle_capacity_mw"),
            "rounds": int(attrs["rounds"]),
            "strips": strips,
            "agents": agents,
            "resources": self._records("resource", "technology zone role capacity_mw output_mwh"),
            "owners": self._owners(),
            "zones": self._records("zone", zone_keys),
            "neighbours": self._records("neighbour", trade_keys)
            if "neighbour" in self.dataset
            else {},
            "consumer_cost_by_item": self._consumer_items(),
            "payments": self._payments(),
            "rules": json.loads(attrs.get("rules_in_force", "[]")),
            "settings": json_of(self, "settings"),
            "notes": self.notes,
        }

    def _scalars(self, prefix: str) -> dict[str, float]:
        held = self.dataset.variables
        return {key: float(held[prefix + key].values) for key in METRICS if prefix + key in held}

    def _records(self, dimension: str, keys: str) -> dict[str, dict[str, Any]]:
        held = self.dataset.variables
        columns = {key: held[f"{dimension}_{key}"].values.tolist() for key in keys.split()}
        return {
            name: {key: _strict(column[index]) for key, column in columns.items()}
            for index, name in enumerate(held[dimension].values.tolist())
        }

    def _owners(self) -> dict[str, dict[str, Any]]:
        if "owner" not in (held := self.dataset.variables):
            return {}
        figures = self._records("owner", "capacity_mw profit_mean profit_cvar regret")
        found: dict[str, dict[str, Any]] = {
            name: {"holdings": {}, **own} for name, own in figures.items()
        }
        columns = (held[f"holding_{key}"].values.tolist() for key in ("owner", "name", "mw"))
        for owner, name, size in zip(*columns, strict=True):
            found[owner]["holdings"][name] = size
        return found

    def _payments(self) -> list[dict[str, Any]]:
        held = self.dataset.variables
        columns = {
            key: held[f"payment_{key}"].values.tolist() for key in ("payer", "payee", "item")
        }
        columns["amount"] = (held["payment"].values @ held["probability"].values).tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _consumer_items(self) -> dict[str, float]:
        items: dict[str, float] = {}
        for entry in self._payments():
            if sign := (entry["payer"] == CONSUMERS) - (entry["payee"] == CONSUMERS):
                items[entry["item"]] = items.get(entry["item"], 0.0) + sign * entry["amount"]
        return items


def json_of(record: Record, name: str) -> Any:
    """An attribute that holds JSON."""
    return json.loads(record.dataset.attrs[name], parse_constant=lambda _: None)


def is_sampled(record: Record) -> bool:
    """Whether its figures are for sampled days."""
    return "full_series_system_cost" in record.dataset or bool(record.dataset.attrs.get("sampled"))


def draws_of(record: Record) -> int:
    """How many of the dataset's scenarios stand for each scenario of the traces."""
    return int(record.dataset.attrs.get("draws", 0)) or 1


def weather_of(record: Record) -> dict[str, float]:
    """The scenarios of the traces, with their probabilities."""
    data, draws = record.dataset, draws_of(record)
    names = data["scenario"].values[::draws].tolist()
    if data.attrs.get("draws"):
        names = [name.rpartition(" #")[0] or name for name in names]
    weights = data["probability"].values.reshape(-1, draws).sum(axis=1)
    return dict(zip(names, weights.tolist(), strict=True))


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return None if math.isnan(value) else value + 0.0
    return value
