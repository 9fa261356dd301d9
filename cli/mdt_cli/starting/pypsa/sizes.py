"""An asset's size, its limits, its yearly cost and its years, as PyPSA's optimiser reads them."""

from __future__ import annotations

import math

import numpy as np

from mdt_cli.starting.pypsa.ledger import Ledger
from mdt_cli.starting.pypsa.network import Asset
from mdt_cli.starting.pypsa.timeline import YEARS, Timeline


def size_range(asset: Asset) -> tuple[float, float]:
    """The least and the most that an extendable asset may be."""
    nominal = asset.nominal
    if not np.isnan(fixed := float(asset.values(f"{nominal}_set", np.nan).max())):
        return fixed, fixed
    least, most = asset.values(f"{nominal}_min"), asset.values(f"{nominal}_max", np.inf)
    return float(least.max()), float(most.min())


def fixed_size(
    asset: Asset, time: Timeline, ledger: Ledger, what: str, constant: bool = False
) -> np.ndarray:
    """By scenario, unless `constant`, for an asset that nobody in the case can build.

    If the optimiser would have a choice, the ledger lists it under `what`.
    """
    size, (least, most) = asset.values(asset.nominal), size_range(asset)
    is_free = not (yearly_cost(asset, time).any() or asset.values(f"{asset.nominal}_mod").any())
    if asset.is_extendable and (is_free or least == most):
        size = np.array([[most]])
    elif asset.is_extendable:
        solved = f"{asset.nominal}_opt" in asset.table.static
        ledger.change(asset, what, f"fixed at their {'optimised' if solved else 'present'} size")
        size = asset.values(f"{asset.nominal}_opt") if solved else np.maximum(size, least)
    if constant and size.size > 1:
        ledger.change(asset, "whose size varies by scenario", "given its mean")
        return np.array([[time.mean(size)]])
    return size


def power_limits(asset: Asset) -> tuple[np.ndarray, np.ndarray]:
    """A generator's or a link's p_min_pu and p_max_pu. A set point of 0 makes both 0."""
    is_off = asset.values("p_set", np.nan) == 0
    least, most = asset.values("p_min_pu"), asset.values("p_max_pu", 1)
    return np.where(is_off, 0.0, least), np.where(is_off, 0.0, most)


def in_mw(size: np.ndarray, share: np.ndarray) -> np.ndarray:
    """No share of an unlimited size is 0."""
    return np.asarray(np.where(share > 0, size, 0.0) * share.clip(min=0) + 0.0)


def yearly_cost(asset: Asset, time: Timeline) -> np.ndarray:
    overnight, cost = asset.values("overnight_cost", np.nan), asset.values("capital_cost")
    if not np.isnan(overnight).all():
        rate, years = asset.values("discount_rate"), asset.values("lifetime", np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            annuity = np.where(rate == 0, 1 / years, rate / (1 - (1 + rate) ** -years))
        share_of_year = time.hours.sum() / 8760
        cost = np.where(np.isnan(overnight), cost, overnight * annuity.clip(0) * share_of_year)
    return cost + asset.values("fom_cost")


def life(asset: Asset) -> tuple[float, float]:
    """It is active in the investment periods from the first of these, and before the second."""
    built = float(asset.values("build_year").min())
    return built, built + float(asset.values("lifetime", np.inf).max())


def dates(asset: Asset) -> dict[str, int]:
    """A plant's keys. PyPSA's default build year of 0 is no date."""
    opens, closes = life(asset)
    if not (opens in YEARS and opens < closes):
        return {}
    ending = {"closes": math.ceil(closes)} if closes <= YEARS[-1] else {}
    return {"opens": int(opens), **ending}
