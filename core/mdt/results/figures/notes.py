"""What a reader should know before trusting a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mdt.game.agent import minds_risk
from mdt.game.firm import Firm, vintages_of
from mdt.game.game import Game
from mdt.game.retirement import ClosablePlant
from mdt.game.sizes import size_of
from mdt.loading.in_force import rules_of
from mdt.market.system import MW_TOLERANCE, System
from mdt.model.case import (
    Case,
    checks_full_series,
    sample_of,
    setup_of,
    technologies_in,
    weather_case,
)
from mdt.model.physical import Technology, traits_of
from mdt.results.figures.entry import entry_notes
from mdt.results.figures.explanations import design_notes
from mdt.results.figures.metrics import Figures
from mdt.results.figures.owners import closure_notes, name_notes
from mdt.results.names import METRICS
from mdt.results.words import amount, listed
from mdt.rules.design import parts_of
from mdt.rules.shortcuts import Need
from mdt.settings import unmarked_hooks

#: With fewer draws of outages than this, a standard error is itself a rough guess.
_FEW_DRAWS = 5
#: A relative difference that is worth a note.
_MUCH = 0.1
Metrics = Mapping[str, float]


def case_notes(case: Case) -> list[str]:
    case = weather_case(case)
    traces = sample_of(case) or case.traces
    notes = [*setup_of(case).source.notes, *traces.notes]
    if marked := setup_of(case).placeholders:
        keys = ", ".join(marked)
        notes.append(f"Placeholders, not your own values, still stand for: {keys}.")
    for column in dict.fromkeys(setup_of(case).columns.values()):
        if below := int((case.traces.series[column] < 0).sum()):
            count = f"{below:,} of {len(case.traces):,} intervals"
            notes.append(f"Demand '{column}' is below zero in {count}, and counts as zero there.")
    notes += name_notes(case)
    if case.year is None and not setup_of(case).by_date:
        notes += _unused_dates(case)
    return notes


def _sunk_annuities(case: Case) -> Iterator[str]:
    """A plant that states its own `investment_cost` is charged what its user meant."""
    charged = {
        name: annuity * case.plant_capacity(name)
        for name, plant in case.plants.items()
        if plant.investment_cost is None and (annuity := case.annuity(plant.technology))
    }
    if total := sum(charged.values()):
        yield (
            f"System cost includes {amount(total, case.currency)} a year of annuities on existing "
            f"plants ({listed(charged, 4)}), at their technology's investment_cost. It is the same "
            "under every design. A plant's own investment_cost changes it, and 0 leaves it out."
        )


def _unused_dates(case: Case) -> Iterator[str]:
    if dated := sum(bool(plant.opens or plant.closes) for plant in case.plants.values()):
        yield (
            f"The case has no `year`, so every plant counts, although {dated:,} of them open or "
            "close on a date. Set `year` to pick one year's fleet."
        )


def _trade_prices(system: System) -> Iterator[str]:
    """Counted on the case's own traces."""
    case, capped = system.case, system.strip_prices is None
    for name, arc in {trade.component: trade.arc for trade in system.trades.values()}.items():
        given = case.variable_cost(Technology.model_construct(variable_cost=arc.price))
        count = f"of {len(given):,} intervals"
        if below := int((given < 0).sum()):
            yield f"The price of {name} is below zero in {below:,} {count}, and counts as zero."
        if capped and (above := int((given > case.price_cap).sum())):
            yield (
                f"The price of {name} is above the cap in {above:,} {count}. It is offered at the "
                "cap there, and system cost counts the whole price."
            )


def result_notes(figures: Figures, full_series: Figures | None) -> list[str]:
    notes = [*case_notes(figures.case), *game_notes(figures), *_excess_capacity(figures)]
    notes += [
        *closure_notes(figures),
        *entry_notes(figures),
        *design_notes(figures),
        *_idle_settings(figures),
        *_sunk_annuities(figures.case),
    ]
    if full_series is not None:
        notes += sampling_errors([(figures.metrics, full_series.metrics)])
    return notes


