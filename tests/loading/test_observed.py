"""Observed prices are read as they are, and change nothing else."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mdt
from support import cli, tiny_config, tiny_traces, write_case

OBSERVED = {"observed.price": "paid"}


def a_year():
    random, time = np.random.default_rng(0), pd.date_range("2030", periods=8760, freq="h")
    return pd.DataFrame(
        {"time": time, "demand": random.uniform(50, 130, 8760), "wind": random.random(8760)}
    )


def test_a_file_of_prices_with_gaps_changes_no_result_and_is_not_filled(tmp_path):
    config = tiny_config() | {"traces": {"files": "*.csv", "fill_gap_hours": 3}}
    config["traces"]["representative_days"] = 3
    path = write_case(tmp_path, config, a_year())
    plain = mdt.load_case(path)
    time = pd.date_range("2029-12-31 23:00", periods=10, freq="30min")
    paid = [1, 1, -40, -20, 9000, 9000, np.nan, 5, 7, 9]
    pd.DataFrame({"time": time, "paid": paid}).to_csv(tmp_path / "prices.csv", index=False)
    case = mdt.load_case(path, OBSERVED)

    read = case.traces.observed["paid"]
    np.testing.assert_array_equal(read[:4], [-30, 9000, np.nan, 8])
    assert np.isnan(read[4:]).all()
    assert (case.traces.digest, case.traces.notes) == (plain.traces.digest, plain.traces.notes)
    assert mdt.solve(case, "eom").to_dict() == mdt.solve(plain, "eom").to_dict()
    assert case.to_dict()["observed"] == {"price": "paid"}
    assert "observed" not in plain.to_dict()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(case)).traces.observed["paid"], read)
    checked = " ".join(cli("check", path, "--set", "observed.price=paid").out.split())
    assert "'paid' has no value in 8,757 intervals" in checked


def test_a_column_that_is_also_an_input_is_filled_for_that_use_alone():
    traces = a_year().assign(paid=np.where(np.arange(8760) == 5, np.nan, 30))
    own = {"technologies.base.variable_cost": "paid", "traces.fill_gap_hours": 1}
    case = mdt.load_case(tiny_config(), OBSERVED | own, traces=traces)
    assert case.traces.series["paid"][5] == 30
    assert np.flatnonzero(np.isnan(case.traces.observed["paid"])).tolist() == [5]


@pytest.mark.parametrize("blanks", [slice(3, 60), slice(None)])
def test_weighted_rows_may_lack_prices(tmp_path, blanks):
    paid = np.arange(144.0)
    paid[blanks] = np.nan
    case = mdt.load_case(write_case(tmp_path, traces=tiny_traces().assign(paid=paid)), OBSERVED)
    np.testing.assert_array_equal(case.traces.observed["paid"], paid)


def test_a_scenario_may_lack_prices_but_prices_may_not_add_scenarios(tmp_path):
    config, year = tiny_config() | {"traces": {"files": "*.csv"}}, a_year()
    path = write_case(tmp_path, config, pd.concat([year.assign(scenario=s) for s in "ab"]))
    year[["time"]].assign(scenario="b", paid=7).to_csv(tmp_path / "prices.csv", index=False)
    read = mdt.load_case(path, OBSERVED).traces.observed["paid"]
    np.testing.assert_array_equal(read, np.repeat([np.nan, 7], 8760))
    with pytest.raises(mdt.InputError, match=r"observed.price: its scenarios are not those"):
        mdt.load_case(write_case(tmp_path, config, year), OBSERVED)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"observed.price": "pad"}, "observed.price: the traces have no column 'pad'.*'paid'"),
        ({"observed.strike": 300}, "observed.price.*missing"),
        ({"observed.price": {"north": "paid"}}, "observed.price.north.*unknown zone"),
        (OBSERVED | {"observed.strike": -1}, "observed.strike"),
        (OBSERVED | {"demand.trace": {"a": "demand", "b": "demand"}}, "for several zones"),
    ],
)
def test_bad_input_is_named(overrides, words):
    with pytest.raises(mdt.InputError, match=words):
        mdt.load_case(tiny_config(), overrides, traces=tiny_traces().assign(paid=1.0))
