"""The verb: today's price rules, fitted if asked, on the years that were observed."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from mdt.backcasting.figures import Prices, Record
from mdt.backcasting.history import History
from mdt.errors import Fault, InputError, PluginError
from mdt.game.game import Progress
from mdt.loading.designs import find_design
from mdt.loading.fleet import condensed
from mdt.loading.in_force import THE_DESIGN, todays_parts
from mdt.loading.registry import registry
from mdt.model.case import Case, setup_of, technologies_in
from mdt.results.backcast.backcast import Backcast
from mdt.results.backcast.wording import notes_on
from mdt.results.figures.notes import case_notes
from mdt.results.findings import case_attributes
from mdt.results.words import listed
from mdt.rules.combination import Combination
from mdt.rules.design import Design, moves_money, overrides
from mdt.settings import hook_of, validate
from mdt.study.solving import check_case

Parts = dict[str, Design]


def backcast(case: Case, *, fit: bool = False, progress: Progress | None = None) -> Backcast:
    """Set the prices of the existing fleet, under today's rules, beside the case's `[observed]`.

    With `fit`, it also fits the rule that can be fitted, and tests that on held-out scenarios.
    """
    check_case(case)
    tell, history = progress or (lambda words: None), History(_observed(case))
    today = todays_parts(history.case)
    parts = {label: part for label, part in today.items() if _sets_prices(part)}
    label = _rule_to_fit(history.case, parts) if fit else None
    # A rule that is still to be fitted has no settings to run with.
    stated = {n: p for n, p in parts.items() if n != label or not any(p.check(history.case))}
    for name in stated:
        find_design(history.case, name)

    tell("dispatching the existing plants")
    modelled = history.settle(stated)
    record = Record(history, modelled, _strike(case))
    prices = {"modelled": record.prices_of(modelled)}
    notes = [*case_notes(history.case), *_input_notes(history.case), *_rule_notes(today, label)]
    attrs = case_attributes(history.case) | {"price_rules": json.dumps(list(stated))}
    if label is not None:
        rules = setup_of(case).market.rules
        if label not in parts:
            parts = {label: find_design(history.case, label, check=False), **parts}
            rules = [label, *([] if THE_DESIGN in rules else [THE_DESIGN]), *rules]
        settings, prices["fitted"], prices["held_out"] = _fit(record, parts, label, tell)
        attrs["fit"] = json.dumps({"design": label, "settings": settings, "rules": rules})
    data = record.dataset(prices).assign_attrs(attrs)
    return Backcast(data.assign_attrs(notes=json.dumps([*notes_on(data), *notes])))


def _observed(case: Case) -> Case:
    place = f"{setup_of(case).source.label}: observed"
    if setup_of(case).observed is None:
        remedy = (
            'Add an [observed] table with price = "COLUMN", a column of the traces. '
            "`mdt backcast --case transition` shows one at work."
        )
        raise InputError(Fault(place, "missing, so there are no prices to check against", remedy))
    if all(np.isnan(values).all() for values in case.traces.observed.values()):
        remedy = "Give prices for the dates that demand has."
        raise InputError(Fault(f"{place}.price", "no interval has an observed price", remedy))
    # Each interval's date decides which plants run, though the case may have no `year`.
    if case.traces.time is not None and (faults := setup_of(case).source.roster.date_faults()):
        raise InputError(*condensed(faults))
    return case


def _strike(case: Case) -> float:
    observed = setup_of(case).observed
    if observed and observed.strike is not None:
        return observed.strike
    costs = (float(case.variable_cost(kind).max()) for kind in technologies_in(case).values())
    dearest = max([0.0, *costs])
    return dearest + 0.1 * (case.price_cap - dearest)


def _sets_prices(part: Design) -> bool:
    return overrides(part, "price") or any(hook_of(part, hook) for hook in ("subsidies", "fit"))


def _rule_to_fit(case: Case, parts: Parts) -> str:
    """The first in force that can be fitted, or else the first that is installed."""
    installed = {name: kind.model_construct() for name, kind in registry()["designs"].items()}
    installed = {name: setup_of(case).designs.get(name, each) for name, each in installed.items()}
    for label, part in (*parts.items(), *installed.items()):
        if hook_of(part, "fit"):
            return label
    remedy = "A plugin or a variant may have taken the name of the one that can. Rename that."
    raise InputError(Fault("--fit", "no installed design can be fitted", remedy))


def _fit(
    record: Record, parts: Parts, label: str, tell: Progress
) -> tuple[dict[str, Any], Prices, Prices]:
    """The settings, their prices, and each scenario's under settings found without it."""
    unfitted, scenarios = record.history.settle(parts), record.traces.scenarios
    chain = unfitted.design
    assert isinstance(chain, Combination)
    outcome, hook = chain.view_for(unfitted.outcome, label), hook_of(chain.parts[label], "fit")
    assert hook is not None

    def fitted(without: int | None) -> tuple[dict[str, Any], Prices]:
        found = hook(outcome, unfitted.by_slice(record.shown_to_fit(without), "zone"))
        design = _with_settings(parts[label], found)
        settings = design.model_dump(mode="json", by_alias=True, include=set(found))
        return settings, record.prices_of(record.history.settle(parts | {label: design}))

    tell(f"fitting {label}")
    settings, prices = fitted(None)
    held_out = Prices(*(np.full(each.shape, np.nan) for each in prices))
    # A zone's only observed scenario has none to be fitted on.
    testable = record.has_prices & (record.has_prices.sum(axis=1, keepdims=True) > 1)
    for scenario in np.flatnonzero(testable.any(axis=0)).tolist():
        tell(f"fitting {label} without {scenarios[scenario]}")
        zones = testable[:, scenario]
        for whole, own in zip(held_out, fitted(scenario)[1], strict=True):
            whole[zones, :, scenario] = own[zones, :, scenario]
    return settings, prices, held_out


