"""The paper's MILP against enumeration.

The certificate would mend a wrong move, so these tests look at the MILP's own answers.
"""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mdt
from mdt.game.firm_position import FirmPosition
from mdt.game.sizes import scores_of
from mdt.game.turn import position_of
from mdt.study.solving import open_game
from mdt_plugins.milp import bilevel
from mdt_plugins.milp.bilevel import Answer, Bilevel
from support import cli, tiny_case, tiny_config, tiny_traces, write_case

MILP = {"solver.method": "milp", "solver.gap": 0}
IN_ZONE = {"plants.*.zone": "a", "agents.*.zone": "a"}


def price_maker(overrides=None, demand=200):
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 1000}},
        "technologies": {
            "cheap": {"variable_cost": 12},
            "dear": {"variable_cost": 15},
            "new": {"fixed_cost": 40_000, "variable_cost": 10},
        },
        "plants": {
            "cheap": {"technology": "cheap", "capacity": 150},
            "dear": {"technology": "dear", "capacity": 100},
        },
        "agents": {
            "new": {"type": "generator", "technology": "new", "step": 10, "max_capacity": 250}
        },
    }
    traces = pd.DataFrame({"scenario": ["only"], "hours": [8760], "demand": [demand]})
    return mdt.load_case(config, MILP | (overrides or {}), traces=traces)


def random_case(seed):
    """Unequal scenarios, with round numbers so that blocks are often exactly full."""
    random = np.random.default_rng(seed)
    scenario = np.repeat(["a", "b", "c"], random.integers(2, 5, 3))
    count = len(scenario)
    traces = pd.DataFrame(
        {
            "scenario": scenario,
            "hours": random.uniform(50, 2500, count),
            "demand": random.integers(6, 36, count) * 5 + seed % 2 * random.random(count),
            "wind": random.integers(0, 5, count) / 4,
        }
    )
    overrides = {
        "traces.probabilities": dict(zip("abc", random.dirichlet([3, 3, 3]), strict=True)),
        "strips.low.responsive": bool(random.integers(2)),
        "strips.low.value": 150,
        "technologies.base.availability": ["wind", 1.0, 0.8][seed % 3],
        "technologies.base.variable_cost": int(random.choice([-5, 20, 80])),
        "technologies.base.investment_cost": random.uniform(0.5e6, 6e6),
        "agents.base.initial_capacity": (10 * random.integers(0, 4, 2)).tolist(),
        "agents.base.max_capacity": int(random.choice([60, 110, 150])),
        "agents.base.risk_weight": float(random.choice([0, 0.5, 1])),
        "agents.base.confidence": float(random.choice([0.3, 0.6, 0.95])),
        "agents.base.capital_charge": bool(random.integers(2)),
        "agents.peak.initial_capacity": (10 * random.integers(0, 4, 2)).tolist(),
    }
    return mdt.load_case(tiny_config(), MILP | overrides, traces=traces)


class First:
    """The first firm's turn, at the case's start or with the design's own agent settled."""

    def __init__(self, case, design="eom"):
        _, game = open_game(case, design, None)
        state = game.start
        if design != "eom":
            state = (*state[:-1], game.respond(len(state) - 1, state, False).choice)
        self.state, self.firm = state, game.agents[0]
        self.turn = mdt.Turn(game, 0, state, certifying=False)
        sizes = np.arange(self.firm.steps + 1)
        self.utilities = scores_of(
            self.firm, sizes, FirmPosition(self.firm, position_of(self.turn)).appraise_all()
        )

    def milp(self):
        return Bilevel(self.turn, self.firm)

    def move(self):
        moved = self.firm.respond(self.turn)
        assert moved.choice == mdt.Firm.respond(self.firm, self.turn).choice
        return moved.choice.capacity[0]


@pytest.fixture
def answers(monkeypatch):
    """What the MILP answers, before the market has valued it."""
    best, given = Bilevel.best, []

    def record(milp, **limits):
        given.append(best(milp, **limits))
        return given[-1]

    monkeypatch.setattr(Bilevel, "best", record)
    return given


