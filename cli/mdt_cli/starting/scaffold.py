"""Writes a new case around a user's traces, for `mdt init`. It never replaces a file."""

from __future__ import annotations

import math
import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

import mdt
from mdt.loading.build import build_case
from mdt.loading.overrides import apply_overrides, value_at
from mdt.loading.source import Source
from mdt.reading.formats.table import listed
from mdt.reading.log import counted
from mdt.reading.settings import ReadingSettings
from mdt.reading.survey.survey import Survey, survey
from mdt.reading.words.cells import plain
from mdt.reading.words.plants import WEATHER, kind_of
from mdt.settings import validate
from mdt_cli.starting.plants.summary import fleet_to_check
from mdt_cli.starting.plants.technologies import typical
from mdt_cli.starting.prices import observed_prices, price_notes
from mdt_cli.starting.writing import new_files, round_step, to_toml, toml_key, toml_table

#: The weather's plants together start with this share of the energy demanded.
_RENEWABLE_SHARE = 0.3
#: The template's cheapest peaker costs about this for each MW a year.
_PEAKER_COST = 83_000
#: The existing plants fall short for this many hours a year.
_SHORT_HOURS = 20
#: With the template's costs, ccgt is the cheaper for more hours a year than this.
_BASE_HOURS = 2_500
#: A line between zones starts at this share of the smaller one's peak.
_LINE_SHARE = 0.25
_OTHER_KEYS = ("demand.trace", "market.price_cap", "year", "observed")
_ALL_ZONES = "all zones"
_OBSERVED = "\n# The prices that history had, for `mdt backcast`. They change no other result.\n"
_HEDGE = """\
# In force under every design. Where years differ, firms sell caps to steady their income. Without
# that market they may build too little, which would flatter every remedy.
rules = ["hedge"]
"""
_MARKED_TABLE = re.compile(r"(?m)^\[(.+)\] +# placeholder")


def around_files(
    folder: Path, files: Sequence[Path], overrides: dict[str, Any], fleet: str = ""
) -> tuple[list[Path], list[str]]:
    """The case that was written, and what its author should know. The files stay where they are.

    `fleet` is TOML that describes the existing plants, in place of the placeholder ones.
    """
    given, settings = _given(overrides)
    wanted = value_at(given, "demand.trace")
    found = _survey(files, settings, wanted)
    keys: dict[str, Any] = (
        {"files": None, "demand_first": True} | given.get("traces", {}) | found.needed_settings
    )
    keys["files"] = [relative_path(file, folder) for file in files]
    demand = wanted if isinstance(wanted, dict) else found.choice.name
    source = Source(str(folder / "case.toml"), folder.resolve())
    parts = [part.name for part in found.choice.parts]
    guess = observed_prices(found.prices, demand if isinstance(demand, dict) else parts)
    stated = given.get("observed", {})
    observed = {"observed": {"price": guess} | stated} if guess and "price" not in stated else {}

    def drafted(observed: dict[str, Any]) -> tuple[str, mdt.Case]:
        """The first draft reads the traces, to which the second is sized."""
        draft = partial(_text, folder, keys, demand, found, fleet, given | observed)
        text = draft(build_case(tomllib.loads(draft(None)), source))
        return text, build_case(tomllib.loads(text), source)

    # Paths from the case lead nowhere until its folder is there, and a failure takes it away.
    with new_files(folder, {}):
        folder.mkdir(parents=True, exist_ok=True)
        notes = []
        try:
            text, case = drafted(observed)
        except mdt.InputError as error:
            if not observed:
                raise
            text, case = drafted({})
            notes.append(f"The prices are left out. {error.faults[0]}")
        notes += _notes(found, case, given, fleet)
        with new_files(folder, {"case.toml": text}) as written:
            return written, notes


def _given(overrides: dict[str, Any]) -> tuple[dict[str, Any], ReadingSettings]:
    faults = [
        mdt.Fault(f"--set {key}", "not a key for reading files", "Edit the new case instead.")
        for key in overrides
        if not f"{key}.".startswith(("traces.", *(f"{other}." for other in _OTHER_KEYS)))
    ]
    given, _ = apply_overrides({}, overrides)
    traces = given.get("traces", {})
    for key in ("traces", "observed"):
        if not isinstance(given.get(key, {}), dict):
            raise mdt.InputError(
                mdt.Fault(f"--set {key}", "not a table", f"Write {key}.KEY=VALUE.")
            )
    reading = {key: value for key, value in traces.items() if key != "synthetic"}
    settings = validate(ReadingSettings, reading, "--set traces", faults)
    if faults:
        raise mdt.InputError(*faults)
    return given, settings


