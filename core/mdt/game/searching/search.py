"""The search for one equilibrium: agents move in turn until nobody does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mdt.game.agent import Agent, Choice, Response
from mdt.game.firm import Firm
from mdt.game.game import Game, State, is_settled, moved
from mdt.game.searching.entry import enter, entrants, wants_a_step
from mdt.game.searching.exhaustive import search_all
from mdt.game.searching.status import SOLVED
from mdt.game.sizes import holding


@dataclass(frozen=True)
class SearchResult:
    """Where a search stopped, and what is known of that point."""

    status: str
    state: State
    certificate: Sequence[Response]
    #: Who moved, and the state after each move. The first is the start.
    path: Sequence[tuple[str, State]]
    rounds: int
    message: str = ""
    #: The states that a cycle goes round.
    cycle: Sequence[State] = field(default_factory=tuple)


class _Play:
    """One run of moves from one start."""

    def __init__(
        self, game: Game, start: State, order: Sequence[int], label: str = "", entry: bool = False
    ) -> None:
        self._game, self._order, self._label = game, order, label
        self.state, self.rounds = start, 0
        self.path = [("start", start)]
        self._failure: Response | None = None
        self._pools = entrants(game) if entry else {}
        self._entrants = [index for members in self._pools.values() for index in members]
        self._faced: set[State] = set()

    def run(self) -> SearchResult:
        game = self._game
        limit = np.inf if game.design.benchmark else game.case.solver.max_rounds
        seen: dict[State, int] = {}
        everyone = [*game.movers(game.closable), *_owners(game)]
        everyone += game.movers([*game.builders, *game.operators])
        while self.state not in seen:
            seen[self.state] = len(self.path) - 1
            inner: set[State] = set()
            moving = True
            while moving and self.state not in inner:
                if self.rounds >= limit or self._failure:
                    return self._end("round_limit")
                inner.add(self.state)
                self.rounds += 1
                moving = self._close_and_reopen() | self._sweep(self._order)
            moving |= self._sweep(game.operators)
            # A certificate may weigh more choices than a move does, and so find a better one.
            if not moving and not self._sweep(everyone, certifying=True):
                return self._end("round_limit")
        return self._end("cycle", [state for _, state in self.path[seen[self.state] :]])

    def _sweep(self, order: Sequence[int], certifying: bool = False) -> bool:
        game, before = self._game, len(self.path)
        for index in order:
            if self._failure:
                break
            name = (game.player_of.get(index) or game.agents[index]).name
            game.progress(f"{self._label}round {self.rounds}, {name}")
            if index == min(self._entrants, default=None):
                self._enter()
            response = game.respond(index, self.state, certifying)
            if response.failure:
                self._failure = response
            elif (state := game.after_move(index, self.state, certifying)) != self.state:
                self.state = state
                self.path.append((name, self.state))
        return len(self.path) > before

    def _enter(self) -> None:
        """The competitive firms move together, once for each state of the others."""
        game = self._game
        others = tuple(c for index, c in enumerate(self.state) if index not in self._entrants)
        if others not in self._faced:
            self._faced.add(others)
            settled = (
                game.respond(i, self.state, False).choice == self.state[i] for i in self._entrants
            )
            if wants_a_step(game, self.state, self._entrants) or not all(settled):
                self.state = enter(game, self.state, self._pools)
                self.path.append(("free entry", self.state))

    def _close_and_reopen(self) -> bool:
        """Plants move one at a time: the greatest loss per MW first, ranked anew each time."""
        game, before, seen = self._game, len(self.path), set()
        plants = game.movers(game.closable)
        while plants and self.state not in seen:
            seen.add(self.state)
            game.progress(f"{self._label}round {self.rounds}, plants that may close")
            for is_open in (True, False):
                asked = (i for i in plants if any(self.state[i].capacity) == is_open)
                answers = {index: game.respond(index, self.state, False) for index in asked}
                gains_per_mw = {
                    index: round((answer.regret or 0.0) / sum(game.start[index].capacity), 6)
                    for index, answer in answers.items()
                    if answer.choice != self.state[index]
                }
                if gains_per_mw:
                    self._sweep([max(gains_per_mw, key=gains_per_mw.__getitem__)])
                    break
        return len(self.path) > before

    def _end(self, otherwise: str, cycle: Sequence[State] = ()) -> SearchResult:
        """The certificate decides the status. `otherwise` is for a point that fails it."""
        result = SearchResult(otherwise, self.state, (), self.path, self.rounds, cycle=cycle)
        if cycle and not self._failure:
            return result
        return _certified(self._game, result, self._failure)


def _certified(game: Game, result: SearchResult, failure: Response | None = None) -> SearchResult:
    game.progress("certifying")
    certificate = game.certificate(result.state)
    result = replace(result, certificate=certificate)
    failure = failure or next((response for response in certificate if response.failure), None)
    if failure and failure.failure:
        return replace(result, status=failure.failure, message=failure.message)
    if not is_settled(result.state, certificate):
        return result
    if game.design.benchmark:
        return replace(result, status="optimal", cycle=())
    local = dict.fromkeys(response.message for response in certificate if response.local)
    status, message = "local_equilibrium" if local else "equilibrium", " ".join(filter(None, local))
    return replace(result, status=status, message=message, cycle=())


def certify(game: Game, state: State) -> SearchResult:
    return _certified(game, SearchResult("round_limit", state, (), [("start", state)], 0))


def _owners(game: Game) -> list[int]:
    """One member of each owner, whose turn is the owner's."""
    return [owner.members[0] for owner in game.players if owner.members]


