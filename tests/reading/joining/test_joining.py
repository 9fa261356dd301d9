"""Several files, several resolutions, years and scenarios."""

import numpy as np
import pandas as pd
import pytest

from mdt.reading.load import Need
from reading.samples import DEMAND, assert_reads_as, read, refusal, sample, with_time, write

FRAME = sample()


def test_monthly_files_join_in_order_of_time(tmp_path):
    year = sample("2023-01-01", 8760)
    for month, rows in year.groupby(year.time.dt.month_name()):
        write(tmp_path, rows, f"{month}.csv")
    traces = read(tmp_path, files=["*.csv", "May.csv"], partial_years="refuse")
    assert_reads_as(traces, year)
    assert traces.notes == ()
    (tmp_path / "June.csv").unlink()
    assert "gap of 30 days from 2023-06-01" in refusal(tmp_path)


def test_series_join_on_time(tmp_path):
    write(tmp_path, FRAME[["time", "demand"]], "a.csv")
    write(tmp_path, FRAME[["wind", "time"]][::-1].to_parquet(), "b [new].parquet")
    assert_reads_as(read(tmp_path, files=["b [new].parquet", "a.csv"]), FRAME)


def test_a_file_with_no_needed_series_is_reported(tmp_path):
    write(tmp_path, FRAME.rename(columns={"demand": "load", "wind": "sun"}), "other.csv")
    assert "other.csv" in read(tmp_path, FRAME).notes[0]


@pytest.mark.parametrize("files", [1, 2])
def test_a_change_from_30_to_5_minutes_keeps_energy(tmp_path, files):
    coarse, fine = sample("2021-09-30", 48, "30min"), sample("2021-10-01", 288, "5min")
    parts = [
        with_time(part, SETTLEMENTDATE=part.time + pd.Timedelta(minutes=step))
        for part, step in ((coarse, 30), (fine, 5))
    ]
    for number, part in enumerate(parts if files == 2 else [pd.concat(parts)]):
        write(tmp_path, part, f"{number}.csv")
    traces = read(tmp_path)
    averaged = fine.resample("30min", on="time").mean().reset_index()
    assert_reads_as(traces, pd.concat([coarse, averaged]))
    assert any("5 minutes were averaged" in note for note in traces.notes)
    finer = read(tmp_path, resolution_minutes=5)
    assert list(finer.series["demand"]) == [*coarse.demand.repeat(6), *fine.demand]


def test_series_of_different_resolutions(tmp_path):
    fine = sample(periods=288, freq="15min")
    write(tmp_path, fine[["time", "demand"]], "a.csv")
    write(tmp_path, FRAME[["time", "wind"]], "b.csv")
    means = fine.demand.to_numpy().reshape(-1, 4).mean(axis=1)
    assert_reads_as(read(tmp_path), FRAME.assign(demand=means))


def test_lost_rows_are_not_taken_for_a_coarser_resolution(tmp_path):
    assert "gap of 1 hour" in refusal(tmp_path, FRAME.drop(range(21, 45, 2)))


def test_series_that_overlap_in_part_or_not_at_all(tmp_path):
    years = sample("2022-01-01", 730, "D")
    write(tmp_path, years[["time", "demand"]], "a.csv")
    write(tmp_path, years[["time", "wind"]][365:], "b.csv")
    assert "a.csv, row 2: the series overlap only in part" in refusal(
        tmp_path, partial_years="refuse"
    )
    traces = read(tmp_path, partial_years="drop")
    assert_reads_as(traces, years[365:])
    assert "left out 365 days" in traces.notes[0]
    write(tmp_path, sample("2030-01-01", 365, "D")[["time", "wind"]], "b.csv")
    assert "do not overlap" in refusal(tmp_path)


def test_each_year_weighs_8760_hours(tmp_path):
    traces = read(tmp_path, sample("2023-01-01", 731, "D"), partial_years="refuse")
    assert traces.scenarios == ("2023", "2024")
    assert list(traces.starts) == [0, 365, 731]
    assert list(traces.probabilities) == [0.5, 0.5]
    assert traces.length == 24
    np.testing.assert_allclose(traces.by_scenario(traces.hours).sum(axis=1), 8760)


def test_financial_years(tmp_path):
    content = sample("2021-07-01", 730, "D")
    assert "traces.first_month = 7" in refusal(tmp_path, content, partial_years="refuse")
    traces = read(tmp_path, first_month=7, partial_years="refuse")
    assert traces.scenarios == ("2021-22", "2022-23")