def assert_same_optimum_and_move(first, answers):
    first.move()
    best = first.utilities.max()
    assert answers[0].utility == pytest.approx(best, rel=1e-6, abs=1)
    assert first.utilities[answers[0].size] == pytest.approx(best, rel=1e-9, abs=1e-6)


def test_an_exactly_full_block_does_not_set_the_price():
    milp = First(price_maker()).milp()
    answer = milp.best()
    assert answer.size == 5
    assert answer.utility == pytest.approx(190_000, abs=1)
    # One step more brings the price down to 12, and the loss fails the financing tests.
    assert milp.utility(6) == -np.inf


@pytest.mark.parametrize(("demand", "most", "size"), [(220, 250, 7), (240, 50, 5)])
def test_reaches_odd_multiples_and_stops_at_the_most(demand, most, size):
    answer = First(price_maker({"agents.new.max_capacity": most}, demand)).milp().best()
    assert answer.size == size
    assert answer.utility == pytest.approx(size * 38_000, abs=1)


@pytest.mark.parametrize("seed", range(9))
def test_agrees_with_enumeration_on_random_cases(seed, answers):
    assert_same_optimum_and_move(First(random_case(seed)), answers)


@pytest.mark.parametrize(
    "finance",
    [{"finance.gearing": 0}, {"finance.gearing": 0.9, "finance.cost_of_equity": 0}],
    ids=["return", "debt service"],
)
def test_each_financing_test_rules_out_the_same_sizes(finance):
    config = tiny_config()
    config["agents"]["base"] |= {"step": 20, "max_capacity": 100}
    config["technologies"]["base"]["investment_cost"] = 3e7
    traces = pd.DataFrame(
        {"scenario": list("aabb"), "hours": 4380, "demand": [50, 70, 90, 110], "wind": 0.0}
    )
    first = First(mdt.load_case(config, MILP | finance, traces=traces))
    assert 1 < np.isfinite(first.utilities).sum() < 6
    milp = first.milp()
    assert [milp.utility(size) for size in range(6)] == pytest.approx(first.utilities, abs=1e-3)


def test_a_strategic_reserve_leaves_the_price_at_the_cap(answers):
    first = First(price_maker({"designs.sr.technologies": ["cheap"]}, demand=400), "sr")
    assert first.state[-1].capacity == (150,)
    assert first.utilities.argmax() == 15
    assert_same_optimum_and_move(first, answers)


@pytest.mark.parametrize(
    ("start", "tolerance", "moved"),
    [(40, 38_000, 40), (40, 37_999.99, 50), (60, 1e9, 50)],
)
def test_moves_only_for_a_gain_or_a_failed_test(start, tolerance, moved):
    case = price_maker({"agents.new.initial_capacity": start, "solver.tolerance": tolerance})
    assert First(case).move() == moved


@pytest.mark.parametrize(("start", "moved"), [(0, 50), (200, 200)])
def test_takes_the_least_of_equally_good_sizes_unless_it_holds_one(start, moved):
    # 50 MW earn 8 for each MWh, and 200 MW earn 2.
    overrides = {
        "technologies.new.fixed_cost": 0,
        "technologies.dear.variable_cost": 18,
        "agents.new.step": 50,
        "agents.new.initial_capacity": start,
    }
    first = First(price_maker(overrides))
    assert first.utilities[1] == first.utilities[4] == first.utilities.max()
    assert first.move() == moved


def mislead(monkeypatch, answer):
    """Make the MILP's first answer this one."""
    best, answers = Bilevel.best, [answer]
    monkeypatch.setattr(
        Bilevel, "best", lambda self, **limits: answers.pop() if answers else best(self, **limits)
    )


def test_a_size_that_the_solver_overrates_is_passed_over(monkeypatch):
    mislead(monkeypatch, Answer(4, 190_002, 190_002))
    assert First(price_maker()).move() == 50


def test_a_bound_that_the_market_beats_is_an_error(monkeypatch):
    mislead(monkeypatch, Answer(4, 152_000, 152_000))
    with pytest.raises(mdt.SolverError, match="disagree on what new-1 earns with 50 MW"):
        First(price_maker({"agents.new.initial_capacity": 50})).move()


