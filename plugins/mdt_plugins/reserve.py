"""The operator of a strategic reserve."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

import mdt
from mdt_plugins.procurement import peaking_cost

#: MW. A smaller shortfall is none.
_MW_TOLERANCE = 1e-6
#: MW. With storage or zones, reserves that differ at all differ by more than this.
_LEAST_DIFFERENCE = 5e-4


def closable_plants(case: mdt.Case) -> dict[str, mdt.Resource]:
    """Each plant that may close, as a reserve would hold it."""
    return {
        name: replace(
            case.plant_resource(name),
            name=f"{name} (in reserve)",
            role="contracted",
            last_resort=True,
        )
        for name, plant in case.plants.items()
        if plant.retire and case.plant_capacity(name) > 0
    }


class ReserveOperator(mdt.Agent):
    """Contracts the least MW that brings LOLE down to a standard. It follows a rule."""

    def __init__(
        self,
        case: mdt.Case,
        resources: Sequence[mdt.Resource],
        lole_hours: float,
        waits: bool = False,
        plants: Mapping[str, mdt.Resource] | None = None,
    ) -> None:
        """It builds `resources`, after taking any of the `plants` that have closed.

        If it `waits` for a technology's lead time, a standard out of reach is just missed.
        """
        self._new, self._plants = tuple(resources), plants or {}
        super().__init__("reserve operator", [*resources, *self._plants.values()])
        self._case, self._standard, self._waits = case, lole_hours, waits
        self._kinds = [case.technology_of(resource) for resource in self.resources]
        #: Per MW-year. A plant's capital is sunk.
        self._yearly = np.array(
            [
                case.full_cost(kind) if resource in self._new else kind.fixed_cost
                for resource, kind in zip(self.resources, self._kinds, strict=True)
            ]
        )
        self._answers: dict[bytes, np.ndarray | None] = {}

    def payments(self, outcome: mdt.Outcome, choice: mdt.Choice) -> Iterator[mdt.Payment]:
        names = [resource.name for resource in self.resources]
        yearly = outcome.by_resource(dict(zip(names, self._yearly, strict=True)))
        held = outcome.by_resource(dict.fromkeys(names, 1))
        cost = yearly * outcome.capacity - held * outcome.earnings
        yield mdt.Payment("strategic reserve", mdt.CONSUMERS, self.name, cost)
        yield mdt.Payment("reserve contract", self.name, mdt.OWNERS, cost)

    def respond(self, turn: mdt.Turn) -> mdt.Response:
        without = turn.outcome(self.start)
        # Its own reserve changes nothing that it has to weigh, so the others' fleet is the key.
        key = without.capacity.values.tobytes()
        if key not in self._answers:
            self._answers[key] = self._least(turn, self._plants_taken(turn, without))
        if (capacity := self._answers[key]) is None:
            message = (
                f"No reserve of the allowed technologies brings LOLE down to {self._standard:.6g} "
                "hours. Raise `lole_hours`, or allow a firm technology in `technologies`."
            )
            return mdt.Response(turn.choice, failure="infeasible", message=message)
        return mdt.Response(_choice(capacity))

    def _weights(self, outcome: mdt.Outcome) -> np.ndarray:
        return outcome.hours.values * self._case.traces.probabilities[:, None]

    def _is_enough(self, turn: mdt.Turn, capacity: np.ndarray) -> bool:
        choice = _choice(capacity)
        return turn.least_to_meet(self._standard, choice, choice) is not None

    def _plants_taken(self, turn: mdt.Turn, without: mdt.Outcome) -> np.ndarray:
        """Whole closed plants, the cheapest first, while they beat new plant and are needed."""
        case, sizes, first = self._case, without.capacity.sum("zone").to_series(), len(self._new)
        pairs = zip(self._kinds, self._yearly, strict=True)
        costs = [peaking_cost(case, kind, yearly) for kind, yearly in pairs]
        on_offer = sorted(
            (costs[row], name, row)
            for row, name in enumerate(self._plants, first)
            if not sizes[case.plant_resource(name).name]
            and costs[row] < min(costs[:first], default=np.inf)
        )

        def holding(count: int) -> np.ndarray:
            capacity = np.zeros(len(self.resources))
            for _, name, row in on_offer[:count]:
                capacity[row] = case.plant_capacity(name)
            return capacity

        counts = range(len(on_offer))
        return holding(bisect_left(counts, True, key=lambda n: self._is_enough(turn, holding(n))))

    def _least(self, turn: mdt.Turn, held: np.ndarray) -> np.ndarray | None:
        """`held` and the fewest new MW that it needs, or the cheapest of those that tie."""
        if self._is_enough(turn, held):
            return held
        without = turn.outcome(_choice(held))
        if turn.coupled:
            new = self._search(turn, without, held)
        else:
            found = (self._count(turn, without, held, mix) for mix in self._mixes(without))
            new = min((each for each in found if each is not None), key=self._score, default=None)
        if new is None:
            return held if self._waits else None
        return np.asarray(held + new)

    def _score(self, new: np.ndarray) -> tuple[float, int]:
        return round(new.sum(), 6), round(new @ self._yearly)

    def _mixes(self, without: mdt.Outcome) -> Iterator[np.ndarray]:
        """Shares of new MW: each resource alone, and each technology across its zones."""
        yield from np.eye(len(self._new), len(self.resources))
        worst = without.shed.sum("strip").max(["scenario", "slice"])
        for technology in dict.fromkeys(resource.technology for resource in self._new):
            shares = np.zeros(len(self.resources))
            for row, resource in enumerate(self._new):
                if resource.technology == technology:
                    shares[row] = float(worst.sel(zone=resource.zone))
            if np.count_nonzero(shares) > 1:
                yield shares / shares.sum()

    def _count(
        self, turn: mdt.Turn, without: mdt.Outcome, held: np.ndarray, mix: np.ndarray
    ) -> np.ndarray | None:
        """On the merit order: the MW that each short interval needs, taken at the standard."""
        trial = turn.outcome(_choice(held + mix))
        new = trial.by_resource({resource.name: 1 for resource in self._new})
        shed = without.total(without.shed).values
        short = shed > _MW_TOLERANCE
        each_mw = trial.total(new * trial.available).values[short]
        needed = np.divide(
            shed[short], each_mw, out=np.full(len(each_mw), np.inf), where=each_mw > 0
        )
        order = np.argsort(-needed)
        allowed = np.cumsum(self._weights(without)[short][order]).searchsorted(
            self._standard * (1 + 1e-9), "right"
        )
        size = needed[order[min(int(allowed), len(order) - 1)]]
        return size * mix if np.isfinite(size) else None

    def _search(self, turn: mdt.Turn, without: mdt.Outcome, held: np.ndarray) -> np.ndarray | None:
        """With storage or zones: up to the most MW that are shed, and further if no mix will do."""
        low, high = 0.0, float(without.total(without.shed).max())
        mixes, best = list(self._mixes(without)), None
        while best is None and low <= 50 * self._case.peak_demand:
            for mix in mixes:
                if best is None or self._may_beat(turn, held, mix, best):
                    ends = _choice(held + low * mix), _choice(held + high * mix)
                    if found := turn.least_to_meet(self._standard, *ends):
                        new = found.capacity - held
                        best = new if best is None else min(best, new, key=self._score)
            low, high = high, 4 * high
        return best

    def _may_beat(
        self, turn: mdt.Turn, held: np.ndarray, mix: np.ndarray, best: np.ndarray
    ) -> bool:
        """One clearing rules out most mixes. Only a cheaper one can win with as many MW."""
        is_cheaper = self._score(best.sum() * mix) < self._score(best)
        size = best.sum() if is_cheaper else max(best.sum() - _LEAST_DIFFERENCE, 0.0)
        return self._is_enough(turn, held + size * mix)


def _choice(capacity: np.ndarray) -> mdt.Choice:
    return mdt.Choice(tuple(capacity.round(9).tolist()))
