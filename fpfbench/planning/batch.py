"""A batch: some trials of one problem, with the cells that share their truth."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from fpfbench.core.errors import InputError
from fpfbench.metrics.base import Metric
from fpfbench.planning.grids import SettingGrid
from fpfbench.planning.keys import Table
from fpfbench.planning.methods import Method, Solver, refusal
from fpfbench.planning.outputs import CellResult, Status
from fpfbench.planning.problems import Problem
from fpfbench.planning.suite import Record
from fpfbench.planning.sweeps import Coordinates

Progress = Callable[[float], None]
"""Told the share of a batch that is finished."""


class Cell(NamedTuple):
    """One variant of a method; `coordinates` are those of the method's own axes."""

    label: str
    coordinates: Coordinates
    solver: Solver
    """What a batch runs. For a tuned cell, `at_setting` puts the chosen one here."""
    grid: SettingGrid | None = None

    @property
    def solvers(self) -> list[Solver]:
        """Every setting that it may run."""
        return self.grid.solvers if self.grid else [self.solver]

    def at_setting(self, index: int) -> "Cell":
        return Cell(self.label, self.coordinates, self.solvers[index])

    def serving(self, problem: Problem) -> list[int]:
        """The settings that can serve the problem."""
        return [index for index, one in enumerate(self.solvers) if not refusal(problem, one)]

    def refusal(self, problem: Problem) -> InputError | None:
        """Why no setting can serve the problem, if none can."""
        return None if self.serving(problem) else refusal(problem, self.solver)

    def resolved(self) -> Table:
        return (self.grid or self.solver).resolved()


def cells_of(method: Method) -> list[Cell]:
    pairs = zip_longest(method.variants, method.grids)
    return [Cell(method.label, at, solver, grid) for (at, solver), grid in pairs]


@dataclass(frozen=True)
class Batch:
    seed: int
    problem: Problem
    coordinates: Coordinates
    """The problem's point in the sweep."""
    cells: Sequence[Cell]
    trials: Sequence[int]
    """In increasing order. No score depends on which other trials or cells are in the batch."""
    metrics: Sequence[Metric]
    record: Record
    stride: int = 1
    contain_errors: bool = True
    """Whether a cell's exception becomes its result, or is raised for a debugger to reach."""

    @property
    def recorded_trials(self) -> int:
        """How many of the batch's trials, from its first, keep their trajectories."""
        limit = self.record.trials
        return sum(limit is None or trial < limit for trial in self.trials)


def failed_cell(trials: int, error: str | None = None) -> CellResult:
    """The result of a cell that raised; by default, the exception being handled."""
    return CellResult(np.full(trials, Status.ERROR, np.uint8), {}, error or traceback.format_exc())


def even_slices(total: int, most: int) -> list[slice]:
    """`range(total)` in the fewest nearly equal pieces of at most `most`."""
    pieces = -(-total // max(most, 1))
    edges = [total * index // pieces for index in range(pieces + 1)]
    return [slice(*pair) for pair in pairwise(edges)]