def _survey(files: Sequence[Path], settings: ReadingSettings, wanted: Any) -> Survey:
    if isinstance(wanted, dict):
        # Zones are surveyed as their sum, so that one rule for years serves them all.
        columns = list(dict.fromkeys(map(str, wanted.values())))
        settings = settings.model_copy(update={"sum": settings.sum | {_ALL_ZONES: columns}})
        wanted = _ALL_ZONES
    try:
        found = survey(files, settings, None if wanted is None else str(wanted))
    except mdt.InputError as error:
        *faults, last = error.faults
        if re.search(r"traces\.\w|demand\.trace", last.remedy):
            last = replace(last, remedy=f"{last.remedy} Give init a key as --set 'KEY = VALUE'.")
        raise mdt.InputError(*faults, last) from None
    if max(part.peak for part in found.choice.parts) <= 0:
        problem = f"'{found.choice.name}' is never above zero"
        raise mdt.InputError(mdt.Fault("demand.trace", problem, "Name a column of demand."))
    return found


def _text(
    folder: Path,
    keys: dict[str, Any],
    demand: str | dict[str, Any],
    found: Survey,
    fleet: str,
    given: dict[str, Any],
    draft: mdt.Case | None,
) -> str:
    cap, year = value_at(given, "market.price_cap"), given.get("year")
    observed = given.get("observed")
    zones: list[str] = list(demand) if isinstance(demand, dict) else [""]
    weather = [] if fleet else [series.name for series in found.availability]
    theirs = tomllib.loads(fleet)
    taken = {*theirs.get("technologies", {}), *weather}
    base, peaker = _free("ccgt", taken), _free("ocgt", taken)
    peak = draft.peak_demand if draft else sum(part.peak for part in found.choice.parts)
    tables = [f"{fleet.strip()}\n"] if fleet else list(_weather(weather, zones))
    if draft and not fleet:
        tables += _existing(draft, zones, base, peaker, set(weather))
    if draft and "lines" not in theirs:
        tables += _lines(draft, zones)
    step = round_step(peak / 130)
    agents = [
        _table(
            "agents",
            f"{zone}_{technology}".removeprefix("_"),
            zone,
            type="generator",
            technology=technology,
            conduct="competitive",
            step=step,
        )
        for zone in zones
        for technology in (base, peaker)
    ]
    template = resources.files("mdt_cli").joinpath("templates/case.toml").read_text("utf-8")
    text = Template(template).substitute(
        name=to_toml(_printable(folder.resolve().name) or "My system"),
        year=f"year = {to_toml(year)}  # the fleet is what runs on its 1 July\n" if year else "",
        traces="\n".join(f"{key} = {to_toml(value)}" for key, value in keys.items()),
        demand=to_toml(demand),
        cap=to_toml(2000 if cap is None else cap),
        rules=_HEDGE if draft and len(draft.traces.scenarios) > 1 else "",
        observed=_OBSERVED + toml_table("observed", observed) if observed else "",
        plants="".join(f"{table}\n" for table in tables),
        ccgt=base,
        ocgt=peaker,
        agents="\n".join(agents),
        reserves=f"{float(f'{peak * _PEAKER_COST:.2g}'):_.0f}",
    )
    marked = ["currency", "market.price_cap"] if cap is None else ["currency"]
    marked += _MARKED_TABLE.findall(text)
    config = tomllib.loads(text)
    return text + "".join(f"{to_toml(key)} = {to_toml(value_at(config, key))}\n" for key in marked)


def _table(kind: str, name: str, zone: str, /, **keys: Any) -> str:
    return toml_table(f"{kind}.{toml_key(name)}", keys | ({"zone": zone} if zone else {}), True)


def _weather(names: list[str], zones: list[str]) -> Iterator[str]:
    for name in names:
        zone = next((z for z in zones if f" {plain(z)} " in f" {plain(name)} "), zones[0])
        share = float(f"{_RENEWABLE_SHARE / len(names):.3g}")
        if (kind := kind_of(name, codes=False)) in (None, *WEATHER):
            yield toml_table(f"technologies.{toml_key(name)}", {"availability": name})
        else:
            cost = typical(kind).get("variable_cost", typical(None)["variable_cost"])
            yield _table("technologies", name, "", availability=name, variable_cost=cost)
        yield _table("plants", name, zone, technology=name, energy_share=share)


