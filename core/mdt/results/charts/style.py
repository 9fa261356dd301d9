"""Colours, and names made safe for Plotly's labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from itertools import cycle

from mdt.loading.registry import built_in_designs
from mdt.results.tables.text import printable
from mdt.results.words import titled

#: The most characters in a legend's entry.
_LABEL = 34
INK, GREY, RULE = "#1f2933", "#66727f", "#e3e7eb"

# Okabe and Ito's colours for colour-blind readers, less their faint yellow, and then Paul Tol's.
_DESIGN_COLOURS = (
    "#0072B2 #D55E00 #009E73 #CC79A7 #E69F00 #56B4E9 #882255 "
    "#000000 #999933 #332288 #888888 #AA4499 #117733"
)
# Fewer than the colours, so that a design which shares a colour has another shape.
_SYMBOLS = (
    "circle square diamond triangle-up triangle-down pentagon hexagon star "
    "triangle-left triangle-right hourglass"
)
# Tol's "light" scheme, for all that is not a design.
_OTHER_COLOURS = "#77AADD #EE8866 #EEDD88 #44BB99 #FFAABB #99DDFF #AAAA00 #BBBBBB #BBCC33 #8877BB"


@dataclass(frozen=True)
class Look:
    colour: str
    symbol: str


def design_looks(designs: Iterable[str]) -> dict[str, Look]:
    """A design that comes with mdt looks the same in every report. The rest follow, in order."""
    order = [*built_in_designs(), *designs]
    looks = map(Look, cycle(_DESIGN_COLOURS.split()), cycle(_SYMBOLS.split()))
    return dict(zip(dict.fromkeys(order), looks, strict=False))


def line_width(place: int, count: int) -> float:
    """Each line is thinner than those under it, so that none is hidden where they coincide."""
    return 1.5 + min(3.0 * (count - 1), 4.0) * (count - 1 - place) / max(count - 1, 1)


def other_colours(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), cycle(_OTHER_COLOURS.split()), strict=False))


def text(name: object) -> str:
    """Plotly reads tags, `%{…}` and, in a notebook, `$…$`. It shows entities as they are meant."""
    return escape(printable(str(name)), quote=False).replace("$", "&#36;").replace("{", "&#123;")


def short(name: object, width: int = 28) -> str:
    """As `text`, with the middle of a long name left out: names often differ only at the end."""
    whole, half = str(name), width // 2
    return text(whole if len(whole) <= width else f"{whole[:half]}…{whole[1 - half :]}")


def labels(names: Iterable[str], width: int = 28) -> dict[str, str]:
    """Short labels that stay distinct, since Plotly merges categories of one name."""
    found: dict[str, str] = {}
    taken: set[str] = set()
    for number, name in enumerate(dict.fromkeys(names), 1):
        label = short(name, width)
        while label in taken:
            label += f" ({number})"
        taken.add(label)
        found[name] = label
    return found


def design_labels(titles: Mapping[str, str]) -> dict[str, str]:
    """Each design by its title and name, or by its name alone if both would have to be cut."""
    whole = {name: titled(name, title) for name, title in titles.items()}
    shown = [words if len(words) <= _LABEL else name for name, words in whole.items()]
    return dict(zip(titles, labels(shown, _LABEL).values(), strict=True))


def amount(value: float) -> str:
    return f"{value + 0.0:,.2f}".rstrip("0").rstrip(".")
