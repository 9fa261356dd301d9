"""Charts of where the designs stand: cost against reliability, and each lever's curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from mdt.game.searching.status import SOLVED
from mdt.results.charts.canvas import CROSS, LOG_SCALE, Canvas, Chart
from mdt.results.charts.study import UNSETTLED, Shown, Study
from mdt.results.charts.style import GREY, INK, short, text
from mdt.results.showing.answer import standard_of
from mdt.results.showing.units import lever_words
from mdt.results.verdict import WORST_ZONE, standard_in
from mdt.results.words import number, raised, with_unit

_RELIABILITY = {
    "lole_hours": ("Loss of load, LOLE", "h a year"),
    "unserved_pct": ("Unserved energy", "% of demand"),
}
_RELIABILITY |= {WORST_ZONE + k: (f"{w}, worst zone", u) for k, (w, u) in _RELIABILITY.items()}
#: In pixels: about the size of the plot, and where a label may go from its point.
_PLOT = np.array([440, 270])
_OFFSETS = [
    (r * np.cos(a), 0.6 * r * np.sin(a)) for r in (30, 52) for a in np.arange(1, 9) * np.pi / 4
]


def _standard(study: Study) -> tuple[str, float | None]:
    if study.ranking is not None:
        standard = standard_in(study.ranking)
    else:
        standard, _ = standard_of(design.result for design in study if design.result.solved)
    return (standard.metric, standard.limit) if standard else ("lole_hours", None)


def _tried(study: Study, design: Shown) -> list[dict[str, Any]]:
    trials = study.ranking["designs"][design.result.design]["tried"] if study.ranking else []
    return [trial for trial in trials if trial["value"] is not None]


def _span(values: np.ndarray, room: float) -> list[float]:
    margin = room * (np.ptp(values) or abs(values[0]) or 1.0)
    return [float(values.min() - margin), float(values.max() + margin)]


def cost_reliability(study: Study) -> Chart | None:
    if len(study.designs) < 2 and study.ranking is None:
        return None
    canvas, (key, limit) = Canvas(height=270), _standard(study)
    words, unit = _RELIABILITY[key]
    found = [design.result.to_dict() for design in study]
    names = [design.result.design for design in study]
    if today := (study.ranking or {}).get("today"):
        found, names = [*found, today], [*names, "today"]
    x = np.array([each["metrics"][key] for each in found])
    y = np.array([each["metrics"]["system_cost"] for each in found]) / study.money_scale
    hover = f"%{{y:,.1f}} {study.money_unit}, %{{x:,.3~r}} {unit}"
    for design in study:
        if trials := [trial for trial in _tried(study, design) if trial["status"] in SOLVED]:
            curve = {"x": [trial[key] for trial in trials], "mode": "lines", "opacity": 0.55}
            curve["y"] = [trial["system_cost"] / study.money_scale for trial in trials]
            look = {"line": design.line | {"width": design.width}, "showlegend": False}
            canvas.add(0, "scatter", design.label, design.hover + hover, **curve, **look)
    for at, (design, each) in enumerate(zip(study, found, strict=False)):
        marker = design.marker | {"size": 6 + 2 * design.width}
        point = {"x": x[[at]], "y": y[[at]], "mode": "markers", "marker": marker}
        # A point has its name beside it, so the legend is only for a warning.
        point["showlegend"] = not design.result.solved
        errors = each.get("standard_errors") or {}
        for axis, name, per in (("x", key, 1), ("y", "system_cost", study.money_scale)):
            if errors.get(name):
                point[f"error_{axis}"] = {"array": [errors[name] / per], "thickness": 1}
        canvas.add(0, "scatter", design.label, design.hover + hover, **point)
    if today:
        look = {"mode": "markers", "marker": {"color": INK, "symbol": "star", "size": 11}}
        canvas.add(0, "scatter", "Today, untuned", hover, x=x[-1:], y=y[-1:], **look)
    reach = x if limit is None else np.r_[x, limit]
    if log := bool(0 < 20 * reach.min() < reach.max()):
        x, reach = np.log10(x), np.log10(reach)
    spans = np.array([_span(reach, 0.15), _span(y, 0.2)])
    # A gap of a hundredth of the cost must not fill the picture.
    spans[1] = _span(np.r_[spans[1], 0.97 * y.min(), 1.03 * y.max()], 0)
    spans[0, 0] = spans[0, 0] if log else -0.04 * spans[0, 1]
    scale: dict[str, Any] = LOG_SCALE if log else {}
    canvas.x_axes(
        f"{words} ({unit}{', log scale' if log else ''})", range=spans[0], zeroline=False, **scale
    )
    canvas.y_axes(f"System cost ({study.money_unit})", range=spans[1], zeroline=False)
    if limit is not None:
        line = {"color": GREY, "dash": "dash", "width": 1}
        trace = {"x": [limit] * 2, "y": spans[1], "mode": "lines", "line": line}
        canvas.add(0, "scatter", f"Standard: {number(limit)} {unit}", "", **trace)
    _name_points(canvas, names, np.c_[x, y], spans)
    caption = "Lower and further left is better. System cost includes the value of lost load."
    if study.ranking is not None:
        caption += " Each line traces a lever's settings."
    if found[0]["standard_errors"]:
        caption += " Bars are one standard error."
    return canvas.finish("Cost against reliability", study.case, caption, legend_below=True)


def _name_points(canvas: Canvas, names: list[str], points: np.ndarray, spans: np.ndarray) -> None:
    """Each label takes the first place near its point that is clear, or else the clearest."""
    pixels = (points - spans[:, 0]) / np.ptp(spans, axis=1) * _PLOT
    taken = list(pixels)
    for name, (x, y), pixel in zip(names, points, pixels, strict=True):
        places = pixel + np.array(_OFFSETS)
        room = np.abs((places[:, None] - np.array(taken)) / (34, 13)).max(axis=2).min(axis=1)
        best = int(np.argmax(np.minimum(room, 0.8) - ((places < 4) | (places > _PLOT)).any(axis=1)))
        taken.append(places[best])
        place = {"x": x, "y": y, "ax": _OFFSETS[best][0], "ay": -_OFFSETS[best][1]}
        look = {
            "arrowcolor": "#b8c0c8",
            "arrowwidth": 1,
            "arrowhead": 0,
            "standoff": 8,
            "borderpad": 0,
        }
        canvas.layout["annotations"].append({"text": short(name, 14), **place, **look})


def levers(study: Study) -> Chart | None:
    tuned = [design for design in study if _tried(study, design)]
    if study.ranking is None or not tuned:
        return None
    canvas, (key, _) = Canvas([design.title for design in tuned], height=190), _standard(study)
    canvas.x_axes("", shared=False)
    for panel, design in enumerate(tuned):
        entry, trials = study.ranking["designs"][design.result.design], _tried(study, design)
        lever, colour = entry["lever"], design.look.colour
        x, y = (np.array([trial[name] for trial in trials]) for name in ("value", "system_cost"))
        y = y / study.money_scale
        shapes = ["circle-open" if t["meets_standard"] is False else "circle" for t in trials]
        words = [f"{number(trial[key])} {_RELIABILITY[key][1]}" for trial in trials]
        hover = (
            f"{design.hover}{text(lever['key'])} = %{{x:,.4~r}}<br>%{{y:,.1f}} {study.money_unit}"
        )
        look: dict[str, Any] = {
            "mode": "lines+markers",
            "line": {"color": colour, "width": 1.5},
            "text": words,
        }
        look |= {"marker": {"color": colour, "symbol": shapes}, "showlegend": False}
        canvas.add(panel, "scatter", design.label, hover + ", %{text}", x=x, y=y, **look)
        chosen = {"x": [lever["value"]], "mode": "markers"}
        chosen["y"] = [entry["metrics"]["system_cost"] / study.money_scale]
        ring = {"symbol": "circle-open", "size": 15, "color": INK}
        canvas.add(panel, "scatter", "Value reported", hover, **chosen, marker=ring)
        if (odd := np.array([trial["status"] not in SOLVED for trial in trials])).any():
            crosses = {"x": x[odd], "y": y[odd], "mode": "markers", "marker": CROSS}
            canvas.add(panel, "scatter", UNSETTLED.capitalize(), "", **crosses)
        label, unit = lever_words(design.result, lever["key"])
        axis = canvas.axis("x", panel)
        axis["title"] = {"text": short(with_unit(raised(label), unit), 44)}
        axis |= {"type": "log", "dtick": 1} if 0 < 20 * x.min() < x.max() else {}
    if study.ranking["standard"]:
        for name, shape in (("Meets the standard", "circle"), ("Misses it", "circle-open")):
            canvas.key(name, mode="markers", marker={"symbol": shape, "color": GREY})
    costs = [design.result.metrics["system_cost"] / study.money_scale for design in tuned]
    canvas.y_axes(f"System cost ({study.money_unit})", range=[0.9 * min(costs), 1.3 * max(costs)])
    caption = (
        "System cost at each value tried. Of those that meet the standard within one step's cost "
        "of the cheapest, the value reported has the lowest bills. If none meets it, the case's "
        "own stays. Far dearer values run off the top."
    )
    return canvas.finish("Each lever's curve", study.case, caption)
