"""How a rule shows that it needs a finer dispatch than it was given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Flag, auto


class Need(Flag):
    """Each is a shortcut that the engine must give up."""

    NOTHING = 0
    #: Single intervals, rather than slices merged by price.
    INTERVALS = auto()
    #: Every tie settled by rule, rather than any dispatch of least cost.
    TIES = auto()
    #: One candidate at a time, rather than many side by side.
    ALONE = auto()
    #: Every resource, rather than just those whose profit is wanted.
    EVERYONE = auto()
    #: Single intervals too, asked for by work across scenarios, whose merged slices differ.
    ALIGNED = auto()


class NeedsDetail(BaseException):
    """The engine clears again and retries.

    It is no `Exception`, so that a plugin's own handlers let it pass.
    """

    def __init__(self, need: Need = Need.NOTHING, cuts: Sequence[float] = ()) -> None:
        self.need = need | Need.INTERVALS if Need.ALIGNED in need else need
        #: The spare MW at which merged slices must also be cut.
        self.cuts = cuts
        _raised.set(self)


_raised: ContextVar[NeedsDetail | None] = ContextVar("raised", default=None)


@contextmanager
def heeding() -> Iterator[None]:
    """Raises again a `NeedsDetail` that a rule swallowed, as a bare `except` does."""
    token = _raised.set(None)
    try:
        yield
    except Exception:
        if _raised.get() is None:
            raise
    finally:
        detail = _raised.get()
        _raised.reset(token)
    if detail is not None:
        raise detail
