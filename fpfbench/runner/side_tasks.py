"""Tasks that measure something beside the trials, and hand it back to the driver."""

import pickle
import traceback
from typing import Any, NamedTuple

from fpfbench.planning.batch import Progress
from fpfbench.runner.task import PlacedCell
from fpfbench.store.chunk_writer import Place
from fpfbench.trials.floors import measure_floor
from fpfbench.trials.timing import time_solvers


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
