"""A fleet's shortfall against a standard, and each resource's marginal credit.

Demand is cut until the standard is just met. A resource's relief is then what one MW of it earns
at the prices of a dispatch in which only lost load costs anything. Its credit is that relief over
the greatest of a perfect MW in any zone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdt.errors import Fault, InputError
from mdt.market.levels import Rank
from mdt.market.market import Market
from mdt.market.shortage.sizing import PRECISION, Shed, least_steps, shed_by
from mdt.market.system import System
from mdt.model.physical import Resource, Technology
from mdt.model.standard import Standard
from mdt.model.tables import Strip

#: MW added to each zone's demand, so that an interval which is exactly balanced is short.
_TIPPING = 2 * PRECISION
#: MW. An empty store gets this, so that it is run as well as it can be. Each zone gets a perfect
#: plant of this size too, so that an interval with neither demand nor supply is not short.
_PROBE = 1e-5
_PERFECT = "(perfect)"
#: With fewer events than this, a credit's standard error can be above 0.05.
_ENOUGH_EVENTS = 30


@dataclass(frozen=True)
class Accreditation:
    """What one fleet lacks for a standard, and what a further MW of each resource is worth."""

    #: From 0 to 1, by the resource's name.
    credits: dict[str, float]
    #: By zone: the credit of a perfect MW. It is 1 in at least one.
    zone_credits: dict[str, float]
    #: By zone: credit × MW of what its neighbours can bring.
    imports_mw: dict[str, float]
    #: By zone: its part of the least flat cut in demand that meets the standard.
    shortfall_mw: dict[str, float]
    #: What to know before trusting the credits.
    notes: tuple[str, ...]


class Assessment:
    """One fleet against one standard. A *cut* is a whole number of `PRECISION` MW."""

    def __init__(
        self,
        market: Market,
        fleet: np.ndarray,
        standard: Standard,
        months: Sequence[int] | None = None,
        new: tuple[Resource, ...] = (),
    ) -> None:
        """Only `months` have demand. `new` are resources of no MW whose credits are wanted too."""
        system = market.system
        self._market, self._fleet, self._standard = market, fleet, standard
        self._counted = system.traces.in_months(months)
        if not self._counted.any():
            problem = f"no day that is solved lies in {list(months or ())}"
            raise InputError(Fault("months", problem, "Add months, or sample more days."))
        peaks = np.max(system.demand, axis=1, where=self._counted, initial=0.0)
        self._peak = float(peaks.sum())
        #: Each zone's share of a cut.
        self._shares = peaks / self._peak if self._peak else np.full(len(peaks), 1 / len(peaks))
        firm = (level.strips for level in system.levels if level.rank is Rank.FIRM_LOAD)
        self._firm_share = sum(map(system.share_of, firm))
        self._costless = market.studies.get(("costless", new), lambda: _costless(system, new))
        self._padded = np.r_[fleet, np.zeros(len(new) + len(peaks))]

    def _demand(self, cut: int, extra: float = 0.0) -> np.ndarray:
        change = extra * (self._shares > 0) - cut * PRECISION * self._shares
        return np.asarray((self._market.system.demand + change[:, None]).clip(0) * self._counted)

    @cached_property
    def _cut(self) -> int:
        return self._least_cut(self._costless, self._padded, self._firm_share, [0])

    def shortfall_in_market(self) -> float:
        """In MW. It is larger only where the market forgoes relief that costs over the cap."""
        cut = self._least_cut(self._market, self._fleet, 1.0, [self._cut, self._cut - 1])
        return round(cut * PRECISION, 9)

    def _least_cut(self, market: Market, fleet: np.ndarray, share: float, first: list[int]) -> int:
        """`share` is the part of demand that it sees, and `first` the cuts to try first."""

        def trial(cut: int) -> Shed:
            demand = self._demand(cut)
            energy = (demand @ market.system.traces.expected_hours).sum()
            with market.with_demand(share * demand, fleet) as changed:
                return shed_by(changed, fleet)._replace(demand_mwh=energy)

        # The search starts from a cut that misses, so a surplus needs demand raised until one does.
        known, stride = {}, math.ceil(0.03 * max(self._peak, 1.0) / PRECISION)
        for cut in (*first, *(first[-1] - stride * 3**power for power in range(15))):
            known[cut] = trial(cut)
            if not known[cut].meets(self._standard):
                all_demand = math.ceil(self._peak / PRECISION)
                return least_steps(trial, self._standard, PRECISION, all_demand, known)
        problem = f"{self._standard} is met however high demand is"
        raise InputError(Fault("standard", problem, "Give a stricter one, or some firm load."))

    def _just_short(self, fleet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Price × expected hours, by zone, scenario and interval, and the stores' relief."""
        system, tipping = self._costless.system, _TIPPING
        stores, chances = np.flatnonzero(system.coupled).tolist(), system.traces.probabilities
        while True:
            demand = self._firm_share * self._demand(self._cut, tipping)
            with self._costless.with_demand(demand, fleet) as market:
                dispatch = market.exact(fleet)
                worth = (dispatch.price * dispatch.hours)[:, 0] * chances[:, None]
                if worth.any():
                    slopes = market.tangent(fleet, stores).per_mw @ chances if stores else []
                    return worth, np.negative(slopes)
            # The probes have covered it, as they can where a store has nothing else to charge it.
            tipping *= 10

    def accreditation(self) -> Accreditation:
        system, fleet = self._costless.system, self._padded.copy()
        zones = system.case.zones
        fleet[system.coupled & (fleet == 0)] = fleet[-len(zones) :] = _PROBE
        by_scenario, of_stores = self._just_short(fleet)
        worth = by_scenario.reshape(len(zones), -1)
        short, perfect = np.flatnonzero(worth.any(axis=0)), worth.sum(axis=1).max()

        def credit(offerer: int) -> float:
            share = np.broadcast_to(system.availability(offerer), len(system.traces))
            available = system.by_slice(share).flat[short]
            return float(worth[system.zone_of[offerer], short] @ available / perfect)

        names = [resource.name for resource in system.resources[: -len(zones)]]
        credits = np.array([credit(index) for index in range(len(names))])
        credits[system.coupled[: len(names)]] = of_stores / perfect
        imports = dict.fromkeys(zones, 0.0)
        for index, trade in system.trades.items():
            if not trade.is_export:
                imports[zones[trade.zone]] += trade.arc.limit * credit(index)
        # An event is a run of short intervals. Traces with no order in time have no runs.
        follows = (np.diff(short, prepend=-2) == 1) & (short % by_scenario.shape[-1] > 0)
        events = len(short) - (0 if system.traces.time is None else int(follows.sum()))
        return Accreditation(
            dict(zip(names, (credits.clip(0, 1).round(12) + 0.0).tolist(), strict=True)),
            dict(zip(zones, (worth.sum(axis=1) / perfect).round(12).tolist(), strict=True)),
            imports,
            dict(zip(zones, (self._cut * PRECISION * self._shares).tolist(), strict=True)),
            tuple(_few_events(self._market.system, self._standard, events)),
        )


