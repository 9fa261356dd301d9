"""Writes a new case for `mdt init`. It never replaces a file."""

from __future__ import annotations

import json
import math
import os
import tomllib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import mdt
from mdt.errors import suggest
from mdt.loading.build import build_case
from mdt.loading.registry import registry
from mdt.loading.source import Source
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.survey import Series, Survey, survey
from mdt.settings import validate

#: The weather's plants together start with this share of the energy demanded.
_RENEWABLE_SHARE = 0.3
#: The template's cheapest peaker costs about this for each MW a year.
_PEAKER_COST = 83_000


def copy_bundled(folder: Path, name: str) -> list[Path]:
    cases = registry()["cases"]
    if name not in cases:
        raise mdt.InputError(mdt.Fault(f"--from {name}", "no such case", suggest(name, cases)))
    text = cases[name].file.read_text(encoding="utf-8")
    case, traces = folder / "case.toml", folder / tomllib.loads(text)["traces"]["files"]
    make_room(folder, case, traces)
    write_new(traces, cases[name].traces().to_csv(index=False, lineterminator="\n"))
    write_new(case, text)
    return [case, traces]


def around_files(
    folder: Path, files: Sequence[Path], overrides: dict[str, Any], fleet: str = ""
) -> tuple[list[Path], list[str]]:
    """The case that was written, and what its author should know. The files stay where they are.

    `fleet` is TOML that describes the existing plants, in place of the placeholder ones.
    """
    wanted, settings = _reading_keys(overrides)
    found = survey(files, settings, None if wanted is None else str(wanted))
    demand = _demand(found)
    keys: dict[str, Any] = {"files": [relative_path(file, folder) for file in files]}
    keys |= found.needed_settings
    keys |= settings.model_dump(exclude_unset=True, exclude=set(keys))
    weather = [] if fleet else found.availability
    taken = {*tomllib.loads(fleet).get("technologies", {}), *(series.name for series in weather)}
    plants = "".join(_plant(series, _RENEWABLE_SHARE / len(weather)) for series in weather)
    template = resources.files("mdt_cli").joinpath("templates/case.toml").read_text("utf-8")
    text = Template(template).substitute(
        name=to_toml(folder.resolve().name or "My system"),
        traces="\n".join(f"{key} = {to_toml(value)}" for key, value in keys.items()),
        demand=to_toml(demand.name),
        plants=f"{fleet.strip()}\n\n" if fleet else plants,
        ccgt=_free("ccgt", taken),
        ocgt=_free("ocgt", taken),
        step=to_toml(_round_step(demand.peak / 130)),
        # At this premium the insurer could contract peakers for the whole peak.
        premium=f"{_PEAKER_COST:_}",
        reserves=f"{float(f'{demand.peak * _PEAKER_COST:.2g}'):_.0f}",
    )
    path = folder / "case.toml"
    make_room(folder, path)
    # A case that would not open is not worth writing.
    case = build_case(tomllib.loads(text), Source(str(path), folder.resolve()))
    write_new(path, text)
    notes = [f"Demand is '{demand.name}', with a peak of {case.peak_demand:,.1f} MW."]
    if others := [series.name for series in found.demand if series.name != demand.name][:8]:
        notes.append(f"Other columns could be demand: {', '.join(others)}. Check demand.trace.")
    if weather:
        names = ", ".join(f"'{series.name}'" for series in weather)
        notes.append(f"A plant was made for each series of availability: {names}.")
    notes += found.unused
    for key, value in found.needed_settings.items():
        notes.append(f"The files need traces.{key} = {to_toml(value)}, so the case says that.")
    notes += found.notes
    notes += [text for text in case.traces.findings if text.startswith("Suspicious")]
    notes.append("The costs, the cap and the strips are placeholders: put in your own.")
    return [path], notes


def _reading_keys(overrides: dict[str, Any]) -> tuple[Any, ReadingSettings]:
    from mdt.loading.overrides import apply_overrides

    faults = [
        mdt.Fault(f"--set {key}", "not a key for reading files", "Edit the new case instead.")
        for key in overrides
        if key != "demand.trace" and not key.startswith("traces.")
    ]
    config, _ = apply_overrides({}, overrides)
    settings = validate(ReadingSettings, config.get("traces", {}), "--set traces", faults)
    if faults:
        raise mdt.InputError(*faults)
    return config.get("demand", {}).get("trace"), settings


def _demand(found: Survey) -> Series:
    if not found.demand:
        choices = suggest("", [each.name for each in found.series])
        remedy = f"Add a file of demand, or name its column with --set demand.trace=NAME. {choices}"
        raise mdt.InputError(mdt.Fault("--traces", "no column looks like demand", remedy))
    demand = found.demand[0]
    if demand.peak <= 0:
        problem = f"'{demand.name}' is never above zero"
        raise mdt.InputError(mdt.Fault("demand.trace", problem, "Name a column of demand."))
    return demand


def _plant(series: Series, share: float) -> str:
    name = to_toml(series.name)
    return (
        f"[technologies.{name}]\navailability = {name}\n\n[plants.{name}]\ntechnology = {name}\n"
        f"energy_share = {share:.3g}  # a placeholder; or give `capacity` in MW\n\n"
    )


def _free(name: str, taken: set[str]) -> str:
    return _free(f"new_{name}", taken) if name in taken else name


def _round_step(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    step = min((m * power for m in (1, 2, 2.5, 5, 10)), key=lambda s: abs(math.log(s / size)))
    return float(f"{step:.3g}")


def relative_path(file: Path, folder: Path) -> str:
    """The path from the case to a file, so that the two can move together."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:
        return file.resolve().as_posix()


def to_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{to_toml(k)} = {to_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def make_room(folder: Path, *files: Path) -> None:
    taken = [file for file in files if os.path.lexists(file)]
    taken += [folder] * (folder.exists() and not folder.is_dir())
    if taken:
        raise mdt.InputError(
            *(mdt.Fault(str(p), "already exists", "Name a new folder.") for p in taken)
        )
    folder.mkdir(parents=True, exist_ok=True)


def write_new(path: Path, text: str) -> None:
    with path.open("x", encoding="utf-8", newline="\n") as file:
        file.write(text)
