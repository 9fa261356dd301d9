"""Charts of a sweep: capacity and lost load against each varied key."""

from __future__ import annotations

import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mdt.charts.canvas import Canvas, Chart
from mdt.charts.study import UNSETTLED
from mdt.charts.style import GREY, Look, design_looks, labels, short, text
from mdt.charts.units import unit_suffix
from mdt.errors import InputError
from mdt.game.status import SOLVED
from mdt.loading.overrides import apply_overrides
from mdt.results.files.grid import FAILED, as_text

_MOST_PANELS = 12
_MEASURES = {
    "capacity": ("Capacity", "total_capacity_mw", "Capacity built (MW)", "%{y:,.0f} MW"),
    "lost_load": ("Lost load", "unserved_pct", "Lost load (% of demand)", "%{y:.3~r}% of demand"),
}
_CROSS = {"symbol": "x-thin", "size": 13, "line": {"width": 2, "color": "black"}}

#: A position along each of some varied keys.
Place = Mapping[str, int]


@dataclass(frozen=True)
class _Line:
    """How one design's runs are drawn along a key."""

    name: str
    look: Look
    size: float
    x: np.ndarray
    values: list[str]
    joined: bool


def varied_keys(grid: xr.Dataset) -> list[str]:
    return [str(key) for key in grid["status"].dims if key != "design"]


def describe(grid: xr.Dataset, place: Place) -> list[str]:
    return [f"{key} = {as_text(grid[key].values.tolist()[at])}" for key, at in place.items()]


def central_place(grid: xr.Dataset) -> Place:
    """The point nearest to the case as it was written, of those where fewest designs failed."""
    keys = varied_keys(grid)
    failures = (grid["status"] == FAILED).sum("design").transpose(*keys).values
    home = [_own_position(grid, key) for key in keys]
    best = min(
        np.ndindex(failures.shape),
        key=lambda at: (failures[at], sum(abs(a - b) for a, b in zip(at, home, strict=True))),
    )
    return dict(zip(keys, best, strict=True))


def _own_position(grid: xr.Dataset, key: str) -> int:
    """Where a key has the case's own value, or else the middle."""
    case = json.loads(grid.attrs.get("resolved_case", "{}"))
    for position, value in enumerate(grid[key].values.tolist()):
        try:
            if apply_overrides(case, {key: value})[0] == case:
                return position
        except InputError:
            break
    return (grid.sizes[key] - 1) // 2


def sweep_charts(grid: xr.Dataset) -> dict[str, Chart]:
    if "design" not in grid.dims:
        grid = grid.expand_dims("design")
    return {
        f"{measure}:{key}": _against(grid, key, measure)
        for key in varied_keys(grid)
        for measure in _MEASURES
    }


def _panels(grid: xr.Dataset, key: str) -> tuple[list[Place], str]:
    """Every setting of the other keys where they fit, and else the central one."""
    others = [other for other in varied_keys(grid) if other != key]
    settings = list(itertools.product(*(range(grid.sizes[other]) for other in others)))
    if len(settings) <= _MOST_PANELS:
        return [dict(zip(others, each, strict=True)) for each in settings], ""
    centre = central_place(grid)
    note = f" This is one of the {len(settings)} settings of the other keys."
    return [{other: centre[other] for other in others}], note


