"""The commands that print a store's results: `table`, `verify` and `compare`."""

from enum import StrEnum
from typing import Annotated

from typer import Exit, Option

from fpfbench.cli.options import (
    Booktabs,
    Format,
    FormatOption,
    Label,
    Methods,
    Metrics,
    Standalone,
    Store,
    SuiteOption,
    Where,
    chosen_values,
)


class Statistic(StrEnum):
    mean = "mean"
    median = "median"


def table(
    store: Store,
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
    columns: Annotated[
        str | None, Option(metavar="KEY", help="The sweep across the table; by default, particles.")
    ] = None,
    statistic: Annotated[Statistic, Option(help="CSV always has both.")] = Statistic.mean,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """Print the scores with 95% intervals."""
    from fpfbench.report.tables import format_table

    text = format_table(
        store,
        format.value,
        metrics=metrics,
        methods=methods,
        where=chosen_values(where),
        columns=columns,
        statistic=statistic.value,
        standalone=standalone,
        booktabs=booktabs,
        label=label,
    )
    print(text, end="")


def verify(
    store: Store,
    format: FormatOption = Format.text,
    suite: SuiteOption = None,
    details: Annotated[bool, Option("--details", help="List every case of each claim.")] = False,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 unless there are claims and all are reproduced.")
    ] = False,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """Judge the suite's claims against the stored results."""
    from fpfbench.analysis.claims import Verdict
    from fpfbench.analysis.results import load
    from fpfbench.analysis.verdicts import judge
    from fpfbench.report.latex import Style
    from fpfbench.report.verdicts import format_verdicts

    style = Style(standalone, booktabs, label)
    results = load(store, suite)
    judgements = judge(results)
    print(format_verdicts(results, judgements, format.value, details, style), end="")
    if strict and {one.verdict for one in judgements} != {Verdict.REPRODUCED}:
        raise Exit(1)


def compare(
    first: Store,
    second: Store,
    format: FormatOption = Format.text,
    metrics: Metrics = None,
    methods: Methods = None,
    where: Where = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """Compare two stores of one suite, trial by trial."""
    from fpfbench.analysis import comparisons
    from fpfbench.analysis.results import load
    from fpfbench.report.analyses import format_frame
    from fpfbench.report.latex import Style

    style = Style(standalone, booktabs, label)
    stores = load(first), load(second)
    data = comparisons.compare(
        *stores, metrics=metrics, methods=methods, where=chosen_values(where)
    )
    note = "The second store against the first. One metric's intervals hold together at 95%."
    print(format_frame(data, "compare", format.value, style, note, *stores), end="")
