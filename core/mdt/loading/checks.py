"""Faults that only show when a case's tables are set against each other."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial as bind
from typing import Any, cast

import numpy as np

from mdt.errors import Fault, InputError, PluginError, suggest
from mdt.game.firm import Firm
from mdt.loading.designs import awaits_fit
from mdt.loading.in_force import rule_faults
from mdt.model.case import Case, sample_of, setup_of
from mdt.model.memory import check_draws
from mdt.model.physical import Technology, traits_of
from mdt.model.tables import STORE_KEYS
from mdt.reading.formats.table import listed
from mdt.reading.plants.titles import SHARES
from mdt.settings import Extension, hook_of, validate

MAX_FIRMS = 1_000


def cross_check(case: Case, partial: bool) -> list[Fault]:
    """All such faults. In a `partial` case, a check that needs a faulty value is passed over."""
    designs = setup_of(case).designs
    extensions: dict[str, Extension] = {
        **{f"technologies.{name}": table for name, table in case.technologies.items()},
        **{f"agents.{name}": table for name, table in case.agents.items()},
        **setup_of(case).components,
        **{f"designs.{name}": table for name, table in designs.items() if not awaits_fit(table)},
    }
    checks: list[tuple[str, Callable[[Case], Iterable[Fault]]]] = [
        ("strips", _shares),
        *((f"technologies.{n}", bind(_offer, technology=t)) for n, t in case.technologies.items()),
        ("demand.energy", _energy),
        ("market", rule_faults),
        ("observed.price", _observed),
        ("outages", _outages),
        ("agents", _firms),
        *((f"owners.{name}", bind(_player, name=name)) for name in setup_of(case).players),
        *(
            (f"agents.{group}", bind(_players_group, group=group, owner=owner))
            for group, owner in setup_of(case).group_owners.items()
            if owner in setup_of(case).players
        ),
        *((f"plants.{name}", bind(_plant, name=name)) for name in setup_of(case).all_plants),
        *((place, extension.check) for place, extension in extensions.items()),
    ]
    faults: list[Fault] = []
    for place, check in checks:
        try:
            for fault in check(case):
                if case.zones or "zone" not in fault.problem:
                    faults.append(fault.within(place))
        except Exception:
            if not (partial or faults):
                raise
    if not (partial or faults):
        for trade in setup_of(case).trades:
            faults += _by_scenario(case, f"{trade.component}.price", trade.arc.price)
        try:
            _ = sample_of(case)
        except InputError as error:
            faults += error.faults
    return faults


def _shares(case: Case) -> Iterator[Fault]:
    total = sum(strip.share for strip in case.strips.values())
    if not case.strips:
        yield Fault("", "missing", "Add a table such as [strips.all], with a share and a value.")
    # Thirds written to six places are close enough.
    elif abs(total - 1) > 2e-6:
        yield Fault("", f"the shares sum to {total:.10g}", "Make them sum to 1.")


def _energy(case: Case) -> Iterator[Fault]:
    setup = setup_of(case)
    for zone in setup.energy if isinstance(setup.energy, dict) else ():
        yield from case.zone_faults(zone, zone)
    if setup.demand_scale is not None and not np.isfinite(setup.demand_scale).all():
        yield Fault("", "a scenario has no demand to scale", "Remove this key, or that scenario.")


def _observed(case: Case) -> Iterator[Fault]:
    given = getattr(setup_of(case).observed, "price", {})
    if isinstance(given, dict):
        for zone in given:
            yield from case.zone_faults(zone, zone)
    elif len(case.zones) > 1:
        remedy = f'Give a table of zone = column, such as {{ {case.zones[0]} = "{given}" }}.'
        yield Fault("", "one column is given for several zones", remedy)


def _by_scenario(case: Case, key: str, given: Any) -> Iterator[Fault]:
    """A table of costs needs one for each scenario."""
    if not isinstance(given, Mapping):
        return
    scenarios = case.traces.scenarios
    for name in given:
        if name not in scenarios:
            yield Fault(f"{key}.{name}", "no such scenario", suggest(name, scenarios))
    if absent := [name for name in scenarios if name not in given]:
        yield Fault(key, f"none is given for {listed(absent)}", "Give one for each scenario.")


def _offer(case: Case, technology: Technology) -> Iterator[Fault]:
    if not technology.coupled and hook_of(technology, "network"):
        raise PluginError(
            f"The kind '{technology.name}' has `network`, but would make an offer as a generator "
            "does. Set `coupled = True` in its class."
        )
    key, given = "variable_cost", technology.variable_cost
    if faults := list(_by_scenario(case, key, given)):
        yield from faults
        return
    if isinstance(given, float | int):
        most = given + case.carbon_price * traits_of(technology).emissions
    else:
        most = case.variable_cost(technology).max()
    if most > case.price_cap:
        carbon = ", with carbon," if case.carbon_price and traits_of(technology).emissions else ""
        problem = f"{most:g}{carbon} is above the price cap of {case.price_cap:g}"
        yield Fault(key, problem, "Lower it, or raise market.price_cap.")


def _outages(case: Case) -> Iterator[Fault]:
    draws = setup_of(case).outages.draws
    if draws and case.traces.length is None:
        problem = "outages last, so they need traces with an order in time, and these have none"
        yield Fault("draws", problem, "Give the traces a time column, or set outages.draws = 0.")
        return
    try:
        check_draws(case)
    except InputError as error:
        yield replace(error.faults[0], place="draws")


def _firms(case: Case) -> Iterator[Fault]:
    total = sum(getattr(table, "count", 1) for table in case.agents.values())
    if total > MAX_FIRMS:
        yield Fault("", f"{total:,} firms are past the limit of {MAX_FIRMS:,}", "Lower `count`.")


def _player(case: Case, name: str) -> Iterator[Fault]:
    setup = setup_of(case)
    named = {*setup.group_owners.values(), *(p.owner for p in setup.all_plants.values() if p.owner)}
    if name not in named:
        remedy = f'Give a plant or a group `owner = "{name}"`, or remove the table.'
        yield Fault(
            "", "it owns nothing", f"{suggest(name, sorted(named))} {remedy}" if named else remedy
        )


def _players_group(case: Case, group: str, owner: str) -> Iterator[Fault]:
    agents, why = list(case.agents[group].build(group, case)), f"'{owner}' is one player"
    otherwise = f"or remove [owners.{owner}] to keep the owner as a label"
    if len(agents) > 1:
        yield Fault("count", f"{why}, so its group is one firm", f"Set count = 1, {otherwise}.")
    if not all(isinstance(agent, Firm) for agent in agents):
        yield Fault("owner", f"{why}, who can hold only firms", f"Remove this key, {otherwise}.")
    elif any(cast(Firm, agent).free_entry for agent in agents):
        remedy = f'Set conduct = "strategic", {otherwise}.'
        yield Fault("conduct", f"{why}, so its group cannot be competitive", remedy)


def _plant(case: Case, name: str) -> Iterator[Fault]:
    plant = setup_of(case).all_plants[name]
    yield from case.zone_faults("zone", plant.zone)
    yield from case.technology_faults("technology", [plant.technology])
    if plant.technology not in case.technologies:
        return
    technology = case.technology_of(case.plant_resource(name))
    own = {key: getattr(plant, key) for key in ("variable_cost", *STORE_KEYS)}
    own = {key: value for key, value in own.items() if value is not None}
    for key in sorted(own.keys() - {"variable_cost"}):
        if not (technology.coupled and key in vars(technology)):
            problem = f"'{plant.technology}' is no store that has `{key}`"
            yield Fault(key, problem, 'Remove it, or give it a technology of kind = "storage".')
            del own[key]
    if own:
        # Its kind may allow less than a plant's table does.
        faults: list[Fault] = []
        table = case.technologies[plant.technology].model_dump(by_alias=True)
        validate(type(technology), table | own, "", faults)
        yield from (fault for fault in faults if fault.place.partition(".")[0] in own)
    if isinstance(column := own.get("inflow"), str) and case.traces.series[column].min() < 0:
        yield Fault("inflow", f"the column '{column}' falls below zero", "Make it 0 or more.")
    if plant.variable_cost is not None or plant.emissions is not None:
        yield from _offer(case, technology)
    if plant.energy_share and technology.coupled:
        yield Fault("energy_share", "this kind has no energy of its own", "Give `capacity`.")
    elif plant.energy_share and case.mean_availability(technology) == 0:
        yield Fault("energy_share", "its technology is never available", "Give `capacity`.")


def with_share_remedy(fault: Fault) -> Fault:
    """A share that was refused for being above 1, or for its % sign, is likely a percentage."""
    problem = re.sub(r"the traces have no column ('.*%')", r"\1 is not allowed", fault.problem)
    given = re.fullmatch(r"'?(\d+\.?\d*) ?(%')? is not allowed", problem)
    if not given or float(given[1]) > 100:
        return fault
    number, signed = float(given[1]), bool(given[2])
    too_high = number > 1 and re.search(r"number (of 1 or less|below 1)[.,] ?(or|$)", fault.remedy)
    if not (too_high or (signed and fault.place.rpartition(".")[2] in SHARES)):
        return fault
    hint = f"It is a share, not a percentage: {number:g}% is {number / 100:g}."
    return replace(fault, remedy=f"{fault.remedy} {hint}")


def unused_additions(original: dict[str, Any], config: dict[str, Any]) -> list[Fault]:
    """An override that misspells a technology would make a new one and change nothing."""
    before, after = original.get("technologies", {}), config.get("technologies", {})
    if not isinstance(before, dict) or not isinstance(after, dict):
        return []
    rest = {key: table for key, table in config.items() if key != "technologies"}
    return [
        Fault(f"technologies.{name}", "a new technology that nothing uses", suggest(name, before))
        for name in after
        if name not in before and not _mentions(rest, name)
    ]


def _mentions(value: Any, name: str) -> bool:
    if isinstance(value, dict):
        return any(_mentions(item, name) for item in value.values())
    return name in value if isinstance(value, list) else bool(value == name)
