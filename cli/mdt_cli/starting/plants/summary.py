"""The MW of a new case by technology and zone, against its peak demand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import mdt
from mdt.model.case import setup_of
from mdt.reading.formats.table import listed
from mdt.reading.log import counted
from mdt.results.tables.text import TextTable, to_text, width_of

#: No power station is larger, so a typical row that is must be in kW.
_LARGEST_MW = 25_000


def of_other_years(case: mdt.Case) -> list[str]:
    """The plants that their dates leave out of the case's year."""
    return [name for name in setup_of(case).all_plants if name not in case.plants]


def fleet_to_check(case: mdt.Case) -> Iterator[str]:
    """Warnings, and then a table in which a wrong guess about the plants shows at once."""
    if others := of_other_years(case):
        size = f"{counted(len(others), 'plant')} of {sum(map(case.plant_capacity, others)):,.1f} MW"
        yield f"Left out of {case.year} by date, but kept in the case: {size} ({listed(others)})."
    by_zone: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(case.zones)))
    available: dict[str, float] = defaultdict(float)
    for name, plant in case.plants.items():
        own, mw = case.technology_of(case.plant_resource(name)), case.plant_capacity(name)
        by_zone[plant.technology][case.zones.index(case.zone(plant.zone))] += mw
        available[plant.technology] += mw * case.mean_availability(own)
    if not by_zone:
        return
    total, peak = sum(available.values()), case.peak_demand
    if not 0.5 * peak < total < 3 * peak:
        yield (
            f"Warning: the plants have {total:,.0f} MW available, against a peak demand of "
            f"{peak:,.0f} MW. Check the units, and that both are of the same system."
        )
    elif len(case.plants) > 1 and np.median([*map(case.plant_capacity, case.plants)]) > _LARGEST_MW:
        yield f"Warning: most plants have over {_LARGEST_MW:,} MW. Is that in kW?"

    def line(label: str, zones: np.ndarray, *more: float) -> list[str]:
        figures = [*zones, *more] if len(zones) > 1 else more
        return [label, *(f"{mw:,.{0 if peak >= 100 else 1}f}" for mw in figures)]

    installed = [*case.zones, "all zones"] if len(case.zones) > 1 else ["installed"]
    table = TextTable("", ["technology", *installed, "available"])
    for name, own_mw in sorted(by_zone.items(), key=lambda pair: -pair[1].sum()):
        table.rows.append(line(name, own_mw, own_mw.sum(), available[name]))
    all_mw = np.sum(list(by_zone.values()), axis=0)
    table.rows.append(line("All plants", all_mw, all_mw.sum(), total))
    table.rows.append(line("Peak demand", case.demand.max(axis=1), peak, peak))
    heading = "Check the fleet, in MW. Available is the mean, after weather and outages."
    yield f"{heading}\n{to_text(table, width_of(table))}"
