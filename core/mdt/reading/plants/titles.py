"""Which column of a list of plants holds which key, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches

from mdt.errors import Fault, suggest
from mdt.reading.formats.table import Table
from mdt.reading.words.cells import plain, spaced

SHARES = ("outage_rate", "availability", "energy_share", "risk_weight", "confidence")
_BY_SCENARIO = re.compile(r"variable[ _]cost\s*[.:]\s*(.+)", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|%|\b([kmg]w|pct|percent))$")
#: Units that are not the key's own, each with the factor that brings it there.
_OTHER_UNITS = {
    **{key: {r"%|\bpct\b|\bper ?cent": 0.01} for key in SHARES},
    "capacity": {r"\bkw[ep]?\b": 0.001, r"\bgw[ep]?\b": 1000.0},
    "fixed_cost": {r"\bkw": 1000.0},
    "variable_cost": {r"(\bct?|\bcents?|\bp|¢) ?(/|per) ?kwh": 10.0, r"\bkwh": 1000.0},
    "emissions": {
        r"\bkg\b.*\bmwh|\bg(co2e?)?\b.*\bkwh|\bkgco2e?\b.*\bmwh": 0.001,
        r"\blbs?\b.*\bmwh": 0.00045359237,
    },
    "repair_hours": {r"\bdays?\b": 24.0},
}


def bare(title: str) -> str:
    """A title without its case, its punctuation or its unit."""
    return " ".join(re.findall(r"[^\W_]+", _UNIT.sub("", plain(spaced(title)))))


def factor_for(key: str, title: str) -> float | None:
    """What a column must be multiplied by, if its title states another unit than the key's."""
    units = _OTHER_UNITS.get(key.partition(".")[0], {})
    return next((factor for unit, factor in units.items() if re.search(unit, plain(title))), None)


def key_of(title: str, keys: Collection[str]) -> str | None:
    if scenario := _BY_SCENARIO.fullmatch(title):
        return f"variable_cost.{scenario[1]}"
    letters = bare(title).replace(" ", "")
    return next((key for key in keys if key.replace("_", "") == letters), None)


def match_columns(
    table: Table, keys: Collection[str], titles: dict[str, str], faults: list[Fault]
) -> dict[str, int]:
    """Each key's column. `titles` are those that the case names, where a file has them."""
    header = list(enumerate(table.header))
    found: dict[str, list[int]] = {}
    for key, title in titles.items():
        exact = [index for index, each in header if title and each == title]
        if near := exact or [i for i, each in header if title and plain(each) == plain(title)]:
            found[key] = near
    taken = {index for indices in found.values() for index in indices}
    settled = {*found, *(key for key, title in titles.items() if not title)}
    for index, title in header:
        if index not in taken and (own := key_of(title, keys)) and own not in settled:
            found.setdefault(own, []).append(index)
    for key, (first, *others) in found.items():
        if others:
            problem = f"columns {first + 1} and {others[0] + 1} could both be `{key}`"
            remedy = f"Rename one, or give the right one's title as fleet.columns.{key}."
            faults.append(Fault(table.name, problem, remedy))
    columns = {key: indices[0] for key, indices in found.items()}
    faults += _lacking(table, columns, [key for key in keys if key not in {*found, *titles}])
    return columns


def _lacking(table: Table, columns: dict[str, int], free: list[str]) -> Iterator[Fault]:
    others = [title for i, title in enumerate(table.header) if title and i not in columns.values()]
    for key in ("name", "technology", "capacity"):
        if key not in columns and not (key == "capacity" and "energy_share" in columns):
            remedy = f"Add one, or give its title as fleet.columns.{key}. "
            remedy += suggest(key, others) if others else ""
            yield Fault(table.name, f"it has no column `{key}`", remedy.strip())
            free = [each for each in free if each != key]
    # A misspelt title would leave every plant at the default, and look like any other result.
    for title in others:
        for key in get_close_matches(bare(title).replace(" ", "_"), free, n=1, cutoff=0.82):
            remedy = f'Set fleet.columns.{key} = "{title}" to read it, or = "" to pass over it.'
            yield Fault(table.name, f"the column '{title}' is nearly `{key}`", remedy)