def _with_settings(design: Design, found: Any) -> Design:
    about, faults = f"The hook `fit` of '{design.name}' must return", list[Fault]()
    if not isinstance(found, dict):
        raise PluginError(f"{about} a dict of its settings.")
    given = design.model_dump(by_alias=True, exclude_unset=True)
    design = validate(type(design), given | found, "", faults)
    if faults:
        raise PluginError(f"{about} settings that it accepts. {InputError(*faults)}")
    return design


def _rule_notes(today: Parts, fitted: str | None) -> Iterator[str]:
    if unused := [n for n, part in today.items() if moves_money(part) and not _sets_prices(part)]:
        yield f"What {listed(unused)} would pay is left out: only rules that set prices are run."
    pricing = [label for label, part in today.items() if overrides(part, "price")]
    later = pricing[pricing.index(fitted) + 1 :] if fitted in pricing else pricing
    if fitted and later:
        yield (
            f"The fit does not allow for {listed(later)}, which then changes its prices. To fit "
            f"only what that leaves unexplained, put {fitted} after it in market.rules."
        )


def _input_notes(case: Case) -> Iterator[str]:
    for column in sorted(case.traces.observed.keys() & case.traces.series.keys()):
        yield f"Warning: '{column}' is an input of the case too, so agreeing with it tests little."
    plants, time = setup_of(case).all_plants, case.traces.time
    if time is None:
        if any(plant.opens or plant.closes for plant in plants.values()):
            fleet = f"the fleet of {case.year}" if case.year else "every plant"
            yield f"Warning: the traces have no times, so {fleet} runs throughout."
        return
    first, last = (day.astype("M8[D]").item() for day in (time.min(), time.max()))
    if idle := [n for n, plant in plants.items() if plant.life[0] > last or plant.life[1] <= first]:
        yield f"Not open at any time from {first} to {last}, and so left out: {listed(idle)}."
