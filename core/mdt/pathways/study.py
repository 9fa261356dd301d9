"""The verb: each design's years in order, with the designs side by side."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from os import PathLike

import numpy as np
import xarray as xr

from mdt.game.game import Progress
from mdt.model.case import Case, sample_of
from mdt.model.memory import most_draws
from mdt.model.physical import traits_of
from mdt.parallel import Options, Pool, Tally, Task, inputs_of
from mdt.parallel.store import store_at
from mdt.pathways.history import History, solve_year
from mdt.pathways.result import Pathway
from mdt.pathways.years import overrides_by_year, present_weights, stated_years
from mdt.ranking.work import is_small
from mdt.results.findings import case_attributes
from mdt.results.verdict import checked_standard
from mdt.rules.design import Design
from mdt.study.solving import check_case, label_of, listed_designs

_RESAMPLED = (
    "Days are sampled anew each year, by demand net of the wind and sun that have been built. That "
    "alone can build, close or strand plant. To rule it out, remove traces.representative_days."
)


def pathway(
    case: Case,
    designs: Iterable[str | Design],
    *,
    standard: Mapping[str, float] | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Pathway:
    """Solve the case's `[years]` in order under each design. What is built in one year stays.

    Everyone looks only at the year at hand. The other arguments are as in `rank`, but `standard`
    only judges the years, and tunes nothing.
    """
    found = unsaved_pathway(case, designs, standard, Options(out, workers, scheduler, progress))
    if out is not None:
        found.save(out)
    return found


def unsaved_pathway(
    case: Case,
    designs: Iterable[str | Design],
    standard: Mapping[str, float] | None,
    options: Options,
) -> Pathway:
    """`pathway`, which saves its solves but leaves the caller to save the whole."""
    check_case(case)
    limit, wanted = checked_standard(standard), {label_of(d): d for d in listed_designs(designs)}
    stated, store = stated_years(case, list(wanted.values())), store_at(options.out, Pathway.kind)
    years, histories = list(stated), {label: History() for label in wanted}

    def start(label: str, year: int) -> Task:
        history, design = histories[label], wanted[label]
        history.begin(year, stated[year])
        inputs = inputs_of(history.case, design) | {"the job": "a pathway's year"} if store else {}
        pool.submit(
            task := Task(f"{label}, {year}", solve_year, lambda: history.case, design, inputs)
        )
        return task

    # A design's years follow one another, so workers beyond one for each design would be idle.
    most_workers = min(most_draws(case), len(wanted))
    tally = Tally(len(wanted) * len(years), "solves")
    with Pool(options, tally, store, most_workers, may_be_quick=is_small(case)) as pool:
        tasks = {label: start(label, years[0]) for label in wanted}
        for year, following in zip(years, [*years[1:], None], strict=True):
            for label, history in histories.items():
                history.end(year, pool.run({label: tasks[label]})[label])
                if following:
                    tasks[label] = start(label, following)

    wacc = stated[years[0]].finance.wacc
    weights = present_weights(years, wacc)
    earliest = {
        name: math.ceil(years[0] + traits_of(technology).lead_time)
        for each in stated.values()
        for name, technology in each.technologies.items()
        if not each.can_build(name)
    }
    findings = {
        "standard": limit and {limit.metric: limit.limit},
        "discount_rate": wacc,
        "overrides": overrides_by_year(case),
        "earliest": earliest,
        "vintages": {
            label: {name: each.in_hindsight(weights) for name, each in history.vintages.items()}
            for label, history in histories.items()
        },
        "closures": {label: history.closures for label, history in histories.items()},
    }
    notes = [_RESAMPLED] if any(_is_resampled(each.case) for each in histories.values()) else []
    dataset = xr.Dataset(
        {"weight": ("year", list(weights.values()))},
        {"design": np.array(list(wanted), object), "year": years},
        case_attributes(case, notes) | {"findings": json.dumps(findings, default=str)},
    )
    return Pathway(dataset, {label: history.results for label, history in histories.items()})


def _is_resampled(case: Case) -> bool:
    """Whether a year's sampled days depend on what earlier years built."""
    kinds = (case.technology_of(case.plant_resource(name)) for name in case.vintages)
    return any(isinstance(kind.availability, str) for kind in kinds) and sample_of(case) is not None
