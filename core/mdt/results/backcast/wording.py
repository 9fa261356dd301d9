"""How far a case can be trusted, and for what."""

from __future__ import annotations

import json
from collections.abc import Iterator
from enum import IntEnum

import numpy as np
import xarray as xr

from mdt.results.showing.caveats import synthetic
from mdt.results.words import amount, listed, number, raised
from mdt.traces.series import HOURS_PER_YEAR


class Trust(IntEnum):
    YES = 0
    ROUGHLY = 1
    NO = 2
    UNTESTED = 3


#: The greatest errors of what can be trusted, and of what is a rough guide.
_MEAN_LIMITS, _YEAR_LIMITS, _SPIKE_LIMITS = (0.1, 0.25), (0.25, 0.5), (0.25, 0.5)
#: Beyond these, the inputs themselves are in doubt.
_LEAST_CORRELATION, _MOST_SLACK_GAP = 0.2, 0.25
#: Rules that add this share to a usual price may be standing in for a cost.
_MOST_USUAL_RISE = 0.2
#: Neighbours that set the price for this share of the time explain much of its mean.
_MUCH_OF_THE_TIME = 0.2
_VERDICTS = {
    Trust.YES: "can be trusted for {}",
    Trust.ROUGHLY: "is only a rough guide to {}",
    Trust.NO: "cannot be trusted for {}",
    Trust.UNTESTED: "is untested for {}",
}


def judged(data: xr.Dataset) -> xr.Dataset:
    """In each zone, the figures on which the answer rests: held out wherever any are."""
    if "fit" not in data.attrs:
        return data.sel(prices="modelled")
    is_held_out = data["price_mean"].sel(prices="held_out", drop=True).notnull()
    return data.sel(prices=xr.where(is_held_out, "held_out", "fitted"))


def answer(data: xr.Dataset) -> str:
    ours, theirs = judged(data), data.sel(prices="observed")
    in_sample = bool((ours["prices"] == "fitted").any())
    mean, mean_words = _mean_prices(ours, theirs)
    scarcity, scarcity_words = _scarcity(ours, theirs)
    investment, investment_words = _investment(ours, theirs)
    grades = {"mean prices": mean, "scarcity": scarcity, "investment signals": investment}
    is_weak = in_sample or _is_sparse(data).any() or _lifts_usual_prices(data).any()
    least = Trust.ROUGHLY if is_weak else Trust.YES
    uses = {t: [use for use, own in grades.items() if max(own, least) is t] for t in Trust}
    verdict = "; it ".join(_VERDICTS[t].format(listed(uses[t])) for t in Trust if uses[t])
    if _lifts_usual_prices(data).any():
        verdict += ", with a rise in usual prices that may hide a wrong cost or currency"
    if doubt := next(_doubts(data), None):
        verdict = f"cannot be trusted for anything yet, since {doubt[0]}"
    basis = ["against synthetic prices"] if synthetic(data.attrs) else []
    if "fit" in data.attrs:
        flattered = "on the year that it was fitted to, which flatters it"
        basis.append(flattered if in_sample else "on years held out of the fit")
    opening = f"Judged {' and '.join(basis)}, this" if basis else "This"
    return f"{opening} case {verdict}. {mean_words}; {scarcity_words}. {investment_words}".strip()


def _worst(ours: xr.DataArray, theirs: xr.DataArray) -> tuple[float, dict[str, str]]:
    """The relative error of greatest size, and its labels."""
    errors = (ours - theirs) / abs(theirs).clip(min=1e-9)
    place = abs(errors).argmax(...)
    assert isinstance(place, dict)
    worst = errors.isel(place)
    return worst.item(), {str(name): worst[name].item() for name in place}


def _trust(error: float, limits: tuple[float, float]) -> Trust:
    return Trust(sum(abs(error) > limit for limit in limits))


def _off(error: float) -> str:
    if error > 2:
        return "far too high"
    return (
        f"{abs(error):.0%} too {'high' if error > 0 else 'low'}" if abs(error) >= 0.005 else "right"
    )


def _in(data: xr.Dataset, zone: str) -> str:
    zones = json.loads(data.attrs["resolved_case"])["demand"]["trace"]
    return f" in {zone}" if isinstance(zones, dict) else ""


