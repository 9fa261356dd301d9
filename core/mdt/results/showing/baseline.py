"""The design that the others are set against, and their changes from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from mdt.results.declared import is_baseline
from mdt.results.record import Record
from mdt.results.words import full_name, lowered, title_of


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
    """Today's market, or one that says it is the baseline, before its variants, or else the first.

    A design alone has none.
    """
    return min(
        contenders(results) if len(results) > 1 else [],
        key=lambda r: (not todays_design(r), not is_baseline(r), not _is_the_original(r)),
        default=None,
    )


def todays_design(record: Record) -> str | None:
    """Its design's own name, if it stands for today's market in a ranking."""
    return record.dataset.attrs.get("today")


def _is_the_original(record: Record) -> bool:
    return is_baseline(record) and record.design == record.dataset.attrs["rules"]


def baseline_name(record: Record) -> str:
    if today := todays_design(record):
        return f"today's market ({today}, untuned)"
    return (
        lowered(title_of(record) or record.design)
        if _is_the_original(record)
        else full_name(record)
    )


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
