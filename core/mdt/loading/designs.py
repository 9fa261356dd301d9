"""The designs of a case: installed ones with their settings, and variants of them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from mdt.errors import Fault, InputError, suggest
from mdt.loading.registry import DISTRIBUTION, registry
from mdt.model.case import Case, setup_of
from mdt.rules.combination import combined
from mdt.rules.design import Design, parts_of
from mdt.settings import hook_of, validate


def designs_in(tables: dict[str, dict[str, Any]], faults: list[Fault]) -> dict[str, Design]:
    """A design for each `[designs.NAME]` table, after adding what is wrong to `faults`."""
    found = {}
    for name in tables:
        try:
            found[name] = _design(name, tables, faults, ())
        except InputError as error:
            faults += error.faults
    return found


def _design(
    name: str, tables: dict[str, dict[str, Any]], faults: list[Fault], seen: tuple[str, ...]
) -> Design:
    schemas, place = registry()["designs"], f"designs.{name}"
    base, table = _inherited(name, tables, schemas, seen)
    if isinstance(base, str):
        return validate(schemas[base], table, place, faults)
    remedy = "Each part takes the settings of its own table, so put it there."
    faults += [Fault(f"{place}.{key}", "a combination has no settings", remedy) for key in table]
    parts = [(part, _design(part, tables, faults, (*seen, name))) for part in base]
    try:
        return combined(name, parts)
    except InputError as error:
        raise InputError(
            *(replace(each, place=f"{place}.extends") for each in error.faults)
        ) from None


class _Named(Design):
    """A combination of designs of which some are names, and so wait for a case's settings."""

    wanted: tuple[Any, ...]


def combine(*designs: str | Design, name: str | None = None) -> Design:
    """Several designs as one. A part that is named takes the settings of its table in the case."""
    if not designs or not all(isinstance(part, str | Design) for part in designs):
        raise InputError(Fault("combine", "these are no designs", "Give names or instances."))
    labels = [part if isinstance(part, str) else part.name for part in designs]
    name, installed = name or "+".join(labels), registry()["designs"]
    known = [
        (label, installed[part].model_construct() if isinstance(part, str) else part)
        for label, part in zip(labels, designs, strict=True)
        if part in list(installed) or not isinstance(part, str | _Named)
    ]
    # Whatever is wrong whichever the case is refused at once.
    ready = combined(name, known)
    if not any(isinstance(part, str | _Named) for part in designs):
        return ready
    members = {"name": name, "__module__": __name__}
    kind: Any = type("Combined", (_Named,), members)
    return kind.model_construct(wanted=designs)


def awaits_fit(design: Design) -> bool:
    """Its case must still open, so that a backcast can find its settings."""
    return hook_of(design, "fit") is not None and not design.model_fields_set


def find_design(case: Case, wanted: str | Design, check: bool = True) -> Design:
    """A design or a variant by name, with the case's settings for it, or a ready one."""
    faults: list[Fault] = []
    designs = registry()["designs"]
    if isinstance(wanted, _Named):
        parts = [(getattr(part, "name", part), find_design(case, part)) for part in wanted.wanted]
        return combined(wanted.name, parts)
    if isinstance(wanted, Design):
        design = wanted
    elif wanted in setup_of(case).designs:
        design = setup_of(case).designs[wanted]
        # Its plugin may have been edited and loaded again since the case was opened.
        stale = any(type(part) is not designs.get(part.name) for part in parts_of(design).values())
        design = setup_of(case.with_overrides({})).designs[wanted] if stale else design
        # Any other was checked as the case was opened.
        check = check and awaits_fit(design)
    elif wanted in designs:
        design = validate(designs[wanted], {}, f"designs.{wanted}", faults)
    else:
        nearest = suggest(str(wanted), designs | dict(setup_of(case).designs))
        remedy = f"{nearest} `mdt list` shows them all."
        raise InputError(Fault(str(wanted), "unknown design", remedy))
    if check and not faults:
        label = wanted if isinstance(wanted, str) else design.name
        faults = [fault.within(f"designs.{label}") for fault in design.check(case)]
    if faults:
        raise InputError(*(fault.within(setup_of(case).source.label, ": ") for fault in faults))
    return design


def _inherited(
    name: str, tables: dict[str, dict[str, Any]], schemas: dict[str, Any], seen: tuple[str, ...]
) -> tuple[str | list[str], dict[str, Any]]:
    """The installed design or the parts behind a name, and its settings with all it extends."""
    table = dict(tables.get(name, {}))
    parent, place = table.pop("extends", None), f"designs.{name}"
    parents = parent if isinstance(parent, list) and parent else [parent]
    if parent is None and name in schemas:
        return name, table
    if parent is None:
        remedy = (
            f'{suggest(name, schemas)} For a variant, add `extends = "DESIGN"`. '
            "For a plugin's design, install it or give --plugin."
        )
        fault = Fault(place, "unknown design", remedy)
    elif name in schemas and not registry().entries["designs"][name].yields:
        fault = Fault(place, "a variant has an installed design's name", "Give it another name.")
    elif unknown := [each for each in parents if each not in [*schemas, *tables]]:
        remedy = suggest(str(unknown[0]), [other for other in (*schemas, *tables) if other != name])
        fault = Fault(f"{place}.extends", f"unknown design {unknown[0]!r}", remedy)
    elif set(parents) & {*seen, name}:
        fault = Fault(f"{place}.extends", "variants extend each other", "Extend a real design.")
    elif len(parents) > 1:
        return parents, table
    else:
        base, inherited = _inherited(parents[0], tables, schemas, (*seen, name))
        return base, _merged(inherited, table)
    raise InputError(fault)


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


def is_built_in(design: Design) -> bool:
    """Whether all of its rules are mdt's own."""
    entries = registry().entries["designs"].values()
    own = {entry.item for entry in entries if entry.package == DISTRIBUTION}
    return all(type(part) in own for part in parts_of(design).values())
