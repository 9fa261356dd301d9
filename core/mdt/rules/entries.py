"""An outcome's payments, as entries. Best responses and the accounts read the same ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mdt.errors import PluginError
from mdt.rules.design import CONSUMERS, OWNERS, Payment, overrides

if TYPE_CHECKING:
    from mdt.model.case import Case
    from mdt.rules.settlement import Settlement

#: Who is paid for fuel, upkeep and capital. It is outside the system: what it gets is a cost.
SUPPLIERS = "suppliers"
ENERGY, VARIABLE_COST, FIXED_COST, ANNUITY = "energy", "variable cost", "fixed cost", "annuity"
_DIMENSIONS = ("strip", "zone", "resource", "candidate", "scenario")


@dataclass(frozen=True)
class Entry:
    """A payment by candidate and scenario. One to or from `OWNERS` is by resource first."""

    item: str
    payer: str
    payee: str
    amount: np.ndarray
    #: The same by strip, candidate and scenario, if its author gave it by strip.
    by_strip: np.ndarray | None = None


def per_mw(settled: Settlement, costs: Iterable[float], capacity: np.ndarray) -> np.ndarray:
    amount = np.array(list(costs))[:, None, None] * capacity[..., None]
    return np.broadcast_to(amount, (*capacity.shape, settled.dispatch.shape[1]))


def market_entries(settled: Settlement) -> list[Entry]:
    """Energy, running costs, subsidies, and the design's own payments."""
    dispatch, system = settled.dispatch, settled.system
    shape = (len(system.resources), *dispatch.shape[:2])
    sales, running, loss = np.zeros((3, *shape))
    for resource in dispatch.in_order():
        price, cost = settled.zone_prices[system.zone_of[resource]], dispatch.cost(resource)
        sales[resource] = dispatch.annual_output(resource, price)
        running[resource] = dispatch.annual_output(resource, cost)
        if system.coupled[resource]:
            running[resource] += dispatch.annual(cost, dispatch.intake(resource))
        if (extra := dispatch.called_on(resource)) is not None:
            loss[resource] = dispatch.annual(dispatch.offer(resource) - price, extra)
    fixed = per_mw(settled, (kind.fixed_cost for kind in system.technologies), dispatch.capacity)
    return [
        Entry(ENERGY, CONSUMERS, OWNERS, sales),
        Entry(VARIABLE_COST, OWNERS, SUPPLIERS, running),
        Entry(FIXED_COST, OWNERS, SUPPLIERS, fixed),
        Entry("make-whole", CONSUMERS, OWNERS, loss),
        *subsidy_entries(settled),
        *design_entries(settled),
    ]


def subsidy_entries(settled: Settlement) -> list[Entry]:
    dispatch, system, entries = settled.dispatch, settled.system, []
    each = zip(settled.terms.subsidies, system.rebates, system.costs.rates, strict=True)
    for subsidy, rebate, rate in each:
        amount = np.zeros((len(system.resources), *dispatch.shape[:2]))
        for resource in rebate.resources:
            amount[resource] = dispatch.annual(dispatch.by_row(rate), settled.output(resource))
        entries.append(Entry(subsidy.item, subsidy.payer, OWNERS, amount))
    return entries


def design_entries(settled: Settlement) -> list[Entry]:
    design = settled.design
    if not overrides(design, "payments"):
        return []
    return to_entries(settled, design.payments(settled.outcome), f"The design '{design.name}'")


def check_parties(case: Case, about: str, parties: tuple[str, str], agents: Iterable[str]) -> None:
    """`agents` may be named. Any other name opens an account for a new party."""
    if parties[0] == parties[1] or SUPPLIERS in parties:
        raise PluginError(f"{about} needs two different parties, other than '{SUPPLIERS}'.")
    for party in parties:
        near = party.lower().rstrip("s") + "s" in (CONSUMERS, OWNERS, "investors", "generators")
        if party not in (CONSUMERS, OWNERS, *agents) and (near or party in case.agents):
            raise PluginError(
                f"{about} names '{party}'. Use mdt.CONSUMERS, or mdt.OWNERS with an amount for "
                "each resource."
            )


