"""Representative days: hand-solved cases, properties, and accuracy on whole years."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdt.errors import InputError
from mdt.traces.sampling import METHODS, sample_days
from mdt.traces.series import Traces
from mdt_plugins.cases.weather import south_australia, two_zones

MEASURED = Path(__file__).resolve().parents[3] / "shared" / "data"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def make(length, counts=None, start="2030-01-01T00:00", **series):
    """Equally likely scenarios of `counts` intervals, each weighted by its length."""
    series = {name: np.asarray(values, dtype=float).ravel() for name, values in series.items()}
    counts = counts or [len(next(iter(series.values())))]
    steps = np.concatenate([np.arange(count) for count in counts])
    return Traces(
        scenarios=tuple(f"s{n}" for n in range(len(counts))),
        probabilities=np.full(len(counts), 1 / len(counts)),
        starts=np.cumsum([0, *counts]),
        hours=np.full(len(steps), float(length)),
        series=series,
        time=np.datetime64(start) + steps * np.timedelta64(round(length * 3600), "s"),
        length=length,
    )


def sample(traces, days, method="scarcity"):
    return sample_days(traces, days, method, traces.series["demand"][None])


def test_ward_keeps_each_clusters_medoid_at_the_clusters_weight():
    sampled = sample(make(24, demand=[10, 50, 11, 52, 13, 59, 12, 14]), 2, "ward")
    assert sampled.series["demand"].tolist() == [52, 12]
    assert sampled.hours == pytest.approx([3 * 24, 5 * 24])
    assert sampled.time.astype("datetime64[D]").astype(str).tolist() == ["2030-01-04", "2030-01-07"]


def test_ward_does_not_depend_on_units():
    # Wind splits these days in two, while demand, in far larger numbers, is spread evenly.
    traces = make(24, demand=[1000, 2000, 3000] * 2, wind=[0.1] * 3 + [0.9] * 3)
    sampled = sample(traces, 2, "ward")
    assert sampled.series["demand"].tolist() == [2000, 2000]
    assert sampled.series["wind"].tolist() == [0.1, 0.9]


def test_scarcity_keeps_the_peak_day_that_ward_loses():
    traces = make(12, demand=[[10, 20]] * 3 + [[50, 60], [50, 70], [50, 60]])
    sampled = sample(traces, 3)
    assert sampled.series["demand"].tolist() == [10, 20, 50, 60, 50, 70]
    assert sampled.hours == pytest.approx([36, 36, 24, 24, 12, 12])
    assert sampled.day_starts.tolist() == [0, 2, 4, 6]
    assert sample(traces, 2, "ward").series["demand"].max() == 60
    assert sample(traces, 2).series["demand"].max() == 70


def test_scarcity_is_judged_on_net_demand():
    traces = make(24, demand=[100, 100, 80, 100], wind=[60, 60, 0, 60])
    sampled = sample_days(traces, 2, "scarcity", np.array([[40.0, 40, 80, 40]]))
    assert sampled.series["demand"].tolist() == [100, 80]
    assert sampled.hours == pytest.approx([72, 24])


def test_each_zones_scarcest_day_is_kept_and_so_is_the_systems():
    zones = np.random.default_rng(0).uniform(10, 20, (2, 60))
    zones[:, [5, 25, 45]] = [[30, 0, 28], [0, 30, 28]]
    sampled = sample_days(make(24, west=zones[0], east=zones[1]), 9, "scarcity", zones)
    kept = zip(sampled.series["west"], sampled.series["east"], sampled.hours.round(9), strict=True)
    assert {(30, 0, 24), (0, 30, 24), (28, 28, 24)} <= set(kept)


@pytest.mark.parametrize("method", METHODS)
def test_a_scenario_with_few_days_is_kept_whole(method):
    traces = replace(make(12, [4, 6], demand=range(10)), notes=("a note",), findings=("a finding",))
    sampled = sample(traces, 3, method)
    assert sampled.series["demand"].tolist() == list(range(10))
    assert sampled.hours == pytest.approx(traces.hours)
    assert sampled.starts.tolist() == [0, 4, 10]
    assert sampled.day_starts.tolist() == [0, 2, 4, 6, 8, 10]
    assert (sampled.length, sampled.notes, sampled.findings) == (12, ("a note",), ("a finding",))


def test_given_weights_are_summed_over_a_cluster_and_keep_their_shape():
    traces = make(12, demand=[[1, 2], [1, 2], [8, 9]])
    sampled = sample(replace(traces, hours=np.array([1.0, 3, 10, 30, 5, 5])), 2, "ward")
    assert sampled.hours == pytest.approx([11, 33, 5, 5])


def test_part_days_at_the_ends_give_their_weight_to_the_whole_ones():
    sampled = sample(make(6, start="2030-01-01T12:00", demand=range(11)), 5)
    assert sampled.series["demand"].tolist() == list(range(2, 10))
    assert sampled.hours == pytest.approx([66 / 8] * 8)
    assert "left out 3 intervals" in sampled.notes[0]


def with_a_gap():
    traces = make(12, demand=range(6))
    return replace(traces, time=traces.time[0] + np.timedelta64(12, "h") * np.r_[0, 1, 2, 4, 5, 6])


@pytest.mark.parametrize(
    ("traces", "days", "method", "problem"),
    [
        (replace(make(1, demand=range(48)), time=None, length=None), 1, "ward", "no order in time"),
        (make(7, demand=range(48)), 1, "ward", "7 hours do not divide a day"),
        (make(72, demand=range(48)), 1, "ward", "72 hours do not divide a day"),
        (make(1, [24, 23], demand=range(47)), 1, "ward", "'s1' has no whole day"),
        (with_a_gap(), 1, "scarcity", "2030-01-02 in scenario 's0' has 1 of"),
        (make(1, demand=range(48)), 0, "scarcity", "0 days"),
        (make(1, demand=range(48)), 1, "wart", "Did you mean 'ward'"),
    ],
)
def test_what_cannot_be_sampled_is_refused(traces, days, method, problem):
    with pytest.raises(InputError, match=problem) as raised:
        sample(traces, days, method)
    assert [fault.place for fault in raised.value.faults] == ["traces.representative_days"]


@st.composite
def random_traces(draw):
    """Three zones, with uneven weights and, when there are few levels, many ties."""
    per_day = draw(st.sampled_from([1, 2, 6]))
    counts = [per_day * days for days in draw(st.lists(st.integers(1, 25), min_size=1, max_size=3))]
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    levels = draw(st.sampled_from([1, 3, 1000]))
    a, b, c = 0.1 * random.integers(-1, levels - 1, (3, sum(counts)))
    hours = random.choice(draw(st.sampled_from([[0.5], [0.0, 1.0, 7.5]])), sum(counts))
    return replace(make(24 / per_day, counts, a=a, b=b, c=c), hours=hours)


def stacked(traces, names="abc"):
    return np.array([traces.series[name] for name in names])


@seeded
@given(random_traces(), st.integers(1, 12), st.sampled_from(METHODS))
def test_a_sample_is_real_whole_days_in_order_with_all_the_weight(traces, days, method):
    sampled = sample_days(traces, days, method, stacked(traces))
    per_day = round(24 / traces.length)
    assert sampled.day_starts.tolist() == list(range(0, len(sampled) + 1, per_day))
    assert (sampled.hours >= 0).all()
    for full, kept in zip(pairwise(traces.starts), pairwise(sampled.starts), strict=True):
        full, kept = slice(*full), slice(*kept)
        assert sampled.hours[kept].sum() == pytest.approx(traces.hours[full].sum())
        rows = np.searchsorted(traces.time[full], sampled.time[kept])
        assert np.array_equal(stacked(sampled)[:, kept], stacked(traces)[:, full][:, rows])
        assert (np.diff(rows) > 0).all()
        assert (rows.reshape(-1, per_day) % per_day == np.arange(per_day)).all()
        assert len(set(rows // per_day)) * per_day == len(rows)
        assert per_day <= len(rows) <= days * per_day


@seeded
@given(random_traces(), st.integers(1, 12), st.sampled_from(METHODS), st.permutations("abc"))
def test_the_order_of_zones_and_series_changes_nothing(traces, days, method, order):
    shuffled = replace(traces, series={name: traces.series[name] for name in order})
    first = sample_days(traces, days, method, stacked(traces))
    assert sample_days(shuffled, days, method, stacked(traces, order)).digest == first.digest


@seeded
@given(random_traces(), st.integers(2, 12))
def test_scarcity_keeps_every_scenarios_peak(traces, days):
    sampled = sample_days(traces, days, "scarcity", stacked(traces, "a"))
    full, kept = (np.maximum.reduceat(t.series["a"], t.starts[:-1]) for t in (traces, sampled))
    assert np.array_equal(kept, full)


def whole_years(source):
    """Traces from a synthetic model or from a file of measured years."""
    if callable(source):
        frame = source(4)
        years = frame.pop("scenario")
    elif (MEASURED / source).exists():
        frame = pd.read_csv(MEASURED / source, parse_dates=["timestamp"])
        years = frame.timestamp.dt.year
    else:
        pytest.skip(f"the measured years (../shared/data/{source}) are not beside the repository")
    time = frame.pop("timestamp").to_numpy()
    counts = np.unique(years, return_counts=True)[1]
    traces = make(0.5, counts.tolist(), **frame)
    return replace(traces, time=time, hours=np.repeat(8760 / counts, counts))


def net_demand(traces, full, wind_share, zone=""):
    demand, wind = f"{zone}demand_mw", f"{zone}wind_cf"
    wind_mw = wind_share * full.mean(full.series[demand]) / full.mean(full.series[wind])
    return traces.series[demand] - wind_mw * traces.series[wind]


def unserved(traces, net, capacities):
    return [traces.mean(np.maximum(net - capacity, 0)) for capacity in capacities]


@pytest.fixture(scope="module", params=[south_australia, "sa_2016_2021.csv"])
def one_zone(request):
    return whole_years(request.param)


@pytest.mark.parametrize("wind_share", [0.1, 0.4, 0.7])
@pytest.mark.parametrize("days", [20, 30, 40])
def test_scarcity_keeps_unserved_energy_and_the_means(one_zone, days, wind_share):
    net = net_demand(one_zone, one_zone, wind_share)
    sampled = sample_days(one_zone, days, "scarcity", net[None])
    sampled_net = net_demand(sampled, one_zone, wind_share)
    firm = [1925, *range(1700, 2701, 100)]
    expected = unserved(one_zone, net, firm)
    assert unserved(sampled, sampled_net, firm) == pytest.approx(expected, rel=0.05)
    assert sampled.mean(sampled_net) == pytest.approx(one_zone.mean(net), rel=0.01)
    for name, values in one_zone.series.items():
        assert sampled.mean(sampled.series[name]) == pytest.approx(one_zone.mean(values), rel=0.01)


def test_plain_medoids_lose_most_of_the_rare_shortages(one_zone):
    net = net_demand(one_zone, one_zone, 0.4)
    sampled = sample_days(one_zone, 12, "ward", net[None])
    (found,) = unserved(sampled, net_demand(sampled, one_zone, 0.4), [2500])
    assert found < unserved(one_zone, net, [2500])[0] / 2


@pytest.mark.parametrize("source", [two_zones, "sa_vic_2016_2019.csv"])
def test_scarcity_serves_each_zone_and_both_together(source):
    full = whole_years(source)
    zones = np.array([net_demand(full, full, 0.4, zone) for zone in ("sa_", "vic_")])
    sampled = sample_days(full, 40, "scarcity", zones)
    kept = np.array([net_demand(sampled, full, 0.4, zone) for zone in ("sa_", "vic_")])
    for net, sampled_net in [*zip(zones, kept, strict=True), (zones.sum(0), kept.sum(0))]:
        firm = np.quantile(net, [0.95, 0.99, 0.997, 0.9995])
        expected = unserved(full, net, firm)
        assert unserved(sampled, sampled_net, firm) == pytest.approx(expected, rel=0.05)
