"""A sweep's runs, in words and in tables."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

import mdt
from mdt.game.searching.status import SOLVED, STATUSES
from mdt.results.charts.sweeps import central_place, describe, grid_money, unit_of_key, varied_keys
from mdt.results.files.grid import FAILED, as_text, is_number
from mdt.results.names import METRICS
from mdt.results.showing.units import key_words, setting_unit, with_unit
from mdt.results.showing.words import amount, listed, number, signed, stored, title_of
from mdt.results.tables.text import TextTable

_ENDINGS = {
    "equilibrium": "ended in a certified equilibrium",
    "local_equilibrium": "ended in an equilibrium over nearby choices only",
    "optimal": "gave the least-cost benchmark",
    FAILED: "failed",
}
_MOST_KEYS = 3
_HEADLINES = {"system_cost": "System cost", "consumer_cost": "Consumer cost", "lole_hours": "LOLE"}
_SHOWN = ("total_capacity_mw", "lole_hours", "unserved_pct", "consumer_cost", "system_cost")


def labelled(grid: xr.Dataset, results: mdt.Comparison) -> xr.Dataset:
    """With the designs' names in words and their settings' units, which only results hold."""
    titles = {name: title_of(result) for name, result in results.items()}
    units = {
        f"designs.{name}.{setting}": setting_unit(unit, grid.attrs["currency"])
        for name, result in results.items()
        for setting, unit in (stored(result, "setting_units") or {}).items()
    }
    titles |= json.loads(grid.attrs.get("titles", "{}"))
    return grid.assign_attrs(titles=json.dumps(titles), key_units=json.dumps(units))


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
        words += [f"This is at {', '.join(describe(grid, others))}."] * bool(others and words)
        heading = with_unit(key_words(key), unit_of_key(grid, key))
        heading = key if heading.capitalize() in found else heading[:1].upper() + heading[1:]
        found[heading] = " ".join(words)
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
        if abs(end - start) <= 1e-6 * abs(start):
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
    words = listed(subject if subject.isupper() else subject.lower() for subject in subjects)
    return f"There is no change in {words.replace(' and ', ' or ')}."


def _cheapest(line: xr.Dataset, key: str) -> Iterator[str]:
    line = line.isel(design=~(line["status"].values == "optimal").any(axis=0))
    designs, where = line["design"].values, defaultdict(list)
    for value, costs in zip(_values(line, key), _settled(line, "system_cost"), strict=True):
        if np.isfinite(costs).sum() > 1:
            least = np.isclose(costs, np.nanmin(costs), rtol=1e-6)
            where[listed(designs[least]) + " alike" * int(least.sum() > 1)].append(value)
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
        first + f" The workbook and the JSON have {len(rest):,} more like it." * bool(rest)
        for first, *rest in alike.values()
    ]


def tally(grid: xr.Dataset) -> str:
    statuses = grid["status"].values.ravel()
    counts = Counter(_ENDINGS.get(status, "found no equilibrium") for status in statuses)
    endings = "; ".join(f"{count:,} {words}" for words, count in counts.most_common())
    return f"Of {len(statuses):,} run{'s' * (len(statuses) > 1)}, {endings}."


def _runs(grid: xr.Dataset) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """Each run's keys and design, and what came of it."""
    dimensions = [*varied_keys(grid), "design"]
    axes = [list(map(as_text, grid[name].values.tolist())) for name in dimensions]
    held = {key: grid[key].transpose(*dimensions).values for key in ("status", "message", *_SHOWN)}
    for at in np.ndindex(held["status"].shape):
        place = [axis[position] for axis, position in zip(axes, at, strict=True)]
        yield place, {key: values[at] for key, values in held.items()}


def troubled_runs(grid: xr.Dataset) -> TextTable:
    header = [*varied_keys(grid), "Design", "What happened"]
    table = TextTable("Runs that gave no equilibrium", header, labels=len(header))
    for place, run in _runs(grid):
        if run["status"] not in SOLVED:
            table.rows.append(
                [*place, f"{STATUSES.get(run['status'], 'Failed.')} {run['message']}"]
            )
    return table


def run_table(grid: xr.Dataset) -> TextTable:
    money = grid_money(grid)
    words = [*varied_keys(grid), "Design", "Status"]
    figures = [f"{METRICS[key][0]}\n{money.unit_of(key)}" for key in _SHOWN]
    table = TextTable("", [*words, *figures], labels=len(words))
    for place, run in _runs(grid):
        shown = [money.show(None if np.isnan(run[k]) else run[k], METRICS[k][1]) for k in _SHOWN]
        table.rows.append([*place, run["status"], *shown])
    return table