def _few_events(system: System, standard: Standard, events: int) -> Iterator[str]:
    draws = max(system.traces.draws, 1)
    if not system.has_outages:
        # Each draw then repeats the same events.
        events = math.ceil(events / draws)
    if events >= _ENOUGH_EVENTS:
        return
    if not standard.limit:
        remedy = "A standard of 0 leaves only the worst, whatever the draws: give one above 0."
    elif system.has_outages:
        enough = math.ceil(draws * _ENOUGH_EVENTS / events)
        remedy = f"About {enough:,} draws would do: set outages.draws = {enough}."
    else:
        remedy = "No existing plant fails at random, so draws would add none: add years of weather."
    count = "1 shortage event" if events == 1 else f"{events} shortage events"
    yield (
        f"Warning: once the standard is just met, only {count} {'is' if events == 1 else 'are'} "
        f"left. Marginal credits need about {_ENOUGH_EVENTS} to mean much. {remedy}"
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Extended(System):
    """Its first resources are those of `base`, which has worked out their availability already."""

    base: System

    def availability(self, offerer: int, expected: bool = False) -> float | np.ndarray:
        if offerer < len(self.base.resources):
            return self.base.availability(offerer, expected)
        return super().availability(offerer, expected)


def _costless(system: System, new: tuple[Resource, ...]) -> Market:
    """A market in which a MWh of lost load costs 1, and all else nothing.

    Responsive load would drop out there for nothing, so it is given only the firm part of demand.
    """
    case = replace(
        system.case,
        strips={"firm": Strip(share=1.0, value=1.0)},
        technologies={**system.case.technologies, _PERFECT: Technology()},
    )
    resources = (
        *(replace(resource, last_resort=False) for resource in system.resources),
        *new,
        *(Resource(f"{_PERFECT} {zone}", _PERFECT, zone) for zone in case.zones),
    )
    return Market(_Extended(case, system.traces, resources, (1.0,), False, base=system))
