"""The years that a case states: each one's overrides, its case, and its weight."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

from mdt.errors import Fault, InputError
from mdt.loading.overrides import join_key, split_key, value_at
from mdt.model.case import Case, setup_of
from mdt.rules.design import Design
from mdt.study.solving import checked_designs

_EXAMPLE = "Give each year a table of overrides, which may be empty: [years.2030], [years.2035]."


def overrides_by_year(case: Case) -> dict[int, dict[str, Any]]:
    """In order of year, and by dotted key."""
    setup, found, faults = setup_of(case), dict[int, dict[str, Any]](), list[Fault]()
    if not (setup.years and isinstance(setup.years, dict)):
        problem = "not a table" if setup.years else "missing, so there is no pathway"
        raise InputError(Fault(f"{setup.source.label}: years", problem, _EXAMPLE))
    for year, table in setup.years.items():
        if not isinstance(table, dict):
            faults.append(Fault(f"years.{year}", "not a table", _EXAMPLE))
            continue
        # TOML reads [years.2030.5] as a table within 2030.
        name = ".".join([year, *filter(str.isdecimal, table)])
        if not re.fullmatch(r"[1-9][0-9]{3}", name):
            remedy = "Give a whole number of four digits, as in [years.2030]."
            faults.append(Fault(f"years.{name}", f"'{name}' is no year", remedy))
            continue
        found[int(year)] = {}
        for key, value in table.items():
            if (parts := split_key(key))[0] in ("year", "years", "pathway"):
                faults.append(Fault(f"years.{year}.{key}", "a pathway sets this", "Remove it."))
            # A dotted key in quotes replaces what it names, as with --set.
            found[int(year)] |= {key: value} if parts[1:] else _leaves(case, parts, value)
    if faults:
        raise InputError(*(fault.within(setup.source.label, ": ") for fault in faults))
    return dict(sorted(found.items()))


def _leaves(case: Case, path: list[str], value: Any) -> dict[str, Any]:
    """TOML reads `market.price_cap = 1` as a table, which must leave the market's other keys."""
    key = join_key(path)
    if not isinstance(value, dict):
        return {key: value}
    if not value and value_at(setup_of(case).config, key) is None:
        return {key: {}}
    return {k: v for name in value for k, v in _leaves(case, [*path, name], value[name]).items()}


def stated_years(case: Case, designs: Sequence[str | Design]) -> dict[int, Case]:
    """Each year's case, before anything is built or closed. All are checked here."""
    overrides, cases = overrides_by_year(case), dict[int, Case]()
    changes: dict[str, Any] = {"years": None, "pathway.first_year": min(overrides)}
    for year, own in overrides.items():
        with naming(year):
            cases[year] = case = case.with_overrides({**changes, **own, "year": year})
            checked_designs(case, designs)
            _refuse_vintage_names(case, overrides)
            for earlier in list(cases)[:-1]:
                _refuse_breaks(case, cases[earlier])
        # These MW last, however demand changes, until a year gives the plant another size.
        shares = (name for name, p in setup_of(case).all_plants.items() if p.capacity is None)
        changes = {join_key(["plants", n, "capacity"]): case.plant_capacity(n) for n in shares}
    return cases


def _refuse_vintage_names(case: Case, years: Mapping[int, Any]) -> None:
    endings = tuple(f"@{year}" for year in years)
    problem, remedy = "NAME@YEAR is kept for what a pathway builds", "Give the plant another name."
    if taken := [name for name in setup_of(case).all_plants if name.endswith(endings)]:
        raise InputError(*(Fault(f"plants.{name}", problem, remedy) for name in taken))


def _refuse_breaks(case: Case, earlier: Case) -> None:
    """Years are summed in one currency, and what was built needs its technology and its zone."""
    label, faults = setup_of(case).source.label, list[Fault]()
    if case.currency != earlier.currency:
        problem = f"{earlier.year} has another, so their costs cannot be summed"
        faults.append(Fault(f"{label}: currency", problem, "Keep one for every year."))
    groups = (table.build(name, earlier) for name, table in earlier.agents.items())
    built = [resource for group in groups for agent in group for resource in agent.resources]
    lost = {
        "technologies": {resource.technology for resource in built} - {*case.technologies},
        "demand.trace": {resource.zone for resource in built} - {*case.zones},
    }
    for key, names in lost.items():
        for name in sorted(names):
            problem = f"'{name}' is gone, but what is built in {earlier.year} may need it"
            faults.append(Fault(f"{label}: {key}", problem, "Keep it in every later year."))
    if faults:
        raise InputError(*faults)


@contextmanager
def naming(year: int) -> Iterator[None]:
    """Adds the year to the place of any fault in the input."""
    try:
        yield
    except InputError as error:
        faults = (replace(fault, place=f"{fault.place}, in {year}") for fault in error.faults)
        raise InputError(*faults) from None


def calendar_spans(years: Sequence[int]) -> dict[int, range]:
    """The calendar years that each stands for. The last has as many as the one before it."""
    end = years[-1] + (years[-1] - years[-2] if years[1:] else 1)
    return {year: range(year, until) for year, until in pairwise([*years, end])}


def present_weights(years: Sequence[int], wacc: float) -> dict[int, float]:
    """What a yearly sum in each year adds to a present value in the first."""
    spans = calendar_spans(years).items()
    return {year: sum((1 + wacc) ** (years[0] - each) for each in span) for year, span in spans}
