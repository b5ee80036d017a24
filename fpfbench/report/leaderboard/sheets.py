"""The leaderboard's tables: methods down, and N or budgets across."""

from collections import Counter
from collections.abc import Collection, Sequence

from fpfbench.analysis.costs import PER_TRIAL_MARK
from fpfbench.analysis.leaderboard import OVERALL, Board, By, Column, Place
from fpfbench.analysis.reference_error import FLOOR_MARK, NEAR
from fpfbench.planning.outline import cell_name
from fpfbench.report.grids import Grid, Named, Sheet, joined_names
from fpfbench.report.leaderboard import notes
from fpfbench.report.names import Name, Names
from fpfbench.report.numbers import MISSING, number, with_uncertainty

TERMS: dict[By, str] = {"particles": "At equal N", "cost": "At equal cost"}
_MOST_ACROSS = 12


def sheets(board: Board, problems: Sequence[str], by: By | None = None) -> list[Sheet]:
    return [sheet(board, problem, by) for problem in problems]


def sheet(board: Board, problem: str, by: By | None = None, summary: bool = True) -> Sheet:
    """With `summary`, the overall ranking is followed by the ranks on each problem."""
    columns = board.columns(problem, by)
    groups = [group for kind in TERMS if (group := [one for one in columns if one.by == kind])]
    grids = [_grid(board, problem, group) for group in groups]
    if problem == OVERALL and summary and len(board.contests) <= _MOST_ACROSS:
        grids += [_by_problem(board, group) for group in groups]
    text = " ".join(entry for grid in grids for row in grid.blocks[0] for entry in row)
    remarks = notes.notes(board, problem, columns, text)
    return Sheet(title(board, problem), grids, remarks, f"leaderboard-{problem}")


def title(board: Board, problem: str) -> str:
    if problem == OVERALL:
        return f"Overall, on {len(board.contests)} problems"
    contest = board.contests[problem]
    metric = Named(contest.score.name, Names(contest.stores[0]).metric(contest.score.name))
    return joined_names(", by ", [problem, metric])


def heading(board: Board, problem: str, column: Column) -> str:
    if column.by == "particles":
        return with_symbol(f"N = {column.value:,}" if column.value else "any N")
    if problem == OVERALL:
        return f"budget {column.value}×"
    seconds = board.seconds(board.contests[problem], column.value or 1)
    return f"{column.value}× = {number(1e3 * seconds, 2)} ms"


def with_symbol(heading: str) -> str:
    """For a heading of ours, with N as mathematics."""
    return Named(heading, Name.parse(heading.replace("N", "$N$")))


def rank(place: Place) -> str:
    return "–".join(map(str, dict.fromkeys(place.ranks))) if place.ranks else MISSING


def label(board: Board, method: str) -> str:
    runs = [run for contest in board.contests.values() for run in contest.runs.get(method, ())]
    return method + f" {PER_TRIAL_MARK}" * any(r.results.called_per_trial(r.cell) for r in runs)


def display_labels(board: Board) -> dict[str, str]:
    """With display names, but for methods whose stores agree on none, or that would share one."""
    names = {results: Names(results) for results in board.stores}
    found: dict[str, dict[Name, None]] = {method: {} for method in board.methods}
    for contest in board.contests.values():
        for method, (run, *_) in contest.runs.items():
            hidden = [*run.results.problem_dimensions, "particles"]
            is_plain = method == cell_name(run.cell, hidden)
            found[method][
                names[run.results].cell(run.cell, hidden) if is_plain else Name(method)
            ] = None
    common = {method: _common_name(options) for method, options in found.items()}
    uses, labels = Counter(common.values()), {}
    for method, name in common.items():
        text = label(board, method)
        labels[method] = (
            Named(text, name + text[len(method) :]) if name and uses[name] == 1 else text
        )
    return labels


def _common_name(names: Collection[Name]) -> Name | None:
    """The one that the others only qualify, as "LETKF (rotated)" does "LETKF"."""
    plain = min(names, key=len)
    return plain if all(one == plain or one.startswith(f"{plain} (") for one in names) else None


def _grid(board: Board, problem: str, columns: list[Column]) -> Grid:
    header, rows, labels = ["method"], [], display_labels(board)
    for column in columns:
        header += ["rank", heading(board, problem, column)]
    for method in board.order(problem, columns):
        if problem == OVERALL or method in board.contests[problem].runs:
            rows.append([labels[method]])
            for column in columns:
                place = board.places(problem, column)[method]
                rows[-1] += [rank(place), place.absent or _entry(board, problem, place)]
    return Grid(with_symbol(TERMS[columns[0].by]), header, [rows], key=columns[0].by, together=2)


def _entry(board: Board, problem: str, place: Place) -> str:
    words = [with_uncertainty(place.score)]
    if problem == OVERALL:
        served, total = len(place.standings), len(board.contests)
        words += [f"({served}/{total})"] * (served < total)
    elif floor := board.contests[problem].floor:
        words += [FLOOR_MARK] * (place.score.estimate < NEAR * floor.value)
    words += [f"{notes.FAILED}{place.failed}"] * bool(place.failed)
    words += [f"{notes.CAPPED}{place.capped}"] * bool(place.capped and problem != OVERALL)
    words += [notes.EDGE] * (place.at_edge and problem != OVERALL)
    return " ".join(words + [notes.SHORT] * place.short)


def _by_problem(board: Board, columns: list[Column]) -> Grid:
    """In the middle column."""
    column = columns[len(columns) // 2]
    rows, labels = [], display_labels(board)
    for method in board.order(OVERALL, columns):
        places = [board.places(problem, column)[method] for problem in board.contests]
        entries = [
            one.absent or rank(one) + f" {notes.FAILED}" * bool(one.failed) for one in places
        ]
        rows.append([labels[method], *entries])
    name = joined_names(" ", ["Ranks on each problem, at", heading(board, OVERALL, column)])
    return Grid(name, ["method", *board.contests], [rows], key=f"ranks-{column.by}")
