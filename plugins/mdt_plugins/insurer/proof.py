"""Branch and bound for the best choice on actual claims, which need not be convex.

The market runs storage and lines at least cost, and never to spare the insured. Let V be the cost
that it minimises, and W the least of that cost with a share ε of each claim added. The market's own
dispatch scores V + ε × claims on the second measure, so

    claims ≥ (W − V) / ε.

For a small enough ε the two are equal, since the market spreads lost load evenly. W and V are each
convex in capacity. So on a simplex of capacities, a tangent to W less the plane through V's values
at the vertices bounds claims from below. That bound is exact where V is linear, so simplices are
split where V bends, until none may hold a better choice.
"""

from __future__ import annotations

import heapq
from itertools import count
from typing import Any, NamedTuple

import numpy as np

import mdt
from mdt_plugins.insurer.claims import Claims
from mdt_plugins.insurer.terms import Limits, Option
from mdt_plugins.insurer.underwriting import Underwriting

#: A proof may take this many steps, and fewer where intervals × zones make each one slow.
_MOST_STEPS, _MOST_WORK = 600, 20_000_000
#: ε × the dearest claim, as a share of the price cap. The larger it is, the less V's bends matter.
_PENALTIES = tuple(3.0**-power for power in range(7))


class _Simplex(NamedTuple):
    covered: frozenset[str]
    #: By vertex and resource.
    vertices: np.ndarray
    #: The points at which it has tangents to W, each with its ε.
    touched: tuple[tuple[np.ndarray, float], ...] = ()


