"""An owner as one player: its best choice for all its firms and plants together.

Each of them is an agent of the game, so that the accounts know it, and only the owner moves it.
The best combination is found by branch and bound, as in `bounding.py`. More generation never raises
a price, so a combination that has been cleared bounds each holding's profit per MW at every
combination that has as much of each generator.

Invariant: every combination that is not cleared fails a test, or cannot beat the best one cleared.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from mdt.game.agent import Response, best_move, rounding
from mdt.game.bounding import climb
from mdt.game.firm import Firm
from mdt.game.payoffs import exceeds
from mdt.game.risk import Risk
from mdt.game.sizes import holding, size_of
from mdt.model.arcs import OWN_ZONE
from mdt.rules.terms import ceiling_of
from mdt.settings import hook_of

if TYPE_CHECKING:
    from mdt.game.game import Game, State

#: Up to this many combinations are always certified in full.
ALWAYS_CERTIFIED = 2_000
#: Combinations × intervals: the most for a move to weigh them all, or a certificate to clear more.
_MOVE_EFFORT, _CERTIFICATE_EFFORT = 2_000_000, 20_000_000
#: Combinations × holdings × scenarios: the most upper bounds to hold.
_MOST_BOUNDS = 10_000_000


@dataclass(frozen=True, eq=False)
class Portfolio:
    name: str
    risk: Risk
    #: Its firms and its plants that may close, as indices of the game's agents.
    members: tuple[int, ...]
    #: Its other plants, as indices of the game's resources.
    fixed: tuple[int, ...]


class OwnerPosition:
    """A *combination* has a size in steps for each member, with everyone else held still."""

    def __init__(self, game: Game, owner: Portfolio, state: State) -> None:
        self._game, self._owner, self._covered = game, owner, game.covered(state)
        self._firms = firms = [cast(Firm, game.agents[index]) for index in owner.members]
        self._held = [*(game.resource_indices[index][0] for index in owner.members), *owner.fixed]
        self._fleet, self._chances = game.fleet(state), game.case.traces.probabilities
        self._steps, self._most = (
            np.array([f.step for f in firms]),
            np.array([f.steps for f in firms]),
        )
        self._coupled = game.market.is_coupled(self._fleet, self._held)
        #: The members that are firms, and so have tests and perhaps a capital charge.
        self._tested = [at for at, index in enumerate(owner.members) if index in game.builders]
        self.present = tuple(
            size_of(f, state[i]) for f, i in zip(firms, owner.members, strict=True)
        )
        #: The fleet without its members. A firm's pool may hold its rivals' capacity too.
        self._others = self._fleet.copy()
        self._others[self._held[: len(firms)]] -= self.present * self._steps
        #: For each combination that has been cleared: its utility, and its profits per MW.
        self._values: dict[tuple[int, ...], float] = {}
        self._profits: dict[tuple[int, ...], np.ndarray] = {}

    def respond(self, certifying: bool) -> list[Response]:
        """The owner's move, as an answer for each member. Each has the owner's regret."""
        game, complete = self._game, self._search(certifying)
        tried = list(self._values)
        utility, sizes = np.array([*self._values.values()]), np.array(tried) @ self._steps
        best, regret = best_move(
            utility, sizes, tried.index(self.present), game.case.solver.tolerance
        )
        message = (
            f"{self._owner.name} has too many combinations to weigh them all. It is certified over "
            "every change of one holding, and of any two by a step each."
        )
        if game.case.solver.certify == "local" or complete:
            message = ""
        held = zip(
            self._firms, tried[best], self.present, self._profits[self.present], strict=False
        )
        return [
            Response(
                holding(firm, size), regret, not complete, now * firm.step * own, message=message
            )
            for firm, size, now, own in held
        ]

    def _search(self, certifying: bool) -> bool:
        """Clear what a move or a certificate needs. Returns whether that covers them all."""
        game, count = self._game, math.prod(int(most) + 1 for most in self._most)
        self._climb()
        # A lone firm's moves are exact, so those of an owner that is no more than that are too.
        is_lone = len(self._held) == len(self._tested) == 1
        is_small = count * len(game.market.system.traces) <= _MOVE_EFFORT
        if self._coupled and game.case.solver.certify == "local":
            self._clear(self._nearby(reach=2 if certifying else 1))
        elif certifying or is_lone or is_small:
            in_full = count <= ALWAYS_CERTIFIED or len(self._firms) == 1
            limit = count if in_full else self._affordable()
            if count <= max(limit, _MOST_BOUNDS // (len(self._held) * len(self._chances))):
                every = np.indices(self._most + 1).reshape(len(self._most), -1).T
                if self._branch_and_bound(every, limit, certifying):
                    return True
            nearby = np.array(self._nearby(reach=int(self._most.max())))
            self._branch_and_bound(nearby, len(nearby), certifying)
        return len(self._values) == count

    @property
    def _at_once(self) -> bool:
        """Whether hundreds of fleets take little longer than one."""
        return not self._coupled and self._game.market.is_simple and self._game.payoffs.is_fast

    def _affordable(self) -> int:
        """How many combinations to clear in trying to cover more than `ALWAYS_CERTIFIED`."""
        each = _CERTIFICATE_EFFORT // len(self._game.market.system.traces)
        return 10 * ALWAYS_CERTIFIED if self._at_once else min(each, ALWAYS_CERTIFIED // 4)

    def _nearby(self, reach: int) -> list[tuple[int, ...]]:
        """Each change of one holding by up to `reach` steps or to nothing, and of two by a step."""
        one, present = np.eye(len(self._most), dtype=int), np.array(self.present)
        singles = [step * way for way in one for step in range(-reach, reach + 1)]
        singles += [-present * way for way in one]
        pairs = [
            a * first + b * second
            for first, second in itertools.combinations(one, 2)
            for a in (-1, 1)
            for b in (-1, 1)
        ]
        found = np.unique(present + np.array([*singles, *pairs]), axis=0)
        return list(map(tuple, found[((found >= 0) & (found <= self._most)).all(axis=1)].tolist()))

    def _climb(self) -> None:
        """Move one holding at a time while that pays, by strides that double and halve."""
        if self.utility(self.present) == -np.inf:
            # Firms that hold nothing pass their tests, which gives the climb an allowed start.
            self._clear(
                [tuple(0 if at in self._tested else s for at, s in enumerate(self.present))]
            )
        start = None
        while (centre := max(self._values, key=self._values.__getitem__)) != start:
            start = centre
            for at, most in enumerate(self._most.tolist()):

                def utility(size: int, at: int = at, centre: tuple[int, ...] = centre) -> float:
                    return self.utility((*centre[:at], size, *centre[at + 1 :]))

                centre = (*centre[:at], climb(utility, centre[at], most), *centre[at + 1 :])

    def utility(self, combination: tuple[int, ...], tested: bool = True) -> float:
        """−inf if `tested` and one of its firms fails a test."""
        self._clear([combination])
        if tested:
            return self._values[combination]
        return float(
            self._utilities(np.array([combination]), self._profits[combination][:, None], False)[0]
        )

    def _fleets(self, combinations: np.ndarray) -> np.ndarray:
        fleets = np.repeat(self._others[None], len(combinations), axis=0)
        fleets[:, self._held[: len(self._firms)]] += combinations * self._steps
        return np.round(fleets, 9)

    def _clear(self, combinations: list[tuple[int, ...]]) -> None:
        if new := [each for each in combinations if each not in self._values]:
            self._report(new[0])
            fleets = self._fleets(np.array(new))
            self._record(
                np.array(new), self._game.payoffs.profits(fleets, self._covered, self._held)
            )

    def _report(self, combination: tuple[int, ...]) -> None:
        self._game.progress(f"{self._owner.name}, trying {combination @ self._steps:,g} MW")

    def _record(self, combinations: np.ndarray, profits: np.ndarray) -> None:
        keys = list(map(tuple, combinations.tolist()))
        self._values |= zip(keys, self._utilities(combinations, profits).tolist(), strict=True)
        self._profits |= zip(keys, profits.swapaxes(0, 1), strict=True)

    def _utilities(
        self, combinations: np.ndarray, per_mw: np.ndarray, tested: bool = True
    ) -> np.ndarray:
        """From profit per MW by holding, combination and scenario. +inf there gives +inf here."""
        sizes = self._fleets(combinations)[:, self._held].T
        sizes[: len(self._firms)] = (combinations * self._steps).T
        unknown = np.isposinf(per_mw).any(axis=-1) & (sizes > 0)
        per_mw = np.where(np.isposinf(per_mw), 0.0, per_mw)
        utility = self._owner.risk.utility(np.einsum("hc,hcs->cs", sizes, per_mw), self._chances)
        utility = np.where(unknown.any(axis=0), np.inf, utility)
        for at in self._tested:
            firm = self._firms[at]
            # What a firm makes of no profit at all is its capital charge.
            weigh = hook_of(firm, "weigh")
            utility += sizes[at] * (weigh(np.zeros(len(self._chances)))[0] if weigh else 0.0)
            if tested:
                utility[
                    (sizes[at] > 0) & ~unknown[at] & np.isneginf(firm.appraise(per_mw[at]))
                ] = -np.inf
        return utility

    def _branch_and_bound(self, combinations: np.ndarray, limit: int, certifying: bool) -> bool:
        """Clear the least of those that may be best, until none is left or `limit` is passed."""
        game = self._game
        left = combinations[np.argsort(combinations @ self._steps, kind="stable")]
        at_once = self._at_once
        ceiling = ceiling_of(game.design, self._coupled) if game.market.system.is_network else None
        if not game.terms.trusted and certifying:
            # A plugin's word is not taken, so every combination is cleared.
            ceiling = None
        if ceiling is None or (at_once and len(left) <= ALWAYS_CERTIFIED):
            return self._clear_all(left, limit)
        cleared, most = 0, np.full((len(self._held), len(left), len(self._chances)), np.inf)
        while len(left) and cleared < limit:
            batch = left[: 200 if at_once else 1]
            self._report(tuple(batch[0]))
            found = game.payoffs.bounds(self._fleets(batch), self._covered, self._held, ceiling)
            if exceeds(found.profit, most[:, : len(batch)], found.profit).any():
                # A bound has failed, so none can be relied on.
                return self._clear_all(combinations, limit)
            self._record(batch, found.profit)
            left, most, cleared = left[len(batch) :], most[:, len(batch) :], cleared + len(batch)
            # Of a batch, a few are enough: its neighbours bound much the same combinations.
            for at in range(len(batch))[::-20]:
                bound = np.where(
                    self._bounded(batch[at], left)[..., None],
                    found.most_profit[:, at, None],
                    np.inf,
                )
                np.minimum(most, bound, out=most)
            best = max(self._values.values())
            is_open = self._utilities(left, most) >= best - 2 * rounding(best)
            left, most = left[is_open], most[:, is_open]
        return not len(left)

    def _clear_all(self, combinations: np.ndarray, limit: int) -> bool:
        if len(combinations) <= limit:
            self._clear(list(map(tuple, combinations.tolist())))
        return len(combinations) <= limit

    def _bounded(self, cleared: np.ndarray, others: np.ndarray) -> np.ndarray:
        """By holding and other combination: whether its profit per MW at `cleared` is a bound."""
        system, count = self._game.market.system, len(self._firms)
        stores, changed = system.coupled[self._held[:count]], others != cleared
        larger = (others >= cleared).all(axis=1)
        found = np.tile(larger & ~changed[:, stores].any(axis=1), (len(self._held), 1))
        for row, resource in enumerate(self._held):
            if any(arc.origin == OWN_ZONE and arc.limit for arc in system.arcs(resource) or ()):
                # A store that charges may gain from lower prices, and only its own growth is known.
                found[row] = larger & ~np.delete(changed, [row] if row < count else [], axis=1).any(
                    axis=1
                )
        found[:count][cleared == 0] = False
        return found
