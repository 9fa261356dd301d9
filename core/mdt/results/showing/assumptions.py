"""The inputs behind a result. They come from the resolved case, so none is missed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mdt.results.record import Record, weather_of
from mdt.results.showing.units import key_unit, setting_unit
from mdt.results.showing.words import settings_of, stored


@dataclass(frozen=True)
class Assumption:
    table: str
    #: The entry, in a table that has one for each name.
    name: str
    key: str
    value: Any
    unit: str
    #: "given", "placeholder", "default", "derived" or "lever". Empty if the result does not say.
    source: str


def assumptions(
    results: Mapping[str, Record], levers: Mapping[str, str] | None = None
) -> list[Assumption]:
    """`levers` has the dotted key on which each design of a ranking was tuned."""
    levers = levers or {}
    found = [a for name, r in results.items() for a in _of_design(r, levers.get(name, ""))]
    # A design that is tuned on a key of the case holds its own value there.
    moved = {name: key for name, key in levers.items() if not key.startswith("designs.")}
    first = min(results.values(), key=lambda record: record.design in moved)
    skipped = moved.get(first.design)
    return found + [a for a in _of_case(first) if f"{a.table}.{a.key}" != skipped]


def _is_placeholder(placeholders: Mapping[str, Any], *path: str) -> bool:
    """A placeholder is one key, or a whole table."""
    return any(".".join(path[:end]) in placeholders for end in range(1, len(path) + 1))


def _home(design: str, key: str) -> list[str]:
    """The table and the key of a setting. A combination's part has its own table."""
    return key.rsplit(".", 1) if "." in key else [design, key]


def _of_design(record: Record, lever: str) -> Iterator[Assumption]:
    attrs, name = record.dataset.attrs, record.design
    given, derived = stored(record, "given_settings"), stored(record, "derived_settings")
    units = stored(record, "setting_units") or {}
    placeholders = stored(record, "resolved_case").get("placeholders", {})
    if attrs["rules"] != name:
        yield Assumption("designs", name, "extends", attrs["rules"], "", "given")
    table, _, tuned = lever.partition(".")
    if lever and table != "designs":
        value = stored(record, "resolved_case").get(table, {}).get(tuned)
        yield Assumption("designs", name, lever, value, key_unit(lever, attrs["currency"]), "lever")
    for key, value in settings_of(record).items():
        if table == "designs" and lever.endswith(f".{key}"):
            source = "lever"
        elif given is None:
            source = ""
        elif key in given and _is_placeholder(placeholders, "designs", *_home(name, key)):
            source = "placeholder"
        elif key in given:
            source = "given, partly derived" if key in (derived or ()) else "given"
        else:
            source = "derived" if derived is None or key in derived else "default"
        unit = setting_unit(units.get(key, ""), attrs["currency"])
        yield Assumption("designs", name, key, value, unit, source)


def _of_case(record: Record) -> Iterator[Assumption]:
    attrs = record.dataset.attrs
    case, given = stored(record, "resolved_case"), stored(record, "given_case")
    placeholders = case.pop("placeholders", {})

    def source(*path: str) -> str:
        if _is_placeholder(placeholders, *path):
            return "placeholder"
        if given is None:
            return ""
        table = given.get(path[0], {})
        if path[0] == "plants" and path[1] not in table:
            return "given or default"  # A row of a table of plants, whose blanks are not kept.
        return "given" if path[-1] in (table.get(path[1], {}) if path[2:] else table) else "default"

    for table, section in case.items():
        if table == "designs" or not isinstance(section, dict):
            continue
        named = table != "demand" and all(isinstance(entry, dict) for entry in section.values())
        for name, entry in section.items() if named else [("", section)]:
            for key, value in entry.items():
                unit = key_unit(f"{table}.{key}", attrs["currency"])
                path = (table, name, key) if named else (table, key)
                yield Assumption(table, name, key, value, unit, source(*path))
    weights = weather_of(record)
    equal = max(weights.values()) - min(weights.values()) < 1e-12
    scenarios = f"{len(weights)}, equally likely" if equal else len(weights)
    yield Assumption("traces", "", "scenarios", scenarios, "", "derived")
    yield Assumption("traces", "", "SHA-256", attrs["traces_sha256"], "", "derived")


def levers_in(document: Mapping[str, Any]) -> dict[str, str]:
    """From a ranking's JSON. A comparison's has none."""
    designs = document["designs"]
    return {name: each["lever"]["key"] for name, each in designs.items() if each.get("lever")}
