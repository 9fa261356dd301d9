"""Marginal credits, which are found by solving and accrediting in turn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

import mdt
from mdt_plugins.firmness import Firmness

#: How far a credit that is paid may be from the marginal credit at the fleet that results.
_CREDIT_TOLERANCE = 0.02
#: The same for a default requirement, as a share of peak demand.
_REQUIREMENT_TOLERANCE = 0.002
#: A default derating that is further than this from the marginal credit gets a warning.
_FAR = 0.1


@dataclass(frozen=True, eq=False)
class Move:
    """From one round's terms to the next's."""

    credits: np.ndarray
    #: What a perfect MW would be paid in each zone.
    zone_credits: np.ndarray
    #: In MW: the rise in the imports that are counted, and in a default requirement.
    imports: float
    requirement: float
    #: For each figure: the share of its miss that it moved by, and the sign of its last miss.
    steps: np.ndarray
    signs: np.ndarray


class Review:
    """The credits that a market pays in one outcome, against the marginal ones there."""

    def __init__(
        self,
        outcome: mdt.Outcome,
        firmness: Firmness,
        derating: Mapping[str, float],
        lole_hours: float,
        imports: float,
        surplus: float | None,
    ) -> None:
        """It counts `imports` MW. `surplus` is its MW beyond a default requirement."""
        self._found = found = outcome.accredit(lole_hours, firmness.scope.months)
        self._zones, self._surplus, self._peak = firmness.zones, surplus, firmness.case.peak_demand
        rows = [n for n, r in enumerate(outcome.resources) if firmness.is_default(r, derating)]
        self.resources = [outcome.resources[row] for row in rows]
        self._sizes = outcome.capacity.sum("zone").values[rows]
        self.paid = firmness.shares(outcome, derating).values[rows]
        self._marginal = np.array([found.credits[resource.name] for resource in self.resources])
        self._imports_miss = sum(found.imports_mw[zone] for zone in self._zones) - imports
        self.gap = float(np.abs(self._marginal - self.paid).max(initial=0.0).round(12))

    def _requirement_miss(self, weights: Mapping[str, float] | None = None) -> float:
        """How far it is below Σ credit × MW + shortfall. `weights` are for each zone's part."""
        if self._surplus is None:
            return 0.0
        cuts = self._found.shortfall_mw
        return self._surplus + sum(cuts[z] * (weights[z] if weights else 1.0) for z in self._zones)

    @property
    def distance(self) -> float:
        """0 once the rounds may stop. A requirement that is out by 5% counts as a gap of 0.05."""
        miss = abs(self._requirement_miss()) / (self._peak or 1.0)
        if self.gap <= _CREDIT_TOLERANCE and miss <= _REQUIREMENT_TOLERANCE:
            return 0.0
        return max(self.gap, miss, _CREDIT_TOLERANCE)

    def move(self, last: Move | None) -> Move:
        """Each figure moves all the way at first, and half as far each time that it overshoots."""
        perfect = self._found.zone_credits
        zones = np.ones(len(perfect)) if last is None else last.zone_credits
        # Behind a full line a cut does less than a firm MW, so the whole shortfall would overshoot.
        is_close = last is not None and self.gap <= _CREDIT_TOLERANCE
        misses = np.r_[
            self._marginal - self.paid,
            np.array([*perfect.values()]) - zones,
            self._imports_miss,
            self._requirement_miss(None if is_close else perfect),
        ]
        # The first review is of the fleet before anyone has moved, so it shows no direction.
        steps, signs = np.ones(len(misses)), np.zeros(len(misses))
        if last is not None:
            signs = np.where(np.abs(misses) > 1e-9, np.sign(misses), last.signs)
            steps = np.where(signs * last.signs < 0, last.steps / 2, last.steps)
        own, by_zone, (imports, more) = np.split(steps * misses, [len(self.paid), -2])
        # Where zones take turns to be short, all their credits would sink, though one must be 1.
        best = (zones + by_zone).max() or 1.0
        credits = ((self.paid + own) / best).clip(0, 1)
        more += imports + (credits - self.paid) @ self._sizes
        return Move(credits, (zones + by_zone) / best, float(imports), float(more), steps, signs)

    def by_technology(self, credits: np.ndarray) -> dict[str, float]:
        """Their mean over each technology's MW, or over its resources if it has none."""
        kinds, found = np.array([resource.technology for resource in self.resources]), {}
        for name in dict.fromkeys(kinds.tolist()):
            sizes = self._sizes[kinds == name]
            mean = np.average(credits[kinds == name], weights=sizes if sizes.any() else None)
            found[name] = float(mean)
        return found

    def metrics(self) -> dict[str, float]:
        each = zip(self.resources, self.paid.tolist(), strict=True)
        return {
            "credit_gap": self.gap,
            **{f"derating.{name}": mean for name, mean in self.by_technology(self.paid).items()},
            **{f"resource_credits.{resource.name}": paid for resource, paid in each},
        }

    def notes_on_rounds(self, design: str) -> Iterator[str]:
        if self.gap > _CREDIT_TOLERANCE:
            row = int(np.abs(self._marginal - self.paid).argmax())
            yield (
                f"Warning: the credits of {design} did not settle, and a gap of {self.gap:.3f} is "
                f"left: {self.resources[row].name} is paid {self.paid[row]:.2f}, and its marginal "
                f"credit is {self._marginal[row]:.2f}. The certificate is for the credits paid."
            )
        if abs(miss := self._requirement_miss()) > _CREDIT_TOLERANCE * self._peak:
            yield (
                f"Warning: the requirement of {design} did not settle. The fleet that results "
                f"calls for {abs(miss):,.0f} MW {'more' if miss > 0 else 'less'}."
            )
        yield from self._found.notes

    def notes_on_defaults(self, design: str) -> Iterator[str]:
        rows = zip(self.resources, self._sizes, self.paid, self._marginal, strict=True)
        far = [
            f"{resource.name} with {paid:.2f} of its MW, where a further MW is worth {worth:.2f}"
            for resource, size, paid, worth in rows
            # Too high a credit does no harm where nothing is built even so.
            if resource.role == "independent"
            and (worth - paid > _FAR or (size and paid - worth > _FAR))
        ]
        if far:
            few = " (on few shortage events)" if self._found.notes else ""
            yield (
                f"Warning: the default derating of {design} credits {'; '.join(far)}{few}. To pay "
                'marginal credits, set its derating = "marginal".'
            )
