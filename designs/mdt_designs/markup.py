from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

import mdt
from mdt_plugins.storage import Storage

if TYPE_CHECKING:
    import xarray as xr

#: It takes the rise from every plant that runs, and pays all of that out again.
POOL = "markup pool"
_MW_TOLERANCE = 1e-6
#: Where a fitted curve has its steps, as quantiles of headroom.
_QUANTILES = np.array([0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 40, 70]) / 100


def _falling(steps: list[list[float]]) -> list[list[float]]:
    if any(after[0] <= before[0] for before, after in pairwise(steps)):
        raise ValueError("the steps are out of order. List them by their MW, rising.")
    if any(after[1] > before[1] for before, after in pairwise(steps)):
        raise ValueError("an adder rises with headroom. Make each at most the one before it.")
    if steps and steps[-1][1] < 0:
        raise ValueError("an adder is below zero. Make each 0 or more.")
    return steps


Step = Annotated[list[float], Field(min_length=2, max_length=2)]
Steps = Annotated[list[Step], AfterValidator(_falling)]


@mdt.trusted
class Markup(mdt.Design):
    """Offers above cost: the price leaves cost as a zone gets tight. It is meant as a rule."""

    name = "markup"
    per_interval = True

    curve: Steps | dict[str, Steps] | None = mdt.setting(
        None,
        "Steps of [headroom, adder], or a table of them by zone. `mdt backcast --fit` finds them.",
        unit="MW, per MWh",
    )

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        if self.curve is None:
            remedy = "Run `mdt backcast --fit`, which finds one from observed prices."
            yield mdt.Fault("curve", "missing, and there is no default", remedy)
        for zone in self.curve if isinstance(self.curve, dict) else ():
            yield from case.zone_faults(f"curve.{zone}", zone)

    @mdt.hookimpl
    def conduct(self) -> bool:
        return True

    @mdt.hookimpl
    def keeps_prices_falling(self) -> bool:
        return type(self).price is Markup.price

    @mdt.hookimpl
    def fit(self, outcome: mdt.Outcome, observed: xr.DataArray) -> dict[str, Any]:
        """A zone with no observed price keeps its curve."""
        case, curve = outcome.case, {}
        weights = outcome.hours.values * case.traces.probabilities[:, None]
        rises, headroom = observed - outcome.clearing_price, outcome.headroom(expected=True)
        for zone, rise, own in zip(case.zones, rises.values, headroom.values, strict=True):
            if (seen := np.isfinite(rise)).any():
                curve[zone] = _fitted_steps(own[seen], rise[seen], weights[seen])
            elif steps := self._steps(zone):
                curve[zone] = steps
        return {"curve": curve}

    def _steps(self, zone: str) -> list[list[float]]:
        return (self.curve.get(zone) if isinstance(self.curve, dict) else self.curve) or []

    def _adder(self, outcome: mdt.Outcome) -> xr.DataArray:
        headroom, adders = outcome.headroom(expected=True), []
        for zone, own in zip(outcome.case.zones, headroom.values, strict=True):
            tops, values = np.array([*self._steps(zone), [np.inf, 0.0]]).T
            adders.append(values[np.searchsorted(tops + _MW_TOLERANCE, own)])
        return headroom.copy(deep=False, data=np.array(adders))

    def price(self, outcome: mdt.Outcome) -> xr.DataArray:
        return (outcome.clearing_price + self._adder(outcome)).clip(max=outcome.case.price_cap)

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        """A marked-up price draws in plant that cost alone leaves idle, so they share the rise."""
        clearing = outcome.clearing_price
        marked_up: Any = np.maximum(clearing, np.minimum(outcome.price, outcome.final_price))
        # Every resource has a share, whichever are being weighed.
        shared = outcome.by_resource({resource.name: 0.0 for resource in outcome.resources})
        blocks = [block for block in outcome.blocks() if not block.resources[0].last_resort]
        for zone in dict.fromkeys(block.zone for block in blocks):
            price, base = (each.sel(zone=zone, drop=True) for each in (marked_up, clearing))
            here, rise = [block for block in blocks if block.zone == zone], price - base
            given = [b.output + b.intake if b.coupled else b.output for b in here]
            weights = [_weight(b, own, price, rise) for b, own in zip(here, given, strict=True)]
            total = sum(weights[1:], weights[0])
            rise = rise * (total > 0)
            each = rise * sum(given[1:], given[0]) / (total + (total <= 0))
            for block, weight, own in zip(here, weights, given, strict=True):
                shared = shared + block.annual(each * weight - rise * own)
        yield mdt.Payment("markup share", POOL, mdt.OWNERS, shared)

    def ceiling(self, outcome: mdt.Outcome) -> xr.DataArray | float:
        # The weights sum to at least the rise × output, so a MW gets no more than its own weight.
        if not outcome.prices_fall:
            return np.inf
        adder, most = self._adder(outcome), outcome.by_resource({})
        for block in outcome.blocks():
            rise, price = (each.sel(zone=block.zone, drop=True) for each in (adder, outcome.price))
            if not block.coupled:
                rate = np.minimum(rise, price - block.offer).clip(min=0) * block.available
                most = most + block.annual(rate)
            elif isinstance(outcome.case.technology_of(block.resources[0]), Storage):
                size = outcome.capacity.sel(resource=block.resources[0].name, drop=True)
                most = most + block.annual(rise * size.sum("zone"))
            else:
                most = most + outcome.by_resource({block.resources[0].name: np.inf})
        return most

    @mdt.hookimpl
    def coupled_ceiling(self, outcome: mdt.Outcome) -> xr.DataArray | float:
        return Markup.ceiling(self, outcome)

    @mdt.hookimpl
    def metrics(self, outcome: mdt.Outcome) -> dict[str, xr.DataArray]:
        paid = outcome.annual((outcome.price - outcome.clearing_price) * outcome.demand)
        energy = outcome.total(outcome.annual(outcome.demand))
        return {"mean_markup": outcome.total(paid) / energy.clip(min=1e-9)}

    @mdt.hookimpl
    def labels(self) -> dict[str, mdt.Label]:
        return {"mean_markup": mdt.Label("Mean markup, by demand", "per MWh")}


def _fitted_steps(headroom: np.ndarray, rise: np.ndarray, weights: np.ndarray) -> list[list[float]]:
    """The adders of least squared error that never rise with headroom, and are 0 or more."""
    # It is slow to import, and only a backcast needs it.
    from scipy.optimize import isotonic_regression

    tops = np.quantile(headroom, _QUANTILES, weights=weights, method="inverted_cdf")
    # The steps are printed, so they are rounded. Their MW go up, to keep each quantile inside.
    tops = np.unique(np.ceil(100 * (tops - _MW_TOLERANCE / 2)) / 100) + 0.0
    step = np.searchsorted(tops + _MW_TOLERANCE, headroom)
    hours, sums = (np.bincount(step, each)[: len(tops)] for each in (weights, weights * rise))
    held = np.flatnonzero(hours)
    adders = isotonic_regression(sums[held] / hours[held], weights=hours[held], increasing=False).x
    steps = np.c_[tops[held], adders.round(2)]
    return steps[steps[:, 1] > 0].tolist()


def _weight(
    block: mdt.Block, given: xr.DataArray, price: xr.DataArray, rise: xr.DataArray
) -> xr.DataArray:
    """max(available, output) × max(marked-up price − max(offer, clearing price), 0)."""
    if block.coupled:
        return np.maximum(block.available, given) * np.minimum(rise, price).clip(min=0)
    return block.available * np.minimum(rise, price - block.offer).clip(min=0)
