"""A store, with any links that fill and empty it, restated as one of PyPSA's storage units."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mdt_cli.starting.pypsa.ledger import WASTING, Ledger
from mdt_cli.starting.pypsa.network import BUS_KINDS, Asset, Network
from mdt_cli.starting.pypsa.sizes import fixed_size, in_mw, life, power_limits, yearly_cost
from mdt_cli.starting.pypsa.timeline import Timeline

_SIZED_APART = "that are extendable, in a store whose power and energy are sized apart"


@dataclass(frozen=True)
class Scheme:
    """With no discharging link, the store stands on `bus` itself."""

    bus: str
    store: Asset
    discharger: Asset | None = None
    charger: Asset | None = None
    #: Generators that cost nothing to run, on the store's own bus, which is how inflow is stated.
    rivers: tuple[Asset, ...] = ()

    @property
    def parts(self) -> list[Asset]:
        return [self.store, *filter(None, (self.discharger, self.charger)), *self.rivers]


def linked_stores(network: Network, electric: Collection[str]) -> dict[str, Scheme]:
    """By its own bus: each store that one-way links join to a single electric bus, and no other."""
    standing: dict[str, list[Asset]] = defaultdict(list)
    for asset in (asset for kind in BUS_KINDS for asset in network[kind]):
        for bus in set(asset.buses) if asset.values("active", 1).any() else ():
            standing[bus].append(asset)
    found = {}
    for bus, assets in standing.items():
        stores, links, generators = (
            [asset for asset in assets if asset.table.kind == kind]
            for kind in ("stores", "links", "generators")
        )
        # On an electric bus, a generator is a plant in a zone of its own.
        rivers = [g for g in generators if bus not in electric and _is_free(g)]
        out, into = ([link for link in links if link.text(end) == bus] for end in ("bus0", "bus1"))
        others = {end for link in links for end in link.buses} - {bus}
        if (
            len(stores) == len(out) == len(others) == 1
            and len(into) <= 1
            and len(assets) == 2 + len(into) + len(rivers)
            and all(end in electric for end in others)
            and not any(len(link.buses) > 2 or link.values("p_min_pu").any() for link in links)
        ):
            found[bus] = Scheme(min(others), stores[0], out[0], next(iter(into), None), (*rivers,))
    return {bus: scheme for bus, scheme in found.items() if scheme.bus not in found}


def _is_free(generator: Asset) -> bool:
    return not generator.values("marginal_cost").any() and generator.values("sign", 1).min() > 0


def as_storage_unit(
    scheme: Scheme, time: Timeline, ledger: Ledger, negative_offers: bool
) -> tuple[Asset, float]:
    """The store with a storage unit's attributes, per MWh of e_nom, and its MW per such MWh."""
    store, charger, discharger = scheme.store, scheme.charger, scheme.discharger
    sizes = {part: fixed_size(part, time, ledger, _SIZED_APART) for part in scheme.parts[1:]}
    limits = {part: in_mw(size, power_limits(part)[1]) for part, size in sizes.items()}
    for part in sizes:
        ledger.audit(part)
    into, out = (
        time.constant(link, "efficiency", 1) if link else 1.0 for link in (charger, discharger)
    )
    usable = time.constant(store, "e_max_pu", 1) - time.constant(store, "e_min_pu")
    discharge = charge = np.array([[np.inf]])
    if discharger:
        discharge, charge = limits[discharger], limits[charger] if charger else np.zeros((1, 1))
    inflow = sum((limits[g] * g.values("sign", 1) for g in scheme.rivers), np.zeros((1, 1)))
    is_unlimited = charge.any() and np.inf in (charge.max(), discharge.max())
    if negative_offers and into * out < 1 and is_unlimited:
        ledger.change(store, WASTING, "given a limit on power")

    own: dict[str, float | np.ndarray] = {}
    energy = 1.0
    # Unless its links are unlimited and free, it does not scale with e_nom, so nobody can build it.
    if any(np.isfinite(size).any() for size in sizes.values()):
        # No cycle can use more energy than it could give, or could take in.
        most = time.storage_hours.sum() * min(discharge.max(), (into * charge + inflow).max())
        size = fixed_size(store, time, ledger, _SIZED_APART, constant=True)
        energy = float(size.item()) if size < np.inf else most / max(usable, 1e-9)
        cost = sum(_cost(*each, time) for each in (sizes | {store: size}).items())
        usable, energy = (usable, energy) if energy else (0.0, 1.0)
        opens, closes = zip(*map(life, scheme.parts), strict=True)
        own |= {"build_year": max(opens), "lifetime": min(closes) - max(opens)}
        own |= {"e_nom": energy, "e_nom_extendable": 0, "capital_cost": cost / energy}
        own |= {"overnight_cost": np.nan, "fom_cost": 0}

    # With no limit on its power, it can fill or empty within the shortest snapshot.
    swing = usable * energy / time.storage_hours.min()
    discharge = np.where(np.isinf(discharge), swing + inflow.max(), discharge)
    charge = np.where(np.isinf(charge), swing / (into or 1.0), charge)
    own |= {
        "p_max_pu": out * discharge / energy,
        "p_min_pu": -charge / energy,
        "inflow": inflow,
        "max_hours": usable,
        "efficiency_store": into,
        "efficiency_dispatch": out,
        "marginal_cost": _cost_of_discharge(scheme, into, out, time, ledger),
    }
    return replace(store, own=own), float(out * discharge.max() / energy)


def _cost(part: Asset, size: np.ndarray, time: Timeline) -> float:
    return time.mean(np.where(np.isfinite(size), size, 0.0) * yearly_cost(part, time))


def _cost_of_discharge(
    scheme: Scheme, into: float, out: float, time: Timeline, ledger: Ledger
) -> float:
    """For each MWh delivered. What a cyclic store takes in is a fixed multiple of that."""
    if min(into, out) <= 0:
        return 0.0
    drawing, filling = (
        time.constant(link, "marginal_cost") if link else 0.0
        for link in (scheme.discharger, scheme.charger)
    )
    # The store's own cost is refunded when it charges, so it sums to nothing on the same terms.
    own = scheme.store.values("marginal_cost")
    is_even = np.ptp(ratio := time.hours / time.storage_hours) <= 1e-9 * ratio.max()
    if own.size > 1 or (own.any() and not is_even):
        ledger.change(scheme.store, "with a marginal cost")
    if filling and (scheme.rivers or not is_even):
        ledger.change(scheme.store, "with a marginal cost of charging", "put on what they deliver")
    return (drawing + filling / into) / out
