"""Finds the mildest settings with which a user's files can be read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mdt.errors import InputError
from mdt.reading.columns.source import Need, Source
from mdt.reading.joining.assemble import assemble
from mdt.reading.joining.timeline import marks_ends
from mdt.reading.joining.years import hours_astray, is_offset
from mdt.reading.log import Log, Mendable
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.dates import DAY, month_of
from mdt.traces.series import Traces

Keys = dict[str, Any]
#: A year with this many hours is as good as whole.
_NEARLY_A_YEAR = 350 * 24


def mended(
    sources: list[Source], settings: ReadingSettings, needs: list[Need], keys: Keys
) -> Traces:
    """The traces with `keys`, to which this adds the mild remedies that their faults carry."""
    while True:
        try:
            return assemble(sources, settings.model_copy(update=keys), needs, Log())
        except InputError as error:
            before = dict(keys)
            for fault in error.faults:
                for key, value in fault.fix.items() if isinstance(fault, Mendable) else ():
                    if key not in settings.model_fields_set:
                        keys[key] = max(value, keys.get(key, value))
            if keys == before:
                raise


def best_years(
    sources: list[Source],
    settings: ReadingSettings,
    needs: list[Need],
    keys: Keys,
    columns: set[str],
) -> tuple[Keys, Traces]:
    """The keys that keep the most whole years, or with none whole, that scale the fewest parts."""
    errors, found = {}, []
    for attempt in _attempts([s for s in sources if s.series.keys() & columns], settings):
        if attempt.keys() & settings.model_fields_set:
            continue
        tried = keys | attempt
        try:
            traces = mended(sources, settings, needs, tried)
        except InputError as error:
            errors[attempt.get("partial_years") if attempt else ""] = error
            # Under "drop" a short gap is no fault, but costs its year.
            keys = keys if attempt else tried
            continue
        if tried.get("partial_years", settings.partial_years) == "refuse":
            return tried, traces
        whole = np.diff(traces.starts).min() * (traces.length or 0) >= _NEARLY_A_YEAR
        found.append((len(traces.scenarios) * (1 if whole else -1), tried, traces))
    if not found:
        # With part years allowed, what remains is what the user has to mend.
        raise errors.get("scale", errors[""])
    return max(found, key=lambda each: each[0])[1:]


def _attempts(sources: list[Source], settings: ReadingSettings) -> Iterator[Keys]:
    """First the settings that lose nothing: they succeed only if they make every year whole."""
    yield {}
    stamps = [source.stamps for source in sources if source.stamps]
    if not stamps:
        return
    unsaid = all(own.ends is not False or own.certain for own in stamps)
    times = np.unique(np.concatenate([own.seconds for own in stamps]))
    # The first month that the times cover from its first day.
    month = month_of(times[0] - DAY) % 12 + 1
    starts: list[Keys] = [{}, {"first_month": month}] if month > 1 else [{}]
    late = None
    if len(times) > 1:
        step = int(np.diff(times).min()) * (-1 if marks_ends(stamps[0], settings) else 1)
        span = int(times[0]) + min(step, 0), int(times[-1]) + max(step, 0)
        late = hours_astray(*span, settings.first_month)
    # A local year that is stamped in UTC starts some hours off midnight.
    zoned = late is not None and is_offset(-late) and settings.utc_offset is None
    if settings.partial_years == "refuse":
        yield from starts[1:]
        yield from (start | {"stamps": "end"} for start in starts if unsaid)
    if late and zoned and all(own.least_offset == 0 for own in stamps):
        yield {"utc_offset": -late}
    if settings.partial_years == "drop":
        yield from starts[1:]
    yield from (start | {"partial_years": "drop"} for start in starts)
    yield {"partial_years": "scale"}
    unmarked = any(own.least_offset is None for own in stamps)
    if not (zoned and unmarked) and "first_month" not in settings.model_fields_set:
        yield {"partial_years": "roll"}
