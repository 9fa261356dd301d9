"""What a sweep shows: every run, and one point's results whole."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import xarray as xr

from mdt.game.searching.status import SOLVED, STATUSES
from mdt.results.files.grid import (
    FAILED,
    as_text,
    central_place,
    describe,
    grid_money,
    is_number,
    labelled,
    to_stored,
)
from mdt.results.findings import Findings
from mdt.results.names import METRICS
from mdt.results.record import Record
from mdt.results.result import SECTIONS, Comparison
from mdt.results.showing.units import key_unit
from mdt.results.swept.wording import condensed, sensitivities
from mdt.results.tables.model import (
    CSV,
    DATA,
    PAGE,
    READING,
    TERMINAL,
    WORKBOOK,
    Column,
    Medium,
    Table,
    design_column,
    metric,
    picked,
    plain,
)
from mdt.results.tables.money import Money
from mdt.results.words import with_unit

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart

_MOST_LINES = 10
_HEADLINES = ("total_capacity_mw", "lole_hours", "unserved_pct", "consumer_cost", "system_cost")


class Sweep(Findings):
    """`centre` has the results at the central point, for the page and the workbook."""

    kind = "sweep"
    answer_first = False

    def __init__(self, grid: xr.Dataset, centre: Comparison | None = None) -> None:
        super().__init__(grid)
        self._centre = centre or Comparison([])
        self._labelled = labelled(grid, self._centre)

    @cached_property
    def _point(self) -> str:
        return ", ".join(describe(self.dataset, central_place(self.dataset)))

    def _runs(self, **parsing: Any) -> list[dict[str, Any]]:
        grid, axes = self.dataset, json.loads(self.attrs["vary"], **parsing)
        names = ["status", "message", *(key for key in METRICS if key in grid)]
        held = {name: plain(grid[name].values) for name in names}
        places = itertools.product(*axes.values(), self.design_names())
        return [
            {"point": dict(zip(axes, point, strict=True)), "design": design}
            | {key: held[key][number] for key in names[:2]}
            | {"metrics": {key: held[key][number] for key in names[2:]}}
            for number, (*point, design) in enumerate(places)
        ]

    def to_dict(self) -> dict[str, Any]:
        # JSON has no infinity, so there such a value is text.
        vary, runs = (
            json.loads(self.attrs["vary"], parse_constant=str),
            self._runs(parse_constant=str),
        )
        return super().to_dict() | {"vary": vary, "runs": runs, "notes": self.notes_for(WORKBOOK)}

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        there = self._centre.paragraphs(medium) if self._centre and medium is WORKBOOK else {}
        at_point = {f"{heading}, at {self._point}": words for heading, words in there.items()}
        return sensitivities(self._labelled) | at_point

    def tables(self, medium: Medium) -> Iterator[Table]:
        if medium is PAGE and (troubled := self._troubled()):
            endings = Column("", "What happened", "", list(map(_ending, troubled)))
            columns = [*self._places(troubled), endings]
            yield Table("Troubled", "Runs that gave no equilibrium", columns, section="Runs")
        yield self._points(medium)
        if self._centre and medium in PAGE | WORKBOOK:
            first, *rest = self._centre.tables(medium)
            notes = [
                f"{name} failed at this point, so it has no figures here."
                for name in self.design_names()
                if name not in self._centre
            ]
            if medium is WORKBOOK:
                corner, *columns = first.columns
                corner = replace(corner, label=f"{corner.label}, at {self._point}")
                first = replace(first, columns=[corner, *columns])
            title = f"Results at {self._point}"
            yield replace(first, title=title, footnotes=[*notes, *first.footnotes])
            yield from rest

    def _places(self, runs: list[dict[str, Any]]) -> Iterator[Column]:
        keys = list(json.loads(self.attrs["vary"]))
        for key in keys:
            values = [v if is_number(v) else as_text(v) for v in picked(runs, "point", key)]
            yield Column(
                key, with_unit(key, key_unit(key, self.attrs["currency"])), "", values, DATA
            )
            yield Column("", key, "", list(map(str, values)), READING, short=_short_name(key, keys))
        yield design_column(picked(runs, "design"))

    def _points(self, medium: Medium) -> Table:
        runs, keys = self._runs(), json.loads(self.attrs["vary"])
        columns = [
            *self._places(runs),
            Column("status", "Status", "", picked(runs, "status"), short="status"),
            *(metric(runs, key, media=READING) for key in _HEADLINES),
            *(metric(runs, key, media=DATA) for key in runs[0]["metrics"]),
            Column("message", "Message", "", picked(runs, "message"), DATA),
            Column("case", "Case", "", [self.attrs["case"]] * len(runs), DATA),
        ]
        for moved in json.loads(self.attrs.get("moved", "[]")):
            used = map(json.loads, self.dataset["settings"].values.ravel())
            own = (
                s if r["design"] == moved["design"] else None
                for r, s in zip(runs, used, strict=True)
            )
            label = f"{moved['setting']} of {moved['design']}, derived"
            columns.append(Column("", label, "", picked(own, moved["setting"]), WORKBOOK))
        if medium is not TERMINAL:
            name = "Summary" if medium is CSV else "Points"
            return Table(name, "", columns, section="Runs", folded="Every run of the sweep")
        sampled = "representative_days" in json.loads(self.attrs["resolved_case"])["traces"]
        basis = " on sampled days" if sampled or "traces.representative_days" in keys else ""
        notes = [
            f"Varied: {', '.join(keys)}.",
            f"Expected values a year{basis}. --format csv shows every metric.",
        ]
        return Table("Points", self.attrs["case"], columns, notes)

    def charts(self) -> dict[str, Chart]:
        # Plotly is slow to import.
        from mdt.results.charts import comparison_charts
        from mdt.results.charts.sweeps import sweep_charts

        charts = sweep_charts(self._labelled)
        if self._centre:
            charts |= comparison_charts(self._centre, None, self.design_names(), self._point)
        return charts

    def notes_for(self, medium: Medium) -> list[str]:
        notes = super().notes_for(medium)
        if medium is WORKBOOK:
            return notes
        return condensed(notes) if medium is PAGE else _first(condensed(notes), "notes")

    def caveats(self) -> list[str]:
        return self._centre.caveats() if self._centre else super().caveats()

    def _troubled(self) -> list[dict[str, Any]]:
        return [run for run in self._runs() if run["status"] not in SOLVED]

    def unsettled(self) -> list[str]:
        lines = []
        for run in self._troubled():
            point = ", ".join(f"{key}={as_text(value)}" for key, value in run["point"].items())
            lines.append(f"{run['design']} at {point}: {_ending(run)}")
        return _first(lines, "runs without an equilibrium")

    def designs(self) -> Mapping[str, Record]:
        return self._centre

    def design_names(self) -> list[str]:
        return list(self.dataset["design"].values.tolist())

    def sections(self) -> dict[str, str]:
        return {"Sensitivities": "", "Runs": ""} | dict.fromkeys(SECTIONS, f"at {self._point}")

    def money(self, tables: Iterable[Table]) -> Money:
        return self._centre.money(tables) if self._centre else grid_money(self.dataset)

    def groups(self) -> dict[str, xr.Dataset]:
        return {"": to_stored(self.dataset)}


def _ending(run: Mapping[str, Any]) -> str:
    return f"{(STATUSES | {FAILED: 'Failed.'})[run['status']]} {run['message']}".strip()


def _first(lines: list[str], what: str) -> list[str]:
    if (more := len(lines) - _MOST_LINES) <= 0:
        return lines
    return [*lines[:_MOST_LINES], f"--format json shows {more:,} more {what}."]


def _short_name(key: str, keys: list[str]) -> str:
    """The shortest ending that no other key has, so that the table fits a terminal."""
    parts = key.split(".")
    endings = (".".join(parts[start:]) for start in reversed(range(len(parts))))
    return next((end for end in endings if sum(k.endswith(end) for k in keys) == 1), key)
