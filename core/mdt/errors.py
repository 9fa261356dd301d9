"""The errors that mdt raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, what is wrong, and what to do."""

    place: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.place}: {self.problem.rstrip('.')}. {self.remedy}"

    def within(self, outer: str, separator: str = ".") -> Fault:
        place = f"{outer}{separator}{self.place}" if self.place else outer
        return Fault(place, self.problem, self.remedy)


class MdtError(Exception):
    """An error whose message is meant for the user."""


class InputError(MdtError, ValueError):
    """Bad input. `faults` lists everything that was found wrong."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        lines = (f"  - {fault}" for fault in self.faults)
        return "\n".join([f"{len(self.faults)} faults in the input:", *lines])


class PluginError(MdtError):
    """A plugin clashes with another, or breaks a rule of the plugin API."""


class SolverError(MdtError):
    """The solver ended without an answer that can be trusted."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest right one, or else the choices."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    if close := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not names:
        return "None is defined."
    more = ", …" if len(names) > 20 else ""
    return f"Use one of: {', '.join(names[:20])}{more}."


def refuse_misspelt_overrides(subclass: type, base: type) -> None:
    """A misspelt method would never be called, and the result would look like any other."""
    inherited = [
        name
        for name, value in vars(base).items()
        if not name.startswith("_")
        and (callable(value) or isinstance(value, bool))
        and getattr(subclass, name, value) is value
    ]
    for name in vars(subclass):
        known = name.startswith("_") or any(hasattr(parent, name) for parent in subclass.__bases__)
        if not known and (close := get_close_matches(name, inherited, n=1, cutoff=0.85)):
            raise PluginError(
                f"{subclass.__name__}.{name} is never used by mdt. Did you mean '{close[0]}'? "
                "If not, give it another name."
            )
