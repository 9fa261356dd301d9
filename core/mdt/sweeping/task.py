"""Solves one run of a sweep, and makes its record."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

from mdt.errors import MdtError
from mdt.loading.in_force import design_in_force
from mdt.model.case import Case
from mdt.parallel import Context, Record
from mdt.results.files import netcdf
from mdt.results.files.grid import FAILED
from mdt.results.record import json_of
from mdt.rules.design import Design
from mdt.study.solving import solve


def failure(error: BaseException) -> Record:
    words = str(error)
    if not isinstance(error, MdtError):
        words = f"{type(error).__name__}: {words}"
    words = " ".join("".join(c if c.isprintable() else " " for c in words).split())
    return {"status": FAILED, "message": words[:2000], "metrics": {}, "notes": [], "title": ""}


def solve_run(
    context: Context, case: Case, design: str | Design, *, point: str, intervals: bool, keep: bool
) -> Record:
    # Not on the context's markets: an earlier run's fleets could change this one's last digits.
    with warnings.catch_warnings(record=True) as caught:
        result = solve(case, design, intervals=intervals)
    given = design_in_force(case, design).model_dump(mode="json", by_alias=True)
    own = [f"Warning: {each.message}" for each in caught if each.category is UserWarning]
    settings = json_of(result, "settings")
    return {
        "status": result.status,
        "message": result.message,
        "metrics": result.metrics,
        "notes": list(dict.fromkeys([*result.notes, *own])),
        "title": str(result.dataset.attrs.get("title", "")),
        "settings": settings,
        "derived": dict(_derived(settings, given)),
        "point": point,
        "netcdf": netcdf.to_bytes(result.dataset) if keep else None,
    }


def _derived(resolved: dict[str, Any], given: Any) -> Iterator[tuple[str, Any]]:
    """The settings that the design worked out for itself, by dotted key."""
    for key, value in resolved.items():
        stated = given.get(key) if isinstance(given, dict) else None
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", item) for inner, item in _derived(value, stated))
        elif value != stated:
            yield key, value
