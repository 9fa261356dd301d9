"""How plugins are found and loaded, and what a faulty one is told."""

import sys
import textwrap

import pytest

import mdt
import mdt.testing
from mdt.loading import registry as registry_module
from mdt.study.solving import every_design
from support import cli, tiny_config, write_case

DESIGN = """
import mdt

class Mine(mdt.Design):
    name = "mine"

@mdt.hookimpl
def mdt_designs():
    return [Mine]
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Puts packages on the path as pip would leave them, and starts from an empty registry."""
    modules = []

    def add(package, source):
        modules.append(module := package.replace("-", "_"))
        (tmp_path / f"{module}.py").write_text(source)
        (info := tmp_path / f"{module}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        # Every package uses one entry-point name, which pluggy alone would skip in silence.
        (info / "entry_points.txt").write_text(f"[mdt]\nplugin = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)

    registry_module.registry.cache_clear()
    yield add
    registry_module.registry.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def loose(tmp_path):
    def load(source, name="loose.py"):
        (tmp_path / name).write_text(textwrap.dedent(source))
        mdt.load_plugin(tmp_path / name)

    return load


@pytest.mark.parametrize("source", ["import not_installed", "def (", "raise SystemExit(1)"])
def test_a_plugin_that_fails_to_import_is_named_and_the_rest_work(installed, tmp_path, source):
    installed("a-broken", source)
    installed("b-sound", DESIGN)
    ran = cli("compare", "eom", "mine", "--case", write_case(tmp_path), "--format", "json")
    assert ran.code == 0
    assert list(ran.json["designs"]) == ["eom", "mine"]
    assert ran.err.count("of a-broken failed to load") == 1


def test_a_duplicate_name_is_an_error_that_names_both_packages(installed):
    installed("first-package", DESIGN)
    installed("second-package", DESIGN)
    ran = cli("list")
    assert ran.code == 2
    assert "first-package and second-package register the design 'mine'" in ran.err


def test_a_built_in_cannot_be_replaced(loose):
    with pytest.raises(mdt.PluginError, match=r"market-design-toolkit and loose\.py .* 'eom'"):
        loose(DESIGN.replace('"mine"', '"eom"'))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mdt_designs", "mdt_design", "Did you mean 'mdt_designs'?"),
        ("@mdt.hookimpl", "", "Add @mdt.hookimpl"),
        ("mdt_designs()", "mdt_designs(case)", "faulty hook"),
        ("[Mine]", "Mine", "must return a list"),
        ("[Mine]", "[Mine()]", "must derive from mdt.Design"),
        ('name = "mine"', "pass", "have a `name`"),
    ],
)
def test_a_faulty_hook_is_an_error_that_names_the_package(installed, old, new, words):
    installed("faulty-package", DESIGN.replace(old, new))
    ran = cli("list")
    assert ran.code == 2
    assert "faulty-package" in ran.err
    assert words in ran.err


def test_a_loose_file_that_fails_is_an_error_with_no_traceback(tmp_path):
    (tmp_path / "bad.py").write_text("1 / 0")
    for name, words in [("bad.py", "ZeroDivisionError"), ("absent.py", "no such Python file")]:
        ran = cli("list", "--plugin", tmp_path / name)
        assert ran.code == 2
        assert name in ran.err
        assert words in ran.err


def test_an_edited_file_is_loaded_anew(loose):
    loose(DESIGN)
    loose(DESIGN.replace('name = "mine"', 'name = "mine"\n    rate: float = 2.0'))
    case = mdt.testing.tiny_case()
    assert mdt.solve(case, "mine").to_dict()["settings"] == {"rate": 2.0}


