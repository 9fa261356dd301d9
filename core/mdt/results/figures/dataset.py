"""Lays a solved game out as an xarray Dataset, which needs no plugin to be read."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mdt.game.risk import p95
from mdt.game.searching.search import SearchResult
from mdt.loading.in_force import describes_conduct, rules_of
from mdt.model.case import sample_of, setup_of, weather_case
from mdt.results.declared import declarations
from mdt.results.figures import profiles
from mdt.results.figures.explanations import design_metrics, next_step, settings_at
from mdt.results.figures.metrics import Figures, percent
from mdt.results.figures.owners import owners
from mdt.results.names import METRICS, RESULT_FORMAT, unit_of
from mdt.rules.design import Composite, Design, parts_of
from mdt.settings import summary_of


def build_dataset(
    label: str,
    found: SearchResult,
    figures: Figures,
    full_series: Figures | None,
    notes: Sequence[str],
    intervals: bool,
    versions: dict[str, str],
    unresolved: Design,
) -> xr.Dataset:
    case, game = figures.case, figures.game
    data: dict[str, Any] = {
        "scenario": list(case.traces.scenarios),
        "zone": list(case.zones),
        "probability": ("scenario", figures.probabilities),
        **{key: ((), figures.metrics[key]) for key in METRICS},
        **{f"scenario_{key}": ("scenario", v) for key, v in figures.by_scenario.items()},
        **{f"zone_{key}": ("zone", figures.expected(v)) for key, v in figures.by_zone.items()},
        **_strips(figures, found),
        **_agents(figures, found),
        **owners(figures, found.certificate),
        **_resources(figures),
        **_payments(figures),
        **_path(figures, found),
        **profiles.price_levels(figures),
        **profiles.net_demand_envelope(figures),
        **profiles.worst_day(figures),
        **profiles.neighbours(figures),
        **profiles.over_the_year(full_series or figures),
        **(profiles.every_interval(figures) if intervals else {}),
    }
    if full_series is not None:
        data |= {f"full_series_{key}": ((), full_series.metrics[key]) for key in METRICS}
    errors = figures.standard_errors or {}
    data |= {f"standard_error_{key}": ((), error) for key, error in errors.items()}
    dataset = xr.Dataset({name: _variable(name, value) for name, value in data.items()})
    for name, variable in dataset.variables.items():
        if unit := unit_of(str(name), case.currency):
            variable.attrs["units"] = unit
    details = {
        agent.name: dict(agent.details(figures.outcome, choice))
        for agent, choice in zip(game.agents, found.state, strict=True)
    }
    metrics = design_metrics(figures)
    sizes = [sum(sum(choice.capacity) for choice in state) for state in found.cycle]
    dataset.attrs = {
        "format": RESULT_FORMAT,
        "design": label,
        "rules": game.design.name,
        "rules_in_force": json.dumps([] if game.design.benchmark else rules_of(case)),
        "conduct": int(describes_conduct(game.design)),
        "summary": summary_of(game.design),
        "title": summary_of(game.design).partition(":")[0].rstrip(".") or label,
        "draws": case.traces.draws,
        "benchmark": int(game.design.benchmark),
        "case": case.name,
        "currency": case.currency,
        "status": found.status,
        "message": found.message,
        "rounds": found.rounds,
        "traces_sha256": weather_case(case).traces.digest,
        # NetCDF attributes are flat, so these hold JSON.
        "notes": json.dumps(list(notes)),
        "settings": json.dumps(settings_at(game.design, metrics)),
        "details": json.dumps({name: own for name, own in details.items() if own}, default=float),
        "cycle_capacity_mw": json.dumps([min(sizes), max(sizes)] if sizes else None),
        "resolved_case": json.dumps(case.to_dict()),
        "given_case": json.dumps(setup_of(case).config, default=str),
        **_origins(unresolved, game.design),
        **declarations(game.design),
        "sampled": int(sample_of(case) is not None),
        "step_cost": game.step_cost,
        "design_metrics": json.dumps(metrics),
        "versions": json.dumps(versions),
    }
    return dataset


def _origins(unresolved: Design, design: Design) -> dict[str, str]:
    """Which settings the case gave, which were derived from it, and their units."""
    given, derived, units = [], [], {}
    for (label, before), after in zip(
        parts_of(unresolved).items(), parts_of(design).values(), strict=False
    ):
        prefix = f"{label}." if isinstance(design, Composite) else ""
        for name, field in type(before).model_fields.items():
            key, extra = prefix + (field.alias or name), field.json_schema_extra
            if name in before.model_fields_set:
                given.append(key)
            if getattr(before, name) != getattr(after, name, None):
                derived.append(key)
            if isinstance(extra, dict) and extra.get("unit"):
                units[key] = extra["unit"]
    found = {"given_settings": given, "derived_settings": derived, "setting_units": units}
    return {name: json.dumps(value) for name, value in found.items()}


def _variable(name: str, value: Any) -> xr.Variable:
    dimensions, values = value if isinstance(value, tuple) else (name, value)
    if isinstance(values, list):
        values = np.array(values, dtype=object)
    return xr.Variable(dimensions, values)


def _strips(figures: Figures, found: SearchResult) -> dict[str, Any]:
    unserved, demand = figures.strip_unserved, figures.strip_demand
    covered = figures.game.covered(figures.state)
    worst = [p95(row, figures.probabilities) for row in percent(unserved, demand)]
    regrets = {k: v for each in found.certificate for k, v in (each.strip_regrets or {}).items()}
    return {
        "strip": list(figures.case.strips),
        "strip_unserved_mwh": (("strip", "scenario"), unserved),
        "strip_unserved_pct": ("strip", percent(*map(figures.expected, (unserved, demand)))),
        "strip_unserved_pct_p95": ("strip", np.array(worst)),
        "strip_insured": ("strip", np.array([name in covered for name in figures.case.strips])),
        **{f"strip_{k}": ("strip", figures.expected(v)) for k, v in figures.strip_costs.items()},
        "strip_regret": ("strip", np.array([regrets.get(n, np.nan) for n in figures.case.strips])),
    }


def _agents(figures: Figures, found: SearchResult) -> dict[str, Any]:
    game, probabilities = figures.game, figures.probabilities
    profit = np.array([figures.accounts.profit(agent.name) for agent in game.agents])
    profit = profit.reshape(len(game.agents), len(probabilities))
    answers = list(zip(found.state, found.certificate, strict=True))
    steps = [next_step(game, index, found.state) for index in range(len(game.agents))]
    columns = {
        "capacity_mw": [game.held(index, choice) for index, choice in enumerate(found.state)],
        "next_step_gain": [np.nan if step is None else step[0] for step in steps],
        "profit_mean": profit @ probabilities,
        "profit_cvar": [
            a.risk.cvar(p, probabilities) for a, p in zip(game.agents, profit, strict=True)
        ],
        "confidence": [agent.risk.confidence for agent in game.agents],
        "regret": [np.nan if r.regret is None else r.regret for _, r in answers],
    }
    settled = [r.choice == choice and not r.failure for choice, r in answers]
    return {
        "agent": [agent.name for agent in game.agents],
        "agent_group": ("agent", game.groups),
        "agent_is_investor": ("agent", np.arange(len(game.agents)) < len(game.investors)),
        "agent_profit": (("agent", "scenario"), profit),
        **{f"agent_{key}": ("agent", np.array(v, dtype=float)) for key, v in columns.items()},
        "agent_is_firm": ("agent", np.array([step is not None for step in steps], dtype=bool)),
        "agent_next_step_blocked_by": ("agent", [(step and step[1]) or "" for step in steps]),
        "agent_settled": ("agent", np.array(settled, dtype=bool)),
    }


def _resources(figures: Figures) -> dict[str, Any]:
    resources = figures.game.resources
    energy = figures.expected(figures.energy)
    return {
        "resource": [resource.name for resource in resources],
        "resource_technology": ("resource", [resource.technology for resource in resources]),
        "resource_kind": ("resource", [t.name for t in figures.system.technologies]),
        "resource_zone": ("resource", [resource.zone for resource in resources]),
        "resource_role": ("resource", [resource.role for resource in resources]),
        "resource_capacity_mw": ("resource", figures.game.fleet(figures.state)),
        "resource_output_mwh": ("resource", energy),
    }


def _payments(figures: Figures) -> dict[str, Any]:
    amounts = figures.accounts.amounts
    table = np.array(list(amounts.values())).reshape(len(amounts), len(figures.probabilities))
    return {
        "payment": (("entry", "scenario"), table),
        **{
            f"payment_{part}": ("entry", [key[index] for key in amounts])
            for index, part in enumerate(("payer", "payee", "item"))
        },
    }


def _path(figures: Figures, found: SearchResult) -> dict[str, Any]:
    fleets = np.array([figures.game.fleet(state) for _, state in found.path])
    return {
        "path_agent": ("move", [name for name, _ in found.path]),
        "path_capacity_mw": (("move", "resource"), fleets),
    }
