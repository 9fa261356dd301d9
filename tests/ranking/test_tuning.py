"""The choice of a lever's value, on curves that are given rather than solved."""

import math

import pytest

from mdt.ranking.levers import BoundLever
from mdt.ranking.tuning import Effort, Trial, Tuner
from mdt.results.verdict import Standard

EFFORT = Effort(scan_points=17, refinements=16, narrowest_gap=1 / 500, starts=0)


def tuned(cost, lole=lambda x: 0, status=lambda x: "equilibrium", own=50.0, limit=3, ends=(0, 100)):
    standard = None if limit is None else Standard("lole_hours", limit)
    tuner = Tuner(BoundLever("a.b", *map(float, ends), own, None), standard, EFFORT)
    for x in filter(status, tuner.values()):
        metrics = {"system_cost": cost(x), "lole_hours": lole(x), "consumer_cost": 0}
        tuner.record(Trial(x, status(x), metrics))
    return tuner


def test_the_deeper_of_two_valleys_is_found_far_from_the_start():
    def cost(x):
        return min(10 + abs(x - 50), 5 + 3 * abs(x - 84))

    assert tuned(cost, limit=None).chosen().value == 84


def test_a_window_that_meets_the_standard_is_found_between_misses():
    tuner = tuned(lambda x: x, lole=lambda x: 1 + abs(x - 72))
    assert (tuner.chosen().value, tuner.nearest_miss()) == (70, None)


def test_the_cheapest_of_a_plateau_on_the_standard_is_taken():
    value = tuned(lambda x: x, lole=lambda x: 3 if x >= 33.3 else 9).chosen().value
    assert 33.3 <= value < 33.5


def test_of_values_as_good_the_nearest_to_the_cases_own_is_taken():
    assert tuned(lambda x: 1e9 + 1e-7 * x, own=41.234).chosen().value == 41.234
    assert 70 <= tuned(lambda x: 1, lole=lambda x: 9 * (x < 70)).chosen().value < 71


def test_where_none_meets_the_standard_the_cases_own_value_stays():
    tuner = tuned(lambda x: x, lole=lambda x: 20 + abs(x - 75))
    assert (tuner.chosen().value, tuner.nearest_miss().value) == (50, 75)


def test_a_value_with_no_equilibrium_is_never_chosen_over_one_with():
    def status(x):
        return "cycle" if x < 60 else "equilibrium"

    assert 60 <= tuned(lambda x: x, status=status).chosen().value < 61
    missing = tuned(lambda x: x, lole=lambda x: 9 * (x >= 60), status=status)
    assert missing.chosen().status == "equilibrium"
    assert tuned(lambda x: x, status=lambda x: "cycle").chosen().value == 0


def test_a_value_that_the_case_refuses_is_passed_over():
    assert (
        20
        < tuned(lambda x: x, status=lambda x: "equilibrium" if x > 20 else None).chosen().value
        < 21
    )


@pytest.mark.parametrize("ends", [(59.4123456, 150_000), (-7.77777777, 1e-3), (5, 5), (0, 1e-6)])
def test_values_are_short_and_inside_the_range(ends):
    values = [t.value for t in tuned(lambda x: math.sin(x), own=float(ends[1]), ends=ends).trials]
    assert all(ends[0] <= value <= ends[1] and float(f"{value:.5g}") == value for value in values)


def test_a_whole_setting_takes_whole_values():
    tuner = tuned(lambda x: abs(x - 6.8), own=2, ends=(0.5, 40))
    assert {type(trial.value) for trial in tuner.trials} == {int}
    assert tuner.chosen().value == 7


def test_a_scan_ends_at_a_costly_value_unless_that_nears_the_standard():
    def tried(lole):
        tuner = Tuner(BoundLever("a.b", 0, 100, 50.0, None), Standard("lole_hours", 3), effort)
        for x in tuner.values():
            cost = 10 + abs(x - 50)
            tuner.record(Trial(x, "equilibrium", {"system_cost": cost, "lole_hours": lole(x)}))
        return [trial.value for trial in tuner.trials]

    effort = Effort(scan_points=11, refinements=0, narrowest_gap=0.1, starts=0, cutoff_ratio=2.5)
    assert tried(lambda x: 0) == [30, 40, 50, 60, 70]
    # The first that meets the standard is dear already, and those beyond it are dearer.
    assert tried(lambda x: 83 - x)[-3:] == [60, 70, 80]


def test_only_a_failed_search_that_stopped_at_a_better_point_is_worth_more_effort():
    def status(x):
        return "cycle" if x < 10 or x > 90 else "equilibrium"

    worth_retrying = tuned(lambda x: x, lole=lambda x: 9 * (x == 0), status=status).worth_retrying()
    assert len(worth_retrying) == 2
    assert all(0 < trial.value < 10 for trial in worth_retrying)


@pytest.mark.parametrize(
    ("cost", "bills", "lole", "stands"),
    [(104, 204, 3, True), (106, 200, 3, False), (100, 206, 3, False), (100, 200, 4, False)],
)
def test_a_value_solved_in_full_stands_only_within_a_step_of_the_best(cost, bills, lole, stands):
    tuner = Tuner(BoundLever("a.b", 0, 100, 50.0, None), Standard("lole_hours", 3), EFFORT)
    for value, figures in {10.0: (100, 200, 3), 20.0: (cost, bills, lole)}.items():
        metrics = dict(zip(("system_cost", "consumer_cost", "lole_hours"), figures, strict=True))
        tuner.record(Trial(value, "equilibrium", metrics, step_cost=5))
    assert tuner.is_about_as_good(20.0) == stands
