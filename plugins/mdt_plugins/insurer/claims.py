"""What the insurer has learnt from the market, so that it asks about no fleet twice.

*Actual* claims follow from the market's dispatch. *Least* claims are those of a dispatch that is
run to spare the insured. They are convex in capacity and cover, and never above the actual ones.
On the merit order the two are equal.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

import mdt
from mdt_plugins.insurer.terms import Book

T = TypeVar("T")
#: How many tangents to start a model from, and to keep for later turns.
_USED, _KEPT = 30, 1_000


class Cut(NamedTuple):
    """Least claims are at least this plane, which touched them at `choice`."""

    choice: mdt.Choice
    #: As `turn.least_cost` gives it, and so at a compensation of 1.
    tangent: Any


def lost_load(outcome: mdt.Outcome) -> np.ndarray:
    """MWh by strip and scenario."""
    shed = outcome.shed.transpose("strip", "zone", "scenario", "slice").values
    return np.asarray(np.einsum("kzst,st->ks", shed, outcome.hours.values))


class Claims:
    """Claims are by scenario. Call `begin` at the start of each turn."""

    turn: mdt.Turn

    def __init__(self, book: Book) -> None:
        self.book = book
        self._others: object = None
        self._cuts: list[Cut] = []
        self._answers: dict[object, Any] = {}

    def begin(self, turn: mdt.Turn) -> None:
        if turn.others != self._others:
            carried = (Cut(at, turn.carry_over(tangent)) for at, tangent in self._cuts[-_KEPT:])
            self._cuts, self._answers = [cut for cut in carried if cut.tangent], {}
        self.turn, self._others = turn, turn.others

    def remembered(self, key: object, work: Callable[[], T]) -> T:
        """The work's result, which is kept until another agent moves."""
        if key not in self._answers:
            self._answers[key] = work()
        answer: T = self._answers[key]
        return answer

    def cuts(self, covered: frozenset[str] | None = None) -> list[Cut]:
        """The latest for this cover, if it has any, or else the latest of all."""
        own = [cut for cut in self._cuts if cut.choice.covered == covered]
        return own[-_USED:] or self._cuts[-2 * _USED :]

    def cut_at(self, choice: mdt.Choice) -> Cut:
        def ask() -> Cut:
            self.turn.report(f"trying {sum(choice.capacity):,.0f} MW")
            tangent = self.turn.least_cost(choice.capacity, choice.covered, running_costs=False)
            self._cuts.append(Cut(choice, tangent))
            return self._cuts[-1]

        return self.remembered(("cut", choice), ask)

    def least(self, choice: mdt.Choice) -> np.ndarray:
        if not choice.covered:
            return np.zeros(len(self.book.probabilities))
        return np.asarray(self.book.policy.compensation * self.cut_at(choice).tangent.cost)

    def known_least(self, choice: mdt.Choice) -> np.ndarray:
        """A lower bound on `least` from the cuts so far, which takes no clearing."""
        planes = (
            tangent.cost + np.subtract(choice.capacity, at.capacity) @ tangent.per_mw
            for at, tangent in self.cuts(choice.covered)
            if at.covered == choice.covered
        )
        none = np.zeros(len(self.book.probabilities))
        return np.asarray(self.book.policy.compensation * np.max([none, *planes], axis=0))

    def lost_load(self, choice: mdt.Choice) -> np.ndarray:
        return self.remembered(("lost", choice), lambda: lost_load(self.turn.outcome(choice)))

    def actual(self, choice: mdt.Choice) -> np.ndarray:
        if choice.covered and self.turn.coupled:
            return np.asarray(self.book.claim_rates(choice.covered) @ self.lost_load(choice))
        return self.least(choice)

    def utility(self, choice: mdt.Choice, tested: bool) -> float:
        return self.book.utility(choice, self.actual(choice), tested)
