"""`mdt init --fleet`: a case around a table of plants, whatever its columns are called."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import mdt
from mdt.loading.overrides import apply_overrides, split_key, value_at
from mdt.reading.formats.table import listed
from mdt.reading.plants.rows import Row
from mdt.reading.plants.settings import FleetSettings, as_list
from mdt.reading.plants.titles import DATES
from mdt.reading.plants.values import runs_in
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.survey import survey
from mdt.settings import validate
from mdt_cli.starting.plants.survey import survey_plants
from mdt_cli.starting.plants.technologies import Technologies, grouped
from mdt_cli.starting.scaffold import around_files, relative_path
from mdt_cli.starting.writing import new_files, to_toml, toml_key, toml_table
from mdt_plugins.cases.weather import hourly_years

_SYNTHETIC = "synthetic-traces.csv"
#: A cell that could name a series of the traces, unlike "TBC", "45*" or "see note".
_SERIES_NAME = re.compile(r"(?!(tb[acd]|unknown|confidential)$)[^\W\d]\w+", re.IGNORECASE)
_USUAL_CAP = 2000


def around_fleet(
    folder: Path, file: Path, traces: Sequence[Path], overrides: dict[str, Any]
) -> tuple[list[Path], list[str]]:
    """The files that were written, and what their author should know. The table stays put."""
    own = {key: value for key, value in overrides.items() if split_key(key)[0] == "fleet"}
    overrides = {key: value for key, value in overrides.items() if key not in own}
    table = apply_overrides({}, own | {"fleet.files": str(file)})[0]["fleet"]
    faults: list[mdt.Fault] = []
    settings = validate(FleetSettings, table, "--set fleet", faults)
    if faults:
        raise mdt.InputError(*faults)
    given = apply_overrides({}, overrides)[0]
    demand = value_at(given, "demand.trace")
    zones = {zone: str(own) for zone, own in demand.items()} if isinstance(demand, dict) else {}
    keys, rows, notes = survey_plants(settings, zones)
    keys["files"] = relative_path(file, folder)
    if not zones and (title := keys["columns"].get("zone")):
        keys["columns"]["zone"] = ""
        notes += _merged(as_list(title)[0], list(grouped(rows, "zone")))
    costs = [row.keys.get("variable_cost") for row in rows]
    numbers = [n for cost in costs for n in (cost.values() if isinstance(cost, dict) else [cost])]
    dearest = max([0, *(number for number in numbers if isinstance(number, int | float))])
    if dearest > _USUAL_CAP:
        cap = overrides.setdefault("market.price_cap", 1000 * math.ceil(dearest / 500))
        notes.append(f"The dearest plant costs {dearest:,g} per MWh, so the cap is {cap}.")

    if any(row.keys.keys() & DATES for row in rows):
        year = overrides.setdefault("year", datetime.date.today().year)
        notes.append(
            f"The case has year = {year}, so its fleet is what runs on 1 July {year}. For another "
            "year, change that line."
        )
    if not (running := [row for row in rows if runs_in(row.life, overrides.get("year"))]):
        problem = f"no plant is left on 1 July {overrides['year']}"
        raise mdt.InputError(
            mdt.Fault(str(file), problem, "Give init another, as --set year=YEAR.")
        )

    series = _availability(traces, given) if traces else ["wind_cf"]
    technologies = Technologies(grouped(rows, "technology"), series, zones)
    technologies.add_all()
    notes += technologies.notes
    changes = [*keys.pop("changes", ()), *_blank_dates(rows, notes), *technologies.changes]
    tables = [toml_table("fleet", keys), *(toml_table("[fleet.changes]", each) for each in changes)]
    for name, own in technologies.tables.items():
        tables.append(
            toml_table(f"technologies.{toml_key(name)}", own, name in technologies.made_up)
        )
    if any(row.keys.get("outage_rate") for row in rows):
        tables.append("[outages]\ndraws = 0  # sampled years for each scenario; try 20\n")
        notes.append("Outages only lower availability until you set outages.draws, to 20, say.")

    made = {}
    if not traces:
        frame, named = _synthetic(technologies.plants, running)
        made = {_SYNTHETIC: frame.to_csv(index=False, lineterminator="\n")}
        overrides = {"demand.trace": "demand_mw"} | overrides | {"traces.synthetic": True}
        notes.append("The traces are synthetic, and sized to the fleet. Give --traces for yours.")
        if named:
            notes.append(f"Warning: the series that the table names are made up: {listed(named)}.")
    try:
        with new_files(folder, made) as written:
            case, more = around_files(folder, [*traces, *written], overrides, "\n".join(tables))
    except mdt.InputError as error:
        told = (_for_init(fault, keys["files"], file) for fault in error.faults)
        raise mdt.InputError(*told) from None
    return [*case, *written], [*notes, *more]


def _blank_dates(rows: list[Row], notes: list[str]) -> Iterator[dict[str, Any]]:
    """Changes that blank a date such as "TBC", which a case with a year would refuse."""
    for key in DATES:
        unknown = [
            row for row in rows if key in row.faults and "formula" not in row.faults[key].problem
        ]
        if unknown:
            numbers = listed([str(row.number) for row in unknown])
            notes.append(f"`{key}` is no date on row {numbers}, so fleet.changes blanks it there.")
            yield {"where": {"name": [row.name for row in unknown]}, "set": {key: ""}}


def _for_init(fault: mdt.Fault, path: str, file: Path) -> mdt.Fault:
    """There is no case yet, for a path to start from or a key to go in."""
    place, problem = (text.replace(path, str(file)) for text in (fault.place, fault.problem))
    advises_a_key = "fleet." in fault.remedy and "--set" not in fault.remedy
    hint = " Give init that as --set 'KEY = VALUE'." if advises_a_key else ""
    return mdt.Fault(place, problem, fault.remedy + hint)


def _availability(traces: Sequence[Path], given: dict[str, Any]) -> list[str]:
    """The traces' series of availability. Any fault shows when the case is written."""
    settings = validate(ReadingSettings, given.get("traces", {}), "", [])
    demand = value_at(given, "demand.trace")
    demand = next(iter(demand.values()), None) if isinstance(demand, dict) else demand
    try:
        found = survey(traces, settings, None if demand is None else str(demand))
    except mdt.InputError:
        return []
    return [series.name for series in found.availability]


