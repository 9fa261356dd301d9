from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, SerializerFunctionWrapHandler, field_serializer

import mdt
from mdt_designs.accreditation import Move, Review
from mdt_designs.curves import Curve
from mdt_designs.derating import Derated, Shares
from mdt_plugins.compatibility import own_setting
from mdt_plugins.firmness import Firmness, Scope
from mdt_plugins.procurement import follows_trace, peaker, running_cost

if TYPE_CHECKING:
    import xarray as xr

Month = Annotated[int, Field(ge=1, le=12)]
_MONTH_NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


@mdt.trusted
class CapacityMarket(Derated):
    """Capacity market: consumers pay each derated MW a price that falls as firm MW grow."""

    name = "cm"

    derating: Shares | Literal["marginal"] = mdt.setting(  # type: ignore[assignment]
        {},
        'The firm share of capacity, by technology, or "marginal" for what a further MW of each '
        "plant is worth. If left out, each plant's availability at peak, and for storage the cut "
        "in peak net demand that it makes.",
    )
    requirement: float | None = mdt.setting(
        None, "The firm MW wanted. Enough for `lole_hours` if left out.", unit="MW", gt=0
    )
    net_cone: float | None = mdt.setting(
        None,
        "The price at the requirement. A peaker's full cost, less its margin in "
        "`lole_hours`, if left out.",
        unit="per MW-year",
        ge=0,
    )
    curve: Curve = mdt.setting(
        [[0.95, 1.5], [1.0, 1.0], [1.1, 0.0]],
        "Points of [firm MW / requirement, price / net_cone], joined by straight lines.",
    )
    lole_hours: float = mdt.setting(
        3.0,
        "The standard from which those two defaults, and marginal credits, follow.",
        unit="hours a year",
        ge=0,
    )
    zones: Annotated[list[str], Field(min_length=1)] | None = mdt.setting(
        None, "The zones whose resources it pays. All of them if left out."
    )
    months: Annotated[list[Month], Field(min_length=1)] | None = mdt.setting(
        None, "The months, from 1 to 12, that set its defaults and credits. All if left out."
    )
    #: Which of `requirement` and `net_cone` were left out.
    _derived: tuple[str, ...] = PrivateAttr(())
    #: The firm MW that neighbours can bring. They count toward the requirement, unpaid.
    _imports: float = PrivateAttr(0.0)
    #: Whether `derating` was "marginal". Once resolved it is a table, as subclasses expect.
    _pays_marginal: bool = PrivateAttr(False)
    _last_move: Move | None = PrivateAttr(None)

    @field_serializer("derating", mode="wrap")
    def _derating_as_stated(self, value: Any, plain: SerializerFunctionWrapHandler) -> Any:
        return "marginal" if self._pays_marginal else plain(value)

    @property
    def _standard(self) -> float:
        return float(own_setting(self, CapacityMarket, "lole_hours"))

    @property
    def _firm_scope(self) -> Scope:
        return Scope(*(own_setting(self, CapacityMarket, key) for key in Scope._fields))

    def _scoped(self, words: str) -> str:
        """An item or a name, told apart from that of a market for other zones or months."""
        zones, months = self._firm_scope
        limits = [*(zones or ()), *(_MONTH_NAMES[month - 1] for month in months or ())]
        return f"{words} ({', '.join(limits)})" if limits else words

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        yield from Derated.check(self, case)
        zones, months = self._firm_scope
        for zone in zones or ():
            yield from case.zone_faults("zones", zone)
        if months and case.traces.time is None:
            yield mdt.Fault("months", "the traces have no dates", "Give them a time column.")
        elif months and not case.traces.in_months(months).any():
            yield mdt.Fault("months", "the traces have none of them", "List months that they have.")

    def resolve(self, case: mdt.Case) -> Self:
        start = self
        if self.derating == "marginal":
            # The rounds start from the default derating.
            start = self.model_copy(update={"derating": {}})
            start._pays_marginal = True  # noqa: SLF001
        rated = Derated.resolve(start, case)
        firmness, derating = rated._firm_shares  # noqa: SLF001
        part, zones = firmness.case, firmness.zones
        # Net demand has the weather's plants taken off already, so their firm MW go back on.
        weather = sum(
            firmness.share(case.plant_resource(name), derating) * case.plant_capacity(name)
            for name in case.plants
            if follows_trace(case, name)
            and not case.technologies[case.plants[name].technology].coupled
        )
        level = part.traces.level_exceeded(part.net_demand.sum(axis=0), self._standard)
        imports = part.mean_at_peak(case.import_capacity[np.isin(case.zones, zones)].sum(axis=0))
        lines = part.mean_at_peak(part.import_capacity.sum(axis=0)) - imports
        net_cone = 0.0
        if (name := peaker(case)) and derating[name]:
            margin = self._standard * (self.price_kept(case) - running_cost(case, name))
            net_cone = max(case.full_cost(name) / derating[name] - margin, 0.0)
        defaults = {"requirement": _above_zero(level + weather - lines, part), "net_cone": net_cone}
        rated._derived = tuple(key for key in defaults if getattr(self, key) is None)  # noqa: SLF001
        rated._imports = imports  # noqa: SLF001
        return rated.with_defaults(**defaults)

    @property
    def _firm_shares(self) -> tuple[Firmness, Shares]:
        assert self._firmness is not None
        assert isinstance(self.derating, dict)
        return self._firmness, self.derating

    @mdt.hookimpl
    def revise(self, outcome: mdt.Outcome) -> tuple[Self, float] | None:
        if not self._pays_marginal:
            return None
        review, (firmness, derating) = self._review(outcome), self._firm_shares
        move = review.move(self._last_move)
        credits = dict(zip(review.resources, move.credits.tolist(), strict=True))
        means = review.by_technology(move.credits)
        changes: dict[str, Any] = {"derating": derating | means}
        if "requirement" in self._derived and self.requirement:
            changes["requirement"] = _above_zero(self.requirement + move.requirement, firmness.case)
        revised = self.model_copy(update=changes)
        revised._firmness, revised._last_move = firmness.paying(credits, means), move  # noqa: SLF001
        revised._imports += move.imports  # noqa: SLF001
        return revised, review.distance

    def _review(self, outcome: mdt.Outcome) -> Review:
        surplus = None
        if "requirement" in self._derived and self.requirement:
            surplus = self._firm_mw_and_price(outcome)[0] - self.requirement
        return Review(outcome, *self._firm_shares, self._standard, self._imports, surplus)

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        zones, months = self._firm_scope
        peak = max(case.within(zones, months).peak_demand, 1e-3)
        # Lines may bring most of what some zones need, or leave other zones' plant no credit.
        is_local = zones or (self._pays_marginal and len(case.zones) > 1)
        low = 0.05 if is_local else 0.3
        return mdt.Lever(f"designs.{self.name}.requirement", low * peak, 1.6 * peak)

    def price_kept(self, case: mdt.Case) -> float:
        """What a plant keeps of each MWh sold in a shortage."""
        return case.price_cap

    def payments(self, outcome: mdt.Outcome) -> Iterator[mdt.Payment]:
        derated = self.derated(outcome)
        price = self._price(outcome.total(derated) + self._imports, self.curve)
        yield mdt.Payment(self._scoped("capacity"), mdt.CONSUMERS, mdt.OWNERS, price * derated)

    def ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        never_rising = [
            [x, max(y for _, y in self.curve[i:])] for i, (x, _) in enumerate(self.curve)
        ]
        price = self._price(outcome.total(self.derated(outcome)) + self._imports, never_rising)
        return price * self._most_derated(outcome)

    @mdt.hookimpl
    def coupled_ceiling(self, outcome: mdt.Outcome) -> xr.DataArray:
        return CapacityMarket.ceiling(self, outcome)

    @mdt.hookimpl
    def metrics(self, outcome: mdt.Outcome) -> dict[str, float]:
        firm, price = self._firm_mw_and_price(outcome)
        shares = (
            self._review(outcome).metrics() if self._pays_marginal else self._deratings(outcome)
        )
        return {"capacity_price": price, "firm_mw": firm, **shares}

    @mdt.hookimpl
    def labels(self) -> dict[str, mdt.Label]:
        return {
            "capacity_price": mdt.Label("Capacity price", "per MW-year", headline=True),
            "firm_mw": mdt.Label("Capacity credited", "MW"),
            "credit_gap": mdt.Label("Credit gap"),
            "net_cone": mdt.Label("Net CONE", "per MW-year"),
        }

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        firm, price = self._firm_mw_and_price(outcome)
        hours, name = self._standard, self._scoped(self.name)
        if (missed := (self.requirement or 0.0) - firm) >= 0.5:
            yield (
                f"{name} misses its requirement of {self.requirement:,.0f} firm MW by "
                f"{missed:,.0f} MW. Nobody adds more at its price of {price:,.0f} per MW-year."
            )
        if "requirement" in self._derived and (lole := self._lole_in_scope(outcome)) > hours + 0.05:
            yield (
                f"{name} aims at {hours:g} hours of lost load a year and reaches {lole:,.1f}, "
                f"so it misses its own aim by {lole - hours:,.1f}. `mdt rank {self.name} "
                f"--standard lole_hours={hours:g}` looks for a requirement that meets it."
            )
        is_used = self._derived or self._pays_marginal
        if hours != CapacityMarket.model_fields["lole_hours"].default and not is_used:
            yield f"`lole_hours` of {self.name} has no effect beside a requirement and a net_cone."
        if abs(firm - _firm_capacity(outcome)) >= 0.5 or any(
            r.last_resort for r in outcome.resources
        ):
            basis = "marginal credits" if self._pays_marginal else "its own deratings"
            yield (
                f"{name} credits {firm:,.0f} MW (firm_mw): the plant in its market, at {basis}. "
                "Firm capacity (firm_capacity_mw) is another figure. It counts all plant at its "
                "availability at peak, and storage by its duration, under every design."
            )
        if self._pays_marginal:
            yield from self._review(outcome).notes_on_rounds(name)
        elif self._may_miscredit(outcome):
            # With no marginal credit to compare with, as where any fleet meets the standard, the
            # result still stands.
            with suppress(mdt.InputError, mdt.SolverError):
                yield from self._review(outcome).notes_on_defaults(name)

    def _may_miscredit(self, outcome: mdt.Outcome) -> bool:
        """In one zone, the default for a steady generator is its marginal credit."""
        if self._firmness is None or type(self).derated is not Derated.derated:
            return False
        case, (firmness, derating) = outcome.case, self._firm_shares
        built = (r for r in outcome.resources if r.role == "independent")
        return any(
            len(case.zones) > 1 or kind.coupled or np.ptp(case.availability(kind)) > 0
            for kind in (case.technology_of(r) for r in built if firmness.is_default(r, derating))
        )

    def _lole_in_scope(self, outcome: mdt.Outcome) -> float:
        zones, months = self._firm_scope
        shed = outcome.shed if zones is None else outcome.shed.sel(zone=zones)
        short = outcome.total(shed) > 1e-6
        if months:
            short &= outcome.time.dt.month.isin(months)
        return float(outcome.annual(short).values @ outcome.case.traces.probabilities)

    def _firm_mw_and_price(self, outcome: mdt.Outcome) -> tuple[float, float]:
        firm = outcome.total(self.derated(outcome)) + self._imports
        return float(firm), float(self._price(firm, self.curve))

    def _price(self, firm: xr.DataArray, curve: Curve) -> xr.DataArray:
        assert self.requirement is not None
        assert self.net_cone is not None
        ratios, multiples = np.transpose(curve)
        ratio = firm / self.requirement
        return self.net_cone * ratio.copy(deep=False, data=np.interp(ratio.data, ratios, multiples))


def _firm_capacity(outcome: mdt.Outcome) -> float:
    """As a result's `firm_capacity_mw` counts it."""
    case, sizes = outcome.case, outcome.capacity.sum("zone").values
    shares = [case.technology_of(resource).derating(case) for resource in outcome.resources]
    return float(sizes @ shares) + case.mean_at_peak(case.import_capacity.sum(axis=0))


def _above_zero(requirement: float, case: mdt.Case) -> float:
    return float(max(requirement, 1e-3 * case.peak_demand, 1e-6))
