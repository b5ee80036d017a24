"""The newcomer's ranks, read off the leaderboard."""

from fpfbench.analysis.leaderboard import OVERALL, Board, Column
from fpfbench.report.grids import Grid, Sheet
from fpfbench.report.leaderboard.sheets import heading, rank, sheet


def rank_sheets(board: Board, label: str) -> list[Sheet]:
    """The whole leaderboard, then the newcomer's own ranks on every problem."""
    # A newcomer that sweeps a parameter competes once for each value.
    own = [name for name in board.methods if name == label or name.startswith(f"{label} (")]
    problems = board.problems()
    columns = sorted(
        {column for problem in problems for column in board.columns(problem)},
        key=lambda column: (column.by == "cost", column.value or 0),
    )
    header = ["problem", *(heading(board, OVERALL, column) for column in columns)]
    grids = []
    for name in own:
        rows = [[one, *(_rank(board, one, column, name) for column in columns)] for one in problems]
        grids.append(Grid(f"Rank of {name}, at equal N and at equal cost", header, [rows]))
    whole = sheet(board, board.headline, summary=False)
    return [whole, Sheet("", grids, ["A range of ranks is a tie."], "ranks")]


def _rank(board: Board, problem: str, column: Column, name: str) -> str:
    if column not in board.columns(problem):
        return ""
    places = board.places(problem, column)
    ranked = sum(place.ranks is not None for place in places.values())
    return places[name].absent or f"{rank(places[name])} of {ranked}"
