"""Turns a case's tables into a `Case`, gathering every fault on the way."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import PurePath
from typing import Any, Literal

from mdt.errors import Fault, InputError, suggest
from mdt.loading.checks import cross_check, unused_additions, with_share_remedy
from mdt.loading.designs import designs_in
from mdt.loading.fleet import at_rows, condensed, with_fleet
from mdt.loading.overrides import apply_overrides, join_key, split_key, value_at
from mdt.loading.registry import registry
from mdt.loading.source import Source
from mdt.model.arcs import OUTSIDE, Arc, is_trade
from mdt.model.case import Case, setup_of
from mdt.model.physical import Technology, Traits, traits_of, with_traits
from mdt.model.setup import ONLY_ZONE, Setup
from mdt.model.tables import (
    CASE_FORMAT,
    NAMED_TABLES,
    SINGLE_TABLES,
    Heading,
    Observed,
    Ownership,
    Plant,
    Player,
    Strip,
)
from mdt.reading.load import Need
from mdt.settings import Settings, hook_of, validate

DEFAULT_KIND = "generator"
#: The settings that may name a column of the traces, and what that column then is.
_COLUMNS: tuple[tuple[str, Literal["availability", "other"]], ...] = (
    ("availability", "availability"),
    ("outage_rate", "availability"),
    ("variable_cost", "other"),
    ("inflow", "other"),
    ("price", "other"),
)


def build_case(
    config: dict[str, Any], source: Source, overrides: Mapping[str, Any] | None = None
) -> Case:
    original = config
    if "fleet" in registry()["components"]:
        config, changed = apply_overrides(config, overrides or {})
    else:
        config, roster, changed = with_fleet(config, source.roster, source.folder, overrides or {})
        source = source.listing(roster)
    if source.frame is not None and "traces.files" in changed:
        source = replace(source, frame=None, read={})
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
            traces = source.traces(setup_of(case).trace_settings, needs)
            case = replace(case, traces=traces, _setup=setup_of(case).scaled_to_energy(traces))
        except InputError as error:
            trace_faults = tuple(map(with_share_remedy, error.faults))
    faults = [with_share_remedy(fault) for fault in tables.faults]
    faults += cross_check(case, partial=bool(faults or trace_faults))
    faults += unused_additions(original, config)
    if faults or trace_faults or source.roster.log.faults:
        raise InputError(*_placed(list(dict.fromkeys(faults)), trace_faults, source, changed))
    return case


def _placed(
    faults: list[Fault], trace_faults: tuple[Fault, ...], source: Source, changed: set[str]
) -> list[Fault]:
    """Each fault at the place where the user can mend it: the case file, an override or a row."""
    roster, in_case, in_rows = source.roster, [], []
    own = [fault for fault in roster.log.faults if fault.place.partition(".")[0] == "fleet"]
    for fault in (*own, *faults):
        here = f"{fault.place}."
        if any(here.startswith(f"{key}.") or key.startswith(here) for key in changed):
            fault = replace(fault, place=f"{fault.place} (as overridden)")
        elif roster.row_at(fault.place):
            in_rows.append(fault)
            continue
        in_case.append(fault.within(source.label, ": "))
    in_rows += [fault for fault in trace_faults if roster.row_at(fault.place)]
    in_traces = [fault for fault in trace_faults if not roster.row_at(fault.place)]
    in_files = [fault for fault in roster.log.faults if fault not in own]
    return [*in_case, *condensed([*in_files, *at_rows(in_rows, roster)]), *in_traces]


def _runs_in(plant: Plant, year: int | None) -> bool:
    return year is None or plant.life[0] <= date(year, 7, 1) < plant.life[1]


class _Tables:
    """Validates each table by itself. A faulty one is kept in part, for the checks that follow."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.faults: list[Fault] = []
        self._group_owners: dict[str, str] = {}

    def case(self, source: Source) -> Case:
        known, config = registry(), self.config
        keys = [*Heading.model_fields, *SINGLE_TABLES, *NAMED_TABLES]
        keys += ["fleet", "observed", "placeholders", "years", *known["components"]]
        # A plugin's component keeps its name, even if mdt has a table of that name too.
        own = {key: value for key, value in config.items() if key not in known["components"]}
        self.faults += [
            Fault(key, "unknown key", suggest(key, keys)) for key in config if key not in keys
        ]
        top = {key: value for key, value in config.items() if key in Heading.model_fields}
        heading = validate(Heading, top, "", self.faults)
        single: dict[str, Any] = {
            key: validate(schema, own.get(key, {}), key, self.faults)
            for key, schema in SINGLE_TABLES.items()
        }
        observed = None
        if "observed" in own:
            observed = validate(Observed, own["observed"], "observed", self.faults)
        name = heading.name or PurePath(source.label).stem
        if single["traces"].synthetic and "synthetic" not in name.lower():
            name += " (synthetic)"
        columns = getattr(single["demand"], "trace", {})
        columns = {ONLY_ZONE: columns} if isinstance(columns, str) else columns
        plants = {
            name: self._table(Plant, source.roster.used(name, table), f"plants.{name}")
            for name, table in self._named("plants").items()
        }
        plants = dict(sorted(plants.items()))
        return Case(
            name=name,
            currency=heading.currency,
            description=heading.description,
            year=heading.year,
            price_cap=getattr(single["market"], "price_cap", float("inf")),
            carbon_price=single["market"].carbon_price,
            strips=self._all("strips", Strip),
            finance=single["finance"],
            technologies=self._typed("technologies", "kind", known["technology_kinds"]),
            plants={name: plant for name, plant in plants.items() if _runs_in(plant, heading.year)},
            agents=self._typed("agents", "type", known["agent_types"]),
            solver=single["solver"],
            traces=None,  # type: ignore[arg-type]  # Read once the needed series are known.
            _setup=Setup(
                columns=dict(sorted(columns.items())),
                energy=single["demand"].energy,
                all_plants=plants,
                components={
                    f"{table}.{name}": component
                    for table, schema in sorted(known["components"].items())
                    for name, component in sorted(self._all(table, schema).items())
                },
                designs=designs_in(self._named("designs"), self.faults),
                players={} if "owners" in known["components"] else self._all("owners", Player),
                group_owners=self._group_owners,
                market=single["market"],
                trace_settings=single["traces"],
                outages=single["outages"],
                observed=observed,
                years=own.get("years"),
                carried=single["pathway"],
                placeholders=self._placeholders(own.get("placeholders", {})),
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
        tables: list[tuple[str, Any]] = [
            *((f"technologies.{name}", each) for name, each in case.technologies.items()),
            *((f"technologies.{name}", traits_of(t)) for name, t in case.technologies.items()),
            *((f"plants.{name}", each) for name, each in setup_of(case).all_plants.items()),
        ]
        # A kind's own setting of a newer name means whatever it meant before.
        older = ("availability", "variable_cost")
        for place, table in tables:
            for key, kind in _COLUMNS:
                column = getattr(table, key, None)
                if isinstance(column, str) and (key in older or not isinstance(table, Technology)):
                    needs.append(Need(column, kind, f"{place}.{key}"))
        named = {need.column for need in needs}
        for place, arc in self._arcs(case):
            for key, kind in _COLUMNS:
                if isinstance(column := getattr(arc, key, None), str):
                    is_inflow = arc.origin == OUTSIDE and not is_trade(arc, case.zones)
                    if not (is_inflow and column in named):
                        needs.append(Need(column, "other" if is_inflow else kind, f"{place}.{key}"))
        for zone, column in setup_of(case).observed_columns.items():
            place = "observed.price" + ("" if zone == ONLY_ZONE else f".{zone}")
            needs.append(Need(column, "observed", place))
        kept = setup_of(case).trace_settings.keep
        return needs + [Need(column, "other", "traces.keep") for column in kept]

    def _arcs(self, case: Case) -> Iterator[tuple[str, Arc]]:
        """Those of each sound table, unchecked: its own checks come first and say more."""
        kinds = {f"technologies.{name}": kind for name, kind in case.technologies.items()}
        for place, item in {**kinds, **setup_of(case).components}.items():
            is_sound = not any(f"{fault.place}.".startswith(f"{place}.") for fault in self.faults)
            if is_sound and (network := hook_of(item, "network")):
                yield from ((place, arc) for arc in network() if isinstance(arc, Arc))

    def _placeholders(self, marked: Any) -> dict[str, Any]:
        if not isinstance(marked, dict):
            remedy = 'Write [placeholders], and under it lines such as "market.price_cap" = 2000.'
            self.faults.append(Fault("placeholders", "not a table", remedy))
            return {}
        paths = ((split_key(key), value) for key, value in marked.items())
        return dict(each for path, value in paths for each in self._unchanged(path, value))

    def _unchanged(self, path: list[str], value: Any) -> Iterator[tuple[str, Any]]:
        """A marked value that stands, or of a table that was edited, the numbers that stand."""
        if value_at(self.config, key := join_key(path)) == value:
            yield key, value
        elif isinstance(value, dict):
            for name, item in value.items():
                if isinstance(item, dict | int | float):
                    yield from self._unchanged([*path, name], item)

    def _table(self, schema: type[Settings], table: dict[str, Any], place: str) -> Any:
        return validate(schema, table, place, self.faults)

    def _agents(self, kind: type[Settings], table: dict[str, Any], place: str) -> Any:
        if "owner" in {field.alias or name for name, field in kind.model_fields.items()}:
            return self._table(kind, table, place)
        if owner := self._table(Ownership, {"owner": table.get("owner")}, place).owner:
            self._group_owners[place.removeprefix("agents.")] = owner
        rest = {key: value for key, value in table.items() if key != "owner"}
        return validate(kind, rest, place, self.faults, also=["owner"])

    def _technology(self, kind: type[Technology], table: dict[str, Any], place: str) -> Any:
        own = {field.alias or name for name, field in kind.model_fields.items()}
        keys = [key for key in Traits.model_fields if key not in own]
        traits = self._table(Traits, {key: table[key] for key in keys if key in table}, place)
        rest = {key: value for key, value in table.items() if key not in keys}
        return with_traits(validate(kind, rest, place, self.faults, also=keys), traits)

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
                read = self._technology if key == "technologies" else self._agents
                found[name] = read(schemas[chosen], rest, f"{key}.{name}")
                continue
            problem = "missing" if chosen is None else f"unknown {selector} {chosen!r}"
            remedy = suggest(str(chosen or ""), schemas)
            self.faults.append(Fault(f"{key}.{name}.{selector}", problem, remedy))
            if key == "technologies":
                found[name] = Technology()
        return found