def test_part_years(tmp_path):
    content = sample("2022-01-01", 365 + 73, "D")
    message = refusal(tmp_path, content, partial_years="refuse")
    assert "row 367: '2023' is a part year" in message
    assert "traces.partial_years" in message
    scaled, dropped = read(tmp_path), read(tmp_path, partial_years="drop")
    assert scaled.hours[-1] == 120
    assert "up 5 times" in scaled.notes[0]
    assert dropped.scenarios == ("2022",)
    assert "73 days" in dropped.notes[0]
    assert "no whole year" in refusal(tmp_path, FRAME, partial_years="drop")


def test_only_29_february_may_be_missing_from_a_whole_year(tmp_path):
    year = sample("2024-01-01", 366, "D")
    traces = read(
        tmp_path, year[year.time != "2024-02-29"], partial_years="refuse", fill_gap_hours=48
    )
    assert (len(traces), traces.notes) == (365, ())
    assert "no whole year" in refusal(
        tmp_path, year[year.time != "2024-03-01"], partial_years="drop"
    )
    assert "part year" in refusal(tmp_path, year[:365], partial_years="refuse")


def test_scenarios_may_share_their_times(tmp_path):
    wet = sample("2023-01-01", 365, "D").assign(scenario="wet")
    dry = wet.assign(scenario="dry", demand=wet.demand * 2)
    content = pd.concat([wet, dry]).sort_values("time", kind="stable")
    traces = read(
        tmp_path, content, partial_years="refuse", probabilities={"dry": 0.25, "wet": 0.75}
    )
    assert traces.scenarios == ("wet", "dry")
    assert list(traces.probabilities) == [0.75, 0.25]
    assert_reads_as(traces, pd.concat([wet, dry]))
    message = refusal(tmp_path, probabilities={"dry": 0.5, "wett": 0.4})
    for part in ("Did you mean 'wet'?", "none is given for 'wet'", "sum to 0.9"):
        assert part in message


def test_weights_as_given(tmp_path):
    content = "scenario,hours,demand\nmild,8000,200\npeak,8760,-5\nmild,760,300\n"
    traces = read(tmp_path, content, needs=[DEMAND], partial_years="refuse")
    assert traces.scenarios == ("mild", "peak")
    assert list(traces.hours) == [8000, 760, 8760]
    assert list(traces.series["demand"]) == [200, 300, -5]
    assert (traces.time, traces.length) == (None, None)
    assert "row 4: 'hours' is 0" in refusal(tmp_path, content.replace(",760", ",0"), needs=[DEMAND])
    assert "row 4: 'demand' is blank" in refusal(
        tmp_path, content.replace("300", ""), needs=[DEMAND]
    )


def test_weights_with_times_keep_days_apart(tmp_path):
    days = pd.concat([sample("2023-01-12", 24), sample("2023-07-12", 24)])
    content = days.assign(scenario="one", hours=[100] * 24 + [265] * 24)
    traces = read(tmp_path, content[::-1], partial_years="refuse")
    assert_reads_as(traces, days)
    assert list(traces.hours) == list(content.hours)
    assert (traces.length, list(traces.period_starts), traces.notes) == (1, [0, 24, 48], ())


def test_scale(tmp_path):
    content = FRAME.assign(demand=FRAME.demand * 1000, wind=FRAME.wind * 350)
    traces = read(tmp_path, content, scale={"Demand": 0.001, "wind": 1 / 350})
    assert_reads_as(traces, FRAME)
    assert traces.notes[0] == "'demand' was multiplied by 0.001."
    assert "Did you mean 'wind'?" in refusal(tmp_path, FRAME, scale={"wnd": 0.01})


@pytest.mark.parametrize(("name", "factor"), [("Load [MWh]", 4), ("load_kw", 0.001)])
def test_demand_in_another_unit_needs_a_scale(tmp_path, name, factor):
    content = sample(freq="15min").rename(columns={"demand": name})
    needs = [Need(name, "demand", "demand.trace")]
    assert f'{{ "{name}" = {factor} }}' in refusal(tmp_path, content, needs=needs)
    assert read(tmp_path, needs=needs, scale={name: factor}).series[name][0] == 1000.25 * factor


def test_notes_on_many_scenarios_are_abridged(tmp_path):
    notes = read(tmp_path, FRAME.assign(scenario=FRAME.index // 3)).notes
    assert (len(notes), notes[-1]) == (9, "Scaled 16 more scenarios likewise.")
