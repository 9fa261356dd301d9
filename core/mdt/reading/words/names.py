"""What a series seems to be, going by its name. Only `survey` guesses like this."""

from __future__ import annotations

import re

from mdt.reading.words.cells import plain, words

_DEMAND = re.compile(r"demand|load(?! factor)|last\b|verbrauch|consum|consomm|\b(carga|nd|tsd)\b")
_TOTAL = re.compile(r"total|gesamt|system|operational|actual|native")
_PARTIAL = re.compile(r"residu|forecast|prognos|\bnet\b|pump|ahead|dispatchable|shed")
_SUPPLY = re.compile(r"wind|solar|\bpv\b|hydro|generation|output|erzeugung|capacity|flow|port\b")
_SHARE = re.compile(r"pct|percent|\b(cf|pu|avail\w*|factor|profile)\b")
_WEATHER = re.compile(
    r"wind(?!ow)|solar|shore|photovolt|[eé]oli|solaire|hydro|river|tidal|renewable|electricity|avail|"
    r"\b(pv|sun|cst|csp|ror|wave|vre|cf|pu|capacity factor|profile)\b"
)
_NO_OUTPUT = re.compile(
    r"cloud|humid|irradia|radiation|direction|precip|curtail|penetration|error|"
    r"\b(is|dst|share|rain|snow|albedo|installed)\b"
)
_OTHER = re.compile(
    r"price|preis|prix|precio|cost|\b(rrp|rop|lmp|spp|eur|usd|aud|gbp|temp\w*|id|index|flag|"
    r"unnamed|speed|week\w*|holiday|quality|period|minute|month|probability|weight)\b"
)


def _said(name: str) -> str:
    return " ".join(words(name))


def names_demand(name: str) -> bool:
    return bool(_DEMAND.search(_said(name)))


def names_share(name: str) -> bool:
    return ("%" in name or bool(_SHARE.search(_said(name)))) and "mw" not in words(name)


def names_weather(name: str) -> bool:
    """A kind of plant that runs as the weather allows, or its availability."""
    return bool(_WEATHER.search(_said(name)))


def could_be_output(name: str) -> bool:
    return not (_NO_OUTPUT.search(_said(name)) or names_something_else(name) or names_demand(name))


def names_something_else(name: str) -> bool:
    """A price, a temperature or a label."""
    return bool(_OTHER.search(_said(name)) or re.search(r"[$€£°]|/[km]wh", plain(name)))


def could_be_demand(name: str) -> bool:
    supply = _SUPPLY.search(_said(name)) or names_share(name)
    return not names_something_else(name) and (names_demand(name) or not supply)


def demand_rank(name: str) -> tuple[bool, bool, bool]:
    """Higher for a name that is likelier to be the whole system's demand."""
    said = _said(name)
    return names_demand(name), not _PARTIAL.search(said), bool(_TOTAL.search(said))
