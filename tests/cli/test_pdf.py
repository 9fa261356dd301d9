"""Finding a browser and giving it the page, with a script that stands in for one."""

import sys
import tempfile

import pytest

import mdt
from mdt_cli.report.target import check_report_path, write_page

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a script")

# As a snap does, it sees only what is not hidden in one folder. Like Chromium, it exits with 0
# and writes nothing if it cannot read the page.
STAND_IN = """#!{python} -S
import pathlib, sys, urllib.parse
page = pathlib.Path(urllib.parse.unquote(sys.argv[-1].removeprefix("file://")))
printed = next(a for a in sys.argv if a.startswith("--print-to-pdf=")).partition("=")[2]
if page.is_relative_to({seen!r}) and "/." not in str(page).removeprefix({seen!r}):
    pathlib.Path(printed).write_bytes(b"%PDF " + page.read_bytes() + b"\\nstartxref 1 %%EOF")
"""


@pytest.fixture
def machine(tmp_path, monkeypatch):
    for name in ("bin", "home", "temporary", "disk"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr("mdt_cli.report.target._APPLICATIONS", ("~/Applications",))
    return tmp_path


def install(program, seen):
    program.parent.mkdir(parents=True, exist_ok=True)
    program.write_text(STAND_IN.format(python=sys.executable, seen=str(seen)))
    program.chmod(0o755)


@pytest.mark.parametrize("name", ["home/new/memo.pdf", "disk/memo.pdf", "temporary/memo.pdf"])
def test_a_browser_that_sees_only_the_home_folder_prints_to_anywhere(machine, name):
    install(machine / "bin" / "chromium", machine / "home")
    write_page(machine / name, "the page")
    assert (machine / name).read_bytes().startswith(b"%PDF the page")
    check_report_path(machine / name)
    assert list(machine.rglob("mdt-*")) == []


def test_chrome_is_found_where_macos_keeps_it(machine):
    with pytest.raises(mdt.InputError, match="neither is on PATH"):
        check_report_path(machine / "memo.pdf")
    install(machine / "home/Applications/Google Chrome.app/Contents/MacOS/Google Chrome", machine)
    write_page(machine / "memo.pdf", "the page")
    assert (machine / "memo.pdf").read_bytes().startswith(b"%PDF the page")


def test_a_browser_that_can_read_nothing_is_an_error_that_leaves_nothing(machine):
    install(machine / "bin" / "chromium", machine / "elsewhere")
    with pytest.raises(mdt.InputError, match="chromium failed to print it"):
        write_page(machine / "disk" / "memo.pdf", "the page")
    assert [path.name for path in machine.glob("*/*")] == ["chromium"]