class Proof:
    def __init__(self, claims: Claims, limits: Limits, best: Option) -> None:
        self._claims, self._book, self._limits, self._best = claims, claims.book, limits, best
        self._model = Underwriting(claims, on_simplex=True)
        #: The simplices still to be weighed, each under minus its bound.
        self._open: list[tuple[float, int, _Simplex]] = []
        self._order = count()
        #: The greatest bound on anything that has been given up.
        self._unproved = -np.inf

    def run(self) -> tuple[Option, float]:
        """The best choice found, and a bound on the utility of any other."""
        options = self._model.options(self._limits, self._claims.cuts(), self._best.utility)
        for option in options:
            self._consider(option.choice)
        for option in options:
            self._open_cover(option)
        for _ in range(min(_MOST_STEPS, _MOST_WORK // self._book.case.demand.size)):
            if not self._book.exceeds(self._open_bound, self._best.utility):
                break
            self._refine(heapq.heappop(self._open)[2])
        return self._best, max(self._best.utility, self._unproved, self._open_bound)

    @property
    def _open_bound(self) -> float:
        return -self._open[0][0] if self._open else -np.inf

    def _push(self, bound: float, simplex: _Simplex) -> None:
        heapq.heappush(self._open, (-bound, next(self._order), simplex))

    def _consider(self, choice: mdt.Choice) -> None:
        utility = self._claims.utility(choice, self._limits.tested)
        if utility > self._best.utility + self._book.tolerance:
            self._best = Option(choice, utility)

    def _may_gain(self, choice: mdt.Choice, claims: np.ndarray) -> bool:
        utility = self._book.utility(choice, claims, self._limits.tested)
        return self._book.exceeds(utility, self._best.utility)

    def _open_cover(self, ideal: Option) -> None:
        """Open the simplex of all that it could contract and still do better, with no claims."""
        book, least, covered = self._book, self._limits.least_mw, ideal.choice.covered
        if not book.exceeds(ideal.utility, self._best.utility):
            return
        if not book.full_cost.all() or self._cost(least) is None:
            self._unproved = max(self._unproved, ideal.utility)
            return
        to_beat = max(self._best.utility, 0.0) if self._limits.tested else self._best.utility
        budget = max(book.income(covered) - book.full_cost @ least - to_beat, 0.0)
        vertices = np.r_[[least], least + np.diag(budget / book.full_cost)].round(9)
        self._push(ideal.utility, _Simplex(covered, vertices))

    def _cost(self, at: np.ndarray, covered: frozenset[str] = frozenset(), share: float = 0) -> Any:
        """V's tangent, or W's if ε is given as `share`."""
        rates = dict(zip(self._book.values, share * self._book.claim_rates(covered), strict=True))
        key = "cost", at.tobytes(), *rates.values()
        return self._claims.remembered(key, lambda: self._claims.turn.market_cost(at, rates))

    def _rule_out(self, choice: mdt.Choice) -> tuple[np.ndarray, float] | None:
        """A bound on its claims that leaves it no gain, with the greatest ε that gives one."""
        at, dearest = np.array(choice.capacity), self._book.claim_rates(choice.covered).max()
        for penalty in _PENALTIES:
            share = penalty * self._book.case.price_cap / dearest
            claims = (self._cost(at, choice.covered, share).cost - self._cost(at).cost) / share
            if self._may_gain(choice, claims):
                self._consider(choice)
            if not self._may_gain(choice, claims):
                return claims, share
        return None

    def _refine(self, simplex: _Simplex) -> None:
        """Close it, or add a tangent at its best point and perhaps split it."""
        covered, vertices, touched = simplex
        heights = np.array([self._cost(vertex).cost for vertex in vertices])
        planes = np.zeros((len(touched), *heights.shape))
        for plane, (at, share) in zip(planes, touched, strict=True):
            tangent = self._cost(at, covered, share)
            plane += (tangent.cost + (vertices - at) @ tangent.per_mw - heights) / share
        if (found := self._model.best_in(self._limits, covered, vertices, planes)) is None:
            return
        choice, modelled, weights = found
        bound = self._book.utility(choice, modelled, tested=False)
        if not self._book.exceeds(bound, self._best.utility):
            return
        if (ruled_out := self._rule_out(choice)) is None:
            self._unproved = max(self._unproved, bound)
            return
        (claims, share), at = ruled_out, np.array(choice.capacity)
        simplex = simplex._replace(touched=(*touched, (at, share)))
        missed = self._book.probabilities * (claims - modelled).clip(min=0)
        # What the new tangent still misses, since V lies below the plane through its vertices.
        sag = weights @ heights - self._cost(at).cost
        left = np.clip(self._book.probabilities * sag / share, 0, missed)
        if left.sum() < missed.sum() / 2:
            self._push(bound, simplex)
            return
        ends = np.flatnonzero(weights > 1e-9)
        bend, edge, crossing = self._sharpest_edge(vertices[ends], left)
        # V can sag inside a face whose edges are all straight. Then the split is at the point.
        if bend > 1e-3 * sag @ left:
            ends, at = ends[edge], crossing
        for end in ends:
            part = vertices.copy()
            part[end] = at.round(9)
            self._push(bound, simplex._replace(vertices=part))

    def _sharpest_edge(
        self, vertices: np.ndarray, by_scenario: np.ndarray
    ) -> tuple[float, list[int], np.ndarray]:
        """The most that V, so weighted, can sag along an edge; that edge; and the point on it."""
        tangents = [self._cost(vertex) for vertex in vertices]
        heights = np.array([tangent.cost @ by_scenario for tangent in tangents])
        slopes = np.array([tangent.per_mw @ by_scenario for tangent in tangents])
        # How far V at each vertex (column) lies above the tangent at each other (row).
        rises = np.einsum("ir,ijr->ij", slopes, vertices - vertices[:, None])
        above = (heights - heights[:, None] - rises).clip(min=0)
        # The sag is greatest where the two tangents cross, this share of the way along.
        along = above.T / (above + above.T).clip(min=1e-300)
        one, other = divmod(int(np.argmax(above * along)), len(vertices))
        point = vertices[one] + along[one, other] * (vertices[other] - vertices[one])
        return float((above * along).max()), [one, other], point
