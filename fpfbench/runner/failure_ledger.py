"""The driver's record of the batches that failed."""

import time
from contextlib import suppress

from fpfbench.runner.progress import Display
from fpfbench.runner.task import Destination, Task, failure_records
from fpfbench.store.failures import FAILURES, Failure, parse_failures, write_failures
from fpfbench.store.target import Target

_SAVE_SECONDS = 5.0
_MOST_ANNOUNCED = 5


class Ledger:
    """Keeps one traceback for each cell and cause, however many batches share it."""

    def __init__(self, target: Target, destination: Destination, display: Display) -> None:
        self._destination, self._display = destination, display
        planned = {place for places in target.places for place in places}
        self._earlier = [
            failure
            for failure in parse_failures(target.files.read(FAILURES))
            if failure.is_open(target.statuses[failure.group])
        ]
        self._beyond_plan = [
            failure
            for failure in self._earlier
            if failure[:2] not in planned or failure.last_trial >= target.plan.suite.trials
        ]
        self._failures: dict[tuple[object, ...], Failure] = {}
        self._saved = -_SAVE_SECONDS
        self.batches = 0
        """How many failed in this run, counting each cell's."""

    @property
    def failures(self) -> list[Failure]:
        return list(self._failures.values())

    def note(self, task: Task, failures: list[Failure]) -> None:
        for failure in failures:
            self.batches += 1
            key = (failure.group, failure.position, failure.cause)
            if key not in self._failures and len(self._failures) < _MOST_ANNOUNCED:
                self._display.say(f"Failed: {failure.cell}: {failure.cause}")
            known = self._failures.get(key, failure)
            self._failures[key] = known._replace(
                first_trial=min(known.first_trial, failure.first_trial),
                last_trial=max(known.last_trial, failure.last_trial),
            )
        if failures and time.monotonic() - self._saved > _SAVE_SECONDS:
            self.save(retried=False)

    def lost(self, task: Task, error: str) -> None:
        """Record a task that could not record itself."""
        records = [
            failure_records(cell, trials, error) for trials, cells in task.parts for cell in cells
        ]
        self._destination.write([entry for entry, _ in records])
        self.note(task, [failure for _, failure in records])

    def save(self, retried: bool) -> None:
        """`retried` says that the run came to its end, and so replaced the earlier failures."""
        self._saved = time.monotonic()
        earlier = self._beyond_plan if retried else self._earlier
        # The statuses already show the failures, and a full disk has its own message.
        with suppress(OSError):
            write_failures(self._destination.files, earlier + self.failures)
