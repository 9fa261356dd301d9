"""A design's lever on one case: its key, its own value, and the design at any other."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from mdt.errors import InputError, PluginError
from mdt.loading.designs import find_design
from mdt.loading.overrides import apply_overrides, value_at
from mdt.model.case import Case, setup_of
from mdt.rules.design import Design, Lever, lever_in, parts_of
from mdt.settings import validate
from mdt.study.solving import label_of

_MARK = "the lever"


@dataclass(frozen=True)
class BoundLever:
    """A lever, with its key as `--set` takes it for this design or variant."""

    key: str
    low: float
    high: float
    #: The case's own value, if it has one. An int makes every value a whole number.
    own: float | None
    #: The rest of the key, if it lies in the design's own table or in that of a `part` of it.
    setting: str | None
    part: str | None = None

    def set_to(
        self, case: Case, design: str | Design, value: float | None
    ) -> tuple[Case, str | Design]:
        """The case and the design at one value. Raises `InputError` if either refuses it."""
        if value is None:
            return case, design
        if not (isinstance(design, Design) and self.setting):
            return case.with_overrides({self.key: value}), design
        if self.part is None:
            return case, _with_setting(design, self.setting, value)
        # An object among the parts has its own settings, which no table of the case reaches.
        parts = parts_of(design := find_design(case, design))
        changed = {self.part: _with_setting(parts[self.part], self.setting, value)}
        return case, design.model_copy(update={"parts": parts | changed})


def lever_of(case: Case, design: str | Design) -> BoundLever | None:
    rules = find_design(case, design).resolve(case)
    if rules.benchmark or (stated := lever_in(rules, case, rules.name)) is None:
        return None
    about = f"The lever of '{label_of(design)}'"
    if problem := _problem(stated):
        raise PluginError(f"{about} {problem}. Return mdt.Lever(key, low, high).")
    lever = BoundLever(stated.key, float(stated.low), float(stated.high), None, None)
    own = value_at(case.to_dict(), stated.key)
    for name, part in parts_of(rules).items():
        if (setting := stated.key.removeprefix(f"designs.{name}.")) != stated.key:
            own = value_at(part.model_dump(by_alias=True), setting)
            table, within = (label_of(design), None) if part is rules else (name, name)
            key = f"designs.{quoted(table)}.{setting}"
            lever = replace(lever, key=key, setting=setting, part=within)
    lever = replace(lever, own=own if _is_number(own) else None)
    refusals = []
    for value in (lever.low, lever.high, (lever.low + lever.high) / 2):
        try:
            find_design(*lever.set_to(case, design, round(value) if type(own) is int else value))
        except InputError as error:
            refusals.append(error)
        else:
            return lever
    raise PluginError(f"{about}, {stated.key}, cannot be set in its range. {refusals[0]}")


def levers_set_by(
    overrides: Mapping[str, Any], case: Case, designs: Iterable[str | Design]
) -> dict[str, list[str]]:
    """Those of a case's overrides that set a lever, each with the designs whose lever it is."""
    levers = {label_of(d): lever for d in designs if overrides and (lever := lever_of(case, d))}
    found: dict[str, list[str]] = {}
    for label, lever in levers.items():
        # A marker stands in for its value, to catch a wildcard or a whole table that replaces it.
        marked, paths = apply_overrides(setup_of(case).config, {lever.key: _MARK})
        for key, value in overrides.items():
            changed = apply_overrides(marked, {key: value})[0]
            if any(value_at(changed, at) not in (_MARK, None) for at in (lever.key, *paths)):
                found.setdefault(key, []).append(label)
    return found


def _problem(lever: Any) -> str:
    if not isinstance(lever, Lever):
        return f"is {lever!r}"
    if not isinstance(lever.key, str):
        return f"has {lever.key!r} for a dotted key"
    if not (_is_number(lever.low) and _is_number(lever.high) and lever.low <= lever.high):
        return f"runs from {lever.low!r} to {lever.high!r}, which are not finite numbers in order"
    return ""


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _with_setting(design: Design, setting: str, value: float) -> Design:
    table = design.model_dump(by_alias=True, exclude_unset=True)
    faults: list[Any] = []
    changed = validate(type(design), apply_overrides(table, {setting: value})[0], "", faults)
    if faults:
        raise InputError(*(fault.within(f"designs.{design.name}") for fault in faults))
    # A copy keeps whatever else the object holds.
    return design.model_copy(update={k: getattr(changed, k) for k in changed.model_fields_set})
