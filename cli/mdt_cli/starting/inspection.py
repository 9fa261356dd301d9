"""What `mdt check` understood of a case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import mdt
from mdt.loading.in_force import rules_of, today_of
from mdt.model.case import sample_of, setup_of, technologies_in
from mdt.model.physical import traits_of
from mdt.reading.formats.table import listed
from mdt.reading.log import counted
from mdt.results.figures.notes import case_notes
from mdt.results.tables.text import TextTable, to_csv
from mdt_cli.starting.plants.summary import of_other_years
from mdt_plugins.investor import Investors

_MOST_PLANTS_SHOWN = 20
_RUNNING = "mean_offer:,.2f emissions:.3f outage_rate:.3f"
_FIRMNESS = ("capacity_factor", "derating")
#: For each table, how many of its columns hold words, and each column as key:format.
_COLUMNS = {
    "scenarios": (1, "probability:.4g intervals:, first:.10 last:.10 peak_mw:,.0f mean_mw:,.0f"),
    "series": (2, "kind: minimum:,.3f mean:,.3f peak:,.3f"),
    "technologies": (2, "kind: full_cost:,.0f mean_offer:,.2f capacity_factor:.3f derating:.3f"),
    "fleet": (1, f"plants:, capacity_mw:,.1f may_close_mw:,.1f {_RUNNING}"),
    "plants": (3, f"technology: zone: capacity_mw:,.3f {_RUNNING}"),
    "left_out": (3, "technology: zone: capacity_mw:,.1f opens: closes:"),
    "imports": (2, "from: import_limit_mw:,.0f mean_available_mw:,.0f export_limit_mw:,.0f"),
    "agents": (3, "type: technology: count:, step_mw:,g max_capacity_mw:,g"),
}


def inspect_case(case: mdt.Case) -> dict[str, Any]:
    traces, demand = case.traces, case.demand.sum(axis=0)
    scenarios = {}
    for index, name in enumerate(traces.scenarios):
        part = slice(traces.starts[index], traces.starts[index + 1])
        ends = [None, None] if traces.time is None else traces.time[part][[0, -1]].astype("M8[m]")
        scenarios[name] = {
            "probability": float(traces.probabilities[index]),
            "intervals": len(demand[part]),
            "hours": round(float(traces.hours[part].sum()), 6),
            "first": None if ends[0] is None else str(ends[0]),
            "last": None if ends[1] is None else str(ends[1]),
            "peak_mw": float(demand[part].max()),
            "mean_mw": float(np.average(demand[part], weights=traces.hours[part])),
        }
    kinds = {
        column: kind
        for key, kind in (("variable_cost", "cost"), ("availability", "availability"))
        for technology in technologies_in(case).values()
        if isinstance(column := getattr(technology, key), str)
    } | dict.fromkeys(setup_of(case).columns.values(), "demand")
    series = {
        name: {
            "kind": kinds.get(name, "kept"),
            "minimum": float(values.min()),
            "mean": traces.mean(values),
            "peak": float(values.max()),
        }
        for name, values in traces.series.items()
    }
    plants = {name: _plant(case, name) for name in case.plants}
    return {
        "format": 1,
        "case": case.name,
        "intervals": len(traces),
        "resolution_minutes": None if traces.length is None else round(60 * traces.length, 6),
        "sampled_intervals": len(sample) if (sample := sample_of(case)) else None,
        "peak_demand_mw": case.peak_demand,
        "mean_demand_mw": traces.mean(demand),
        "peak_net_demand_mw": float(case.net_demand.sum(axis=0).max()),
        "wacc": case.finance.wacc,
        "zones": list(case.zones),
        "carbon_price": case.carbon_price,
        "outage_draws": setup_of(case).outages.draws,
        "year": case.year,
        "rules": rules_of(case),
        "today": today_of(case),
        "scenarios": scenarios,
        "series": series,
        "technologies": {
            name: {
                "kind": technology.name,
                "full_cost": case.full_cost(name),
                "variable_cost": technology.variable_cost,
                **_running(case, technology),
            }
            for name, technology in case.technologies.items()
        },
        "fleet": _fleet(plants),
        "plants": plants,
        "left_out": {name: _plant(case, name) for name in of_other_years(case)},
        "imports": {zone: _imports(case, index) for index, zone in enumerate(case.zones)},
        "agents": {name: _group(case, name) for name in case.agents},
        "findings": [
            *traces.findings,
            *setup_of(case).source.roster.log.findings,
            *_suspicions(case),
        ],
        "notes": case_notes(case),
    }


def _mean_rate(case: mdt.Case, rate: float | str) -> float:
    return case.traces.mean(case.traces.series[rate]) if isinstance(rate, str) else rate


def _running(case: mdt.Case, technology: mdt.Technology) -> dict[str, float]:
    traits = traits_of(technology)
    return {
        "mean_offer": case.traces.mean(case.variable_cost(technology)),
        "emissions": traits.emissions,
        "outage_rate": _mean_rate(case, traits.outage_rate),
        "capacity_factor": case.mean_availability(technology),
        "derating": technology.derating(case),
    }


def _plant(case: mdt.Case, name: str) -> dict[str, Any]:
    plant = setup_of(case).all_plants[name]
    return {
        "technology": plant.technology,
        "zone": case.zone(plant.zone),
        "capacity_mw": case.plant_capacity(name),
        "units": plant.units,
        **_running(case, case.technology_of(case.plant_resource(name))),
        **plant.model_dump(include={"retire", "owner", "opens", "closes", "duration", "inflow"}),
    }


def _imports(case: mdt.Case, zone: int) -> dict[str, Any]:
    """From outside the case. Lines between its own zones are no imports."""
    trades = [trade for trade in setup_of(case).trades if trade.zone == zone]
    return {
        "from": ", ".join(dict.fromkeys(trade.component.partition(".")[2] for trade in trades)),
        "import_limit_mw": sum(trade.arc.limit for trade in trades if not trade.is_export),
        "mean_available_mw": case.traces.mean(case.import_capacity[zone]),
        "export_limit_mw": sum(trade.arc.limit for trade in trades if trade.is_export),
    }


def _fleet(plants: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """The plants by technology. Means are weighted by capacity."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for plant in plants.values():
        groups.setdefault(plant["technology"], []).append(plant)
    fleet = {}
    for technology, group in sorted(groups.items()):
        sizes = np.array([plant["capacity_mw"] for plant in group])
        weights = sizes if sizes.any() else None
        fleet[technology] = {
            "plants": len(group),
            "capacity_mw": float(sizes.sum()),
            "may_close_mw": float(sizes @ [plant["retire"] for plant in group]),
        } | {
            key: float(np.average([plant[key] for plant in group], weights=weights))
            for key in ("mean_offer", "emissions", "outage_rate", *_FIRMNESS)
        }
    return fleet


