"""Charts of a sweep: costs, reliability and capacity against each varied key."""

from __future__ import annotations

import itertools
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mdt.game.searching.status import SOLVED
from mdt.results.charts.canvas import CROSS, LOG_SCALE, Canvas, Chart
from mdt.results.charts.study import UNSETTLED
from mdt.results.charts.style import (
    GREY,
    Look,
    design_labels,
    design_looks,
    labels,
    line_width,
    short,
    text,
)
from mdt.results.files.grid import (
    FAILED,
    Place,
    as_text,
    central_place,
    describe,
    grid_money,
    varied_keys,
)
from mdt.results.words import raised, with_unit

_MOST_PANELS = 12
#: Each chart's subject, its metric, its unit and how to read it.
_MEASURES = {
    "capacity": ("Capacity built", "total_capacity_mw", "MW", "It leaves out existing plants."),
    "lost_load": ("Lost load", "unserved_pct", "% of demand", "It is expected unserved energy."),
    "system_cost": ("System cost", "system_cost", "money", "It includes the value of lost load."),
    "consumer_cost": ("Consumer cost", "consumer_cost", "money", "It is net of what comes back."),
    "lole": ("Loss of load, LOLE", "lole_hours", "h a year", "It counts hours with any load shed."),
}
_HEADLINES = ("system_cost", "consumer_cost", "lole")
_ALONE = "Each point is solved on its own, and other equilibria may exist there."


@dataclass(frozen=True)
class _Line:
    """How one design's runs are drawn along a key."""

    name: str
    look: Look
    width: float
    x: np.ndarray
    values: list[str]
    joined: bool


def sweep_charts(grid: xr.Dataset) -> dict[str, Chart]:
    """`grid` is `labelled`. The headlines of the first key that moves them lead the page."""
    if "design" not in grid.dims:
        grid = grid.expand_dims("design")
    charts: dict[str, Chart] = {}
    for key in varied_keys(grid):
        held = [measure for measure, (_, variable, *_) in _MEASURES.items() if variable in grid]
        charts |= {f"{measure}:{key}": _against(grid, key, measure) for measure in held}
        if set(_HEADLINES) <= set(held):
            charts[f"sensitivity:{key}"] = _headlines(grid, key)
    lead = next((n for n, c in charts.items() if n.startswith("sensitivity:") and c.telling), None)
    return {n: c if n == lead else replace(c, section="Sensitivities") for n, c in charts.items()}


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
    subject, *_, meaning = _MEASURES[measure]
    places, note = _panels(grid, key)
    titles = ["<br>".join(short(words, 38) for words in describe(grid, place)) for place in places]
    canvas = Canvas(titles, height=280 if len(places) == 1 else 190)
    _fill(canvas, grid, key, [(place, measure) for place in places])
    title, scale = _y_axis(grid, places, measure)
    canvas.y_axes(title, **scale)
    # With one panel, the chart of the headlines has shown it already.
    telling = _moves(grid, key, measure) and (measure not in _HEADLINES or len(places) > 1)
    heading = f"{subject} against {grid.attrs['keys'][key][0]}"
    return canvas.finish(heading, grid.attrs.get("case", ""), f"{meaning} {_ALONE}{note}", telling)


def _headlines(grid: xr.Dataset, key: str) -> Chart:
    place = {other: at for other, at in central_place(grid).items() if other != key}
    canvas = Canvas([f"<b>{_MEASURES[measure][0]}</b>" for measure in _HEADLINES], height=190)
    _fill(canvas, grid, key, [(place, measure) for measure in _HEADLINES])
    canvas.y_axes("", shared=False)
    for panel, measure in enumerate(_HEADLINES):
        title, scale = _y_axis(grid, [place], measure)
        canvas.axis("y", panel).update(scale, title={"text": title.partition("(")[2][:-1]})
    where = f", at {', '.join(describe(grid, place))}" if place else ""
    heading = f"Costs and reliability against {grid.attrs['keys'][key][0]}"
    telling = any(_moves(grid.isel(place), key, measure) for measure in _HEADLINES)
    return canvas.finish(heading, grid.attrs.get("case", "") + where, _ALONE, telling)


def _moves(grid: xr.Dataset, key: str, measure: str) -> bool:
    """Whether the key changes a run's figure, or how it ended."""
    runs, first = grid[_MEASURES[measure][1]], {key: [0]}
    same = np.isclose(runs, runs.isel(first), rtol=1e-9, equal_nan=True)
    return not (same.all() and (grid["status"].values == grid["status"].isel(first).values).all())


