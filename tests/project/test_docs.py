"""The docs' examples run, their links resolve, and the reference covers the public API.

A page's fenced blocks are taken in order, in one empty folder, by these rules:

- A block whose first line is `# file: NAME` is written to that file.
- A `python` block is run. A page's blocks share their variables.
- In a `sh` block, each line that starts with `mdt ` is run, and must exit with 0.
- A `toml` block must parse.
- A block straight after `<!-- not run: REASON -->` is only parsed: its Python must compile, and its
  commands' names and options must exist. So is any block that names a Dask scheduler, since
  whatever listens at that address is not the test's. With MDT_SLOW_EXAMPLES=1, those whose reason
  is just "slow" are run too.

What a page shows after a block, up to its next heading, is held to what that block printed:

- Each line of a `text` block, and the whole of a quotation, word for word.
- Each figure of a table that aligns figures to the right, and of a paragraph or list straight after
  `<!-- printed -->`, to the digits that it shows.
"""

import dataclasses
import inspect
import io
import os
import re
import shlex
import sys
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import typer

import mdt
import mdt.testing
from mdt.loading import hooks
from mdt_cli.main import app
from support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: [^\n]+ -->\n+)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
FIGURE = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?")
REFERENCE = (ROOT / "docs" / "api.md").read_text("utf-8")
CLASSES = dict(re.findall(r"^### `mdt\.(\w+)`\n(.*?)(?=^#)", REFERENCE, re.DOTALL | re.MULTILINE))


def label(page):
    return page.relative_to(ROOT).as_posix()


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mdt ")]


def run_examples(text):
    variables, printed = {"__name__": "__docs__"}, None
    _, *pieces = BLOCK.split(text)
    for marker, language, block, after in zip(*[iter(pieces)] * 4, strict=True):
        wanted = marker and "run: slow -->" in marker and os.environ.get("MDT_SLOW_EXAMPLES")
        if language == "toml":
            tomllib.loads(block)
        if named := re.match(r"# file: (\S+)\n", block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block, encoding="utf-8")
        elif language in ("python", "sh"):
            only_parse = (marker and not wanted) or "scheduler" in block
            printed = run_block(language, block, variables, only_parse)
        elif language == "text" and printed is not None:
            for line in block.splitlines():
                assert_printed(line.strip("-"), printed)
        shown, *later = re.split(r"^#", after, maxsplit=1, flags=re.MULTILINE)
        for part in shown.split("\n\n") if printed is not None else ():
            if part.startswith(">"):
                assert_printed(re.sub(r"^> ", "", part, flags=re.MULTILINE), printed)
            elif part.startswith("<!-- printed -->") or "---:|" in part:
                assert_figures_printed(part, printed)
        if later:
            printed = None


def run_block(language, block, variables, only_parse):
    """What it printed, or None if it was not run."""
    printed = io.StringIO()
    if language == "python":
        code = compile(block, "a block of the page", "exec")
        if not only_parse:
            with redirect_stdout(printed):
                exec(code, variables)
    for arguments in commands(block) if language == "sh" else ():
        if only_parse:
            command = typer.main.get_command(app).commands[arguments[0]]
            command.make_context(arguments[0], arguments[1:])
        else:
            ran = cli(*arguments)
            assert ran.code == 0, f"mdt {shlex.join(arguments)}\n{ran.err}"
            printed.write(ran.out + ran.err)
    return None if only_parse else printed.getvalue()


def assert_printed(words, printed):
    found = f" {' '.join(words.split())} " in f" {' '.join(printed.split())} "
    assert found or not words.strip(), f"not printed: {words}\n{printed}"


def assert_figures_printed(words, printed):
    values = [float(figure.replace(",", "")) for figure in FIGURE.findall(printed)]
    for figure in FIGURE.findall(words):
        shown, half = float(figure.replace(",", "")), 0.5 / 10 ** len(figure.partition(".")[2])
        found = any(abs(value - shown) <= half * (1 + 1e-9) for value in values)
        assert found, f"not printed: {figure}\n{printed}"


@pytest.fixture
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.mark.usefixtures("_in_an_empty_folder")
@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=label)
def test_the_examples_run(page):
    run_examples(page.read_text("utf-8"))


PRINTS = "```python\nprint('LOLE 134.32 and 1,250')\n```\n\n"


@pytest.mark.usefixtures("_in_an_empty_folder")
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("```python\nimport mdt\nmdt.slove\n```", "slove"),
        ("```sh\nmdt describe eon\n```", "eon"),
        ("```toml\nkey = \n```", "Invalid value"),
        ("<!-- not run: slow -->\n```sh\nmdt run eom --quick\n```", "--quick"),
        (f"{PRINTS}```text\nLOLE 134.2\n```", "not printed: LOLE 134.2"),
        (f"{PRINTS}> LOLE 134", "not printed: LOLE 134"),
        (f"{PRINTS}| h |\n|---:|\n| 134 |\n| 1,253 |", "not printed: 1,253"),
        (f"{PRINTS}<!-- printed -->\nIt is 134.3, or 134.4.", "not printed: 134.4"),
    ],
)
def test_a_wrong_example_is_caught(text, words):
    with pytest.raises(Exception, match=words):
        run_examples(text)


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("examples/*/*.md"))], ids=label)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?![a-z]+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_every_hook_and_public_name_is_in_the_reference():
    names = [name for name in vars(hooks) if name.startswith("mdt_")]
    assert "mdt_designs" in names
    names += [f"mdt.{name}" for name in mdt.__all__]
    names += [f"mdt.testing.{name}" for name in mdt.testing.__all__]
    assert [name for name in names if not re.search(rf"{re.escape(name)}[`(]", REFERENCE)] == []


def test_the_reference_gives_each_functions_own_arguments():
    written = re.findall(r"`mdt\.(testing\.)?(\w+)\(([^`]*)\)`", REFERENCE)
    assert len(written) > 20
    for testing, name, arguments in written:
        parameters = inspect.signature(getattr(mdt.testing if testing else mdt, name)).parameters
        public = [parameter for parameter in parameters if not parameter.startswith("_")]
        assert re.findall(r"(?:^|, )\**(\w+)", arguments) == public, name


@pytest.mark.parametrize("name", CLASSES)
def test_each_public_member_of_a_class_is_in_its_section(name):
    public = getattr(mdt, name)
    members = {*vars(public), *getattr(public, "model_fields", ())}
    if dataclasses.is_dataclass(public):
        members |= {field.name for field in dataclasses.fields(public)}
    inherited = {member for base in public.__bases__ for member in dir(base)}
    own = [member for member in members - inherited if not member.startswith("_")]
    assert [member for member in own if not re.search(rf"\b{member}\b", CLASSES[name])] == []
