"""The insurer of last resort."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import mdt
from mdt_plugins.underwriting import Book, Underwriting

_LOCAL = (
    "The insurer's choice is the best nearby. The market does not run storage to spare its "
    "claims, so a distant choice cannot be ruled out. None gains it more than {:,.0f} a year."
)


@dataclass(frozen=True)
class Policy:
    """The rules that the insurer works under."""

    #: By strip, per MW of its peak a year. None means break-even.
    premium: Mapping[str, float] | None
    loading: float
    reserves: float
    risk: mdt.Risk
    cumulative: bool
    covers_all: bool


def firm_strips(case: mdt.Case) -> list[str]:
    """The strips that can lose load, and so can be insured."""
    strips = case.strips.items()
    return [name for name, s in strips if not (s.responsive and s.value < case.price_cap)]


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
        self._tested = policy.premium is not None
        self._firm = firm_strips(case)
        self._must_cover = frozenset(self._firm if policy.covers_all or not self._tested else ())
        start = mdt.Choice((0.0,) * len(resources), self._must_cover)
        super().__init__("insurer", resources, policy.risk, start)
        self._peaks = {name: strip.share * case.peak_demand for name, strip in case.strips.items()}
        self._book = Book(
            {name: (policy.premium or {}).get(name, 0.0) * mw for name, mw in self._peaks.items()},
            np.array([case.full_cost(resource.technology) for resource in resources]),
            policy.risk,
            policy.reserves,
            case.traces.probabilities,
        )

    @cached_property
    def _model(self) -> Underwriting:
        return Underwriting(self._case, self.resources, self._book, self._firm)

    def payments(self, outcome: mdt.Outcome, choice: mdt.Choice) -> Iterator[mdt.Payment]:
        claims = self._claims(outcome, choice)
        full_cost = outcome.by_resource(
            {r.name: cost for r, cost in zip(self.resources, self._book.full_cost, strict=True)}
        )
        premium = sum(
            rate * self._peaks[name] for name, rate in self._rates(choice, claims).items()
        )
        yield mdt.Payment("premiums", mdt.CONSUMERS, self.name, premium)
        yield mdt.Payment("compensation", self.name, mdt.CONSUMERS, outcome.by_scenario(claims))
        yield mdt.Payment("capacity contract", self.name, mdt.OWNERS, full_cost * outcome.capacity)

    def details(self, outcome: mdt.Outcome, choice: mdt.Choice) -> dict[str, float]:
        rates = self._rates(choice, self._claims(outcome, choice))
        return {f"premium.{name}": rate for name, rate in rates.items()}

    def _claims(self, outcome: mdt.Outcome, choice: mdt.Choice) -> np.ndarray:
        lost = outcome.annual(outcome.shed).sum("zone").transpose("strip", "scenario").values
        strips = self._case.strips.items()
        return np.array([strip.value * (name in choice.covered) for name, strip in strips]) @ lost

    def _rates(self, choice: mdt.Choice, claims: np.ndarray) -> dict[str, float]:
        """Each covered strip's premium, per MW of its peak."""
        covered = [name for name in self._firm if name in choice.covered]
        if self._policy.premium is not None:
            return {name: self._policy.premium[name] for name in covered}
        least = max(self._book.shortfall(self._book.profit(choice, claims)), 0.0)
        values = {name: self._case.strips[name].value for name in covered}
        exposure = sum(value * self._peaks[name] for name, value in values.items())
        rate = least * (1 + self._policy.loading) / exposure if exposure else 0.0
        return {name: rate * value for name, value in values.items()}

    def _market_claims(self, turn: mdt.Turn, choice: mdt.Choice) -> np.ndarray:
        if not choice.covered:
            return np.zeros(len(self._book.probabilities))
        if turn.coupled:
            return self._claims(turn.outcome(choice), choice)
        return turn.least_cost(choice.capacity, choice.covered, running_costs=False).cost

    def _utility(self, turn: mdt.Turn, choice: mdt.Choice) -> float:
        profit = self._book.profit(choice, self._market_claims(turn, choice))
        return self._book.utility(profit, self._tested)

    def respond(self, turn: mdt.Turn) -> mdt.Response:
        present, tolerance = turn.choice, self._case.solver.tolerance + 1e-3
        floor = np.array(present.capacity) * self._policy.cumulative
        now = self._utility(turn, present)
        # The model's utility bounds the true one from above, and is the true one almost always.
        choice, bound = self._model.best(turn, floor, self._must_cover, self._tested) or (
            present,
            now,
        )
        best = bound if bound <= now + tolerance else self._utility(turn, choice)
        local = bound > max(best, now) + tolerance + 1e-9 * abs(bound)
        if local:
            choice, best = self._climb(turn, floor, [present, choice])
        if best == -np.inf:
            return mdt.Response(present, failure="infeasible", message=self._refusal(turn, floor))
        stays = best <= now + tolerance
        regret = max(best - now, 0.0) if np.isfinite(now) else None
        return mdt.Response(
            present if stays else choice,
            regret=min(regret or 0.0, self._case.solver.tolerance) if stays else regret,
            local=local,
            profit=self._booked_profit(turn) if turn.certifying else None,
            message=_LOCAL.format(bound - max(best, now)) if local else "",
        )

    def _booked_profit(self, turn: mdt.Turn) -> np.ndarray:
        claims = self._market_claims(turn, turn.choice)
        profit = self._book.profit(turn.choice, claims)
        if self._tested:
            return profit
        rates = self._rates(turn.choice, claims)
        return profit + sum(rate * self._peaks[name] for name, rate in rates.items())

    def _climb(
        self, turn: mdt.Turn, floor: np.ndarray, starts: Sequence[mdt.Choice]
    ) -> tuple[mdt.Choice, float]:
        """Search nearby on the market itself, which may not run storage as the model would."""
        tried = {choice: self._utility(turn, choice) for choice in starts}
        stride, tolerance = self._case.peak_demand / 16, self._case.solver.tolerance
        centre = max(reversed(starts), key=tried.__getitem__)
        while stride > 1e-6 * self._case.peak_demand:
            moves = stride * np.r_[np.eye(len(floor)), -np.eye(len(floor))]
            capacities = np.maximum(centre.capacity + moves, floor).round(9).tolist()
            near = [mdt.Choice(tuple(capacity), centre.covered) for capacity in capacities]
            optional = (name for name in self._firm if name not in self._must_cover)
            near += [mdt.Choice(centre.capacity, centre.covered ^ {name}) for name in optional]
            tried |= {choice: self._utility(turn, choice) for choice in near if choice not in tried}
            best = max(tried, key=tried.__getitem__)
            centre, stride = (
                (best, stride) if tried[best] > tried[centre] + tolerance else (centre, stride / 4)
            )
        return centre, tried[centre]

    def _refusal(self, turn: mdt.Turn, floor: np.ndarray) -> str:
        everything = frozenset(self._firm)
        choice, _ = self._model.best(turn, floor, everything, tested=False) or (turn.choice, 0.0)
        profit = self._book.profit(choice, self._market_claims(turn, choice))
        needed = self._book.shortfall(profit) + sum(
            self._book.premiums[name] for name in everything
        )
        rate = needed / max(sum(self._peaks[name] for name in everything), 1e-12)
        return (
            "No choice of the insurer passes both its tests. With the present fleet, a premium of "
            f"{np.ceil(rate):,.0f} per MW of peak on every strip would. {self._advice()}"
        ).strip()
