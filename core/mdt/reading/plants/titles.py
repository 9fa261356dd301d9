"""Which column of a list of plants holds which key, and in what unit."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches

from mdt.errors import Fault, suggest
from mdt.reading.formats.table import Table
from mdt.reading.words.cells import plain, spaced

SHARES = (
    *("outage_rate", "availability", "energy_share", "risk_weight", "confidence"),
    *("efficiency", "charging"),
)
SIZES = ("capacity", "energy_share")
DATES = ("opens", "closes")
#: Only a table has this key. Over the row's MW, it gives `duration`.
STORAGE_MWH = "storage_mwh"
#: Tables have long had such columns for their own purposes, so no title that is only like one of
#: these keys is read, or refused.
EXACT_KEYS = (*DATES, "owner", "investment_cost", "duration", "efficiency", "charging", "inflow")
_BY_SCENARIO = re.compile(r"variable[ _]cost\s*[.:]\s*(.+)", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|%|\b([kmg]w|pct|percent))$")
_MONEY = r"([$€£¥]|usd|eur|gbp|aud|cad|nzd|chf)"
_MULTIPLES = {
    rf"\b[kt] ?{_MONEY}|{_MONEY} ?k\b|\bk ?/|thousand|\btsd\b"
    rf"|(?<![\d,.])000s?\b|\b1[,.]?000 ?{_MONEY}": 1e3,
    rf"\bm+ ?{_MONEY}|{_MONEY} ?m[mn]?\b|\bm ?/|million|\bmio\b": 1e6,
}
_PER_ENERGY = {r"\bkwh": 1e3, r"\bgwh": 1e-3}
#: Parts of a unit that are not the key's own, each with the factor that brings it there.
_OTHER_UNITS: dict[str, dict[str, float]] = {
    **{key: {r"%|\bpct\b|\bper ?cent": 0.01} for key in SHARES},
    "capacity": {r"\bk(w(el?|p|[ad]c)?|va)\b": 1e-3, r"\bgw(el?|p|[ad]c)?\b": 1e3},
    STORAGE_MWH: {r"\bkwh": 1e-3, r"\bgwh": 1e3},
    "investment_cost": _MULTIPLES | {r"\bkw": 1e3, r"\bgw": 1e-3},
    "fixed_cost": _MULTIPLES
    | {r"\bkw": 1e3, r"\bgw": 1e-3, r"month|\bmo\b": 12, r"\bweek": 365 / 7, r"\bday|daily": 365},
    "variable_cost": _MULTIPLES
    | _PER_ENERGY
    | {r"(\bct?|\bcents?|\bp|\bpence|¢) ?(/|per) ?[km]wh": 0.01, r"\bmills?\b": 1e-3},
    "emissions": _PER_ENERGY
    | {
        r"\bkg": 1e-3,
        r"\bg(co2\w*)?\b": 1e-6,
        r"\blbs?\b": 0.00045359237,
        r"short ton": 0.90718474,
    },
    "repair_hours": {r"\bdays?\b": 24, r"\bweeks?\b": 168},
    "duration": {r"\bmin": 1 / 60, r"\bdays?\b": 24},
    "inflow": {r"\bmwh": 1 / 8760, r"\bgwh": 1e3 / 8760, r"\btwh": 1e6 / 8760, r"\bgw\b": 1e3},
}
_THERMAL = r"[ (-]{0,2}(th|t\b|fuel(?! ?(and|&|\+)))"
_PER_FUEL = r"btu|\b[gmt]j\b|therms?\b|wh" + _THERMAL + r"|/ ?(t|tonne|ton|bbl|m3|mcf|l)\b"
_PER_MWH = rf"wh(?!{_THERMAL})"
_ELECTRIC = r"\b[kmg]w(el?)?\b(?!\W{0,2}th)"
_APPARENT, _PER_PLANT, _OTHER_GAS = (
    "apparent power, not electric power in MW",
    "not per MW",
    "not CO2",
)
#: With these, the numbers may yet be what the user means.
DOUBTFUL_UNITS = (_APPARENT, _PER_PLANT, _OTHER_GAS)
#: Units that no factor mends: their pattern, a pattern that clears the title, and what they are.
_WRONG_UNITS = {
    "capacity": [
        (rf"wh\b|w{_THERMAL}|%", _ELECTRIC, "not electric power"),
        (r"[km]va", _ELECTRIC, _APPARENT),
    ],
    "inflow": [
        (r"wh\b", r"annual|year|\byr?\b|/ ?a\b|\bp\.?a\b", "not energy per year"),
        (r"m3|cumec|\b(cfs|[mg]l)\b|acre", r"\b[mgt]w", "a flow of water, not of energy"),
    ],
    "fixed_cost": [
        (rf"wh\b|w[-/ ]h(r|our)?\b|{_PER_FUEL}", r"w[-/ ]+(y|a\b)", "not per MW-year"),
        ("|".join([*_MULTIPLES, r"(/|per) ?(y|a\b|annum)"]), r"[kmg]w", _PER_PLANT),
    ],
    "variable_cost": [(_PER_FUEL, _PER_MWH, "per unit of fuel")],
    "emissions": [
        (_PER_FUEL, _PER_MWH, "per unit of fuel"),
        (r"annual|year|\byr\b|/ ?a\b|\b[km]t\b", rf"{_PER_MWH}|average|mean|factor", "not per MWh"),
        (r"\b(nox|so2|sox|pm\d*|ch4|n2o)\b", r"co2", _OTHER_GAS),
    ],
}


def bare(title: str) -> str:
    """A title without its case, its punctuation or its unit."""
    return " ".join(re.findall(r"[^\W_]+", _UNIT.sub("", plain(spaced(title)))))


def _said(title: str) -> str:
    """The M of "O&M $" is no million."""
    return re.sub(r"\bo ?(&|and|\+|/)? ?m\b", "", plain(title))


def factor_for(key: str, title: str) -> float | None:
    """What a column must be multiplied by, if its title states another unit than the key's."""
    units = _OTHER_UNITS.get(key.partition(".")[0], {})
    factor = math.prod(each for unit, each in units.items() if re.search(unit, _said(title)))
    return None if math.isclose(factor, 1) else float(f"{factor:.12g}")


