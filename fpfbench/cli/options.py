"""The arguments and options that the commands which read stores share."""

from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Option

from fpfbench.core.errors import InputError


class Format(StrEnum):
    text = "text"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


Store = Annotated[str, Argument(help="A folder, a URL, an exported zip or a shipped dataset.")]
FormatOption = Annotated[Format, Option("--format", help="CSV is long-form, with every digit.")]
Metrics = Annotated[
    list[str] | None,
    Option("--metric", metavar="NAME", help="Only this score, or cpu_cost; repeatable."),
]
Methods = Annotated[
    list[str] | None, Option("--method", metavar="LABEL", help="Only this method; repeatable.")
]
Where = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Only this value of a sweep, or this [list]; repeatable."),
]
SuiteOption = Annotated[
    str | None,
    Option("--suite", metavar="SUITE", help="Use this suite's claims and figures, not the stored."),
]
Standalone = Annotated[bool, Option("--standalone", help="With LaTeX, a whole document.")]
Booktabs = Annotated[bool, Option("--booktabs", help="With LaTeX, the rules of that package.")]
Label = Annotated[
    str | None,
    Option("--label", metavar="tab:NAME", help="With LaTeX, the label to refer to the table by."),
]


def chosen_values(assignments: list[str] | None) -> dict[str, list[Any]]:
    """What `--where` asks for, by key."""
    from fpfbench.planning.keys import parse_assignment

    values: dict[str, list[Any]] = {}
    for text in assignments or ():
        try:
            key, value = parse_assignment(text)
        except InputError as error:
            raise InputError(error.problem, "--where") from None
        values.setdefault(key, []).extend(value if isinstance(value, list) else [value])
    return values
