"""Charts of what is built, where, and by what moves."""

from __future__ import annotations

import json

import numpy as np

from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.study import UNSETTLED, Shown, Study
from mdt.results.charts.style import GREY, INK, labels, other_colours, text

_PATTERNS = {"independent": "", "contracted": "/", "existing": "."}


def _capacity(design: Shown, **wanted: str) -> float:
    chosen = [design.data[f"resource_{key}"].values == value for key, value in wanted.items()]
    return float(design.data["resource_capacity_mw"].values[np.all(chosen, axis=0)].sum())


def mix(study: Study) -> Chart:
    canvas = Canvas(height=40 + 44 * len(study.designs))
    technologies = study.names("resource_technology")
    colours, names = other_colours(technologies), labels(technologies, 22)
    rows = [design.label for design in study]
    for role, shape in _PATTERNS.items():
        for technology in technologies:
            sizes = [_capacity(design, technology=technology, role=role) for design in study]
            if max(sizes) < 1e-6:
                continue
            pattern = {"shape": shape, "fillmode": "overlay", "fgcolor": "white", "size": 7}
            marker = {"color": colours[technology], "pattern": pattern, "line": {"color": "white"}}
            canvas.add(
                0,
                "bar",
                f"{names[technology]}, {role}",
                f"%{{hovertext}}{text(technology)}, {role}: %{{x:,.1f}} MW",
                x=sizes,
                y=rows,
                orientation="h",
                marker=marker,
                hovertext=[design.hover for design in study],
                text=[f"{size:,.0f}" if size >= 1 else "" for size in sizes],
                textposition="inside",
                insidetextanchor="middle",
                textangle=0,
                textfont={"color": INK},
            )
    canvas.layout["uniformtext"] = {"minsize": 11, "mode": "hide"}
    canvas.x_axes("Capacity (MW)", showgrid=True, rangemode="tozero")
    canvas.y_axes("", type="category", categoryarray=rows, range=[len(rows) - 0.5, -0.5])
    caption = (
        "Independent capacity is built by investors, and contracted capacity is bought by a "
        "design's own agent. Existing plants come last, less any that close."
    )
    return canvas.finish("Capacity mix", study.case, caption)


def path(study: Study) -> Chart | None:
    # A benchmark is no game, and a fixed fleet has nobody to move.
    games = [d for d in study if not d.data.attrs["benchmark"] and d.data.sizes["agent"]]
    if not games:
        return None
    canvas = Canvas([design.title for design in games], height=190)
    for panel, design in enumerate(games):
        fleets, roles = design.data["path_capacity_mw"].values, design.data["resource_role"].values
        moves, colour = np.arange(len(fleets)), design.look.colour
        movers = list(map(text, design.values("path_agent")))
        for name, counted, dash in (
            ("All that is built", roles != "existing", "solid"),
            ("Of which contracted", roles == "contracted", "dot"),
        ):
            sizes = fleets[:, counted].sum(axis=1)
            if dash == "solid" or sizes.any():
                hover = f"{design.hover}Move %{{x}}: %{{text}}<br>{name}: %{{y:,.0f}} MW"
                line = {"color": colour, "dash": dash, "shape": "hv"}
                look = {"mode": "lines", "line": line, "showlegend": False}
                canvas.add(panel, "scatter", name, hover, x=moves, y=sizes, text=movers, **look)
                canvas.key(name, mode="lines", line={"color": GREY, "dash": dash})
        _mark_ending(canvas, panel, design, len(fleets) - 1)
    canvas.x_axes("Moves made", shared=False, rangemode="tozero")
    for panel, design in enumerate(games):
        if design.data.sizes["move"] < 8:
            canvas.axis("x", panel)["dtick"] = 1
    canvas.y_axes("Capacity (MW)", rangemode="tozero")
    caption = (
        "Agents take turns to move to their best choice, until none wants to move. The moves are "
        "steps of the search, not years, and another start may end at another equilibrium. Where "
        "moves cycled, the path may be that of a seeded restart."
    )
    moving = any(d.data.sizes["move"] > 2 and d.result.metrics["total_capacity_mw"] for d in games)
    return canvas.finish("The path to equilibrium", study.case, caption, moving)


def _mark_ending(canvas: Canvas, panel: int, design: Shown, last: int) -> None:
    endings = {
        "equilibrium": ("equilibrium", "circle"),
        "local_equilibrium": ("local equilibrium", "diamond"),
    }
    name, symbol = endings.get(design.result.status, (UNSETTLED, "x"))
    name, marker = name.capitalize(), {"symbol": symbol, "size": 10}
    # In a cycle, the point reported need not be the last one visited.
    point = {"x": [last], "y": [design.result.metrics["total_capacity_mw"]], "showlegend": False}
    look = {"mode": "markers", "marker": marker | {"color": design.look.colour}}
    canvas.add(panel, "scatter", name, f"{design.hover}Reported: %{{y:,.0f}} MW", **point, **look)
    canvas.key(name, mode="markers", marker=marker | {"color": GREY})
    if bounds := json.loads(design.data.attrs["cycle_capacity_mw"]):
        band = {"x": [0, last, last, 0], "y": np.repeat(bounds, 2), "fill": "toself"}
        look = {"mode": "none", "fillcolor": "rgba(102, 114, 127, 0.2)"}
        canvas.add(panel, "scatter", "Range of the cycle", "", **band, **look)


def zones(study: Study) -> Chart | None:
    names = labels(study.names("zone"), 18)
    if len(names) < 2:
        return None
    panels = {
        "Capacity built": ("MW", ""),
        "Mean price": (study.price_unit, "zone_price_mean"),
        "Unserved energy": ("MWh a year", "zone_unserved_mwh"),
        "Loss of load (LOLE)": ("h a year", "zone_lole_hours"),
    }
    canvas = Canvas([f"<b>{title}</b>" for title in panels], height=170)
    for design in study:
        built = [
            _capacity(design, zone=zone) - _capacity(design, zone=zone, role="existing")
            for zone in names
        ]
        for panel, (unit, variable) in enumerate(panels.values()):
            bars = {"x": list(names.values()), "y": design.values(variable) if variable else built}
            hover = f"{design.hover}%{{x}}: %{{y:,.1f}} {unit}"
            canvas.add(panel, "bar", design.label, hover, **bars, marker=design.bar)
    canvas.x_axes("Zone", type="category")
    canvas.y_axes([unit for unit, _ in panels.values()], shared=False, rangemode="nonnegative")
    canvas.axis("y", 1)["rangemode"] = "tozero"
    canvas.layout |= {"barmode": "group", "bargap": 0.4}
    caption = "Expected values for each zone. Capacity leaves out existing plants."
    return canvas.finish("Zones side by side", study.case, caption)
