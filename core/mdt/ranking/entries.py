"""What a ranking records of each design beside its result, and the doubts that follow from it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mdt.game.searching.status import SOLVED
from mdt.parallel import Record
from mdt.ranking.levers import BoundLever
from mdt.results.result import Result
from mdt.results.showing.bill import INVESTORS, positions
from mdt.results.verdict import Standard, reliability

_SHOWN = ("system_cost", "consumer_cost", "lole_hours", "unserved_pct", "total_capacity_mw")


def entry_of(tuned: Record, lever: BoundLever | None, standard: Standard | None) -> dict[str, Any]:
    def point(trial: Record) -> dict[str, Any]:
        return {"value": trial["value"], **_summary(trial, standard)}

    result = tuned["result"]
    is_benchmark = result.dataset.attrs["benchmark"]
    return {
        "lever": lever and {"key": lever.key, "value": tuned["value"]},
        "own_value": lever and lever.own,
        "tried": [point(trial) for trial in tuned["trials"]],
        "meets_standard": standard and standard.is_met(result.metrics),
        "nearest_miss": tuned["nearest_miss"] and point(tuned["nearest_miss"]),
        "ranges": None,
        "ranges_complete": None,
        "seeds": [],
        "fleet_range_mw": None,
        "profit_above_full_cost": None if is_benchmark else positions(result)[INVESTORS],
    }


def over_seeds(
    tuned: Record, solves: Sequence[Record], standard: Standard | None
) -> dict[str, Any]:
    seeds = [
        {"seed": s["seed"], **_summary(s, standard), "capacity_mw": s["built"]} for s in solves
    ]
    sizes = [seed["total_capacity_mw"] for seed in seeds if seed["status"] in SOLVED]
    own = tuned["result"].metrics["total_capacity_mw"]
    span = [min(own, *sizes), max(own, *sizes)] if sizes else None
    return {"seeds": seeds, "fleet_range_mw": span}


def _summary(solve: Record, standard: Standard | None) -> dict[str, Any]:
    meets = standard and standard.is_met(solve["metrics"])
    return {"status": solve["status"], "meets_standard": meets, **shown(solve["metrics"], standard)}


def shown(metrics: Mapping[str, float], standard: Standard | None) -> dict[str, float]:
    keys = [*_SHOWN, standard.metric] if standard else _SHOWN
    return {key: metrics[key] for key in keys}


def ranges_including(ranges: dict[str, list[float]], result: Result) -> dict[str, list[float]]:
    """A search that was cut short may have missed the equilibrium that is reported."""
    if not result.solved:
        return ranges
    spans = {key: [value, *ranges.get(key, ())] for key, value in result.metrics.items()}
    return {key: [min(span), max(span)] for key, span in spans.items()}


def design_notes(
    results: Mapping[str, Result], entries: Mapping[str, Any], standard: Standard | None
) -> Iterator[str]:
    for label, entry in entries.items():
        if standard is None or not entry["meets_standard"]:
            continue
        key, whole = standard.metric, results[label].to_dict()["full_series_metrics"]
        if whole and not standard.is_met(whole):
            yield (
                f"Warning: {label} meets the standard on the sampled days, but not on the full "
                f"series, at {reliability(whole, standard)}. Raise traces.representative_days."
            )
        seeds = [seed for seed in entry["seeds"] if seed["status"] in SOLVED]
        if missed := [reliability(seed, standard) for seed in seeds if not seed["meets_standard"]]:
            which = "both other outage seeds" if missed[1:] else "one of the other outage seeds"
            yield f"Under {which}, {label} misses the standard, at {' and '.join(missed)}."
        elif standard.is_close(results[label].to_dict()):
            yield (
                f"{label} meets the standard by less than two standard errors, so other draws of "
                "outages could change that."
            )
        if (span := (entry["ranges"] or {}).get(key)) and not standard.is_met({key: span[1]}):
            worst = reliability({key: span[1]}, standard)
            yield f"In another equilibrium {label} misses the standard, at {worst}."