def _group(case: mdt.Case, name: str) -> dict[str, Any]:
    table = case.agents[name]
    group = {"type": table.name, "count": len(list(table.build(name, case)))}
    if not isinstance(table, Investors):
        return group
    most = table.steps(case) * table.step
    return group | {"technology": table.technology, "step_mw": table.step, "max_capacity_mw": most}


def _suspicions(case: mdt.Case) -> Iterator[str]:
    traces = case.traces
    hours = np.add.reduceat(traces.hours, traces.starts[:-1])
    if odd := [n for n, h in zip(traces.scenarios, hours, strict=True) if abs(h - 8760) > 48]:
        yield f"Suspicious: the hours of {', '.join(odd[:5])} are no year, and costs are yearly."
    for name, table in case.agents.items():
        if isinstance(table, Investors):
            if table.step > case.peak_demand / 4:
                yield f"Suspicious: the step of agents.{name} is over a quarter of peak demand."
            if case.full_cost(table.technology) == 0:
                yield f"Suspicious: agents.{name} builds '{table.technology}', which costs nothing."
    plants = {name: case.technology_of(case.plant_resource(name)) for name in case.plants}
    traits = {name: traits_of(technology) for name, technology in plants.items()}
    if odd := [name for name, own in traits.items() if _mean_rate(case, own.outage_rate) >= 0.5]:
        yield f"Suspicious: {listed(odd)} would be out half the time or more. Is that in percent?"
    if odd := [name for name, own in traits.items() if own.emissions > 5]:
        yield f"Suspicious: {listed(odd)} would emit over 5 tonnes per MWh. Is that in kg?"
    if sum(map(case.plant_capacity, plants)) > 50 * case.peak_demand:
        yield "Suspicious: the plants come to over 50 times peak demand. Are they in MW?"
    for name, strip in case.strips.items():
        if strip.responsive and strip.value >= case.price_cap:
            yield f"Suspicious: strips.{name} never responds, as its value is not below the cap."


