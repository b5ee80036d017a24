"""From which value of a swept parameter, such as the dimension, one method beats another."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import pandas as pd

from fpfbench.analysis.costs import cost, within_budget
from fpfbench.analysis.intervals import ALPHA
from fpfbench.analysis.results import Results, Source, listed, load
from fpfbench.analysis.samples import Sample, beats
from fpfbench.analysis.summary import Filter, Selection, frame, identity, joined
from fpfbench.core.errors import InputError
from fpfbench.planning.outline import Cell, Score, cell_name, curves, is_number, shown

_OUTCOMES = ("better_at", "worse_at", "unresolved_at", "unmatched_at")

Line = dict[Any, list[Cell]]
"""At each swept value, a method's cell or, under a budget, its cells of all sizes."""


def crossover(
    store: Source,
    versus: str,
    along: str | None = None,
    *,
    seconds: float | None = None,
    metric: str | None = None,
    methods: Selection = None,
    where: Filter = None,
) -> pd.DataFrame:
    """Where along a sweep each method beats `versus`: at equal N, or within `seconds` of CPU.

    `better_from` is the value from which it is significantly better to the end of the sweep.

    Args:
        store: A store's folder or URL, an exported zip, a shipped dataset's name, or an open store.
        versus: The label of the method to beat.
        along: The swept key; by default, the longest sweep over the problem.
        seconds: A budget of CPU time for one trial, within which each method takes its best N.
        metric: The metric's name; by default, the suite's first.
        methods: A method's label, or several; by default, all.
        where: The swept values to keep, such as `{"particles": [20, 100]}`.

    Examples:
        >>> found = fpfbench.crossover("linear-vs-dimension", "bootstrap", methods="fpf")
        >>> dimension = found["better_from"].item()
    """
    results = load(store)
    score, along = results.score(metric, "metric"), results.problem_axis(along, "along")
    if score.better == "neither" or (seconds is not None and not score.is_error):
        raise InputError(f"{score.name!r} cannot rank the methods", "metric")
    if seconds is not None and not (isfinite(seconds) and seconds > 0):
        raise InputError(f"expected a positive number, got {seconds}", "seconds")
    free = [along] if seconds is None else [along, "particles"]
    rivals = results.select([versus], where, ("versus", "where"))
    cells = [cell for cell in results.select(listed(methods), where) if cell.method != versus]
    if not cells:
        raise InputError(f"there is no method to set against {versus!r}", "methods")
    rows = []
    for own, line in _lines(cells, along, free):
        for other, rival in _lines(rivals, along, free):
            matched = {*results.problem_dimensions, "particles"} - set(free)
            sides = [(results.value(own, name), results.value(other, name)) for name in matched]
            if all(None in pair or pair[0] == pair[1] for pair in sides):
                labels = {n: v for n, v in identity(results, own).items() if n not in free}
                known = [name for name in matched if name in own.at]
                row = {"versus": cell_name(other, [*free, *known]), "metric": score.name}
                rows.append(joined(labels, row | _contest(results, line, rival, score, seconds)))
    if not rows:
        raise InputError(f"no method has the same number of particles as {versus!r}", "versus")
    return frame(rows, results)


def _lines(cells: list[Cell], along: str, free: list[str]) -> Iterator[tuple[Cell, Line]]:
    groups = [[cell] for cell in cells] if len(free) == 1 else curves(cells, "particles")
    by_first = {group[0]: group for group in groups}
    lines: dict[str, list[Cell]] = {}
    for first in by_first:
        lines.setdefault(cell_name(first, free), []).append(first)
    for firsts in lines.values():
        if not all(is_number(first.at.get(along)) for first in firsts):
            raise InputError(f"{along!r} is not a sweep of numbers that all methods share", "along")
        yield firsts[0], {first.at[along]: by_first[first] for first in firsts}


def _contest(
    results: Results, line: Line, rival: Line, score: Score, seconds: float | None
) -> dict[str, Any]:
    values = sorted(line.keys() & rival.keys())
    outcomes = {
        value: _outcome(results, (line[value], rival[value]), score, seconds, ALPHA / len(values))
        for value in values
    }
    start = None
    while values and outcomes[values[-1]] == "better_at":
        start = values.pop()
    return {"better_from": start} | {
        name: ", ".join(shown(value) for value, found in outcomes.items() if found == name)
        for name in _OUTCOMES
    }


def _outcome(
    results: Results,
    sides: tuple[list[Cell], list[Cell]],
    score: Score,
    seconds: float | None,
    alpha: float,
) -> str:
    def sample(cells: list[Cell]) -> Sample | None:
        if seconds is None:
            return results.sample(cells[0], score)
        return within_budget(results, cells, score, seconds)

    first, second = map(sample, sides)
    if first is None or second is None:
        return "unmatched_at"
    for outcome, winner, loser, cells in (
        ("better_at", first, second, sides[1]),
        ("worse_at", second, first, sides[0]),
    ):
        if beats(winner, loser, alpha):
            # With the rest of its budget, the loser might have won.
            short = seconds and "particles" in cells[0].at and cost(results, cells[-1]) < seconds
            return "unmatched_at" if short else outcome
    return "unresolved_at"
