"""A large case's search tries fewer fleets. Here a tiny case is counted as large."""

import pytest

import mdt
from mdt.game.payoffs import Payoffs
from mdt.game.searching.entry import start_near
from mdt.game.searching.search import certify, search
from mdt.study.solving import open_game
from mdt.testing import tiny_case

RULES = {"market.rules": ["markup"], "designs.markup.curve": [[10, 100], [30, 10]]}
FREE_ENTRY = {"agents.*.conduct": "competitive", "agents.*.count": 1}
DRAWS = {"outages.draws": 4, "technologies.base.outage_rate": 0.1}


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr("mdt.model.memory._LARGE", 0)


def game_of(overrides, design="eom"):
    return open_game(tiny_case(overrides, storage=True), design, None)[1]


def test_only_rules_in_force_hurry_a_search(large):
    assert game_of(RULES).is_hurried
    assert not game_of({}).is_hurried


@pytest.mark.parametrize("overrides", [{"agents.*.count": 1}, FREE_ENTRY, FREE_ENTRY | DRAWS])
def test_a_hurried_search_ends_where_no_size_at_all_is_better(large, monkeypatch, overrides):
    found = search(game_of(RULES | overrides, "cm"))
    assert found.status == "equilibrium"
    monkeypatch.setattr("mdt.game.firm_position.ceiling_of", lambda design, coupled: None)
    assert certify(game_of(RULES | overrides, "cm"), found.state).status == "equilibrium"


def test_free_entry_finds_its_balance_on_fewer_draws_and_restarts_from_a_known_fleet(
    large, monkeypatch
):
    draws, measure = [], Payoffs.measure

    def counted(self, *arguments, **options):
        draws.append(self.market.system.traces.draws)
        return measure(self, *arguments, **options)

    game, again = (game_of(RULES | FREE_ENTRY | DRAWS) for _ in range(2))
    monkeypatch.setattr(Payoffs, "measure", counted)
    state = search(game).state
    assert (set(draws), draws[-1]) == ({1, 4}, 4)
    draws.clear()
    held = {
        agent.name: choice.capacity[0] for agent, choice in zip(game.agents, state, strict=True)
    }
    assert search(again, start=start_near(again, held)).state == state
    assert set(draws) == {4}


def test_a_ranking_reports_what_a_run_gives_with_a_full_certificate(large):
    case = tiny_case(FREE_ENTRY | {"agents.*.step": 5}, storage=True)
    ranking = mdt.rank(case, ["cm", "sr"], standard={"lole_hours": 400}, workers=1)
    found = ranking.to_dict()["designs"]["cm"]
    alone = mdt.solve(case.with_overrides({found["lever"]["key"]: found["lever"]["value"]}), "cm")
    assert found["status"] == alone.status == "equilibrium"
    assert ranking["cm"].metrics == pytest.approx(alone.metrics)
    assert found["meets_standard"]
    assert found["ranges_complete"] is False
    assert "local_equilibrium" in {trial["status"] for trial in found["tried"]}