@pytest.mark.parametrize(
    "keys",
    [
        {"plugins": ["mine.py"]},
        {"plugin": "mine.py"},
        {"designs": {"mine": {}}},
        {"designs": {"other": {"extends": "mine.Mine"}}},
        {"agents": {"new": {"type": "mine:Mine"}}},
        {"technologies": {"new": {"kind": "mine.py"}}},
        {"traces": {"files": "mine.py"}},
    ],
)
def test_a_case_file_never_causes_code_to_be_loaded(tmp_path, monkeypatch, keys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(DESIGN + "open('loaded', 'w').close()\n")
    assert cli("run", "mine", "--case", write_case(tmp_path, tiny_config() | keys)).code == 2
    assert not (tmp_path / "loaded").exists()
    assert cli("list", "--plugin", "mine.py").code == 0
    assert (tmp_path / "loaded").exists()


def test_a_plugin_can_bundle_a_case(loose, tmp_path):
    write_case(tmp_path)
    loose(
        """
        from pathlib import Path
        import mdt, support

        @mdt.hookimpl
        def mdt_cases():
            file = Path(__file__).with_name("case.toml")
            return [mdt.BundledCase("ours", "Our case.", file, support.tiny_traces)]
        """
    )
    (tmp_path / "traces.csv").unlink()
    assert cli("init", tmp_path / "copy", "--from", "ours").code == 0
    bundled, copied = (mdt.load_case(source) for source in ("ours", tmp_path / "copy"))
    assert mdt.solve(bundled, "eom").metrics == pytest.approx(mdt.solve(copied, "eom").metrics)


def test_an_outsiders_technology_kind_and_component_work(loose):
    loose(
        '''
        import mdt

        class Slow(mdt.Technology):
            """Its output rises by no more than `ramp` × capacity an hour."""

            name = "slow"
            coupled = True
            ramp: float = mdt.setting(..., "The limit.", gt=0)

            def dispatch(self, program, capacity):
                output, intake = program.variable("output_mw"), program.variable("none", 0)
                program.require(output <= capacity * program.availability(self))
                rise = output - program.previous(output)
                program.require(rise <= self.ramp * program.length * capacity)
                return output, intake

        class Cable(mdt.Component):
            name = "cables"
            limit: float = mdt.setting(..., "Its limit, from north to south.", ge=0)

            def connect(self, program):
                flow = program.variable("flow_mw", self.limit)
                program.inject("south", flow)
                program.inject("north", -flow)

        @mdt.hookimpl
        def mdt_technology_kinds():
            return [Slow]

        @mdt.hookimpl
        def mdt_components():
            return [Cable]
        '''
    )

    def cost(overrides, zones=False):
        fixed = {"solver.max_rounds": 0, "agents.*.initial_capacity": 20, "agents.*.step": 20}
        case = mdt.testing.tiny_case(fixed | overrides, zones=zones)
        return mdt.solve(case, "eom").metrics["system_cost"]

    slow, free = {"technologies.base.kind": "slow"}, cost({})
    assert cost(slow | {"technologies.base.ramp": 1}) == pytest.approx(free)
    assert cost(slow | {"technologies.base.ramp": 0.02}) > 1.001 * free
    by_cable = cost({"lines": None, "cables.one.limit": 15}, zones=True)
    assert by_cable == pytest.approx(cost({"lines.link.capacity": [15, 0]}, zones=True))
    assert by_cable < cost({"lines": None}, zones=True)


def test_an_exception_in_a_rule_names_the_plugin_and_its_line(installed, tmp_path):
    rule = 'name = "mine"\n    def payments(self, outcome):\n        yield outcome.capcity'
    installed("faulty-design", DESIGN.replace('name = "mine"', rule))
    ran = cli("compare", "eom", "mine", "--case", write_case(tmp_path))
    assert (ran.code, ran.out) == (2, "")
    assert "faulty-design raised AttributeError" in ran.err
    assert "line 7: yield outcome.capcity" in ran.err


def test_all_leaves_out_a_design_that_needs_a_setting(installed):
    installed("needy", DESIGN.replace('name = "mine"', 'name = "mine"\n    rate: float'))
    with pytest.warns(UserWarning, match=r"'mine' is left out.*rate"):
        designs = every_design(mdt.testing.tiny_case())
    assert ("mine" in designs, "ordc" in designs, designs[-1]) == (False, True, "planner")