def wrong_unit(key: str, title: str) -> str | None:
    """What a column is, if its title states a unit that no factor brings to the key's."""
    for unit, right, what in _WRONG_UNITS.get(key.partition(".")[0], ()):
        if re.search(unit, _said(title)) and not re.search(right, _said(title)):
            return what
    return None


def key_of(title: str, keys: Collection[str]) -> str | None:
    if scenario := _BY_SCENARIO.fullmatch(title):
        return f"variable_cost.{scenario[1]}"
    letters = bare(title).replace(" ", "")
    return next((key for key in keys if key.replace("_", "") == letters), None)


def titled(table: Table, title: str) -> list[int]:
    """The columns of this title. Letter case counts only where it tells two apart."""
    exact = [index for index, each in enumerate(table.header) if each == title]
    return exact or [i for i, each in enumerate(table.header) if plain(each) == plain(title)]


def match_columns(
    table: Table, keys: Collection[str], titles: dict[str, list[str]], faults: list[Fault]
) -> dict[str, list[int]]:
    """Each key's columns. `titles` are those that the case names, where a file has them."""
    found = {key: [titled(table, title) for title in own] for key, own in titles.items()}
    # Sheets of old and of new plants give their dates under different titles.
    found |= {key: list(filter(None, found[key])) for key in DATES if key in found}
    found = {key: parts for key, parts in found.items() if parts and all(parts)}
    taken = {index for parts in found.values() for part in parts for index in part}
    settled = {*found, *(key for key, own in titles.items() if not own)}
    keys = [key for key in keys if key not in (*EXACT_KEYS, STORAGE_MWH)]
    for index, title in enumerate(table.header):
        is_exact = title in EXACT_KEYS and table.header.count(title) == 1
        key = title if is_exact else key_of(title, keys)
        if key and index not in taken and key not in settled:
            found.setdefault(key, [[]])[0].append(index)
    for key, parts in found.items():
        for first, second, *_ in (part for part in parts if part[1:]):
            problem = f"columns {first + 1} and {second + 1} could both be `{key}`"
            remedy = f"Rename one, or give the right one's title as fleet.columns.{key}."
            faults.append(Fault(table.name, problem, remedy))
    columns = {key: [part[0] for part in parts] for key, parts in found.items()}
    faults += _lacking(table, columns, [key for key in keys if key not in {*found, *titles}])
    return columns


def nearly(title: str, keys: Collection[str]) -> list[str]:
    """The key that a title could be a misspelling of, if there is one."""
    return get_close_matches(bare(title).replace(" ", "_"), keys, n=1, cutoff=0.82)


def _lacking(table: Table, columns: dict[str, list[int]], free: list[str]) -> Iterator[Fault]:
    used = {index for own in columns.values() for index in own}
    others = [title for i, title in enumerate(table.header) if title and i not in used]
    for key in ("name", "technology", "capacity"):
        if key not in columns and not (key == "capacity" and "energy_share" in columns):
            remedy = f"Add one, or give its title as fleet.columns.{key}. "
            remedy += suggest(key, others) if others else ""
            yield Fault(table.name, f"it has no column `{key}`", remedy.strip())
            free = [each for each in free if each != key]
    # A misspelt title would leave every plant at the default, and look like any other result.
    for title in others:
        for key in nearly(title, free):
            remedy = f'Set fleet.columns.{key} = "{title}" to read it, or = "" to pass over it.'
            yield Fault(table.name, f"the column '{title}' is nearly `{key}`", remedy)