def _scale(grid: xr.Dataset, measure: str) -> tuple[float, str]:
    unit, money = _MEASURES[measure][2], grid_money(grid)
    if unit == "money":
        return money.scale[0], f"{short(money.unit('money') or 'money')} a year"
    return 1.0, unit


def _y_axis(grid: xr.Dataset, places: list[Place], measure: str) -> tuple[str, dict[str, Any]]:
    (subject, variable, *_), unit = _MEASURES[measure], _scale(grid, measure)[1]
    shown = np.concatenate([grid[variable].isel(place).values.ravel() for place in places])
    shown = shown[np.isfinite(shown)]
    # A logarithmic scale would hide a run that loses no load.
    if measure in ("lost_load", "lole") and len(shown) and 0 < 30 * shown.min() < shown.max():
        return f"{subject} ({unit}, log)", LOG_SCALE
    return f"{subject} ({unit})", {"rangemode": "tozero"}


def _fill(canvas: Canvas, grid: xr.Dataset, key: str, panels: list[tuple[Place, str]]) -> None:
    """Draw each panel's measure along the key, at its place among the other keys."""
    numeric = grid[key].dtype.kind in "iuf" and bool(np.isfinite(grid[key]).all())
    ordered = grid.sortby(key) if numeric else grid
    values, designs = ordered[key].values.tolist(), grid["design"].values.tolist()
    ticks = labels(map(as_text, values), max(90 // canvas.columns // len(values), 8))
    positions = np.array(values if numeric else range(len(values)), dtype=float)
    looks, titles = design_looks(designs), json.loads(grid.attrs.get("titles", "{}"))
    names = design_labels({name: titles.get(name, "") for name in designs})
    for panel, (place, measure) in enumerate(panels):
        for number, design in enumerate(designs):
            # Designs often tie. Along a scale each is thinner than the last, and else beside it.
            x = positions if numeric else positions + (number + 0.5) / len(designs) / 2 - 0.25
            width = line_width(number, len(designs)) if numeric else 2
            line = _Line(
                names[design], looks[design], width, x, list(map(as_text, values)), numeric
            )
            runs = ordered.isel({**place, "design": number})
            _draw(canvas, panel, runs, measure, line, *_scale(grid, measure))
        _mark_failures(canvas, panel, ordered.isel(place), key, positions)
    words, unit = grid.attrs["keys"][key]
    label = with_unit(short(raised(words), 38), short(unit))
    label = label.replace(" (", "<br>(") if canvas.columns > 2 and len(label) > 34 else label
    if numeric:
        few = len(values) <= 8 and (np.diff(values) >= np.ptp(values) / 10).all()
        canvas.x_axes(label, zeroline=False, tickvals=values if few else None)
    else:
        marks = {"tickvals": positions, "ticktext": list(ticks.values()), "zeroline": False}
        canvas.x_axes(label, shared=False, range=[-0.5, len(values) - 0.5], **marks)


def _draw(
    canvas: Canvas, panel: int, runs: xr.Dataset, measure: str, line: _Line, scale: float, unit: str
) -> None:
    statuses, found = runs["status"].values.tolist(), runs[_MEASURES[measure][1]].values / scale
    odd = np.array([status not in (*SOLVED, FAILED) for status in statuses])
    hover = f"<b>{text(runs['design'].item())}</b> at %{{text}}<br>%{{y:,.4~r}} {unit}"
    colour = {"color": line.look.colour}
    trace = {
        "x": line.x,
        "text": [text(f"{at}: {status}") for at, status in zip(line.values, statuses, strict=True)],
        "legendgroup": line.name,
        "mode": "lines+markers" if line.joined else "markers",
    }
    symbols = [f"{line.look.symbol}-open" if flag else line.look.symbol for flag in odd]
    look = {"marker": colour | {"symbol": symbols, "size": 5 + 1.5 * line.width}}
    look["line"] = colour | {"width": line.width}
    canvas.add(panel, "scatter", line.name, hover, y=found, **look, **trace)
    if measure == "capacity" and (runs["contracted_capacity_mw"] > 1e-6).any():
        dotted = {"line": colour | {"dash": "dot", "width": 1.5}, "marker": colour | {"size": 4}}
        part = {"y": runs["independent_capacity_mw"].values, "showlegend": False, **trace}
        canvas.add(panel, "scatter", line.name, hover + " independent", **part, **dotted)
        grey = {"line": {"color": GREY, "dash": "dot"}, "marker": {"color": GREY, "size": 4}}
        canvas.key("Of which independent", mode=trace["mode"], **grey)
    if odd.any():
        crosses = {"x": line.x[odd], "y": found[odd], "mode": "markers", "marker": CROSS}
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
