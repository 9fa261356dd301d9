"""The insurer's best choice on the market itself, whose claims may be above its model's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import mdt
from mdt_plugins.insurer.claims import Claims
from mdt_plugins.insurer.proof import Proof
from mdt_plugins.insurer.terms import Limits, Option


def best_on_market(
    claims: Claims, limits: Limits, ideal: Option, now: Option, prove: bool
) -> tuple[Option, float]:
    """The best choice found, and the most that any other could gain over it.

    `ideal` is the model's. Where the market gives it less, a move searches nearby, and only a
    certificate pays to `prove` that nothing is better.
    """
    book = claims.book
    if ideal.utility <= now.utility + book.tolerance:
        return Option(now.choice, max(now.utility, ideal.utility)), 0.0
    actual = Option(ideal.choice, claims.utility(ideal.choice, limits.tested))
    best, bound = max(now, actual, key=lambda option: option.utility), ideal.utility
    if book.exceeds(bound, best.utility) and not prove:
        best = _climb(claims, limits, [now.choice, ideal.choice])
    # To say that no choice is allowed ends the search, so that needs a proof too.
    if book.exceeds(bound, best.utility) and (prove or best.utility == -np.inf):
        if book.case.solver.certify == "full":
            best, bound = _proved(claims, limits, best)
        if book.exceeds(bound, best.utility):
            best = _climb(claims, limits, [best.choice])
    return best, bound - best.utility if book.exceeds(bound, best.utility) else 0.0


def _proved(claims: Claims, limits: Limits, best: Option) -> tuple[Option, float]:
    """A proof still holds once the insurer has taken the choice that it found."""
    proofs: list[tuple[np.ndarray, Option, float]]
    proofs = claims.remembered(("proofs", limits.must_cover, limits.may_cover, limits.tested), list)
    for least_mw, found, bound in proofs:
        if (least_mw <= limits.least_mw).all():
            is_allowed = (found.choice.capacity >= limits.least_mw).all()
            if best.utility >= found.utility or is_allowed:
                return max(best, found, key=lambda option: option.utility), bound
    proofs.append((limits.least_mw, *Proof(claims, limits, best).run()))
    return proofs[-1][1:]


def _climb(claims: Claims, limits: Limits, starts: Sequence[mdt.Choice]) -> Option:
    """A pattern search from the best of `starts`, for a choice that nothing nearby beats."""
    case, axes = claims.book.case, np.eye(len(limits.least_mw))
    tried = {choice: claims.utility(choice, limits.tested) for choice in starts}
    centre, stride = max(reversed(starts), key=tried.__getitem__), case.peak_demand / 16
    optional = [name for name in case.strips if name in limits.may_cover - limits.must_cover]
    while stride > 1e-6 * case.peak_demand:
        moved = np.maximum(centre.capacity + stride * np.r_[axes, -axes], limits.least_mw)
        near = [mdt.Choice(tuple(capacity), centre.covered) for capacity in moved.round(9).tolist()]
        near += [mdt.Choice(centre.capacity, centre.covered ^ {name}) for name in optional]
        tried |= {choice: claims.utility(choice, limits.tested) for choice in near}
        best = max(tried, key=tried.__getitem__)
        if tried[best] > tried[centre] + case.solver.tolerance:
            centre = best
        else:
            stride /= 4
    return Option(centre, tried[centre])
