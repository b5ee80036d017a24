"""The leaderboard as one HTML file that needs nothing else."""

import base64
from collections.abc import Sequence

from fpfbench.analysis.leaderboard import Board, By
from fpfbench.report.figures.style import image
from fpfbench.report.leaderboard.figure import draw_leaderboard
from fpfbench.report.leaderboard.sheets import sheets
from fpfbench.report.markup import filled_template


def page(board: Board, problems: Sequence[str], by: By | None) -> str:
    """The figure shows the first of the problems."""
    picture = image(draw_leaderboard(board, problems[0], by), "png", 160)
    return filled_template(
        "leaderboard.html",
        title="fpfbench leaderboard",
        sections=list(zip(problems, sheets(board, problems, by), strict=True)),
        png=base64.b64encode(picture).decode(),
    )
