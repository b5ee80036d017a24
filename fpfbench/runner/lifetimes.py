"""Noticing a task that is too long for a worker that must retire before its job's wall time.

Dask starts such a task again on the next worker, and would do so for ever.
"""

import re
from collections import Counter

from dask.utils import parse_timedelta

from fpfbench.runner.errors import RunError
from fpfbench.runner.workload import Workload

_MOST_CUTS = 9
_REMEDY = "raise `walltime` in the profile, or start a new store with a smaller `batch`"

Running = dict[str, dict[str, float]]
"""For each worker, the seconds that it has spent on each task that it is running."""


class Lifetimes:
    def __init__(self, job_script: str) -> None:
        # From the script, because a profile's own arguments may override ours.
        lifetime, stagger = (
            parse_timedelta(re.findall(rf"{flag}[ =]+['\"]?([\d.]+ ?[a-z]*)", job_script)[-1])
            for flag in ("--lifetime", "--lifetime-stagger")
        )
        self._lifetime, self._shortest = lifetime, lifetime - stagger
        self._running: Running = {}
        self._cuts: Counter[str] = Counter()
        self._warned = False

    def watch(self, running: Running, unfinished: set[str], workload: Workload) -> None:
        for worker in self._running.keys() - running.keys():
            for key, seconds in self._running[worker].items():
                if key in unfinished:
                    self._note_cut(key, seconds)
        self._running = running
        for tasks in running.values():
            for key, seconds in tasks.items():
                self._forecast(seconds, workload.shares.get(key, 0.0), workload)

    def _note_cut(self, key: str, seconds: float) -> None:
        """Stop at once if the task had a whole lifetime.

        One that began late in a worker's life counts for little, but it does count: the
        queue may end jobs sooner than the profile says.
        """
        self._cuts[key] += 3 if seconds > 0.5 * self._shortest else 1
        if seconds > 0.95 * self._shortest or self._cuts[key] >= _MOST_CUTS:
            raise RunError(
                f"a task does not fit in a worker's lifetime (set to {self._lifetime:g} s): it was "
                f"unfinished after {seconds:.0f} s, when its worker ended. Finished batches "
                f"are kept; {_REMEDY}"
            )

    def _forecast(self, seconds: float, share: float, workload: Workload) -> None:
        """Only a warning, since a task's cells may differ in speed."""
        settled = share > 0 and seconds > min(self._lifetime / 4, 60)
        if settled and not self._warned and seconds / share > self._lifetime:
            self._warned = True
            workload.say(
                f"At its present pace a task needs {seconds / share:.0f} s, and a worker lives for "
                f"{self._lifetime:g} s. If the run stops for that reason, {_REMEDY}."
            )
