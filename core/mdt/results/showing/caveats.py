"""The limits of a run that a reader must know before quoting it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from mdt.results.record import Record, weather_of
from mdt.results.showing.fleet import has_trade, plants_in_year
from mdt.results.words import counted, stored

FEW_SCENARIOS, _FEW_FIRMS = 10, 12
RARE = "shortages may be missing, which favours the design with less capacity."
#: The notes that bear on the answer. The rest say how the inputs were read.
_GRAVE = re.compile(
    r"^(Warning|Placeholders)| misses |standard|no effect|max_capacity|moved with|^Free entry"
)


def is_grave(note: str) -> bool:
    return bool(_GRAVE.search(note))


def synthetic(attrs: Mapping[str, Any]) -> list[str]:
    if json.loads(attrs["resolved_case"]).get("traces", {}).get("synthetic"):
        return ["Synthetic traces. Demand and weather are made up, and so describe no real system."]
    return []


def case_caveats(results: Mapping[str, Record]) -> Iterator[str]:
    record = next(iter(results.values()))
    case, years = stored(record, "resolved_case"), len(weather_of(record))
    if years < FEW_SCENARIOS:
        yield f"{'One weather year' if years == 1 else f'Only {years} weather years'}. Rare {RARE}"
    if "full_series_system_cost" in record.dataset:
        yield "Sampled days. The figures are for a sample of days, and the full series' are below."
    plants = [case["technologies"][p["technology"]] | p for p in plants_in_year(record).values()]
    if all(
        isinstance(plant.get("availability"), str) and not plant.get("inflow") for plant in plants
    ):
        yield (
            f"No existing fleet{', except plants that follow the weather' if plants else ''}. "
            "Investors build all firm capacity from nothing, which can overstate both their market "
            "power and the gaps between designs."
        )
    elif not record.dataset.attrs.get("draws"):
        yield "No sampled outages. Plants never fail at random, so lost load is likely understated."
    if has_trade(record):
        yield (
            "Neighbours always trade. They sell up to their limit at their stated price, even when "
            "they may be short themselves, and no design moves that price. Imports emit nothing."
        )
    if any(plant.get("inflow") for plant in plants):
        yield "Reservoirs foresee all their inflow and demand, so they never run dry by surprise."
    if 0 < (firms := _strategic_firms(case)) <= _FEW_FIRMS:
        yield (
            f"Few firms. The market has {counted(firms, 'strategic firm')} and no newcomers, so "
            "holding back capacity can pay. With competitive firms, the designs' order may change."
        )
    if local := [name for name, r in results.items() if r.status == "local_equilibrium"]:
        yield f"Checked nearby only. Under {', '.join(local)}, a larger move may still pay."
    offers = "Firms are strategic only in what they build, and offer at cost."
    if any(result.dataset.attrs.get("conduct") for result in results.values()):
        offers = "Fixed conduct. Offers follow one rule under every design, and real ones may not."
    timeless = f"{offers} The model has one year of operation, with no lead times."
    yield offers if "pathway" in case else timeless


def _strategic_firms(case: Mapping[str, Any]) -> int:
    """None count where a competitive group can enter."""
    groups = [group for group in case["agents"].values() if group.get("count")]
    strategic = all(group.get("conduct") == "strategic" for group in groups)
    return sum(group["count"] for group in groups) if strategic else 0
