"""Tasks that measure something beside the trials, and hand it back to the driver."""

import pickle
import traceback
from dataclasses import replace
from typing import Any, NamedTuple

from fpfbench.planning.batch import Progress
from fpfbench.planning.choices import FIRST_TUNING_TRIAL
from fpfbench.planning.outputs import metric_name
from fpfbench.runner.task import PlacedCell
from fpfbench.store.chunk_writer import Place
from fpfbench.trials.floors import measure_floor
from fpfbench.trials.run_batch import run_batch
from fpfbench.trials.timing import time_solvers


class TuningTask(NamedTuple):
    """Some tuning trials of one problem."""

    problem: bytes
    """A pickled batch with no cells and no trials, and with the one metric."""
    trials: tuple[int, ...]
    """Counted from 0."""
    cells: dict[str, PlacedCell]
    """A setting each, by the digest of its trials."""

    @property
    def work(self) -> int:
        return len(self.trials) * sum(cell.work for cell in self.cells.values())

    def pieces(self) -> list["TuningTask"]:
        return [self._replace(cells={key: cell}) for key, cell in self.cells.items()]

    def measure(self, progress: Progress) -> dict[str, Any]:
        """Each setting's trials with their status and score, or else its traceback."""
        found: dict[str, Any] = {}
        cells = {}
        for key, cell in self.cells.items():
            try:
                cells[key] = pickle.loads(cell.pickled)
            except Exception:
                found[key] = traceback.format_exc()
        trials = [FIRST_TUNING_TRIAL + trial for trial in self.trials]
        batch = replace(pickle.loads(self.problem), cells=list(cells.values()), trials=trials)
        name, results = metric_name(batch.metrics[0]), run_batch(batch, progress).cells
        for key, (status, values, error) in zip(cells, results, strict=True):
            found[key] = error or list(
                zip(self.trials, status.tolist(), values[name].tolist(), strict=True)
            )
        return found


class TimingTask(NamedTuple):
    """Some cells of one problem."""

    problem: bytes
    """A pickled batch with no cells and no trials."""
    cells: list[PlacedCell]
    rough: bool

    @property
    def work(self) -> int:
        return len(self.cells)

    def pieces(self) -> list["TimingTask"]:
        return [self._replace(cells=[cell]) for cell in self.cells]

    def measure(self, progress: Progress) -> list[float | str]:
        """Each cell's cost, or else its traceback."""
        batch, errors = pickle.loads(self.problem), {}

        def note(index: int) -> None:
            errors[index] = traceback.format_exc()

        solvers = [pickle.loads(cell.pickled).solver for cell in self.cells]
        costs = time_solvers(batch.problem, solvers, batch.seed, progress, note, self.rough)
        return [errors.get(index, cost) for index, cost in enumerate(costs)]


class FloorTask(NamedTuple):
    problem: bytes
    place: Place
    work: int = 0
    """Too little to show as progress."""

    def pieces(self) -> list["FloorTask"]:
        return [self]

    def measure(self, progress: Progress) -> dict[str, Any]:
        return measure_floor(pickle.loads(self.problem), progress)