def _against(grid: xr.Dataset, key: str, measure: str) -> Chart:
    subject, variable, axis, _ = _MEASURES[measure]
    places, note = _panels(grid, key)
    titles = ["<br>".join(short(words, 38) for words in describe(grid, place)) for place in places]
    canvas = Canvas(titles, height=280 if len(places) == 1 else 190)
    numeric = grid[key].dtype.kind in "iuf" and bool(np.isfinite(grid[key]).all())
    ordered = grid.sortby(key) if numeric else grid
    values, designs = ordered[key].values.tolist(), grid["design"].values.tolist()
    ticks = labels(map(as_text, values), max(90 // canvas.columns // len(values), 8))
    positions = np.array(values if numeric else range(len(values)), dtype=float)
    looks, names = design_looks(designs), labels(designs, 24)
    for panel, place in enumerate(places):
        for number, design in enumerate(designs):
            # Designs often tie. Along a scale each is smaller than the last, and else beside it.
            rank = (number + 0.5) / len(designs)
            x, size = (positions, 11 - 5 * rank) if numeric else (positions + rank / 2 - 0.25, 9)
            runs = ordered.isel({**place, "design": number})
            line = _Line(names[design], looks[design], size, x, list(map(as_text, values)), numeric)
            _draw(canvas, panel, runs, measure, line)
        _mark_failures(canvas, panel, ordered.isel(place), key, positions)
    unit = short(unit_suffix(key, grid.attrs.get("currency", "")))
    wraps = unit and canvas.columns > 2 and len(key) > 20
    label = f"{short(key, 38)}{'<br>' if wraps else ''}{unit}"
    if numeric:
        few = len(values) <= 8 and (np.diff(values) >= np.ptp(values) / 10).all()
        canvas.x_axes(label, zeroline=False, tickvals=values if few else None)
    else:
        marks = {"tickvals": positions, "ticktext": list(ticks.values()), "zeroline": False}
        canvas.x_axes(label, shared=False, range=[-0.5, len(values) - 0.5], **marks)
    shown = np.concatenate([grid[variable].isel(place).values.ravel() for place in places])
    shown = shown[np.isfinite(shown)]
    # A logarithmic scale would hide a run that loses no load.
    if measure == "lost_load" and len(shown) and 0 < 30 * shown.min() < shown.max():
        canvas.y_axes(axis.replace(")", ", log)"), type="log", dtick=1)
    else:
        canvas.y_axes(axis, rangemode="tozero")
    caption = {
        "capacity": "Capacity built at each point of the sweep, leaving out existing plants.",
        "lost_load": "Expected unserved energy, as a share of all demand.",
    }[measure]
    caption += " Each point is solved on its own, and other equilibria may exist there."
    return canvas.finish(f"{subject} against {key}", grid.attrs.get("case", ""), caption + note)


def _draw(canvas: Canvas, panel: int, runs: xr.Dataset, measure: str, line: _Line) -> None:
    _, variable, _, figure = _MEASURES[measure]
    statuses, found = runs["status"].values.tolist(), runs[variable].values
    odd = np.array([status not in (*SOLVED, FAILED) for status in statuses])
    hover = f"<b>{text(runs['design'].item())}</b> at %{{text}}<br>{figure}"
    colour = {"color": line.look.colour}
    trace = {
        "x": line.x,
        "text": [text(f"{at}: {status}") for at, status in zip(line.values, statuses, strict=True)],
        "legendgroup": line.name,
        "mode": "lines+markers" if line.joined else "markers",
    }
    symbols = [line.look.symbol + "-open" * bool(flag) for flag in odd]
    marker = colour | {"symbol": symbols, "size": line.size}
    canvas.add(panel, "scatter", line.name, hover, y=found, line=colour, marker=marker, **trace)
    if measure == "capacity" and (runs["contracted_capacity_mw"] > 1e-6).any():
        dotted = {"line": colour | {"dash": "dot", "width": 1.5}, "marker": colour | {"size": 4}}
        part = {"y": runs["independent_capacity_mw"].values, "showlegend": False, **trace}
        canvas.add(panel, "scatter", line.name, hover + " independent", **part, **dotted)
        grey = {"line": {"color": GREY, "dash": "dot"}, "marker": {"color": GREY, "size": 4}}
        canvas.key("Of which independent", mode=trace["mode"], **grey)
    if odd.any():
        crosses = {"x": line.x[odd], "y": found[odd], "mode": "markers", "marker": _CROSS}
        canvas.add(panel, "scatter", UNSETTLED.capitalize(), "", **crosses, legendrank=3000)


def _mark_failures(canvas: Canvas, panel: int, runs: xr.Dataset, key: str, x: np.ndarray) -> None:
    """A failed run leaves a gap in its line, which should not pass for a value not tried."""
    for at, failed in zip(
        x, (runs["status"] == FAILED).transpose(key, "design").values, strict=True
    ):
        if failed.any():
            who = ", ".join(map(text, runs["design"].values[failed]))
            place = {"xref": f"x{panel + 1 if panel else ''}", "yanchor": "bottom"}
            look = {"textangle": -90, "font": {"color": GREY, "size": 11}, "hovertext": who}
            words = "failed" if failed.all() else f"{failed.sum()} failed"
            canvas.note(panel, words, float(at), 0, **place, **look)
