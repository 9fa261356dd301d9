"""The two verdicts, each defined once: whether a standard is met, and whether two designs tie."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mdt.errors import Fault, InputError, suggest
from mdt.model.standard import Standard as Standard
from mdt.results.record import Record, draws_of, weather_of

_EXAMPLE = "Give one, such as lole_hours=3 or unserved_pct=0.002."
#: The metrics that a standard may limit, and the most that each can be.
_MOST = {"lole_hours": 8784.0, "unserved_pct": 100.0}
WORST_ZONE = "worst_zone_"


class ZonalStandard(Standard):
    """One that every zone must meet, so its `metric` is that of the worst zone."""

    def __str__(self) -> str:
        return f"{Standard(self.metric.removeprefix(WORST_ZONE), self.limit)} in each zone"


def reliability(metrics: Mapping[str, Any], standard: Standard | None) -> str:
    """The figure that a standard limits, or else LOLE, to digits enough to judge it by."""
    key = standard.metric if standard else "lole_hours"
    value = round(metrics[key], 12)
    for digits in range(3, 12):
        shown = np.format_float_positional(value, digits, fractional=False, trim="-")
        if not standard or standard.is_met({key: float(shown)}) == standard.is_met(metrics):
            break
    if value >= 1000 and digits == 3:
        shown = f"{value:,.0f}"
    return f"{shown} h" if key.endswith("hours") else f"{shown}%"


def checked_standard(given: Any, each_zone: bool = False) -> Standard | None:
    if given is None and each_zone:
        raise InputError(Fault("each zone", "there is no standard to hold them to", _EXAMPLE))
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
    limit = limit if type(limit) is int else float(limit)
    return ZonalStandard(WORST_ZONE + metric, limit) if each_zone else Standard(metric, limit)


def standard_in(ranking: Mapping[str, Any]) -> Standard | None:
    """From a ranking's JSON."""
    return checked_standard(ranking["standard"], ranking["each_zone"])


def is_nil(difference: float, cost: float) -> bool:
    """Whether two costs of this size are the same, to the solvers' accuracy."""
    return abs(difference) <= 1e-6 * abs(cost)


@dataclass(frozen=True)
class Gap:
    """One design's system cost less another's, on the same weather and outages."""

    difference: float
    #: The larger of the two costs.
    cost: float
    #: The yearly cost of one investor's step, which is as fine as the game can tell.
    step_cost: float
    standard_error: float | None = None
    #: Half the width of the 95% Student-t interval.
    margin: float | None = None
    #: What the error comes from, such as "20 scenarios".
    basis: str = ""

    @property
    def failed_tests(self) -> list[str]:
        """Those that make it a tie. With none, the cheaper design has a clear lead."""
        lead = abs(self.difference)
        within = {
            "step": is_nil(lead, self.cost) or lead <= self.step_cost + 1e-9 * self.cost,
            "margin": self.margin is not None and lead <= self.margin,
        }
        return [test for test, fails in within.items() if fails]

    @property
    def is_clear(self) -> bool:
        return not self.failed_tests

    def why_tied(self, show: Callable[[float], str]) -> str:
        """`show` writes a sum of money."""
        if is_nil(self.difference, self.cost):
            return "there is no gap in system cost"
        step, margin = show(self.step_cost), show(self.margin or 0.0)
        words = {
            "step": f"no more than the cost of one investor's step ({step})",
            "margin": f"within the 95% margin of error over {self.basis} ({margin})",
        }
        reasons = ", and ".join(words[test] for test in self.failed_tests)
        return f"the gap of {show(abs(self.difference))} is {reasons}"


def step_cost_of(results: Iterable[Record]) -> float:
    games = (r.dataset.attrs for r in results if not r.dataset.attrs["benchmark"])
    return min((attrs.get("step_cost", 0.0) for attrs in games), default=0.0)


def gap_between(first: Record, second: Record, step_cost: float) -> Gap:
    """Its error is over equally likely scenarios, or failing that over draws of outages."""
    from scipy.special import stdtrit

    costs = [record.metrics["system_cost"] for record in (first, second)]
    sizes = costs[0] - costs[1], max(map(abs, costs)), step_cost
    ours, theirs = (record.dataset["scenario_system_cost"].values for record in (first, second))
    gaps = (ours - theirs).reshape(-1, draws_of(first))
    weights = np.array(list(weather_of(first).values()))
    if len(weights) > 1 and np.ptp(weights) < 1e-9:
        values, over = gaps.mean(axis=1), "scenarios"
    elif gaps.shape[1] > 1:
        values, over = weights @ gaps, "draws"
    else:
        return Gap(*sizes)
    error = float(values.std(ddof=1) / np.sqrt(len(values)))
    margin = float(stdtrit(len(values) - 1, 0.975)) * error
    return Gap(*sizes, error, margin, f"{len(values):,} {over}")
