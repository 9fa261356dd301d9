from pathlib import Path

from mdt_example_plugin import ContractForDifference

import mdt
import mdt.testing

CASE = Path(__file__).parents[1] / "case"


def test_the_design_and_the_aggregator_pass_the_checks():
    mdt.testing.check_design("cfd", mdt.load_case(CASE))


def test_the_ceiling_holds_at_a_generous_strike():
    mdt.testing.check_ceiling(ContractForDifference(strike=300), mdt.load_case(CASE))


def test_the_contract_draws_wind():
    results = mdt.compare(mdt.load_case(CASE), ["eom", "cfd"])
    wind = {name: r.to_dict()["resources"]["wind"]["capacity_mw"] for name, r in results.items()}
    assert wind["cfd"] > wind["eom"]
