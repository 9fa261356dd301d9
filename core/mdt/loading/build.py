"""Turns a case's tables into a `Case`, gathering every fault on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from mdt.errors import Fault, InputError, suggest
from mdt.loading.checks import cross_check, unused_additions
from mdt.loading.overrides import apply_overrides
from mdt.loading.registry import registry
from mdt.loading.source import Source
from mdt.model.case import Case, setup_of
from mdt.model.physical import Technology
from mdt.model.setup import ONLY_ZONE, Setup
from mdt.model.tables import CASE_FORMAT, NAMED_TABLES, SINGLE_TABLES, Heading, Plant, Strip
from mdt.reading.load import Need
from mdt.rules.design import Design
from mdt.settings import Settings, validate

DEFAULT_KIND = "generator"


def build_case(
    config: dict[str, Any], source: Source, overrides: Mapping[str, Any] | None = None
) -> Case:
    original = config
    config, changed = apply_overrides(config, overrides or {})
    if source.frame is not None and "traces.files" in changed:
        source = Source(source.label, source.folder)
        if "traces.synthetic" not in changed:
            config["traces"].pop("synthetic", None)
    version = config.get("format")
    if isinstance(version, int) and version > CASE_FORMAT:
        problem = f"format {version} is newer than this mdt, which reads format {CASE_FORMAT}"
        raise InputError(Fault(f"{source.label}: format", problem, "Upgrade mdt."))

    tables = _Tables(config)
    case = tables.case(source)
    trace_faults: tuple[Fault, ...] = ()
    needs = tables.needs(case)
    if needs and not any(fault.place.startswith("traces") for fault in tables.faults):
        try:
            case = replace(case, traces=source.traces(setup_of(case).trace_settings, needs))
        except InputError as error:
            trace_faults = error.faults
    faults = tables.faults
    faults += cross_check(case, partial=bool(faults or trace_faults))
    faults += unused_additions(original, config)
    if faults or trace_faults:
        placed = [_placed(fault, source.label, changed) for fault in dict.fromkeys(faults)]
        raise InputError(*placed, *trace_faults)
    return case


def find_design(case: Case, wanted: str | Design) -> Design:
    """A design or a variant by name, with the case's settings for it, or a ready one, checked."""
    faults: list[Fault] = []
    designs = registry()["designs"]
    if isinstance(wanted, Design):
        design = wanted
    elif wanted in setup_of(case).designs:
        design = setup_of(case).designs[wanted]
        # Its plugin may have been edited and loaded again since the case was opened.
        stale = type(design) is not designs.get(design.name)
        return setup_of(case.with_overrides({})).designs[wanted] if stale else design
    elif wanted in designs:
        design = validate(designs[wanted], {}, f"designs.{wanted}", faults)
    else:
        nearest = suggest(str(wanted), [*designs, *setup_of(case).designs])
        remedy = f"{nearest} `mdt list` shows them all."
        raise InputError(Fault(str(wanted), "unknown design", remedy))
    faults = faults or [fault.within(f"designs.{design.name}") for fault in design.check(case)]
    if faults:
        raise InputError(*(fault.within(setup_of(case).source.label, ": ") for fault in faults))
    return design


def _placed(fault: Fault, label: str, changed: set[str]) -> Fault:
    here = f"{fault.place}."
    if any(here.startswith(f"{key}.") or key.startswith(here) for key in changed):
        fault = replace(fault, place=f"{fault.place} (as overridden)")
    return fault.within(label, ": ")


