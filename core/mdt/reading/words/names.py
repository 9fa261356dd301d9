"""What a series seems to be, going by its name. No number is ever read by such a guess."""

from __future__ import annotations

import re
from functools import cache

from mdt.reading.words.cells import plain, spaced, words

_DEMAND = re.compile(
    r"demand|load(?! factor)|last\b|verbrauch|consum|consomm|fabbisogno|forbru[kg]|förbrukning|"
    r"kulutus|zapotrzebowanie|tüketim|\b(carga|carico|nd|tsd)\b|"
    r"负荷|負荷|負載|需要|需求|用电|수요|부하|нагрузк|потреблен|спрос"
)
_TOTAL = re.compile(r"total|gesamt|system|operational|actual|native|実績|实际")
_WHOLE = re.compile(r"total|gesamt|system|national|\b(all|sum|rto|iso)\b|合計|合计|全网")
_FORECAST = re.compile(r"forecast|prognos|pr[eé]vision|ahead|予測|预测")
_PARTIAL = re.compile(rf"residu|\bnet\b|dispatchable|{_FORECAST.pattern}")
_NO_DEMAND = re.compile(r"pump|shed|batt|bess|storage|speicher")
_SUPPLY = re.compile(
    r"wind|solar|solaire|[eé]oli|photovolt|hydr[oa]|"
    r"generat|output|erzeugung|produc|capacity|flow|port\b|nuclear|lignite|kohle|"
    r"biomass|thermal|diesel|\b(pv|gas|erdgas|coal|oil|[co]cgt)\b|発電|发电|出力|[風风]力|[风火水核]电|光伏"
)
_ZONE = re.compile(
    r"zon[ea]|regi[oó]n|area|country|state|province|node|\b(bus|ba|subba)\b|エリア|区域|地区"
)
_SHARE = re.compile(r"pct|percent|\b(cf|pu|avail\w*|factor|profile)\b")
_WEATHER = re.compile(
    r"wind(?!ow)|solar|shore|photovolt|[eé]oli|solaire|hydro|river|tidal|renewable|electricity|avail|"
    r"[風风]力|风电|光伏|太陽光|풍력|태양광|"
    r"\b(pv|sun|cst|csp|ror|wave|vre|cf|pu|capacity factor|profile)\b"
)
_NO_OUTPUT = re.compile(
    r"cloud|humid|irradia|radiation|direction|precip|curtail|penetration|error|"
    r"\b(is|dst|share|rain|snow|albedo|installed)\b|(?<!available )capacity(?! factor)"
)
_OTHER = re.compile(
    r"price|preis|prix|precio|cost|\b(rrp|rop|lmp|spp|eur|usd|aud|gbp|temp\w*|id|index|flag|"
    r"unnamed|speed|week\w*|holiday|quality|period|minute|month|probability|weight\w*|"
    r"spot|tariff?|pressure|ghi|dni|dhi|frequency|hz|co2|objective|stores|generators)\b"
)
_PRICE = re.compile(r"price|preis|prix|precio|prezzo|\b(rrp|lmp|spp|smp|spot)\b")
_OTHER_PRICE = re.compile(
    r"fuel|carbon|\b(gas|coal|oil|lng|co|eua|fcas|cap)\b|raise|lower|reserve|regulation|capacity|"
    r"imbalance|congestion|loss|retail|forecast|predispatch|\b(k ?wh|gj|mm ?btu|therm)\b"
)
_OF_ANY_SERIES = {"cf", "pu", "capacity", "factor", "profile", "avail", "availability", "mw"}


@cache
def telling_words(name: str) -> frozenset[str]:
    """Those that could tell one series from another, with each number as a word."""
    said = re.sub(r"\b(on|off)wind", r"\1shore wind", plain(spaced(name)))
    return frozenset(re.findall(r"[^\W\d]+|\d+", said)) - _OF_ANY_SERIES


def _said(name: str) -> str:
    return " ".join(words(name))


def names_demand(name: str) -> bool:
    return bool(_DEMAND.search(_said(name)))


def names_price(name: str) -> bool:
    """The spot price of electricity, per MWh."""
    return bool(_PRICE.search(_said(name))) and not _OTHER_PRICE.search(_said(name))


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


def names_supply(name: str) -> bool:
    return bool(_SUPPLY.search(_said(name))) and not names_demand(name)


def names_forecast(name: str) -> bool:
    return bool(_FORECAST.search(_said(name)))


def names_zone(name: str) -> bool:
    return bool(_ZONE.search(_said(name)))


def names_whole(name: str) -> bool:
    """The total of the zones beside it."""
    return bool(_WHOLE.search(_said(name)))


def could_be_demand(name: str) -> bool:
    if names_something_else(name) or _NO_DEMAND.search(_said(name)):
        return False
    return names_demand(name) or not (names_supply(name) or names_share(name))


def demand_rank(name: str) -> tuple[bool, bool, bool]:
    """Higher for a name that is likelier to be the whole system's demand."""
    said = _said(name)
    return names_demand(name), not _PARTIAL.search(said), bool(_TOTAL.search(said))
