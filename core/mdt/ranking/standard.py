"""A reliability standard: the most that one metric may be."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from mdt.errors import Fault, InputError, suggest

_EXAMPLE = "Give one, such as lole_hours=3 or unserved_pct=0.002."
#: The metrics that a standard may limit, and the most that each can be.
_MOST = {"lole_hours": 8784.0, "unserved_pct": 100.0}


@dataclass(frozen=True)
class Standard:
    metric: str
    limit: float

    def is_met(self, metrics: Mapping[str, Any]) -> bool:
        # Hours that sum to the limit must not pass it by a rounding error.
        return bool(metrics[self.metric] <= self.limit * (1 + 1e-8) + 1e-12)


def checked_standard(given: Any) -> Standard | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(Fault("standard", "not a dict", 'Give one, such as {"lole_hours": 3}.'))
    if len(given) != 1:
        raise InputError(Fault("standard", f"{len(given)} limits are given", _EXAMPLE))
    [(metric, limit)] = given.items()
    if metric not in _MOST:
        nearest = suggest(str(metric), _MOST)
        remedy = _EXAMPLE if nearest.startswith("Use") else f"{nearest} {_EXAMPLE}"
        raise InputError(Fault("standard", f"unknown standard '{metric}'", remedy))
    number = isinstance(limit, Real) and not isinstance(limit, bool)
    if not number or math.isnan(limit) or not 0 <= float(limit) <= _MOST[metric]:
        problem = f"{limit!r} is {'negative' if number and limit < 0 else 'not allowed'}"
        remedy = f"Give a number from 0 to {_MOST[metric]:,.0f}."
        raise InputError(Fault(f"standard {metric}", problem, remedy))
    return Standard(metric, limit if type(limit) is int else float(limit))
