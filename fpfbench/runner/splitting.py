"""Cutting the trials that a store lacks into tasks."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from fpfbench.core.errors import InputError
from fpfbench.planning.batch import even_slices
from fpfbench.planning.keys import Table
from fpfbench.planning.plan import Plan
from fpfbench.planning.sizing import particle_steps
from fpfbench.runner.task import Part, PlacedCell, Task
from fpfbench.store.target import Target, is_missing


class Pickles:
    """A plan's problems and cells as bytes, which only a task loads.

    Dask's own loading would hang the run on a module that a worker cannot import.
    """

    def __init__(self, plan: Plan) -> None:
        self.problems = [_dumps(plan.batch(one, (), ()), "") for one in plan.problems]
        self.settings = [
            [_dumps(cell.at_setting(k), f"methods.{cell.label}") for k in range(len(cell.solvers))]
            for cell in plan.cells
        ]
        self.cells = [settings[0] for settings in self.settings]

    def chosen(self, cell: int, choice: Table | None) -> bytes:
        """The cell as it is scored and timed, given the store's record of its choice."""
        return self.settings[cell][choice["chosen"]] if choice else self.cells[cell]


def _dumps(value: Any, key: str) -> bytes:
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        what = "this method" if key else "the model or a metric"
        raise InputError(f"{what} cannot be sent to a worker: {error}", key) from None


class Backlog:
    """The tasks, made on demand. Every problem gets its first trials before any gets more.

    A tuned cell has the setting that is chosen by the time that they are made.
    """

    def __init__(self, target: Target, pickles: Pickles, batch: int) -> None:
        plan, chunk = target.plan, target.chunk_trials
        self._target, self._pickles, self._batch = target, pickles, batch
        self._span = chunk * max(batch // chunk, 1)
        self._cells = [
            [
                PlacedCell(
                    pickled, place, cell.label, at | cell.coordinates, particle_steps(problem, cell)
                )
                for cell, pickled, place in zip(plan.cells, pickles.cells, places, strict=True)
            ]
            for (at, problem), places in zip(plan.problems, target.places, strict=True)
        ]
        self.work = sum(
            cell.work * int(is_missing(target.status(cell.place)).sum())
            for cells in self._cells
            for cell in cells
        )

    def __iter__(self) -> Iterator[Task]:
        target, plan = self._target, self._target.plan
        cells = [
            [
                cell._replace(pickled=self._pickles.chosen(k, target.choice(cell.place)))
                for k, cell in enumerate(row)
            ]
            for row in self._cells
        ]
        for start in range(0, plan.suite.trials, self._span):
            for index, (at, _) in enumerate(plan.problems):
                if parts := self._parts(cells[index], start):
                    yield Task(self._pickles.problems[index], target.place(None, at), parts)

    def _parts(self, cells: list[PlacedCell], start: int) -> list[Part]:
        """Cells that lack the same trials run together."""
        alike = defaultdict(list)
        for cell in cells:
            status = self._target.status(cell.place)[start : start + self._span]
            alike[is_missing(status).tobytes()].append(cell)
        parts = []
        for mask, sharing in alike.items():
            if trials := (start + np.flatnonzero(np.frombuffer(mask, bool))).tolist():
                pieces = even_slices(len(trials), self._batch)
                parts += [Part(trials[rows], sharing) for rows in pieces]
        return parts
