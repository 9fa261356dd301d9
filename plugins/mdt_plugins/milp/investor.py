"""A strategic generator whose moves come from the paper's MILP."""

from __future__ import annotations

import numpy as np

import mdt
from mdt_plugins.investor import Investor
from mdt_plugins.milp.bilevel import Answer, Bilevel, OutOfTime


class MilpInvestor(Investor):
    """The MILP finds its best size. Its certificate is by enumeration, like any firm's."""

    def respond(self, turn: mdt.Turn) -> mdt.Response:
        if turn.certifying:
            return super().respond(turn)
        try:
            return mdt.Response(self.choices()[_Move(turn, self).size()])
        except OutOfTime:
            message = (
                f"The MILP of {self.name}'s best response was not solved within "
                f"{turn.case.solver.time_limit:g} s. The figures are for the point where the "
                "search stopped. Raise solver.time_limit or solver.gap, lower "
                "traces.representative_days, or set solver.method=enumeration."
            )
            return mdt.Response(turn.choice, failure="time_limit", message=message)


class _Move:
    """The rule for moving, applied to the MILP's answers.

    The solver's objective is good only to its tolerances, which can exceed the gain that makes
    a firm move. So the market itself values each size that the MILP names.
    """

    def __init__(self, turn: mdt.Turn, firm: MilpInvestor) -> None:
        self._turn, self._firm, self._milp = turn, firm, Bilevel(turn, firm)
        self._choices = firm.choices()
        self._known = {0: 0.0}

    def size(self) -> int:
        present = self._choices.index(self._turn.choice)
        utility = self._utility(present)
        self._search()
        best = max(self._known.values())
        if best - utility <= self._turn.case.solver.tolerance + _rounding(best):
            return present
        while (least := self._least_of_the_best()) > 0:
            self._search(most=least - 1, at_least=best - self._noise(best))
            if self._least_of_the_best() == least:
                break
        return least

    def _least_of_the_best(self) -> int:
        best = max(self._known.values())
        return min(size for size, value in self._known.items() if value >= best - _rounding(best))

    def _search(self, most: int | None = None, at_least: float | None = None) -> None:
        """Add the MILP's best size to those known, passing over any that it overrates."""
        barred: list[int] = []
        while answer := self._milp.best(most=most, at_least=at_least, barred=barred):
            utility = self._utility(answer.size)
            if answer.utility <= utility + _rounding(utility) + 1e-9 * self._milp.unit:
                break
            self._require_noise(answer)
            barred.append(answer.size)
            at_least = (best := max(self._known.values())) - self._noise(best)
        if most is None and not barred:
            bound = answer.bound if answer else -np.inf
            size = max(self._known, key=self._known.__getitem__)
            if self._known[size] > bound + self._noise(self._known[size]):
                raise self._disagreement(size)

    def _require_noise(self, answer: Answer) -> None:
        """An overrating must vanish once the digits are whole, or else the model is wrong."""
        profit = self._turn.profits([self._choices[answer.size]])[0]
        firm = self._firm
        charge = firm.capital_charge * answer.size * firm.step
        # A size on the edge of a financing test may pass in one reckoning and fail in the other.
        untested = float(firm.risk.utility(profit, firm.probabilities)) - charge
        if self._milp.utility(answer.size) > untested + self._noise(untested):
            raise self._disagreement(answer.size)

    def _utility(self, size: int) -> float:
        if size not in self._known:
            choice = self._choices[size]
            per_mw = self._turn.profits([choice])[0] / choice.capacity[0]
            self._known[size] = float(self._firm.appraise(per_mw)) * choice.capacity[0]
        return self._known[size]

    def _noise(self, utility: float) -> float:
        return 1e-6 * abs(utility) + 1e-4 * self._milp.unit

    def _disagreement(self, size: int) -> mdt.SolverError:
        return mdt.SolverError(
            f"The MILP and the market disagree on what {self._firm.name} earns with "
            f"{size * self._firm.step:g} MW, so there is no result. Set solver.method=enumeration."
        )


def _rounding(utility: float) -> float:
    """The difference below which enumeration counts two utilities as equal."""
    return 1e-6 + 1e-12 * abs(utility) if np.isfinite(utility) else 0.0
