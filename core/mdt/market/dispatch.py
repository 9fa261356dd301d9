"""The physical result of clearing, in bare arrays."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdt.market.system import System


@dataclass(frozen=True)
class Tangent:
    """The least cost of each scenario, and slopes that bound it from below everywhere else."""

    cost: np.ndarray
    #: By resource and scenario: the change for one more MW.
    per_mw: np.ndarray
    #: By strip and scenario: the change when a strip's lost load goes from free to counted.
    per_strip: np.ndarray


class Dispatch:
    """Who runs and what is dropped. Arrays end in (candidate, scenario, slice).

    Here each slice is an interval. With hundreds of plants, an array over all resources is
    large, so each is worked out by itself.
    """

    #: Whether a slice is all the intervals with one price, rather than a single interval.
    merged = False
    #: For merged slices: the spare MW at which they were cut, and each slice's upper cut.
    cuts: tuple[float, ...] = ()
    band_top: np.ndarray
    #: Where output is only one of several splits that cost the same, if anywhere.
    unsettled_output: np.ndarray | None = None
    #: The same for `dropped`.
    unsettled_dropped = False

    def __init__(self, system: System, capacity: np.ndarray) -> None:
        self.system = system
        #: By resource and candidate.
        self.capacity = capacity

    @cached_property
    def hours(self) -> np.ndarray:
        return self.system.by_slice(self.system.traces.hours)

    @cached_property
    def demand(self) -> np.ndarray:
        """By zone, as `price` is."""
        return self.system.by_slice(self.system.demand)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.capacity.shape[1], *self.hours.shape[1:])

    def annual(self, *factors: np.ndarray | float) -> np.ndarray:
        """Σ hours × the product of the factors, over each scenario's slices."""
        arrays = [factor for factor in factors if np.ndim(factor)]
        number = math.prod(float(factor) for factor in factors if not np.ndim(factor))
        sides = ",".join(["...t"] * (1 + len(arrays)))
        return np.asarray(number * np.einsum(f"{sides}->...", self.hours, *arrays))

    def availability(self, resource: int) -> float | np.ndarray:
        return self.sliced(self.system.availability(resource))

    def by_row(self, values: np.ndarray) -> float | np.ndarray:
        """From a value for each row of the system's costs to one for each slice."""
        return self.system.by_row(values)

    def sliced(self, values: float | np.ndarray) -> float | np.ndarray:
        return self.system.by_slice(values) if isinstance(values, np.ndarray) else values

    def offer(self, resource: int) -> float | np.ndarray:
        return self.by_row(self.system.costs.offer[:, resource])

    def cost(self, resource: int) -> float | np.ndarray:
        return self.by_row(self.system.costs.cost[:, resource])

    def offered(self, resource: int) -> np.ndarray:
        trade = self.system.trades.get(resource)
        size = self.capacity[resource] if trade is None else np.array([trade.arc.limit])
        return size[:, None, None] * self.availability(resource)

    def traded(self, index: int) -> np.ndarray:
        """The MW of one of the system's trades, in its own direction."""
        taken = self.output(index)
        return self.offered(index) - taken if self.system.trades[index].is_export else taken

    def export_value(self) -> np.ndarray | float:
        """By candidate and scenario: what `load` adds to the cost of the offers taken."""
        exports = (index for index, trade in self.system.trades.items() if trade.is_export)
        return sum(self.annual(self.offer(index), self.offered(index)) for index in exports)

    @cached_property
    def price(self) -> np.ndarray:
        raise NotImplementedError

    def output(self, resource: int) -> np.ndarray:
        """Net of what it takes in."""
        raise NotImplementedError

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        """For each level of strips, by zone."""
        raise NotImplementedError

    def annual_output(self, resource: int, rate: np.ndarray | float = 1.0) -> np.ndarray:
        """Σ hours × rate × its output."""
        return self.annual(rate, self.output(resource))

    @cached_property
    def blocks(self) -> list[tuple[int, ...]]:
        """The resources, in groups that run at the same share of their available MW."""
        return [(resource,) for resource in range(len(self.capacity))]

    def in_order(self) -> list[int]:
        """The resources that have any MW, block by block, which is the quickest order."""
        return [r for block in self.blocks for r in block if self.capacity[r].any()]

    def running(self, resource: int) -> np.ndarray:
        """For a block of several: the share of its available MW that runs."""
        raise NotImplementedError

    def offered_by(self, resources: tuple[int, ...]) -> np.ndarray:
        return np.asarray(sum(map(self.offered, resources)))

    def weighted_offer(self, resource: int, weights: np.ndarray) -> np.ndarray:
        """Σ weights × its available MW, over each scenario's slices."""
        share = self.availability(resource)
        if isinstance(share, np.ndarray):
            return self.capacity[resource][:, None] * np.einsum("...t,...t->...", weights, share)
        return np.asarray(self.capacity[resource][:, None] * share * weights.sum(axis=-1))

    def intake(self, resource: int) -> np.ndarray | float:
        return 0.0

    def called_on(self, resource: int) -> np.ndarray | None:
        """Output beyond the market's own, ordered for a last resort to take in."""
        return None

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        """The values by interval of the variables that plugins added."""
        return {}

    def repriced(self, price: np.ndarray) -> Dispatch:
        """The same dispatch at other prices, at which it must still cost least."""
        other = copy.copy(self)
        other.price = price
        return other

    def rent(self, resource: int, price: np.ndarray) -> np.ndarray:
        """What one MW that runs whenever it pays would earn over its offer."""
        margin = np.maximum(price[self.system.zone_of[resource]] - self.offer(resource), 0.0)
        return self.annual(margin, self.availability(resource))

    def margin(self, resource: int) -> np.ndarray:
        """Its margin over its offer at the clearing price, which no tie can change."""
        system, capacity = self.system, self.capacity[resource][:, None]
        if not capacity.any():
            return np.zeros(self.shape[:2])
        if not (system.coupled[resource] or system.last_resort[resource]):
            return np.asarray(capacity * self.rent(resource, self.price))
        output = self.output(resource)
        sales = self.annual(self.price[system.zone_of[resource]], output)
        return sales - self.annual(self.offer(resource), output + self.intake(resource))

    def strip_slopes(self, price: np.ndarray) -> np.ndarray:
        """`Tangent.per_strip`, from the prices of one candidate."""
        strips = zip(self.system.shares, self.system.case.strips.values(), strict=True)
        return np.array(
            [
                share * self.annual(self.demand, np.minimum(price, strip.value)).sum(axis=(0, 1))
                for share, strip in strips
            ]
        )
