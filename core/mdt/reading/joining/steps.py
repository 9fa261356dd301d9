"""The length of each interval, from the times of the rows, and the rows that fit no interval."""

from __future__ import annotations

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.log import Mendable, counted, duration, moment
from mdt.reading.words.dates import DAY

# Fewer equal steps than this in a row are gaps, not a resolution of their own.
_SHORTEST_RUN = 6
_USUAL_STEPS = 60 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 1440])


def lengths_of(time: np.ndarray, ends: bool, place: str) -> np.ndarray:
    """Each row's length. The resolution may change along the way."""
    steps = np.diff(time)
    if len(steps) and steps[0] > 0 and (steps == steps[0]).all():
        lengths = np.full(len(time), steps[0])
    else:
        distinct, position = np.unique(time, return_inverse=True)
        if len(distinct) == 1:
            problem = f"{moment(time[0])} is the only time, so an interval's length is unknown"
            remedy = "Give more intervals, or give each row's weight in an 'hours' column."
            raise InputError(Fault(place, problem, remedy))
        steps = _resolutions(np.diff(distinct))
        lengths = (np.append(steps[0], steps) if ends else np.append(steps, steps[-1]))[position]
    for step in distinct_steps(lengths):
        if DAY % step:
            problem = f"its times are {duration(step)} apart, which does not divide a day"
            raise uneven(time, place, problem, "Give intervals such as 5, 30 or 60 minutes.")
    return lengths


def distinct_steps(lengths: np.ndarray) -> list[int]:
    return sorted({int(lengths[0]), *lengths[1:][lengths[1:] != lengths[:-1]].tolist()})


def _resolutions(steps: np.ndarray) -> np.ndarray:
    """The resolution in force at each step from one time to the next."""
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    sizes, counts = steps[starts], np.diff(starts, append=len(steps))
    steady = np.flatnonzero(counts >= _SHORTEST_RUN)
    if not len(steady):
        candidates, votes = np.unique(steps, return_counts=True)
        return np.full(len(steps), candidates[votes.argmax()])
    # A coarse stretch between two finer ones has lost rows.
    finest_before = np.minimum.accumulate(sizes[steady])
    finest_after = np.minimum.accumulate(sizes[steady][::-1])[::-1]
    steady = steady[sizes[steady] <= np.maximum(finest_before, finest_after)]
    runs = np.arange(len(starts))
    before = sizes[steady[(np.searchsorted(steady, runs, side="right") - 1).clip(0)]]
    after = sizes[steady[np.searchsorted(steady, runs).clip(max=len(steady) - 1)]]
    in_force = np.where((sizes == before) | (sizes == after), sizes, np.minimum(before, after))
    return np.repeat(in_force, counts)


def snapped(time: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Each time on the nearest interval, and whether it is the nearest reading to that interval.

    None if no time would move, or if so many would be lost that there are no usual intervals.
    """
    steps = np.diff(np.unique(time))
    if len(steps) < _SHORTEST_RUN:
        return None
    usual = np.median(steps)
    step = int(_USUAL_STEPS[np.abs(_USUAL_STEPS / usual - 1).argmin()])
    if abs(step / usual - 1) > 0.05:
        return None
    if (finest := int(_resolutions(steps).min())) in _USUAL_STEPS and step % finest == 0:
        step = finest
    phase = 60 * int(np.bincount((time + 30) % step // 60).argmax())
    slot = (time - phase + step // 2) // step * step + phase
    away = np.abs(time - slot)
    _, slot_of = np.unique(slot, return_inverse=True)
    least = np.full(slot_of.max() + 1, step)
    np.minimum.at(least, slot_of, away)
    nearest = away == least[slot_of]
    return (slot, nearest) if away.any() and nearest.mean() > 0.9 else None


def uneven(time: np.ndarray, place: str, problem: str, remedy: str) -> InputError:
    """The error for times that make no regular intervals, with the setting if it would help."""
    if (found := snapped(time)) is None:
        return InputError(Fault(place, problem, remedy))
    problem += f" ({counted(int((found[0] != time).sum()), 'row')} in all between intervals)"
    remedy = f'{remedy} Or set traces.off_grid = "snap" to give each interval its nearest reading.'
    return InputError(Mendable(place, problem, remedy, {"off_grid": "snap"}))
