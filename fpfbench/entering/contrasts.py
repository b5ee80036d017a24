"""The newcomer against every rival, at equal N, by the score that ranks each problem."""

from typing import Any, NamedTuple

from fpfbench.analysis.claims.findings import Verdict
from fpfbench.analysis.claims.margins import DEFAULT_MARGIN, differs
from fpfbench.analysis.intervals import ALPHA, Interval
from fpfbench.analysis.results import Results
from fpfbench.analysis.samples import BY_DIVERGENCES, Sample, order
from fpfbench.planning.outline import Cell, cell_name, point_name
from fpfbench.report.grids import Grid, Named, joined_names
from fpfbench.report.leaderboard.sheets import with_symbol
from fpfbench.report.names import Names
from fpfbench.report.numbers import with_limits


class Contrast(NamedTuple):
    problem: str
    own: Cell
    rival: Cell
    measure: str
    """"ratio" of the newcomer's mean to the rival's, or their "difference" if that has none."""
    interval: Interval
    outcome: str
    """The newcomer is "better" or "worse", or that is "unresolved"."""
    by_divergences: bool
    """Whether one diverged so much more often that the interval did not decide."""


def problem_name(results: Results, cell: Cell) -> str:
    at = point_name({name: cell.at[name] for name in results.problem_dimensions})
    return results.name + f" ({at})" * bool(at)


def size(cell: Cell) -> Any:
    return cell.parameters.get("particles")


def by_problem(results: Results) -> dict[str, list[Cell]]:
    problems: dict[str, list[Cell]] = {}
    for cell in results.cells:
        problems.setdefault(problem_name(results, cell), []).append(cell)
    return problems


def contrasts(results: Results, label: str) -> list[Contrast]:
    """The intervals of one problem hold together. A method with no particles meets every N."""
    score, found = results.score(None), []
    for problem, cells in by_problem(results).items():
        pairs = [
            (own, rival)
            for rival in cells
            for own in cells
            if own.method == label != rival.method
            and (size(own) == size(rival) or None in (size(own), size(rival)))
        ]
        for own, rival in pairs:
            mine, theirs = results.sample(own, score), results.sample(rival, score)
            alpha = ALPHA / len(pairs)
            outcome = "worse" if _leads(theirs, mine, alpha) else "unresolved"
            outcome = "better" if _leads(mine, theirs, alpha) else outcome
            _, measure, interval, note = order(mine, theirs, alpha)
            by_divergences = note == BY_DIVERGENCES
            found.append(Contrast(problem, own, rival, measure, interval, outcome, by_divergences))
    return found


def _leads(first: Sample, second: Sample, alpha: float) -> bool:
    """By the leaderboard's margin, since pairing makes even a trifling difference significant."""
    if not (sign := {"lower": -1, "higher": 1}.get(first.score.better)):
        return False
    return differs(first, second, sign, alpha, DEFAULT_MARGIN).verdict == Verdict.REPRODUCED


def competitor(results: Results, cell: Cell) -> str:
    """The method's label, with the values that it sweeps other than N."""
    return cell_name(cell, [*results.problem_dimensions, "particles"])


def contrast_grids(results: Results, found: list[Contrast], paired: bool) -> list[Grid]:
    """For each problem, rivals down and N across."""
    hidden, names = [*results.problem_dimensions, "particles"], Names(results)

    def named(cell: Cell) -> str:
        return Named(competitor(results, cell), names.cell(cell, hidden))

    problems: dict[str, dict[tuple[str, str], dict[Any, str]]] = {}
    for one in found:
        text = "Δ " * (one.measure == "difference") + with_limits(one.interval)
        text += f" {one.outcome}" * (one.outcome != "unresolved")
        samples = (results.sample(cell, results.score(None)) for cell in (one.own, one.rival))
        text += " †" * any(sample.dropped.any() for sample in samples) + "!" * one.by_divergences
        row = named(one.own), named(one.rival)
        rows = problems.setdefault(one.problem, {})
        rows.setdefault(row, {})[size(one.own) or size(one.rival) or 0] = text
    grids = []
    for problem, rows in problems.items():
        sizes = sorted({n for row in rows.values() for n in row})
        several = len({own for own, _ in rows}) > 1
        lines = [
            [
                joined_names(" / ", [own, rival]) if several else rival,
                *(row.get(n, "") for n in sizes),
            ]
            for (own, rival), row in rows.items()
        ]
        metric, label = results.metrics[0], found[0].own.method
        words = [f"{problem}:", Named(metric, names.metric(metric)), "of"]
        words += [Named(label, names.method(label)), "over each rival's,"]
        title = joined_names(" ", [*words, "paired" if paired else "unpaired"])
        header = ["rival", *(with_symbol(f"N = {n}" if n else "any N") for n in sizes)]
        grids.append(Grid(title, header, [lines], key=problem))
    return grids
