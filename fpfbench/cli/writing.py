"""The commands that write files from stores: `report`, `export` and `results`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from fpfbench.cli.options import Store, SuiteOption


def report(
    stores: Annotated[list[str], Argument(help="One store, or several for a site with an index.")],
    out: Annotated[
        str | None, Option(metavar="DIR", help="By default, the store's name with -report.")
    ] = None,
    suite: SuiteOption = None,
    width: Annotated[
        float | None, Option(metavar="INCHES", help="Of every figure; a column is about 3.4.")
    ] = None,
    no_title: Annotated[bool, Option("--no-title", help="Drop the figures' titles.")] = False,
    no_footnote: Annotated[bool, Option("--no-footnote", help="Drop their footnotes.")] = False,
) -> None:
    """Write an HTML page that works offline, and the figures as PDF and PNG."""
    from fpfbench.report.site import write_report

    print(
        write_report(
            stores, out, suite=suite, size=width, title=not no_title, footnote=not no_footnote
        )
    )


def export(
    store: Store,
    out: Annotated[str, Argument(metavar="OUT.zip")],
    suite: SuiteOption = None,
    everything: Annotated[
        bool, Option("--everything", help="Keep every trajectory, exactly.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a small copy of a store: every score, and what its figures need."""
    from fpfbench.report import exporting

    path = exporting.export(store, out, suite=suite, everything=everything, force=force)
    print(f"{path} ({path.stat().st_size / 1e3:,.0f} kB)")


def results(
    datasets: Annotated[Path, Option(metavar="DIR", help="The exports.")] = Path("suites/datasets"),
    out: Annotated[Path, Option(metavar="DIR", help="Gets results.md and figures/.")] = Path(
        "docs"
    ),
    check: Annotated[
        bool, Option("--check", help="Write nothing; exit with 1 if the page is out of date.")
    ] = False,
) -> None:
    """Rebuild the results page from stored datasets, with no simulation."""
    from fpfbench.results_page import page

    if not check:
        print(page.rebuild(datasets, out))
    elif stale := page.differences(datasets, out):
        print("\n".join(stale[:20]), "Run `fpfbench results`.", sep="\n", file=sys.stderr)
        raise Exit(1)
