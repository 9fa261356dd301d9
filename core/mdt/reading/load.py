"""From files or a DataFrame to `Traces`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError, suggest
from mdt.inputs.traces import HOURS_PER_YEAR, Traces
from mdt.reading.settings import ReadingSettings


@dataclass(frozen=True)
class Need:
    """A series that the case uses. `place` is the key of the case that names it."""

    column: str
    kind: Literal["demand", "availability"]
    place: str


def read_traces(settings: ReadingSettings, folder: Path, needs: Sequence[Need]) -> Traces:
    names = [settings.files] if isinstance(settings.files, str) else settings.files or []
    frame = pd.concat([pd.read_csv(folder / name) for name in names])
    return traces_from_frame(frame, settings, needs)


def traces_from_frame(
    frame: pd.DataFrame, settings: ReadingSettings, needs: Sequence[Need]
) -> Traces:
    if missing := [need for need in needs if need.column not in frame]:
        raise InputError(
            *(Fault(n.place, f"no column '{n.column}'", suggest(n.column, frame)) for n in missing)
        )
    stamps = frame.index if isinstance(frame.index, pd.DatetimeIndex) else frame.get("timestamp")
    time = None if stamps is None else pd.DatetimeIndex(stamps).as_unit("s")
    codes, names = pd.factorize(frame["scenario"] if "scenario" in frame else time.year)
    order = np.argsort(codes, kind="stable")
    counts = np.bincount(codes)
    if "hours" in frame:
        hours = frame["hours"].to_numpy(float)[order]
    else:
        hours = np.repeat(HOURS_PER_YEAR / counts, counts)
    scenarios = tuple(map(str, names))
    given = settings.probabilities or dict.fromkeys(scenarios, 1 / len(scenarios))
    return Traces(
        scenarios,
        np.array([given[name] for name in scenarios]),
        np.append(0, np.cumsum(counts)),
        hours,
        {need.column: frame[need.column].to_numpy(float)[order] for need in needs},
        None if time is None else time.to_numpy()[order],
        None if time is None else (time[1] - time[0]).total_seconds() / 3600,
    )
