"""A figure of one or more panels, in the style that all the charts share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

from mdt.results.charts.style import GREY, INK, RULE, short

_AXIS = {
    "automargin": True,
    "gridcolor": RULE,
    "zerolinecolor": "#b8c0c8",
    "linecolor": "#b8c0c8",
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"font": {"size": 12, "color": GREY}, "standoff": 8},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "xaxis": _AXIS | {"showgrid": False, "showline": True, "ticks": "outside"},
        "yaxis": _AXIS | {"ticklabelstandoff": 5},
        "hoverlabel": {"namelength": -1},
        "hovermode": "closest",
        "barmode": "relative",
        "legend": {"traceorder": "normal", "tracegroupgap": 0, "title": {"font": {"size": 12}}},
    }
}
#: The mark of a run that is not an equilibrium.
CROSS = {"symbol": "x-thin", "size": 13, "line": {"width": 2, "color": "black"}}
LOG_SCALE = {"type": "log", "tickvals": [m * 10.0**e for e in range(-9, 7) for m in (1, 3)]}
# In pixels.
_TOP, _BOTTOM, _GAP, _LEGEND_ROW = 64, 56, 80, 21


@dataclass(frozen=True)
class Chart:
    figure: go.Figure
    title: str
    #: How to read it, in plain text.
    caption: str
    #: Whether it says anything about this case. The report leaves out those that do not.
    telling: bool = True
    #: Its heading on the page.
    section: str = ""


class Canvas:
    """Panels go by number, from 0. Titles and labels are taken as already made safe."""

    def __init__(
        self, titles: Sequence[str] = ("",), height: int = 250, columns: int | None = None
    ) -> None:
        self._count = count = len(titles)
        self.columns = columns = min(count, columns or (2 if count in (2, 4) else 3))
        rows = -(-count // columns)
        heading = 8 + 17 * max(title.count("<br>") + 1 for title in titles) if any(titles) else 0
        self._top = _TOP + heading
        self._height = total = rows * height + (rows - 1) * (_GAP + heading)
        self._traces: list[dict[str, Any]] = []
        self._legend: set[str] = set()
        self.layout: dict[str, Any] = {"annotations": [], "shapes": []}
        for panel, title in enumerate(titles):
            row, column = divmod(panel, columns)
            top = 1 - row * (height + _GAP + heading) / total
            down = [max(top - height / total, 0.0), top]
            x, y = self._references(panel)
            self.layout[f"xaxis{x[1:]}"] = {"anchor": y, "domain": self._across(column, 0.04)}
            self.layout[f"yaxis{y[1:]}"] = {"anchor": x, "domain": down}
            if title:
                self.note(panel, title, 0, 1, xanchor="left", yanchor="bottom", align="left")

    def _across(self, column: int, gap: float) -> list[float]:
        stride = (1 + gap) / self.columns
        return [column * stride, min((column + 1) * stride - gap, 1.0)]

    @staticmethod
    def _references(panel: int) -> tuple[str, str]:
        number = str(panel + 1) if panel else ""
        return f"x{number}", f"y{number}"

    def axis(self, letter: str, panel: int) -> dict[str, Any]:
        return self.layout[f"{letter}axis{panel + 1 if panel else ''}"]

    def x_axes(self, title: str, shared: bool = True, **settings: Any) -> None:
        for panel in range(self._count):
            self.axis("x", panel).update(settings, title={"text": title})
            if shared and panel:
                self.axis("x", panel)["matches"] = "x"

    def y_axes(
        self, title: str | Sequence[str], shared: bool = True, gap: float = 0.1, **settings: Any
    ) -> None:
        """Panels that share a scale show it once in each row. Others need a `gap` for theirs."""
        for panel in range(self._count):
            axis, column = self.axis("y", panel), panel % self.columns
            axis.update(settings)
            if shared and panel:
                axis |= {"matches": "y", "showticklabels": not column}
            if not shared:
                self.axis("x", panel)["domain"] = self._across(column, gap)
            if not shared or not column:
                axis["title"] = {"text": title if isinstance(title, str) else title[panel]}

    def add(self, panel: int, kind: str, name: str, hover: str, **trace: Any) -> None:
        """Traces of one `name`, or of one `legendgroup`, share an entry in the legend."""
        x, y = self._references(panel)
        group = trace.setdefault("legendgroup", name)
        if trace.setdefault("showlegend", group not in self._legend):
            self._legend.add(group)
        trace |= {"type": kind, "name": name, "xaxis": x, "yaxis": y}
        trace |= {"hovertemplate": f"{hover}<extra></extra>"} if hover else {"hoverinfo": "skip"}
        self._traces.append(trace)

    def key(self, name: str, **trace: Any) -> None:
        """An entry in the legend, for a mark that is drawn in each design's own colour."""
        if name not in self._legend:
            self.add(0, "scatter", name, "", x=[None], y=[None], legendrank=2000, **trace)

    def note(self, panel: int, words: str, x: float = 0.5, y: float = 0.5, **more: Any) -> None:
        across, up = self._references(panel)
        place = {"x": x, "y": y, "xref": f"{across} domain", "yref": f"{up} domain"}
        self.layout["annotations"].append({"text": words, "showarrow": False, **place, **more})

    def finish(
        self, title: str, case: str, caption: str, telling: bool = True, legend_below: bool = False
    ) -> Chart:
        """The case's name says whether it is synthetic, so it goes wherever the figure does."""
        height = max(self._height, min(_LEGEND_ROW * (len(self._legend) + 1), 420))
        bottom = _BOTTOM
        if legend_below:
            height = self._height
            bottom += _LEGEND_ROW * min(len(self._legend), 5)
            place = {"x": 0, "y": -(_BOTTOM - 6) / height, "yanchor": "top"}
            self.layout["legend"] = {"orientation": "h", "itemsizing": "constant", **place}
        height += self._top + bottom
        source = f'<span style="font-size:11px;color:{GREY}">{short(case, 140)}</span>'
        heading: dict[str, Any] = {
            "text": f"<b>{short(title, 90)}</b><br>{source}",
            "font": {"size": 15},
        }
        heading |= {"x": 0, "xanchor": "left", "y": 1 - 22 / height, "pad": {"l": 4}}
        margin = {"t": self._top, "b": bottom, "l": 64, "r": 24}
        layout = {"template": _TEMPLATE, "title": heading, "height": height, "margin": margin}
        layout["showlegend"] = bool(self._legend)
        return Chart(go.Figure(self._traces, layout | self.layout), title, caption, telling)
