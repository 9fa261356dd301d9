"""An outcome's payments, as entries. Best responses and the accounts read the same ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mdt.errors import PluginError
from mdt.rules.design import CONSUMERS, OWNERS, Payment
from mdt.rules.settlement import Settlement

#: Who is paid for fuel, upkeep and capital. It is outside the system: what it gets is a cost.
SUPPLIERS = "suppliers"
ENERGY, VARIABLE_COST, FIXED_COST, ANNUITY = "energy", "variable cost", "fixed cost", "annuity"


@dataclass(frozen=True)
class Entry:
    """A payment by candidate and scenario. One to or from `OWNERS` is by resource first."""

    item: str
    payer: str
    payee: str
    amount: np.ndarray


def _annual(hours: np.ndarray, *factors: np.ndarray) -> np.ndarray:
    return np.einsum(",".join(["...t"] * (1 + len(factors))) + "->...", hours, *factors)


def _sales(settled: Settlement, price: np.ndarray, output: np.ndarray) -> np.ndarray:
    local = price if len(price) == 1 else price[settled.system.zone_of]
    return _annual(settled.dispatch.hours, local, output)


def _variable_cost(settled: Settlement) -> np.ndarray:
    dispatch = settled.dispatch
    energy = _annual(dispatch.hours, settled.output)
    for resource, intake in dispatch.intake.items():
        energy[resource] += _annual(dispatch.hours, intake)
    return settled.system.variable_cost[:, None, None] * energy


def spot_margin(settled: Settlement) -> np.ndarray:
    """Each resource's margin at the clearing price, which no choice among ties can change."""
    return _sales(settled, settled.dispatch.price, settled.output) - _variable_cost(settled)


def per_mw(settled: Settlement, costs: Iterable[float]) -> np.ndarray:
    dispatch = settled.dispatch
    amount = np.array(list(costs))[:, None, None] * dispatch.capacity[..., None]
    return np.broadcast_to(amount, (*dispatch.capacity.shape, dispatch.shape[1]))


def market_entries(settled: Settlement) -> list[Entry]:
    """Energy, running costs, and the design's own payments."""
    design, dispatch, system = settled.design, settled.dispatch, settled.system
    fixed = per_mw(settled, (technology.fixed_cost for technology in system.technologies))
    entries = [
        Entry(ENERGY, CONSUMERS, OWNERS, _sales(settled, settled.price, settled.output)),
        Entry(VARIABLE_COST, OWNERS, SUPPLIERS, _variable_cost(settled)),
        Entry(FIXED_COST, OWNERS, SUPPLIERS, fixed),
    ]
    if (extra := dispatch.called_on) is not None:
        cost = system.variable_cost[:, None, None] * _annual(dispatch.hours, extra)
        loss = cost - _sales(settled, settled.price, extra)
        entries.append(Entry("make-whole", CONSUMERS, OWNERS, loss))
    return entries + to_entries(
        settled, design.payments(settled.outcome), f"The design '{design.name}'"
    )


def congestion_rent(settled: Settlement) -> np.ndarray:
    """What consumers pay for energy beyond what resources are paid for it."""
    paid = _annual(settled.dispatch.hours, settled.price, settled.served).sum(axis=0)
    return paid - _sales(settled, settled.price, settled.output).sum(axis=0)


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
        if payment.payer == payment.payee or SUPPLIERS in (payment.payer, payment.payee):
            raise PluginError(f"{about} needs two different parties, other than '{SUPPLIERS}'.")
        for party in (payment.payer, payment.payee):
            # Any other name opens an account for a new party, which is seldom meant here.
            near = party.lower().rstrip("s") + "s" in (CONSUMERS, OWNERS, "investors", "generators")
            if party not in (CONSUMERS, OWNERS, *agents) and (near or party in settled.case.agents):
                raise PluginError(
                    f"{about} names '{party}'. Use mdt.CONSUMERS, or mdt.OWNERS with an amount "
                    "for each resource."
                )
        owned = OWNERS in (payment.payer, payment.payee)
        amount = to_amount(settled, payment.amount, owned, about)
        entries.append(Entry(payment.item, payment.payer, payment.payee, amount))
    return entries


def to_amount(
    settled: Settlement, amount: xr.DataArray | float, owned: bool, about: str
) -> np.ndarray:
    dimensions = ("strip", "zone", "resource", "candidate", "scenario")
    if not isinstance(amount, xr.DataArray) and np.ndim(amount):
        raise PluginError(f"{about} has no labels. Give a number or an xarray DataArray.")
    given = set(getattr(amount, "dims", ()))
    if "slice" in given:
        raise PluginError(f"{about} still runs over slices. Sum it with `outcome.annual(…)`.")
    if extra := given - set(dimensions):
        raise PluginError(f"{about} runs over {sorted(map(str, extra))}. Sum over them.")
    if owned and "resource" not in given and np.any(amount):
        raise PluginError(f"{about} needs a `resource` dimension, to say whose it is.")
    capacity = settled.dispatch.capacity[..., None]
    bare = settled.bare(amount, dimensions).sum(axis=(0, 1))
    if owned:
        # Nobody holds an empty pool, so it is paid nothing, even where a rule divides by zero.
        bare = np.where(capacity > 0, bare, 0.0)
    if not np.isfinite(bare).all():
        raise PluginError(f"{about} is not a finite number. Look for a division by zero.")
    shape = settled.dispatch.shape[:2]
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
