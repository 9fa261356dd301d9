"""The design that the others are set against, and their changes from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from mdt.results.record import Record
from mdt.results.showing.words import full_name

_ENERGY_ONLY = "eom"


@dataclass(frozen=True)
class Change:
    money: float
    #: None where there is nothing to divide by.
    percent: float | None
    per_mwh: float | None


def contenders(results: Mapping[str, Record]) -> list[Record]:
    """The designs about which something can be claimed: equilibria, and no benchmark."""
    return [r for r in results.values() if r.solved and not r.dataset.attrs["benchmark"]]


def baseline_of(results: Mapping[str, Record]) -> Record | None:
    """Energy only, or else the first equilibrium. One design alone has no baseline."""
    return min(
        contenders(results) if len(results) > 1 else [],
        key=lambda r: (r.dataset.attrs["rules"] != _ENERGY_ONLY, r.design != _ENERGY_ONLY),
        default=None,
    )


def is_energy_only(record: Record) -> bool:
    return record.dataset.attrs["rules"] == _ENERGY_ONLY


def baseline_name(record: Record) -> str:
    return "energy only" if record.design == _ENERGY_ONLY else full_name(record)


def change(record: Record, baseline: Record, key: str) -> Change:
    now, before = record.metrics[key], baseline.metrics[key]
    rates = _per_mwh(record, key), _per_mwh(baseline, key)
    return Change(
        now - before,
        100 * (now - before) / before if before > 0 else None,
        None if rates[0] is None or rates[1] is None else rates[0] - rates[1],
    )


def _per_mwh(record: Record, key: str) -> float | None:
    """A bill is for the demand that is served. System cost counts the rest too."""
    found = record.metrics
    energy = found["demand_mwh"]
    if key == "consumer_cost":
        energy -= found["unserved_mwh"] + found["demand_response_mwh"]
    return found.get(f"{key}_per_mwh", found[key] / energy) if energy > 1e-9 else None