def _merged(title: str, zones: list[str]) -> list[str]:
    if not zones[1:]:
        return []
    example = to_toml(dict.fromkeys(zones[:8], "COLUMN"))
    return [
        f"The plants' zones ({listed(zones)}) are merged into one. To keep them, give init "
        f"--traces and each zone's demand: --set 'demand.trace={example}'. To take only some: "
        f"--set 'fleet.only.{toml_key(title)}={to_toml(zones[:1])}'."
    ]


def _synthetic(
    plants: dict[str, dict[str, Any]], running: list[Row]
) -> tuple[pd.DataFrame, list[str]]:
    """Traces with a demand that the running plants can nearly meet, and the series they name."""
    costs = [plant.get("variable_cost") for plant in plants.values()]
    scenarios = list({name: None for cost in costs if isinstance(cost, dict) for name in cost})
    frame = hourly_years(scenarios or ["year-1", "year-2", "year-3"])
    wind, named = frame["wind_cf"].to_numpy(), {}
    for plant in plants.values():
        levels = {"variable_cost": 55.0, "availability": wind, "outage_rate": 0.05}
        for key, level in (levels | {"inflow": 0.3 * plant.get("capacity", 0)}).items():
            if isinstance(name := plant.get(key), str) and _SERIES_NAME.fullmatch(name):
                named[name] = level
    frame = frame.assign(**named)
    supply = 0.0 * wind
    for plant in (plants[row.name] for row in running if row.name in plants):
        cells = plant.get("availability", 1.0), plant.get("outage_rate", 0.0)
        share, rate = (named.get(cell, wind) if isinstance(cell, str) else cell for cell in cells)
        supply += plant.get("capacity", 0.0) * share * (1 - rate)
    # Short for about ten hours a year.
    scale = (supply / frame["demand_mw"]).quantile(10 / 8760)
    demand = frame["demand_mw"] * (scale if scale > 0 else 1)
    return frame.assign(demand_mw=demand.round(3)), [repr(n) for n in named if n != "wind_cf"]
