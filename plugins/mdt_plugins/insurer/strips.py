"""Cover that consumers choose: a set of strips in which none gains by joining or leaving alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations

import numpy as np

import mdt
from mdt_plugins.insurer.claims import Claims


class Buyers:
    """The strips at one turn. `contracts` gives the insurer's choice for a set of them."""

    def __init__(
        self,
        claims: Claims,
        names: Sequence[str],
        contracts: Callable[[frozenset[str]], mdt.Choice],
    ) -> None:
        self._book, self._claims, self._names, self._contracts = (
            claims.book,
            claims,
            names,
            contracts,
        )
        self._utilities = cache(self._weigh)

    def _weigh(self, covered: frozenset[str]) -> dict[str, float]:
        book, case, choice = self._book, self._book.case, self._contracts(covered)
        lost, rates = self._claims.lost_load(choice), book.claim_rates(covered)
        premiums, utilities = book.charges(choice, rates @ lost), {}
        for (name, strip), rate, mwh in zip(case.strips.items(), rates, lost, strict=True):
            # Load that is lost is not paid for, and its price would have been the cap.
            result = (rate - (strip.value - case.price_cap)) * mwh - premiums.get(name, 0.0)
            risk = mdt.Risk(strip.risk_weight, strip.confidence)
            utilities[name] = float(risk.utility(np.asarray(result), book.probabilities))
        return utilities

    def regret(self, covered: frozenset[str], name: str) -> float:
        """What a strip gains by joining or leaving alone."""
        return max(self._utilities(covered ^ {name})[name] - self._utilities(covered)[name], 0.0)

    def _is_stable(self, covered: frozenset[str]) -> bool:
        return all(self.regret(covered, name) <= self._book.tolerance for name in self._names)

    def choose(self, present: frozenset[str]) -> frozenset[str] | None:
        """The present set if it is stable, or else the best that is. Ties go to fewer strips."""
        if self._is_stable(present):
            return present
        sizes = range(len(self._names) + 1)
        sets = (frozenset(each) for size in sizes for each in combinations(self._names, size))
        totals = {
            covered: sum(self._utilities(covered)[name] for name in self._names)
            for covered in filter(self._is_stable, sets)
        }
        most = max(totals.values(), default=0.0)
        return next((covered for covered in totals if totals[covered] >= most - 1e-3), None)
