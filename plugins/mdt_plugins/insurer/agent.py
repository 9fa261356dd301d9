"""The insurer as a player: what it pays, and how it answers the others' choices.

The model in `underwriting.py` gives its best choice on least claims. Where the market's actual
claims are higher there, `responding.py` takes over. If the strips choose their cover, `strips.py`
picks the set, and the insurer only its contracts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

import mdt
from mdt_plugins.insurer.claims import Claims, lost_load
from mdt_plugins.insurer.responding import best_on_market
from mdt_plugins.insurer.strips import Buyers
from mdt_plugins.insurer.terms import Book, Limits, Option, Policy, firm_strips
from mdt_plugins.insurer.underwriting import Underwriting

_LOCAL = (
    "The insurer's choice is the best nearby. The market does not run storage or lines to spare "
    "its claims, and not every distant choice was ruled out. "
    "None gains it more than {:,.0f} a year."
)
_REFUSED = "No choice of the insurer passes both its tests."
_UNPROVED = "No choice that the insurer tried passes both its tests, and not all were ruled out."
_UNSTABLE = (
    "With the present fleet, no set of insured strips is stable: in each, some strip gains by "
    "joining or leaving. Try other premiums, or list the strips in `cover`."
)


class Insurer(mdt.Agent):
    """Covers strips against lost load, and contracts capacity where that costs less than claims."""

    def __init__(
        self,
        case: mdt.Case,
        resources: Sequence[mdt.Resource],
        policy: Policy,
        advice: Callable[[], str] = str,
    ) -> None:
        self._case, self._policy, self._advice = case, policy, advice
        self._insurable = firm_strips(case) if policy.insurable is None else policy.insurable
        every, none = frozenset(self._insurable), np.zeros(len(resources))
        must_cover = every if policy.covers_all else frozenset()
        # A break-even premium is set so as to pass the tests.
        self._limits = Limits(none, must_cover, every, tested=policy.premium is not None)
        start = mdt.Choice(tuple(none.tolist()), must_cover)
        super().__init__("insurer", resources, policy.risk, start)
        self._book = Book(case, resources, policy)
        self._claims = Claims(self._book)

    @cached_property
    def _model(self) -> Underwriting:
        return Underwriting(self._claims)

    def payments(self, outcome: mdt.Outcome, choice: mdt.Choice) -> Iterator[mdt.Payment]:
        book = self._book
        claims = book.claim_rates(choice.covered)[:, None] * lost_load(outcome)
        premiums = outcome.by_strip(book.charges(choice, claims.sum(axis=0)))
        compensation = xr.DataArray(claims, dims=("strip", "scenario"))
        full_cost = outcome.by_resource(
            {r.name: cost for r, cost in zip(self.resources, book.full_cost, strict=True)}
        )
        yield mdt.Payment("premiums", mdt.CONSUMERS, self.name, premiums)
        yield mdt.Payment("compensation", self.name, mdt.CONSUMERS, compensation)
        yield mdt.Payment("capacity contract", self.name, mdt.OWNERS, full_cost * outcome.capacity)

    def details(self, outcome: mdt.Outcome, choice: mdt.Choice) -> dict[str, float]:
        claims = self._book.claim_rates(choice.covered) @ lost_load(outcome)
        return {f"premium.{name}": rate for name, rate in self._book.rates(choice, claims).items()}

    def respond(self, turn: mdt.Turn) -> mdt.Response:
        self._claims.begin(turn)
        response = self._serve_strips(turn) if self._policy.strips_choose else self._choose(turn)
        if not turn.certifying:
            return response
        claims = self._claims.actual(turn.choice)
        profit = self._book.profit(turn.choice, claims)
        if self._policy.premium is None:
            profit += sum(self._book.charges(turn.choice, claims).values())
        return replace(response, profit=profit)

    def _choose(self, turn: mdt.Turn, waived: bool = False) -> mdt.Response:
        book, claims, present = self._book, self._claims, turn.choice
        limits = replace(self._limits, tested=False) if waived else self._limits
        if self._policy.cumulative:
            limits = replace(limits, least_mw=np.array(present.capacity))
        ideal = claims.remembered(
            ("best", waived, *limits.least_mw), lambda: self._model.best(limits)
        )
        if ideal and not turn.certifying and self._is_plainly_best(ideal, present, limits):
            return mdt.Response(ideal.choice)
        now = Option(present, claims.utility(present, limits.tested))
        best, gap = best_on_market(claims, limits, ideal or now, now, turn.certifying)
        if best.utility == -np.inf:
            if self._policy.waits:
                return self._choose(turn, waived=True)
            message = f"{_UNPROVED if gap else _REFUSED} {self._remedy(limits)}"
            return mdt.Response(present, failure="infeasible", message=message.strip())
        stays = best.utility <= now.utility + book.tolerance
        return self._answer(present if stays else best.choice, now, best, gap)

    def _is_plainly_best(self, ideal: Option, present: mdt.Choice, limits: Limits) -> bool:
        """Whether it should move there, as judged with no dispatch of the choice that it leaves."""
        book, claims = self._book, self._claims
        at_most = book.utility(present, claims.known_least(present), limits.tested)
        if not book.exceeds(ideal.utility - book.tolerance, at_most):
            return False
        return not book.exceeds(ideal.utility, claims.utility(ideal.choice, limits.tested))

    def _answer(self, choice: mdt.Choice, now: Option, best: Option, gap: float) -> mdt.Response:
        """`gap` is how much more than `best` a choice that was not ruled out may gain."""
        regret = self._regret(best.utility - now.utility) if np.isfinite(now.utility) else None
        local = gap > 0
        return mdt.Response(choice, regret, local, message=_LOCAL.format(gap) if local else "")

    def _regret(self, gain: float) -> float:
        """A gain that moves nobody is shown as no more than the case's tolerance."""
        gain = max(gain, 0.0)
        return min(gain, self._case.solver.tolerance) if gain <= self._book.tolerance else gain

    def _serve_strips(self, turn: mdt.Turn) -> mdt.Response:
        claims, present, gaps = self._claims, turn.choice, [0.0]

        def contracts(covered: frozenset[str]) -> Option:
            best, gap = claims.remembered(("contracts", covered), lambda: self._contracts(covered))
            gaps.append(gap)
            return best

        buyers = Buyers(claims, self._insurable, lambda each: contracts(each).choice)
        covered = buyers.choose(present.covered)
        choice = present if covered is None else contracts(covered).choice
        if covered == present.covered and np.allclose(choice.capacity, present.capacity, 0, 1e-7):
            choice = present
        regrets = {n: self._regret(buyers.regret(present.covered, n)) for n in self._insurable}
        now = Option(present, claims.utility(present, tested=False))
        response = self._answer(choice, now, contracts(present.covered), max(gaps))
        response = replace(response, strip_regrets=regrets)
        if covered is None:
            return replace(response, failure="cycle", message=_UNSTABLE)
        if not self._policy.waits and claims.utility(choice, self._limits.tested) == -np.inf:
            names = ", ".join(name for name in self._insurable if name in covered)
            message = (
                f"The strips that buy cover ({names}) leave the insurer failing its tests. With "
                f"the present fleet, it needs {self._needed(choice):,.0f} per MW of their peak."
            )
            return replace(response, choice=present, failure="infeasible", message=message)
        return response

    def _contracts(self, covered: frozenset[str]) -> tuple[Option, float]:
        """For one set of strips, whatever its tests say."""
        limits = Limits(self._limits.least_mw, covered, covered, tested=False)
        ideal = self._model.best(limits)
        assert ideal is not None
        actual = Option(ideal.choice, self._claims.utility(ideal.choice, tested=False))
        return best_on_market(self._claims, limits, ideal, actual, prove=True)

    def _needed(self, choice: mdt.Choice) -> float:
        """The least premium per MW of peak with which a choice passes both tests."""
        book = self._book
        needed = book.shortfall(book.profit(choice, self._claims.actual(choice)))
        peak = sum(mw for name, mw in book.peaks.items() if name in choice.covered)
        return float(np.ceil((needed + book.income(choice.covered)) / max(peak, 1e-12)))

    def _remedy(self, limits: Limits) -> str:
        ideal = self._model.best(replace(limits, must_cover=limits.may_cover, tested=False))
        assert ideal is not None
        return (
            f"With the present fleet, a premium of {self._needed(ideal.choice):,.0f} per MW of "
            f"peak on every strip would. {self._advice()}"
        )