def _size(plants: dict[str, dict[str, Any]]) -> str:
    mw = sum(plant["capacity_mw"] for plant in plants.values())
    return f"{counted(len(plants), 'plant')}, {mw:,.1f} MW"


def _as_their_plants(found: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The technologies that nobody builds and whose plants run otherwise, as a dam's do."""
    built, changed = {group.get("technology") for group in found["agents"].values()}, {}
    for name, plants in found["fleet"].items():
        own = found["technologies"][name]
        if name not in built and any(abs(plants[key] - own[key]) > 5e-4 for key in _FIRMNESS):
            changed[name] = own | {key: plants[key] for key in _FIRMNESS}
    return changed


def inspection_tables(found: dict[str, Any]) -> list[TextTable]:
    minutes, sampled = found["resolution_minutes"], found["sampled_intervals"]
    carbon, draws = found["carbon_price"], found["outage_draws"]
    overview = TextTable(found["case"], ["the case is valid", ""])
    overview.rows = [
        ["Scenarios", f"{len(found['scenarios']):,}"],
        ["Intervals", f"{found['intervals']:,}"],
        *([["  sampled", f"{sampled:,}"]] if sampled else []),
        ["Resolution", f"{minutes:g} minutes" if minutes else "weighted, with no order in time"],
        ["Peak demand", f"{found['peak_demand_mw']:,.2f} MW"],
        ["Mean demand", f"{found['mean_demand_mw']:,.2f} MW"],
        ["Peak net demand", f"{found['peak_net_demand_mw']:,.2f} MW"],
        ["WACC", f"{100 * found['wacc']:.2f}%"],
        *([["Carbon price", f"{carbon:,g} per tonne"]] if carbon else []),
        *([["Outage draws", f"{draws:,} for each scenario"]] if draws else []),
        *([["Rules in force", ", ".join(found["rules"])]] if found["rules"] else []),
        *([[f"Fleet of {year}", _size(found["plants"])]] if (year := found["year"]) else []),
        *([["  left out by date", _size(found["left_out"])]] if found["left_out"] else []),
    ]
    overview.footnotes = [*found["findings"], *(f"Note: {note}" for note in found["notes"])]
    if of_plants := _as_their_plants(found):
        found = found | {"technologies": found["technologies"] | of_plants}
        names = ", ".join(of_plants)
        overview.footnotes.append(
            f"For {names}, capacity factor and derating are the plants' mean."
        )
    if (count := len(found["plants"])) > _MOST_PLANTS_SHOWN:
        overview.footnotes.append(f"The {count:,} plants are summed here. --format csv has each.")
        found = found | {"plants": {}}
    elif count == len(found["fleet"]):
        found = found | {"fleet": {}}
    if len(found["left_out"]) > _MOST_PLANTS_SHOWN:
        overview.footnotes.append("--format csv has each plant that is left out by date.")
        found = found | {"left_out": {}}
    if not any(zone["from"] for zone in found["imports"].values()):
        found = found | {"imports": {}}
    tables = [overview]
    for key, (labels, shown) in _COLUMNS.items():
        forms = dict(column.split(":") for column in shown.split())
        header = [name.replace("_mw", " MW").replace("_", " ") for name in (key, *forms)]
        table = TextTable("", header, labels=labels)
        for name, item in found[key].items():
            cells = ("–" if item.get(k) is None else format(item[k], f) for k, f in forms.items())
            table.rows.append([name, *cells])
        if table.rows:
            tables.append(table)
    return tables


def inspection_csv(found: dict[str, Any]) -> str:
    def flat(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for name, item in value.items():
                yield from flat(f"{key}.{name}".lstrip("."), item)
        else:
            yield from ((key, item) for item in (value if isinstance(value, list) else [value]))

    return to_csv([("key", "value"), *flat("", found)])