def to_entries(
    settled: Settlement, payments: Iterable[Payment], author: str, agents: Iterable[str] = ()
) -> list[Entry]:
    if not isinstance(payments, Iterable):
        raise PluginError(f"{author} must `yield` each mdt.Payment from `payments`.")
    entries = []
    for payment in payments:
        if not isinstance(payment, Payment):
            raise PluginError(f"{author} must yield mdt.Payment objects from `payments`.")
        about = f"{author} has a payment '{payment.item}' that"
        check_parties(settled.case, about, (payment.payer, payment.payee), agents)
        owned = OWNERS in (payment.payer, payment.payee)
        amount = to_amount(settled, payment.amount, owned, about)
        # A firm weighs its pool's profit, so it would not foresee money that goes to it by name.
        for name in settled.terms.firms & {payment.payer, payment.payee} if amount.any() else ():
            raise PluginError(f"{about} names {name}. Pay investors through mdt.OWNERS.")
        by_strip = _by_strip(settled, payment.amount, owned)
        entries.append(Entry(payment.item, payment.payer, payment.payee, amount, by_strip))
    return entries


def _by_strip(settled: Settlement, amount: xr.DataArray | float, owned: bool) -> np.ndarray | None:
    if "strip" not in getattr(amount, "dims", ()):
        return None
    bare = settled.bare(amount, _DIMENSIONS)
    if owned:
        bare = np.where(settled.dispatch.capacity[settled.rows, :, None] > 0, bare, 0.0)
    return np.asarray(bare.sum(axis=(1, 2)))


def to_amount(
    settled: Settlement, amount: xr.DataArray | float, owned: bool, about: str, bound: bool = False
) -> np.ndarray:
    """A `bound` may be infinite, which claims nothing."""
    if not isinstance(amount, xr.DataArray) and np.ndim(amount):
        raise PluginError(f"{about} has no labels. Give a number or an xarray DataArray.")
    given = set(getattr(amount, "dims", ()))
    if "slice" in given:
        raise PluginError(f"{about} still runs over slices. Sum it with `outcome.annual(…)`.")
    if extra := given - set(_DIMENSIONS):
        raise PluginError(f"{about} runs over {sorted(map(str, extra))}. Sum over them.")
    capacity = settled.dispatch.capacity[settled.rows, :, None]
    bare = settled.bare(amount, _DIMENSIONS).sum(axis=(0, 1))
    if owned and "resource" not in given and np.any(bare[bare != np.inf] if bound else bare):
        raise PluginError(f"{about} needs a `resource` dimension, to say whose it is.")
    if owned:
        # Nobody holds an empty pool, so it is paid nothing, even where a rule divides by zero.
        bare = np.where(capacity > 0, bare, 0.0)
    if not (np.isfinite(bare) | (bare == np.inf) & bound).all():
        raise PluginError(f"{about} is not a finite number. Look for a division by zero.")
    shape = (capacity.shape[1], len(settled.labels["scenario"]))
    return (
        np.broadcast_to(bare, (len(capacity), *shape))
        if owned
        else np.broadcast_to(bare.sum(axis=0), shape)
    )


def owners_profit(entries: Iterable[Entry]) -> np.ndarray:
    """By resource, candidate and scenario."""
    signed = (
        entry.amount if entry.payee == OWNERS else -entry.amount
        for entry in entries
        if OWNERS in (entry.payer, entry.payee)
    )
    return np.asarray(sum(signed))


def net_of(party: str, entries: Iterable[Entry]) -> np.ndarray:
    """What a party other than `OWNERS` is paid, less what it pays, by candidate and scenario."""
    total: np.ndarray = np.zeros(())
    for entry in entries:
        amount = entry.amount.sum(axis=0) if OWNERS in (entry.payer, entry.payee) else entry.amount
        total = total + ((entry.payee == party) - (entry.payer == party)) * amount
    return total
