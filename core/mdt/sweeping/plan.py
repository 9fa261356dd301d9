"""Checks a sweep, and lists its runs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any

from mdt.errors import Fault, InputError, MdtError
from mdt.game.game import Progress
from mdt.loading.overrides import apply_overrides, plain
from mdt.model.case import Case, setup_of
from mdt.parallel.inputs import case_inputs, inputs_of
from mdt.results.files.grid import as_text, labels
from mdt.rules.design import Design
from mdt.study.solving import label_of

MOST_POINTS = 10_000
#: How many sets of traces stay in memory, besides those that the case had already read.
_KEPT_TRACES = 2


@dataclass(frozen=True)
class Run:
    """One design at one point."""

    point: dict[str, Any]
    design: str | Design
    #: Why it cannot be solved. Its `inputs` are then empty.
    error: InputError | None = None
    #: Everything that decides its result, by what to call it when it changes.
    inputs: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        where = ", ".join(f"{key}={as_text(value)}" for key, value in self.point.items())
        return f"{label_of(self.design)} at {where}"


class Points:
    """Makes the case at each point, with only a few sets of traces in memory at a time."""

    def __init__(self, case: Case) -> None:
        self._setup = setup_of(case)
        self._own = set(self._setup.source.read)
        # A copy, so that the caller's case does not keep every point's traces.
        self._source = replace(self._setup.source, read=dict(self._setup.source.read))

    def case_at(self, point: Mapping[str, Any]) -> Case:
        for key in [key for key in self._source.read if key not in self._own][:-_KEPT_TRACES]:
            del self._source.read[key]
        return self._setup.build(self._setup.config, self._source, point)

    def case_of(self, run: Run) -> Case:
        """The same case as when the run was listed."""
        case = self.case_at(run.point)
        if not case_inputs(case).items() <= run.inputs.items():
            raise MdtError("A file of the case changed while the sweep ran. Run it again.")
        return case


def reading_order(point: Mapping[str, Any]) -> list[str]:
    """A sort key that puts points with the same traces together, so that those are read once."""
    reading = ("traces", "demand", "outages")
    return [as_text(value) for key, value in point.items() if key.startswith(reading)]


def checked_axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Each key's values. A grid that is too large is refused before any of it is made."""
    if not isinstance(vary, Mapping) or not vary:
        remedy = "Give a key and its values, as in market.price_cap=5000,15000."
        raise InputError(Fault("vary", "no key is varied", remedy))
    axes, sizes = {}, []
    for key, values in vary.items():
        if isinstance(values, str | bytes | Mapping | set) or not _is_iterable(values):
            raise InputError(Fault(f"vary {key}", "not a list", "Give a list of values."))
        axes[str(key)] = list(itertools.islice(values, MOST_POINTS + 1))
        short = len(axes[str(key)]) <= MOST_POINTS
        sizes.append(len(axes[str(key)]) if short else _length(values))
    if (count := math.prod(sizes)) > MOST_POINTS:
        told = f"{count:,}" if count < 1e15 else "too many"
        problem = f"{told} points, and a sweep may have {MOST_POINTS:,}"
        raise InputError(Fault("vary", problem, "Use fewer values, or split the sweep."))
    axes = plain(axes)
    if faults := [fault for key, values in axes.items() for fault in _axis_faults(key, values)]:
        raise InputError(*faults)
    return axes


def _is_iterable(values: Any) -> bool:
    return isinstance(values, Iterable) and getattr(values, "ndim", 1) > 0


def _length(values: Any) -> float:
    try:
        return len(values) if isinstance(values, Sized) else math.inf
    except OverflowError:
        return math.inf


def _axis_faults(key: str, values: list[Any]) -> Iterator[Fault]:
    place = f"vary {key}"
    if key in ("name", "currency", "description", "format"):
        yield Fault(place, "only a label, which changes no result", "Vary another key.")
    if not values:
        yield Fault(place, "no values", "Give one or more.")
    seen = set()
    for value, label in zip(values, labels(values).tolist(), strict=True):
        if label in seen:
            yield Fault(place, f"{as_text(value)} is given twice", "Give each value once.")
        if value != value:
            yield Fault(place, "nan is no value", "Leave it out.")
        seen.add(label)


def list_runs(
    case: Case,
    designs: list[str | Design],
    axes: dict[str, list[Any]],
    intervals: bool,
    progress: Progress,
) -> list[Run]:
    """Every run, in the order of the grid. A design that no point can solve is refused."""
    _refuse_hidden_keys(case, axes)
    cases = Points(case)
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    found: dict[int, list[Run]] = {}
    for index, point in sorted(enumerate(points), key=lambda item: reading_order(item[1])):
        progress(f"checking point {len(found) + 1:,} of {len(points):,}")
        found[index] = list(_runs_at(point, cases, designs, intervals))
    runs = [run for index in sorted(found) for run in found[index]]
    faults: list[Fault] = []
    for index in range(len(designs)):
        errors = [run.error for run in runs[index :: len(designs)]]
        if all(errors) and errors[0]:
            faults += errors[0].faults
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return runs


def _refuse_hidden_keys(case: Case, axes: dict[str, list[Any]]) -> None:
    """A key that later ones overwrite would pass for a setting that makes no difference."""
    reached = {}
    for key in axes:
        try:
            reached[key] = apply_overrides(setup_of(case).config, {key: 0})[1]
        except InputError:
            return  # Each point will say so.
    for key in axes:
        own = reached.pop(key)
        later = tuple(f"{path}." for paths in reached.values() for path in paths)
        if all(f"{path}.".startswith(later) for path in own):
            remedy = "Leave it out, or put it after the wider key."
            raise InputError(Fault(f"vary {key}", "a later key overwrites it", remedy))


def _runs_at(
    point: dict[str, Any], cases: Points, designs: list[str | Design], intervals: bool
) -> Iterator[Run]:
    case = None
    for design in designs:
        try:
            case = case or cases.case_at(point)
            inputs = inputs_of(case, design) | {"whether intervals are saved": str(intervals)}
        except Exception as error:
            yield Run(point, design, _refusal(error))
        else:
            yield Run(point, design, None, inputs)


def _refusal(error: Exception) -> InputError:
    """A new error, as the traceback of the old one would keep a whole case alive."""
    if isinstance(error, InputError):
        return InputError(*error.faults)
    problem = f"checking it raised {type(error).__name__}: {error}"
    return InputError(Fault("case", problem, "Give the same values to `mdt run` to see where."))
