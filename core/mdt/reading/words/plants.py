"""What a list of plants means by its words: a kind of plant, a yes or a no, a blank."""

from __future__ import annotations

import re
from functools import lru_cache

from mdt.reading.words.cells import plain, spaced, words

#: The words for each kind, and the codes that American lists have. The first that fits is taken,
#: so a pressurised water reactor is nuclear, and a gas turbine that burns diesel is oil.
_KINDS = {
    "nuclear": (r"nucl[eé]|kern|react[oe]|uran|(pressuri.ed|boiling) water", "nuc|ur|[pb]wr|agr"),
    "geothermal": (r"g[eé]oth?erm", "geo"),
    "wind": (r"wind(?!ow)|shore|[eé][oó]li[ecq]|[風风]力|风电", "wnd|wt"),
    "solar": (r"sol(ar|air)|[pf]h?otovolt|pv\b|\b(sun|csp|cst)\b|光伏|太陽光", "sol"),
    "storage": (
        r"bat+er|storage|(?<!ohne )pump|speicher\b(?<!ohne pumpspeicher)|bombeo|pompa|flywheel"
        r"|\b(bess|phs|li ion|lithium)\b",
        "mwh|bat?|es|ps|step",
    ),
    "biomass": (r"\bbio|waste\b|wood|landfill|bagasse|abfall|d[eé]chet", "wds|lfg|msw|blq"),
    "coal": (
        r"coal\b(?! (seam|mine|bed))|lignit|kohle|charbon|carb[oó]ne?\b",
        "bit|sub(?! c)|lig|rc",
    ),
    "oil": (
        r"\b(fuel|gas)?oil|öl|diesel|distillate|petrol|kerosene|fioul",
        "[dr]?fo|[hl]fo|ker|jf",
    ),
    "combined cycle": (r"\bcc(gt)?\b|combin(ed|é|ad)(?! heat)", "gud|ngcc"),
    "gas": (r"ga[sz](es)?\b|\b(ocgt|lng)\b|methane|hydrogen|wasserstoff", "ng"),
    "marine": (r"\b(tidal|wave|marine)\b", "mh"),
    "hydro": (
        r"h[yi]dr[oaá]|\bidro|reservoir|water|wasser|river|\b(ror|dam|eau)\b",
        "wat|hyc?|francis|kaplan|pelton",
    ),
    "thermal": (r"therm[ai]|steam|combustion|engine|fossil|\b(peak(er|ing)|chp)\b", "st|ct|gt|ic"),
    "imports": (r"import|interconnect", "tie"),
}
#: The kinds that run as the weather allows, at no cost.
WEATHER = ("wind", "solar", "marine", "hydro")
#: No plant that burns fuel does better.
BEST_THERMAL_EFFICIENCY = 0.65

TRUTH = dict.fromkeys(["true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui"], True)
TRUTH |= dict.fromkeys(["false", "no", "n", "0", "falsch", "nein", "faux", "non"], False)
_BLANK = re.compile(r"|[-–—]+|n/?a|n\.a\.|nan|null|none", re.IGNORECASE)


@lru_cache(maxsize=4096)
def kind_of(name: str, codes: bool = True) -> str | None:
    """The kind of plant that a name suggests. In a series' name, `ES` is no code for storage."""
    said = " ".join(words(plain(spaced(name))))
    for kind, (named, coded) in _KINDS.items():
        if re.search(rf"{named}|\b({coded})\b" if codes else named, said):
            return kind
    return None


@lru_cache(maxsize=4096)
def label(text: str) -> str:
    """A cell as it is compared with others: in any letter case, and with a dash as a blank."""
    return "" if _BLANK.fullmatch(text) else plain(text)
