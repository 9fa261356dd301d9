"""The `mdt` command. Its modules import the engine only once a command runs."""

from __future__ import annotations

import atexit
import errno
import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from mdt.errors import MdtError, SolverError
from mdt_cli import catalogue, new_plugin, pathways, ranking, reporting, solving, sweeping
from mdt_cli.options import Plugins, load_plugins
from mdt_cli.output import BAD_INPUT, INTERRUPTED, tell
from mdt_cli.starting import commands as cases

app = typer.Typer(
    help="Compare electricity market designs. Start with: mdt compare eom eim",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(solving.compare)
app.command()(ranking.rank)
app.command()(pathways.pathway)
app.command()(solving.run)
app.command()(solving.equilibria)
app.command()(solving.adequacy)
app.command()(solving.backcast)
app.command()(sweeping.sweep)
app.command()(reporting.report)
app.command()(cases.init)
app.command()(cases.check)
app.command("list")(catalogue.list_all)
app.command()(catalogue.describe)
app.command("new-plugin")(new_plugin.new_plugin)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mdt {version('market-design-toolkit')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    plugins: Plugins = None,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    load_plugins(plugins)


def main() -> None:
    # Most of a run is imports, which make many objects and no garbage.
    gc.set_threshold(100_000)
    # Nor need they be searched for garbage on the way out.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal cannot show must not cost the whole result.
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            app(prog_name="mdt")
        except (KeyboardInterrupt, SystemExit) as error:
            # Typer turns Ctrl-C into a silent exit.
            if isinstance(error, KeyboardInterrupt) or error.code == INTERRUPTED:
                _leave_interrupted()
            raise
        except MdtError as error:
            tell(f"Error: {error}")
            sys.exit(1 if isinstance(error, SolverError) else BAD_INPUT)
        except Exception as error:
            if not (words := _explain(error)):
                raise
            tell(f"Error: {words}")
            sys.exit(BAD_INPUT)


def _leave_interrupted() -> None:
    from mdt.market.lp.stopping import stop_solves

    tell("Interrupted.")
    if not stop_solves():
        # Python would wait for the solver's thread.
        sys.stdout.flush()
        os._exit(INTERRUPTED)
    sys.exit(INTERRUPTED)


def _explain(error: Exception) -> str:
    """Words for an error that is not mdt's own fault."""
    from mdt.loading.registry import blame

    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        # Whatever was being written would fail again, with a traceback, as Python closes it.
        sys.unraisablehook = lambda _: None
        try:
            sys.stdout.flush()
        except OSError:
            sys.stdout = io.StringIO()
        return f"the output could not be written: {error.strerror}. Check the free space."
    return blame(error)