def _existing(
    case: mdt.Case, zones: list[str], base: str, peaker: str, taken: set[str]
) -> Iterator[str]:
    """Plants that meet the demand that the weather's plants leave, in all but a few hours."""
    net = case.net_demand.clip(min=0)
    for zone in zones:
        own = net[case.zones.index(case.zone(zone or None))]
        levels = (case.traces.level_exceeded(own, hours) for hours in (_BASE_HOURS, _SHORT_HOURS))
        below, firm = map(_rounded_up, levels)
        for technology, size in ((base, below), (peaker, float(f"{firm - below:.6g}"))):
            if size > 0:
                name = _free(f"existing_{zone}_{technology}".replace("__", "_"), taken)
                yield _table("plants", name, zone, technology=technology, capacity=size)


def _lines(case: mdt.Case, zones: list[str]) -> Iterator[str]:
    peaks = dict(zip(case.zones, case.demand.max(axis=1), strict=True))
    for zone in zones[1:]:
        size = _rounded_up(_LINE_SHARE * min(peaks[zones[0]], peaks[zone]))
        ends = {"from": zones[0], "to": zone}
        yield _table("lines", f"{zones[0]}_{zone}", "", **ends, capacity=size)


def _notes(found: Survey, case: mdt.Case, given: dict[str, Any], fleet: str) -> Iterator[str]:
    choice, findings = found.choice, case.traces.findings
    if choice.name != _ALL_ZONES:
        parts = [f"'{part.name}'" for part in choice.parts]
        what = f", the sum of {listed(parts)}" if parts[1:] else choice.reason
        yield f"Demand is '{choice.name}'{what}."
    if choice.others:
        yield f"Passed over as demand: {choice.passed_over()}. Set demand.trace to choose another."
    if names := listed([f"'{series.name}'" for series in found.availability]):
        use = "A plant or technology may name as its" if fleet else "A plant was made for each"
        yield f"{use} series of availability: {names}."
    yield from price_notes(found.prices, case)
    yield from found.unused
    yield from (text for text in findings if "passed over" in text)
    for key, value in found.needed_settings.items():
        if value == given.get("traces", {}).get(key):
            continue
        shown = to_toml(value)
        shown = shown if len(shown) < 200 else f"{shown[:200]}…"
        yield f"The files need traces.{key} = {shown}, so the case says that."
    yield from (note.replace(f"'{_ALL_ZONES}'", "demand") for note in found.notes)
    yield from (text for text in findings if text.startswith("Suspicious"))
    yield (
        f"The costs, the cap, the strips, {'' if fleet else 'the fleet, '}the firms and the "
        "currency are placeholders. Results say so until you put in your own."
    )
    yield _demand_to_check(case)
    yield from fleet_to_check(case)


def _demand_to_check(case: mdt.Case) -> str:
    traces, total = case.traces, case.demand.sum(axis=0)
    span = f"{len(traces):,} intervals"
    if traces.time is not None and traces.length:
        end = traces.time.max() + np.timedelta64(round(traces.length * 3600), "s")
        first, last = (str(t.astype("M8[m]")).replace("T", " ") for t in (traces.time.min(), end))
        span += f" of {traces.length * 60:g} minutes from {first} to {last}"
    scenarios = counted(len(traces.scenarios), "scenario")
    energy = float(traces.expected_hours @ total) / 1000
    return (
        f"Check the demand: {span}, in {scenarios} ({listed(traces.scenarios)}). Its peak is "
        f"{case.peak_demand:,.1f} MW, and its energy {energy:,.1f} GWh a year."
    )


def _rounded_up(size: float) -> float:
    """To three figures."""
    if size <= 0:
        return 0.0
    power = 10.0 ** (math.floor(math.log10(size)) - 2)
    return float(f"{math.ceil(size / power) * power:.3g}")


def _free(name: str, taken: set[str]) -> str:
    return _free(f"new_{name}", taken) if name in taken else name


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def relative_path(file: Path, folder: Path) -> str:
    """The path from the case to a file, so that the two can move together."""
    try:
        path = Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:
        path = file.resolve().as_posix()
    if re.search("[\ud800-\udfff]", path):
        problem = "its name is not Unicode, so a case file cannot hold it"
        raise mdt.InputError(mdt.Fault(_printable(path), problem, "Rename the file."))
    return path
