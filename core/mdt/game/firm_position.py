"""A firm's sizes and their scores, by whichever method needs the fewest fleets.

Its choices differ in one pool's capacity alone. On the merit order all are cleared at once.
Elsewhere a certificate rules most out by `bounding.py`, if the design has a ceiling, and otherwise
tries each. Where fleets are slow to clear, a move before the certificate only climbs to the
nearest best size, as a local certificate does.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.bounding import ProfitCurve, climb, scores_that_matter
from mdt.game.payoffs import Bounds
from mdt.game.position import Position
from mdt.game.sizes import scores_of, size_of, tolerance_of
from mdt.model.memory import check_steps, in_batches
from mdt.rules.shortcuts import Need
from mdt.rules.terms import Ceiling, ceiling_of

if TYPE_CHECKING:
    from mdt.game.firm import Firm

#: How many appraisals to keep for later turns.
_KEPT = 4_000_000
#: Fleets × intervals that take about a second. Up to this, a certificate tries every size sooner
#: than rely on a ceiling that an outsider's design only claims.
_AFFORDABLE = 5_000_000
#: Up to this many intervals, even a rule that needs each of them is quick for all sizes at once.
_FEW_INTERVALS = 1_000
#: A curve of bounds holds about this many numbers for each scenario.
_CURVE_SIZE = 50
#: How many steps either way a local certificate covers, besides leaving the market.
_NEIGHBOURS = 2


class FirmPosition:
    """A *size* is the firm's own number of steps, and a *total* is that of its whole pool."""

    def __init__(self, firm: Firm, position: Position) -> None:
        self._firm, self._position, self._game = firm, position, position.game
        self._pool, self._covered = position.resource_indices[0], self._game.covered(position.state)
        self.size = size_of(firm, position.choice)
        #: The steps that the pool's other firms hold.
        self._rivals = round(float(position.fleet[self._pool]) / firm.step) - self.size
        self._others = self._pool, self._covered, np.delete(position.fleet, self._pool).tobytes()

    def _fleets(self, totals: np.ndarray | list[int]) -> np.ndarray:
        fleets = np.repeat(self._position.fleet[None], len(totals), axis=0)
        fleets[:, self._pool] = np.round(np.multiply(totals, self._firm.step), 9)
        return fleets

    def profit_per_mw(self, size: int) -> np.ndarray:
        game, fleet = self._game, self._fleets([self._rivals + size])[0]
        wanted = game.pools if self._pool in game.pools else (self._pool,)
        if self._position.index in game.movers(game.closable) and size == self.size:
            # Every plant that is open asks this of the same fleet.
            wanted = tuple(game.resource_indices[index][0] for index in game.movers(game.closable))
        return game.pool_profits(tuple(fleet.tolist()), self._covered, wanted)[self._pool]

    def is_allowed(self, size: int) -> bool:
        firm = self._firm
        return size <= firm.steps and bool(np.isfinite(firm.appraise(self.profit_per_mw(size))))

    def scores(self, certifying: bool, local: bool) -> tuple[np.ndarray, np.ndarray]:
        """Sizes in rising order and their scores, among them the present one and the best."""
        firm, scores = self._firm, {0: 0.0}
        if self._all_at_once:
            sizes = np.arange(firm.steps + 1)
            return sizes, scores_of(firm, sizes, self.appraise_all())

        def score(size: int) -> float:
            # Free entry takes the largest size allowed, so none below an allowed one can win.
            if firm.free_entry and size not in scores and size < max(scores.values()):
                scores[size] = -np.inf
            if size not in scores:
                self._position.report(f"trying {size * firm.step:,g} MW")
                scores[size] = float(scores_of(firm, size, firm.appraise(self.profit_per_mw(size))))
            return scores[size]

        # In a hurry, a move only climbs, and the certificate weighs the rest.
        nearby = local or (not certifying and self._position.coupled and self._game.is_hurried)
        if nearby:
            # A second step seldom pays a competitive firm where the first does not.
            is_brief = not certifying or (firm.free_entry and self._game.is_hurried)
            self._search_nearby(score, scores, 1 if is_brief else _NEIGHBOURS)
        elif (ceiling := self._adopt_ceiling(certifying)) is not None:
            scores = self._bounded_scores(ceiling)
        elif not certifying and self._game.market.system.coupled[self._pool]:
            # A store's fleets are slow to clear on any case.
            climb(score, self.size, firm.steps)
        else:
            for size in (self.size, *range(firm.steps + 1)):
                score(size)
        return np.array(sorted(scores)), np.array([scores[size] for size in sorted(scores)])

    def _search_nearby(
        self, score: Callable[[int], float], tried: dict[int, float], reach: int
    ) -> None:
        """Try the sizes within `reach`, and go on from the best of them while that pays."""
        centre, most, stride = self.size, self._firm.steps, 1
        tolerance = tolerance_of(self._firm, self._game.case.solver.tolerance)
        while score(centre) == -np.inf:
            centre, stride = max(centre - stride, 0), 2 * stride
        while True:
            for size in range(max(centre - reach, 0), min(centre + reach, most) + 1):
                score(size)
            best = max(tried, key=score)
            if score(best) <= score(centre) + tolerance:
                return
            centre = climb(score, best, most)

    @property
    def _all_at_once(self) -> bool:
        """Whether all its sizes together take little longer than a few of them."""
        market, payoffs = self._game.market, self._game.payoffs
        if self._position.coupled or not market.is_simple:
            return False
        few = len(market.system.traces) <= _FEW_INTERVALS and Need.ONE_FLEET not in payoffs.needs
        return payoffs.is_fast or few

    def _adopt_ceiling(self, certifying: bool) -> Ceiling | None:
        """The design's ceiling, if it may be used to rule out sizes of this pool.

        The game is told of one that is infinite for a store, and of one that is taken on trust.
        """
        game, pool, coupled = self._game, self._pool, self._position.coupled
        ceiling = ceiling_of(game.design, coupled)
        if ceiling is None or not self._firm.steps or not game.market.margin_falls(pool):
            return None
        if game.market.system.coupled[pool] and pool not in game.lacks_ceiling:
            fleets = self._fleets([self._rivals + 1])
            most = game.payoffs.bounds(fleets, self._covered, [pool], ceiling).ceiling
            game.lacks_ceiling[pool] = bool(np.isinf(most).any())
        if game.lacks_ceiling.get(pool):
            return None
        if certifying and not game.terms.trusted:
            if self._firm.steps * game.market.system.demand.size <= _AFFORDABLE:
                return None
            game.taken_on_trust.add("coupled_ceiling" if coupled else "ceiling")
        return ceiling

    def _bounded_scores(self, ceiling: Ceiling) -> dict[int, float]:
        game, firm = self._game, self._firm
        if len(game.curves) * len(game.case.traces.scenarios) * _CURVE_SIZE > _KEPT:
            game.curves.clear()
        new = ProfitCurve(game.payoffs, self._pool)
        curve = game.curves.setdefault(("bounded", *self._others), new)

        def clear(total: int) -> None:
            self._position.report(f"trying {(total - self._rivals) * firm.step:,g} MW")
            found = game.payoffs.bounds(self._fleets([total]), self._covered, [self._pool], ceiling)
            curve.add(firm, total, Bounds(*(each[0, 0] for each in found)))

        return scores_that_matter(firm, curve, self._rivals, self.size, clear)

    def appraise_all(self) -> np.ndarray:
        """The appraisal at each of the firm's sizes, from nothing to its most."""
        game, firm, rivals = self._game, self._firm, self._rivals
        first, values = game.curves.get(self._others, (0, np.zeros(0)))
        if not first <= rivals <= first + len(values) - firm.steps - 1:
            first, last = rivals, rivals + firm.steps
            if game.resource_indices.count([self._pool]) > 1:
                # The pool's other firms move next, so it pays to cover their choices too.
                first, last = max(rivals + self.size - firm.steps, 0), last + self.size
            scenarios = len(game.case.traces.scenarios)
            check_steps(game.resources[self._pool].name, firm.step, firm.steps, scenarios)
            fleets = map(self._fleets, in_batches(np.arange(first, last + 1), scenarios))
            profits = (game.payoffs.profits(run, self._covered, [self._pool])[0] for run in fleets)
            values = np.concatenate([firm.appraise(run) for run in profits])
            if len(game.curves) * len(values) > _KEPT:
                game.curves.clear()
            game.curves[self._others] = first, values
        return values[rivals - first : rivals - first + firm.steps + 1]
