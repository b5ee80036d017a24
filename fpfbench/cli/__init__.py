"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from fpfbench._version import __version__
from fpfbench.cli import (
    entering,
    leaderboard,
    listing,
    plugins,
    replaying,
    reporting,
    running,
    status,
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
app.command("list")(listing.list_everything)
app.command("conform")(plugins.conform)
app.command("replay")(replaying.replay)
app.command("check")(running.check)
app.command("run")(running.run)
app.command("enter")(entering.enter)
app.command("drop")(running.drop)
app.command("status")(status.status)
app.command("table")(reporting.table)
app.command("leaderboard")(leaderboard.leaderboard)
app.command("verify")(reporting.verify)
app.command("report")(reporting.report)
app.command("export")(reporting.export)
app.command("compare")(reporting.compare)
app.command("results")(reporting.results)
app.add_typer(reporting.analyse, name="analyse")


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
