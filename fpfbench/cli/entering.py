"""`fpfbench enter`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

from typer import Argument, Option

from fpfbench.cli.options import Booktabs, Format, FormatOption, Standalone
from fpfbench.cli.running import Cluster, Scheduler, Wait, Workers, stopping_cleanly


def enter(
    kind: Annotated[str, Argument(help="my.py:MyFilter, a gain, or the name of a kind.")],
    into: Annotated[
        str, Option(metavar="NAME", help="A shipped dataset, a set of them, or a store.")
    ] = "standard",
    sets: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A parameter, or tune.KEY=[...]. Repeatable."),
    ] = None,
    format: FormatOption = Format.text,
    label: Annotated[
        str | None, Option(metavar="TEXT", help="By default, the function's or class's name.")
    ] = None,
    role: Annotated[str | None, Option(help="filter or gain; by default, inferred.")] = None,
    out: Annotated[str | None, Option(metavar="DIR", help="By default, LABEL-NAME.")] = None,
    quick: Annotated[bool, Option("--quick", help="Only the first few trials.")] = False,
    trials: Annotated[int | None, Option(metavar="N", help="Only the first N trials.")] = None,
    redo: Annotated[
        bool, Option("--redo", help="Replace the results of a changed method.")
    ] = False,
    suite: Annotated[
        str | None, Option(metavar="FILE", help="Your suite, if the store's problems use plug-ins.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    wait: Wait = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
) -> None:
    """Run your own filter or gain against stored results, and rank it."""
    # A plug-in may print, and standard output is for the table alone.
    with stopping_cleanly(), redirect_stdout(sys.stderr):
        from fpfbench import entering
        from fpfbench.planning.keys import parse_assignment

        entry = entering.enter(
            kind,
            into,
            settings=dict(map(parse_assignment, sets or ())),
            label=label,
            role=role,
            out=out,
            quick=quick,
            trials=trials,
            redo=redo,
            suite=suite,
            workers=workers,
            scheduler=scheduler,
            cluster=cluster,
            wait=wait,
        )
        if format == Format.csv:
            for note in entry.notes:
                print(note)
    print(entry.format(format.value, standalone=standalone, booktabs=booktabs), end="")
