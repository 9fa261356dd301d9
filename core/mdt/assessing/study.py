"""The verb: one fleet's risk of lost load, its shortfall, and its marginal credits."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from mdt.assessing.events import event_variables
from mdt.assessing.result import Adequacy
from mdt.game.agent import Choice
from mdt.game.game import Game, Progress
from mdt.market.shortage.credits import Accreditation, Assessment
from mdt.model.case import Case, sample_of, source_plant
from mdt.model.physical import Resource
from mdt.results.figures.metrics import Figures
from mdt.results.figures.notes import case_notes
from mdt.results.findings import case_attributes
from mdt.results.names import METRICS
from mdt.results.verdict import Standard, checked_standard
from mdt.rules.design import Design
from mdt.study.solving import check_case, open_game, settle

_USUAL_STANDARD = Standard("lole_hours", 3)


class _SpotOnly(Design):
    name = "existing"


def adequacy(
    case: Case,
    design: str | Design | None = None,
    *,
    standard: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> Adequacy:
    """Study the existing fleet, or the one that a design ends with, on every interval.

    `standard` is such as `{"unserved_pct": 0.002}`, and 3 hours of lost load a year by default.
    """
    check_case(case)
    limit = checked_standard(standard) or _USUAL_STANDARD
    figures, about = _existing(case, progress) if design is None else _ended(case, design, progress)
    game, zones = figures.game, case.zones
    new = tuple(
        Resource(f"(new) {pair}", pair[1], pair[0]) for pair in product(zones, case.technologies)
    )
    game.progress("finding the shortfall")
    assessment = Assessment(game.market, game.fleet(figures.state), limit, new=new)
    shortfall = assessment.shortfall_in_market()
    game.progress("working out the credits")
    found = assessment.accreditation()
    variables = {
        **{key: ((), figures.metrics[key]) for key in METRICS},
        **{f"standard_error_{k}": ((), v) for k, v in (figures.standard_errors or {}).items()},
        **{f"zone_{key}": ("zone", figures.expected(v)) for key, v in figures.by_zone.items()},
        **event_variables(figures),
        **_credits(figures, found, new),
        "shortfall_mw": ((), shortfall),
    }
    notes = [*_notes(figures, limit), *found.notes, *case_notes(case)]
    if standard is None:
        notes.insert(0, f"No standard was given, so {limit} is assumed. `--standard` sets yours.")
    about |= {"standard": json.dumps({limit.metric: limit.limit})}
    labels = {"zone": np.array(zones, object), "technology": np.array([*case.technologies], object)}
    return Adequacy(xr.Dataset(variables, labels, case_attributes(case, notes) | about))


def _existing(case: Case, progress: Progress | None) -> tuple[Figures, dict[str, str]]:
    game = Game(case, _SpotOnly(), progress, full_series=True)
    existing = game.market.system.existing
    state = tuple(Choice(tuple(existing[own].tolist())) for own in game.resource_indices)
    game.progress("dispatching the existing fleet")
    return Figures(game, state), {"design": "", "status": "", "message": ""}


def _ended(
    case: Case, design: str | Design, progress: Progress | None
) -> tuple[Figures, dict[str, str]]:
    label, game = open_game(case, design, progress)
    found, figures = settle(game)
    if sample_of(case) is not None:
        figures = Figures(figures.game.again(full_series=True), found.state)
    return figures, {"design": label, "status": found.status, "message": found.message}


def _credits(figures: Figures, found: Accreditation, new: tuple[Resource, ...]) -> dict[str, Any]:
    case, resources = figures.case, figures.game.resources
    sizes, shape = figures.game.fleet(figures.state), (len(case.zones), len(case.technologies))
    # A closed plant that a design holds is the same plant.
    plant_mw = dict.fromkeys(case.plants, 0.0)
    for name, size in zip(map(source_plant, resources), sizes, strict=True):
        if name in plant_mw:
            plant_mw[name] += size
    plants = [case.plant_resource(name) for name in case.plants]
    sites = {(r.zone, r.technology) for r in resources if _is_typical(r, case)}
    used = {resource.technology for resource in resources}
    is_known = [(r.zone, r.technology) in sites or r.technology not in used for r in new]
    return {
        "credit": (("zone", "technology"), np.reshape([found.credits[r.name] for r in new], shape)),
        "is_known": (("zone", "technology"), np.reshape(is_known, shape).astype(bool)),
        "zone_credit": ("zone", [found.zone_credits[zone] for zone in case.zones]),
        "plant": ("plant", np.array([*case.plants], object)),
        "plant_technology": ("plant", np.array([r.technology for r in plants], object)),
        "plant_zone": ("plant", np.array([r.zone for r in plants], object)),
        "plant_capacity_mw": ("plant", [*plant_mw.values()]),
        "plant_credit": ("plant", [found.credits[r.name] for r in plants]),
    }


def _is_typical(resource: Resource, case: Case) -> bool:
    """Whether its technology says how it runs. If only plants do, a new MW looks perfect."""
    kinds = case.technology_of(resource), case.technologies[resource.technology]
    keys = ("availability", "outage_rate", "inflow")
    return all(getattr(kinds[0], key, None) == getattr(kinds[1], key, None) for key in keys)


def _notes(figures: Figures, standard: Standard) -> Iterator[str]:
    draws, fails = figures.system.traces.draws, figures.system.has_outages
    if not (draws and fails):
        cause = "As no existing plant has an `outage_rate`" if draws else "With no draws of outages"
        remedy = "Set outages.draws." if fails else "Give plants an `outage_rate`, and draws."
        yield f"Warning: risk is understated. {cause}, nothing ever fails at random. {remedy}"
    elif draws == 1:
        yield "One draw of outages gives no standard error. Raise outages.draws."
    elif standard.is_close(
        {"metrics": figures.metrics, "standard_errors": figures.standard_errors}
    ):
        yield (
            "The fleet is within two standard errors of the standard, so other draws of outages "
            "could change the verdict. Raise outages.draws."
        )
    if sample_of(figures.case) is not None:
        yield "These figures are for every interval, although the case samples days for its game."
