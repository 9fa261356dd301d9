"""`mdt check` shows which plants, imports and rules a run would have."""

from support import cli, tiny_config, write_case


def test_the_fleet_of_the_year_the_imports_and_the_rules(tmp_path):
    config = tiny_config() | {"year": 2030}
    config["market"]["rules"] = ["*", "hedge"]
    config["plants"] |= {
        "old": {"technology": "base", "capacity": 40, "closes": "2030-07-01"},
        "new": {"technology": "base", "capacity": 7, "opens": 2030, "owner": "Vale"},
    }
    config["neighbours"] = {"east": {"price": 50, "capacity": [20, 30], "outage_rate": 0.1}}
    path = write_case(tmp_path, config)
    found = cli("check", path, "--json").json
    assert (found["year"], found["rules"], found["today"]) == (2030, ["hedge"], "eom")
    assert (found["fleet"]["base"]["capacity_mw"], found["plants"]["new"]["owner"]) == (7, "Vale")
    assert {name: each["closes"] for name, each in found["left_out"].items()} == {
        "old": "2030-07-01"
    }
    (imports,) = found["imports"].values()
    assert imports.pop("from") == "east"
    assert [round(mw, 9) for mw in imports.values()] == [20, 18, 30]

    shown = " ".join(cli("check", path).out.split())
    for words in (
        "Rules in force hedge",
        "Fleet of 2030 2 plants",
        "left out by date 1 plant, 40.0 MW",
        "old base system 40.0 – 2030-07-01",
        "system east 20 18 30",
    ):
        assert words in shown
