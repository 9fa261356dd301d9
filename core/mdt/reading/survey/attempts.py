"""Finds the mildest settings with which a user's files can be read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mdt.errors import InputError
from mdt.reading.columns.source import Need, Source
from mdt.reading.joining.assemble import assemble
from mdt.reading.joining.timeline import marks_ends
from mdt.reading.joining.years import hours_astray
from mdt.reading.log import Log
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.dates import HOUR
from mdt.traces.series import Traces

SHORT_GAP_HOURS = 6.0


def settings_for(
    sources: list[Source], settings: ReadingSettings, needs: list[Need], scales: dict[str, float]
) -> tuple[dict[str, Any], Traces]:
    """The keys to add, and the traces that they give."""
    used = [source for source in sources if any(need.column in source.series for need in needs)]
    base: dict[str, Any] = {"scale": scales | settings.scale} if scales else {}
    fill = {"fill_gap_hours": settings.fill_gap_hours or SHORT_GAP_HOURS}
    errors = []
    for attempt in _attempts(used, settings):
        log = Log()
        try:
            traces = assemble(
                sources, settings.model_copy(update=base | fill | attempt), needs, log
            )
        except InputError as error:
            errors.append((attempt, error))
            continue
        if log.filled and not settings.fill_gap_hours:
            longest = max(max(sizes) for sizes in log.filled.values())
            attempt = attempt | {"fill_gap_hours": math.ceil(longest / HOUR * 100) / 100}
        return base | attempt, traces
    # With part years allowed, what remains is what the user has to mend.
    scaled = [error for attempt, error in errors if attempt == {"partial_years": "scale"}]
    raise (scaled or [errors[0][1]])[0]


def _attempts(sources: list[Source], settings: ReadingSettings) -> Iterator[dict[str, Any]]:
    """First the settings that lose nothing: they succeed only if they make every year whole."""
    stamps = [source.stamps for source in sources if source.stamps]
    unsaid = settings.stamps is None and all(own.ends is not False or own.certain for own in stamps)
    sides: list[dict[str, Any]] = [{}, {"stamps": "end"}] if unsaid else [{}]
    yield from sides
    if stamps and "first_month" not in settings.model_fields_set:
        first = np.datetime64(min(int(own.seconds.min()) for own in stamps), "s")
        month = int(first.astype("M8[M]").astype(np.int64)) % 12 + 1
        yield from (side | {"first_month": month} for side in sides if month > 1)
    # A local year that is stamped in UTC starts some hours off midnight.
    if settings.utc_offset is None and stamps and all(own.least_offset == 0 for own in stamps):
        times = np.unique(np.concatenate([own.seconds for own in stamps]))
        if len(times) > 1:
            step = int(np.diff(times).min()) * (-1 if marks_ends(stamps[0], settings) else 1)
            span = int(times[0]) + min(step, 0), int(times[-1]) + max(step, 0)
            if (late := hours_astray(*span, settings.first_month)) and late <= 12:
                yield {"utc_offset": -late}
    if settings.partial_years == "refuse":
        yield from ({"partial_years": rule} for rule in ("drop", "scale"))
