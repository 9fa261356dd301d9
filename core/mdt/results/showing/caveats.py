"""The limits of a run that a reader must know before quoting it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mdt.results.record import Record, weather_of
from mdt.results.showing.words import counted, stored

FEW_SCENARIOS, _FEW_FIRMS = 10, 12
RARE = "shortages may be missing, which favours the design with less capacity."
#: The notes that bear on the answer. The rest say how the inputs were read.
_GRAVE = re.compile(
    r"^(Warning|Placeholders)|requirement|standard|no effect|max_capacity|moved with"
)


def caveats(results: Mapping[str, Record], notes: Sequence[str]) -> tuple[list[str], list[str]]:
    """What could change the answer, and then the other notes."""
    grave = [note for note in notes if _GRAVE.search(note)]
    own = list(_of_the_case(next(iter(results.values())))) if results else []
    if local := [name for name, r in results.items() if r.status == "local_equilibrium"]:
        own.append(f"Checked nearby only. Under {', '.join(local)}, a larger move may still pay.")
    # A ranking's note on few scenarios is among the case's own caveats.
    return [*grave, *own], [note for note in notes if note not in grave and RARE not in note]


def _of_the_case(record: Record) -> Iterator[str]:
    case, years = stored(record, "resolved_case"), len(weather_of(record))
    if case["traces"].get("synthetic"):
        yield "Synthetic traces. Demand and weather are made up, and so describe no real system."
    if years < FEW_SCENARIOS:
        yield f"{'One weather year' if years == 1 else f'Only {years} weather years'}. Rare {RARE}"
    if "full_series_system_cost" in record.dataset:
        yield "Sampled days. The figures are for a sample of days, and the full series' are below."
    plants = [
        case["technologies"][plant["technology"]] | plant for plant in case["plants"].values()
    ]
    if all(isinstance(plant.get("availability"), str) for plant in plants):
        yield (
            f"No existing fleet{', except plants that follow the weather' * bool(plants)}. "
            "Investors build all firm capacity from nothing, which can overstate both their market "
            "power and the gaps between designs."
        )
    elif not record.dataset.attrs.get("draws"):
        yield "No sampled outages. Plants never fail at random, so lost load is likely understated."
    if 0 < (firms := _strategic_firms(case)) <= _FEW_FIRMS:
        yield (
            f"Few firms. The market has {counted(firms, 'strategic firm')} and no newcomers, so "
            "holding back capacity can pay. With competitive firms, the designs' order may change."
        )


def _strategic_firms(case: Mapping[str, Any]) -> int:
    """None count where a competitive group can enter."""
    groups = [group for group in case["agents"].values() if group.get("count")]
    strategic = all(group.get("conduct") == "strategic" for group in groups)
    return sum(group["count"] for group in groups) if strategic else 0