class _Tables:
    """Validates each table by itself. A faulty one is kept in part, for the checks that follow."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.faults: list[Fault] = []

    def case(self, source: Source) -> Case:
        known, config = registry(), self.config
        keys = [*Heading.model_fields, *SINGLE_TABLES, *NAMED_TABLES, *known["components"]]
        self.faults += [
            Fault(key, "unknown key", suggest(key, keys)) for key in config if key not in keys
        ]
        top = {key: value for key, value in config.items() if key in Heading.model_fields}
        heading = validate(Heading, top, "", self.faults)
        single: dict[str, Any] = {
            key: validate(schema, config.get(key, {}), key, self.faults)
            for key, schema in SINGLE_TABLES.items()
        }
        name = heading.name or PurePath(source.label).stem
        if single["traces"].synthetic and "synthetic" not in name.lower():
            name += " (synthetic)"
        columns = getattr(single["demand"], "trace", {})
        columns = {ONLY_ZONE: columns} if isinstance(columns, str) else columns
        return Case(
            name=name,
            currency=heading.currency,
            description=heading.description,
            price_cap=getattr(single["market"], "price_cap", float("inf")),
            strips=self._all("strips", Strip),
            finance=single["finance"],
            technologies=self._typed("technologies", "kind", known["technology_kinds"]),
            plants=dict(sorted(self._all("plants", Plant).items())),
            agents=self._typed("agents", "type", known["agent_types"]),
            solver=single["solver"],
            traces=None,  # type: ignore[arg-type]  # Read once the needed series are known.
            _setup=Setup(
                columns=dict(sorted(columns.items())),
                components={
                    f"{table}.{name}": component
                    for table, schema in sorted(known["components"].items())
                    for name, component in sorted(self._all(table, schema).items())
                },
                designs=self._designs(known["designs"]),
                trace_settings=single["traces"],
                config=config,
                source=source,
                build=build_case,
            ),
        )

    def needs(self, case: Case) -> list[Need]:
        needs = [
            Need(column, "demand", "demand.trace" + ("" if zone == ONLY_ZONE else f".{zone}"))
            for zone, column in setup_of(case).columns.items()
        ]
        return needs + [
            Need(technology.availability, "availability", f"technologies.{name}.availability")
            for name, technology in case.technologies.items()
            if isinstance(technology.availability, str)
        ]

    def _named(self, key: str) -> dict[str, dict[str, Any]]:
        tables = self.config.get(key, {})
        if not isinstance(tables, dict):
            self.faults.append(Fault(key, "not a table", f"Write one [{key}.NAME] for each."))
            return {}
        for name, table in tables.items():
            if not isinstance(table, dict):
                remedy = f"Put the keys under a heading such as [{key}.NAME]."
                self.faults.append(Fault(f"{key}.{name}", "not a table", remedy))
            elif not name.strip() or not name.isprintable():
                self.faults.append(Fault(key, f"{name!r} cannot be shown", "Give it another name."))
        return {name: table for name, table in tables.items() if isinstance(table, dict)}

    def _all(self, key: str, schema: type[Settings]) -> dict[str, Any]:
        return {
            name: validate(schema, table, f"{key}.{name}", self.faults)
            for name, table in self._named(key).items()
        }

    def _typed(self, key: str, selector: str, schemas: dict[str, Any]) -> dict[str, Any]:
        found = {}
        for name, table in self._named(key).items():
            rest = {setting: value for setting, value in table.items() if setting != selector}
            chosen = table.get(selector, DEFAULT_KIND if key == "technologies" else None)
            if isinstance(chosen, str) and chosen in schemas:
                found[name] = validate(schemas[chosen], rest, f"{key}.{name}", self.faults)
                continue
            problem = "missing" if chosen is None else f"unknown {selector} {chosen!r}"
            remedy = suggest(str(chosen or ""), schemas)
            self.faults.append(Fault(f"{key}.{name}.{selector}", problem, remedy))
            if key == "technologies":
                found[name] = Technology()
        return found

    def _designs(self, schemas: dict[str, Any]) -> dict[str, Any]:
        tables = self._named("designs")
        found = {}
        for name in tables:
            try:
                base, table = _inherited(name, tables, schemas, ())
            except InputError as error:
                self.faults += error.faults
                continue
            found[name] = validate(schemas[base], table, f"designs.{name}", self.faults)
        return found


def _inherited(
    name: str, tables: dict[str, dict[str, Any]], schemas: dict[str, Any], seen: tuple[str, ...]
) -> tuple[str, dict[str, Any]]:
    """The installed design behind a name, and its settings with all that it extends."""
    table = dict(tables.get(name, {}))
    parent, place = table.pop("extends", None), f"designs.{name}"
    if parent is None and name in schemas:
        return name, table
    if parent is None:
        remedy = (
            f'{suggest(name, schemas)} For a variant, add `extends = "DESIGN"`. '
            "For a plugin's design, install it or give --plugin."
        )
        fault = Fault(place, "unknown design", remedy)
    elif name in schemas:
        fault = Fault(place, "a variant has an installed design's name", "Give it another name.")
    elif not isinstance(parent, str) or (parent not in schemas and parent not in tables):
        remedy = suggest(str(parent), [other for other in (*schemas, *tables) if other != name])
        fault = Fault(f"{place}.extends", f"unknown design {parent!r}", remedy)
    elif parent in (*seen, name):
        fault = Fault(f"{place}.extends", "variants extend each other", "Extend a real design.")
    else:
        base, inherited = _inherited(parent, tables, schemas, (*seen, name))
        return base, _merged(inherited, table)
    raise InputError(fault)


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}
