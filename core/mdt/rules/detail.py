"""How a rule asks for a finer dispatch than it was given."""

from __future__ import annotations

from collections.abc import Sequence


class NeedsDetail(BaseException):
    """A rule asked for more than these slices hold. The engine clears again and retries.

    It is no `Exception`, so that a plugin's own handlers let it pass.
    """

    def __init__(self, cuts: Sequence[float] | None = None) -> None:
        #: The spare MW to cut the slices at, or None for single intervals.
        self.cuts = cuts
