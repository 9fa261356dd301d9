"""The market of a game, which games share wherever it is the same."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdt.errors import PluginError
from mdt.market.market import Market
from mdt.market.system import System
from mdt.model.case import Case, sample_of, setup_of, source_plant, weather_case
from mdt.model.physical import Resource
from mdt.rules.combination import Combination
from mdt.rules.design import Design, Subsidy
from mdt.rules.terms import rebate_of, subsidies_of
from mdt.traces.outages import with_draws

#: The markets that have been opened, by all that decides how they clear.
Markets = dict[object, Market]
_KEPT = 2
#: The tables of a case that clearing does not read.
_NOT_READ_BY_CLEARING = (
    "name",
    "description",
    "currency",
    "agents",
    "designs",
    "finance",
    "solver",
    "owners",
)


def open_market(
    case: Case, design: Design, resources: Sequence[Resource], full_series: bool, markets: Markets
) -> tuple[Market, list[Subsidy]]:
    """`case` has a scenario for each draw of outages."""
    weather, about = weather_case(case), f"The design '{design.name}'"
    placed = (
        list(design.placed_subsidies(case))
        if isinstance(design, Combination)
        else [(subsidy, frozenset[str]()) for subsidy in subsidies_of(design, case)]
    )
    rebates = tuple(rebate_of(each, about, weather, resources, spared) for each, spared in placed)
    sample = None if full_series else sample_of(case)
    values = tuple(strip.value for strip in case.strips.values()) if design.benchmark else None
    tables = {
        key: table for key, table in case.to_dict().items() if key not in _NOT_READ_BY_CLEARING
    }
    # The rules in force act on the dispatch, and not in it.
    tables["market"] = case.price_cap, case.carbon_price
    key = (
        (weather.traces.digest, json.dumps(tables), case.solver.clearing, sample is None),
        (setup_of(case).by_date, tuple(map(source_plant, resources))),
        (tuple(resources), values, tuple(map(type, case.technologies.values()))),
        tuple((rebate.resources, np.asarray(rebate.rate).tobytes()) for rebate in rebates),
    )
    if (market := markets.pop(key, None)) is None:
        while len(markets) >= _KEPT:
            del markets[next(iter(markets))]
        traces = case.traces if sample is None else with_draws(sample, case.traces.draws)
        system = System(weather, traces, tuple(resources), values, rebates=rebates)
        last = next(reversed(markets.values()), None)
        if last and _outages_in(last.system) == _outages_in(system):
            system = replace(system, histories=last.system.histories)
        market = Market(system, like=last)
    for other in markets.values():
        other.set_aside()
    markets[key] = market
    for index in {index for rebate in rebates for index in rebate.resources}:
        if (offer := market.system.costs.offer[:, index].max()) > case.price_cap:
            raise PluginError(
                f"{about} has `subsidies` that raise the offer of {resources[index].name} to "
                f"{offer:g}, above the cap of {case.price_cap:g}. Lower the tax, or raise the cap."
            )
    return market, [subsidy for subsidy, _ in placed]


def _outages_in(system: System) -> object:
    """All that decides the history of a plant with a given name, units and rates."""
    return system.case.traces.digest, system.traces.draws, setup_of(system.case).outages.seed
