"""Why a design's investors stopped where they did."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mdt.results.record import Record
from mdt.results.showing.fleet import investors

STOPS = "Why no firm builds one more step"
NO_GAIN = "no gain"
#: What each reason for stopping means.
REASONS = {
    NO_GAIN: "the step would not pay the firm",
    "equity test": "it would gain, but not earn its cost of equity",
    "debt test": "it would gain, but not cover its debt in bad years",
    "max_capacity": "it is at its limit",
    "unsettled": "it would gain, and the search stopped first",
}


@dataclass(frozen=True)
class Stop:
    """One more step, for the firm of a group that would gain most by it."""

    gain: float | None
    reason: str


def best_step(steps: list[dict[str, Any]]) -> dict[str, Any]:
    """A firm at its limit may have no gain to show, and then that limit is the news."""
    return max(steps, key=lambda step: float("inf") if step["gain"] is None else step["gain"])


def stops(record: Record) -> dict[str, Stop]:
    agents = record.to_dict()["agents"]
    steps: dict[str, list[dict[str, Any]]] = {}
    for name, group in investors(record).items():
        if step := agents[name].get("next_step"):
            steps.setdefault(group, []).append(step)
    found = {}
    for group, each in steps.items():
        step = best_step(each)
        gain, blocked = step["gain"], step["blocked_by"]
        if gain is not None and gain <= 0:
            blocked = NO_GAIN
        # In an equilibrium, a gain that nothing blocks is within the search's tolerance.
        found[group] = Stop(gain, blocked or (NO_GAIN if record.solved else "unsettled"))
    return found


def stop_words(record: Record) -> str:
    groups: dict[str, list[str]] = {}
    for group, stop in stops(record).items():
        groups.setdefault(stop.reason, []).append(group)
    return ", ".join(f"{reason} ({', '.join(names)})" for reason, names in groups.items())


def reasons_key(reasons: set[str]) -> str:
    return " ".join(f"{r.capitalize()}: {words}." for r, words in REASONS.items() if r in reasons)