def test_a_model_that_overrates_the_market_is_an_error(monkeypatch):
    profits = mdt.Turn.profits
    monkeypatch.setattr(mdt.Turn, "profits", lambda turn, choices: profits(turn, choices) / 2)
    with pytest.raises(mdt.SolverError, match="disagree"):
        First(price_maker()).move()


def test_a_whole_run_takes_every_move_from_the_milp(monkeypatch, tmp_path):
    config = tiny_config()
    config["agents"]["base"]["count"] = config["agents"]["peak"]["count"] = 1
    traces = tiny_traces(scenarios=2, days=1).drop(columns="time")[::6].assign(hours=2190)
    path = write_case(tmp_path, config, traces)
    expected = cli("run", "eom", "--case", path, "--format", "json").json["designs"]["eom"]

    enumerate_all, certified = mdt.Firm.respond, []

    def only_to_certify(firm, turn):
        response = enumerate_all(firm, turn)
        assert turn.certifying
        assert response.choice == turn.choice
        certified.append(firm.name)
        return response

    monkeypatch.setattr(mdt.Firm, "respond", only_to_certify)
    ran = cli("run", "eom", "--case", path, "--format", "json", "--set", "solver.method=milp")
    found = ran.json["designs"]["eom"]
    assert (ran.code, found["status"]) == (0, "equilibrium")
    assert found["agents"] == expected["agents"]
    assert found["metrics"]["independent_capacity_mw"] > 0
    assert certified == ["base-1", "peak-1"]


def test_competitive_firms_follow_their_rule(monkeypatch):
    monkeypatch.setattr(Bilevel, "__init__", lambda *_: pytest.fail("a MILP was built"))
    case = tiny_case({"agents.*.conduct": "competitive"})
    assert mdt.solve(case.with_overrides(MILP), "eom").metrics == mdt.solve(case, "eom").metrics


def test_a_time_out_is_reported_as_one(tmp_path):
    settings = ["--set", "solver.method=milp", "--set", "solver.time_limit=1e-9"]
    ran = cli("run", "eom", "--case", write_case(tmp_path), "--format", "json", *settings)
    found = ran.json["designs"]["eom"]
    assert (ran.code, found["status"]) == (3, "time_limit")
    assert found["metrics"]["independent_capacity_mw"] == 0
    assert "base-1's best response was not solved within 1e-09 s" in " ".join(ran.err.split())


def test_a_time_out_inside_highs_gives_no_move(monkeypatch):
    monkeypatch.setattr(bilevel, "monotonic", lambda: 0.0)
    first = First(random_case(0).with_overrides({"solver.time_limit": 1e-9}))
    response = first.firm.respond(first.turn)
    assert (response.failure, response.choice) == ("time_limit", first.turn.choice)


@pytest.mark.parametrize(
    ("design", "overrides", "words"),
    [
        ("cm", {}, "only the spot market"),
        ("ordc", {}, "only the spot market"),
        ("eom", {"demand.trace": {"a": "demand", "b": "demand"}, **IN_ZONE}, "storage, zones"),
    ],
)
def test_refuses_a_market_that_it_does_not_know(design, overrides, words):
    with pytest.raises(mdt.InputError, match=f"{words}.*solver.method=enumeration"):
        mdt.solve(tiny_case(MILP | overrides, days=1, scenarios=1), design)


def test_refuses_too_many_intervals_but_counts_only_sampled_ones():
    assert bilevel.MOST_INTERVALS >= 6 * 40 * 48
    case = tiny_case(MILP, days=300)
    with pytest.raises(mdt.InputError, match=r"21,600.*representative_days to 277 or less"):
        mdt.solve(case, "eom")
    first = First(case.with_overrides({"traces.representative_days": 2}))
    spot = bilevel.spot_market(first.turn, first.firm)
    assert len(spot.hours) == 3 * 2 * 24
    assert np.bincount(spot.scenario, spot.hours) == pytest.approx([8760] * 3)


def test_the_plugin_loads_without_linopy():
    code = "import sys, mdt_plugins.generator; sys.exit('linopy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
