"""The charts show the results' own numbers, in colours and marks that keep their meaning."""

import html
import json

import numpy as np
import pytest

import mdt
from mdt.results.charts.style import design_looks, labels, text
from mdt.results.files.grid import build_grid, central_place
from mdt.results.names import METRICS
from support import tiny_case, tiny_config, tiny_traces

NAMES = ["net_demand", "worst_day", "time_at_price", "mean_price", "capacity_mix"]
NAMES += ["price_duration", "payments", "profit", "path", "cost_reliability"]


class Subsidy(mdt.Design):
    """An outsider's design, with a party and an item that no chart has heard of."""

    name = "subsidy"

    def payments(self, outcome):
        yield mdt.Payment("grant", "treasury", mdt.OWNERS, 30_000 * outcome.capacity)


@pytest.fixture(scope="module")
def results():
    case = tiny_case({"traces.probabilities": {"s0": 0.5, "s1": 0.3, "s2": 0.2}})
    return mdt.compare(case, ["eom", "eim", Subsidy()], intervals=True)


@pytest.fixture(scope="module")
def charts(results):
    return mdt.figures(results)


def traces(figure, name=None, panel=None):
    axis = panel is not None and f"x{panel + 1 if panel else ''}"
    named = [t for t in figure.data if name in (None, t.name) or t.name.endswith(f"({name})")]
    return [trace for trace in named if axis in (False, trace.xaxis)]


def test_figures_have_stable_names_and_a_unit_on_every_scale(charts):
    assert list(charts) == NAMES
    for name, figure in charts.items():
        titles = [figure.layout[axis].title.text or "" for axis in ("xaxis", "yaxis")]
        assert any(unit in " ".join(titles) for unit in ("(MW)", "(h a year)", "(EUR")), name
        assert "Tiny" in figure.layout.title.text


def test_the_envelope_is_demand_less_wind(charts):
    frame = tiny_traces()
    net = (frame.demand - 30 * frame.wind).groupby(frame.time.dt.hour)
    low, high = traces(charts["net_demand"], "Lowest to highest")
    assert low.y[:24] == pytest.approx(net.min().values)
    assert high.y[:24] == pytest.approx(net.max().values)


def test_the_worst_day_is_the_one_that_loses_most(results, charts):
    losing = [result for result in results.values() if result.metrics["unserved_mwh"] > 1e-3]
    assert 0 < len(losing) == len(charts["worst_day"].layout.annotations) < len(results)
    for panel, result in enumerate(losing):
        daily = result.dataset["interval_shed_mw"].sum("zone").values.reshape(2, -1, 24)
        worst = daily[:, daily.sum(axis=(0, 2)).argmax()]
        drawn = [traces(charts["worst_day"], name, panel)[0].y for name in ("high", "low")]
        assert np.array(drawn) == pytest.approx(worst)


def test_prices_agree_with_the_intervals(results, charts):
    for panel, (name, result) in enumerate(results.items()):
        prices = result.dataset["interval_price"].values.reshape(3, -1)
        bars = traces(charts["time_at_price"], panel=panel)
        assert sum(bar.y for bar in bars) == pytest.approx([8760] * 3)
        for bar in bars:
            share = np.isclose(prices, float(bar.name.replace(",", ""))).mean(axis=1)
            assert bar.y == pytest.approx(8760 * share)
        assert traces(charts["mean_price"], name)[0].y == pytest.approx(prices.mean(axis=1))
        curve = traces(charts["price_duration"], name)[0]
        area = np.diff(curve.x[1:], prepend=0) @ curve.y[1:]
        assert area / 8760 == pytest.approx(result.metrics["price_mean"])


def test_many_prices_go_into_bands_and_the_cap_keeps_its_own():
    config = tiny_config() | {"agents": {}}
    config["technologies"] = {f"t{n}": {"variable_cost": 10 + n} for n in range(12)}
    config["plants"] = {f"p{n}": {"technology": f"t{n}", "capacity": 6} for n in range(12)}
    config["plants"]["p0"]["capacity"] = 40
    result = mdt.solve(mdt.load_case(config, traces=tiny_traces()), "eom")
    bars = mdt.figures(result)["time_at_price"].data
    assert result.dataset.sizes["price_level"] > len(bars) == 8
    assert sum(bar.y for bar in bars) == pytest.approx([8760] * 3)
    assert bars[-1].name == "1,000"
    assert bars[-1].y.mean() == pytest.approx(result.metrics["hours_at_cap"])


