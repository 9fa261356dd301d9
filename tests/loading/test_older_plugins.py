"""A name that mdt took after format 1 yields to a plugin's or a case's own."""

from types import SimpleNamespace

import pytest

import mdt
from mdt.loading.registry import Registry, registry
from mdt.testing import tiny_case
from mdt_designs import CapacityMarket, ReserveDemandCurve

OLDER = """\
import mdt


class Hedge(mdt.Design):
    name = "hedge"
    subsidies: float = 30_000.0

    def lever(self):
        return self.subsidies

    metrics = notes = coupled_ceiling = lever

    def payments(self, outcome):
        cost = outcome.case.technologies["peak"].variable_cost
        rate = self.lever() + cost
        yield mdt.Payment("own", mdt.CONSUMERS, mdt.OWNERS, rate * outcome.capacity)


class Kind(mdt.Technology):
    name = "kind"
    emissions: str = "high"
    outage_rate: float = 50.0
    lead_time: str = "short"

    def network(self):
        raise AssertionError


class Fleet(mdt.Component):
    name = "fleet"
    mw: float = 0.0

    def connect(self, program):
        program.inject("system", program.variable("flow", self.mw))


@mdt.hookimpl
def mdt_designs():
    return [Hedge]


@mdt.hookimpl
def mdt_technology_kinds():
    return [Kind]


@mdt.hookimpl
def mdt_components():
    names = ("outages", "observed", "years")
    return [Fleet, *(type(n, (Fleet,), {"name": n, "__module__": __name__}) for n in names)]
"""


@pytest.fixture
def _older(tmp_path):
    (tmp_path / "older.py").write_text(OLDER)
    mdt.load_plugin(tmp_path / "older.py")


@pytest.mark.usefixtures("_older")
def test_a_design_keeps_its_name_its_settings_and_its_methods():
    case = tiny_case({"agents.*.count": 1}, storage=True)
    found = mdt.solve(case, "hedge").to_dict()
    capacity = sum(resource["capacity_mw"] for resource in found["resources"].values())
    assert found["consumer_cost_by_item"]["own"] == pytest.approx(30_080 * capacity)
    assert (found["design_metrics"], found["settings"]) == ({}, {"subsidies": 30_000})


@pytest.mark.usefixtures("_older")
def test_a_kind_and_components_keep_theirs():
    own = {"technologies.base.kind": "kind", "technologies.base.outage_rate": 70}
    own |= {"fleet.ships.mw": 0, "outages.draws.mw": 0, "observed.price.mw": 0, "agents.*.count": 0}
    own |= {"technologies.base.lead_time": "long", "years.ships.mw": 0}
    plain = mdt.solve(tiny_case({"agents.*.count": 0}), "eom")
    assert mdt.solve(tiny_case(own), "eom").metrics == pytest.approx(plain.metrics)


def test_a_variant_may_be_called_hedge():
    case = tiny_case({"designs.hedge": {"extends": "ro", "strike": 100}})
    assert mdt.solve(case, "hedge").dataset.attrs["rules"] == "ro"


def test_a_subclass_keeps_a_setting_that_its_parent_has_since_gained():
    class Market(CapacityMarket):
        lole_hours: float = 2000.0

    class Curve(ReserveDemandCurve):
        scale: float = 9.0

    for own, parent in ((Market(), "cm"), (Curve(), "ordc")):
        assert mdt.solve(tiny_case(), own).metrics == mdt.solve(tiny_case(), parent).metrics


def plugin(name, yields):
    """One that registers a component called "ships", and perhaps yields that name."""
    ships = type("Ships", (mdt.Component,), {"name": "ships", "__module__": name})
    hooks = {"mdt_components": [ships], "mdt_yielding": [ships] if yields else []}
    marked = {hook: mdt.hookimpl(lambda items=items: items) for hook, items in hooks.items()}
    return SimpleNamespace(**marked), name, "1"


@pytest.mark.parametrize("order", [1, -1])
def test_any_plugin_can_yield_a_name_whichever_loads_first(order):
    known = Registry()
    for each in [plugin("newer", True), plugin("older", False)][::order]:
        known.add(*each)
    assert known.entries["components"]["ships"].package == "older"


def test_a_name_that_both_yield_still_clashes_and_so_does_a_stray():
    known = Registry()
    known.add(*plugin("one", True))
    with pytest.raises(mdt.PluginError, match="Both one and other"):
        known.add(*plugin("other", True))
    stray = SimpleNamespace(mdt_yielding=mdt.hookimpl(lambda: ["ships"]))
    with pytest.raises(mdt.PluginError, match="'ships', which it does not register"):
        known.add(stray, "stray", "1")


def test_only_the_names_of_format_1_do_not_yield():
    kept = {n for held in registry().entries.values() for n, e in held.items() if not e.yields}
    assert kept == {
        *("eom", "eim", "cm", "ro", "sr", "ordc", "planner", "generator", "storage", "lines"),
        *("south-australia", "south-australia-storage", "two-zones"),
    }
