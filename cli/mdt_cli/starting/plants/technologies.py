"""The technologies that a list's plants need: their series, and made-up costs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from mdt.reading.formats.table import listed
from mdt.reading.plants.rows import Row
from mdt.reading.words.cells import entry_named, plain, spaced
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
_OF_ANY_SERIES = {"cf", "pu", "capacity", "factor", "profile", "avail", "availability", "mw"}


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


@dataclass
class Technologies:
    """Tables for the case, from the rows and the traces' series of availability."""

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

    def add_all(self, rows: list[Row]) -> None:
        groups = grouped(rows, "technology")
        for name, group in groups.items():
            self._add(name, group)
        unknown = [repr(n) for n in groups if not kind_of(n) and n in self.made_up]
        if unknown:
            self.notes.append(
                f"Warning: these are taken for fuelled plants that can always run, since their "
                f"names do not tell: {listed(unknown)}. Edit them, or set fleet.columns.technology."
            )

    def _add(self, name: str, rows: list[Row]) -> None:
        usual = typical(kind_of(name)).items()
        keys = {key: value for key, value in usual if any(key not in row.keys for row in rows)}
        if "kind" in keys:
            keys = dict(usual)  # A store's technology needs them all.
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
                    self._change(name, group, rows, {"availability": series})
                    names = listed([row.name for row in group])
                    self.notes.append(f"Chosen for {names}: availability = {to_toml(series)}.")
        self._write(name, keys, made_up, rows)

    def _alike(self, technology: str) -> list[str]:
        return [each for each in self.series if kind_of(each, codes=False) == kind_of(technology)]

    def _series_for(self, technology: str, row: Row) -> str | None:
        """The series that is named for the plant, or else best fits its technology and zone."""
        name = _words(row.name)
        for each in self.series:
            if _words(each) == name and kind_of(each, codes=False) in (None, kind_of(technology)):
                return each
        zone = row.keys.get("zone", "")
        known = _words(f"{technology} {zone} {entry_named(zone, self.zones) or ''}")
        fits = {
            each: (
                len(_words(each) & known),
                _words(each) <= known | name,
                len(_words(each) & name),
            )
            for each in self._alike(technology)
        }
        best = [each for each in fits if fits[each] == max(fits.values())]
        return best[0] if len(best) == 1 else None

    def _change(
        self, technology: str, group: list[Row], rows: list[Row], keys: dict[str, Any]
    ) -> None:
        zones = list(grouped(group, "zone")) if self.zones else []
        in_zones = [row for row in rows if plain(row.keys.get("zone", "")) in map(plain, zones)]
        where = {"technology": technology, "zone": zones}
        self.changes.append(
            {
                "where": where if in_zones == group else {"name": [r.name for r in group]},
                "set": keys,
            }
        )

    def _write(self, name: str, keys: dict[str, Any], made_up: bool, rows: list[Row]) -> None:
        self.tables[name] = keys
        self.plants |= {row.name: keys | row.keys for row in rows}
        if made_up:
            self.made_up.add(name)
        if shown := [f"{key} = {to_toml(value)}" for key, value in keys.items()]:
            self.notes.append(
                f"{'Made up' if made_up else 'Chosen'} for '{name}': {', '.join(shown)}."
            )


@cache
def _words(name: str) -> frozenset[str]:
    """Those that could tell one series from another, with each number as a word."""
    said = re.sub(r"\b(on|off)wind", r"\1shore wind", plain(spaced(name)))
    return frozenset(re.findall(r"[^\W\d]+|\d+", said)) - _OF_ANY_SERIES
