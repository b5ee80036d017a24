"""`fpfbench leaderboard`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fpfbench.cli.options import Booktabs, Label, Standalone
from fpfbench.core.errors import InputError


class Format(StrEnum):
    text = "text"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"
    html = "html"


class By(StrEnum):
    particles = "particles"
    cost = "cost"


_SUFFIXES = {".csv": Format.csv, ".md": Format.markdown, ".tex": Format.latex, ".html": Format.html}


def leaderboard(
    stores: Annotated[
        list[str] | None,
        Argument(help="Stores, shipped datasets or entries; by default, the standard set."),
    ] = None,
    problems: Annotated[
        list[str] | None,
        Option("--problem", metavar="NAME", help="This problem in full, or `all`; repeatable."),
    ] = None,
    by: Annotated[By | None, Option(help="Only at equal N, or only at equal cost.")] = None,
    metric: Annotated[
        str | None, Option(metavar="NAME", help="Rank by this error, not each store's first.")
    ] = None,
    format: Annotated[
        Format | None,
        Option("--format", help="By default text, or what --out ends in. HTML works offline."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write this file.")] = None,
    standalone: Standalone = False,
    booktabs: Booktabs = False,
    label: Label = None,
) -> None:
    """Rank methods on each problem and overall."""
    from fpfbench.report.leaderboard import format_leaderboard

    format = format or _SUFFIXES.get(out.suffix.lower() if out else "", Format.text)
    text = format_leaderboard(
        stores,
        format.value,
        problems=problems,
        by=by.value if by else None,
        metric=metric,
        standalone=standalone,
        booktabs=booktabs,
        label=label,
    )
    if out is None:
        print(text, end="")
        return
    if out.suffix.lower() in (".zip", ".zarr", ".toml", ".py"):
        raise InputError(f"{out}: that is the name of a store, a suite or code", "--out")
    try:
        out.expanduser().write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    print(out)
