"""The leaderboard as text, CSV, Markdown, LaTeX or a page."""

from collections.abc import Sequence
from typing import Literal, get_args

from fpfbench.analysis.leaderboard import Board, By, Stores
from fpfbench.analysis.leaderboard.long_form import long_form
from fpfbench.core.errors import InputError, unknown
from fpfbench.report.grids import as_csv
from fpfbench.report.latex import Style
from fpfbench.report.leaderboard.sheets import sheets
from fpfbench.report.tables import render

Format = Literal["text", "csv", "markdown", "latex", "html"]


def format_leaderboard(
    stores: Stores = None,
    format: Format = "text",
    *,
    problems: str | Sequence[str] | None = None,
    by: By | None = None,
    metric: str | None = None,
    standalone: bool = False,
    booktabs: bool = False,
    label: str | None = None,
) -> str:
    """What `fpfbench leaderboard` prints.

    Args:
        stores: Stores, shipped datasets or entries; by default, the standard set.
        format: "text", "csv", "markdown", "latex" or "html".
        problems: The problems to show in full. CSV and HTML have every one unless some are named.
        by: "particles" to rank at equal N, or "cost" at equal CPU time; by default, both.
        metric: The metric to rank by, in place of each store's first error.
        standalone: Whether LaTeX is a whole document.
        booktabs: Whether LaTeX uses the rules of the booktabs package.
        label: The label by which LaTeX refers to the table.

    Examples:
        >>> latex = fpfbench.format_leaderboard("scalar-maps", "latex", by="particles")
    """
    if format not in get_args(Format):
        raise InputError(unknown("format", format, get_args(Format)))
    style = Style(standalone, booktabs, label)
    board = Board(stores, metric)
    if format == "csv":
        return as_csv(long_form(board, problems, by))
    if format == "html":
        from fpfbench.report.leaderboard.page import page

        return page(board, board.problems(problems), by)
    return render(sheets(board, board.problems(problems or board.headline), by), format, style)
