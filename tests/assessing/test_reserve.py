"""A reserve made of plants that would close, and how one is sized with storage or zones."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mdt
from assessing.small import line, noted, small, store
from mdt.market.shortage import sizing
from mdt.testing import check_accounts

#: At the cap for ten hours, none of these earns its fixed cost.
OLD = {
    "cheap": (20, {"fixed_cost": 20_000, "variable_cost": 300, "investment_cost": 9e5}),
    "shaky": (30, {"fixed_cost": 15_000, "variable_cost": 300, "availability": 0.5}),
    "dear": (50, {"fixed_cost": 70_000, "variable_cost": 300}),
}


def reserve(peak, overrides=(), **columns):
    more = {f"plants.{name}.retire": True for name in OLD}
    more["technologies.new"] = {"fixed_cost": 50_000, "variable_cost": 100}
    more["designs.sr"] = {"plants": True, "technologies": ["new"]}
    return small([peak, 50], {"gas": 100} | OLD, more | dict(overrides), hours=[10, 100], **columns)


def held(result):
    resources = result.to_dict()["resources"].items()
    sizes = {name: r["capacity_mw"] for name, r in resources if r["role"] == "contracted"}
    return {name.split()[0]: size for name, size in sizes.items() if size}


@pytest.mark.parametrize("clearing", ["auto", "lp"])
@pytest.mark.parametrize(
    ("peak", "taken"),
    [
        (100, {}),
        (110, {"cheap": 20}),
        (125, {"cheap": 20, "shaky": 30}),
        (150, {"cheap": 20, "shaky": 30, "new": 15}),
    ],
)
def test_whole_plants_are_taken_cheapest_first_and_the_rest_is_built(peak, taken, clearing):
    result = mdt.solve(reserve(peak, {"solver.clearing": clearing}), "sr")
    assert held(result) == pytest.approx(taken, abs=1e-3)
    assert (result.metrics["lole_hours"], result.metrics["retired_capacity_mw"]) == (0, 100)


def test_a_plant_in_reserve_has_its_own_costs_and_moves_no_price():
    case = reserve(110, {"plants.cheap.variable_cost": 400, "plants.cheap.fixed_cost": 12_000})
    result, without = mdt.solve(case, "sr"), mdt.solve(case, "eom").metrics
    own = 20 * 12_000 + 100 * 400
    assert result.metrics["price_mean"] == without["price_mean"]
    assert result.metrics["system_cost"] == pytest.approx(without["system_cost"] - 100 * 5000 + own)
    bill = result.to_dict()["consumer_cost_by_item"]["strategic reserve"]
    assert bill == pytest.approx(own - 100 * 1000)
    assert noted(result, "left the market: cheap.")
    check_accounts("sr", case)


def test_a_plant_that_stays_open_is_not_taken():
    result = mdt.solve(reserve(150, {"plants.cheap.fixed_cost": 100}), "sr")
    assert held(result) == pytest.approx({"shaky": 30, "new": 15})
    assert noted(mdt.solve(reserve(150, {"plants.*.retire": False}), "sr"), "no effect")


def test_a_contracted_copy_of_a_plant_keeps_its_drawn_outages():
    class Mothball(mdt.Design):
        name = "mothball"

        def agents(self, case):
            plant = case.plant_resource("old")
            copy = dataclasses.replace(plant, name="kept", role="contracted", last_resort=True)
            yield mdt.Agent("operator", [copy], start=mdt.Choice((60.0,)))

    old = {"plants.old.outage_rate": 0.3, "plants.old.repair_hours": 2, "outages.draws": 3}
    case = small([50] * 24, {"old": 60}, old)
    closing = case.with_overrides({"plants.old.retire": True, "plants.old.fixed_cost": 1e6})
    kept, running = mdt.solve(closing, Mothball()), mdt.solve(case, "eom")
    assert kept.metrics["unserved_mwh"] == pytest.approx(running.metrics["unserved_mwh"]) != 0
    assert case.plant_resource("old") == mdt.Resource("old (existing)", "old", "system", "existing")


def test_a_store_that_closes_can_be_held_too():
    more = {"plants.store.retire": True, "designs.sr": {"plants": True, "lole_hours": 0}}
    plants = {"gas": (90, {"fixed_cost": 9e5}), "store": store(20, 2, fixed_cost=9000)}
    assert held(mdt.solve(small([20, 100, 20], plants, more), "sr")) == {"store": 20}


def coupled(seed, hours):
    random = np.random.default_rng(seed)
    demand = {zone: 50 + 60 * random.random(48) ** 2 for zone in "ab"}
    plants = {"gas": (random.uniform(100, 140), {"zone": "a"}), "cell": store(15, 2, zone="b")}
    more = {"designs.sr": {"lole_hours": hours, "technologies": ["gas"]}}
    return small(demand, plants, line(random.uniform(40, 90)) | more)


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from([0, 2, 6]))
def test_with_storage_and_zones_no_smaller_reserve_meets_the_standard(seed, hours):
    case = coupled(seed, hours)
    result = mdt.solve(case, "sr")
    sizes = result.dataset["resource_capacity_mw"].to_series().filter(like="(reserve)")
    assert result.metrics["lole_hours"] <= hours

    class Fixed(mdt.Design):
        name = "fixed"
        sizes: tuple[float, ...]

        def agents(self, case):
            pools = [mdt.Resource(n, "gas", n.split()[2], "contracted", True) for n in sizes.index]
            yield mdt.Agent("operator", pools, start=mdt.Choice(self.sizes))

    less = sizes.sum() - 0.0011
    for shares in (*np.eye(2), sizes.to_numpy() / sizes.sum()) if less > 0 else ():
        smaller = Fixed(sizes=tuple((less * shares).tolist()))
        assert mdt.solve(case, smaller).metrics["lole_hours"] > hours


def test_that_takes_few_clearings(monkeypatch):
    cleared, shed_by = [], sizing.shed_by
    monkeypatch.setattr(sizing, "shed_by", lambda *given: cleared.append(1) or shed_by(*given))
    for seed in range(5):
        mdt.solve(coupled(seed, 3), "sr")
    # Bisection takes about 17 for each of three mixes.
    assert 10 < len(cleared) < 5 * 16
