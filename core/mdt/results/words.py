"""Numbers and names as a sentence gives them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any

from mdt.results.record import Record

_LONGEST_TITLE = 40


def decimals_for(value: float) -> int:
    """Those that show three digits of a figure below 1. Less than a millionth is rounding."""
    return 2 - math.floor(math.log10(abs(value))) if 1e-6 <= abs(value) < 1 else 3


def number(value: float) -> str:
    """About three digits, and never an exponent."""
    decimals = 0 if abs(value) >= 99.95 else 1 if abs(value) >= 0.995 else decimals_for(value)
    shown = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return shown.rstrip("0").rstrip(".") if decimals else shown


def amount(value: float, currency: str) -> str:
    """Such as "USD 557m"."""
    size = abs(value)
    scales = ((1e11, 1e9, "bn"), (1e6, 1e6, "m"), (1e4, 1e3, "k"), (0, 1, ""))
    scale, suffix = next((scale, suffix) for least, scale, suffix in scales if size >= least)
    return f"{currency} {number(value / scale)}{suffix}".strip()


def signed(shown: str) -> str:
    """A figure with a plus sign, unless it has a minus or shows no digit but zero."""
    return f"+{shown}" if shown[0] != "-" and any(c in "123456789" for c in shown) else shown


def lowered(words: str) -> str:
    """For the middle of a sentence. An acronym keeps its capitals."""
    return words if words[:2].isupper() else words[:1].lower() + words[1:]


def raised(words: str) -> str:
    return words[:1].upper() + words[1:]


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if words and unit and unit not in words.split() else words or unit


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Iterable[str], most: int = 8) -> str:
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def stored(record: Record, name: str) -> Any:
    """An attribute that holds JSON, or None where an earlier release did not save it."""
    return json.loads(record.dataset.attrs.get(name, "null"))


def settings_of(record: Record) -> dict[str, Any]:
    """A design's settings. A combination's have their part's name in front, as in "PART.KEY"."""
    lists = ("given_settings", "derived_settings", "setting_units")
    known = (key for name in lists for key in stored(record, name) or ())
    parts = {key.rpartition(".")[0] for key in known}
    found: dict[str, Any] = {}
    for key, value in stored(record, "settings").items():
        # A part that has no settings is an empty table.
        is_part = key in parts or (any(parts) and value == {})
        found |= {f"{key}.{k}": v for k, v in value.items()} if is_part else {key: value}
    return found


def title_of(record: Record) -> str:
    """The design's name in words. Earlier results have it only at the start of their summary."""
    attrs = record.dataset.attrs
    start, colon, _ = attrs.get("summary", "").partition(":")
    return attrs.get("title") or (start if colon and len(start) <= _LONGEST_TITLE else "")


def titled(name: str, title: str) -> str:
    return f"{title} ({name})" if title and title.casefold() != name.casefold() else name


def full_name(record: Record) -> str:
    return titled(record.design, title_of(record))
