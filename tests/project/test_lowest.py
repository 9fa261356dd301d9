"""What broke at lower versions than those declared. `make test-lowest` runs this at the bounds."""

import re
import tomllib

from mdt_cli.main import app
from support import ROOT, cli


def test_every_command_shows_its_help_and_asks_for_a_missing_argument():
    for command in app.registered_commands:
        ran = cli(command.name or command.callback.__name__, "--help")
        assert (ran.code, ran.out[:6]) == (0, "Usage:")
    ran = cli("describe")
    assert (ran.code, "Missing argument" in ran.err) == (2, True)


def test_every_dependency_has_a_lower_bound_that_the_makefile_can_pin():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pinned = re.compile(r"[a-z0-9-]+(\[\w+\])?>=[\d.]+(,<[\d.]+)?")
    assert [each for each in project["dependencies"] if not pinned.fullmatch(each)] == []