def test_capacity_and_the_path_end_at_what_was_built(results, charts):
    for panel, result in enumerate(results.values()):
        built = result.metrics["total_capacity_mw"]
        assert sum(bar.x[panel] for bar in charts["capacity_mix"].data) == pytest.approx(built + 30)
        path = traces(charts["path"], "All that is built", panel)[0]
        assert (path.y[0], path.y[-1]) == (0, pytest.approx(built))


def test_payments_balance_and_show_an_outsiders_party(results, charts):
    for panel, result in enumerate(results.values()):
        bars = traces(charts["payments"], panel=panel)
        sides = [side for bar in bars for side in zip(bar.y, bar.x, strict=True)]
        assert sum(amount for _, amount in sides) == pytest.approx(0, abs=1e-9)
        paid = -sum(amount for party, amount in sides if party == "consumers")
        assert 1e6 * paid == pytest.approx(result.metrics["consumer_cost"])
    (grant,) = traces(charts["payments"], "grant")
    cost = -sum(x for party, x in zip(grant.y, grant.x, strict=True) if party == "treasury")
    assert cost == pytest.approx(0.03 * (results["subsidy"].metrics["total_capacity_mw"] + 30))


def test_a_groups_profit_is_its_firms_together(results, charts):
    firms = [results["eom"].to_dict()["agents"][f"base-{number}"] for number in (1, 2)]
    for name, key in (("Mean", "profit_mean"), ("CVaR", "profit_cvar")):
        drawn = traces(charts["profit"], name, 0)[0].y[0]
        assert 1e6 * drawn == pytest.approx(sum(firm[key] for firm in firms))


def test_a_design_keeps_its_colour_in_every_chart_and_in_any_company(results, charts):
    turned = mdt.figures(mdt.Comparison(reversed(list(results.values()))))
    colours = {
        name: {
            trace.marker.color or trace.line.color
            for figure in (*charts.values(), *turned.values())
            for trace in traces(figure, name)
        }
        for name in results
    }
    assert (colours["eom"], colours["eim"], len(colours["subsidy"])) == (
        {"#0072B2"},
        {"#D55E00"},
        1,
    )
    assert len(set(design_looks(map(str, range(40))).values())) >= 40


def test_a_line_is_thinner_than_any_that_it_could_hide(charts):
    widths = [trace.line.width for trace in traces(charts["price_duration"], panel=0)]
    assert widths[0] > widths[1] > widths[2] > 1


def test_cost_against_reliability_has_each_designs_point_under_its_full_name(results, charts):
    for name, result in results.items():
        (point,) = traces(charts["cost_reliability"], name)
        assert point.x[0] == result.metrics["lole_hours"]
        assert 1e6 * point.y[0] == pytest.approx(result.metrics["system_cost"])
    assert traces(charts["cost_reliability"], "eom")[0].name == "Energy only (eom)"


def test_only_a_result_that_is_no_equilibrium_is_marked_in_every_chart(charts):
    stopped = tiny_case({"solver.max_rounds": 0, "agents.*.initial_capacity": 10})
    marked = mdt.figures(mdt.solve(stopped, "eom"))
    for name in NAMES[1:-1]:
        assert "not an equilibrium" in marked[name].to_json(), name
        assert "not an equilibrium" not in charts[name].to_json(), name


def test_traces_with_no_time_have_no_charts_of_a_day():
    case = mdt.load_case(tiny_config(), traces=tiny_traces().drop(columns="time"))
    assert list(mdt.figures(mdt.solve(case, "eom"))) == NAMES[2:-1]


def test_a_plugins_quantities_show_unless_their_owner_is_idle(results):
    names = ["pump: flow_mw", "pump: spill_mw", "unbuilt: level_mwh"]
    values = ("quantity", "worst_day_hour"), np.outer([1, 0, 0], np.arange(24.0))
    data = results["eom"].dataset.assign(quantity=names, worst_day_quantity=values)
    figure = mdt.figures(mdt.Result(data))["operation"]
    titles = [note.text for note in figure.layout.annotations]
    assert titles == ["<b>pump: flow</b>", "<b>pump: spill</b>"]
    assert (figure.layout.yaxis.title.text, list(figure.data[0].y[:24])) == ("MW", [*range(24)])