def play(game: Game, start: State) -> SearchResult:
    return _Play(game, start, [*_owners(game), *game.movers(game.builders)], entry=True).run()


def restarts(game: Game, count: int) -> Iterator[SearchResult]:
    """Runs from seeded random starts, with the investors in seeded random orders."""
    random = np.random.default_rng(game.case.solver.seed)
    fair_share = game.case.peak_demand / max(len(game.builders), 1)
    for attempt in range(1, count + 1):
        # Some starts are thin and some crowded, so that the search comes from both sides.
        share = fair_share * random.uniform(0.2, 1.0)
        drawn = [_drawn(game.agents[index], random, share) for index in game.investors]
        start = (*drawn, *game.start[len(drawn) :])
        order = random.permutation([*_owners(game), *game.movers(game.builders)]).tolist()
        yield _Play(game, start, order, f"start {attempt} of {count}, ").run()


def _drawn(agent: Agent, random: np.random.Generator, fair_share: float) -> Choice:
    if isinstance(agent, Firm):
        most = min(agent.steps, int(np.ceil(2 * fair_share / agent.step)))
        return holding(agent, int(random.integers(most + 1)))
    choices = agent.choices()
    return choices[int(random.integers(len(choices)))]


def settle_rest(game: Game, state: State) -> State:
    """The state after the design's own agents have answered the investors' choices."""
    for index in game.operators:
        state = moved(state, index, game.respond(index, state, False).choice)
    return state


def search(game: Game, effort: float = 1.0, start: State | None = None) -> SearchResult:
    """`effort` is the share of its usual budget that a search of the grid may spend."""
    first = play(game, start or game.start)
    if first.status == "round_limit":
        limit = game.case.solver.max_rounds
        message = f"Some agent still wants to move after {limit} rounds. Raise solver.max_rounds."
        return replace(first, message=message if limit else "The start is no equilibrium.")
    # An agent that reports a cycle of its own has ended the search.
    if first.status != "cycle" or not first.cycle:
        return first
    cycles, count = [first], game.case.solver.restarts
    for attempt, result in enumerate(restarts(game, count), 1):
        if result.status in SOLVED:
            found = f"Moves from the case's start cycled. This is from seeded restart {attempt}."
            return replace(result, message=f"{found} {result.message}".strip())
        if result.status == "cycle":
            cycles.append(result)

    listing = search_all(game, effort)
    near = np.mean([game.fleet(state) for state in first.cycle], axis=0)
    for state in sorted(listing.states, key=lambda s: float(np.abs(game.fleet(s) - near).sum())):
        state = settle_rest(game, state)
        path = [*first.path, ("search of the grid", state)]
        result = _certified(game, replace(first, state=state, path=path))
        if result.status in SOLVED:
            found = "Moves cycled. This is the nearest equilibrium that a search of the grid found."
            return replace(result, message=f"{found} {result.message}".strip())
    if listing.complete and not listing.states:
        message = "No pure equilibrium exists on this grid: every fleet was ruled out."
    else:
        message = f"Moves cycled, and {count} restarts found no equilibrium. One may still exist."
    return _least_regret(game, cycles, message)


def _least_regret(game: Game, cycles: Sequence[SearchResult], message: str) -> SearchResult:
    points = {state: result for result in reversed(cycles) for state in result.cycle}
    # Off the merit order, each certificate costs dozens of fleets.
    most = 10 if any(game.market.is_coupled(game.fleet(state)) for state in points) else 200
    stride = -(-len(points) // most)
    tried = [_certified(game, replace(points[s], state=s)) for s in list(points)[::stride]]

    def badness(result: SearchResult) -> tuple[int, float]:
        pairs = list(zip(result.state, result.certificate, strict=True))
        unmeasured = sum(r.regret is None and r.choice != choice for choice, r in pairs)
        return unmeasured, max((r.regret or 0.0 for _, r in pairs), default=0.0)

    best = min(tried, key=badness)
    if best.status != "cycle":
        return best
    sizes = [sum(sum(choice.capacity) for choice in state) for state in best.cycle]
    message += (
        f" Capacity moves between {min(sizes):,.0f} and {max(sizes):,.0f} MW."
        " The figures are for the point of least regret."
    )
    return replace(best, message=message)
