"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import sys

import typer

from fpfbench.cli import listing, reporting, plugins, replaying, running, status
from fpfbench.core.errors import InputError

app = typer.Typer(
    help="Monte-Carlo benchmarks for continuous-time nonlinear filters.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(plugins.list_everything)
app.command("table")(reporting.table)
app.command("conform")(plugins.conform)
app.command("replay")(replaying.replay)
app.command("check")(running.check)
app.command("run")(running.run)
app.command("status")(status.status)


@app.callback()
def _commands() -> None:
    """Monte-Carlo benchmarks for continuous-time nonlinear filters."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input, and 1 otherwise."""
    try:
        app(arguments, prog_name="fpfbench")
    except InputError as error:
        print(f"fpfbench: {error}", file=sys.stderr)
        sys.exit(2)
