"""A sweep's runs, in words."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from mdt.game.searching.status import SOLVED
from mdt.results.files.grid import FAILED, as_text, central_place, describe, is_number, varied_keys
from mdt.results.verdict import is_nil
from mdt.results.words import amount, counted, listed, lowered, number, raised, signed, with_unit

_ENDINGS = {
    "equilibrium": "ended in a certified equilibrium",
    "local_equilibrium": "ended in an equilibrium over nearby choices only",
    "optimal": "gave the least-cost benchmark",
    FAILED: "failed",
}
_MOST_KEYS = 3
_HEADLINES = {"system_cost": "System cost", "consumer_cost": "Consumer cost", "lole_hours": "LOLE"}


def sensitivities(grid: xr.Dataset) -> dict[str, str]:
    """Paragraphs by heading: what each key does, with the others at the central point."""
    centre, found = central_place(grid), {}
    for key in [key for key in varied_keys(grid) if grid.sizes[key] > 1][:_MOST_KEYS]:
        others = {other: at for other, at in centre.items() if other != key}
        line = grid.isel(others).transpose(key, "design")
        line = line.sortby(key) if line[key].dtype.kind in "iuf" else line
        if (words := list(_moves(line, key))) != [_still(_HEADLINES.values())]:
            words += _cheapest(line, key)
        words += _followers(grid, key)
        if others and words:
            words.append(f"This is at {', '.join(describe(grid, others))}.")
        heading = raised(with_unit(*grid.attrs["keys"][key]))
        found[key if heading in found else heading] = " ".join(words)
    found["How sure"] = (
        f"{tally(grid)} The settings are untuned, and no gap here is tested against the spread "
        "between weather years, so this is no verdict. `mdt rank` gives one."
    )
    return {heading: words for heading, words in found.items() if words}


def _values(line: xr.Dataset, key: str) -> list[str]:
    values = line[key].values.tolist()
    return [f"{value:,.10g}" if is_number(value) else as_text(value) for value in values]


def _settled(line: xr.Dataset, metric: str) -> np.ndarray:
    """By value and design. Nothing is claimed from a run that is no equilibrium."""
    return np.where(np.isin(line["status"].values, SOLVED), line[metric].values, np.nan)


def _moves(line: xr.Dataset, key: str) -> Iterator[str]:
    """For each headline, the design whose figure spans most, from its first extreme to its last."""
    values, designs = _values(line, key), line["design"].values.tolist()
    still = []
    for metric, subject in _HEADLINES.items():
        table = _settled(line, metric)
        known = [
            column for column in range(len(designs)) if np.isfinite(table[:, column]).sum() > 1
        ]
        if not known:
            return
        column = max(known, key=lambda c: np.nanmax(table[:, c]) - np.nanmin(table[:, c]))
        first, last = sorted(int(pick(table[:, column])) for pick in (np.nanargmin, np.nanargmax))
        start, end = table[[first, last], column]
        if is_nil(end - start, start):
            still.append(subject)
            continue
        hours = metric == "lole_hours"
        ends = [
            f"{number(x)} h" if hours else amount(x, line.attrs["currency"]) for x in (start, end)
        ]
        size = ""
        if start > 0 and not hours:
            ratio = end / start
            size = (
                f" ({number(ratio)} times)"
                if ratio >= 2
                else f" ({signed(number(100 * ratio - 100))}%)"
            )
        who = (
            f"moves most under {designs[column]}:"
            if len(known) > 1
            else f"under {designs[column]} goes"
        )
        span = f"from {ends[0]} at {values[first]} to {ends[1]} at {values[last]}"
        yield f"{subject} {who} {span}{size}."
    if still:
        yield _still(still)


def _still(subjects: Iterable[str]) -> str:
    words = listed(map(lowered, subjects))
    return f"There is no change in {words.replace(' and ', ' or ')}."


def _cheapest(line: xr.Dataset, key: str) -> Iterator[str]:
    line = line.isel(design=~(line["status"].values == "optimal").any(axis=0))
    designs, where = line["design"].values, defaultdict(list)
    for value, costs in zip(_values(line, key), _settled(line, "system_cost"), strict=True):
        if np.isfinite(costs).sum() > 1:
            least = designs[[is_nil(cost - np.nanmin(costs), cost) for cost in costs]]
            where[f"{listed(least)} alike" if len(least) > 1 else least[0]].append(value)
    places = [
        f"{who} at {'every value' if len(at) == line.sizes[key] else listed(at, 4)}"
        for who, at in where.items()
    ]
    if places:
        yield f"System cost is lowest under {'; under '.join(places)}."


def _followers(grid: xr.Dataset, key: str) -> Iterator[str]:
    moved = (each for each in json.loads(grid.attrs.get("moved", "[]")) if key in each["follows"])
    if names := [f"the {each['setting']} of {each['design']}" for each in moved]:
        yield f"Derived settings move with it, and may explain some of this: {listed(names, 5)}."


def condensed(notes: Iterable[str]) -> list[str]:
    """Of the notes on single runs that differ only in their figures, the first stands for all."""
    alike: dict[str, list[str]] = {}
    for note in notes:
        words, mark, _ = note.rpartition(". (")
        shape = re.sub(r"(?<=\s)\d[\d,.]*(?![\d,.]*%)", "", words) if mark else note
        alike.setdefault(shape, []).append(note)
    return [
        f"{first} The workbook and the JSON have {len(rest):,} more like it." if rest else first
        for first, *rest in alike.values()
    ]


def tally(grid: xr.Dataset) -> str:
    statuses = grid["status"].values.ravel()
    counts = Counter(_ENDINGS.get(status, "found no equilibrium") for status in statuses)
    endings = "; ".join(f"{count:,} {words}" for words, count in counts.most_common())
    return f"Of {counted(len(statuses), 'run')}, {endings}."
