"""A task, and what a worker does with it. Workers import this, so it stays light."""

import errno
import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fpfbench.planning.batch import Progress
from fpfbench.planning.outputs import BatchResult, Status
from fpfbench.planning.sweeps import Coordinates
from fpfbench.runner.errors import RunError
from fpfbench.store.chunk_writer import Place
from fpfbench.store.failures import Failure
from fpfbench.store.files import files_at
from fpfbench.store.journal import Entry, append, merge
from fpfbench.store.lock import holds
from fpfbench.store.outages import Unreachable
from fpfbench.trials.run_batch import run_batch

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class PlacedCell(NamedTuple):
    pickled: bytes
    place: Place
    label: str
    at: Coordinates
    work: int
    """Particle-steps in one trial."""


class Part(NamedTuple):
    """The makings of one batch."""

    trials: list[int]
    cells: list[PlacedCell]

    @property
    def work(self) -> int:
        return len(self.trials) * sum(cell.work for cell in self.cells)


class Task(NamedTuple):
    """Some trials of one problem."""

    problem: bytes
    """A pickled batch with no cells and no trials."""
    shared: Place
    parts: list[Part]

    @property
    def work(self) -> int:
        return sum(part.work for part in self.parts)

    def pieces(self) -> list["Task"]:
        """A task for each cell of each batch."""
        return [
            self._replace(parts=[Part(trials, [cell])])
            for trials, cells in self.parts
            for cell in cells
        ]


class Destination:
    """A store, for as long as one run holds its lock."""

    def __init__(self, location: str, run: str) -> None:
        self.files, self.run = files_at(location), run
        self._unreadable = 0

    def require_claim(self) -> None:
        """Stops a task that has outlived its driver before it can meet the next run's tasks."""
        if not holds(self.files, self.run):
            raise RunError(f"{self.files.location} was removed, or taken over by another run")

    def write(self, entries: list[Entry]) -> None:
        """Add one batch to the journal."""
        self.require_claim()
        with self._needing_room():
            append(self.files, self.run, entries)

    def merge(self) -> None:
        """Move the journal into the arrays. For the driver alone."""
        with self._needing_room():
            self._unreadable += merge(self.files, self.run, self.require_claim)

    def require_nothing_lost(self) -> None:
        if self._unreadable:
            raise RunError(
                f"{self._unreadable:,} of the batches written to {self.files.location} were "
                "damaged there. The rest is stored; run the same command again"
            )

    @contextmanager
    def _needing_room(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise RunError(
                f"no room to write {self.files.location}: {error.strerror}. Finished batches are "
                "kept; free some space and run the same command again"
            ) from None


def failure_records(cell: PlacedCell, trials: list[int], error: str) -> tuple[Entry, Failure]:
    """What the store and the ledger record of a batch that failed in a cell."""
    entry = Entry(cell.place, trials, {"status": np.full(len(trials), Status.ERROR, np.uint8)})
    return entry, Failure(*cell.place, cell.label, cell.at, trials[0], trials[-1], error)


def perform(task: Task, destination: Destination, progress: Progress) -> list[Failure]:
    failures, finished, total = [], 0, task.work
    for part in task.parts:
        report = _scaled(progress, finished / total, part.work / total)
        failures += _perform_part(task, part, destination, report)
        finished += part.work
    return failures


def _scaled(progress: Progress, start: float, length: float) -> Progress:
    return lambda share: progress(start + share * length)


def _perform_part(
    task: Task, part: Part, destination: Destination, progress: Progress
) -> list[Failure]:
    errors: dict[Place, str] = {}

    def attempt(cells: list[PlacedCell], action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except (RunError, Unreachable):
            raise
        except (Exception, SystemExit):
            errors.update(dict.fromkeys((cell.place for cell in cells), traceback.format_exc()))

    def compute() -> BatchResult:
        chosen = [loaded[cell.place] for cell in cells]
        return run_batch(replace(_load(task.problem), cells=chosen, trials=part.trials), progress)

    entries, failures = [], []
    loaded = {cell.place: attempt([cell], _load, cell.pickled) for cell in part.cells}
    cells = [cell for cell in part.cells if cell.place not in errors]
    if cells and (result := attempt(cells, compute)):
        entries.append(Entry(task.shared, part.trials, result.shared))
        for cell, (status, values, error) in zip(cells, result.cells, strict=True):
            if error:
                errors[cell.place] = error
            else:
                entries.append(Entry(cell.place, part.trials, values | {"status": status}))
    for cell in part.cells:
        if cell.place in errors:
            entry, failure = failure_records(cell, part.trials, errors[cell.place])
            entries.append(entry)
            failures.append(failure)
    destination.write(entries)
    return failures


_load = lru_cache(maxsize=256)(pickle.loads)
