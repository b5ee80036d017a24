"""More methods than one panel can show: a small panel for each, or a few of them highlighted."""

from math import prod

import numpy as np

from fpfbench.analysis.results import Results
from fpfbench.planning.figures import FigureEntry
from fpfbench.planning.outline import Cell

MOST_METHODS, _MOST_MULTIPLES, _HIGHLIGHTED = 8, 24, 5


def is_crowded(entry: FigureEntry, cells: list[Cell]) -> bool:
    """Unless the entry says what to do about it."""
    methods = {cell.method for cell in cells}
    return len(methods) > MOST_METHODS and entry.panels is None and entry.highlight is None


def has_room_for_multiples(cells: list[Cell], dimensions: list[str], rows: int) -> bool:
    points = prod(len({cell.at.get(name) for cell in cells} - {None}) for name in dimensions)
    return rows * points * len({cell.method for cell in cells}) <= _MOST_MULTIPLES


def leaders(results: Results, cells: list[Cell], metric: str | None) -> list[str]:
    """The few of best mean rank over the problems, each at its best cell with no failure."""
    score = results.score(metric)
    problems: dict[tuple, dict[str, float]] = {}
    for cell in cells:
        best = problems.setdefault(tuple(cell.at[n] for n in results.problem_dimensions), {})
        loss = results.sample(cell, score).mean().estimate * (-1 if score.better == "higher" else 1)
        loss = np.inf if np.isnan(loss) or results.counts(cell).failed else loss
        best[cell.method] = min(loss, best.get(cell.method, np.inf))
    ranks: dict[str, list[float]] = {}
    for best in problems.values():
        for rank, method in enumerate(sorted(best, key=best.__getitem__)):
            ranks.setdefault(method, []).append(rank / len(best))
    return sorted(ranks, key=lambda method: sum(ranks[method]) / len(ranks[method]))[:_HIGHLIGHTED]