def game_notes(figures: Figures) -> Iterator[str]:
    if (rules := rules_of(figures.case)) and not figures.game.design.benchmark:
        yield f"Rules in force under every design: {', '.join(rules)}."
    yield from _single_tails(figures)
    yield from _limits_reached(figures)
    yield from _unweighed_vintages(figures.game)
    yield from _proof(figures.game)
    yield from _unmarked(figures.game)
    yield from _waste(figures)
    yield from _trade_prices(figures.system)
    traces = figures.system.traces
    if sample_of(figures.case) is not None and not checks_full_series(figures.case):
        yield (
            "Warning: these figures are for sampled days, and were not checked on the full series, "
            "since traces.check_full_series is false. Sampled days can miss most shortages."
        )
    if traces.sampled and figures.system.reservoirs:
        yield (
            "On sampled days each reservoir gets its scenario's mean inflow, and no water moves "
            "between days. That understates what a dam can do in a shortage."
        )
    if traces.draws == 1:
        yield "One draw of outages gives no standard error. Raise outages.draws."
    elif 1 < traces.draws < _FEW_DRAWS and figures.system.has_outages:
        yield (
            f"From only {traces.draws} draws of outages, a standard error can be many times too "
            "small. Raise outages.draws."
        )
    if not traces.draws and figures.system.has_outages:
        yield (
            "Outages only lower each plant's availability evenly, which hides the shortages that "
            "they cause. Set outages.draws to sample them."
        )
    rates = (traits_of(kind).outage_rate for kind in figures.system.technologies)
    if not figures.system.has_outages and any(rates):
        yield (
            "Outages only lower the availability of what is built evenly, which hides the "
            "shortages that they cause. Draws sample only those of existing plants."
        )


def _idle_settings(figures: Figures) -> Iterator[str]:
    case, kinds = figures.case, technologies_in(figures.case).values()
    setup, solver = setup_of(case), case.solver
    fails = figures.system.has_outages
    emits = any(traits_of(kind).emissions for kind in kinds)
    unsampled = setup.trace_settings.representative_days is None
    idle = {
        "market.carbon_price": case.carbon_price and not emits and "nothing has `emissions`",
        "outages.draws": setup.outages.draws
        and not fails
        and "no existing plant has an `outage_rate`",
        "outages.seed": setup.outages.seed and not setup.outages.draws and "there are no draws",
        "traces.sampling": setup.trace_settings.sampling != "scarcity"
        and unsampled
        and "no days are sampled",
    }
    for key in ("gap", "time_limit"):
        changed = getattr(solver, key) != type(solver).model_fields[key].default
        idle[f"solver.{key}"] = changed and solver.method != "milp" and "no MILP is solved"
    for name, group in case.agents.items():
        if getattr(group, "capital_charge", 0) and getattr(group, "conduct", "") == "competitive":
            idle[f"agents.{name}.capital_charge"] = "competitive firms always cover the annuity"
    for key, reason in sorted(idle.items()):
        if reason:
            yield f"{key} has no effect, since {reason}."


def _proof(game: Game) -> Iterator[str]:
    design, needs = game.design, game.payoffs.needs
    on_slices = game.market.is_simple and not game.market.is_coupled(
        game.fleet(game.start), game.pools
    )
    if needs & (Need.INTERVALS | Need.TIES) and on_slices and not design.per_interval:
        yield f"The rules of '{design.name}' need single intervals, which is slower."
    if Need.ONE_FLEET in needs:
        yield f"The rules of '{design.name}' need one candidate at a time, which is slower."
    yield from trust_notes(game)


def _unmarked(game: Game) -> Iterator[str]:
    tables = (*game.case.technologies.values(), *setup_of(game.case).components.values())
    found = [(item, unmarked_hooks(item)) for item in (*parts_of(game.design).values(), *tables)]
    firms = [(a, unmarked_hooks(a, ["weigh"])) for a in game.agents if isinstance(a, Firm)]
    methods = (
        f"{type(item).__name__}.{name}" for item, names in (*found, *firms) for name in names
    )
    for method in dict.fromkeys(methods):
        yield (
            f"{method} has a hook's name and no mark, so it has no effect as a hook. If it is "
            "meant as one, put @mdt.hookimpl above it."
        )


