"""The equilibria that were found, and how they are shown."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
import xarray as xr

from mdt.results.findings import Findings
from mdt.results.names import METRICS
from mdt.results.tables.model import CSV, DATA, READING, Column, Medium, Table, metric, picked

_FIELDS = ("case", "currency", "design", "complete", "message", "equilibria", "notes")
_RANGED = (
    *("total_capacity_mw", "lole_hours", "unserved_mwh", "unserved_pct", "lost_load_cost"),
    *("price_mean", "consumer_cost", "system_cost"),
)
_LISTED = ("total_capacity_mw", "lole_hours", "consumer_cost", "system_cost")


@dataclass(frozen=True, repr=False)
class Equilibria(Findings):
    """One entry for each distinct set of totals by agent group, with one split that achieves it."""

    kind = "equilibria"

    case: str
    currency: str
    design: str
    #: Whether it is proved that there is no other pure equilibrium on the grid.
    complete: bool
    message: str
    #: Each has `status`, `capacity_mw` by group, `agents` by name, `covered`, `metrics` and
    #: `full_series_metrics`, which is None unless days were sampled.
    equilibria: list[dict[str, Any]]
    notes: list[str]
    _about: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __len__(self) -> int:
        return len(self.equilibria)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.equilibria)

    @property
    def ranges(self) -> dict[str, list[float]]:
        """Each metric's least and greatest value."""
        metrics = [entry["metrics"] for entry in self.equilibria]
        keys = metrics[0] if metrics else ()
        return {key: [pick(each[key] for each in metrics) for pick in (min, max)] for key in keys}

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each equilibrium: its status, each group's MW, and the metrics."""
        return pd.DataFrame(
            {
                "status": entry["status"],
                **{f"capacity_mw.{group}": size for group, size in entry["capacity_mw"].items()},
                **entry["metrics"],
                **{f"full_series_{k}": v for k, v in (entry["full_series_metrics"] or {}).items()},
            }
            for entry in self.equilibria
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON that `mdt equilibria` prints."""
        own = {key: getattr(self, key) for key in _FIELDS}
        return super().to_dict() | own | {"ranges": self.ranges}

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        count = f"{len(self) or 'no'} {'equilibrium' if len(self) < 2 else 'equilibria'}"
        found = "" if self.complete else " found"
        return {"": f"{self.case}: {count} of {self.design}{found}. {self.message}"}

    def tables(self, medium: Medium) -> Iterator[Table]:
        if self.equilibria:
            yield self._spread()
        yield self._each()

    def _spread(self) -> Table:
        columns = [Column("", "", "", ["least", "most"])]
        for held, group in (("metrics", ""), ("full_series_metrics", "On the full series")):
            for key in _RANGED if self.equilibria[0][held] else ():
                values = picked(self, held, key)
                columns.append(Column("", *METRICS[key], [min(values), max(values)], group=group))
        return Table("Ranges", "Over them all, a year", columns, transposed=True)

    def _each(self) -> Table:
        found, frame = self.equilibria, self.to_dataframe()
        local = [entry["status"] != "equilibrium" for entry in found]
        names = [f"{n} local" if nearby else str(n) for n, nearby in enumerate(local, 1)]
        columns = [Column("", "", "", names, READING)]
        for key in ("case", "design", "complete"):
            columns.append(
                Column(key, key.capitalize(), "", [getattr(self, key)] * len(found), DATA)
            )
        for key in frame:
            group = key.removeprefix("capacity_mw.")
            label, unit = METRICS.get(key, (group, "" if group == key else "MW"))
            columns.append(
                Column(key, label, unit, frame[key], DATA if group == key else DATA | READING)
            )
        columns += [metric(found, key, media=READING) for key in _LISTED]
        note = "Some are certified over nearby choices only, and marked 'local'."
        return Table(
            "Equilibria", "Each one, with MW by group", columns, [note] if any(local) else []
        )

    @property
    def attrs(self) -> Mapping[Any, Any]:
        return {**self._about, "case": self.case, "currency": self.currency}

    def notes_for(self, medium: Medium) -> list[str]:
        return [*self.notes, self.message] if medium is CSV else self.notes

    def add_notes(self, notes: Sequence[str]) -> None:
        self.notes.extend(notes)

    def groups(self) -> dict[str, xr.Dataset]:
        metrics = {key: ("equilibrium", picked(self, "metrics", key)) for key in self.ranges}
        found = json.dumps({key: getattr(self, key) for key in _FIELDS})
        return {"": xr.Dataset(metrics, attrs={**self.attrs, "found": found})}

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        return cls(**json.loads(groups[""].attrs["found"]), _about=groups[""].attrs)
