"""Feeding tasks to a cluster in a bounded window, and dealing with workers that die."""

import pickle
import time
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import count, islice, zip_longest
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Future, KilledWorker

from fpfbench.runner.clusters import Connection
from fpfbench.runner.errors import RunError
from fpfbench.runner.progress import Display
from fpfbench.runner.side_tasks import FloorTask, TimingTask, TuningTask
from fpfbench.runner.task import Task
from fpfbench.runner.worker_side import Terms, progress_topic, remote_call
from fpfbench.runner.workload import Report, Workload

_TICK_SECONDS = 0.25
_CENSUS_SECONDS = 0.5
_FIRST_NOTICE_SECONDS = 5.0
_LOST = "lost the scheduler. Finished batches are kept; run the same command again to resume"
_KILLED = (
    "This batch kept killing its worker, also when it ran alone. "
    "It may need more memory than a worker has, or crash the interpreter.\n"
)

Work = Task | TuningTask | TimingTask | FloorTask
Outcome = Callable[[Any, Any], None]


class Dispatcher:
    def __init__(self, connection: Connection, terms: Terms, wait: float, display: Display) -> None:
        self._connection, self._client = connection, connection.client
        self._terms, self._wait, self._display = terms, wait, display
        self._numbers, self._foreseen, self._report = count(), 0, Report()
        self._arrivals: SimpleQueue[Future] = SimpleQueue()
        self._live: dict[Future, Work] = {}
        self._shares: dict[str, float] = {}
        self._finished_work, self._total_work = 0, 0
        self._threads: dict[str, int] = {}
        self._counted = self._staffed = time.monotonic()
        self._notice = self._first_notice = min(_FIRST_NOTICE_SECONDS, wait / 3)
        self.environments: list[dict[str, Any]] = []
        """The distinct hardware and versions of the workers that took part."""

    def check_workers(self, tasks: Iterable[Work] = ()) -> None:
        """Wait for a first worker and check all that are there. Tasks check those that follow.

        `tasks` are only counted, so that all the jobs that they need join the queue together.
        """
        self._foreseen = max(sum(1 for _ in islice(tasks, self._connection.capacity)), 1)
        # A waiting task is what makes a user's adaptive cluster ask for workers.
        probe = self._submit(None)
        try:
            while self._arrival() is None:
                pass
            answers = [probe.result()]
            if self._connection.kind != "local":
                everyone = self._client.run(*remote_call(self._terms), on_error="ignore")
                answers += everyone.values()
        except CancelledError:
            raise RunError(_LOST) from None
        except (KilledWorker, OSError) as error:
            raise RunError(f"the workers could not be checked: {error}") from None
        finally:
            probe.release()
        for answer in answers:
            self._accept(answer)
        self._census()
        self._foreseen = 0

    def run(self, tasks: Iterable[Work], work: int, done: Outcome, failed: Outcome) -> None:
        """`done` gets a task with its answer; `failed`, a task and why it was lost."""
        self._finished_work = 0
        self._total_work, self._done, self._failed = work, done, failed
        topic = progress_topic(self._terms.run)
        self._show_progress()
        self._client.subscribe_topic(topic, self._note_progress)
        try:
            # A dying worker takes its other tasks along, so being killed proves little. Suspects
            # run again cell by cell, and those killed again run with nothing beside them.
            suspects = self._feed(tasks)
            if suspects:
                self._display.say("Some tasks lost their workers; running them cell by cell.")
            pieces: list[Iterable[Work]] = [task.pieces() for task in suspects]
            for turn in zip_longest(*pieces):
                for piece in self._feed(filter(None, turn)):
                    for guilty in self._feed([piece]):
                        self._finished_work += guilty.work
                        failed(guilty, _KILLED)
            if work:
                self._display.update(1.0, len(self._threads), self._report.jobs)
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(list(self._live))
                    self._client.unsubscribe_topic(topic)

    def _feed(self, tasks: Iterable[Work]) -> list[Work]:
        """Run the tasks, and return those whose workers kept dying."""
        waiting = iter(tasks)
        killed: list[Work] = []
        while True:
            window = 2 * max(sum(self._threads.values()), self._connection.capacity, 1)
            for task in islice(waiting, max(window - len(self._live), 0)):
                self._live[self._submit(task)] = task
            if not self._live:
                return killed
            if (future := self._arrival()) is not None:
                task = self._live.pop(future)
                if not self._settle(future, task):
                    killed.append(task)

    def _settle(self, future: Future, task: Work) -> bool:
        try:
            answer = future.result()
        except KilledWorker:
            return False
        except Exception as error:
            if isinstance(error, CancelledError) or future.status != "error":
                raise RunError(_LOST) from None
            self._failed(task, "".join(traceback.format_exception(error)))
        else:
            self._done(task, self._accept(answer))
        finally:
            self._shares.pop(str(future.key), None)
            future.release()
        self._finished_work += task.work
        return True

    def _submit(self, task: Work | None) -> Future:
        number = next(self._numbers)
        if self._client.status != "running":
            raise RunError(_LOST)
        future = self._client.submit(
            *remote_call(self._terms, pickle.dumps(task) if task else None),
            key=f"fpfbench{'' if task else '_check'}-{self._terms.run}-{number}",
            priority=-number,
        )
        future.add_done_callback(self._arrivals.put)
        return future

    def _accept(self, answer: tuple[str, Any]) -> Any:
        verdict, content = answer
        if verdict == "stop":
            raise RunError(content)
        environment, failures = content
        if environment not in self.environments:
            self.environments.append(environment)
        return pickle.loads(failures)

    def _arrival(self) -> Future | None:
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            self._census()
            self._show_progress()
        try:
            return self._arrivals.get(timeout=_TICK_SECONDS)
        except Empty:
            return None

    def _census(self) -> None:
        try:
            if self._client.status != "running":
                raise RunError(_LOST)
            self._threads = self._client.nthreads()
        except (OSError, CancelledError):
            raise RunError(_LOST) from None
        workload = Workload(self._foreseen or len(self._live), self._shares, self._display.say)
        self._report = jobs, reasons = self._connection.tend(workload)
        queue = f" ({'; '.join(filter(None, (jobs, reasons)))})" if jobs else ""
        self._counted = now = time.monotonic()
        if self._threads:
            self._staffed, self._notice = now, self._first_notice
        elif (idle := now - self._staffed) > self._wait:
            raise RunError(
                f"no worker came in {self._wait:g} s{queue}; check that workers start and can "
                f"reach {self._client.scheduler.address}, or allow more time with --wait"
            )
        elif idle > self._notice:
            self._notice = idle + min(2 * idle, 600)
            self._display.say(
                f"Waiting for workers at {self._client.scheduler.address}: none for "
                f"{idle:.0f} s{queue}, giving up after {self._wait:g} s."
            )

    def _show_progress(self) -> None:
        if self._total_work:
            running = sum(t.work * self._shares.get(str(f.key), 0) for f, t in self._live.items())
            share = (self._finished_work + running) / self._total_work
            self._display.update(min(share, 0.999), len(self._threads), self._report.jobs)

    def _note_progress(self, event: tuple[float, list[Any]]) -> None:
        key, share = event[1]
        self._shares[key] = share
