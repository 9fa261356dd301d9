"""Checks a sweep, and lists its runs."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

from mdt.errors import Fault, InputError
from mdt.game.game import Progress
from mdt.loading.designs import find_design
from mdt.loading.overrides import apply_overrides, plain
from mdt.model.case import Case, setup_of
from mdt.results.files.grid import as_text, labels
from mdt.rules.design import Design
from mdt.sweeping.software import design_code, packages_used, software
from mdt.sweeping.sources import Points, source_key

MOST_POINTS = 10_000


@dataclass(frozen=True)
class Run:
    """One design at one point."""

    point: dict[str, Any]
    design: str | Design
    #: Why it cannot be solved. The fields below are then left empty.
    error: InputError | None = None
    #: Everything that decides its result, by what to call it when it changes.
    inputs: dict[str, str] = field(default_factory=dict)
    #: A hash of `inputs`, under which the result is kept.
    key: str = ""
    #: The case, as its pickled tables and a key to the traces that it shares with other runs.
    config: bytes = b""
    source: str = ""
    requires: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        where = ", ".join(f"{key}={as_text(value)}" for key, value in self.point.items())
        return f"{label_of(self.design)} at {where}"


def label_of(design: str | Design) -> str:
    return design.name if isinstance(design, Design) else str(design)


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


def checked_names(designs: Iterable[str | Design]) -> list[str | Design]:
    wanted: list[str | Design]
    wanted = [designs] if isinstance(designs, str | Design) else list(designs or ())
    names = [label_of(design) for design in wanted]
    if not wanted:
        raise InputError(Fault("designs", "none is named", "Name one from `mdt list`."))
    if twice := [name for index, name in enumerate(names) if name in names[:index]]:
        remedy = "Name it once. To compare its settings, vary them."
        raise InputError(Fault(twice[0], "named twice", remedy))
    return wanted


def list_runs(
    case: Case,
    designs: list[str | Design],
    axes: dict[str, list[Any]],
    intervals: bool,
    progress: Progress,
) -> list[Run]:
    """Every run, in the order of the grid. A design that no point can solve is refused."""
    _refuse_hidden_keys(case, axes)
    lister = _Lister(case, designs, intervals)
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    # Points with the same traces go together, so that those are read only once.
    reading = [key for key in axes if key.startswith(("traces", "demand", "outages"))]
    order = sorted(enumerate(points), key=lambda item: [as_text(item[1][key]) for key in reading])
    found: dict[int, list[Run]] = {}
    for place, point in order:
        progress(f"checking point {len(found) + 1:,} of {len(points):,}")
        found[place] = list(lister.runs_at(point))
    runs = [run for place in sorted(found) for run in found[place]]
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


class _Lister:
    def __init__(self, case: Case, designs: list[str | Design], intervals: bool) -> None:
        self._points, self._designs, self._intervals = Points(case), designs, intervals
        self._software = software()
        self._code = {label_of(d): design_code(d) for d in designs if isinstance(d, Design)}

    def runs_at(self, point: dict[str, Any]) -> Iterator[Run]:
        try:
            case = self._points.case_at(point)
        except Exception as error:
            yield from (Run(point, design, _refusal(error)) for design in self._designs)
            return
        config, source = pickle.dumps(setup_of(case).config), source_key(case)
        shared = {
            "the case": _digest(case.to_dict()),
            "the traces": case.traces.digest,
            "whether intervals are saved": str(self._intervals),
            **self._software,
        }
        for design in self._designs:
            try:
                rules = find_design(case, design)
            except Exception as error:
                yield Run(point, design, _refusal(error))
                continue
            label, settings = label_of(design), rules.model_dump(mode="json")
            inputs = shared | {"the designs": _digest([label, settings, self._code.get(label, "")])}
            requires = {name: self._software[name] for name in sorted(packages_used(case, rules))}
            key = _digest(sorted(inputs.items()))
            yield Run(point, design, None, inputs, key, config, source, requires)


def _refusal(error: Exception) -> InputError:
    """A new error, as the traceback of the old one would keep a whole case alive."""
    if isinstance(error, InputError):
        return InputError(*error.faults)
    problem = f"checking it raised {type(error).__name__}: {error}"
    return InputError(Fault("case", problem, "Give the same values to `mdt run` to see where."))


def _digest(value: Any) -> str:
    # Keys stay in their order, as agents move in the order of the case.
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]
