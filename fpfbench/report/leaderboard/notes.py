"""What the reader of a leaderboard's table must be told."""

from collections.abc import Iterator, Sequence

from fpfbench.analysis.cautions import few_trials_note
from fpfbench.analysis.claims.margins import DEFAULT_MARGIN
from fpfbench.analysis.costs import PER_TRIAL_MARK, reads_the_reference
from fpfbench.analysis.leaderboard import OVERALL, Board, Column, terms
from fpfbench.analysis.leaderboard.contests import Contest
from fpfbench.analysis.reference_error import FLOOR_MARK, NEAR
from fpfbench.filters.estimates import TABLE_POINTS
from fpfbench.planning.outline import cell_name
from fpfbench.store.entries import entry_notes

FAILED, CAPPED, SHORT, EDGE = "†", "^", "‡", "(edge)"
_DISTANCES = ("wasserstein", "sliced_wasserstein")
_MARKS = {
    FAILED: f"{FAILED}k: k trials failed, and each counts as the worst trial of {{anchor}}.",
    CAPPED: f"{CAPPED}k: k trials finished with a worse score than that trial's, and count as it.",
    SHORT: f"{SHORT}: a sweep ends below this N, or below half of this budget, so the method "
    "stands at a smaller N and may do better.",
    EDGE: f"{EDGE}: tuned to the end of its grid, so a wider grid may do better.",
    PER_TRIAL_MARK: f"{PER_TRIAL_MARK}: called one trial at a time, so its cost includes Python's "
    "overhead for each.",
    FLOOR_MARK: f"{FLOOR_MARK}: below {NEAR} times the reference's own error.",
    terms.CANNOT_SERVE: f"{terms.CANNOT_SERVE}: it cannot serve the problem.",
}


def notes(board: Board, problem: str, columns: Sequence[Column], shown: str) -> list[str]:
    """`shown` is the text of the tables, whose marks are explained."""
    contests = list(board.contests.values()) if problem == OVERALL else [board.contests[problem]]
    stores = list(dict.fromkeys(results for contest in contests for results in contest.stores))
    anchor = "the blind filter"
    if not all(contest.blind for contest in contests):
        anchor = "the worst method" + " (or the blind filter)" * any(c.blind for c in contests)
    found = [*(_overall(contests, anchor) if problem == OVERALL else _problem(board, *contests))]
    found.append(
        "Intervals are 95%. A range of ranks is a tie: one method beats another only if its error "
        f"is significantly lower, on the same trials, by over {DEFAULT_MARGIN:.0%}."
    )
    if any(column.by == "cost" for column in columns):
        found.append(_budgets(contests))
        if not all(results.timed for results in stores):
            found.append("Where a store has no cpu_cost, cpu_time stands in.")
    found += [text.format(anchor=anchor) for mark, text in _MARKS.items() if mark in shown]
    readers = {c.method: 0 for results in stores for c in results.cells if reads_the_reference(c)}
    if readers:
        found.append(f"Left out, since they read the reference: {', '.join(readers)}.")
    found += entry_notes(*(results.tree for results in stores))
    found += [few_trials_note(results) for results in stores]
    return list(dict.fromkeys(filter(None, found)))


def _overall(contests: list[Contest], anchor: str) -> Iterator[str]:
    yield (
        f"The score is the geometric mean, over the problems, of the error as a share of that of "
        f"{anchor}; lower is better. A share counts as at most 1, and as 1 where a method "
        f"cannot serve, was not run or is over budget: (k/{len(contests)}) says that it competed "
        "in only k."
    )
    errors = [f"{one.name} {reference_error(one)}" for one in contests]
    yield f"The references' own errors: {'; '.join(errors)}."
    if exact := [one.name for one in contests if _may_score_an_exact_gaussian(one)]:
        yield (
            f"A Gaussian estimate is scored as {TABLE_POINTS} quantiles, so on {', '.join(exact)} "
            "an exact filter has their error, and its overall score depends on their number."
        )
    if tuned := [run for contest in contests for run in contest.every_run if run.choice]:
        yield (
            f"Of {len(tuned):,} tuned settings, {sum(run.at_edge for run in tuned):,} are at the "
            "edge of their grid; each problem's table marks them."
        )


def _may_score_an_exact_gaussian(contest: Contest) -> bool:
    exact_reference = contest.floor is not None and not contest.floor.value
    gaussians = any(not run.particles for run in contest.every_run)
    return exact_reference and gaussians and contest.score.name in _DISTANCES


def reference_error(contest: Contest) -> str:
    if contest.floor and contest.floor.value:
        return f"{contest.floor.value:.2g}"
    if contest.floor:
        return "none (exact)"
    has_reference = any(contest.every_run[0].cell.problem.get(k) for k in ("reference", "density"))
    return "not stated" if has_reference else "none (scored against the truth)"


def _problem(board: Board, contest: Contest) -> Iterator[str]:
    used, held = len(contest.trials), min(results.trials for results in contest.stores)
    yield contest.stores[0].suite["description"]
    yield f"Means of {used:,} trials; lower is better."
    if used < held:
        yield f"The other {held - used:,} have no reference, or were not run by every method."
    yield f"The reference's own error: {reference_error(contest)}."
    for reason, words in ((terms.CANNOT_SERVE, "Cannot serve it"), (terms.NOT_RUN, "Not run")):
        absent = [method for method in board.methods if method not in contest.runs]
        if named := [method for method in absent if terms.absence(contest, method) == reason]:
            yield f"{words}: {', '.join(named)}."


def _budgets(contests: list[Contest]) -> str:
    runs = [run for contest in contests if (run := terms.yardstick(contest))]
    names = dict.fromkeys(cell_name(run.cell, run.results.problem_dimensions) for run in runs)
    unit = " or ".join(names) or "a timed method"
    return (
        f"Budgets are multiples of the CPU time that a trial of the problem costs {unit}. The "
        "intervals leave out the noise of timing, but the ranks allow a factor of "
        f"{terms.COST_DOUBT} in each cost."
    )
