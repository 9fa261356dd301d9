"""One design's way through the years: what each year builds and closes, and leaves to the next."""

from __future__ import annotations

import gc
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mdt.loading.in_force import design_in_force
from mdt.loading.overrides import join_key
from mdt.market.system import MW_TOLERANCE
from mdt.model.case import Case, setup_of, source_plant
from mdt.model.physical import Resource
from mdt.parallel import Context, Record
from mdt.pathways.years import naming
from mdt.results.figures.metrics import Figures
from mdt.results.result import Result
from mdt.rules.design import Design
from mdt.study.solving import open_game, result_of, settle

#: A vintage is stranded if it loses more than this share of its annuities.
_STRANDED_BEYOND = 1e-3


def solve_year(context: Context, case: Case, design: str | Design) -> Record:
    """The "result", what was "built", each plant's MW "kept", and expected "profit_per_mw"."""
    assert case.year is not None
    # Earlier years' intervals must not stay in memory, so the context's markets go unused too.
    gc.collect()
    with naming(case.year):
        label, game = open_game(case, design, lambda w: context.progress(f"{case.year}, {w}"))
        found, figures = settle(game)
    profits = figures.expected(figures.accounts.by_resource).tolist()
    held = list(zip(game.resources, profits, game.fleet(found.state).tolist(), strict=True))
    kept = dict.fromkeys(case.plants, 0.0)
    for resource, _, size in held:
        # A plant that leaves the market under a design's contract has not closed.
        if (plant := source_plant(resource)) in kept:
            kept[plant] += size
    return {
        "result": result_of(label, design_in_force(case, design), found, figures),
        "built": list(_built(figures)),
        "kept": kept,
        "profit_per_mw": {r.name: profit / size for r, profit, size in held if size},
    }


def _built(figures: Figures) -> Iterator[tuple[str, str, str, float]]:
    """The builder, its group if it is a firm, the resource and the MW. Contracts do not last."""
    game = figures.game
    for group, agent, choice in zip(game.groups, game.agents, figures.state, strict=True):
        for resource, size in zip(agent.resources, choice.capacity, strict=True):
            if resource.role != "independent" or resource.last_resort or size <= MW_TOLERANCE:
                continue
            if game.design.benchmark:
                yield next(_groups_like(resource, game.case), agent.name), "", resource.name, size
            else:
                yield agent.name, group, resource.name, size


def _groups_like(pool: Resource, case: Case) -> Iterator[str]:
    """The groups of investors that build the same technology in the same zone."""
    for name, table in case.agents.items():
        sites = {(r.technology, r.zone) for a in table.build(name, case) for r in a.resources}
        if (pool.technology, pool.zone) in sites:
            yield name


@dataclass
class Vintage:
    """What one builder added in one year."""

    builder: str
    group: str
    technology: str
    zone: str
    capacity_mw: float
    opens: int
    closes: int
    #: Per MW: its annuity, and its expected profit in each year that it has run.
    annuity: float
    profits: dict[int, float] = field(default_factory=dict)

    def as_plant(self, case: Case) -> dict[str, Any]:
        # The capital that gives its own annuity, at this year's cost of capital and lifetime.
        unit = case.technologies[self.technology].model_copy(update={"investment_cost": 1.0})
        return {
            **{key: getattr(self, key) for key in ("technology", "zone", "opens", "closes")},
            "capacity": self.capacity_mw,
            "investment_cost": self.annuity / case.annuity(unit),
            "owner": setup_of(case).group_owners.get(self.group),
        }

    def in_hindsight(self, weights: Mapping[int, float]) -> dict[str, Any]:
        annuities = self.annuity * sum(weights[year] for year in self.profits)
        value = sum(weights[year] * profit for year, profit in self.profits.items()) - annuities
        return {
            "capacity_mw": self.capacity_mw,
            "present_value_per_mw": value,
            "stranded": value < -_STRANDED_BEYOND * annuities - 1e-6,
            "technology": self.technology,
            "zone": self.zone,
            "year": self.opens,
        }


class History:
    """Call `begin` with each year's stated case, solve `case`, and give the record to `end`."""

    case: Case

    def __init__(self) -> None:
        self.results: dict[int, Result] = {}
        self.vintages: dict[str, Vintage] = {}
        self.closures: list[dict[str, Any]] = []
        #: The MW that are left of each plant that has been closed by choice, in whole or in part.
        self._left: dict[str, float] = {}
        #: The technology and the MW of each plant that stood at the end of the last year.
        self._standing: dict[str, tuple[str, float]] = {}

    def begin(self, year: int, stated: Case) -> None:
        changes: dict[tuple[str, ...], Any] = {}
        for name, vintage in self.vintages.items():
            if year < vintage.closes:
                changes["plants", name] = vintage.as_plant(stated)
                changes["pathway", "vintages", name] = vintage.builder
        for name, left in self._left.items():
            if name in stated.plants and (size := stated.plant_capacity(name)) > left:
                changes["plants", name, "capacity"] = left
                changes["plants", name, "retire"] = bool(left) and stated.plants[name].retire
                changes["pathway", "closed", name] = size - left
        with naming(year):
            self.case = stated.with_overrides({join_key([*k]): v for k, v in changes.items()})

    def end(self, year: int, record: Record) -> None:
        case, result, profits = self.case, record["result"], record["profit_per_mw"]
        if unsettled := [earlier for earlier, each in self.results.items() if not each.solved]:
            note = f"Warning: this year follows on from {unsettled[0]}, which had no equilibrium."
            result.dataset.attrs["notes"] = json.dumps([*result.notes, note])
        self.results[year], resources = result, result.to_dict()["resources"]
        for name, (technology, size) in self._standing.items():
            if size and name not in case.plants:
                reason = "end of life" if name in self.vintages else "its date"
                self._close(year, name, technology, size, reason)
        self._standing = {}
        for name, plant in case.plants.items():
            left = record["kept"][name]
            self._standing[name] = plant.technology, left
            if (closed := case.plant_capacity(name) - left) > MW_TOLERANCE:
                self._left[name] = left if left > MW_TOLERANCE else 0.0
                self._close(year, name, plant.technology, closed, "by choice")
            if name in self.vintages:
                self.vintages[name].profits[year] = profits.get(case.plant_resource(name).name, 0.0)
        builds = Counter(builder for builder, *_ in record["built"])
        for builder, group, resource, size in record["built"]:
            name = f"{builder}@{year}" if builds[builder] == 1 else f"{builder} {resource}@{year}"
            technology, zone = resources[resource]["technology"], resources[resource]["zone"]
            # It runs in each year whose 1 July falls within its lifetime.
            life = max(math.ceil(case.technologies[technology].lifetime - 0.5), 1)
            closes, annuity = min(year + life, 9999), case.annuity(technology)
            vintage = Vintage(builder, group, technology, zone, size, year, closes, annuity)
            self.vintages[name], vintage.profits[year] = vintage, profits[resource]
            self._standing[name] = technology, size

    def _close(self, year: int, plant: str, technology: str, size: float, reason: str) -> None:
        row = {"year": year, "plant": plant, "technology": technology, "capacity_mw": size}
        self.closures.append(row | {"reason": reason})
