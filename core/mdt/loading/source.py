"""Where a case's traces and its list of plants come from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from mdt.errors import Fault, InputError
from mdt.loading.fleet import Roster
from mdt.reading.load import Need, read_traces, traces_from_frame
from mdt.reading.settings import ReadingSettings
from mdt.traces.series import Traces

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Source:
    """Files under `folder`, or else a function that gives a frame. It keeps what it has read."""

    #: What to call the case in a message, and in results if it has no name.
    label: str
    folder: Path
    frame: Callable[[], pd.DataFrame] | None = None
    #: What every run should say about how the case file was read.
    notes: tuple[str, ...] = ()
    read: dict[str, Traces] = field(default_factory=dict)
    roster: Roster = field(default_factory=Roster)

    def listing(self, roster: Roster) -> Source:
        """This source with another list of plants, and that list's notes."""
        notes = [note for note in self.notes if note not in self.roster.log.notes]
        return replace(self, roster=roster, notes=(*notes, *roster.log.notes))

    def traces(self, settings: ReadingSettings, needs: Sequence[Need]) -> Traces:
        reading = {key: getattr(settings, key) for key in ReadingSettings.model_fields}
        key = repr((reading, sorted({(need.column, need.kind) for need in needs})))
        if key not in self.read:
            if self.frame is not None:
                self.read[key] = traces_from_frame(self.frame(), settings, needs)
            elif settings.files:
                self.read[key] = read_traces(settings, self.folder, needs)
            else:
                remedy = "Name the trace file, or pass a DataFrame as `traces`."
                raise InputError(Fault(f"{self.label}: traces.files", "missing", remedy))
        return self.read[key]

    def holding(self, used: Traces) -> Source:
        """A source that carries just these traces, for a process with no such files."""
        held = {key: traces for key, traces in self.read.items() if traces is used}
        return replace(self, frame=None, read=held)
