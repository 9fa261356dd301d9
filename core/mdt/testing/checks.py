"""Checks of a design's accounts, its repeatability and its ceiling, and all checks in one call."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from mdt.game.accounts import CONGESTION, largest
from mdt.game.firm import Firm
from mdt.game.game import Game
from mdt.game.payoffs import agree, exceeds
from mdt.model.case import Case
from mdt.results.figures.metrics import Figures
from mdt.rules.design import CONSUMERS, Design, moves_money
from mdt.rules.entries import SUPPLIERS
from mdt.rules.terms import ceiling_of
from mdt.study.solving import solve
from mdt.testing.cases import tiny_case
from mdt.testing.responses import check_best_responses, check_fast_path
from mdt.testing.trial import describe, fail, open_trial, states_to_try

#: About how many fleets a ceiling is tried on, on the merit order and off it.
_FLEETS, _COUPLED_FLEETS = 2_000, 220


def check_design(
    design: str | Design, case: Case | None = None, *, outside: Collection[str] = ()
) -> None:
    """Every check, on this case, or else on the tiny one and on it with storage and zones."""
    for each in [tiny_case(), tiny_case(storage=True, zones=True)] if case is None else [case]:
        # First, since a run that meets a false ceiling stops with less to say of it.
        check_ceiling(design, each)
        check_accounts(design, each, outside=outside)
        check_repeatable(design, each)
        check_best_responses(design, each)
        check_fast_path(design, each)


def check_accounts(
    design: str | Design, case: Case | None = None, *, outside: Collection[str] = ()
) -> None:
    """The cost of the physical system is what consumers bear, less the others' profit.

    A party that is no agent and holds no plant must pass on all that it is paid, unless it is
    named in `outside`, as a treasury that funds a subsidy would be.
    """
    game = open_trial(design, case)
    plants = [resource.name for resource in game.resources if resource.role != "independent"]
    others = {
        *game.names,
        *plants,
        CONGESTION,
        *([outside] if isinstance(outside, str) else outside),
    }
    for state in states_to_try(game):
        figures = Figures(game, state)
        accounts, totals = figures.accounts, figures.by_scenario
        scale = largest(accounts.amounts.values())
        parties = {party for payer, payee, _ in accounts.amounts for party in (payer, payee)}
        for party in sorted(parties - others - {CONSUMERS, SUPPLIERS}):
            if not agree(left := accounts.net(party), np.zeros(1), scale):
                fail(
                    game,
                    f"the accounts do not balance: '{party}' is left with "
                    f"{left[np.abs(left).argmax()]:,.2f} in a year. Pass that on to someone, "
                    f"correct the name, or call the check with outside=['{party}'].",
                )
        dropped = totals["lost_load_cost"] + totals["demand_response_cost"]
        physical = _physical_cost(figures) + dropped
        borne = totals["consumer_cost"] + dropped - sum(accounts.net(p) for p in sorted(others))
        if not (agree(physical, borne, scale) and agree(physical, totals["system_cost"], scale)):
            fail(
                game,
                f"the accounts do not balance: with {describe(game, state)}, the system costs "
                f"{figures.expected(physical):,.2f}, but {figures.expected(borne):,.2f} is borne.",
            )


def _physical_cost(figures: Figures) -> np.ndarray:
    """Variable and full costs by scenario, from the dispatch rather than from the accounts."""
    dispatch, system, total = figures.dispatch, figures.system, np.zeros(len(figures.probabilities))
    for index, kind in enumerate(system.technologies):
        size, given = (
            dispatch.capacity[index, 0],
            dispatch.output(index) + dispatch.intake(index),
        )
        total += dispatch.annual(dispatch.cost(index), given)[0] + kind.fixed_cost * size
        total += system.annuities[index] * max(size, system.existing[index])
    for index, trade in system.trades.items():
        value = dispatch.annual(dispatch.cost(index), dispatch.traded(index))[0]
        total += -value if trade.is_export else value
    return total


def check_repeatable(design: str | Design, case: Case | None = None) -> None:
    """Solving twice gives the same result, to the last digit."""
    game = open_trial(design, case)
    first, second = (solve(game.case, design).dataset for _ in range(2))
    changed = [name for name in first.attrs if first.attrs[name] != second.attrs[name]]
    changed += [name for name, old in first.variables.items() if not old.equals(second[name])]
    if changed:
        fail(
            game,
            f"results do not repeat: a second run changed {', '.join(map(str, changed[:5]))}. "
            "Seed any random numbers, and keep nothing from one run to the next.",
        )


def check_ceiling(design: str | Design, case: Case | None = None) -> None:
    """No pool gains more per MW than the ceiling at its own fleet, or at any smaller one.

    With storage or zones that is `coupled_ceiling`. A design with no ceiling claims nothing.
    """
    game = open_trial(design, case, clearing="auto")
    start = game.fleet(game.start)
    coupled = game.market.is_coupled(start, game.pools)
    sizes = _pool_sizes(game, _COUPLED_FLEETS if coupled else _FLEETS)
    resource_indices, ceiling = list(sizes), ceiling_of(game.design, coupled)
    if ceiling is None or not sizes or not moves_money(game.design):
        return
    grid = np.stack(np.meshgrid(*sizes.values(), indexing="ij"), axis=-1)
    fleets = np.repeat(start[None], grid[..., 0].size, axis=0)
    fleets[:, resource_indices] = grid.reshape(len(fleets), -1)
    profits, gains, ceilings = game.payoffs.bounds(fleets, frozenset(), resource_indices, ceiling)
    for own, (index, gain) in enumerate(zip(resource_indices, gains, strict=True)):
        held = fleets[:, index, None] > 0
        least = np.where(held, ceilings[own], np.inf).reshape(*grid.shape[:-1], -1)
        for axis, other in enumerate(resource_indices):
            # Another's storage can raise a price, so nothing is claimed along its axis.
            if axis == own or not game.market.system.coupled[other]:
                least = np.minimum.accumulate(least, axis=axis)
        least = least.reshape(gain.shape)
        for row, scenario in np.argwhere(held & exceeds(gain, least, profits[own]))[:1]:
            fleet = ", ".join(
                f"{game.resources[p].name} {fleets[row, p]:g} MW" for p in resource_indices
            )
            fail(
                game,
                f"the {'coupled_ceiling' if coupled else 'ceiling'} does not hold. With {fleet}, "
                f"{game.resources[index].name} gains "
                f"{gain[row, scenario]:,.2f} per MW in '{game.case.traces.scenarios[scenario]}', "
                f"but the ceiling at that fleet or a smaller one is {least[row, scenario]:,.2f}.",
            )


def _pool_sizes(game: Game, fleets: int) -> dict[int, np.ndarray]:
    """For each pool that firms hold, MW from nothing to the most, closer together at first."""
    steps: dict[int, list[Firm]] = {}
    for agent, resource_indices in zip(game.agents, game.resource_indices, strict=True):
        if isinstance(agent, Firm) and agent.steps:
            steps.setdefault(resource_indices[0], []).append(agent)
    sizes = {}
    for index, firms in steps.items():
        most, count = sum(firm.steps for firm in firms), max(int(fleets ** (1 / len(steps))), 2)
        spread = np.arange(most + 1) if most < count else most * np.linspace(0, 1, count) ** 2
        sizes[index] = np.unique(np.ceil(spread)) * firms[0].step
    return sizes
