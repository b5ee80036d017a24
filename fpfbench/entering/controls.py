"""Choosing the stored built-in methods that a control runs again."""

import json
from collections.abc import Sequence

import numpy as np

from fpfbench.analysis.costs import cost
from fpfbench.analysis.results import Results
from fpfbench.planning import batch
from fpfbench.planning.methods import Solver
from fpfbench.planning.outline import Cell
from fpfbench.planning.plan import Plan
from fpfbench.plugins.fingerprints import FINGERPRINT
from fpfbench.replaying.rebuilding import stored_solver
from fpfbench.trials.control import Control, Repeat

_TRIALS = 3
_YARDSTICKS = 5


def control_for(dataset: Results, plan: Plan) -> Control:
    """`plan` is the newcomer's, which poses the dataset's problems."""
    trials = range(min(_TRIALS, dataset.trials))
    usable = [cell for cell in dataset.cells if _is_usable(dataset, cell)]
    repeats: list[Repeat] = []
    yardsticks = []
    for placed in plan.problems:
        cells = [cell for cell in usable if placed.coordinates.items() <= cell.at.items()]
        # A method with particles repeats only if the random streams do too.
        cells.sort(key=lambda cell: ("particles" not in cell.parameters, cost(dataset, cell)))
        if not cells:
            return Control()
        # The blind filter makes no decision that round-off could turn.
        cell = next((one for one in cells if one.parameters["kind"] == "blind"), cells[0])
        again = batch.Cell(cell.method, {}, _solver(cell))
        scores = map(dataset.score, dataset.metrics)
        stored = {one.name: dataset.sample(cell, one).values[: len(trials)] for one in scores}
        if not repeats:
            timed = _yardsticks([one for one in cells if np.isfinite(dataset.cpu_cost(one))])
            yardsticks = [(_solver(one), dataset.cpu_cost(one)) for one in timed]
        repeats.append(Repeat(plan.batch(placed, trials, [again]), stored))
    return Control(repeats, yardsticks)


def _yardsticks(cheapest_first: Sequence[Cell]) -> list[Cell]:
    """The middle cell of each of the cheapest methods."""
    by_method: dict[str, list[Cell]] = {}
    for cell in cheapest_first:
        by_method.setdefault(cell.method, []).append(cell)
    return [cells[len(cells) // 2] for cells in by_method.values()][:_YARDSTICKS]


def _is_usable(dataset: Results, cell: Cell) -> bool:
    """Built in, with settings that the store states, and needing nothing of the reference."""
    if not cell.solver or FINGERPRINT in json.dumps(cell.solver) or not dataset.counts(cell).done:
        return False
    return not getattr(_solver(cell), "needs_reference", False)


def _solver(cell: Cell) -> Solver:
    return stored_solver(cell.solver, of_gains="density" in cell.problem)
