"""The MW of a new case by technology and zone, against its peak demand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from rich.cells import cell_len

import mdt

#: No power station is larger, so a typical row that is must be in kW.
_LARGEST_MW = 25_000


def fleet_to_check(case: mdt.Case) -> Iterator[str]:
    """Warnings, and then a table in which a wrong guess about the plants shows at once."""
    by_zone: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(case.zones)))
    available: dict[str, float] = defaultdict(float)
    sizes = [case.plant_capacity(name) for name in case.plants]
    for (name, plant), size in zip(case.plants.items(), sizes, strict=True):
        own = case.technology_of(case.plant_resource(name))
        by_zone[plant.technology][case.zones.index(case.zone(plant.zone))] += size
        available[plant.technology] += size * case.mean_availability(own)
    if not sizes:
        return
    total, peak = sum(available.values()), case.peak_demand
    if not 0.5 * peak < total < 3 * peak:
        yield (
            f"Warning: the plants have {total:,.0f} MW available, against a peak demand of "
            f"{peak:,.0f} MW. Check the units, and that both are of the same system."
        )
    elif len(sizes) > 1 and np.median(sizes) > _LARGEST_MW:
        yield f"Warning: a typical plant has {np.median(sizes):,.0f} MW. Is that in kW?"

    def line(label: str, zones: np.ndarray, *more: float) -> list[str]:
        figures = [*zones, *more] if len(zones) > 1 else more
        return [label, *(f"{mw:,.{0 if peak >= 100 else 1}f}" for mw in figures)]

    zones = list(case.zones) if len(case.zones) > 1 else []
    lines = [["technology", *zones, "all zones" if zones else "installed", "available"]]
    for name, own_mw in sorted(by_zone.items(), key=lambda pair: -pair[1].sum()):
        lines.append(line(name, own_mw, own_mw.sum(), available[name]))
    lines.append(line("All plants", np.sum(list(by_zone.values()), axis=0), sum(sizes), total))
    lines.append(line("Peak demand", case.demand.max(axis=1), peak, peak))
    yield "Check the fleet, in MW. Available is the mean, after weather and outages.\n" + _laid_out(
        lines
    )


def _laid_out(lines: list[list[str]]) -> str:
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    text = []
    for label, *cells in lines:
        figures = "".join(
            cell.rjust(width + 2) for cell, width in zip(cells, widths[1:], strict=True)
        )
        text.append(f"  {label}{' ' * (widths[0] - cell_len(label))}{figures}")
    return "\n".join(text)
