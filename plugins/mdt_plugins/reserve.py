"""The operator of a strategic reserve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

import mdt

#: MW. A smaller shortfall is none.
_MW_TOLERANCE = 1e-6
#: MW. How closely a reserve is sized where each trial costs an LP.
_PRECISION = 1e-3


class ReserveOperator(mdt.Agent):
    """Contracts the least MW that brings LOLE down to a standard. It follows a rule."""

    def __init__(
        self,
        case: mdt.Case,
        resources: Sequence[mdt.Resource],
        lole_hours: float,
        waits: bool = False,
    ) -> None:
        """If it `waits` for a technology's lead time, a standard out of reach is just missed."""
        super().__init__("reserve operator", resources)
        self._waits = waits
        self._case, self._standard = case, lole_hours * (1 + 1e-9)
        self._full_cost = np.array([case.full_cost(r.technology) for r in resources])
        self._answers: dict[bytes, np.ndarray | None] = {}

    def payments(self, outcome: mdt.Outcome, choice: mdt.Choice) -> Iterator[mdt.Payment]:
        case = outcome.case
        full_cost = outcome.by_resource(
            {r.name: case.full_cost(r.technology) for r in self.resources}
        )
        held = outcome.by_resource({resource.name: 1 for resource in self.resources})
        cost = full_cost * outcome.capacity - held * outcome.earnings
        yield mdt.Payment("strategic reserve", mdt.CONSUMERS, self.name, cost)
        yield mdt.Payment("reserve contract", self.name, mdt.OWNERS, cost)

    def respond(self, turn: mdt.Turn) -> mdt.Response:
        without = turn.outcome(self.start)
        # Its own reserve changes nothing that it has to weigh, so the others' fleet is the key.
        key = without.capacity.values.tobytes()
        if key not in self._answers:
            self._answers[key] = self._least(turn, without)
        if (capacity := self._answers[key]) is None:
            if self._waits:
                return mdt.Response(self.start)
            message = (
                f"No reserve of the allowed technologies brings LOLE down to {self._standard:.6g} "
                "hours. Raise `lole_hours`, or allow a firm technology in `technologies`."
            )
            return mdt.Response(turn.choice, failure="infeasible", message=message)
        return mdt.Response(mdt.Choice(tuple(capacity.round(9).tolist())))

    def _weights(self, outcome: mdt.Outcome) -> np.ndarray:
        return outcome.hours.values * self._case.traces.probabilities[:, None]

    def _meets_standard(self, outcome: mdt.Outcome) -> bool:
        short = outcome.total(outcome.shed).values > _MW_TOLERANCE
        return bool(self._weights(outcome)[short].sum() <= self._standard)

    def _least(self, turn: mdt.Turn, without: mdt.Outcome) -> np.ndarray | None:
        if self._meets_standard(without):
            return np.zeros(len(self.resources))
        size = self._bisect if turn.coupled else self._count
        found = [c for mix in self._mixes(without) if (c := size(turn, without, mix)) is not None]
        return min(
            found, key=lambda c: (round(c.sum(), 6), round(c @ self._full_cost)), default=None
        )

    def _mixes(self, without: mdt.Outcome) -> Iterator[np.ndarray]:
        """Shares of a reserve: each resource alone, and each technology across its zones."""
        yield from np.eye(len(self.resources))
        worst = without.shed.sum("strip").max(["scenario", "slice"])
        for technology in dict.fromkeys(resource.technology for resource in self.resources):
            shares = np.array(
                [
                    float(worst.sel(zone=r.zone)) * (r.technology == technology)
                    for r in self.resources
                ]
            )
            if np.count_nonzero(shares) > 1:
                yield shares / shares.sum()

    def _count(self, turn: mdt.Turn, without: mdt.Outcome, mix: np.ndarray) -> np.ndarray | None:
        """On the merit order: the MW that each short interval needs, taken at the standard."""
        trial = turn.outcome(mdt.Choice(tuple(mix)))
        held = trial.by_resource({resource.name: 1 for resource in self.resources})
        shed = without.total(without.shed).values
        short = shed > _MW_TOLERANCE
        each_mw = trial.total(held * trial.available).values[short]
        needed = np.divide(
            shed[short], each_mw, out=np.full(len(each_mw), np.inf), where=each_mw > 0
        )
        order = np.argsort(-needed)
        allowed = np.cumsum(self._weights(without)[short][order]).searchsorted(
            self._standard, "right"
        )
        size = needed[order[min(int(allowed), len(order) - 1)]]
        return size * mix if np.isfinite(size) else None

    def _bisect(self, turn: mdt.Turn, without: mdt.Outcome, mix: np.ndarray) -> np.ndarray | None:
        def is_enough(size: float) -> bool:
            turn.report(f"trying a reserve of {size:,.1f} MW")
            return self._meets_standard(turn.outcome(mdt.Choice(tuple(size * mix))))

        low, high = 0.0, float(without.total(without.shed).max())
        while not is_enough(high):
            low, high = high, 4 * high
            if low > 50 * self._case.peak_demand:
                return None
        while high - low > _PRECISION:
            middle = (low + high) / 2
            low, high = (low, middle) if is_enough(middle) else (middle, high)
        return high * mix
