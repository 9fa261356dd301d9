"""The designs of a case: installed ones with their settings, and variants of them."""

from __future__ import annotations

from typing import Any

from mdt.errors import Fault, InputError, suggest
from mdt.loading.registry import registry
from mdt.model.case import Case, setup_of
from mdt.rules.design import Design
from mdt.settings import validate


def designs_in(tables: dict[str, dict[str, Any]], faults: list[Fault]) -> dict[str, Design]:
    """A design for each `[designs.NAME]` table, after adding what is wrong to `faults`."""
    schemas, found = registry()["designs"], {}
    for name in tables:
        try:
            base, table = _inherited(name, tables, schemas, ())
        except InputError as error:
            faults += error.faults
            continue
        found[name] = validate(schemas[base], table, f"designs.{name}", faults)
    return found


def find_design(case: Case, wanted: str | Design) -> Design:
    """A design or a variant by name, with the case's settings for it, or a ready one, checked."""
    faults: list[Fault] = []
    designs = registry()["designs"]
    if isinstance(wanted, Design):
        design = wanted
    elif wanted in setup_of(case).designs:
        design = setup_of(case).designs[wanted]
        # Its plugin may have been edited and loaded again since the case was opened.
        stale = type(design) is not designs.get(design.name)
        return setup_of(case.with_overrides({})).designs[wanted] if stale else design
    elif wanted in designs:
        design = validate(designs[wanted], {}, f"designs.{wanted}", faults)
    else:
        nearest = suggest(str(wanted), [*designs, *setup_of(case).designs])
        remedy = f"{nearest} `mdt list` shows them all."
        raise InputError(Fault(str(wanted), "unknown design", remedy))
    faults = faults or [fault.within(f"designs.{design.name}") for fault in design.check(case)]
    if faults:
        raise InputError(*(fault.within(setup_of(case).source.label, ": ") for fault in faults))
    return design


def _inherited(
    name: str, tables: dict[str, dict[str, Any]], schemas: dict[str, Any], seen: tuple[str, ...]
) -> tuple[str, dict[str, Any]]:
    """The installed design behind a name, and its settings with all that it extends."""
    table = dict(tables.get(name, {}))
    parent, place = table.pop("extends", None), f"designs.{name}"
    if parent is None and name in schemas:
        return name, table
    if parent is None:
        remedy = (
            f'{suggest(name, schemas)} For a variant, add `extends = "DESIGN"`. '
            "For a plugin's design, install it or give --plugin."
        )
        fault = Fault(place, "unknown design", remedy)
    elif name in schemas:
        fault = Fault(place, "a variant has an installed design's name", "Give it another name.")
    elif not isinstance(parent, str) or (parent not in schemas and parent not in tables):
        remedy = suggest(str(parent), [other for other in (*schemas, *tables) if other != name])
        fault = Fault(f"{place}.extends", f"unknown design {parent!r}", remedy)
    elif parent in (*seen, name):
        fault = Fault(f"{place}.extends", "variants extend each other", "Extend a real design.")
    else:
        base, inherited = _inherited(parent, tables, schemas, (*seen, name))
        return base, _merged(inherited, table)
    raise InputError(fault)


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}