def test_a_saved_result_gives_the_same_figures(results, charts, tmp_path):
    results.save(tmp_path)
    again = mdt.figures(mdt.load_result(tmp_path))
    assert [f.to_json() for f in again.values()] == [f.to_json() for f in charts.values()]


def test_labels_are_plain_text_and_stay_distinct():
    name = "<b>R&D</b> %{y} $x$"
    assert not {"<", ">", "{", "$"} & set(text(name))
    assert html.unescape(text(name)) == name
    alike = [f"{'a' * 30}{middle}{'z' * 30}" for middle in "123"]
    assert len(set(labels(alike).values())) == 3


@pytest.mark.parametrize("wrong", [None, "eom", mdt.Comparison([])])
def test_anything_else_is_refused(wrong):
    with pytest.raises(mdt.InputError, match="no result to chart"):
        mdt.figures(wrong)


def grid_of(vary, statuses, figures, case=None):
    records = [
        {"status": status, "message": "", "metrics": dict.fromkeys(METRICS, figure)}
        for status, figure in zip(statuses, figures, strict=True)
    ]
    attrs = {"case": "Made up", "currency": "EUR", "resolved_case": json.dumps(case or {})}
    return build_grid(vary, ["eom"], records, attrs)


def test_a_sweep_is_drawn_in_order_with_its_cycles_and_failures_marked():
    statuses = ["cycle", "equilibrium", "failed", "equilibrium"]
    key = "market.price_cap"
    charts = mdt.figures(grid_of({key: [4, 1, 2, 3]}, statuses, [40, 10, np.nan, 30]))
    kinds = ["capacity", "lost_load", "system_cost", "consumer_cost", "lole", "sensitivity"]
    assert list(charts) == [f"{kind}:{key}" for kind in kinds]
    for figure in charts.values():
        assert figure.layout.xaxis.title.text == "Price cap (EUR/MWh)"
        line = traces(figure, "eom")[0]
        assert list(line.x) == [1, 2, 3, 4]
        assert line.y == pytest.approx([10, np.nan, 30, 40], nan_ok=True)
        assert [symbol.endswith("-open") for symbol in line.marker.symbol] == [0, 0, 0, 1]
        assert list(traces(figure, "Not an equilibrium")[0].x) == [4]
        assert {note.x for note in figure.layout.annotations if note.text == "failed"} == {2}


@pytest.mark.parametrize(("least", "scale"), [(0.001, "log"), (0.0, None)])
def test_a_log_scale_never_hides_a_run_that_loses_no_load(least, scale):
    grid = grid_of({"a": ["x", "y"]}, ["equilibrium"] * 2, [least, 5])
    assert mdt.figures(grid)["lost_load:a"].layout.yaxis.type == scale


def test_each_setting_of_the_other_keys_has_a_panel_while_they_fit():
    grid = grid_of({"a": [1, 2], "b": list(range(13))}, ["equilibrium"] * 26, range(26), {"b": 3})
    charts = mdt.figures(grid)
    assert [note.text for note in charts["capacity:b"].layout.annotations] == ["a = 1", "a = 2"]
    assert list(traces(charts["capacity:b"], "eom", 1)[0].y) == list(range(13, 26))
    assert [note.text for note in charts["capacity:a"].layout.annotations] == ["b = 3"]
    assert list(traces(charts["capacity:a"], "eom")[0].y) == [3, 16]
    assert list(mdt.figures(grid.sel(a=2, design="eom")))[:2] == ["capacity:b", "lost_load:b"]


@pytest.mark.parametrize(("own", "failed", "chosen"), [(5, 0, 4), (9, 0, 2), (5, 4, 3)])
def test_the_central_point_is_the_cases_own_unless_it_failed(own, failed, chosen):
    statuses = ["failed" if at == failed else "equilibrium" for at in range(5)]
    grid = grid_of({"a": [1, 2, 3, 4, 5]}, statuses, range(5), {"a": own})
    assert central_place(grid) == {"a": chosen}
