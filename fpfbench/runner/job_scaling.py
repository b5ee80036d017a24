"""Keeping as many jobs in a batch system as the unfinished tasks can use.

Dask's adaptive scaling counts workers, and cancels a whole job when one of its workers is late or
idle. Here the unit is the job. One that waits keeps its place until the run ends, and one that
runs is cancelled only when none of its workers has had a task for a while.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from math import ceil
from typing import Any

from fpfbench.runner.batch_systems import SYSTEMS, QueueError, Standing
from fpfbench.runner.errors import RunError
from fpfbench.runner.lifetimes import Lifetimes
from fpfbench.runner.profiles import QueueProfile
from fpfbench.runner.workload import Report, Workload

_ASK_SECONDS = 10.0
_IDLE_SECONDS = 30.0
"""Also how long a job may be without workers while its nanny restarts them."""
_RETRY_SECONDS = 10.0
_MOST_ATTEMPTS = 3


@dataclass
class _Job:
    id: str
    script: Any
    """dask-jobqueue's description of it."""
    attempt: int
    standing: Standing
    needed: float | None = None
    """When it last had a task, or got its first worker."""
    unlisted: int = 0


class Jobs:
    def __init__(self, cluster: Any, profile: QueueProfile) -> None:
        self._cluster, self._profile, self._system = cluster, profile, SYSTEMS[profile.kind]()
        self._lifetimes = Lifetimes(cluster.job_script())
        self._jobs: dict[str, _Job] = {}
        self._numbers = count()
        self._asked = self._next_submission = time.monotonic()
        self._attempt, self._failed_attempts = 0, 0
        self._explain: Callable[[], str] = str
        self._say: Callable[[str], None] = lambda message: None
        self._mentioned: set[str] = set()

    def tend(self, workload: Workload) -> Report:
        self._say = workload.say
        workers, unfinished = self._cluster.sync(self._look)
        self._lifetimes.watch(
            {worker.address: worker.running for worker in workers}, unfinished, workload
        )
        crews = {name: [w for w in workers if w.belongs_to(name)] for name in self._jobs}
        self._note_workers(crews)
        if self._jobs and time.monotonic() - self._asked > _ASK_SECONDS:
            self._ask(crews)
        self._release_idle(crews, spare=workload.tasks <= sum(worker.busy for worker in workers))
        wanted = max(ceil(workload.tasks / self._profile.cores), self._profile.min_jobs)
        self._submit_up_to(min(wanted, self._profile.max_jobs))
        if self._failed_attempts >= _MOST_ATTEMPTS and not self._jobs:
            raise RunError(f"no job started in {_MOST_ATTEMPTS} attempts: {self._explain()}")
        return self._report()

    def close(self) -> None:
        if ids := [job.id for job in self._jobs.values()]:
            try:
                self._system.cancel(ids)
            except QueueError as error:
                self._say(f"Could not cancel the jobs {' '.join(ids)}: {error}")

    async def _look(self) -> tuple[list["_Worker"], set[str]]:
        """Runs in the scheduler's thread, so that nothing changes meanwhile."""
        scheduler = self._cluster.scheduler
        workers = [
            _Worker(
                address,
                str(state.name),
                bool(state.processing),
                {str(task.key): seconds for task, seconds in state.executing.items()},
            )
            for address, state in scheduler.workers.items()
        ]
        pending = ("waiting", "queued", "no-worker", "processing")
        return workers, {str(key) for key, task in scheduler.tasks.items() if task.state in pending}

    def _note_workers(self, crews: dict[str, list["_Worker"]]) -> None:
        for name, job in self._jobs.items():
            if crews[name] and job.needed is None:
                self._failed_attempts = 0
            if crews[name] and (job.needed is None or any(w.busy for w in crews[name])):
                job.needed, job.standing = time.monotonic(), Standing("running")

    def _ask(self, crews: dict[str, list["_Worker"]]) -> None:
        try:
            standings = self._system.ask([job.id for job in self._jobs.values()])
        except QueueError as error:
            # Silence says nothing about the jobs.
            self._mention("ask", f"Cannot ask the queue, and will keep trying: {error}")
            return
        finally:
            self._asked = time.monotonic()
        for name, job in list(self._jobs.items()):
            if crews[name]:
                continue
            # A new job may be missing from one answer.
            job.unlisted = 0 if job.id in standings else job.unlisted + 1
            gone = job.unlisted > (job.needed is None)
            job.standing = standings.get(job.id, Standing("ended") if gone else job.standing)
            if job.standing.phase == "waiting":
                job.needed = None  # It may have been put back in the queue.
            elif job.standing.phase == "ended":
                self._forget(name)

    def _release_idle(self, crews: dict[str, list["_Worker"]], spare: bool) -> None:
        """`spare` says that every task has a worker."""
        for name, job in list(self._jobs.items()):
            if job.needed is None or any(worker.busy for worker in crews[name]):
                continue
            staffed = sum(bool(crews[other]) for other in self._jobs)
            unwanted = not crews[name] or (spare and staffed > self._profile.min_jobs)
            if unwanted and time.monotonic() - job.needed > _IDLE_SECONDS:
                # Left to itself, it ends at its wall time.
                with suppress(QueueError):
                    self._system.cancel([job.id])
                self._forget(name)

    def _forget(self, name: str) -> None:
        job = self._jobs.pop(name)
        if job.needed is not None:
            # Its place is free, so a limit on the number of jobs may now admit another.
            self._failed_attempts = 0
            return
        state = f" ({job.standing.words})" if job.standing.words else ""
        what = f"job {job.id} ended before a worker connected{state}."
        # The log is read late, since PBS delivers it only after the job has ended.
        self._fail(job.attempt, lambda: f"{what} {self._system.log(job.script, job.id)}", what)

    def _submit_up_to(self, wanted: int) -> None:
        while (
            len(self._jobs) < wanted
            and self._failed_attempts < _MOST_ATTEMPTS
            and time.monotonic() >= self._next_submission
        ):
            name, scheduler = f"fpfbench-job{next(self._numbers)}", self._cluster.scheduler
            address = scheduler.contact_address or scheduler.address
            script = self._cluster.job_cls(address, name=name, **self._cluster.new_spec["options"])
            try:
                job_id = self._system.submit(script)
            except QueueError as error:
                refusal = f"the job was not accepted: {error}"
                self._fail(self._attempt, refusal.__str__, refusal)
            else:
                self._jobs[name] = _Job(job_id, script, self._attempt, Standing("waiting"))

    def _fail(self, attempt: int, explain: Callable[[], str], summary: str) -> None:
        """Jobs that were submitted together count as one attempt."""
        self._explain = explain
        self._mention("start", f"Trying again, since {summary}")
        if attempt == self._attempt:
            self._attempt += 1
            self._failed_attempts += 1
            self._next_submission = time.monotonic() + _RETRY_SECONDS * self._failed_attempts

    def _mention(self, topic: str, message: str) -> None:
        if topic not in self._mentioned:
            self._mentioned.add(topic)
            self._say(message)

    def _report(self) -> Report:
        standings = [job.standing for job in self._jobs.values()]
        waiting = [standing for standing in standings if standing.phase == "waiting"]
        reasons = sorted({standing.words for standing in waiting} - {""})
        counts = f"jobs: {len(standings) - len(waiting)} running, {len(waiting)} waiting"
        return Report(counts, "; ".join(reasons[:3]))


@dataclass
class _Worker:
    address: str
    name: str
    busy: bool
    running: dict[str, float]
    """For how many seconds it has been at each task."""

    def belongs_to(self, job: str) -> bool:
        return job in (self.name, self.name.rpartition("-")[0])
