"""The technologies that a list's plants need: their series, and made-up costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mdt.reading.formats.table import listed
from mdt.reading.plants.rows import Row
from mdt.reading.words.cells import entry_named, plain
from mdt.reading.words.names import telling_words
from mdt.reading.words.plants import kind_of
from mdt_cli.starting.writing import to_toml

#: Illustrative keys for each kind of plant.
_TYPICAL: dict[str | None, dict[str, Any]] = {
    "storage": {"kind": "storage", "duration": 4, "efficiency": 0.85},
    "wind": {"availability": 0.3},
    "marine": {"availability": 0.3},
    "solar": {"availability": 0.15},
    "hydro": {"availability": 0.5},
    "nuclear": {"variable_cost": 10},
    "geothermal": {"variable_cost": 10},
    "coal": {"variable_cost": 25},
    "combined cycle": {"variable_cost": 35},
    "oil": {"variable_cost": 150},
}
_DAM = {"kind": "storage", "duration": 24, "efficiency": 1, "charging": 0}


def typical(kind: str | None) -> dict[str, Any]:
    return _TYPICAL.get(kind, {"variable_cost": 55})


def grouped(rows: list[Row], key: str) -> dict[str, list[Row]]:
    """The rows by a cell, in any letter case, under its first spelling."""
    spellings: dict[str, str] = {}
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if cell := row.keys.get(key):
            groups.setdefault(spellings.setdefault(plain(cell), cell), []).append(row)
    return groups


def _lacking(keys: dict[str, Any], rows: list[Row]) -> dict[str, Any]:
    """Those that some row does not give for itself."""
    return {key: value for key, value in keys.items() if any(key not in row.keys for row in rows)}


@dataclass
class Technologies:
    """Tables for the case, from the rows and the traces' series of availability."""

    #: The rows of each technology.
    groups: dict[str, list[Row]]
    series: Sequence[str]
    #: Each zone's column of demand. With none, the case does not keep the rows' zones.
    zones: dict[str, str]
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The names of those that hold a made-up value.
    made_up: set[str] = field(default_factory=set)
    #: The entries of `fleet.changes`, for the rows that differ from their technology.
    changes: list[dict[str, Any]] = field(default_factory=list)
    #: Each row's technology and own keys, once those changes are made.
    plants: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_all(self) -> None:
        for name, group in self.groups.items():
            is_water = kind_of(name) in ("hydro", None)
            dams = [row for row in group if is_water and row.keys.get("inflow")]
            others = [row for row in group if not (is_water and row.keys.get("inflow"))]
            if dams and others:
                self._change(name, dams, {"technology": f"{name} with inflow"})
            if dams:
                self._write(f"{name} with inflow" if others else name, _DAM, True, dams)
            if others:
                self._add(name, others)
        fuelled = (name for name, keys in self.tables.items() if keys == typical(None))
        if unknown := [repr(name) for name in fuelled if not kind_of(name)]:
            self.notes.append(
                f"Warning: these are taken for fuelled plants that can always run, since their "
                f"names do not tell: {listed(unknown)}. Edit them, or set fleet.columns.technology."
            )

    def _add(self, name: str, rows: list[Row]) -> None:
        usual = typical(kind_of(name))
        keys = dict(usual) if "kind" in usual else _lacking(usual, rows)  # A store needs them all.
        made_up = bool(keys)
        if "availability" in keys:
            following: dict[str | None, list[Row]] = {}
            for row in (row for row in rows if "availability" not in row.keys):
                following.setdefault(self._series_for(name, row), []).append(row)
            made_up = None in following
            if made_up and (alike := self._alike(name))[1:]:
                self.notes.append(f"Warning: '{name}' could follow any of {listed(alike)}.")
            # The technology takes the series of most, and the other rows get their own.
            shared = None if made_up else max(following, key=lambda s: len(following[s]))
            keys["availability"] = shared or keys["availability"]
            for series, group in following.items():
                if series != shared:
                    self._change(name, group, {"availability": series})
                    names = listed([row.name for row in group])
                    self.notes.append(f"Chosen for {names}: availability = {to_toml(series)}.")
        self._write(name, keys, made_up, rows)

    def _alike(self, technology: str) -> list[str]:
        return [each for each in self.series if kind_of(each, codes=False) == kind_of(technology)]

    def _series_for(self, technology: str, row: Row) -> str | None:
        """The series that is named for the plant, or else best fits its technology and zone."""
        name, zone = telling_words(row.name), row.keys.get("zone", "")
        words = {each: telling_words(each) for each in self.series}
        for each, own in words.items():
            if own == name and kind_of(each, codes=False) in (None, kind_of(technology)):
                return each
        known = telling_words(f"{technology} {zone} {entry_named(zone, self.zones) or ''}")
        fits = {
            each: (len(words[each] & known), words[each] <= known | name, len(words[each] & name))
            for each in self._alike(technology)
        }
        best = [each for each in fits if fits[each] == max(fits.values())]
        return best[0] if len(best) == 1 else None

    def _change(self, technology: str, group: list[Row], keys: dict[str, Any]) -> None:
        """The rows are picked by their zones if that picks no others, and else by their names."""
        zones = list(grouped(group, "zone")) if self.zones else []
        alike = self.groups[technology]
        in_zones = [row for row in alike if plain(row.keys.get("zone", "")) in map(plain, zones)]
        by_zone, by_name = {"technology": technology, "zone": zones}, [row.name for row in group]
        where = by_zone if in_zones == group else {"name": by_name}
        self.changes.append({"where": where, "set": keys})

    def _write(self, name: str, keys: dict[str, Any], made_up: bool, rows: list[Row]) -> None:
        self.tables[name] = keys
        self.plants |= {row.name: keys | row.keys for row in rows}
        if made_up:
            self.made_up.add(name)
        if shown := [f"{key} = {to_toml(value)}" for key, value in _lacking(keys, rows).items()]:
            self.notes.append(
                f"{'Made up' if made_up else 'Chosen'} for '{name}': {', '.join(shown)}."
            )
