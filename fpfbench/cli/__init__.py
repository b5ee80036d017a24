"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import inspect
import sys
from typing import Annotated

import typer

from fpfbench._version import __version__
from fpfbench.cli import (
    analysing,
    copying,
    entering,
    leaderboard,
    listing,
    plugins,
    replaying,
    running,
    status,
    tables,
    writing,
)
from fpfbench.cli.encoding import spell_out_what_cannot_be_encoded
from fpfbench.core.errors import InputError

app = typer.Typer(
    help="Monte-Carlo benchmarks for continuous-time nonlinear filters.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(listing.list_category)
app.command("copy")(copying.copy)
app.command("conform")(plugins.conform)
app.command("replay")(replaying.replay)
app.command("check")(running.check)
app.command("run")(running.run)
app.command("enter")(entering.enter)
app.command("drop")(running.drop)
app.command("status")(status.status)
app.command("table")(tables.table)
app.command("leaderboard")(leaderboard.leaderboard)
app.command("verify")(tables.verify)
app.command("report")(writing.report)
app.command("export")(writing.export)
app.command("compare")(tables.compare)
app.command("results")(writing.results)
app.add_typer(analysing.analyse, name="analyse", short_help=analysing.analyse.info.help)
# In a list of commands, a summary is cut to one line unless it is given as the short help.
for _command in (*app.registered_commands, *analysing.analyse.registered_commands):
    _command.short_help = (inspect.getdoc(_command.callback) or "").partition("\n\n")[0]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fpfbench {__version__}")
        raise typer.Exit


@app.callback()
def _commands(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Monte-Carlo benchmarks for continuous-time nonlinear filters."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input, and 1 otherwise."""
    spell_out_what_cannot_be_encoded()
    try:
        app(arguments, prog_name="fpfbench")
    except InputError as error:
        print(f"fpfbench: {error}", file=sys.stderr)
        sys.exit(2)
