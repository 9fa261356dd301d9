"""The shortcuts taken on a design's rules, and the two things that keep them exact.

The accounts apply a rule to every interval and resource of one fleet, with every tie settled. A
best response weighs hundreds of fleets, so it starts with the shortcuts that `Need` lists, but for
those that `Payoffs.__init__` can tell will not hold.

1. The *watch* (`watch.py`). A rule is given arrays that follow each operation, and raise
   `NeedsDetail` at the first one that is not known to be exact under a shortcut. That shortcut is
   then given up for the rest of the game, and the rule runs again (`Payoffs.measure`). A rule that
   is linear in unsettled ties is run a second time with other ties, and must give the same.
2. The *audit* (`game/audit.py`). Some things pass by the arrays, such as counting labels. So
   profits with and without the shortcuts are compared: on a few fleets before the search, and for
   every agent at its end. If they differ, the search is made without the shortcuts.

A design marked `trusted` is spared the first audit and the watch on candidates, and is shown only
the resources whose profit is wanted, until it asks for the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Flag, auto

from mdt.errors import MdtError


class Need(Flag):
    """Each is a shortcut that the engine must give up."""

    NOTHING = 0
    #: Single intervals, rather than slices merged by price.
    INTERVALS = auto()
    #: Every tie settled by rule, rather than any dispatch of least cost.
    TIES = auto()
    #: One candidate at a time, rather than many side by side.
    ONE_FLEET = auto()
    #: Every resource, rather than just those whose profit is wanted.
    ALL_RESOURCES = auto()
    #: Single intervals too, asked for by work across scenarios, whose merged slices differ.
    ALIGNED = auto()


NO_SHORTCUTS = Need.INTERVALS | Need.TIES | Need.ONE_FLEET | Need.ALL_RESOURCES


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


#: How NumPy and xarray refuse watched arrays, or a rule's own arrays that do not fit merged slices.
_MISFITS = (TypeError, ValueError, IndexError, AttributeError)


@contextmanager
def tracking_needs(stand_ins: bool) -> Iterator[None]:
    """Runs a rule, and raises any `NeedsDetail` that it swallowed, as a bare `except` does.

    `stand_ins` says that the rule may have been given arrays that it was not written for.
    """
    token = _raised.set(None)
    try:
        yield
    except Exception as error:
        if stand_ins and isinstance(error, _MISFITS) and not isinstance(error, MdtError):
            # If the rule itself is at fault, the error comes again on plain arrays.
            raise _raised.get() or NeedsDetail(NO_SHORTCUTS) from error
        if _raised.get() is None:
            raise
    finally:
        swallowed = _raised.get()
        _raised.reset(token)
    if swallowed is not None:
        raise swallowed
