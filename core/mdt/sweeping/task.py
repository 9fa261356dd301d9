"""What a worker does. Only plain data and bytes travel, so the scheduler needs nothing of ours."""

from __future__ import annotations

import pickle
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from mdt.errors import MdtError
from mdt.loading.build import build_case
from mdt.loading.designs import find_design
from mdt.results.files import netcdf
from mdt.results.files.grid import FAILED
from mdt.results.record import json_of
from mdt.study.solving import solve
from mdt.sweeping.software import software
from mdt.sweeping.watching import watcher

Record = dict[str, Any]

#: The solver's options and the filters of warnings belong to a whole process.
_ONE_AT_A_TIME = threading.Lock()


def failure(error: BaseException | str) -> Record:
    words = str(error)
    if not isinstance(error, MdtError | str):
        words = f"{type(error).__name__}: {words}"
    words = " ".join("".join(c if c.isprintable() else " " for c in words).split())
    return {"status": FAILED, "message": words[:2000], "metrics": {}, "notes": [], "title": ""}


def solve_job(job: dict[str, Any], source: bytes) -> Record:
    """A run's record, or under "unfit" the reason why this worker must not solve it."""
    with _ONE_AT_A_TIME:
        watcher()
        try:
            if problems := _differences(job["requires"], software()):
                return {"unfit": "; ".join(problems)}
            design = pickle.loads(job["design"])
        except Exception as error:
            return {"unfit": f"cannot load the design ({type(error).__name__}: {error})"}
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("ignore", DeprecationWarning)
                case = build_case(pickle.loads(job["config"]), pickle.loads(source))
                result = solve(case, design, intervals=job["intervals"])
            given = find_design(case, design).model_dump(mode="json", by_alias=True)
            content = netcdf.to_bytes(result.dataset) if job["keep"] else b""
        except (Exception, SystemExit) as error:
            return failure(error)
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
        "files": watcher().files(),
        "netcdf": content,
    }


def _derived(resolved: dict[str, Any], given: Any) -> Iterator[tuple[str, Any]]:
    """The settings that the design worked out for itself, by dotted key."""
    for key, value in resolved.items():
        stated = given.get(key) if isinstance(given, dict) else None
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", item) for inner, item in _derived(value, stated))
        elif value != stated:
            yield key, value


def _differences(wanted: dict[str, str], found: dict[str, str]) -> list[str]:
    return [
        f"has {name} {found[name]}, but the sweep uses {version}"
        if name in found
        else f"lacks the plugin {name}"
        for name, version in wanted.items()
        if found.get(name) != version
    ]
