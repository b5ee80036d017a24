"""The commands that read stores."""

from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Option

from fpfbench.core.errors import InputError


class Format(StrEnum):
    text = "text"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


class Statistic(StrEnum):
    mean = "mean"
    median = "median"


Store = Annotated[str, Argument(help="A store: a folder, a URL or an exported zip.")]
FormatOption = Annotated[Format, Option("--format", help="CSV is long-form, with every digit.")]
Metrics = Annotated[
    list[str] | None,
    Option("--metric", metavar="NAME", help="Only this score, or cpu_time; repeatable."),
]
Methods = Annotated[
    list[str] | None, Option("--method", metavar="LABEL", help="Only this method; repeatable.")
]
Where = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Only this value of a sweep, or this [list]; repeatable."),
]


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
    standalone: Annotated[
        bool, Option("--standalone", help="With LaTeX, a whole document.")
    ] = False,
) -> None:
    """Print the scores with 95% intervals."""
    from fpfbench.report.tables import format_table

    text = format_table(
        store,
        format.value,
        metrics=metrics,
        methods=methods,
        where=_filter(where),
        columns=columns,
        statistic=statistic.value,
        standalone=standalone,
    )
    print(text, end="")


def _filter(assignments: list[str] | None) -> dict[str, list[Any]]:
    from fpfbench.study.keys import parse_assignment

    values: dict[str, list[Any]] = {}
    for text in assignments or ():
        try:
            key, value = parse_assignment(text)
        except InputError as error:
            raise InputError(error.problem, "--where") from None
        values.setdefault(key, []).extend(value if isinstance(value, list) else [value])
    return values
