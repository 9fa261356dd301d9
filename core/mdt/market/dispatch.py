"""The physical result of clearing, in bare arrays."""

from __future__ import annotations

from collections.abc import Sequence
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
    """Who runs and what is dropped. Arrays end in (candidate, scenario, slice)."""

    #: Whether a slice is all the intervals with one price, rather than a single interval.
    merged = False
    #: For merged slices: the spare MW at which they were cut, and each slice's upper cut.
    cuts: tuple[float, ...] = ()
    band_top: np.ndarray
    #: Where `output` is only one of several splits that cost the same, if anywhere.
    loose_output: np.ndarray | None = None
    #: The same for `dropped`.
    loose_dropped = False

    def __init__(
        self,
        system: System,
        capacity: np.ndarray,
        hours: np.ndarray,
        demand: np.ndarray,
        availability: Sequence[float | np.ndarray],
    ) -> None:
        self.system = system
        #: By resource and candidate.
        self.capacity = capacity
        self.hours = hours
        #: By zone, as `price` is.
        self.demand = demand
        self.availability = availability

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.capacity.shape[1], *self.hours.shape[1:])

    def offered(self, resource: int) -> np.ndarray:
        return self.capacity[resource][:, None, None] * self.availability[resource]

    @cached_property
    def price(self) -> np.ndarray:
        raise NotImplementedError

    @cached_property
    def output(self) -> np.ndarray:
        """By resource, net of what it takes in."""
        raise NotImplementedError

    @cached_property
    def dropped(self) -> dict[int, np.ndarray]:
        """For each level of strips, by zone."""
        raise NotImplementedError

    @cached_property
    def intake(self) -> dict[int, np.ndarray]:
        """For each coupled resource."""
        return {}

    @cached_property
    def called_on(self) -> np.ndarray | None:
        """By resource: output beyond the market's own, ordered for a last resort to take in."""
        return None

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        """The values by interval of the variables that plugins added."""
        return {}

    def _share_out(self, total: np.ndarray, resources: Sequence[int], output: np.ndarray) -> None:
        """Split a level's output among its resources, pro rata to what they offer."""
        if len(resources) == 1:
            output[resources[0]] = total
            return
        offered = np.broadcast_to(sum(self.offered(r) for r in resources), total.shape)
        used = np.divide(total, offered, out=np.zeros(total.shape), where=offered > 0)
        for resource in resources:
            output[resource] = used * self.offered(resource)


def interval_inputs(system: System) -> tuple[np.ndarray, np.ndarray, list[float | np.ndarray]]:
    """The hours, demand and availability of a dispatch in which each slice is one interval."""
    given = [system.availability(resource) for resource in range(len(system.resources))]
    availability = [system.by_slice(a) if isinstance(a, np.ndarray) else a for a in given]
    return system.by_slice(system.traces.hours), system.by_slice(system.demand), availability


def strip_slopes(dispatch: Dispatch, price: np.ndarray) -> np.ndarray:
    """`Tangent.per_strip`, from the prices of one candidate."""
    system = dispatch.system
    energy = dispatch.hours * dispatch.demand
    return np.array(
        [
            share * (energy * np.minimum(price, strip.value)).sum(axis=(0, 1, 3))
            for share, strip in zip(system.shares, system.case.strips.values(), strict=True)
        ]
    )
