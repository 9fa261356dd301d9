"""What a design says of how to show it. A result keeps that, so that it needs no plugin."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import astuple
from typing import Any

from mdt.errors import PluginError
from mdt.loading.registry import built_in_designs
from mdt.results.record import Record
from mdt.rules.design import Design, Label, parts_of
from mdt.settings import hook_of

_ENDINGS = {"_mw": "MW", "_mwh": "MWh", "_pct": "%", "_hours": "h"}


def declarations(design: Design) -> dict[str, Any]:
    """As attributes of a result's Dataset."""
    labels = {key: astuple(label) for key, label in _labels(parts_of(design).values()).items()}
    return {"labels": json.dumps(labels), "baseline": int(_is_baseline(design))}


def _labels(designs: Iterable[Design]) -> dict[str, Label]:
    found: dict[str, Label] = {}
    for design in designs:
        own = hook() if (hook := hook_of(design, "labels")) else {}
        if not isinstance(own, Mapping) or not all(isinstance(x, Label) for x in own.values()):
            raise PluginError(f"`labels` of '{design.name}' must return a dict of mdt.Label.")
        found |= {key: label for key, label in own.items() if key not in found}
    return found


def _is_baseline(design: Design | None) -> bool:
    return bool((hook := hook_of(design, "baseline")) and hook())


def is_baseline(record: Record) -> bool:
    """Earlier results do not say, so the built-in design of their name answers for them."""
    attrs = record.dataset.attrs
    if "baseline" in attrs:
        return bool(attrs["baseline"])
    return _is_baseline(built_in_designs().get(attrs["rules"]))


def labels_of(records: Iterable[Record]) -> dict[str, Label]:
    """Their own, and the built-in designs' for the keys that they leave out."""
    found = _labels(built_in_designs().values())
    for record in records:
        own = json.loads(record.dataset.attrs.get("labels", "{}"))
        found |= {key: Label(*parts) for key, parts in own.items()}
    return found


def figure_label(key: str, labels: Mapping[str, Label]) -> Label:
    """For one of a design's own figures. If it has none, as much as its key tells."""
    part, _, own = key.rpartition(".")
    if key in labels:
        return labels[key]
    if own in labels and part != "derating":
        # A combination names the part, where an earlier one has a figure of that name.
        return Label(f"{labels[own].words}, {part}", labels[own].unit)
    ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
    head, *rest = key.removesuffix(ending).split(".", 1)
    words = ", ".join([head[:1].upper() + head[1:].replace("_", " "), *rest])
    return Label(words, _ENDINGS.get(ending, ""))
