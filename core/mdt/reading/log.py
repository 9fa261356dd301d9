"""What the reader has to tell the user, gathered as it goes."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mdt.errors import Fault, InputError
from mdt.reading.words.dates import DAY, HOUR

_MOST_FAULTS = 50


@dataclass(frozen=True)
class Mendable(Fault):
    """A fault that the settings in `fix`, if any, resolve so mildly that `init` sets them."""

    fix: dict[str, Any] = field(default_factory=dict, compare=False)


@dataclass
class Log:
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    #: What may be a fault, with how it was read. A case warns of it, and `init` refuses it.
    doubts: dict[Fault, str] = field(default_factory=dict)
    #: The seconds of each gap that was filled, by series.
    filled: dict[str, list[int]] = field(default_factory=dict)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep a step's faults and go on, so that the user sees them all at once."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def stop_if_faulty(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > _MOST_FAULTS:
            more = f"there are {len(faults) - _MOST_FAULTS:,} more faults"
            faults[_MOST_FAULTS:] = [Fault("traces", more, "Correct those above first.")]
        if faults:
            raise InputError(*faults)


def moment(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def duration(seconds: float) -> str:
    for size, least, unit in ((DAY, 3 * DAY, "day"), (HOUR, HOUR, "hour"), (60, 60, "minute")):
        if seconds >= least:
            return f"{seconds / size:,.6g} {unit}{'' if seconds == size else 's'}"
    return f"{seconds:g} seconds"


def set_for(key: str, name: str, value: object) -> str:
    """A setting for one series, as both a case file and `--set` take it."""
    quoted = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    return f"traces.{key}.{quoted} = {value}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
