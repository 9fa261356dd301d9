"""What `mdt adequacy` found, and how it is shown."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mdt.game.searching.status import SOLVED
from mdt.results.findings import Findings
from mdt.results.names import METRICS, SHORT_NAMES
from mdt.results.tables.model import DATA, PAGE, TERMINAL, Column, Medium, Table, metric
from mdt.results.verdict import Standard, reliability
from mdt.results.words import number

if TYPE_CHECKING:
    from mdt.results.charts.canvas import Chart

_MONTHS = "January February March April May June July August September October November December"
_RISK, _CREDITS = "When load is lost", "Marginal credits"
_EVENT_METRICS = {
    "lole_days": ("Days with lost load", "days"),
    "events": ("Shortage events", "events"),
    "event_hours_mean": ("Length of an event, mean", "h"),
    "event_hours_max": ("Length of an event, greatest", "h"),
    "event_mw_mean": ("Depth of an event, mean", "MW"),
    "event_mw_max": ("Depth of an event, greatest", "MW"),
}


class Adequacy(Findings):
    """One fleet against a reliability standard."""

    kind = "adequacy"

    @property
    def metrics(self) -> dict[str, Any]:
        """A result's, and those of events, which are None where the traces have no times."""
        return {
            **self._scalars(""),
            **{key: None for key in _EVENT_METRICS if key not in self.dataset},
        }

    @property
    def shortfall_mw(self) -> float:
        """The least flat cut in demand that meets the standard. A surplus is negative."""
        return float(self.dataset["shortfall_mw"])

    @property
    def credits(self) -> dict[str, dict[str, float]]:
        """A new MW's marginal credit, by zone and technology."""
        rows = zip(self._list("zone"), self._list("credit"), strict=True)
        return {zone: dict(zip(self._list("technology"), row, strict=True)) for zone, row in rows}

    @property
    def plant_credits(self) -> dict[str, float]:
        """That of a further MW of each existing plant."""
        return dict(zip(self._list("plant"), self._list("plant_credit"), strict=True))

    @property
    def answer(self) -> str:
        """Whether the standard is met, and by how many MW."""
        design, standard, size = (
            self.attrs["design"],
            self._standard,
            number(abs(self.shortfall_mw)),
        )
        fleet = f"The fleet under {design}" if design else "The existing fleet"
        figure = reliability(self.metrics, standard)
        if standard.is_met(self.metrics) and size == "0":
            return f"{fleet} just meets the standard of {standard}, with 0 MW to spare."
        if standard.is_met(self.metrics):
            return (
                f"{fleet} meets the standard of {standard}, with {size} MW to spare. It reaches "
                f"{figure}, and demand could rise by those MW in every hour."
            )
        return (
            f"{fleet} misses the standard of {standard} by {size} MW. It reaches {figure}, and "
            "demand would have to fall by those MW in every hour."
        )

    @property
    def _standard(self) -> Standard:
        return Standard(*json.loads(self.attrs["standard"]).popitem())

    def _list(self, name: str) -> list[Any]:
        return list(self.dataset[name].values.tolist())

    def _scalars(self, prefix: str) -> dict[str, Any]:
        keys = (key for key in (*METRICS, *_EVENT_METRICS) if prefix + key in self.dataset)
        return {key: float(self.dataset[prefix + key]) for key in keys}

    def to_dict(self) -> dict[str, Any]:
        """The JSON that `mdt adequacy` prints."""
        data, attrs = self.dataset, self.attrs
        by_zone = {str(key)[5:]: self._list(str(key)) for key in data if str(key)[:5] == "zone_"}
        return super().to_dict() | {
            **{key: attrs[key] or None for key in ("design", "status")},
            "answer": self.answer,
            "standard": json.loads(attrs["standard"]),
            "meets_standard": self._standard.is_met(self.metrics),
            "shortfall_mw": self.shortfall_mw,
            "metrics": self.metrics,
            "standard_errors": self._scalars("standard_error_") or None,
            "zones": {
                zone: {key: values[row] for key, values in by_zone.items()}
                for row, zone in enumerate(self._list("zone"))
            },
            "by_month_and_hour": self._list("by_month_and_hour") if "events" in data else None,
            "credits": self.credits,
            "plant_credits": self.plant_credits,
            "notes": self.notes_for(TERMINAL),
        }

    def paragraphs(self, medium: Medium) -> dict[str, str]:
        found = {"" if medium is TERMINAL else "Verdict": self.answer}
        if self.metrics["events"]:
            risk = self.dataset["by_month_and_hour"].values
            months, hours = (100 * risk.sum(axis=axis) / risk.sum() for axis in (1, 0))
            length = float(self.dataset.get("interval_hours", 1))
            span = f"the {length:g} hours" if length > 1 else "the hour"
            found["When"] = (
                f"Of the energy unserved, {months.max():.0f}% is in "
                f"{_MONTHS.split()[months.argmax()]}, the worst month, and {hours.max():.0f}% in "
                f"{span} from {hours.argmax():02d}:00, the worst of the day."
            )
        if len(self._list("zone")) > 1 and self.shortfall_mw > 0:
            best = self._list("zone")[int(self.dataset["zone_credit"].values.argmax())]
            if self.dataset["zone_credit"].min() < 0.9:
                found["Where"] = (
                    f"A further MW is worth most in {best}. The shortfall is spread over the zones "
                    "by their peaks, so fewer MW of plant in the right place may do."
                )
        has_investors = json.loads(self.attrs["resolved_case"])["agents"]
        if has_investors and not self.attrs["design"] and self.shortfall_mw > 0:
            found["Investors"] = "This leaves out what they build. Name a design to study that."
        return found

    def unsettled(self) -> list[str]:
        attrs = self.attrs
        if attrs["status"] in ("", *SOLVED):
            return []
        return [f"{attrs['design']}: no equilibrium ({attrs['status']}). {attrs['message']}"]

    def caveats(self) -> list[str]:
        foresight = "Any storage is run with perfect foresight, which flatters it."
        return [*self.unsettled(), *super().caveats(), foresight]

    def sections(self) -> dict[str, str]:
        return {_RISK: "", _CREDITS: ""}

    def tables(self, medium: Medium) -> Iterator[Table]:
        yield self._summary()
        if len(self._list("zone")) > 1:
            yield self._zones()
        if medium is not TERMINAL and self.metrics["events"]:
            yield self._worst_events()
        if medium in DATA and "events" in self.dataset:
            month, hour = np.divmod(np.arange(12 * 24), 24)
            risk = self.dataset["by_month_and_hour"].values.ravel()
            columns = [Column("month", "Month", "", month + 1), Column("hour", "Hour", "", hour)]
            columns.append(Column("unserved_mwh", *METRICS["unserved_mwh"], risk))
            yield Table("By month and hour", "", columns)
        yield self._technologies(medium)
        if medium is not TERMINAL:
            yield self._plants()

    def _words(self, key: str, variable: str) -> Column:
        return Column(key, key.capitalize(), "", self._list(variable))

    def _summary(self) -> Table:
        found, metrics = [self.to_dict()], self.metrics
        columns = [
            Column("fleet", "", "", [self.attrs["design"] or "existing"]),
            Column("shortfall_mw", "Shortfall", "MW", [self.shortfall_mw]),
            *(metric(found, key) for key in ("lole_hours", "unserved_mwh", "unserved_pct")),
            *(
                Column(key, label, unit, [metrics[key]], decimals=None if unit == "MW" else 2)
                for key, (label, unit) in _EVENT_METRICS.items()
                if metrics[key] is not None
            ),
            *(metric(found, key) for key in ("peak_demand_mw", "firm_capacity_mw")),
        ]
        note = "Firm capacity counts plant at its availability at peak, not at its marginal credit."
        return Table("Adequacy", "Expected, a year", columns, [note], transposed=True)

    def _zones(self) -> Table:
        columns = [self._words("zone", "zone")]
        for key in ("demand_mwh", "lole_hours", "unserved_mwh"):
            short = SHORT_NAMES.get(key, "")
            columns.append(Column(key, *METRICS[key], self._list(f"zone_{key}"), short=short))
        perfect = self._list("zone_credit")
        columns.append(Column("credit", "Credit of a perfect MW", "", perfect, decimals=3))
        return Table("Zones", "Each zone", columns, section=_RISK)

    def _worst_events(self) -> Table:
        columns = [
            self._words("start", "worst_start"),
            self._words("scenario", "worst_scenario"),
            Column("hours", "Length", "h", self._list("worst_hours")),
            Column("deepest_mw", "Depth", "MW", self._list("worst_deepest_mw")),
            Column("unserved_mwh", *METRICS["unserved_mwh"], self._list("worst_unserved_mwh")),
        ]
        return Table("Worst events", "The worst events", columns, section=_RISK)

    def _by_site(self, medium: Medium) -> pd.DataFrame:
        """By technology and zone: the plants' MW and mean credit, and the credit of a new MW.

        For reading, the last is given only where the case says what a new MW would be like.
        """
        data, rows = self.dataset, []
        sizes, credits = data["plant_capacity_mw"].values, data["plant_credit"].values
        kinds, zones = data["plant_technology"].values, data["plant_zone"].values
        new = data["credit"].where(data["is_known"] | (medium in DATA)).values
        for column, technology in enumerate(self._list("technology")):
            for row, zone in enumerate(self._list("zone")):
                own = np.where((kinds == technology) & (zones == zone), sizes, 0.0)
                size = own.sum() or np.nan
                rows.append((technology, zone, size, own @ credits / size, new[row, column]))
        frame = pd.DataFrame(rows, columns=["technology", "zone", "size", "existing", "new"])
        return frame.dropna(how="all", subset=["existing", "new"])

    def _technologies(self, medium: Medium) -> Table:
        sites, several = self._by_site(medium), len(self._list("zone")) > 1
        columns = [
            Column("technology", "Technology", "", sites["technology"].tolist()),
            Column("zone", "Zone", "", sites["zone"].tolist(), medium if several else DATA),
            Column("existing_mw", "Existing", "MW", sites["size"].tolist()),
            Column("existing_credit", "Their credit", "", sites["existing"].tolist(), decimals=3),
            Column("credit", "Credit of a new MW", "", sites["new"].tolist(), decimals=3),
        ]
        note = (
            "A credit is what a further MW does to relieve shortage once the standard is just "
            "met, as a share of a perfect MW in the best zone. Existing plants have their own "
            "outages and inflow. A new MW is as its technology states it."
        )
        return Table("Credits", "Marginal credits", columns, [note], section=_CREDITS)

    def _plants(self) -> Table:
        columns = [
            *(
                self._words(key.split("_")[-1], key)
                for key in ("plant", "plant_technology", "plant_zone")
            ),
            Column("capacity_mw", "Capacity", "MW", self._list("plant_capacity_mw")),
            Column("credit", "Credit", "", self._list("plant_credit"), decimals=3),
        ]
        title = "Marginal credit of each plant"
        return Table("Plant credits", title, columns, section=_CREDITS, folded="Each plant")

    def charts(self) -> dict[str, Chart]:
        from mdt.assessing.charts import credit_chart, risk_chart, worst_chart

        data, found = self.dataset, {}
        if self.metrics["events"]:
            found["risk"] = risk_chart(data, _MONTHS.split())
            found["worst_events"] = replace(worst_chart(data), section=_RISK)
        return found | {
            "credits": replace(
                credit_chart(self._by_site(PAGE), data.attrs["case"]), section=_CREDITS
            )
        }