def _mean_prices(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[Trust, str]:
    error, at = _worst(ours["price_mean"], theirs["price_mean"])
    yearly, when = _worst(ours["scenario_price_mean"], theirs["scenario_price_mean"])
    words = f"the mean price is {_off(error)}{_in(ours, at['zone'])}"
    if ours.sizes["scenario"] > 1 and _off(yearly) != _off(error):
        words += f" ({_off(yearly)}{_in(ours, when['zone'])} in {when['scenario']})"
    if (shares := ours["neighbours_share"]).max() >= _MUCH_OF_THE_TIME:
        where = _in(ours, shares.idxmax("zone").item())
        words += f", with neighbours' prices as inputs that explain much of it{where}"
    words = f"At worst, {words}" if ours.sizes["zone"] > 1 else raised(words)
    return max(_trust(error, _MEAN_LIMITS), _trust(yearly, _YEAR_LIMITS)), words


def _worst_sum(ours: xr.Dataset, theirs: xr.Dataset, key: str) -> tuple[float, str] | None:
    """The worst error of a yearly sum, and its zone. None if it is next to nothing everywhere."""
    floor = 1e-3 * HOURS_PER_YEAR * abs(theirs["price_mean"]) * theirs["observed_share"]
    if not (matters := (ours[key] > floor) | (theirs[key] > floor)).any():
        return None
    error, at = _worst(ours[key].where(matters), theirs[key])
    return error, at["zone"]


def _scarcity(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[Trust, str]:
    strike = number(ours.attrs["strike"])
    if (worst := _worst_sum(ours, theirs, "cap_payout")) is None:
        return Trust.UNTESTED, f"next to nothing is earned above the strike of {strike}"
    words = f"the payout of a cap at {strike} is {_off(worst[0])}{_in(ours, worst[1])}"
    return _trust(worst[0], _SPIKE_LIMITS), words


def _investment(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[Trust, str]:
    """By the technology whose margin is furthest out."""
    found = [
        (*worst, name)
        for name in ours["technology"].values
        if (worst := _worst_sum(ours.sel(technology=name), theirs.sel(technology=name), "margins"))
    ]
    if not found:
        return Trust.UNTESTED, "No investor's generating technology has a margin to compare."
    error, zone, name = max(found, key=lambda each: abs(each[0]))
    figures = (ours["margins"], theirs["margins"], ours["margins_paid"])
    margin, observed, paid = (each.sel(zone=zone, technology=name).item() for each in figures)
    shown = [amount(value, ours.attrs["currency"]) for value in (margin, observed, paid)]
    words = (
        f"A MW of {name}{_in(ours, zone)} has a margin of {shown[0]} a year, against {shown[1]} at "
        f"observed prices, and the game pays it {shown[2]}, which is what moves investment."
    )
    # Investors act on what they are paid, so matching margins alone are not enough.
    is_paid = abs(paid - observed) <= _SPIKE_LIMITS[1] * observed
    return max(_trust(error, _SPIKE_LIMITS), Trust.YES if is_paid else Trust.ROUGHLY), words


def _is_sparse(data: xr.Dataset) -> xr.DataArray:
    """Where less than half of one year was observed."""
    return data["observed_share"] * data.sizes["scenario"] < 0.5


def _lifts_usual_prices(data: xr.Dataset) -> xr.DataArray:
    usual = abs(data["price_p50"].sel(prices="observed", drop=True))
    return judged(data)["usual_rise"] > _MOST_USUAL_RISE * usual


def _doubts(data: xr.Dataset) -> Iterator[tuple[str, str]]:
    """Signs of wrong inputs, which a fitted curve could hide: a clause, and what to check."""
    ours, theirs = judged(data), data.sel(prices="observed")
    for zone in data["zone"].values:
        own, seen, here = ours.sel(zone=zone), theirs.sel(zone=zone), _in(data, zone)
        if late := own["hours_late"].item():
            shift = f"{abs(late):g} h {'after' if late > 0 else 'before'}"
            yield (
                f"observed prices{here} peak {shift} supply is tightest",
                "Check each file's time zone, and whether its times mark the ends of intervals.",
            )
        slack, usual = own["slack_price"].item(), seen["slack_price"].item()
        if abs(slack - usual) > _MOST_SLACK_GAP * max(abs(usual), abs(seen["price_mean"].item())):
            yield (
                f"with ample supply its median price{here} is {number(slack)}, against "
                f"{number(usual)} observed",
                "Check the prices' currency and unit, the plants, and their variable costs.",
            )
        if own["rank_correlation"] < _LEAST_CORRELATION * seen["rank_correlation"]:
            yield (
                f"its prices{here} hardly move with the observed ones (a rank correlation of "
                f"{own['rank_correlation'].item():.2f})",
                "Check that demand, weather and prices are of the same place and dates.",
            )


def notes_on(data: xr.Dataset) -> Iterator[str]:
    case = json.loads(data.attrs["resolved_case"])
    yield from (f"Warning: {doubt}. {remedy}" for doubt, remedy in _doubts(data))
    zones = case["demand"]["trace"]
    if isinstance(zones, dict) and (rest := [z for z in zones if z not in data["zone"].values]):
        yield f"Warning: with no observed prices, nothing is checked in {listed(rest)}."
    for zone in data["zone"].values:
        own, here = data.sel(zone=zone), _in(data, zone)
        if not np.isclose(share := own["observed_share"].item(), 1, rtol=1e-9):
            yield (
                f"{'Warning: no' if _is_sparse(own) else 'No'} price was observed{here} for "
                f"{number(100 - 100 * share)}% of the time. That is left out of both sides, and "
                "of their yearly sums."
            )
        if _lifts_usual_prices(data).sel(zone=zone):
            rise = number(judged(data)["usual_rise"].sel(zone=zone).item())
            yield (
                f"Warning: the rules add {rise} to the price{here} in a usual hour. Check the "
                "currency, the plants and their variable costs before taking that for conduct."
            )
    shares = data["neighbours_share"].to_series()
    if times := [f"{s:.0%} of the time{_in(data, z)}" for z, s in shares.items() if s >= 0.01]:
        yield (
            f"Neighbours' prices are inputs, and are the clearing price {listed(times)}. So far "
            "as they explain the mean price, the case itself is not tested."
        )
