"""Snapshots and scenarios as traces."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

import mdt
from mdt.reading.words.cells import plain
from mdt_cli.starting.pypsa.ledger import Ledger
from mdt_cli.starting.pypsa.network import Asset, Network, compact

#: Those that a case can state.
YEARS = range(1000, 10_000)
_MOST_INTERVALS = 200_000
_FIRST_TIME = np.datetime64("2030-01-01", "s")


class Timeline:
    """The rows of the traces, and the columns that the case comes to need."""

    def __init__(self, network: Network, ledger: Ledger) -> None:
        self._ledger, self._scenarios = ledger, network.scenarios
        snapshots = network.snapshots
        #: The investment period that is kept, and the same as the case's `year` if it can be one.
        self.period, self.year = None, None
        kept = np.ones(len(snapshots), dtype=bool)
        if "period" in snapshots:
            first, *later = snapshots["period"].unique()
            self.period, kept = first, (snapshots["period"] == first).to_numpy()
            self.year = int(first) if first in YEARS else None
            done = f"only {first:g} is kept, with its active assets, as one year"
            entries = ledger.changes if later else ledger.remarks
            entries["investment periods", done] = [f"{p:g}" for p in (first, *later)]
        if (weightless := kept & ~(snapshots["objective"] > 0).to_numpy()).any():
            names = list(map(str, snapshots["snapshot"][weightless]))
            ledger.changes["snapshots with no objective weighting", "left out"] = names
        kept = kept & ~weightless
        if not kept.any():
            raise mdt.InputError(mdt.Fault("snapshots", "none has a weight", "Give them weights."))
        for table in network.components.values():
            table.snapshots = kept
        self._snapshots = snapshots[kept]
        self.hours = self._snapshots["objective"].to_numpy()
        self.storage_hours = self._snapshots["stores"].fillna(0).to_numpy().clip(min=1 / 3600)
        self.probabilities = np.array(list(self._scenarios.values()))
        self._columns: dict[str, np.ndarray] = {}
        self._titles: dict[Any, str] = {}
        if (other := self._snapshots["generators"].to_numpy() != self.hours).any():
            subject = "snapshots whose generators weighting is not their objective one"
            done = "energy and emissions are summed by the objective one, as costs are"
            ledger.remarks[subject, done] = list(map(str, self._snapshots["snapshot"][other]))

    def mean(self, values: np.ndarray) -> float:
        if values.size == 1:
            return float(values.item())
        weights = self.probabilities[:, None] * self.hours
        return float((values * weights).sum() / weights.sum())

    def constant(self, asset: Asset, attribute: str, default: float = 0.0) -> float:
        """An attribute for which the case takes only one number."""
        values = asset.values(attribute, default)
        if values.size > 1:
            self._ledger.change(asset, f"whose {attribute} varies", "given its mean")
        return self.mean(values)

    def column(self, role: str, name: str, values: np.ndarray) -> str:
        """The title of a new column, or of one that has these values already."""
        key = (role, name * (role == "demand"), values.shape, hash(values.tobytes()))
        if key not in self._titles or not np.array_equal(self._columns[self._titles[key]], values):
            stem = title = "_".join([role, *re.findall(r"[^\W_]+", plain(name))])
            while title in self._columns:
                title = f"{stem}_{len(self._columns)}{title.removeprefix(stem)}"
            self._titles[key], self._columns[title] = title, values
        return self._titles[key]

    def number_or_column(self, role: str, name: str, values: np.ndarray) -> float | str:
        values = compact(values)
        return float(values.item()) if values.size == 1 else self.column(role, name, values)

    def cost(self, name: str, values: np.ndarray) -> float | str | dict[str, float]:
        if values.shape[1] == 1 < values.shape[0]:
            return dict(zip(self._scenarios, values[:, 0].tolist(), strict=True))
        return self.number_or_column("cost", name, values)

    def frame(self, storage: bool) -> pd.DataFrame:
        repeats, time = self._clock(storage)
        rows = np.repeat(np.arange(len(self.hours)), repeats)
        count = len(self._scenarios)
        columns: dict[str, Any] = {"scenario": np.repeat(list(self._scenarios), len(rows))}
        if time is not None:
            columns["timestamp"] = np.tile(time, count)
        for title, values in ({"hours": self.hours / repeats} | self._columns).items():
            columns[title] = np.broadcast_to(values, (count, len(self.hours)))[:, rows].ravel()
        return pd.DataFrame(columns)

    def _clock(self, storage: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """How many intervals each snapshot becomes, and when they start.

        Storage in PyPSA runs from each snapshot into the next for its `stores` weighting,
        whatever their times say. Cutting a long snapshot into equal ones changes no optimum.
        """
        stamps, once = self._stamps(), np.ones(len(self.hours), dtype=int)
        steps = set(np.diff(stamps).astype(int).tolist()) if stamps is not None else set()
        names = list(map(str, self._snapshots["snapshot"]))
        if not storage:
            if len(steps) == 1 and min(steps) > 0:
                return once, stamps
            done = "they have no order in time, which only storage and outages need"
            self._ledger.remarks["snapshots that are not evenly spaced times", done] = names
            return once, None
        exact = 3600 * self._snapshots["stores"].to_numpy()
        seconds = np.maximum(np.round(np.nan_to_num(exact)), 1).astype(np.int64)
        step = int(np.gcd.reduce(seconds))
        if not np.allclose(seconds, exact, rtol=1e-7) or (seconds // step).sum() > max(
            _MOST_INTERVALS, len(seconds)
        ):
            seconds[:] = step = round(seconds.mean())
            subject = "snapshots whose stores weightings have no common length in seconds"
            self._ledger.changes[subject, f"storage sees {step / 3600:g} hours in each"] = names
        if len(seconds) == 1:
            step = max(step // 2, 1)
        repeats = seconds // step
        if steps != {step}:
            done = f"retimed as {repeats.sum():,} intervals of {step / 3600:g} h, end to end"
            subject = "snapshots whose times do not follow one stores weighting"
            self._ledger.remarks[subject, done] = names
        start = _FIRST_TIME if stamps is None else stamps[0]
        return repeats, start + np.arange(repeats.sum()) * np.timedelta64(step, "s")

    def _stamps(self) -> np.ndarray | None:
        labels = self._snapshots["snapshot"].astype(str)
        if not labels.str.match(r"\d{4}-\d\d-\d\d").all():
            return None
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(labels, errors="coerce", format="ISO8601", utc=True)
        return None if times.isna().any() else times.dt.tz_localize(None).to_numpy("M8[s]")
