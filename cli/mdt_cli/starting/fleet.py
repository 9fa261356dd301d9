"""`mdt init --fleet`: a case around a table of plants, whatever its columns are called."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import mdt
from mdt.loading.overrides import apply_overrides, split_key, value_at
from mdt.model.tables import Plant
from mdt.reading.formats.table import listed
from mdt.reading.plants.guessing import survey_plants
from mdt.reading.plants.rows import Row
from mdt.reading.plants.settings import FleetSettings
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.survey import survey
from mdt.reading.words.cells import plain, words
from mdt.settings import validate
from mdt_cli.starting.scaffold import around_files, relative_path
from mdt_cli.starting.writing import new_files, to_toml, toml_key
from mdt_plugins.cases.weather import hourly_years

_SYNTHETIC = "synthetic-traces.csv"
#: Illustrative keys for a technology, by the first of these that its name suggests.
_TYPICAL: dict[str, dict[str, Any]] = {
    r"batter|storage|pump|\b(bess|phs)\b": {"kind": "storage", "duration": 4, "efficiency": 0.85},
    r"wind|shore": {"availability": 0.3},
    r"solar|\bpv\b|photovolt": {"availability": 0.15},
    r"hydro(?!gen)|reservoir|water|wasser|river|\bror\b": {"availability": 0.5},
    r"nuclear|kern|geotherm": {"variable_cost": 10},
    r"coal|lignite|kohle": {"variable_cost": 25},
    r"\bcc(gt)?\b|combined": {"variable_cost": 35},
    r"\boil|diesel|distillate": {"variable_cost": 150},
    r"": {"variable_cost": 55},
}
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
    settings, rows, notes = survey_plants(settings, Plant.model_fields)
    keys = settings.model_dump(exclude_defaults=True)
    keys["files"] = relative_path(file, folder)

    zones, given = list(_grouped(rows, "zone")), apply_overrides({}, overrides)[0]
    if zones and not isinstance(value_at(given, "demand.trace"), dict):
        keys["columns"] = keys.get("columns", {}) | {"zone": ""}
        example = to_toml(dict.fromkeys(zones[:8], "COLUMN"))
        notes.append(
            f"The plants' zones ({listed(zones)}) are merged into one. To keep them, give init "
            f"--traces and each zone's demand: --set 'demand.trace={example}'."
        )
    costs = [row.keys.get("variable_cost") for row in rows]
    numbers = [n for cost in costs for n in (cost.values() if isinstance(cost, dict) else [cost])]
    dearest = max([0, *(number for number in numbers if isinstance(number, int | float))])
    if dearest > _USUAL_CAP:
        cap = overrides.setdefault("market.price_cap", 1000 * math.ceil(dearest / 500))
        notes.append(f"The dearest plant costs {dearest:,g} per MWh, so the cap is {cap}.")

    series = _availability(traces, given) if traces else ["wind_cf"]
    technologies = {}
    text = _table("fleet", keys)
    for name, group in _grouped(rows, "technology").items():
        technologies[name], invented = _technology(name, group, series)
        text += _table(f"technologies.{toml_key(name)}", technologies[name], invented)
        if technologies[name]:
            shown = ", ".join(f"{k} = {to_toml(v)}" for k, v in technologies[name].items())
            notes.append(f"{'Made up' if invented else 'Chosen'} for '{name}': {shown}.")
    if any(row.keys.get("outage_rate") for row in rows):
        text += "[outages]\ndraws = 0  # sampled years for each scenario; try 20\n"
        notes.append("Outages only lower availability until you set outages.draws, to 20, say.")

    made = {}
    if not traces:
        frame = _synthetic(rows, technologies)
        made = {_SYNTHETIC: frame.to_csv(index=False, lineterminator="\n")}
        overrides = {"demand.trace": "demand_mw"} | overrides | {"traces.synthetic": True}
        notes.append("The traces are synthetic, and sized to the fleet. Give --traces for yours.")
    try:
        with new_files(folder, made) as written:
            case, more = around_files(folder, [*traces, *written], overrides, text)
    except mdt.InputError as error:
        told = (_for_init(fault, keys["files"], file) for fault in error.faults)
        raise mdt.InputError(*told) from None
    return [*case, *written], [*notes, *more]


def _for_init(fault: mdt.Fault, path: str, file: Path) -> mdt.Fault:
    """There is no case yet, for a path to start from or a key to go in."""
    place, problem = (text.replace(path, str(file)) for text in (fault.place, fault.problem))
    hint = " Give init that as --set 'KEY = VALUE'." * ("fleet." in fault.remedy)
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


def _grouped(rows: list[Row], key: str) -> dict[str, list[Row]]:
    """The rows by a cell, in any letter case, under its first spelling."""
    spellings: dict[str, str] = {}
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if cell := row.keys.get(key):
            groups.setdefault(spellings.setdefault(plain(cell), cell), []).append(row)
    return groups


def _technology(name: str, rows: list[Row], series: list[str]) -> tuple[dict[str, Any], bool]:
    """What its plants need and do not state, and whether any of that is made up."""
    pattern = next(each for each in _TYPICAL if re.search(each, " ".join(words(name))))
    typical = _TYPICAL[pattern].items()
    keys = {key: value for key, value in typical if any(key not in row.keys for row in rows)}
    if "availability" in keys:
        alike = [each for each in series if plain(each) == plain(name)]
        alike = alike or [each for each in series if re.search(pattern, " ".join(words(each)))]
        if len(alike) == 1:
            return {"availability": alike[0]}, False
    return keys, bool(keys)


def _table(heading: str, keys: dict[str, Any], invented: bool = False) -> str:
    lines = "".join(f"{key} = {to_toml(value)}\n" for key, value in keys.items())
    return f"[{heading}]{'  # placeholder' * invented}\n{lines}\n"


def _synthetic(rows: list[Row], technologies: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Every scenario and column that the plants name, and a demand that they can nearly meet."""
    costs = [row.keys.get("variable_cost") for row in rows]
    scenarios = list({name: None for cost in costs if isinstance(cost, dict) for name in cost})
    frame = hourly_years(scenarios or ["year-1", "year-2", "year-3"])
    frame = frame.assign(**{cost: 55.0 for cost in costs if isinstance(cost, str)})
    supply = pd.Series(0.0, frame.index)
    for name, group in _grouped(rows, "technology").items():
        for keys in (technologies[name] | row.keys for row in group):
            share = keys.get("availability", 1.0)
            if isinstance(share, str):
                frame[share] = frame["wind_cf"]
                share = frame[share]
            supply += keys.get("capacity", 0.0) * share * (1 - keys.get("outage_rate", 0.0))
    # Short for about ten hours a year.
    scale = (supply / frame["demand_mw"]).quantile(10 / 8760)
    return frame.assign(demand_mw=(frame["demand_mw"] * (scale if scale > 0 else 1)).round(3))
