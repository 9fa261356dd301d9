"""The case at each point of a sweep, with only a few sets of traces in memory at a time."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mdt.errors import MdtError
from mdt.model.case import Case, setup_of

#: How many sets of traces are kept, besides those that the case had already read.
_KEPT = 2


class Points:
    def __init__(self, case: Case) -> None:
        self._setup = setup_of(case)
        self._own = set(self._setup.source.read)
        # A copy, so that the caller's case does not keep every point's traces.
        self._source = replace(self._setup.source, read=dict(self._setup.source.read))

    def case_at(self, point: Mapping[str, Any]) -> Case:
        for key in [key for key in self._source.read if key not in self._own][:-_KEPT]:
            del self._source.read[key]
        return self._setup.build(self._setup.config, self._source, point)

    def packed_source(self, point: Mapping[str, Any], expected: str) -> bytes:
        """What a worker needs besides the case's tables."""
        if source_key(case := self.case_at(point)) != expected:
            raise MdtError("A file of the case changed while the sweep ran. Run it again.")
        return pickle.dumps(setup_of(case).source.holding(case.traces))


def source_key(case: Case) -> str:
    """The same for cases that can share a packed source."""
    source = setup_of(case).source.holding(case.traces)
    return hashlib.sha256(
        repr([*source.read, case.traces.digest, source.notes]).encode()
    ).hexdigest()
