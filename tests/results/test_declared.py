"""A design says how it is shown, and an outsider's can say all that a built-in one does."""

import pytest

import mdt
from mdt_designs import EnergyOnly
from support import cli, tiny_case


class Auction(mdt.Design):
    """Today's rules: an auction."""

    name = "auction"

    @mdt.hookimpl
    def metrics(self, outcome):
        return {"bid": 12_345.0, "left_mw": 7.0}

    @mdt.hookimpl
    def labels(self):
        return {"bid": mdt.Label("Winning bid", "per MW-year", headline=True)}

    @mdt.hookimpl
    def baseline(self):
        return True


@pytest.fixture(scope="module")
def case():
    return tiny_case({"agents.*.count": 1})


def lines(results):
    return [" ".join(line.split()) for line in repr(results).splitlines()]


def test_an_outsiders_labels_and_baseline_are_kept_with_its_result(case, tmp_path):
    mdt.compare(case, ["sr", Auction()]).save(tmp_path)
    shown = lines(mdt.load_result(tmp_path))
    assert {"Winning bid EUR/MW-yr – 12,345", "Left MW – 7"} <= set(shown)
    assert "than under today's rules" in " ".join(shown)
    assert cli("report", tmp_path).code == 0
    opening = (tmp_path / "report.html").read_text("utf-8").partition(">Caveats</h2>")[0]
    assert "Winning bid" in opening


def test_a_result_from_before_these_hooks_is_shown_alike(case):
    results = mdt.compare(case, ["cm", "hedge", "eom"])
    older = [result.dataset.copy() for result in results.values()]
    for data in older:
        del data.attrs["labels"], data.attrs["baseline"]
    shown = lines(mdt.Comparison(map(mdt.Result, older)))
    assert shown == lines(results)
    for start in ("Capacity price EUR/MW-yr", "Contracts traded MW", "change from eom"):
        assert any(line.startswith(start) for line in shown)


def test_a_subclass_of_energy_only_is_no_baseline(case):
    class Mine(EnergyOnly):
        name = "mine"

    assert "change from eom" in repr(mdt.compare(case, [Mine(), "eom"]))


def test_labels_of_another_shape_are_refused(case):
    class Wrong(Auction):
        @mdt.hookimpl
        def labels(self):
            return {"bid": "Winning bid"}

    with pytest.raises(mdt.PluginError, match=r"must return a dict of mdt\.Label"):
        mdt.solve(case, Wrong())