def trust_notes(game: Game) -> Iterator[str]:
    """What the proof could not check for itself."""
    if "trusted" in game.taken_on_trust:
        yield (
            f"The proof rests on the plugin's own word that '{game.design.name}' keeps the "
            "promises of `mdt.trusted`. `mdt.testing.check_design` tests them."
        )
    for hook in sorted(game.taken_on_trust - {"trusted"}):
        yield (
            f"The proof rests on the plugin's own word that the `{hook}` of '{game.design.name}' "
            "holds. It did on every fleet that was visited."
        )
    own = {
        group: None
        for group, agent in zip(game.groups, game.agents, strict=True)
        if not type(agent).respond.__module__.startswith(("mdt.", "mdt_plugins."))
    }
    if own:
        names = ", ".join(own)
        yield f"The proof rests on the plugin's own word that `respond` is best, for: {names}."


def _waste(figures: Figures) -> Iterator[str]:
    if figures.dispatch.price.min() >= 0:
        return
    for resource in np.flatnonzero(figures.system.coupled).tolist():
        taken = figures.dispatch.intake(resource)
        if (np.minimum(taken, figures.dispatch.output(resource) + taken) > MW_TOLERANCE).any():
            yield (
                "Prices fall below zero, where storage charges and discharges at once, and is paid "
                "for the energy that it loses. Such fleets are cleared by the LP, which is slower."
            )
            return


def _single_tails(figures: Figures) -> Iterator[str]:
    levels = set()
    for agent in figures.game.agents:
        worst = figures.probabilities[np.argmin(figures.accounts.profit(agent.name))]
        if minds_risk(agent) and worst >= (1 - agent.risk.confidence) * (1 - 1e-9):
            levels.add(agent.risk.confidence)
    count = len(figures.probabilities)
    for level in sorted(levels):
        yield f"The tail of CVaR at {100 * level:g}% is a single scenario: the worst of {count}."


def _limits_reached(figures: Figures) -> Iterator[str]:
    game = figures.game
    full = {
        group: None
        for group, agent, choice in zip(game.groups, game.agents, figures.state, strict=True)
        if isinstance(agent, Firm)
        and not isinstance(agent, ClosablePlant)
        and size_of(agent, choice) == agent.steps
        and (agent.steps or vintages_of(agent, game.case))
    }
    if full:
        yield f"A firm is at its max_capacity, which may hold it back, in: {', '.join(full)}."


def _unweighed_vintages(game: Game) -> Iterator[str]:
    agents = (a for a in game.agents if not isinstance(a, Firm) and vintages_of(a, game.case))
    if names := listed(agent.name for agent in agents):
        yield f"Only an mdt.Firm counts its earlier plants as its own, and these are none: {names}."


def _excess_capacity(figures: Figures) -> Iterator[str]:
    system, fleet = figures.system, figures.game.fleet(figures.state)
    firm = sum(
        fleet[index] * system.derating(index)
        for index, kind in enumerate(system.technologies)
        if not (kind.coupled or isinstance(kind.availability, str))
    )
    peak = figures.case.peak_demand
    if figures.metrics["total_capacity_mw"] and firm > (1 + _MUCH) * peak:
        yield (
            f"Plant that follows no trace and stores nothing can give {firm:,.0f} MW, which is "
            f"well above the peak demand of {peak:,.0f} MW."
        )


def sampling_errors(fleets: Sequence[tuple[Metrics, Metrics]]) -> Iterator[str]:
    """From each fleet's metrics on sampled days and on the full series, the worst misses."""
    for key in ("unserved_mwh", "lole_hours", "system_cost", "consumer_cost"):
        pairs = ((sampled[key], full[key]) for sampled, full in fleets)
        if misses := [(s, f) for s, f in pairs if abs(s - f) > _MUCH * abs(f) + 1e-6]:
            sampled, full = max(misses, key=lambda pair: abs(pair[0] - pair[1]))
            yield (
                f"Warning: sampled days differ much from the full series. {METRICS[key][0]} is "
                f"{sampled:,.1f} on them and {full:,.1f} on it. Raise traces.representative_days."
            )
