"""How a case states its years, and what is refused before anything is solved."""

import datetime
import json

import pytest

import mdt
from mdt.pathways.years import overrides_by_year, stated_years
from pathway.decade import decade, follow, series
from support import tiny_case


def test_other_verbs_ignore_years_and_lead_times():
    stated = {
        "years.2030.5": {"market.price_cap": 5},
        "technologies.peak.lead_time": 3,
        "year": 2030,
    }
    assert mdt.solve(tiny_case(stated), "eom").to_dict() == mdt.solve(tiny_case(), "eom").to_dict()


def test_years_go_in_order_and_their_overrides_last():
    years = {2040: {}, 2030: {}, 2035: {"market.price_cap": 900}}
    cases = stated_years(decade({"years": years, "year": 1999}), ["eom"])
    assert [(y, c.year, c.price_cap) for y, c in cases.items()] == [
        *((2030, 2030, 10_050), (2035, 2035, 900), (2040, 2040, 900))
    ]


def test_a_table_changes_only_its_own_keys_and_a_dotted_key_replaces():
    table = {"technologies": {"gas": {"fixed_cost": 1}}, "plants.young": {"capacity": 1}}
    table |= {"plants": {"St. Mary": {"closes": datetime.date(2031, 7, 1)}, "old": {}}}
    case = decade({"years": {2030: table | {"owners": {"Big": {}}}}})
    assert list(overrides_by_year(case)[2030]) == [
        *("technologies.gas.fixed_cost", "plants.young", 'plants."St. Mary".closes', "owners.Big")
    ]
    assert "2031-07-01" in json.dumps(case.to_dict()["years"])


def test_a_name_may_have_a_dot():
    group = decade().to_dict()["agents"]["gas"]
    found = follow(decade({"agents": {"Co. A": group}}))
    assert list(found["vintages"]) == ["Co. A-1@2030", "Co. A-1@2032"]
    assert series(found, "lole_hours") == [10] * 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"years": None}, r"years: missing.*\[years.2030\]"),
        ({"years": [2030, 2035]}, "years: not a table"),
        ({"years.2040": 3}, "years.2040: not a table"),
        ({"years.soon": {}}, "'soon' is no year"),
        ({"years.2030.5": {}}, "'2030.5' is no year"),
        ({'years."2030.5"': {}}, "'2030.5' is no year"),
        ({"years.2035": {"year": 2036}}, "years.2035.year: a pathway sets this"),
        ({"years.2035": {"market.price_cup": 1}}, "price_cup.*in 2035.*Did you mean 'price_cap'"),
        ({"years.2035": {"market.price_cap": 1}}, "in 2035: 50 is above the price cap"),
        ({"years.2035": {"plants.nil.capacity": 1}}, "plants.nil.technology.*in 2035: missing"),
        ({"years.2035": {"market.rules": ["markup"]}}, "in 2035.*backcast"),
        ({"years.2035": {"plants.gas-1@2030": {"technology": "gas", "capacity": 1}}}, "NAME@YEAR"),
        ({"years.2035": {"currency": "USD"}}, "currency, in 2035: 2030 has another"),
        ({"years.2035": {"demand.trace": {"a": "demand"}}}, "in 2035: 'system' is gone"),
    ],
)
def test_a_fault_is_refused_before_anything_is_solved(keys, words):
    with pytest.raises(mdt.InputError, match=words):
        mdt.pathway(decade(keys), ["eom"], progress=pytest.fail)
