"""The leaderboard as a table with a row for each place."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fpfbench.analysis.leaderboard.board import Board, By, Column, Place, Stores
from fpfbench.analysis.leaderboard.contests import OVERALL
from fpfbench.core.views import frame_with_view
from fpfbench.planning.outline import point_name

_WHOLE = ("particles", "budget", "rank", "worst_rank", "trials")


def leaderboard(
    stores: Stores = None,
    *,
    problems: str | Sequence[str] | None = None,
    by: By | None = None,
    metric: str | None = None,
) -> pd.DataFrame:
    """Ranks in long form: a row for each problem, N or budget, and method, the overall ones first.

    Args:
        stores: Stores, shipped datasets or entries; by default, the standard set.
        problems: A problem's name, or several; by default, all.
        by: "particles" to rank at equal N, or "cost" at equal CPU time; by default, both.
        metric: The metric to rank by, in place of each store's first error.

    Examples:
        >>> ranks = fpfbench.leaderboard(by="particles")
        >>> overall = ranks.query("problem == 'overall' and particles == 64")
    """
    board = Board(stores, metric)
    return frame_with_view(long_form(board, problems, by), "ranks", board, problems, by)


def long_form(board: Board, problems: str | Sequence[str] | None, by: By | None) -> pd.DataFrame:
    rows = [
        _row(board, problem, column, method, place)
        for problem in board.problems(problems)
        for column in board.columns(problem, by)
        for method, place in board.places(problem, column).items()
    ]
    return pd.DataFrame(rows).astype(dict.fromkeys(_WHOLE, "Int64"))


def _row(board: Board, problem: str, column: Column, method: str, place: Place) -> dict[str, Any]:
    contest = None if problem == OVERALL else board.contests[problem]
    standing = place.standings.get(contest) if contest else None
    runs = [run for one in place.standings.values() for run in one.runs]
    settings = [point_name(run.choice.setting) for run in runs if run.choice and contest]
    best, worst = place.ranks or (None, None)
    return {
        "problem": problem,
        "by": column.by,
        "particles": column.value if column.by == "particles" else None,
        "budget": column.value if column.by == "cost" else None,
        "method": method,
        "rank": best,
        "worst_rank": worst,
        "metric": contest.score.name if contest else "relative_error",
        "score": place.score.estimate,
        "ci_low": place.score.low,
        "ci_high": place.score.high,
        "unranked": place.absent,
        "problems": len(place.standings),
        "trials": sum(len(one.trials) for one in place.standings),
        "failed": place.failed,
        "capped": place.capped,
        "sweep_ends": place.short,
        "particles_used": (standing and standing.particles) or np.nan,
        "cpu_cost": standing.cost if standing else np.nan,
        "tuned": "; ".join(dict.fromkeys(settings)),
        "at_grid_edge": place.at_edge,
        "per_trial": any(run.results.called_per_trial(run.cell) for run in runs),
        "reference_error": contest.floor.value if contest and contest.floor else np.nan,
    }
